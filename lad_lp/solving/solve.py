"""Run a solver and check what it claims; check an answer that came from elsewhere."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from lad_lp.checker.certify import certify, refusal
from lad_lp.core.budget import Budget
from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_count, as_number, as_vector
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Certificate, Claim, Solution, Start, Status
from lad_lp.core.tolerances import ROUNDING
from lad_lp.methods import plan
from lad_lp.solving.at_once import solved_at_once
from lad_lp.solving.ladder import Ladder
from lad_lp.solving.precision import warn_if_coarse
from lad_lp.solving.solvers import Solver, find, require_able

SolverChoice: TypeAlias = str | Callable[[Problem], Any]


def solve(
    problem: Problem,
    solver: SolverChoice = "auto",
    *,
    start: Any = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
) -> Solution:
    """Solve a problem, and prove the outcome.

    Parameters
    ----------
    problem : Problem
    solver : str or callable
        A solver's name, or a `function(problem)` that returns x or (x, dual).
    start : Solution or array_like, optional
        The solution of a similar problem, or a point, for an own code to start from.
    max_iterations : int, optional
    time_limit : float, optional
        Seconds. At either limit the status is `limit`, and x is the best point so far.

    Returns
    -------
    Solution

    Examples
    --------
    >>> solution = solve(Problem([[1.0], [1.0], [1.0]], [1.0, 5.0, 2.0]))
    >>> solution.status, solution.x, solution.dual
    ('optimal', array([2.]), array([-1.,  1.,  0.]))
    """
    require_problem(problem)
    budget = budget_of(max_iterations, time_limit)
    if callable(solver):
        return judge_answer(problem, solver(problem), name_of(solver))
    chosen = find(solver)
    require_able(chosen, problem)
    try:
        solution = (_by_oracle if chosen.oracle else _by_own)(
            chosen, problem, _start(problem, start), budget
        )
    finally:
        budget.close()
    # Nothing else has seen this Solution yet, and copying it would cost a small fit much time.
    solution.__dict__.update(
        iterations=solution.iterations or budget.iterations, steps=tuple(budget.steps)
    )
    return solution


def _by_own(solver: Solver, problem: Problem, start: Start | None, budget: Budget) -> Solution:
    plain = solver.name == "auto" and start is None and budget.is_ample()
    if plain and (quick := solved_at_once(problem, budget)):
        return quick
    ladder = Ladder(problem, budget, solver.name)
    solution = ladder.solve(solver.run, start)
    if ladder.vertex is not None:
        warn_if_coarse(*ladder.vertex)
    if solution.status == Status.LIMIT and start is not None and start.basis is None:
        # A method that begins at a vertex near the start may not yet have made up for the jump.
        given = refusal(problem, Claim(Status.LIMIT, start.x.copy()), solver.name, "")
        solution = min(solution, given, key=_badness)
    return solution


def _by_oracle(solver: Solver, problem: Problem, start: Start | None, budget: Budget) -> Solution:
    """The oracle's first claim that passes at its own tolerance, or else its best."""
    refused: list[Solution] = []
    best = None
    for claim in solver.run(problem, start, budget):
        budget.note(solver.name, problem.shape, claim.status)
        solution = certify(problem, claim, solver.name, solver.tolerance)
        if solution.certificate.ok:
            best = best or reference(problem, budget.seconds_left)
            solution = certify(problem, claim, solver.name, solver.tolerance, best)
        budget.note(
            "check",
            problem.shape,
            "accepted" if solution.certificate.ok else solution.certificate.reason,
        )
        if solution.status != Status.UNCERTIFIED:
            return solution
        refused = [min([solution, *refused], key=_badness)]
    return refused[0]


def reference(problem: Problem, seconds: float = math.inf, start: Start | None = None) -> Solution:
    """The proved solution against which another solver's answer is held."""
    budget = Budget(None, seconds)
    try:
        return Ladder(problem, budget, "auto").solve(plan.run, start)
    finally:
        budget.close()


def _badness(refused: Solution) -> float:
    return math.inf if math.isnan(refused.objective) else refused.objective


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"problem is a {type(problem).__name__}; build one with Problem(A, y)")


def budget_of(max_iterations: int | None, time_limit: float | None) -> Budget:
    if max_iterations is not None:
        max_iterations = as_count(max_iterations, "max_iterations")
    return Budget(max_iterations, as_time_limit(time_limit))


def as_time_limit(time_limit: float | None) -> float | None:
    """A number of seconds, or None for no limit."""
    if time_limit is not None and (time_limit := as_number(time_limit, "time_limit")) < 0:
        raise InputError(f"time_limit is {time_limit:g}; pass a number of seconds, or None")
    return time_limit


def _start(problem: Problem, start: Any) -> Start | None:
    if start is None or isinstance(start, Start):
        return start
    start = getattr(start, "solution", start)
    if not isinstance(start, Solution):
        return Start(as_vector(start, "start", problem.shape[1]))
    if start.x is None:
        return None
    x = as_vector(start.x, "start", problem.shape[1])
    return Start(x, start.basis, start.dual) if start.problem.shape == problem.shape else Start(x)


