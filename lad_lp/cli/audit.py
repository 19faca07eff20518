"""`lad-lp audit`: look for inputs on which a solver is wrong."""

from __future__ import annotations

import argparse
import os
from typing import Any

from lad_lp.cli.output import print_json
from lad_lp.cli.solvers import COMMAND_HELP, SOLVER_HELP, add_tolerance, started
from lad_lp.core.errors import InputError
from lad_lp.core.text import printable
from lad_lp.validation.audit import TIME_LIMIT, audit
from lad_lp.validation.families import KINDS
from lad_lp.validation.findings import AuditReport, Failure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("--solver", action="append", default=[], help=SOLVER_HELP)
    which.add_argument("--command", action="append", default=[], help=COMMAND_HELP)
    add = parser.add_argument
    add("--kinds", nargs="+", metavar="KIND", help=f"{', '.join(KINDS)} (default: lad)")
    add("--count", type=int, default=200, metavar="N", help="of problems (default: 200)")
    add("--seed", type=int, default=0, help="default: 0")
    add_tolerance(parser)
    add("--lines", action="store_true", help="only straight lines: a constant column and one more")
    add("--delicate", action="store_true", help="badly conditioned families, judged exactly")
    add("--max-failures", type=int, default=3, metavar="N", help="stop after so many (default: 3)")
    add("--no-shrink", action="store_true", help="report each failure as it was generated")
    add(
        "--time-limit",
        type=float,
        default=TIME_LIMIT,
        metavar="SECONDS",
        help=f"for each problem (default: {TIME_LIMIT:g})",
    )
    add("--save", metavar="FOLDER", help="write each failure's problem there, as a CSV file")


def run(arguments: argparse.Namespace) -> int:
    folder, limit = arguments.save, arguments.time_limit
    if len(arguments.solver + arguments.command) > 1:
        raise InputError("an audit is of one solver; run it once for each")
    if folder is not None:
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
    with started(arguments.solver, arguments.command, limit) as (solver,):
        report = audit(
            solver,
            ",".join(arguments.kinds or ["lad"]).replace(",", " ").split(),
            arguments.count,
            arguments.seed,
            tolerance=arguments.tolerance,
            lines=arguments.lines,
            delicate=arguments.delicate,
            max_failures=arguments.max_failures,
            shrink=not arguments.no_shrink,
            time_limit=limit,
        )
    files = [None if folder is None else _saved(report, one, folder) for one in report.failures]
    if arguments.json:
        failures = list(map(_as_json, report.failures, files))
        print_json({"ok": report.ok} | vars(report) | {"failures": failures})
    else:
        saved = [f"saved {file}" for file in files if file is not None]
        print(*map(printable, [*str(report).split("\n"), *[""] * bool(saved), *saved]), sep="\n")
    return 0 if report.ok else 1


def _saved(report: AuditReport, failure: Failure, folder: str) -> str:
    path = os.path.join(folder, f"failure-{report.seed}-{failure.index}.csv")
    failure.save(path)
    return path


def _as_json(failure: Failure, file: str | None) -> dict[str, Any]:
    return {
        **{name: getattr(failure, name) for name in ("index", "family", "verdict", "reason", "x")},
        "problem": {name: getattr(failure.problem, name) for name in ("A", "y", "up", "down")},
        "right": {name: getattr(failure.solution, name) for name in ("status", "objective", "x")},
        "file": file,
    }
