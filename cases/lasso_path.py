"""Pick a LAD lasso's penalty by cross-validation over all its values, not over a grid of them."""

import numpy as np
from example_runner import Figure, run

import lad_lp as ll

rng = np.random.default_rng(0)
X = rng.standard_normal((100, 20))
y = X[:, [0, 3, 6]] @ [3, -2, 1] + rng.standard_t(2, 100)
FOLDS = [np.arange(100) % 5 == fold for fold in range(5)]
MOST = 0.6

b, penalty = ll.Variable(20, name="b"), ll.Parameter(name="penalty")


def lasso(rows: np.ndarray) -> ll.Model:
    """The loss is a mean, so that a penalty means the same on a fold as on all the rows."""
    return ll.Model(ll.l1(y[rows] - X[rows] @ b) / rows.sum() + penalty * ll.l1(b))


def compute() -> tuple:
    """Each fold's fit is a step function of the penalty, and so the held-out error is one too."""
    paths = [lasso(~held).path(penalty, 0, MOST) for held in FOLDS]
    breaks = np.unique(np.concatenate([path.breaks for path in paths]))
    middles, errors = (breaks[:-1] + breaks[1:]) / 2, np.zeros(len(breaks) - 1)
    for held, path in zip(FOLDS, paths, strict=True):
        by_piece = np.abs(y[held] - path.coef @ X[held].T).sum(axis=1)
        errors += by_piece[path.breaks.searchsorted(middles) - 1] / len(y)
    return (
        breaks,
        errors,
        middles[errors.argmin()],
        lasso(np.full(100, True)).path(penalty, 0, MOST),
    )


def report(found: tuple) -> None:
    _, errors, best, path = found
    result = path.at(best)
    print(f"{len(errors)} ranges of the penalty; the least held-out error is {errors.min():.4f}")
    print(f"penalty {best:.4f} keeps {np.flatnonzero(result[b]).tolist()}: {result.status}")


def draw(figure: Figure, found: tuple) -> None:
    breaks, errors, best, path = found
    left, right = figure.subplots(1, 2, sharex=True)
    left.stairs(errors, breaks, baseline=None)
    left.set(xlabel="penalty", ylabel="mean absolute error, held out")
    for coef in path.coef.T:
        right.stairs(coef, path.breaks, baseline=None)
    right.set(xlabel="penalty", ylabel="coefficient")
    for axes in (left, right):
        axes.axvline(best, color="0.5", linestyle=":")


if __name__ == "__main__":
    run(__doc__, compute, report, draw)
