"""Time the bootstrap and a run of quantiles beside R's quantreg, and print a Markdown table.

    python -m cases.benchmarks.inference [--scale SHARE]

R's times are of the fits alone, on a ready matrix. Ours include the proofs, and for the bootstrap
the formula too. `xy` is boot.rq's default, and the same bootstrap as ours.
"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lad_lp as ll
from cases.benchmarks.peers import Timed, best_time, installed
from cases.benchmarks.workloads import Workload, regression

DRAWS = 200
TAUS = np.arange(1, 20) / 20
EXACT = 1e-7  # A peer whose objectives are within this of the proved ones counts as exact.
PATIENCE = 180.0


def warm_time(call: Callable[[], Any]) -> Timed:
    call()  # The first call may compile.
    return best_time(call)


def quantreg(work: Workload, method: str, taus: np.ndarray, draws: int = 0) -> Timed | None:
    """The time and the answer, or None if R fails or takes too long."""
    with tempfile.TemporaryDirectory() as folder:
        for name, values in {"X": work.X, "y": work.y, "taus": taus}.items():
            values.tofile(Path(folder, name))
        command = ["Rscript", Path(__file__).with_suffix(".R"), folder, method, str(draws)]
        try:
            subprocess.run(command, check=True, capture_output=True, timeout=PATIENCE)
        except subprocess.SubprocessError:
            return None
        answer = np.fromfile(Path(folder, "answer"))
    return answer[0], answer[1:]


def row(job: str, ours: float, peer: str, theirs: Timed | None = None, note: str = "") -> None:
    timing = "|" if theirs is None else f"{1e3 * theirs[0]:,.0f} | {theirs[0] / ours:.1f}"
    print(f"| {job} | {1e3 * ours:,.0f} | {peer} | {timing} | {note} |", flush=True)


def bootstrap(work: Workload) -> None:
    data = pd.DataFrame(work.X[:, 1:]).add_prefix("x").assign(y=work.y)
    job = f"{DRAWS} bootstrap fits, {len(work.y):,} x 10"
    ours, errors = warm_time(
        lambda: ll.regress("y ~ .", data).std_errors("bootstrap", draws=DRAWS, progress=False)
    )
    if not installed("R"):
        return row(job, ours, "none")
    for method in ("xy", "pxy", "pwxy"):
        theirs, note = quantreg(work, method, np.array([0.5]), DRAWS), "failed"
        if theirs is not None:
            note = f"its errors are {np.mean(theirs[1] / errors):.2f} times ours"
        row(job, ours, f"boot.rq `{method}`", theirs, note)


def levels(work: Workload) -> None:
    job = f"{len(TAUS)} quantiles, {len(work.y):,} x 10"
    ours, fits = warm_time(lambda: ll.quantiles(work.X, work.y, TAUS))
    if not installed("R"):
        return row(job, ours, "none")
    least = np.array([fit.objective for fit in fits])
    for method in ("fn", "pfn", "pfnb", "qfnb", "ppro"):
        theirs, note = quantreg(work, method, TAUS), "failed"
        if theirs is not None:
            r = work.y[:, None] - work.X @ theirs[1].reshape(len(TAUS), -1).T
            excess = np.abs(np.maximum(TAUS * r, (TAUS - 1) * r).sum(axis=0) / least - 1).max()
            note = "exact" if excess <= EXACT else f"not exact: off by {excess:.1g}"
        row(job, ours, f"`{method}`", theirs, note)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="the share of the rows to use")
    scale = parser.parse_args().scale
    if not installed("R"):
        print("R with quantreg is not installed, so its times are skipped.\n")
    print("| Job | lad_lp, ms | quantreg | Its time, ms | Times as fast | Notes |")
    print("|---" * 6 + "|")
    rng = np.random.default_rng(0)
    bootstrap(regression(rng, round(10_000 * scale), 10))
    levels(regression(rng, round(100_000 * scale), 10))


if __name__ == "__main__":
    main()
