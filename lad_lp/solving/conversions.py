"""The public conversions between fits and linear programs.

The forms themselves are in lad_lp.lp. The way back is here since it may need a solver: where the
other side proves only that there is a direction of descent, a feasible point has yet to be found.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lad_lp.checker.certify import certify
from lad_lp.core.budget import Budget
from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_number, as_vector
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Solution, Status
from lad_lp.core.tolerances import DRIFT
from lad_lp.lp.exact import exact_forms
from lad_lp.lp.fit_programs import DualProgram, PrimalProgram
from lad_lp.lp.program import LinearProgram, LPSolution, require_lp
from lad_lp.lp.pure import PureForm
from lad_lp.lp.statement import Statement
from lad_lp.solving.solve import as_tolerance, judge_answer, reference, require_problem
from lad_lp.solving.solve_lp import Form, Run, claim_of, held_back
from lad_lp.solving.solvers import SOLVERS


@dataclass(frozen=True, eq=False, repr=False)
class LADConversion:
    """A linear program as a fit, and the way back. See `to_lad`.

    Attributes
    ----------
    lp : LinearProgram
    problem : Problem
    """

    lp: LinearProgram
    problem: Problem
    _statement: Statement
    _form: Form

    def recover(self, solution: Any) -> LPSolution:
        """The LP's checked outcome, from the fit's Solution, its x, or (x, dual)."""
        solution = getattr(solution, "solution", solution)
        if not isinstance(solution, Solution):
            solution = judge_answer(self.problem, solution, "given")
        if solution.problem.shape != self.problem.shape:
            raise InputError(f"solution is of {solution.problem}; solve this conversion's problem")
        run = Run(_helper(solution.solver), pure=False, budget=Budget())
        run.count(solution)
        outcome = run.recover(self._statement, self._form, solution)
        if held_back(self._form, solution, outcome):
            outcome = run.prove_ray(self._statement) or outcome
        return run.credited(self._statement, outcome)

    def __repr__(self) -> str:
        return f"LADConversion({self.lp} as {self.problem})"


def to_lad(lp: LinearProgram, *, pure: bool = False, enlarge: float = 1.0) -> LADConversion:
    """Turn a linear program into a fit.

    By default the fit is exact, has infinite slopes, and is on the side with fewer unknowns. An LP
    that only spells out a fit comes back as that fit, with one row for each observation.

    Parameters
    ----------
    lp : LinearProgram
    pure : bool
        Give Steiger's plain, unweighted LAD fit instead, which any LAD code can solve. It holds two
        large constants, and `recover` says so if one was too small.
    enlarge : float
        The factor by which to enlarge those constants.

    Returns
    -------
    LADConversion

    Examples
    --------
    >>> from lad_lp import solve
    >>> conversion = to_lad(LinearProgram([1, 2, 3], [[1, 1, 1]], 2, 2, upper=1), pure=True)
    >>> conversion.problem
    Problem(4 rows, 1 unknowns, dense)
    >>> conversion.recover(solve(conversion.problem)).x
    array([1., 1., 0.])
    """
    require_lp(lp)
    if not 0 < (enlarge := as_number(enlarge, "enlarge")) < np.inf:
        raise InputError(f"enlarge is {enlarge:g}; pass a positive factor, such as 100")
    statement = Statement(lp)
    form: Form = PureForm(statement, enlarge) if pure else next(exact_forms(statement))
    return LADConversion(lp, form.problem, statement, form)


@dataclass(frozen=True, eq=False, repr=False)
class LPConversion:
    """A fit as a linear program, and the way back. See `to_lp`.

    Attributes
    ----------
    problem : Problem
    lp : LinearProgram
    """

    problem: Problem
    lp: LinearProgram
    _form: PrimalProgram | DualProgram

    def recover(self, lp_solution: Any, *, tolerance: float | None = None) -> Solution:
        """The fit's checked outcome, from an LPSolution, or from another solver's x or (x, duals).

        The dual form needs the duals. `tolerance` is as for `verify`, and is by default that of the
        LPSolution's certificate.
        """
        if not isinstance(lp_solution, LPSolution):
            return self._judge(lp_solution, as_tolerance(tolerance))
        if lp_solution.lp.shape != self.lp.shape:
            raise InputError(f"lp_solution is of {lp_solution.lp}; solve this conversion's lp")
        given, solver = lp_solution.certificate, lp_solution.solver
        claim = self._form.restate(claim_of(lp_solution, lp_solution.duals))
        best = reference(self.problem)
        if claim.status == Status.UNBOUNDED and claim.x is None:
            infeasible = best.status == Status.INFEASIBLE
            claim = claim_of(best, None) if infeasible else claim._replace(x=best.feasible_point)
        if tolerance is not None:
            return certify(self.problem, claim, solver, as_tolerance(tolerance), best)
        solution = certify(self.problem, claim, solver, given.tolerance, best)
        if given.ok and not solution.certificate.ok and given.tolerance < DRIFT:
            return certify(self.problem, claim, solver, DRIFT, best)
        return solution

    def _judge(self, answer: Any, tolerance: float) -> Solution:
        paired = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) > 0
        x, duals = answer if paired else (answer, None)
        m, n = self.lp.shape
        x = as_vector(x, "x", n, finite=False)
        duals = None if duals is None else as_vector(duals, "duals", m, finite=False)
        claim = self._form.restate(Claim(Status.OPTIMAL, x, duals))
        if claim.x is None:
            raise InputError("the dual form's duals are the fit's coefficients; pass (x, duals)")
        return judge_answer(self.problem, (claim.x, claim.dual), "given", tolerance)

    def __repr__(self) -> str:
        return f"LPConversion({self.problem} as {self.lp})"


def to_lp(problem: Problem, form: str = "primal") -> LPConversion:
    """`lad_lp.to_lp`, for a Problem."""
    require_problem(problem)
    if form not in ("primal", "dual"):
        raise InputError(f"form is {form!r}; pass 'primal' or 'dual'")
    program = PrimalProgram(problem) if form == "primal" else DualProgram(problem)
    return LPConversion(problem, program.lp, program)


def _helper(solver: str) -> str:
    """The solver for the second half of a proof: the first half's, if that takes any problem."""
    return solver if solver in SOLVERS and not SOLVERS[solver].lacks else "auto"
