"""A cross-check that takes a Model too, and reports in its terms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from lad_lp.core.problem import Problem
from lad_lp.modelling.entry_points import documented_as
from lad_lp.modelling.lowering import Lowered
from lad_lp.modelling.model import Model
from lad_lp.modelling.results import answering, result_of
from lad_lp.solving.solve import SolverChoice
from lad_lp.validation import crosscheck as checking
from lad_lp.validation.trials import Trial


@documented_as(checking.crosscheck)
def crosscheck(
    problem: Problem | Model,
    solvers: SolverChoice | Iterable[SolverChoice] | Mapping[str, SolverChoice] | None = None,
    *,
    tolerance: float | None = None,
    time_limit: float | None = None,
) -> checking.CrosscheckReport:
    """For a model, objectives have the model's own sign, and `best` is a ModelResult. A function
    is given the model's problem, and may answer in the model's variables, as for `verify`.
    """
    if not isinstance(problem, Model):
        return checking.crosscheck(problem, solvers, tolerance=tolerance, time_limit=time_limit)
    lowered = problem._lower()
    named = checking._labelled(lowered.problem, solvers)
    named = {label: answering(solver, lowered) for label, solver in named.items()}
    report = checking.crosscheck(lowered.problem, named, tolerance=tolerance, time_limit=time_limit)
    best: Any = None if report.best is None else result_of(report.best, lowered)
    return replace(report, rows=tuple(_signed(row, lowered) for row in report.rows), best=best)


def _signed(row: Trial, lowered: Lowered) -> Trial:
    if row.solution is None or lowered.sense > 0:
        return row
    result = result_of(row.solution, lowered)
    signed = replace(row.solution, objective=result.objective, certificate=result.certificate)
    return replace(row, solution=signed)
