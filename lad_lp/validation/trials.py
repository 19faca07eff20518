"""One solver's try at one problem, and the checker's verdict on it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache, partial
from importlib.util import find_spec

import numpy as np

from lad_lp.core.errors import InputError, LadError, require
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Solution, Status
from lad_lp.core.tolerances import ROUNDING
from lad_lp.solving.solve import SolverChoice, claim_in, judge_answer, solve
from lad_lp.solving.solvers import Solver, find

_LOOSER = (1e-12, 1e-9, 1e-6, 1e-4)  # The tolerances at which a wrong x is tried again.
_LONGEST = 300  # Characters of an exception's message.


class Verdict(StrEnum):
    """What a try came to."""

    RIGHT = "right"
    WRONG = "wrong"  # An answer that the checker refuses.
    UNPROVED = "unproved"  # No answer where there is one, or one whose own proof fails.
    GARBLED = "garbled"  # Something that is not an answer.
    CRASHED = "crashed"
    TIMED_OUT = "timed out"
    UNDECIDED = "undecided"  # No lambda was found to judge the answer by.

    def __repr__(self) -> str:
        return repr(self.value)


class Mishap(LadError):
    """An outside solver gave no answer. `cause` is the same for mishaps that are alike."""

    def __init__(self, verdict: Verdict, reason: str, cause: str = "") -> None:
        super().__init__(verdict, reason, cause)

    def __str__(self) -> str:
        return str(self.args[1])


@dataclass(frozen=True, eq=False)
class Trial:
    """One solver's outcome on one problem.

    Attributes
    ----------
    solver : str
    verdict : str
        `right`, `wrong`, `unproved`, `garbled`, `crashed`, `timed out` or `undecided`.
    reason : str
        Why it is not right.
    seconds : float
    solution : Solution or None
        The answer as the checker saw it. None if there was none.
    cause : str
        What tells one crash from another, such as the exception's class.
    """

    solver: str
    verdict: Verdict
    reason: str
    seconds: float
    solution: Solution | None = None
    cause: str = ""

    @property
    def ok(self) -> bool:
        return self.verdict == Verdict.RIGHT

    @property
    def status(self) -> str:
        return "error" if self.solution is None else self.solution.status

    @property
    def objective(self) -> float:
        return math.nan if self.solution is None else self.solution.objective

    @property
    def gap(self) -> float:
        """A proved bound on how far the objective is above the least."""
        return math.inf if self.solution is None else self.solution.certificate.gap

    @property
    def iterations(self) -> int:
        return 0 if self.solution is None else self.solution.iterations


def installed(solver: Solver) -> bool:
    return solver.extra is None or find_spec(solver.extra) is not None


def require_solver(solver: object) -> None:
    """Refuse what is neither a function nor the name of a solver that is installed."""
    if not callable(solver) and (extra := find(solver).extra):
        require(extra, extra)


def reference(problem: Problem) -> Callable[[], Solution]:
    """The solution to judge by, which is found when it is first needed."""
    return cache(partial(solve, problem))


def attempt(
    solver: SolverChoice,
    name: str,
    problem: Problem,
    best: Callable[[], Solution],
    tolerance: float = ROUNDING,
    time_limit: float | None = None,
) -> Trial:
    """Run a solver and judge it. Whatever it does is a verdict, not an error."""
    began = time.perf_counter()
    try:
        if isinstance(solver, str):
            answer: Solution | Claim = solve(problem, solver, time_limit=time_limit)
        else:
            answer = call(solver, problem)
    except Exception as error:
        verdict, reason, cause = _mishap(error).args
        return Trial(name, verdict, reason, time.perf_counter() - began, cause=cause)
    seconds = time.perf_counter() - began
    if isinstance(answer, Solution):
        return Trial(name, *_judge_named(answer), seconds, answer)
    solution = judge_answer(problem, answer, name, tolerance, best())
    if solution.certificate.ok:
        return Trial(name, Verdict.RIGHT, "", seconds, solution)
    verdict, reason = _judge_refused(answer, solution, best(), tolerance)
    if verdict == Verdict.RIGHT:
        solution = replace(best(), solver=name, iterations=answer.iterations)
    return Trial(name, verdict, reason, seconds, solution)


def call(function: Callable[[Problem], object], problem: Problem) -> Claim:
    """A user's function's claim. Only a Mishap or an interrupt is raised."""
    try:
        answer = function(problem)
    except (Exception, SystemExit) as error:
        raise _mishap(error) from error
    try:
        return claim_in(problem, answer)
    except InputError as error:
        raise Mishap(Verdict.GARBLED, f"its answer cannot be read: {error}") from error


def _mishap(error: BaseException) -> Mishap:
    if isinstance(error, Mishap):
        return error
    kind, message = type(error).__name__, " ".join(str(error)[:_LONGEST].split())
    return Mishap(Verdict.CRASHED, f"it raised {kind}: {message}".rstrip(": "), kind)


def _judge_named(solution: Solution) -> tuple[Verdict, str]:
    if solution.status == Status.LIMIT:
        return Verdict.TIMED_OUT, "it reached the time limit"
    if not solution.certificate.ok:
        return Verdict.UNPROVED, solution.certificate.reason
    return Verdict.RIGHT, ""


def _judge_refused(
    claim: Claim, solution: Solution, best: Solution, tolerance: float
) -> tuple[Verdict, str]:
    """Why the checker refused a user's answer. One that rightly finds no optimum needs no ray."""
    problem, x, refusal = solution.problem, solution.x, solution.certificate.reason
    if not best.certificate.ok:
        return Verdict.UNDECIDED, f"no proved solution was found: {best.certificate.reason}"
    if claim.status == Status.UNCERTIFIED:
        if best.status == Status.OPTIMAL:
            return Verdict.UNPROVED, "it gave no point, but the problem has an optimum"
        return Verdict.RIGHT, ""
    if claim.status != best.status:
        said = "gave a point" if claim.status == Status.OPTIMAL else f"said {claim.status}"
        truth = "has an optimum" if best.status == Status.OPTIMAL else f"is {best.status}"
        return Verdict.WRONG, f"it {said}, but the problem {truth}"
    if best.status != Status.OPTIMAL:
        return Verdict.RIGHT, ""
    if claim.dual is not None:
        solution = judge_answer(problem, x, "", tolerance, best)
        if solution.certificate.ok:
            return Verdict.UNPROVED, f"x is optimal, but its dual is no proof: {refusal}"
    return Verdict.WRONG, shortfall(solution, best)


