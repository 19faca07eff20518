"""`lad-lp solve FILE`: a saved problem or a linear program."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

from lad_lp.cli.output import note_caveats, print_json
from lad_lp.cli.problems import HELP, read_file
from lad_lp.core.errors import InputError
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Solution, Status
from lad_lp.core.text import printable
from lad_lp.lp.program import LPSolution
from lad_lp.solving.solve import solve
from lad_lp.solving.solve_lp import solve_lp

_SHOWN = 50  # Values in the plain output.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=HELP)
    parser.add_argument("--solver", default="auto", metavar="NAME", help="default: auto")
    parser.add_argument("--pure", action="store_true", help="solve an LP as a plain LAD fit")
    parser.add_argument("--max-iterations", type=int, metavar="N", help="stop after this many")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop after this long")


def run(arguments: argparse.Namespace) -> int:
    content = read_file(arguments.file)
    limits = {"max_iterations": arguments.max_iterations, "time_limit": arguments.time_limit}
    solution: Solution | LPSolution
    if isinstance(content, Problem):
        if arguments.pure:
            raise InputError(f"--pure is for a linear program, and {arguments.file} is a fit")
        solution = solve(content, arguments.solver, **limits)
        names: Sequence[str] = [f"x{j}" for j in range(content.shape[1])]
        details: dict[str, Any] = {"dual": solution.dual}
    else:
        solution = solve_lp(content, arguments.solver, pure=arguments.pure, **limits)
        names = content.column_names
        details = {
            "duals": solution.duals,
            "reduced_costs": solution.reduced_costs,
            "column_names": names,
            "row_names": content.row_names,
        }
    note_caveats(solution.certificate)
    if arguments.json:
        shared = "status", "objective", "solver", "iterations", "certificate", "x", "ray"
        print_json({key: getattr(solution, key) for key in (*shared, "feasible_point")} | details)
    else:
        _print(solution, names)
    return 0 if solution.status == Status.OPTIMAL else 1


def _print(solution: Solution | LPSolution, names: Sequence[str]) -> None:
    print(f"status       {solution.status}")
    print(f"objective    {solution.objective:.12g}")
    print(f"solver       {solution.solver}, {solution.iterations} iterations")
    print(f"certificate  {printable(solution.certificate)}")
    if solution.x is None:
        return
    shown = np.arange(len(names)) if len(names) <= _SHOWN else np.flatnonzero(solution.x)[:_SHOWN]
    labels = [printable(names[j]) for j in shown]
    width = max(map(len, labels), default=0)
    print()
    for label, value in zip(labels, solution.x[shown], strict=True):
        print(f"{label:<{width}}  {value + 0.0: .12g}")
    if len(shown) < len(names):
        print(f"({len(shown)} of {len(names)} values, without zeros; --json gives all)")
