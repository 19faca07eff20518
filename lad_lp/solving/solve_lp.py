"""Solving a linear program as a fit.

An optimum comes back through the conversion alone. A ray can take a second solve: the dual side
of an unbounded LP knows no feasible point, and a pure fit knows no ray.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from lad_lp.checker import relaxations
from lad_lp.checker.answers import allowance
from lad_lp.checker.certify import vouched
from lad_lp.core.budget import Budget
from lad_lp.core.certificate import Certificate, Enclosure
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Solution, Start, Status
from lad_lp.core.tolerances import DRIFT, ROUNDING, SLIGHT, SPREAD, TIGHT
from lad_lp.lp.exact import DualForm, PrimalForm, exact_forms
from lad_lp.lp.program import LinearProgram, LPSolution, costs, require_lp
from lad_lp.lp.pure import PureForm
from lad_lp.lp.statement import Statement
from lad_lp.solving.solve import SolverChoice, budget_of, reference, solve
from lad_lp.solving.solvers import SOLVERS

Form = PrimalForm | DualForm | PureForm

# Large constants cost a solver digits, so they start far below those of a single conversion.
_ENLARGEMENTS = [2.0**power for power in range(-8, 25, 4)]
_LOOSE = "the dual side's optimum is not known closely enough"
_MOST_FAILURES = 3  # A solver that fails on one pure fit often succeeds with other constants.


def solve_lp(
    lp: LinearProgram,
    solver: SolverChoice = "auto",
    *,
    pure: bool = False,
    max_iterations: int | None = None,
    time_limit: float | None = None,
) -> LPSolution:
    """Solve a linear program as a fit, and check the outcome against the program itself.

    Parameters
    ----------
    lp : LinearProgram
    solver, max_iterations, time_limit
        As for `solve`. The limits cover all the fits that are solved.
    pure : bool
        Hand the solver only plain, unweighted LAD fits, whose constants grow as needed. It may
        then be any `function(problem)` that returns LAD coefficients.

    Returns
    -------
    LPSolution

    Examples
    --------
    >>> lp = LinearProgram([3, 2], [[1, 1], [1, 3]], None, [4, 9], upper=3, maximize=True)
    >>> solution = solve_lp(lp)
    >>> solution.status, solution.objective, solution.x, solution.duals
    ('optimal', 11.0, array([3., 1.]), array([2., 0.]))
    """
    require_lp(lp)
    run = Run(solver, pure, budget_of(max_iterations, time_limit))
    statement = Statement(lp)
    return run.credited(statement, run.solve(statement))


@dataclass
class Run:
    """The fits solved for one LP. They share a solver and a budget.

    Each outcome is a Solution of the statement's problem, until it is `credited`.
    """

    solver: SolverChoice
    pure: bool
    budget: Budget
    names: list[str] = field(default_factory=list)

    def solve(self, statement: Statement, *, rays: bool = True) -> Solution:
        return self._solve_pure(statement, rays) if self.pure else self._solve_exact(statement)

    def _solve_pure(self, statement: Statement, rays: bool) -> Solution:
        failures = 0
        for enlarge in _ENLARGEMENTS:
            form = PureForm(statement, enlarge)
            solution = self._fit(form.problem)
            outcome = self.recover(statement, form, solution)
            held = held_back(form, solution, outcome)
            failures += not held
            if outcome.status != Status.UNCERTIFIED or failures == _MOST_FAILURES:
                break
            if held and rays:
                if proved := self.prove_ray(statement):
                    return proved
                rays = False
        return outcome

    def _solve_exact(self, statement: Statement) -> Solution:
        outcomes = []
        for form in exact_forms(statement):
            solution = self._fit(form.problem)
            outcomes.append(self.recover(statement, form, solution))
            if outcomes[-1].status != Status.UNCERTIFIED:
                return outcomes[-1]
            if callable(self.solver) and not solution.certificate.ok:
                break  # A user's function may have been written for the first form alone.
        return outcomes[0]

    def _fit(self, problem: Problem) -> Solution:
        budget = self.budget
        solution = solve(
            problem,
            self.solver,
            max_iterations=budget.iterations_left,
            time_limit=budget.time_limit,
        )
        self.count(solution)
        return solution

    def count(self, solution: Solution) -> None:
        self.budget.iterations += solution.iterations
        self.budget.steps += solution.steps
        self.names.append(solution.solver)

    def credited(self, statement: Statement, solution: Solution) -> LPSolution:
        solver = "+".join(dict.fromkeys(self.names))
        outcome, steps = statement.outcome(solution), tuple(self.budget.steps)
        return replace(outcome, solver=solver, iterations=self.budget.iterations, steps=steps)

    def recover(self, statement: Statement, form: Form, solution: Solution) -> Solution:
        with np.errstate(all="ignore"):
            claim = form.restate(claim_of(solution, solution.dual))
        proof, solver, others = solution.certificate, solution.solver, []
        if claim.status == Status.UNBOUNDED and claim.x is None:
            start = self._feasible_point(statement.lp)
            if start.status != Status.OPTIMAL:
                return _adopted(statement, start)
            claim, others = claim._replace(x=start.x), [start.certificate]
        own = solver in SOLVERS and not SOLVERS[solver].oracle
        if own and isinstance(form, DualForm) and _is_loose(statement, solution):
            claim = claim._replace(status=Status.UNCERTIFIED, dual=None, remark=_LOOSE)
        elif own and proof.ok and form.exact:
            objective = form.sense * solution.objective
            outcome = vouched(statement.problem, statement.stated(claim), solver, proof, objective)
            return _with_bounds(outcome, partial(_restated, form.sense, proof, others))
        # The way back rounds too, and an outside LAD code rarely reaches the last digit.
        lenient = proof.tolerance < DRIFT and (proof.ok or isinstance(form, PureForm))
        outcome = statement.check(claim, solver, proof.tolerance, *[DRIFT] * lenient)
        if shortfall := held_back(form, solution, outcome):
            reason = f"{shortfall}; convert again with enlarge=100, or use solve_lp"
            return replace(outcome, certificate=replace(outcome.certificate, reason=reason))
        if not outcome.certificate.ok:
            return outcome
        if proof.ok and form.exact:
            return _with_bounds(outcome, partial(_restated, form.sense, proof, others))
        if proof.ok and isinstance(form, PrimalForm) and (firm := _if_insensitive(outcome, form)):
            return _with_bounds(firm, partial(_uncondensed, firm))
        best = self._proved(statement) if isinstance(form, PureForm) else self._plainly(statement)
        return statement.check(claim, solver, outcome.certificate.tolerance, best=best)

    def _plainly(self, statement: Statement) -> Solution:
        return reference(statement.problem, self.budget.seconds_left)

    def prove_ray(self, statement: Statement) -> Solution | None:
        """The LP's outcome if it is infeasible or unbounded."""
        lp = statement.lp
        start = self._feasible_point(lp)
        if start.status != Status.OPTIMAL:
            return None if start.status == Status.UNCERTIFIED else _adopted(statement, start)
        # The best direction in the unit box that no bound ever stops.
        bounds = [
            np.where(np.isfinite(bound), 0.0, free)
            for bound, free in zip(
                (lp.row_lower, lp.row_upper, lp.lower, lp.upper),
                (-np.inf, np.inf, -1.0, 1.0),
                strict=True,
            )
        ]
        best = self.solve(Statement(LinearProgram(costs(lp), lp.A, *bounds)), rays=False)
        claim = Claim(Status.UNBOUNDED, start.x, ray=best.x)
        outcome = statement.check(claim, best.solver, ROUNDING, start.certificate.tolerance)
        if outcome.certificate.ok:
            tolerance = outcome.certificate.tolerance
            outcome = statement.check(claim, best.solver, tolerance, best=self._proved(statement))
        return outcome if outcome.certificate.ok else None

    def _proved(self, statement: Statement) -> Solution:
        """The outcome by own code, against which that of a pure fit is held."""
        best = Run("auto", False, Budget(None, self.budget.seconds_left)).solve(statement)
        return best if best.x is None else replace(best, residuals=best.problem._residuals(best.x))

    def _feasible_point(self, lp: LinearProgram) -> Solution:
        """The outcome without the cost, which is never unbounded."""
        program = LinearProgram(0 * lp.c, lp.A, lp.row_lower, lp.row_upper, lp.lower, lp.upper)
        return self.solve(Statement(program), rays=False)


