"""Fit more data than a local cluster can hold: two workers of 2 GB each.

    python -m cases.benchmarks.cluster [--rows N] [--response smooth|counts]

Each block is generated anew whenever it is read, as if from a file. The time is also given over
that of one `X.T @ y` on the same cluster, which is the least that least squares would need.
"""

from __future__ import annotations

import argparse
import resource
import time

import dask.array as da
import numpy as np
from distributed import Client

from lad_lp.plugins.dask import quantile

COLUMNS, BLOCK = 10, 1_000_000


def block(rows: int, counts: bool, block_id: tuple[int, int]) -> np.ndarray:
    """Columns of X, and then y."""
    rng = np.random.default_rng(block_id[0])
    data = rng.random((rows, COLUMNS + 1))
    data[:, 0] = 1
    if counts:
        data[:, 1:] = data[:, 1:] < 0.3
    fit = data[:, :-1] @ np.linspace(1, 0.1, COLUMNS)
    data[:, -1] = rng.poisson(fit) if counts else fit + rng.standard_t(3, rows)
    return data


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=10**8)
    parser.add_argument("--response", choices=("smooth", "counts"), default="smooth")
    options = parser.parse_args(arguments)
    count = -(-options.rows // BLOCK)
    rows = options.rows // count
    chunks, counts = ((rows,) * count, (COLUMNS + 1,)), options.response == "counts"
    data = da.map_blocks(block, rows, counts, chunks=chunks, meta=np.empty((0, 0)))
    X, y = data[:, :-1], data[:, -1]
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=2, threads_per_worker=1, memory_limit="2GB", **local) as client:
        quantile(X[:50_000].rechunk(5_000), y[:50_000])  # Every process loads its kernels.
        began = time.perf_counter()
        da.dot(y, X).compute()
        between = time.perf_counter()
        fit = quantile(X, y, 0.9)
        seconds, product = time.perf_counter() - between, between - began
        workers = max(client.run(peak_megabytes).values())
    print(f"{len(y):,} x {COLUMNS} ({X.nbytes / 1e9:.1f} GB): {fit.status}; {fit.certificate}")
    print(f"{fit.passes} passes in {seconds:.1f} s, {seconds / product:.1f} times one X.T @ y")
    print(f"peak memory: {workers:.0f} MB in a worker, {peak_megabytes():.0f} MB in the client")
    return 0 if fit.certificate.ok else 1


if __name__ == "__main__":
    raise SystemExit(main())
