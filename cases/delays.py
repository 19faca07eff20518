"""Split travel-time residuals into source and receiver delays, which are far from unique.

The times are those of Claerbout and Muir (1973).
"""

import numpy as np
from example_runner import Figure, run

import lad_lp as ll

times = np.array([[0, -12, 4], [17, 0, 0], [0, 10, 0]])
names = [f"{kind} {i}" for kind in ("source", "receiver") for i in range(3)]


def compute() -> tuple:
    """A fit, its residuals, and the optima with and without one delay held at 0."""
    source, receiver = ll.Variable(3, name="source"), ll.Variable(3, name="receiver")
    error = times - source[:, None] - receiver
    free = ll.Model(ll.l1(error)).solve()
    anchored = ll.Model(ll.l1(error), [source[0] == 0]).solve()
    return anchored, anchored[error], ll.solution_set(free), ll.solution_set(anchored)


def report(found: tuple) -> None:
    fit, residuals, free, anchored = found
    print(f"absolute sum {fit.objective:g}, for instance with the residuals\n{residuals}")
    print(f"A constant can pass from sources to receivers: {free}")
    print("With source 0 held at 0, these delays all reach the same sum:")
    for name, lower, upper in zip(names, anchored.lower, anchored.upper, strict=True):
        print(f"  {name} from {lower:g} to {upper:g}")


def draw(figure: Figure, found: tuple) -> None:
    fit, _, _, optima = found
    axes = figure.subplots()
    axes.hlines(names, optima.lower, optima.upper, linewidth=6, label="all optima")
    axes.plot(fit.coef, names, "ko", label="one optimum")
    axes.set_xlabel("delay")
    axes.legend()


if __name__ == "__main__":
    run(__doc__, compute, report, draw)
