"""Time what a Model adds to a fit, and print two Markdown tables.

    python -m cases.benchmarks.modelling [--rows N] [--terms N]

A plain LAD model should take at most 1.5 times as long as `lad`, and a sum built in a loop should
take the same time for each term, however long it is.
"""

from __future__ import annotations

import argparse
from functools import partial

import numpy as np

import lad_lp as ll
from cases.benchmarks.peers import best_time
from cases.benchmarks.workloads import regression


def plain(X: np.ndarray, y: np.ndarray) -> ll.ModelResult:
    return ll.Model(ll.l1(y - X @ ll.Variable(X.shape[1]))).solve()


def looped(X: np.ndarray, y: np.ndarray) -> ll.ModelResult:
    b = ll.Variable(X.shape[1])
    return ll.Model(sum(ll.l1(y[i] - X[i] @ b) for i in range(len(y)))).solve()


def require_agreement(result: ll.ModelResult, fit: ll.Fit) -> None:
    if not (result.certificate and np.isclose(result.objective, fit.objective, rtol=1e-10)):
        raise SystemExit(f"{result} disagrees with {fit}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--terms", type=int, default=10_000)
    options, rng = parser.parse_args(), np.random.default_rng(0)

    print("| Shape | `lad`, ms | `Model`, ms | Ratio |\n|---|---|---|---|")
    for k in (2, 10):
        work = regression(rng, options.rows, k)
        require_agreement(plain(work.X, work.y), ll.lad(work.X, work.y))
        lad, model = (1e3 * best_time(partial(f, work.X, work.y))[0] for f in (ll.lad, plain))
        print(f"| {options.rows:,} x {k} | {lad:.1f} | {model:.1f} | {model / lad:.2f} |")

    print("\n| Terms | Build and solve, s | For each term, microseconds |\n|---|---|---|")
    for terms in (options.terms // 4, options.terms, 4 * options.terms):
        work = regression(rng, terms, 5)
        require_agreement(looped(work.X, work.y), ll.lad(work.X, work.y))
        taken = best_time(partial(looped, work.X, work.y))[0]
        print(f"| {terms:,} | {taken:.2f} | {1e6 * taken / terms:.0f} |")


if __name__ == "__main__":
    main()
