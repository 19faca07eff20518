"""Look for inputs on which a solver is wrong, and shrink them."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from lad_lp.checker.relaxations import is_relaxation
from lad_lp.core.certificate import rounded
from lad_lp.core.errors import InputError, PrecisionWarning
from lad_lp.core.inputs import as_count
from lad_lp.core.problem import Problem
from lad_lp.core.progress import Meter
from lad_lp.core.solution import Solution, Status
from lad_lp.core.tolerances import DRIFT, ROUNDING, SLIGHT, TIGHT
from lad_lp.solving.solve import SolverChoice, as_time_limit, as_tolerance, name_of, verify
from lad_lp.solving.solvers import Need, find
from lad_lp.validation.families import KINDS, as_kinds, generate
from lad_lp.validation.findings import AuditReport, Failure
from lad_lp.validation.judge import Bound, exact_optimum
from lad_lp.validation.shrinking import Enough, shrink
from lad_lp.validation.trials import (
    Trial,
    Verdict,
    attempt,
    loosest_refusal,
    reference,
    require_solver,
)

TIME_LIMIT = 10.0  # Seconds, for one problem.
_SHRINKING_TIME = 60.0  # Seconds, for one failure.
_MOST_HANGS = 3  # While one failure is shrunk, since each takes the whole time limit.


def audit(
    solver: SolverChoice,
    kinds: str | Iterable[str] = ("lad",),
    count: int = 200,
    seed: int = 0,
    *,
    tolerance: float | None = None,
    lines: bool = False,
    delicate: bool = False,
    max_failures: int | None = 3,
    shrink: bool = True,
    time_limit: float | None = TIME_LIMIT,
    progress: bool = True,
) -> AuditReport:
    """Run a solver on seeded problems of the families that break solvers.

    Parameters
    ----------
    solver : str or callable
        A solver's name, or a `function(problem)` that returns x or (x, dual). Where there is no
        optimum it returns None, "infeasible" or "unbounded".
    kinds : sequence of {"lad", "quantile", "weighted", "constrained", "general"}
        What the solver claims to solve.
    count : int
    seed : int
    tolerance : float, optional
        The relative error allowed to a function, as in `verify`. A named solver has its own.
    lines : bool
        Give it only straight lines: a constant column and one more.
    delicate : bool
        Use the badly conditioned families instead, with conditions of up to 1e18. An exact simplex
        method that shares nothing with our solvers or our checker then judges them too.
    max_failures : int or None
        Stop after so many. A hang stops the audit too, unless this is None.
    shrink : bool
        Whether to reduce each failure to a few rows and simple numbers.
    time_limit : float or None
        Seconds for each problem, for a named solver. A function is not interrupted.
    progress : bool
        Whether a long run says on standard error how far it is.

    Returns
    -------
    AuditReport

    Examples
    --------
    >>> import numpy as np
    >>> def least_squares(problem):
    ...     return np.linalg.lstsq(problem.A, problem.y)[0]
    >>> report = audit(least_squares, max_failures=1)
    >>> report.ok, report.failures[0].problem.shape
    (False, (3, 1))
    """
    require_solver(solver)
    kinds, count, seed = as_kinds(kinds), as_count(count, "count", 1), as_count(seed, "seed")
    most = math.inf if max_failures is None else as_count(max_failures, "max_failures", 1)
    if isinstance(solver, str):
        lines = _fits_only_lines(solver, kinds) or lines
    judge = _Judge(solver, as_tolerance(tolerance), as_time_limit(time_limit), lines, delicate)
    failures: list[Failure] = []
    tried = undecided = 0
    meter = Meter(bool(progress), "audit", patient=True)
    with closing(meter), warnings.catch_warnings(action="ignore", category=PrecisionWarning):
        for family, problem in generate(kinds, count, seed, lines=lines, delicate=delicate):
            trial = judge.attempt(problem)
            undecided += trial.verdict == Verdict.UNDECIDED
            if trial.verdict not in (Verdict.RIGHT, Verdict.UNDECIDED):
                show = partial(meter, tried, count)
                small = judge.shrunk(problem, trial, show) if shrink else (problem, trial)
                failures.append(_failure(*small, family, tried, problem))
            tried += 1
            meter(tried, count, f"{len(failures)} failed")
            if len(failures) >= most or (trial.verdict == Verdict.TIMED_OUT and most < math.inf):
                break
    return AuditReport(name_of(solver), kinds, seed, count, tried, undecided, tuple(failures))


def kinds_for(solver: str) -> tuple[str, ...]:
    """The kinds of problem that a named solver can take."""
    return KINDS[: KINDS.index("constrained")] if Need.CONSTRAINTS in find(solver).lacks else KINDS


def _fits_only_lines(solver: str, kinds: tuple[str, ...]) -> bool:
    able = kinds_for(solver)
    if beyond := [kind for kind in kinds if kind not in able]:
        raise InputError(
            f"solver {solver!r} takes no {beyond[0]} problems; choose kinds from {', '.join(able)}"
        )
    return Need.ANY_COLUMNS in find(solver).lacks


@dataclass(frozen=True)
class _Judge:
    solver: SolverChoice
    tolerance: float
    time_limit: float | None
    lines: bool
    exactly: bool

    def attempt(self, problem: Problem, best: Solution | None = None) -> Trial:
        name, known = name_of(self.solver), reference(problem) if best is None else lambda: best
        run = partial(attempt, self.solver, name, problem, known, self.tolerance, self.time_limit)
        # Compiling our own code takes longer than the time limit, and must not pass for a hang.
        if callable(self.solver):
            known()
        trial = run()
        if trial.verdict == Verdict.TIMED_OUT and not callable(self.solver):
            trial = run()
        if self.exactly:
            own = isinstance(self.solver, str) and not find(self.solver).oracle
            judged = trial.solution if own and trial.solution is not None else known()
            optimum = exact_optimum(problem.A, problem.y, problem.up, problem.down)
            if reason := contradiction(judged, optimum):
                verdict = Verdict.WRONG if own else Verdict.UNDECIDED
                return replace(trial, verdict=verdict, reason=reason, cause="exact")
        if trial.verdict == Verdict.WRONG and _only_rounded(trial.solution, known()):
            return replace(trial, verdict=Verdict.RIGHT, reason="")
        return trial

    def shrunk(
        self, problem: Problem, trial: Trial, show: Callable[[str], None]
    ) -> tuple[Problem, Trial]:
        """The simplest problem found with the same outcome, that fails in the same way."""
        best, strict, last = reference(problem)(), self, trial
        if trial.verdict == Verdict.WRONG and trial.solution is not None:
            # A gross fault must not shrink to one of rounding.
            strict = replace(self, tolerance=loosest_refusal(trial.solution, best)[0])
        deadline, hangs = time.monotonic() + _SHRINKING_TIME, 0

        def fails(smaller: Problem) -> bool:
            nonlocal last, hangs
            if hangs >= _MOST_HANGS or time.monotonic() > deadline:
                raise Enough
            show(f"shrinking a failure, at {smaller.shape[0]} rows")
            known = reference(smaller)()
            if known.status != best.status:
                return False
            again = strict.attempt(smaller, known)
            hangs += again.verdict == Verdict.TIMED_OUT
            if same := (again.verdict, again.cause) == (trial.verdict, trial.cause):
                last = again
            return same

        return shrink(problem, fails, lines=self.lines), last


def contradiction(solution: Solution, optimum: Bound) -> str:
    """How an own code's outcome conflicts with the exact optimum, or "" if it does not."""
    proof, problem = solution.certificate, solution.problem
    shown = f"the exact optimum is {rounded(optimum, math.inf):.12g}"
    if not proof.lower <= optimum <= proof.upper:
        return f"{shown}, which is not within [{proof.lower:.12g}, {proof.upper:.12g}]"
    if not proof.ok or any(map(is_relaxation, proof.caveats)) or solution.objective == optimum:
        return ""
    if solution.status != Status.OPTIMAL or isinstance(optimum, float):
        return f"{shown}, and yet it said {solution.status}"
    assert solution.residuals is not None and solution.dual is not None
    weights = np.nan_to_num(np.abs([problem.up, problem.down, solution.dual]), posinf=0.0).max(
        axis=0
    )
    fitted = np.abs(solution.residuals) <= TIGHT * np.abs(problem.y)
    allowed = TIGHT * abs(optimum) + 2 * SLIGHT * weights[fitted] @ np.abs(problem.y[fitted])
    close = abs(Fraction(solution.objective) - optimum) <= allowed
    return "" if close else f"{shown}, and not {solution.objective:.12g}"