def held_back(form: Form, solution: Solution, outcome: Solution) -> str:
    """Which constant of a pure fit may be why the outcome has no proof."""
    failed = outcome.status == Status.UNCERTIFIED
    return form.shortfall(solution.dual) if failed and isinstance(form, PureForm) else ""


def _adopted(statement: Statement, other: Solution) -> Solution:
    """The outcome of an LP with the same constraints, in which no feasible point was found."""
    return replace(other, problem=statement.problem, x=None, residuals=None, dual=None)


def _with_bounds(outcome: Solution, enclosure: Callable[[], Enclosure]) -> Solution:
    return replace(outcome, certificate=replace(outcome.certificate, enclosure=enclosure))


def _restated(sense: float, proof: Certificate, others: list[Certificate]) -> Enclosure:
    """The bounds on a program's cost, from those on the fit's objective."""
    caveats = [c if sense > 0 else relaxations.on_the_dual_side(c) for c in proof.caveats]
    caveats += [caveat for other in others for caveat in other.caveats]
    ends = sorted([sense * proof.lower, sense * proof.upper])
    return Enclosure(ends[0], ends[1], tuple(dict.fromkeys(caveats)))


def _is_loose(statement: Statement, solution: Solution) -> bool:
    """Whether a dual form's gap or relaxation is too wide for the LP, as beside huge bounds."""
    if solution.x is None or not solution.certificate.ok:
        return False
    lp, duals = statement.lp, solution.x
    assert solution.dual is not None
    if statement.problem._loss(-solution.dual[: lp.shape[1]], SPREAD)[0] == np.inf:
        return True
    sides = np.nan_to_num(np.where(duals > 0, lp.row_lower, lp.row_upper), posinf=0.0, neginf=0.0)
    allowed = TIGHT * abs(solution.objective) + SLIGHT * np.abs(duals) @ np.abs(sides)
    return solution.certificate.gap > allowed and solution.objective != 0


