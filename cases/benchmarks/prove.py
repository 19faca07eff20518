"""Time exact proofs, and print a Markdown table.

    python -m cases.benchmarks.prove [--rows N] [--columns K]

Each proof of 10,000 rows by 20 columns should take under 10 s. The exit status is 1 if one does
not, or does not hold.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator

import numpy as np

import lad_lp as ll
from cases.benchmarks.workloads import regression

TARGET = 10.0  # Seconds.


def fits(n: int, k: int) -> Iterator[tuple[str, ll.Fit]]:
    rng = np.random.default_rng(0)
    work = regression(rng, n, k)
    X, y = work.X, work.y
    yield "LAD", ll.lad(X, y)
    yield "weighted quantile", ll.quantile(X, y, 0.9, weights=rng.exponential(size=n))
    yield "bounded", ll.lad(X, y, bounds=(-0.5, 0.5))
    yield "ties", ll.lad(X.round(), y.round())
    yield "ties in tenths", ll.lad(X.round() / 10, y.round() / 10)
    exact = X @ rng.normal(size=k)
    yield "no noise but rounding", ll.lad(X, exact)
    yield "the same with blunders", ll.lad(X, np.where(rng.random(n) < 0.2, y, exact))


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=10_000)
    parser.add_argument("--columns", type=int, default=20)
    options, met = parser.parse_args(argv), True
    print(f"| {options.rows:,} x {options.columns} | Proved | Exact exchanges | Seconds |")
    print("|---|---|---|---|")
    for name, fit in fits(options.rows, options.columns):
        began = time.perf_counter()
        proof = ll.prove(fit)
        taken = time.perf_counter() - began
        met &= proof.ok and taken < TARGET
        print(f"| {name} | {proof.status} | {proof.exchanges} | {taken:.2f} |", flush=True)
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
