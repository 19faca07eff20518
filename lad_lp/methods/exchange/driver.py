"""What happens between bursts of exchanges: refreshing, limits, degeneracy and feasibility.

Degeneracy. When the loop stalls, y is perturbed so that every tie is broken. At the perturbed
optimum the perturbation is removed, and tied rows keep their lambda. Each new perturbation is
smaller, and the last resort is Bland's rule, which cannot cycle. Among many rows, a perturbation
that is far below rounding error stays instead: near-ties may go on at every scale.

Constraints. An infinite slope is first replaced by a steep finite one, so that any x is a start;
an optimum that breaks no constraint is then the true one. Otherwise the violations alone are
minimised, which gives a feasible point or mu, and the true slopes take over.
"""

from __future__ import annotations

from functools import partial
from typing import Any, Protocol

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim, Status
from lad_lp.core.tolerances import EPS, ROUNDING
from lad_lp.linalg.refinement import refine
from lad_lp.methods.exchange import loop
from lad_lp.methods.exchange.loop import Vertex
from lad_lp.methods.exchange.refresh import TIE, column_defects, row_defects, set_bounds, settle

BURST = 1 << 29  # Operations between two looks at the clock and at Ctrl-C.
_PERTURBATIONS = (1e-7, 1e-10, 1e-14, 1e-18, 1e-22)  # Of a typical residual.
_SLIGHT = 3  # From this one on, they are lost in the rounding of y.
_MANY = 500  # Rows among which Bland's rule would take too long.
_STEEPNESS = (4.0, 4e3)  # Of a constraint's slope, over the pull of all else together.
_OPEN = (Status.LIMIT, Status.UNCERTIFIED)
_FRUITLESS = 12  # Fresh starts that gain nothing, after which rounding has the upper hand.
PIVOT = 1e-11  # Of a row's norm times the edge's size: the smallest pivot,
FAINT = 16 * EPS  # and the smallest where there is no other.


class Algebra(Protocol):
    """A factorisation of the basis. It may work in coordinates of its own."""

    norms: np.ndarray  # The rows' sizes in those coordinates; all positive.
    lifetime: int  # Exchanges between two factorisations.

    @property
    def engine(self) -> Any:
        """What the loop takes: valid after `factorise`, and updated by the loop."""

    @property
    def cost(self) -> int:
        """Operations in one exchange."""

    def factorise(self, basis: np.ndarray) -> None:
        """Start afresh. Where the basis is singular, rows are replaced by pins, in place."""

    def resume(self, basis: np.ndarray) -> None:
        """Make the two solves valid for the basis that the loop has left."""

    def solve(self, values: np.ndarray) -> np.ndarray:
        """The change in the user's x that changes each slot's a.x by these values."""

    def solve_transposed(self, g: np.ndarray) -> np.ndarray:
        """The multiples of the slots' rows that add up to g, which is in the user's coordinates."""

    def size(self, a: np.ndarray) -> float:
        """The norm that a row with these entries would have."""


