"""Choose among the solutions of 3 equations in 40 unknowns, by four criteria of smoothness.

Each leaves at most 3 exceptions to its ideal. After Claerbout and Muir (1973), Figure 13.
"""

import numpy as np
from example_runner import Figure, run

import lad_lp as ll

t = np.linspace(0, 1, 40)
windows = np.exp(-(((t - np.array([[0.2], [0.5], [0.8]])) / 0.12) ** 2))
data = np.array([4.0, 9.0, -3.0])


def compute() -> dict:
    """For each criterion: the solution, and its count of exceptions."""
    x = ll.Variable(40, name="x")
    measured = windows @ x == data
    found = {}
    for order, name in enumerate(("non-zero values", "jumps", "kinks")):
        result = ll.Model(ll.l1(ll.diff(x, order)), [measured]).solve()
        found[name] = result[x], np.sum(np.abs(result[ll.diff(x, order)]) > 1e-9)
    result = ll.Model(ll.linf(x), [measured]).solve()
    inside = np.abs(result[x]) < result.objective - 1e-9
    return found | {"values inside the Chebyshev bound": (result[x], inside.sum())}


def report(found: dict) -> None:
    for name, (_, count) in found.items():
        print(f"{name}: {count}")


def draw(figure: Figure, found: dict) -> None:
    for axes, (name, (x, count)) in zip(figure.subplots(2, 2).flat, found.items(), strict=True):
        axes.plot(t, x, ".-")
        axes.set_title(f"{name}: {count}")


if __name__ == "__main__":
    run(__doc__, compute, report, draw)
