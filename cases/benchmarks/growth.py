"""Time and memory as the rows grow, for ten columns, as a Markdown table.

    python -m cases.benchmarks.growth [--rows N ...]

Time is also given in passes, each one `X @ b`. Memory is the peak of what the call allocates, its
result included, over the size of X.
"""

from __future__ import annotations

import argparse
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import lad_lp as ll
from cases.benchmarks.peers import best_time
from cases.benchmarks.speed import figure
from cases.benchmarks.workloads import regression


def calls(X: np.ndarray, y: np.ndarray, folder: str) -> Iterator[tuple[str, Callable[[], ll.Fit]]]:
    yield "plain", partial(ll.lad, X, y)
    yield "tied", partial(ll.lad, X.round(), y.round())
    yield "constrained", partial(ll.quantile, X, y, 0.9, bounds=[(None, None)] + [(0, 1)] * 9)
    yield "Chebyshev", partial(ll.chebyshev, X, y)
    np.save(path := Path(folder, f"{len(y)}.npy"), X)
    yield "memory-mapped", partial(ll.lad, np.load(path, mmap_mode="r"), y)


def peak_of(call: Callable[[], object]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[10**5, 10**6, 10**7])
    sizes, cells, proved = parser.parse_args(arguments).rows, {}, True
    with tempfile.TemporaryDirectory() as folder:
        for n in sizes:
            work = regression(np.random.default_rng(0), n, 10)
            one_pass = best_time(partial(np.dot, work.X, np.ones(10)), 0.2)[0]
            for name, call in calls(work.X, work.y, folder):
                call()
                seconds, fit = best_time(call)
                proved &= (fit.status, fit.solution.solver) == ("optimal", "auto")
                cost = f"{figure(1e3 * seconds)} ms, {figure(seconds / one_pass)} passes"
                cells.setdefault(name, []).append(f"{cost}, {peak_of(call) / work.X.nbytes:.2f} X")
    print(
        "| Fit |", " | ".join(f"{n:,} rows" for n in sizes), "|\n" + "|---" * len(sizes) + "|---|"
    )
    for name, row in cells.items():
        print("|", " | ".join([name, *row]), "|")
    return 0 if proved else 1


if __name__ == "__main__":
    raise SystemExit(main())