def shortfall(refused: Solution, best: Solution) -> str:
    """By how much a point misses the optimum, whose lambda it has been checked with."""
    gap = refused.certificate.gap
    if not (math.isfinite(gap) and math.isfinite(refused.objective)):
        return refused.certificate.reason
    return f"the objective is {refused.objective:.10g}, {gap:.3g} above the least"


def loosest_refusal(refused: Solution, best: Solution) -> tuple[float, float | None]:
    """The loosest of a few tolerances that refuses a point, and the next, which accepts it."""
    loosest = refused.certificate.tolerance
    for tolerance in _LOOSER if refused.x is not None else ():
        if tolerance > loosest:
            if judge_answer(refused.problem, refused.x, "", tolerance, best).certificate.ok:
                return loosest, tolerance
            loosest = tolerance
    return loosest, None


def row_gaps(refused: Solution) -> np.ndarray:
    """Each row's rho(r) - lambda r, which is inf at a broken constraint and 0 within tolerance."""
    problem, x, r, dual = refused.problem, refused.x, refused.residuals, refused.dual
    assert x is not None and r is not None
    slope = np.where(r > 0, problem.up, -problem.down)
    with np.errstate(all="ignore"):
        gaps = np.abs(r) * np.abs(slope - (0.0 if dual is None else dual))
        slack = refused.certificate.tolerance * (np.abs(problem.y) + abs(problem.A) @ np.abs(x))
    return np.where(np.abs(r) > slack, gaps, 0.0)
