"""Time the whole public call beside the peers that are installed, and print a Markdown table.

    python -m cases.benchmarks.speed [NAME ...] [--seeds N] [--peers NAME ...]

Times are the best of several warm calls; over several seeds, the mean of those. A peer whose
objective is wrong is flagged, and counts as the fastest only if no peer is right. The exit status
is 1 if an answer of ours is uncertified, comes from an oracle or is worse than a peer's.
"""

from __future__ import annotations

import argparse
import sys
from collections import defaultdict
from dataclasses import dataclass, field
from statistics import fmean

import numpy as np
import scipy.sparse as sp

import lad_lp as ll
from cases.benchmarks.peers import PEERS, best_time, installed, shape_of, time_peer
from cases.benchmarks.workloads import WORKLOADS, Workload, make

# How many times as fast as the fastest peer we mean to be.
TARGETS = {
    "tiny": 1, "small": 4, "medium": 10, "tall": 35, "huge": 35, "line": 24, "wide": 7,
    "square": 9, "skewed": 20, "ties": 15, "constrained": 150, "chebyshev": 200, "pursuit": 8,
    "spline": 6, "trend": 4, "effects": 4,
}  # fmt: skip
AGREEMENT = 1e-6  # Interior-point peers stop about this far from the optimum.
ORACLES = ("highs", "cvxpy", "pulp")
COLUMNS = (
    "Workload", "Shape", "lad_lp, ms", "Fastest peer", "Its time, ms", "Times as fast", "Target",
    "Met", "Time over lstsq's", "Time over X @ b's", "Notes",
)  # fmt: skip


@dataclass
class Record:
    """What was seen on one workload: each code's time for each seed, and any faults."""

    shape: tuple[int, int] = (0, 0)
    times: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    faults: dict[str, str] = field(default_factory=dict)


def ours(work: Workload) -> ll.Fit:
    if work.kind == "chebyshev":
        return ll.chebyshev(work.X, work.y)
    if work.kind == "pursuit":
        return ll.basis_pursuit(work.X, work.y)
    return ll.quantile(work.X, work.y, work.tau, A_ub=work.G, b_ub=work.h)


def contenders(work: Workload) -> list[str]:
    """The peers that can be fastest on a problem of this shape."""
    (n, k), shape = work.X.shape, shape_of(work)
    if shape == "sparse":
        banded = work.X.nnz > 2 * n or 4 * k > n
        return ["quantreg-sfn"] if banded else ["quantreg-sfn", "highs-simplex"]
    if shape != "dense":
        return ["quantreg-fnc" if shape == "constrained" else "highs-simplex"]
    if k >= 100:
        return ["pyqreg-ipm", "quantreg-fn"]
    if n < 10_000:
        return ["pyqreg-ipm", "quantreg-br"]
    return ["pyqreg-preproc", "quantreg-pfn"] + ["pyqreg-ipm"] * (n * k <= 1_500_000)


def measure(work: Workload, peers: list[str] | None, record: Record) -> None:
    """Add one seed's times and faults to the record."""
    record.shape = work.X.shape
    ours(work)
    seconds, fit = best_time(lambda: ours(work))
    record.times["lad_lp"].append(seconds)
    if fit.status != "optimal" or not fit.certificate.ok:
        record.faults["lad_lp"] = str(fit.status)
    elif fit.solution.solver in ORACLES:
        record.faults["lad_lp"] = f"solved by {fit.solution.solver}"
    b = np.ones(work.X.shape[1])
    record.times["pass"].append(best_time(lambda: work.X @ b, 0.05)[0])
    if not sp.issparse(work.X):
        record.times["lstsq"].append(best_time(lambda: np.linalg.lstsq(work.X, work.y), 0.2)[0])
    for name in contenders(work) if peers is None else peers:
        if shape_of(work) in PEERS[name].takes and installed(PEERS[name].needs):
            compare(name, work, fit.objective, record)


def compare(name: str, work: Workload, objective: float, record: Record) -> None:
    try:
        seconds, coefficients = time_peer(name, work)
    except Exception as error:  # A peer's failure is a finding, whatever its kind.
        record.faults[name] = "too slow" if "Timeout" in type(error).__name__ else "failed"
        return
    record.times[name].append(seconds)
    excess = work.objective(np.ravel(coefficients)) / objective - 1
    if excess < -AGREEMENT:
        record.faults["lad_lp"] = f"objective {-excess:.0e} above that of {name}"
    elif not excess <= AGREEMENT:
        record.faults[name] = f"wrong objective ({excess:+.0e})"


def cells(name: str, record: Record, every_peer: bool) -> list[str]:
    times = {code: fmean(seconds) for code, seconds in record.times.items()}
    own, target = times["lad_lp"], TARGETS.get(name)
    peers = sorted(times.keys() & PEERS, key=lambda peer: (peer in record.faults, times[peer]))
    row = [name, "{:,} x {:,}".format(*record.shape), figure(1e3 * own)]
    if peers:
        ratio = times[peers[0]] / own
        met = target and ratio >= target and "lad_lp" not in record.faults
        row += [peers[0], figure(1e3 * times[peers[0]]), figure(ratio)]
        row += [f"{target:g}", "met" if met else "missed"] if target else ["", ""]
    else:
        row += ["", "", "", f"{target:g}" if target else "", ""]
    row += [figure(own / times[code]) if code in times else "" for code in ("lstsq", "pass")]
    notes = [f"{code}: {fault}" for code, fault in record.faults.items()]
    if every_peer:
        notes += [f"{peer} {figure(1e3 * times[peer])} ms" for peer in peers[1:]]
    return [*row, "; ".join(notes)]


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(WORKLOADS))
    parser.add_argument("--seeds", type=int, default=1, help="data sets for each workload")
    parser.add_argument(
        "--peers",
        nargs="+",
        choices=[*PEERS, "all", "none"],
        help="by default, those that can be fastest on each workload",
    )
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in WORKLOADS]:
        parser.error(f"no workload is named {unknown[0]}; choose from {', '.join(WORKLOADS)}")
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    chosen = options.peers and [p for p in PEERS if p in options.peers or "all" in options.peers]
    if missing := [
        p for p in (PEERS if chosen is None else chosen) if not installed(PEERS[p].needs)
    ]:
        print("Not installed:", ", ".join(missing), file=sys.stderr)
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    faulty = False
    for name in options.names or WORKLOADS:
        record = Record()
        for seed in range(options.seeds):
            measure(make(name, seed), chosen, record)
        print("|", " | ".join(cells(name, record, chosen is not None)), "|", flush=True)
        faulty |= "lad_lp" in record.faults
    return int(faulty)


if __name__ == "__main__":
    sys.exit(main())
