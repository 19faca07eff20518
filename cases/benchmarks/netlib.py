"""Solve every MPS file in a folder as a fit, beside HiGHS on the LP itself.

    python cases/benchmarks/netlib.py FOLDER [--solver NAME] [--pure] [--max-rows N]

Errors are relative to FOLDER/optima.csv (columns `name` and `optimum`) where it lists the problem,
and otherwise to HiGHS's objective. Our time includes the conversion and the check; neither time
includes reading. Each is the least of three.
The exit status is 1 if any outcome is unproved or differs.
"""

from __future__ import annotations

import argparse
import csv
import math
import sys
import timeit
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import highspy

import lad_lp as ll

REPEATS = 3


def by_highs(path: Path, time_limit: float) -> tuple[str, float, float]:
    """HiGHS's status, objective and seconds, with its default options."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", time_limit)
    highs.readModel(str(path))
    seconds = min(timeit.repeat(highs.run, highs.clearSolver, repeat=REPEATS, number=1))
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    return status, highs.getObjectiveValue(), seconds


def known_optima(folder: Path) -> dict[str, float]:
    if not (folder / "optima.csv").exists():
        return {}
    with (folder / "optima.csv").open() as file:
        return {row["name"]: float(row["optimum"]) for row in csv.DictReader(file)}


def compare(path: Path, lp: ll.LinearProgram, options: argparse.Namespace) -> bool:
    """Print one line of the table, and say whether the outcome is right."""
    name = path.name.removesuffix(".gz")[: -len(".mps")]
    status, objective, theirs = by_highs(path, options.time_limit)
    if name in options.optima:
        status, objective = "optimal", options.optima[name]
    run = partial(ll.solve_lp, lp, options.solver, pure=options.pure, time_limit=options.time_limit)
    solution, ours = run(), min(timeit.repeat(run, repeat=REPEATS, number=1))
    options.ratios.setdefault(solution.status, []).append(ours / theirs)
    error = math.nan
    if solution.x is not None:
        error = abs(solution.objective - objective) / (abs(objective) or 1.0)
    right = solution.certificate.ok and solution.status in status.split()
    right = right and not error > (1e-7 if options.pure else 1e-8)
    print(
        f"{name:<12}{lp.shape[0]:>6}{lp.shape[1]:>8}  {solution.status:<12}"
        f"{'-' if math.isnan(error) else f'{error:.1e}':>8}{solution.iterations:>11}"
        f"{ours:>9.3f}{theirs:>9.3f}  {solution.solver}{'' if right else '  MISSED'}",
        flush=True,
    )
    return right


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, help="searched with its subfolders")
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--pure", action="store_true", help="go through the plain LAD fit")
    parser.add_argument("--max-rows", type=int, default=math.inf, help="leave out larger programs")
    parser.add_argument("--time-limit", type=float, default=30.0, help="seconds for each")
    options = parser.parse_args(argv)
    options.optima, options.ratios = known_optima(options.folder), {}
    paths = [p for p in options.folder.rglob("*") if p.name.lower().endswith((".mps", ".mps.gz"))]
    programs = sorted(((ll.read_lp(p), p) for p in paths), key=lambda pair: pair[0].shape)
    programs = [(lp, path) for lp, path in programs if lp.shape[0] <= options.max_rows]
    if not programs:
        parser.error(f"{options.folder} has no .mps or .mps.gz file to solve")
    print("name          rows columns  status         error iterations  ours, s HiGHS, s  solver")
    right = [compare(path, lp, options) for lp, path in programs]
    for status, ratios in options.ratios.items():
        mean = geometric_mean(ratios)
        print(f"{len(ratios)} {status}: our time over HiGHS's has the geometric mean {mean:.1f}")
    print(f"{sum(right)} of {len(right)} proved and in agreement")
    return 0 if all(right) else 1


if __name__ == "__main__":
    sys.exit(main())
