"""Time the quantile process beside quantreg's, and on tall data. Prints a Markdown table.

    python -m cases.benchmarks.process [--rows N ...]

R's time is that of `rq(tau = -1)`. It keeps a table of n by 3n numbers, so it is run on at most
5,000 rows. Memory is the peak that our call allocates.
"""

from __future__ import annotations

import argparse
from functools import partial

import numpy as np

import lad_lp as ll
from cases.benchmarks.growth import peak_of
from cases.benchmarks.inference import quantreg
from cases.benchmarks.peers import best_time, installed
from cases.benchmarks.workloads import regression

COLUMNS = 5
MOST_FOR_R = 5000
LEVELS = np.arange(0.5, 20) / 20
EXACT = 1e-10


def excess(X: np.ndarray, y: np.ndarray, breaks: np.ndarray, coef: np.ndarray) -> float:
    """The most by which a process's loss is off that of a proved fit, over 20 levels."""
    least = [fit.objective for fit in ll.quantiles(X, y, LEVELS)]
    r = y[:, None] - X @ coef[breaks.searchsorted(LEVELS) - 1].T
    return float(np.abs(np.maximum(LEVELS * r, (LEVELS - 1) * r).sum(axis=0) / least - 1).max())


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[3000, 100_000])
    parser.add_argument("--rounded", action="store_true", help="round the data, to make ties")
    options, worst = parser.parse_args(arguments), 0.0
    print("| Shape | Fits | lad_lp, ms | Memory, MB | quantreg, ms | Times as fast | Loss off by |")
    print("|---" * 7 + "|")
    for n in options.rows:
        work = regression(np.random.default_rng(0), n, COLUMNS)
        if options.rounded:
            work.X[:], work.y[:] = work.X.round(), work.y.round()
        ll.quantile_process(work.X[:3000], work.y[:3000])  # The first call may compile.
        call = partial(ll.quantile_process, work.X, work.y)
        seconds, process = best_time(call)
        error, peer = excess(work.X, work.y, process.breaks, process.coef), "|"
        raced = n <= MOST_FOR_R and installed("R")
        if raced and not (found := quantreg(work, "process", np.zeros(1))):
            peer = "failed |"
        elif raced and found:
            table = found[1].reshape(-1, COLUMNS + 1)
            agrees = excess(work.X, work.y, table[:, 0], table[:, 1:]) <= EXACT
            peer = f"{1e3 * found[0]:,.0f}{' (wrong)' * (not agrees)} | {found[0] / seconds:.1f}"
        ours = f"{len(process.coef):,} | {1e3 * seconds:,.0f} | {peak_of(call) / 1e6:.0f}"
        print(f"| {n:,} x {COLUMNS} | {ours} | {peer} | {error:.0e} |", flush=True)
        worst = max(worst, error)
    return int(worst > EXACT)


if __name__ == "__main__":
    raise SystemExit(main())
