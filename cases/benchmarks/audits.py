"""Audit every own code at length, and print a Markdown table.

    python -m cases.benchmarks.audits [SOLVER ...] [--count N] [--seed N]

Each code gets 5,000 problems of every kind that it takes, and `auto` 50,000. The exit status is 1
if there is any failure, and the first few are printed.
"""

from __future__ import annotations

import argparse
import time

import lad_lp as ll
from lad_lp.solving.solvers import SOLVERS
from lad_lp.validation.audit import kinds_for

OWN = [name for name, solver in SOLVERS.items() if not solver.oracle]


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("solvers", nargs="*", metavar="SOLVER", help="default: every own code")
    parser.add_argument("--count", type=int, help="of problems for each")
    parser.add_argument("--seed", type=int, default=0)
    options, failed = parser.parse_args(argv), []
    print("| Solver | Problems | Failures | Seconds |")
    print("|---|---|---|---|")
    for name in options.solvers or OWN:
        count = options.count or (50_000 if name == "auto" else 5_000)
        began = time.perf_counter()
        report = ll.audit(name, kinds_for(name), count, options.seed, max_failures=20)
        cells = f"{report.tried:,} | {len(report.failures)}"
        print(f"| {name} | {cells} | {time.perf_counter() - began:.0f} |", flush=True)
        failed += [] if report.ok else [report]
    for report in failed:
        print(f"\n{report}")
    return 1 if failed else 0


if __name__ == "__main__":
    raise SystemExit(main())
