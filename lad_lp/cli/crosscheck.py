"""`lad-lp crosscheck FILE`: one problem on several solvers."""

from __future__ import annotations

import argparse
import math
from typing import Any

from lad_lp.cli.output import print_json
from lad_lp.cli.problems import HELP, read_problem
from lad_lp.cli.solvers import COMMAND_HELP, SOLVER_HELP, add_tolerance, started
from lad_lp.core.text import printable
from lad_lp.validation.crosscheck import crosscheck, default_solvers
from lad_lp.validation.trials import Trial

_FIELDS = ("solver", "ok", "verdict", "reason", "status", "objective", "gap", "iterations")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help=HELP)
    add(
        "--solver",
        action="append",
        default=[],
        help=f"{SOLVER_HELP}; may be repeated. Unless one is a name, all of ours run too",
    )
    add("--command", action="append", default=[], help=f"{COMMAND_HELP}; may be repeated")
    add_tolerance(parser)
    add("--time-limit", type=float, default=60, metavar="SECONDS", help="for each (default: 60)")


def run(arguments: argparse.Namespace) -> int:
    problem, limit = read_problem(arguments.file), arguments.time_limit
    ours = default_solvers(problem) if all(":" in name for name in arguments.solver) else []
    with started([*ours, *arguments.solver], arguments.command, limit) as solvers:
        report = crosscheck(problem, solvers, tolerance=arguments.tolerance, time_limit=limit)
    if arguments.json:
        best = report.best
        status, objective = (best.status, best.objective) if best else ("uncertified", math.nan)
        rows = [_as_json(row) for row in report.rows]
        print_json({"ok": report.ok, "status": status, "objective": objective, "solvers": rows})
    else:
        print(*map(printable, str(report).split("\n")), sep="\n")
    return 0 if report.ok else 1


def _as_json(row: Trial) -> dict[str, Any]:
    x = None if row.solution is None else row.solution.x
    return {name: getattr(row, name) for name in _FIELDS} | {"seconds": row.seconds, "x": x}
