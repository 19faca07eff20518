"""Time `fit_many` beside a loop over pyqreg2 and one over `quantile`, as a Markdown table.

    python -m cases.benchmarks.many [--scale SHARE] [--seed SEED]

Our times include the proofs. pyqreg2 is given its matrices in the order that it likes.
"""

from __future__ import annotations

import argparse

import numpy as np

import lad_lp as ll
from cases.benchmarks.inference import warm_time
from cases.benchmarks.peers import installed

JOBS = ((5000, 90, 3, False), (5000, 90, 3, True), (500, 1000, 6, False), (100, 500, 30, False))
TAU = 0.5


def by_pyqreg(X: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
    """The time, and each fit's objective."""
    from pyqreg import QuantReg

    given = [(b, np.asfortranarray(A)) for A, b in zip(X, y, strict=True)]
    seconds, coef = warm_time(lambda: [QuantReg(*data).fit_ipm(TAU) for data in given])
    r = y - np.einsum("mnk,mk->mn", X, np.array(coef))
    return seconds, np.maximum(TAU * r, (TAU - 1) * r).sum(axis=1)


def race(rng: np.random.Generator, m: int, n: int, k: int, whole: bool) -> None:
    X = rng.normal(size=(m, n, k))
    X[..., 0] = 1.0
    y = X.sum(axis=2) + rng.standard_t(3, (m, n))
    X, y = (X.round(), y.round()) if whole else (X, y)
    ours, many = warm_time(lambda: ll.fit_many(X, y, TAU))
    looped, fits = warm_time(lambda: [ll.quantile(*data, TAU) for data in zip(X, y, strict=True)])
    np.testing.assert_allclose(many.objective, [fit.objective for fit in fits], 1e-9)
    cells = [f"{m:,} of {n:,} x {k}{', whole numbers' * whole}", f"{1e3 * ours:,.0f}"]
    cells.append(f"{looped / ours:.1f}")
    if installed("pyqreg"):
        theirs, objectives = by_pyqreg(X, y)
        cells += [f"{theirs / ours:.1f}", f"{np.max(objectives / many.objective - 1):.0e}"]
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="the share of the fits to make")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    titles = ["Fits", "`fit_many`, ms", "Times as fast as `quantile`"]
    titles += ["As pyqreg2", "Its largest excess"] * installed("pyqreg")
    print("|", " | ".join(titles), "|\n" + "|---" * len(titles) + "|")
    rng = np.random.default_rng(options.seed)
    for m, *shape in JOBS:
        race(rng, max(round(m * options.scale), 1), *shape)


if __name__ == "__main__":
    main()