def verify(
    problem: Problem, x: Any, dual: Any = None, *, tolerance: float | None = None
) -> Certificate:
    """Check that x is optimal, wherever it came from.

    Parameters
    ----------
    problem : Problem
    x : array_like
    dual : array_like, optional
        lambda. Without it one is found, since any optimal lambda proves every optimal x; the gap
        is then the amount by which x misses the least objective.
    tolerance : float, optional
        The relative error allowed in each row and column. The default is rounding error.

    Returns
    -------
    Certificate

    Examples
    --------
    >>> problem = Problem([[1.0], [1.0], [1.0]], [1.0, 5.0, 2.0])
    >>> verify(problem, [2.0]).ok, verify(problem, [2.5]).gap
    (True, 0.5)
    """
    require_problem(problem)
    return judge_answer(
        problem, _optimum(problem, x, dual), "", as_tolerance(tolerance)
    ).certificate


def as_tolerance(tolerance: float | None) -> float:
    """The checker's relative tolerance, which is never below rounding error."""
    if tolerance is None:
        return ROUNDING
    tolerance = as_number(tolerance, "tolerance")
    if not 0 <= tolerance < 1:
        raise InputError(f"tolerance is {tolerance:g}; pass a relative error, such as 1e-6")
    return max(tolerance, ROUNDING)


def name_of(solver: SolverChoice) -> str:
    """What a solver is called in results."""
    if isinstance(solver, partial):
        return name_of(solver.func)
    return solver if isinstance(solver, str) else getattr(solver, "__name__", type(solver).__name__)


def claim_in(problem: Problem, answer: Any) -> Claim:
    """What a user's function means by its answer. Nothing in the claim is shared with it.

    The answer is x, (x, dual), a result that has x, None, "infeasible" or "unbounded".
    """
    answer = getattr(answer, "solution", answer)
    if isinstance(answer, Claim):
        return answer
    if isinstance(answer, str) and answer in (Status.INFEASIBLE, Status.UNBOUNDED):
        return Claim(Status(answer))
    iterations = answer.iterations if isinstance(answer, Solution) else 0
    if isinstance(answer, Solution) and answer.ray is not None and answer.x is None:
        ray = answer.ray if answer.problem.shape == problem.shape else None
        return Claim(answer.status, answer.feasible_point, ray=ray, iterations=iterations)
    if not hasattr(answer, "__array__"):  # A Series may have a coefficient that is named x.
        answer = getattr(answer, "x", answer)
    paired = isinstance(answer, tuple) and len(answer) == 2 and not np.isscalar(answer[0])
    x, dual = answer if paired else (answer, None)
    if x is None:
        return Claim(Status.UNCERTIFIED, remark="the solver returned no point")
    return _optimum(problem, x, dual)._replace(iterations=iterations)


def _optimum(problem: Problem, x: Any, dual: Any) -> Claim:
    n, k = problem.shape
    x = as_vector(x, "x", k, finite=False).copy()
    dual = None if dual is None else as_vector(dual, "dual", n, finite=False).copy()
    return Claim(Status.OPTIMAL, x, dual)


def judge_answer(
    problem: Problem,
    answer: Any,
    name: str,
    tolerance: float = ROUNDING,
    best: Solution | None = None,
) -> Solution:
    """The Solution for a user's answer. A missing lambda is that of `best`, or else is found."""
    claim = claim_in(problem, answer)
    best = reference(problem) if best is None else best
    judged = partial(certify, problem, solver=name, tolerance=tolerance, best=best)
    if tolerance > ROUNDING:
        judged = partial(judged, near=tolerance)
    if claim.status != Status.OPTIMAL or claim.x is None or claim.dual is not None:
        return judged(claim)
    if not np.isfinite(claim.x).all():
        return judged(claim._replace(dual=np.zeros(problem.shape[0])))
    if best.status != Status.OPTIMAL:
        remark = f"no lambda exists: the problem is {best.status}"
        if not best.certificate.ok:
            remark = f"no lambda was found: {best.certificate.reason}"
        return judged(claim._replace(remark=remark))
    solution = judged(claim._replace(dual=best.dual))
    if not solution.certificate.ok and math.isfinite(solution.objective):
        dual = _nearby_dual(problem, solution, tolerance)
        if dual is not None and (other := judged(claim._replace(dual=dual))).certificate.ok:
            return other
    return solution


def _nearby_dual(problem: Problem, refused: Solution, tolerance: float) -> np.ndarray | None:
    """A lambda that proves x, from the data moved onto x wherever the tolerance allows it."""
    assert refused.x is not None and refused.residuals is not None
    blocks, moved = [], 0
    for span, rows in problem.pieces:
        r = refused.residuals[span]
        near = np.abs(r) <= tolerance * (np.abs(rows.y) + abs(rows.A) @ np.abs(refused.x))
        blocks.append(Rows.of(rows.A, np.where(near, rows.y - r, rows.y), rows.up, rows.down))
        moved += int(np.count_nonzero(r[near]))
    return reference(Problem._of(blocks)).dual if moved else None
