"""`lad-lp verify`: whether coefficients that came from elsewhere are optimal."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lad_lp.cli.coefficients import read_coefficients
from lad_lp.cli.output import print_json
from lad_lp.cli.problems import is_lp
from lad_lp.cli.solvers import add_tolerance
from lad_lp.cli.task import add_task_arguments, read_task
from lad_lp.core.errors import InputError
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Solution
from lad_lp.core.text import printable
from lad_lp.modelling.conflicts import FitError
from lad_lp.solving.solve import as_tolerance, judge_answer, solve
from lad_lp.validation.trials import loosest_refusal, row_gaps

_SHOWN = 10  # Rows.


class _Subject(NamedTuple):
    """The solved problem, the names of its unknowns, and each point's row in the file."""

    best: Solution
    names: Sequence[str]
    rows: np.ndarray


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a saved problem (.npz, .csv), or with --formula a table")
    add(
        "coefficients",
        nargs="+",
        type=str.lstrip,
        metavar="COEFFICIENTS",
        help="numbers; a file of them, named or not; the JSON of fit or solve; - for stdin",
    )
    add_tolerance(parser)
    add("--formula", help='such as "y ~ x1 + x2"; it is run as code')
    add_task_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    tolerance = as_tolerance(arguments.tolerance)
    subject = _saved(arguments) if arguments.formula is None else _stated(arguments)
    best, x = subject.best, read_coefficients(arguments.coefficients, subject.names)
    given = judge_answer(best.problem, x, "given", tolerance, best)
    ok = given.certificate.ok
    result = {
        "ok": ok,
        "objective": given.objective,
        "gap": given.certificate.gap,
        "certificate": given.certificate,
        "sufficient_tolerance": None if ok else loosest_refusal(given, best)[1],
        "rows": [] if ok else _worst_rows(given, subject.rows),
        "best": {"status": best.status, "objective": best.objective, "x": best.x},
    }
    (print_json if arguments.json else _print)(result)
    return 0 if ok else 1


def _saved(arguments: argparse.Namespace) -> _Subject:
    for name in ("tau", "loss", "weights", "subject_to"):
        if getattr(arguments, name):
            raise InputError(f"--{name.replace('_', '-')} states a fit to a table; add --formula")
    if is_lp(arguments.file):
        raise InputError(f"{arguments.file} is a linear program; verify takes a fit's coefficients")
    try:
        problem = Problem.load(arguments.file)
    except InputError as error:
        raise InputError(str(error).replace("use lad-lp fit", "add --formula")) from error
    n, k = problem.shape
    return _Subject(solve(problem), [f"x{j}" for j in range(k)], np.arange(n))


def _stated(arguments: argparse.Namespace) -> _Subject:
    if arguments.loss == "chebyshev" or len(arguments.tau or ()) > 1:
        raise InputError("verify takes one LAD or quantile fit; give one --tau, and no chebyshev")
    task = read_task(arguments.file, arguments.formula, arguments)
    try:
        fit = task.regress()
    except FitError as error:
        return _Subject(error.fit.solution, task.names(), np.arange(0))
    return _Subject(fit.fit.solution, list(fit.params.index), np.flatnonzero(fit.residuals.notna()))


def _worst_rows(given: Solution, places: np.ndarray) -> list[dict[str, Any]]:
    """Broken constraints first, and then the rows with the largest shares of the gap."""
    assert given.residuals is not None
    r, gaps = given.residuals, row_gaps(given)
    worst = np.lexsort((-np.abs(r), -gaps))[:_SHOWN]
    return [
        {
            "row": places[i] if i < len(places) else None,
            "residual": r[i],
            "gap": gaps[i],
            "broken": bool(np.isinf(gaps[i])),
        }
        for i in worst
        if np.isinf(gaps[i]) or (gaps[i] > 0 and given.dual is not None)
    ]


def _print(result: dict[str, Any]) -> None:
    best, gap, enough = result["best"], result["gap"], result["sufficient_tolerance"]
    verdict = "optimal" if result["ok"] else "not optimal"
    print(f"verdict      {'not known' if best['status'] == 'uncertified' else verdict}")
    print(f"objective    {result['objective']:.12g}")
    if gap > 0 and best["status"] == "optimal":
        print(f"least        {best['objective']:.12g}")
        print(f"misses by    {gap:.6g}")
    print(f"certificate  {printable(result['certificate'])}")
    if enough is not None:
        print(f"The miss is small: --tolerance {enough:g} allows it.")
    if result["rows"]:
        print(f"\n{'row (from 0)':>12}  {'residual':>13}  {'share of the miss':>17}")
    for row in result["rows"]:
        place = "a constraint" if row["row"] is None else row["row"]
        share = "broken" if row["broken"] else f"{row['gap']:.6g}"
        print(f"{place:>12}  {row['residual']:>13.6g}  {share:>17}")