class Exchange:
    """Solves one block of rows, plus a linear term, from any point and basis.

    `linear` is that term's part of A'lambda, as two parts and a size (see `add_rows`). If the
    algebra has reached the basis by exchanges of its own, `age` is their number.
    """

    def __init__(
        self,
        rows: Rows,
        algebra: Algebra,
        budget: Budget,
        x: np.ndarray,
        basis: np.ndarray,
        dual: np.ndarray | None = None,
        linear: np.ndarray | None = None,
        rule: int = loop.LARGEST,
        age: int = 0,
    ) -> None:
        n, k = rows.A.shape
        self.rows, self.A, self.algebra, self.budget = rows, rows.matrix, algebra, budget
        self.linear = np.zeros((3, k)) if linear is None else linear
        self.rule = rule
        self.overlooked: float | np.ndarray = 0.0
        self.idle: float | np.ndarray = 0.0  # inf for each pin that is known to move no residual.
        self.x = np.zeros((2, k))
        self.x[0] = x
        self.shift, self.forbidden = np.zeros(n), np.empty(n, np.uint8)
        slots = np.zeros(len(basis)), np.zeros(len(basis))
        dual = np.zeros(n) if dual is None else dual.copy()
        self.vertex = Vertex(
            basis, *slots, np.empty(n), dual, np.empty(n), np.empty(n), algebra.norms
        )
        self.constraints = self._use_true_slopes()
        if self.constraints:  # A steep slope must not cut off a warm start's multipliers.
            self.held = basis[basis >= 0], dual[basis[basis >= 0]]
        self.violated, self.force, self.slot, self.age = 0, 0.0, -1, age
        self.last = budget.iterations + 1000 + 50 * (n + k)  # Only rounding could take this long.
        if not 0 < age < algebra.lifetime:
            self._factorise()

    def run(self) -> Claim:
        """Solve, and say what was found."""
        claim = self._run()
        self.budget.note("exchange", self.rows.A.shape, claim.status)
        return claim

    def _run(self) -> Claim:
        if not self.constraints:
            return self._claim(self._minimise(self.linear))
        for steepness in _STEEPNESS:
            self._use_steep_slopes(steepness)
            status = self._minimise(self.linear)
            if status in _OPEN or (status == Status.OPTIMAL and not self.violated):
                return self._claim(status)
        if self.violated:
            self._use_violations_only()
            if (status := self._minimise(0 * self.linear)) in _OPEN:
                return self._claim(status)
            if self.violated and self._conflict_is_clear():
                return Claim(Status.INFEASIBLE, self.x[0].copy(), ray=self._dual())
        self._use_true_slopes()
        return self._claim(self._minimise(self.linear))

    def overlook(self, change: np.ndarray) -> None:
        """Solve as if y were changed by this much, which must be within each row's rounding."""
        self.shift[:] = self.overlooked = change

    def with_zeros(self, pinned: np.ndarray) -> np.ndarray:
        """The point that fits the basis, and is 0 in these pinned coordinates."""
        self.x[:, pinned] = 0.0
        self._fit_basis(self.x, self.rows.y, self.shift)
        self.x[:, pinned] = 0.0
        return self.x[0].copy()

    def _use_true_slopes(self) -> int:
        return set_bounds(*self.rows[2:], self.vertex.lower, self.vertex.upper, self.forbidden)

    def _use_steep_slopes(self, steepness: float) -> None:
        self._use_true_slopes()
        steepen(*self.vertex[5:], self.algebra.size(self.linear[0]), steepness)
        (rows, dual), lower, upper = self.held, self.vertex.lower, self.vertex.upper
        lower[rows] = np.minimum(lower[rows], np.where(self.forbidden[rows] & 2, 2 * dual, np.inf))
        upper[rows] = np.maximum(upper[rows], np.where(self.forbidden[rows] & 1, 2 * dual, -np.inf))

    def _use_violations_only(self) -> None:
        self.vertex.upper[:] = (self.forbidden & 1) / self.vertex.norms
        self.vertex.lower[:] = (self.forbidden >> 1) / -self.vertex.norms

    def _conflict_is_clear(self) -> bool:
        terms = self._dual() * self.rows.y
        return bool(terms.sum() > 4 * EPS * np.abs(terms).sum())

    def _minimise(self, linear: np.ndarray) -> Status:
        """Exchange with the slopes in hand, until a refreshed vertex is optimal."""
        budget, least, perturbed, stalls, endings, level = self.budget, PIVOT, False, 0, 0, 0
        self.vertex.leeway[:] = self.idle
        best, fewest, fruitless = np.inf, len(self.shift) + self.x.size, 0
        if (exact := self._refresh(linear, TIE)) and loop.is_optimal(self.vertex):
            return Status.OPTIMAL
        while True:
            rule = self.rule if level < len(_PERTURBATIONS) and stalls < 40 else loop.BLAND
            most = min(BURST // self.algebra.cost + 1, self.algebra.lifetime - self.age)
            most = 0 if budget.spent else min(most, budget.iterations_left)
            outcome, made, self.slot = loop.exchange(
                self.algebra.engine, self.vertex, rule, most, self.slot, self.force, least
            )
            budget.iterations += made
            self.age += made
            exact &= not made
            slight = level >= _SLIGHT and len(self.shift) > _MANY
            if outcome == loop.STALLED:
                if slight:
                    self._refresh(linear, TIE)
                self._perturb(_PERTURBATIONS[level])
                perturbed, stalls, best = True, stalls + 1, np.inf
            elif outcome == loop.OPTIMAL and perturbed:
                perturbed, best = False, np.inf
                if not slight:
                    self.shift[:], level = self.overlooked, level + 1
            elif outcome == loop.OPTIMAL and exact:
                return Status.OPTIMAL
            elif outcome == loop.UNBOUNDED and not made:
                if self._descends_without_end(linear):
                    return self._unperturbed(linear, Status.UNBOUNDED)
                if least > FAINT:
                    least = FAINT
                else:
                    self.vertex.leeway[self.slot] = np.inf
                continue
            elif outcome == loop.PAUSED and not made:
                return self._unperturbed(linear, Status.LIMIT)
            elif outcome in (loop.PAUSED, loop.IDLE) and self.age < self.algebra.lifetime:
                continue
            endings += outcome in (loop.OPTIMAL, loop.UNBOUNDED)
            if budget.iterations > self.last or endings > 200 or fruitless > _FRUITLESS:
                return self._unperturbed(linear, Status.UNCERTIFIED)
            if worn := outcome == loop.WORN or self.age >= self.algebra.lifetime:
                self._factorise()
            # Ties within rounding are kept, unless the vertex keeps moving among them.
            exact = self._refresh(linear, TIE if endings < 4 else EPS * ROUNDING * 1e3)
            if worn:
                loss = self.vertex.dual @ self.vertex.r - linear[0] @ self.x[0]
                pins = int((self.vertex.basis < 0).sum())  # On a level face, they show progress.
                fruitless = 0 if loss < best or pins < fewest else fruitless + 1
                best, fewest = min(best, loss), min(fewest, pins)

    def _unperturbed(self, linear: np.ndarray, status: Status) -> Status:
        self.shift[:] = self.overlooked
        self._refresh(linear, TIE)
        return status

    def _factorise(self) -> None:
        self.algebra.factorise(self.vertex.basis)
        self.age = 0

    def _refresh(self, linear: np.ndarray, tie: float) -> bool:
        """Recompute x, the residuals and lambda for the basis in hand. False if only roughly."""
        A, y, vertex, algebra = self.A, self.rows.y, self.vertex, self.algebra
        if self.age:
            algebra.resume(vertex.basis)
        before = self.x.copy()
        if not self._fit_basis(self.x, y, self.shift) and self.age:
            self.x = before
            self._factorise()
            self._fit_basis(self.x, y, self.shift)
        sums = linear.copy()
        self.violated, force = settle(A, y, self.shift, self.forbidden, self.x, vertex, tie, sums)
        self.force = (force + algebra.size(linear[0])) / len(y)

        value, defects = np.zeros((2, len(vertex.basis))), np.empty(self.x.shape[1])

        def correction() -> np.ndarray:
            return algebra.solve_transposed(column_defects(A, sums, vertex, value, defects))

        pins = vertex.basis < 0
        if not np.count_nonzero(pins):
            refine(value, correction)
        elif np.isinf(vertex.leeway[pins]).all():
            refine(value, lambda: np.where(pins, 0.0, correction()))
        else:  # Pins are about to leave, so this is not the end.
            vertex.slot_dual[:] = correction()
            return False
        vertex.slot_dual[:] = value[0]
        return True

    def _fit_basis(self, x: np.ndarray, y: np.ndarray, shift: np.ndarray) -> bool:
        basis, defects = self.vertex.basis, np.empty(len(self.vertex.basis))
        return refine(
            x, lambda: self.algebra.solve(row_defects(self.A, y, shift, basis, x, defects))
        )

    def _perturb(self, size: float) -> None:
        """Move each residual a random way further onto the side that its lambda is on."""
        basis, _, _, r, dual, lower, upper, norms = self.vertex
        terms = np.abs(self.rows.y) + abs(self.rows.A) @ np.abs(self.x[0])
        clear = np.abs(r - self.shift) > 1e3 * ROUNDING * terms
        if (data := clear & (self.rows.y != 0)).any():  # Where y is 0, x may only be fading out.
            clear = data
        sizes = ((np.abs(r) if clear.any() else terms) / norms)[clear if clear.any() else terms > 0]
        typical = np.quantile(sizes, 0.25, method="lower") if len(sizes) else 1.0
        side = (dual == upper) * 1.0 - (dual == lower)
        side[basis[basis >= 0]] = 0.0
        random = np.random.default_rng(self.budget.iterations).uniform(0.1, 1.0, len(r))
        self.shift += side * (size * typical * norms * random + np.maximum(-side * r, 0.0))

    def _ray(self) -> np.ndarray:
        """The edge on which the loop met no end."""
        basis, slot_dual, _, r, _, _, upper, _ = self.vertex
        row, unit = basis[self.slot], np.zeros(len(basis))
        unit[self.slot] = -1.0 if slot_dual[self.slot] > (upper[row] if row >= 0 else 0.0) else 1.0
        d, target = np.zeros_like(self.x), np.zeros(len(r))
        d[0] = self.algebra.solve(unit)
        target[basis[basis >= 0]] = unit[basis >= 0]
        self._fit_basis(d, Rows.of(self.rows.A, 0 * target, 0, 0).y, target)
        return d[0]

    def _descends_without_end(self, linear: np.ndarray) -> bool:
        self.ray = d = self._ray()
        change, error = -(self.rows.A @ d), ROUNDING * (abs(self.rows.A) @ np.abs(d))
        moving = np.abs(change) > error
        slopes = np.where(change > 0, self.vertex.upper, self.vertex.lower)[moving]
        rate = slopes @ change[moving] - (linear[0] + linear[1]) @ d
        return bool(rate < -(np.abs(slopes) @ error[moving] + ROUNDING * linear[2] @ np.abs(d)) / 8)

    def _dual(self) -> np.ndarray:
        basis, slot_dual, _, _, dual, lower, upper, _ = self.vertex
        filled = basis >= 0
        dual[basis[filled]] = slot_dual[filled]
        return np.minimum(np.maximum(dual, lower), upper)

    def _claim(self, status: Status) -> Claim:
        x, basis = self.x[0].copy(), self.vertex.basis
        if status == Status.UNBOUNDED:
            return Claim(status, x, ray=self.ray)
        shift = self.overlooked * (self.forbidden == 0) if np.ndim(self.overlooked) else None
        factors = (
            partial(solved, self.algebra) if len(basis) == len(x) and basis.min() >= 0 else None
        )
        return Claim(status, x, self._dual(), None, basis[basis >= 0], shift=shift, factors=factors)


def solved(algebra: Algebra, b: np.ndarray, transposed: bool) -> np.ndarray:
    return algebra.solve_transposed(b) if transposed else algebra.solve(b)


def steepen(
    lower: np.ndarray, upper: np.ndarray, norms: np.ndarray, pull: float, steepness: float
) -> None:
    """Make each infinite slope finite, yet able to resist this many times all else together."""
    low, high = np.where(lower > -np.inf, lower, 0.0), np.where(upper < np.inf, upper, 0.0)
    pull += np.maximum(np.abs(low), np.abs(high)).dot(norms)
    steep = steepness * (pull or 1.0) / norms
    np.copyto(lower, np.minimum(high, 0.0) - steep, where=lower == -np.inf)
    np.copyto(upper, np.maximum(low, 0.0) + steep, where=upper == np.inf)
