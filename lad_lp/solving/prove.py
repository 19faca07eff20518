"""Proofs in rational arithmetic, which need no tolerance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from lad_lp.core.budget import Budget
from lad_lp.core.errors import InputError
from lad_lp.core.solution import Claim, Solution, Status
from lad_lp.solving.enclosures import outcome_near
from lad_lp.solving.solve import reference

MOST_UNKNOWNS = 2000  # Beyond this, fractions grow too long to wait for without a limit.


@dataclass(frozen=True, repr=False)
class Proof:
    """The exact outcome of a problem whose floats are taken as the rationals that they are.

    Attributes
    ----------
    ok : bool
        Whether the solution's status holds exactly. The proof is true if so.
    status : Status
        What was proved: `optimal`, `infeasible` or `unbounded`; otherwise `uncertified`.
    reason : str
    x : tuple of Fraction, or None
        The exact optimum, or the feasible point from which an unbounded ray leads.
    objective : Fraction or None
    dual : tuple of Fraction, or None
        lambda.
    ray : tuple of Fraction, or None
        mu if infeasible, or d if unbounded.
    exchanges : int
        The exact exchanges that were needed to get there from the solution's basis.
    """

    ok: bool
    status: Status
    reason: str
    x: tuple[Fraction, ...] | None = None
    objective: Fraction | None = None
    dual: tuple[Fraction, ...] | None = None
    ray: tuple[Fraction, ...] | None = None
    exchanges: int = 0

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        shown = f"ok={self.ok}, status={self.status!r}"
        if self.objective is None:
            return f"Proof({shown}, reason={self.reason!r})"
        return f"Proof({shown}, objective={_brief(self.objective)}, exchanges={self.exchanges})"


def _brief(value: Fraction) -> str:
    if max(abs(value.numerator), value.denominator) < 10**20:
        return str(value)
    return f"about {Decimal(value.numerator) / value.denominator:.17g}"


def prove(solution: Any) -> Proof:
    """Rebuild a solution in rational arithmetic, and check it with no tolerance at all.

    Where the basis was optimal only up to rounding, exact exchanges finish the job.

    Parameters
    ----------
    solution : Solution, or a fit or model result that has one

    Returns
    -------
    Proof

    Examples
    --------
    >>> import lad_lp as ll
    >>> proof = prove(ll.solve(ll.Problem([[3.0], [1.0]], [1.0, 2.0])))
    >>> proof.ok, proof.x, proof.objective
    (True, (Fraction(1, 3),), Fraction(5, 3))
    """
    solution = _as_solution(solution)
    if not solution.certificate.ok:
        reason = f"the solution's status is {solution.status}, so it claims nothing to prove"
        return Proof(False, Status.UNCERTIFIED, reason)
    budget = Budget()
    if solution.basis is None and solution.status == Status.OPTIMAL:  # An oracle names none.
        solution = replace(reference(solution.problem), status=solution.status)
    x = solution.feasible_point if solution.x is None else solution.x
    claim = Claim(solution.status, x, solution.dual, basis=solution.basis, aliased=solution.aliased)
    try:
        found = outcome_near(solution.problem, claim, budget)
    finally:
        budget.close()
    if found.status == Status.UNCERTIFIED:
        return Proof(False, found.status, "the exact proof does not hold")
    reason = f"{found.status} in exact arithmetic"
    if found.status != solution.status:
        reason += f", and {solution.status} only up to rounding"
    proof = Proof(
        found.status == solution.status, found.status, reason, exchanges=budget.iterations
    )
    dual = [Fraction(value) for value in found.dual.tolist()]
    for row, value in zip(found.rows.tolist(), found.exact_dual, strict=True):
        dual[row] = value
    if found.status == Status.INFEASIBLE:
        return replace(proof, ray=tuple(dual))
    if found.status == Status.UNBOUNDED:
        return replace(proof, x=found.x, ray=found.direction)
    return replace(proof, x=found.x, objective=found.objective, dual=tuple(dual))


def _as_solution(result: Any) -> Solution:
    solution = getattr(getattr(result, "fit", result), "solution", result)
    if not isinstance(solution, Solution):
        raise InputError(f"solution is a {type(result).__name__}; pass what solve or lad returned")
    if (k := solution.problem.shape[1]) > MOST_UNKNOWNS:
        raise InputError(
            f"solution has {k} unknowns, and an exact proof takes at most {MOST_UNKNOWNS}; "
            "use its certificate"
        )
    return solution