def _if_insensitive(outcome: Solution, form: PrimalForm) -> Solution | None:
    """The outcome, if the optimum hardly moves when entries are rounded as in this form."""
    if outcome.x is None or outcome.dual is None:
        return None
    terms = np.concatenate([abs(rows.A) @ np.abs(outcome.x) for rows in outcome.problem.blocks])
    errors, allowed = SLIGHT * np.abs(outcome.dual) * terms, allowance(outcome, 0.0)
    if errors.sum() <= allowed:
        return outcome
    # Rows that were not rounded still feel the rounding of x, which y.lambda does not.
    prices = outcome.dual * outcome.problem.y
    error = errors[form.rounded()].sum() + SLIGHT * np.abs(prices).sum()
    return replace(outcome, objective=math.fsum(prices)) if error <= allowed else None


def _uncondensed(outcome: Solution) -> Enclosure:
    assert outcome.x is not None
    proof = reference(outcome.problem, start=Start(outcome.x)).certificate
    return Enclosure(proof.lower, proof.upper, proof.caveats)


def claim_of(solution: Solution | LPSolution, dual: np.ndarray | None) -> Claim:
    """What a solution says, to be checked again in other terms. Only a proved ray is passed on."""
    proved = solution.certificate.ok
    return Claim(
        solution.status,
        solution.feasible_point if solution.x is None else solution.x,
        dual,
        solution.ray if proved else None,
        iterations=solution.iterations,
        remark="" if proved else solution.certificate.reason,
    )