def _only_rounded(refused: Solution | None, best: Solution) -> bool:
    """Whether x misses by no more than a library's linear solver does at the right vertex.

    Such a solver spreads the rounding error of the largest fitted row over all the rows, which the
    checker does not allow. No family hides a real fault behind so large a row.
    """
    if refused is None or refused.residuals is None or best.x is None or best.residuals is None:
        return False
    A, y, r = best.problem.A, best.problem.y, refused.residuals
    fitted = np.abs(best.residuals) <= DRIFT * (np.abs(A) @ np.abs(best.x))
    slack = ROUNDING * np.abs(A[fitted]).max(axis=0, initial=0.0) @ np.abs(best.x)
    moved = Problem(A, np.where(np.abs(r) <= slack, y - r, y), best.problem.up, best.problem.down)
    return verify(moved, refused.x, best.dual, tolerance=refused.certificate.tolerance).ok


def _failure(problem: Problem, trial: Trial, family: str, index: int, original: Problem) -> Failure:
    best, reason, given = reference(problem)(), trial.reason, trial.solution
    if trial.verdict == Verdict.WRONG and given is not None and not given.certificate.ok:
        enough = loosest_refusal(given, best)[1]
        reason += "" if enough is None else f" (a tolerance of {enough:g} would allow it)"
    x = None if given is None else given.x
    return Failure(problem, reason, trial.verdict, x, best, family, index, original)
