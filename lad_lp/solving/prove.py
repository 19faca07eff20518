"""Proofs in rational arithmetic, which need no tolerance."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from lad_lp.core.errors import InputError, require
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Solution, Status
from lad_lp.core.tolerances import drift
from lad_lp.solving.exact import Exact, Ratios, Vertex, descend, point
from lad_lp.solving.solve import solve

MOST_UNKNOWNS = 2000  # The basis is held as a dense matrix of long integers.
_FEW = 10  # Rows that x misses by rounding error. Exact exchanges sort out so many quickly.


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

    Where the basis was optimal only up to rounding, exact exchanges finish the job. This needs the
    `exact` extra.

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
    data, basis, hint = _start(solution)
    n, exchanges = solution.problem.shape[0], 0
    if data.forbids(data.residuals(point(data, basis))):
        least = descend(data.violation(), basis, np.zeros_like(hint))
        basis, exchanges = least.basis, least.exchanges
        if data.forbids(data.residuals(least.x)):
            holds, mu = _conflict_holds(data, least.dual.top), least.dual.times(Fraction(1))[:n]
            return _proof(solution, Status.INFEASIBLE, holds, ray=mu, exchanges=exchanges)
    end = descend(data, basis, hint)
    found = {"x": end.x.times(data.x_unit), "exchanges": exchanges + end.exchanges}
    if end.ray is not None:
        d = Ratios(end.ray, abs(end.ray).max()).times(Fraction(1))
        return _proof(solution, Status.UNBOUNDED, _descent_holds(data, end), ray=d, **found)
    r = data.residuals(end.x)
    objective = Fraction(data.slopes(r) @ r, end.x.bottom) * data.y_unit * data.slope_unit
    dual, holds = end.dual.times(data.slope_unit)[:n], _optimum_holds(data, end)
    return _proof(solution, Status.OPTIMAL, holds, objective=objective, dual=dual, **found)


def _as_solution(result: Any) -> Solution:
    solution = getattr(getattr(result, "fit", result), "solution", result)
    if not isinstance(solution, Solution):
        raise InputError(f"solution is a {type(result).__name__}; pass what solve or lad returned")
    if (k := solution.problem.shape[1]) > MOST_UNKNOWNS:
        raise InputError(
            f"solution has {k} unknowns, and an exact proof takes at most {MOST_UNKNOWNS}; "
            "use its certificate"
        )
    require("flint", "exact")
    return solution


def _start(solution: Solution) -> tuple[Exact, list[int], np.ndarray]:
    """The problem in integers, the basis that the solution suggests, and its lambda.

    k rows of no weight are added, which hold each x_j where it is until a real row takes over.
    """
    problem, (n, k) = solution.problem, solution.problem.shape
    x = next(x for x in (solution.x, solution.feasible_point, np.zeros(k)) if x is not None)
    A = sparse.vstack([sparse.csr_array(problem.A), sparse.eye_array(k)], format="csr")
    up, down = (np.append(slopes, np.zeros(k)) for slopes in (problem.up, problem.down))
    data = Exact.of(A, np.append(problem.y, x), up, down)
    basis = data.independent([*_fitted_rows(solution), *range(n, n + k)])
    if closer := _magnified(solution, data, basis):
        solution, basis = closer, data.independent([*_fitted_rows(closer), *basis])
    dual = np.append(np.zeros(n) if solution.dual is None else solution.dual, np.zeros(k))
    hint = np.array([round(Fraction(v) / data.slope_unit) for v in dual.tolist()], dtype=object)
    return data, basis, hint - data.excess(Ratios(hint, 1))


def _magnified(solution: Solution, data: Exact, basis: list[int]) -> Solution | None:
    """The optimum for the exact residuals in place of y, if many of them are mere rounding error.

    That is the same problem with its origin moved, and it spares hundreds of exact exchanges.
    """
    problem, n = solution.problem, solution.problem.shape[0]
    if solution.status != Status.OPTIMAL:
        return None
    near = _misses(solution) <= drift(solution.certificate.tolerance)
    if np.count_nonzero(near) <= len(basis) + _FEW:
        return None
    x = point(data, basis)
    exact = data.residuals(x)[:n]
    if np.count_nonzero(exact[near]) <= _FEW:
        return None
    try:
        r = (exact / (x.bottom * data.y_unit.denominator)).astype(float)
    except OverflowError:
        return None
    closer = solve(Problem(problem.A, r, problem.up, problem.down))
    return closer if closer.status == Status.OPTIMAL else None


def _misses(solution: Solution) -> np.ndarray:
    """Each residual, as a part of the terms that it is the sum of."""
    problem, x, r = solution.problem, solution.x, solution.residuals
    assert x is not None and r is not None
    with np.errstate(all="ignore"):
        return np.where(r == 0, 0.0, np.abs(r) / (np.abs(problem.y) + abs(problem.A) @ np.abs(x)))


def _fitted_rows(solution: Solution) -> list[int]:
    """The rows that x fits, with those first whose lambda shows that they must be in the basis."""
    problem, dual = solution.problem, solution.dual
    if solution.status != Status.OPTIMAL or dual is None:
        return []
    if solution.basis is not None:
        return solution.basis.tolist()
    miss = _misses(solution)
    inside = (-problem.down < dual) & (dual < problem.up)
    order = np.lexsort((miss, ~inside))
    return order[(inside | (miss <= drift(solution.certificate.tolerance)))[order]].tolist()


def _optimum_holds(data: Exact, end: Vertex) -> bool:
    r, dual = data.residuals(end.x), end.dual
    gaps = (data.slopes(r) * dual.bottom - dual.top)[r != 0]
    faults = (data.combine(dual.top), data.excess(dual), gaps)
    return not data.forbids(r) and not any(map(np.count_nonzero, faults))


def _conflict_holds(data: Exact, mu: np.ndarray) -> bool:
    backed = data.capped[mu > 0].all() and data.floored[mu < 0].all()
    return bool(backed and not np.count_nonzero(data.combine(mu)) and data.y @ mu > 0)


def _descent_holds(data: Exact, end: Vertex) -> bool:
    assert end.ray is not None
    change = -data.times(end.ray)
    feasible = not data.forbids(data.residuals(end.x)) and not data.forbids(change)
    return feasible and data.slopes(change) @ change < 0


def _proof(solution: Solution, status: Status, holds: bool, **found: Any) -> Proof:
    if not holds:
        return Proof(False, Status.UNCERTIFIED, f"the exact proof of '{status}' does not hold")
    reason = f"{status} in exact arithmetic"
    if status != solution.status:
        reason += f", and {solution.status} only up to rounding"
    return Proof(status == solution.status, status, reason, **found)
