"""The same problem with its origin at a vertex, so that what was rounding error there is data.

With x = x* + x' and lambda = lambda* + lambda', where A'lambda* = 0, the rows have the residuals r*
for y, and the slopes up - lambda* and down + lambda*.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lad_lp.checker import relaxations
from lad_lp.checker.certify import Inspection
from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.core.tolerances import EPS
from lad_lp.methods import plan

_MANY, _SHARE = 30, 20  # Misses, and unknowns for each, from which a cold start is the quicker.
_UNMET = 1e-3  # Of the first violation: what is clearly left of it.
_FAR = 1e8  # Times the largest miss: a residual whose sign no repair will change.


@dataclass(frozen=True)
class Magnified:
    given: Problem
    seen: Inspection
    problem: Problem
    origin: np.ndarray  # lambda*, or 0 if lambda needs no magnifying.
    dual: np.ndarray  # lambda' at the vertex.
    shift: np.ndarray  # By which constraints have been moved.

    @classmethod
    def of(cls, given: Problem, seen: Inspection) -> Magnified | None:
        """None if the vertex is not known well enough."""
        claim, found, basis, _, r = seen
        assert claim.dual is not None
        up, down, dual = given.up, given.down, claim.dual.copy()
        if found.sizes is None or not np.isfinite(r).all():
            return None
        shift = np.zeros(len(r)) if claim.shift is None else claim.shift * np.isinf(up + down)
        y = np.where(np.abs(r + shift) <= 2 * EPS * np.abs(shift), 0.0, r + shift)
        dual[basis], origin = found.dual[0], np.zeros(len(r))
        if found.excess is not None:
            origin, dual, up, down = dual, origin, up - dual, down + dual
            for slopes, sign in ((up, 1), (down, -1)):
                room = slopes[basis] - sign * found.dual[1]
                slopes[basis] = np.where(np.abs(room) > found.dual[2], room, 0.0)
        return cls(given, seen, given._with(y, up, down), origin, dual, shift)

    def solve(self, budget: Budget) -> Claim:
        """The claim about the given problem that exchanges from the vertex lead to."""
        problem, given, before = self.problem, self.given, self.seen.claim
        start = Start(np.zeros(problem.shape[1]), before.basis, self.dual, near=True)
        specks = self._specks()
        if specks and (mu := _conflict_in(specks, budget)) is not None:
            return Claim(Status.INFEASIBLE, before.x, ray=mu)
        *_, claim = plan.run(specks or problem, None if specks else start, budget)
        if claim.dual is not None:
            ends = [claim.dual >= problem.up, claim.dual <= -problem.down]
            dual = np.select(ends, [given.up, -given.down], self.origin + claim.dual)
            claim = claim._replace(dual=dual.clip(-given.down, given.up))
        x = self.seen.finding.x[0] + (0.0 if claim.x is None else claim.x)
        return claim._replace(x=x, shift=self.shift if self.shift.any() else None)

    def _specks(self) -> Problem | None:
        """If many constraints are missed by their rounding, the problem that those misses pose.

        The vertex is no start for it. Rows that are far larger keep their lambda.
        """
        (y, up, down), found = (
            (self.problem.y, self.problem.up, self.problem.down),
            self.seen.finding,
        )
        misses = np.abs(y[np.isinf(np.where(y > 0, up, down)) & (y != 0)])
        if (
            found.fault
            or not found.grazes
            or len(misses) < max(_MANY, len(self.seen.basis) / _SHARE)
        ):
            return None
        far = (np.abs(y) > _FAR * misses.max()) & (self.dual == np.where(y > 0, up, -down))
        return self.problem._with(
            np.where(far, 0.0, y), np.where(far, self.dual, up), np.where(far, -self.dual, down)
        )

    def is_unchanged(self, claim: Claim) -> bool:
        before = self.seen.claim
        if claim.status == Status.LIMIT or claim.basis is None or claim.dual is None:
            return False
        outside = np.delete(claim.dual != before.dual, claim.basis)
        same = np.array_equal(np.sort(claim.basis), self.seen.basis) and not outside.any()
        return same and (claim.shift is None) == (before.shift is None)

    def reconciled(self, claim: Claim) -> tuple[Claim, str] | None:
        """The vertex with the constraints of a conflict moved onto it, if that is slight."""
        assert claim.ray is not None
        given, mu, r = self.given, claim.ray, self.problem.y
        sizes = relaxations.sizes(given, self.seen.finding.x[0], self.seen.basis)
        broken = (mu != 0) & (r != 0) & np.isinf(np.where(r > 0, given.up, given.down))
        if not (
            broken.any()
            and relaxations.is_slight(np.abs(mu * r)[broken].sum() / 8, mu, sizes)
            and relaxations.is_slight(mu @ r, mu, sizes)
        ):
            return None
        if self._specks():  # They would otherwise take a round each.
            broken = (r != 0) & np.isinf(np.where(r > 0, given.up, given.down))
        shift = np.where(broken, -self.seen.residuals, self.shift)
        return self.seen.claim._replace(shift=shift), relaxations.conflict_among(given, mu != 0)

    def levelled(self, claim: Claim) -> Problem | None:
        """If a ray is level, the problem with the rows that it moves made steep enough."""
        assert claim.ray is not None
        given, d, (_, found, basis, rows, _) = self.given, claim.ray, self.seen
        if found.excess is None:
            return None
        # Only rows whose lambda is out of bounds have a slope that is negative.
        gains = (found.excess * -(rows.A @ d)).clip(0)
        if not (gains.any() and relaxations.is_level(given, d, -gains.sum())):
            return None
        up, down = given.up.copy(), given.down.copy()
        for slopes, sign in ((up, 1), (down, -1)):
            moved = (gains > 0) & (sign * found.excess > 0)
            slopes[basis[moved]] = np.nextafter(
                sign * found.dual[0, moved] + found.dual[2, moved], np.inf
            )
        return given._with(given.y, up, down)


def _conflict_in(specks: Problem, budget: Budget) -> np.ndarray | None:
    """About mu, if an interior point cannot meet these constraints. Exchanges would take long."""
    from lad_lp.methods.start.interior import approach

    y, above, below = specks.y, np.isinf(specks.up), np.isinf(specks.down)
    weights = relaxations.violation_weights(specks, np.zeros(specks.shape[1]))
    violation = specks._with(y, weights * above, weights * below)
    mu = approach(violation, budget).dual
    budget.note("interior start", specks.shape, "near the least violation")
    clear = mu @ y > _UNMET * violation.objective(np.zeros(specks.shape[1]))
    balanced = np.abs(specks._pulls(mu)) <= _UNMET**2 * specks._sums(mu)[2].max()
    return mu if clear and balanced.all() else None
