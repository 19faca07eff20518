"""A problem solved in rational arithmetic, from a basis that floats have found.

Only the rows near the fit are exchanged. The others are merged into one exact linear term, and the
outcome stands once the sign of each is certain and is the one that was assumed.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lad_lp.checker import relaxations
from lad_lp.checker.exact import Exact, exact_sums, floats, integers, signs
from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Status
from lad_lp.linalg.rational import Ratios
from lad_lp.methods.exchange.rational import Vertex, completed, descend

_SPARE = 100  # Rows near the fit that are exchanged, beyond a few for each unknown.
_WEIGHINGS = 3  # Of a conflict, after which it counts as real.
_FINER = 1 << 80  # The factor by which the slopes' unit shrinks, so that one can move by less.


class Outcome(NamedTuple):
    """A checked status with its exact proof. Outside `rows`, lambda or mu is a slope."""

    status: Status
    x: tuple[Fraction, ...]
    objective: Fraction
    rows: np.ndarray
    exact_dual: tuple[Fraction, ...]
    dual: np.ndarray
    residuals: np.ndarray
    direction: tuple[Fraction, ...]
    basis: np.ndarray
    aliased: tuple[int, ...]
    caveats: tuple[str, ...]


def solve_exactly(
    problem: Problem, claim: Claim, budget: Budget, dependent: tuple[int, ...] | None = None
) -> Outcome:
    """Raises TimeoutError at a limit. Relaxations are made only if `dependent` is given.

    Those columns are then held at 0, unless A'lambda shows that they are not dependent.
    """
    for _ in range(_WEIGHINGS):
        outcome = _solved(problem, claim, budget, dependent)
        if not outcome.caveats:
            return outcome
        x = floats(outcome.x)[0]
        if not relaxations.moves_too_far(problem, x, outcome.caveats):
            return outcome
        claim = Claim(Status.UNCERTIFIED, x)  # The conflict is weighed again, from here.
    return _solved(problem, claim, budget, None)


def _solved(
    problem: Problem, claim: Claim, budget: Budget, dependent: tuple[int, ...] | None
) -> Outcome:
    (n, k), up, down = problem.shape, problem.up, problem.down
    basis = np.arange(0) if claim.basis is None else claim.basis
    pins = (
        np.zeros(k) if claim.x is None or len(basis) else np.nan_to_num(claim.x, posinf=0, neginf=0)
    )
    pins[list(dependent or ())] = 0.0
    dual = np.zeros(n) if claim.dual is None else np.nan_to_num(claim.dual, posinf=0, neginf=0)
    dual, count, near = dual.clip(-down, up), 3 * k + _SPARE, np.ones(n, bool)
    if n > 3 * count:
        start = _Part(problem, np.sort(basis), 0 * dual, pins, basis, budget, dependent)
        r, clear = signs(problem, start.point.times(start.data.x_unit))
        near, dual = _nearest(problem, r, clear, count), _slopes(problem, r, clear, dual)
        near[basis] = True
    while True:
        part = _Part(problem, np.flatnonzero(near), dual, pins, basis, budget, dependent)
        outcome = part.solve()
        basis, dual = outcome.basis, outcome.dual
        if independent := part.independent():
            dependent = tuple(j for j in dependent or () if j not in independent)
            continue
        if near.all() or outcome.status in (Status.INFEASIBLE, Status.UNCERTIFIED):
            return outcome
        r, clear = outcome.residuals, part.clear
        wrong = ~near & (up > -down) & ~(clear & (dual == np.where(r > 0, up, -down)))
        if outcome.status == Status.OPTIMAL and not wrong.any():
            return outcome
        count *= 2
        few = outcome.status == Status.OPTIMAL and np.count_nonzero(wrong) <= count
        near |= wrong if few else _nearest(problem, r, clear, count) | (count >= n)


def _nearest(problem: Problem, r: np.ndarray, clear: np.ndarray, count: int) -> np.ndarray:
    """The rows nearest the fit, with all whose sign is in doubt or forbidden."""
    lengths = np.concatenate(
        [abs(rows.A) @ np.ones(problem.shape[1]) for _, rows in problem.pieces]
    )
    near = ~clear | np.isinf(np.where(r > 0, problem.up, problem.down))
    with np.errstate(all="ignore"):
        near[np.argsort(np.abs(r) / lengths)[:count]] = True
    return np.asarray(near)


def _slopes(problem: Problem, r: np.ndarray, clear: np.ndarray, dual: np.ndarray) -> np.ndarray:
    slopes = np.where(r > 0, problem.up, -problem.down)
    return np.where(clear & np.isfinite(slopes), slopes, dual)


class _Part:
    """Some of the rows, in integers, at a basis. The others have the given lambda."""

    def __init__(
        self,
        problem: Problem,
        rows: np.ndarray,
        dual: np.ndarray,
        pins: np.ndarray,
        basis: np.ndarray,
        budget: Budget,
        dependent: tuple[int, ...] | None,
    ) -> None:
        self.problem, self.rows, self.dual, self.budget = problem, rows, dual.copy(), budget
        self.lenient, self.dependent, k = dependent is not None, list(dependent or ()), len(pins)
        self.dual[rows] = 0.0
        linear = exact_sums(problem, self.dual) if self.dual.any() else [Fraction(0)] * (k + 1)
        data = Exact.of(problem._take(rows), linear, pins)
        held = [len(rows) + j for j in self.dependent]
        data.capped[held] = data.floored[held] = True
        unit = data.slope_unit / _FINER
        self.data = data = replace(
            data, up=data.up * _FINER, down=data.down * _FINER, slope_unit=unit
        )
        hint, hint_unit = integers([*dual[rows].tolist(), *[0.0] * k, 1.0])
        hint = hint * unit.denominator // hint_unit.denominator
        self.hint = hint - data.excess(Ratios(hint, 1))
        self.basis, self.factors = completed(data, held + rows.searchsorted(basis).tolist(), budget)
        self.point = self.factors.solve(data.y[self.basis])
        self.caveats: list[str] = []

    def solve(self) -> Outcome:
        basis, factors = self.basis, self.factors
        if self.data.forbids(self.data.residuals(self.point)):
            least = descend(self._violation(), basis, 0 * self.hint, self.budget, factors)
            if self.data.forbids(self.data.residuals(least.x)) and not self._reconciled(least):
                return self._outcome(
                    Status.INFEASIBLE, self.data.proves_conflict(least.dual.top), least
                )
            basis, factors = least.basis, completed(self.data, least.basis, self.budget)[1]
        end = descend(self.data, basis, self.hint, self.budget, factors)
        while end.ray is not None and self._levelled(end):
            end = descend(self.data, end.basis, self.hint, self.budget)
        if end.ray is None:
            return self._outcome(Status.OPTIMAL, self.data.proves_optimum(end.x, end.dual), end)
        return self._outcome(Status.UNBOUNDED, self.data.proves_descent(end.x, end.ray), end)

    def _violation(self) -> Exact:
        """The problem whose objective is the total by which constraints are broken."""
        data, m = self.data, len(self.rows)
        x = floats(self.point.times(data.x_unit))[0]
        weights = relaxations.violation_weights(self.problem, x)[self.rows]
        whole, unit = integers([*weights.tolist(), *[0.0] * data.k, 0.0])
        capped, floored = data.capped.copy(), data.floored.copy()
        capped[:m] = floored[:m] = False
        up, down = (np.where(side, whole, 0) for side in (data.capped, data.floored))
        return replace(data, up=up, down=down, capped=capped, floored=floored, slope_unit=unit)

    def _reconciled(self, least: Vertex) -> bool:
        """Move the broken constraints onto x, if rounding accounts for their conflict."""
        data, m, largest = self.data, len(self.rows), abs(least.dual.top).max()
        mu = floats(Ratios(least.dual.top[:m], largest).times(Fraction(1)))[0]
        amount = floats([data.y @ least.dual.top * data.y_unit / largest])[0, 0]
        x, fitted = floats(least.x.times(data.x_unit))[0], self._among_all(least.basis)
        sizes = relaxations.sizes(self.problem, x, fitted)[self.rows]
        if not (self.lenient and relaxations.is_slight(amount, mu, sizes)):
            return False
        r, bottom = data.residuals(least.x), least.x.bottom
        broken = ((r > 0) & data.capped) | ((r < 0) & data.floored)
        y = data.y * bottom - np.where(broken, r, 0)
        self.data = replace(data, y=y, y_unit=data.y_unit / bottom, x_unit=data.x_unit / bottom)
        self.caveats.append(relaxations.conflict_among(self.problem, self.rows[mu != 0]))
        return True

    def _levelled(self, end: Vertex) -> bool:
        """Steepen the row that a ray moves, if rounding accounts for the descent."""
        assert end.ray is not None
        data, largest = self.data, abs(end.ray).max()
        change = -data.times(end.ray)
        unit = data.slope_unit * data.y_unit / data.x_unit / largest
        d = floats(Ratios(end.ray, largest).times(Fraction(1)))[0]
        rate = data.slopes(change) @ change
        if not (
            self.lenient and relaxations.is_level(self.problem, d, floats([rate * unit])[0, 0])
        ):
            return False
        # Only the descent beyond the last kink is rounding. That before it is still to be made.
        slopes = data.up if change[end.leaving] > 0 else data.down
        slopes[end.leaving] += math.ceil(Fraction(-rate, abs(change[end.leaving])))
        self.caveats.append(relaxations.LEVEL)
        return True

    def _among_all(self, basis: list[int]) -> np.ndarray:
        return self.rows[[i for i in basis if i < len(self.rows)]]

    def _outcome(self, status: Status, holds: bool, end: Vertex) -> Outcome:
        data, m = self.data, len(self.rows)
        x, r = end.x.times(data.x_unit), data.residuals(end.x)
        objective = Fraction(data.slopes(r) @ r, end.x.bottom) * data.y_unit * data.slope_unit
        dual = end.dual
        if status == Status.INFEASIBLE:
            dual, self.dual[:] = (
                Ratios(dual.top * data.slope_unit.denominator, abs(dual.top).max()),
                0,
            )
        exact = dual.times(data.slope_unit)
        self.dual[self.rows], self.pulls = floats(exact[:m])[0], exact[m:]
        if pulled := [j for j in self.dependent if self.pulls[j]]:
            self.caveats.append(relaxations.aliasing(pulled))
        residuals, self.clear = signs(self.problem, x)
        doubtful = ~self.clear[self.rows]
        residuals[self.rows[doubtful]] = floats(
            Ratios(r[:m][doubtful], end.x.bottom).times(data.y_unit)
        )[0]
        direction = (
            () if end.ray is None else Ratios(end.ray, abs(end.ray).max()).times(Fraction(1))
        )
        aliased = tuple(sorted(i - m for i in end.basis if i >= m and not x[i - m]))
        found = (x, objective, self.rows, exact[:m], self.dual, residuals, direction)
        rest = (self._among_all(end.basis), aliased, tuple(dict.fromkeys(self.caveats)))
        return Outcome(status if holds else Status.UNCERTIFIED, *found, *rest)

    def independent(self) -> list[int]:
        """The columns held at 0 in which A'lambda is more than their rounding."""
        pulled = [j for j in self.dependent if self.pulls[j]]
        pulls = np.abs(floats([self.pulls[j] for j in pulled])[0])
        columns = (abs(self.problem.A[:, [j]]) @ np.ones(1) for j in pulled)
        tests = zip(pulled, pulls, columns, strict=True)
        return [
            j for j, pull, column in tests if not relaxations.is_slight(pull, self.dual, column)
        ]
