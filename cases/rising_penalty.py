"""Pick the coefficients that matter, by raising an L1 penalty until the others are exactly 0."""

import numpy as np
from example_runner import Figure, run

import lad_lp as ll

rng = np.random.default_rng(0)
X = rng.standard_normal((120, 8))
y = X @ [3, 0, 0, -2, 0, 0, 1, 0] + 0.3 * rng.standard_t(2, 120)


def compute() -> dict:
    """The coefficients at each penalty. Each fit starts from the one before."""
    b = ll.Variable(8, name="b")
    misfit, path, result = ll.l1(y - X @ b), {}, None
    for penalty in (0, 2, 5, 10, 20, 30, 45, 60, 100):
        result = ll.Model(misfit + penalty * ll.l1(b)).solve(start=result)
        path[penalty] = result[b]
    return path


def report(path: dict) -> None:
    for penalty, coef in path.items():
        print(f"penalty {penalty:>3} keeps {np.flatnonzero(np.abs(coef) > 1e-9).tolist()}")


def draw(figure: Figure, path: dict) -> None:
    axes = figure.subplots()
    axes.plot(list(path), list(path.values()), ".-", label=[f"b[{j}]" for j in range(8)])
    axes.set(xlabel="penalty", ylabel="coefficient")
    axes.legend()


if __name__ == "__main__":
    run(__doc__, compute, report, draw)
