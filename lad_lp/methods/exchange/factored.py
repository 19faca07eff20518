"""The exchange loop's algebra on a sparse LU factorisation: no inverse and no tableau.

An edge is one solve with the basis B, and a change of lambda is one solve with B'. Steepest-edge
pricing costs one more, by the recurrence of Forrest and Goldfarb (1992).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.inputs import Matrix
from lad_lp.core.rows import as_csr
from lad_lp.core.tolerances import EPS
from lad_lp.kernels.compiling import case, lean_kernel, part, unsigned
from lad_lp.kernels.products import Csr, dots
from lad_lp.linalg import lu as factors
from lad_lp.linalg.factors import USED, Lu
from lad_lp.linalg.scaling import magnitudes
from lad_lp.methods.exchange.loop import carry, edge, replace

_FADED = 1e-19  # Of an edge's size: an entry that moves no row. Along a band, most are that small.
_INVOLVED = 1e-9  # Of a null vector's largest entry: an entry that is more than rounding error,
_CENTRAL = 0.5  # and one at which a pin holds it firmly.
_NULL = 1e-14  # Of its terms: a sum that is only rounding error.
_FAIR = 1e7  # The condition number that is worth paying to have the last columns aliased.
_SINGULAR = 1e13  # The one at which a chosen basis gives up a row.
_MOST_REPAIRS = 200
_MOST_MOVED = 1 << 26  # Pins times unknowns.


class Engine(NamedTuple):
    """What the loop works on."""

    A: Csr
    columns: Csr  # The transpose.
    lu: Lu
    weights: np.ndarray
    units: np.ndarray  # Each row's weight in pricing; none if the edges' lengths are used.
    norms: np.ndarray
    work: np.ndarray  # The last edge, and one more vector.
    support: np.ndarray
    listed: np.ndarray  # False for every row, between two edges.


class Factored:
    """The algebra of `Exchange` for a matrix in CSR and CSC form, and its columns' scales.

    A slot's violation is divided by its row's entry in `units`, or else by its edge's length.
    """

    def __init__(
        self,
        A: Matrix,
        columns: Matrix,
        scales: np.ndarray,
        budget: Budget,
        units: np.ndarray | None,
    ) -> None:
        (n, k), rows = A.shape, as_csr(A)
        self.norms = _row_norms(rows, scales, np.empty(n))
        units = np.empty(0) if units is None else np.array(units)
        lu = factors.allocate(A, scales)
        work = np.zeros((2, k)), np.empty(n + 1, np.int64), np.zeros(n, bool)
        self.engine = Engine(rows, as_csr(columns), lu, 1 / scales, units, self.norms, *work)
        self.lifetime, self.budget, self.fresh = factors.MOST_UPDATES, budget, False
        self.dependent = factors.DEPENDENT

    @property
    def cost(self) -> int:
        A, lu = self.engine.A, self.engine.lu
        return int(
            4 * len(A.data) + 20 * len(self.norms) + 100 * len(lu.basis) + 30 * lu.counts[USED]
        )

    def choose(self, candidates: np.ndarray, equal: int = 0) -> np.ndarray:
        """A well-conditioned basis of these rows, the earlier the better, and pins for the rest."""
        A, lu, before = self.engine.A, self.engine.lu, self.engine.lu.basis.copy()
        self._adopt(factors.choose(lu, A, candidates, self.budget, equal), before)
        with np.errstate(all="ignore"):
            self._repair()
        self.fresh = True
        return self.engine.lu.basis.copy()

    def complete(self, rows: np.ndarray) -> np.ndarray:
        """A basis of these rows, which are at most k, and pins for the rest."""
        before = self.engine.lu.basis.copy()
        self._adopt(factors.factorise(self.engine.lu, self.engine.A, rows, self.budget), before)
        self.fresh = True
        return self.engine.lu.basis.copy()

    def null_pins(self, A: Matrix) -> np.ndarray:
        """A mask of the pins whose edges move no residual, and so no random sum of residuals."""
        random, k = np.random.default_rng(0), A.shape[1]
        weights = random.uniform(-1, 1, len(self.norms)) / self.norms
        errors = random.standard_normal((2, k)) * (np.abs(weights) @ magnitudes(A))
        noise = np.maximum(*(np.abs(self.solve_transposed(error)) for error in errors))
        moved = np.abs(self.solve_transposed(weights @ A))
        return (self.engine.lu.basis < 0) & (moved <= _NULL * noise) & (noise < np.inf)

    def pin_last(self, basis: np.ndarray, pins: np.ndarray) -> None:
        """Move these pins to the last columns in their edges, unless that costs many digits."""
        before, growth = basis.copy(), self._growth()
        self._move_pins(basis, pins, _INVOLVED)
        if not self._growth() <= max(_FAIR, 100 * growth):
            basis[:] = before
            self.factorise(basis)
            self._move_pins(basis, pins, _CENTRAL)

    def _growth(self) -> float:
        return float(np.abs(self._probe()[1]).max())

    def _probe(self) -> tuple[np.ndarray, np.ndarray]:
        """A change in each slot of about its row's size, and the scaled change that it makes in x.

        Sound pivots do not rule out a huge one: along a band, the inverse can grow geometrically.
        """
        basis, scales = self.engine.lu.basis, self.engine.lu.scales
        sizes = np.where(basis < 0, scales[(-1 - basis).clip(0)], self.norms[basis.clip(0)])
        sizes *= np.random.default_rng(0).uniform(-1, 1, len(sizes))
        return sizes, np.nan_to_num(factors.solved(self.engine.lu, sizes) / scales, nan=0.0)

    def _repair(self) -> None:
        """Put pins in place of the slots that make the inverse huge."""
        for _ in range(_MOST_REPAIRS):
            sizes, moved = self._probe()
            column, basis = np.abs(moved).argmax(), self.engine.lu.basis.copy()
            if abs(moved[column]) <= _SINGULAR or self.budget.seconds_left <= 0:
                return
            unit = np.eye(1, len(basis), column)[0]
            shares = sizes * factors.solved(self.engine.lu, unit, transposed=True)
            basis[np.abs(np.nan_to_num(shares, nan=0.0)).argmax()] = -1 - column
            self.factorise(basis)

    def _move_pins(self, basis: np.ndarray, pins: np.ndarray, share: float) -> None:
        """Move each pin to the last column that has this share of its edge's largest entry."""
        slots = np.flatnonzero(pins)
        for slot in slots if len(slots) * len(basis) <= _MOST_MOVED else ():
            if self.budget.seconds_left <= 0:
                break
            unit = np.zeros(len(basis))
            unit[slot] = 1.0
            sizes = np.abs(self.solve(unit)) / self.engine.lu.scales
            involved = np.flatnonzero(sizes >= share * sizes.max())
            if basis[slot] < 0 and len(involved) and basis[slot] != -1 - involved[-1]:
                basis[slot], self.fresh = -1 - involved[-1], False
                if not _put(self.engine.lu, self.engine.A, int(slot), int(basis[slot])):
                    self.factorise(basis)

    def factorise(self, basis: np.ndarray) -> None:
        A, lu = self.engine.A, self.engine.lu
        before = lu.basis.copy()
        if not (self.fresh and np.array_equal(basis, before)):
            self._adopt(factors.factorise(lu, A, basis, self.budget, self.dependent), before)
            # A row that is dropped may come straight back, so the next one gets more credit.
            if not np.array_equal(basis, self.engine.lu.basis):
                self.dependent = max(self.dependent / 100, EPS * EPS)
            basis[:] = self.engine.lu.basis
        self.fresh = False

    def _adopt(self, lu: Lu, before: np.ndarray) -> None:
        """Take new factors. A slot that has changed starts from the least length of its edge."""
        self.engine = engine = self.engine._replace(lu=lu)
        slots = np.flatnonzero(lu.basis != before)
        rows, pins = lu.basis[slots].clip(0), (-1 - lu.basis[slots]).clip(0)
        weights = engine.units[rows] if len(engine.units) else 1 / self.norms[rows]
        engine.weights[slots] = np.where(lu.basis[slots] < 0, 1 / lu.scales[pins], weights)

    def resume(self, basis: np.ndarray) -> None:
        """The updated factors serve."""

    def solve(self, values: np.ndarray) -> np.ndarray:
        return factors.solved(self.engine.lu, values)

    def solve_transposed(self, g: np.ndarray) -> np.ndarray:
        return factors.solved(self.engine.lu, g, transposed=True)

    def size(self, a: np.ndarray) -> float:
        return float(np.hypot.reduce(a[a != 0] * self.engine.lu.scales[a != 0], initial=0.0))


@lean_kernel
def _put(lu: Lu, A: Csr, slot: int, row: int) -> bool:
    return factors.replace(lu, A, slot, row)


@lean_kernel
def _row_norms(A: Csr, scales: np.ndarray, out: np.ndarray) -> np.ndarray:
    """The sums of the scaled entries' sizes, which cannot overflow as squares would; 1 for 0."""
    for i in range(len(out)):
        total = 0.0
        for e in range(unsigned(A.indptr[i]), unsigned(A.indptr[i + 1])):
            total += abs(A.data[e]) * scales[unsigned(A.indices[e])]
        out[i] = total if total > 0 else 1.0
    return out


@part
def _add_row(A: Csr, row: int, weight: float, g: np.ndarray) -> None:
    for e in range(unsigned(A.indptr[row]), unsigned(A.indptr[row + 1])):
        g[unsigned(A.indices[e])] += weight * A.data[e]


@case(edge, Engine)
def _edge(engine: Engine, slot: int, v: np.ndarray) -> float:
    lu, d, unit = engine.lu, engine.work[0], engine.work[1]
    for p in range(len(d)):
        unit[p] = 0.0
    unit[slot] = 1.0
    factors.solve(lu, unit, d)
    size = 0.0
    for j in range(len(d)):
        size = max(size, abs(d[j] / lu.scales[j]))
    entries, starts = 0, engine.columns.indptr
    for j in range(len(d)):
        d[j] = d[j] if abs(d[j]) > _FADED * size * lu.scales[j] else 0.0
        entries += (starts[j + 1] - starts[j]) * (d[j] != 0)
    if 3 * entries < len(engine.A.data):
        engine.support[len(v)] = _by_columns(engine, d, v)
    else:
        engine.support[len(v)] = _by_rows(engine, d, v)
    return size


@part
def _by_columns(engine: Engine, d: np.ndarray, v: np.ndarray) -> int:
    """v = A d in the rows that d reaches. Lists those, and returns their number."""
    (data, rows, starts), support, listed, count = engine.columns, engine.support, engine.listed, 0
    for j in range(len(d)):
        for e in range(unsigned(starts[j]), unsigned(starts[j + (d[j] != 0)])):
            i = unsigned(rows[e])
            v[i] = data[e] * d[j] + (v[i] if listed[i] else 0.0)
            support[unsigned(count)] = i
            count += not listed[i]
            listed[i] = True
    for m in range(count):
        listed[unsigned(support[m])] = False
    return count


@part
def _by_rows(engine: Engine, d: np.ndarray, v: np.ndarray) -> int:
    """v = A d. Lists the rows in which it is not 0, and returns their number."""
    dots(engine.A, 0, len(v), d, v)
    count = 0
    for i in range(len(v)):
        engine.support[unsigned(count)] = i
        count += v[i] != 0
    return count


@case(carry, Engine)
def _carry(
    engine: Engine, rows: np.ndarray, changes: np.ndarray, count: int, out: np.ndarray
) -> None:
    if count:
        g = engine.work[1]
        for j in range(len(g)):
            g[j] = 0.0
        for i in range(count):
            _add_row(engine.A, rows[i], changes[i], g)
        factors.solve_transposed(engine.lu, g, g)
        for p in range(len(g)):
            out[p] -= g[p]


@case(replace, Engine)
def _replace(engine: Engine, slot: int, row: int, w: np.ndarray) -> bool:
    for j in range(len(w)):
        w[j] = 0.0
    _add_row(engine.A, row, 1.0, w)
    factors.solve_transposed(engine.lu, w, w)
    if len(engine.units):
        engine.weights[slot] = engine.units[row]
    else:
        _update_lengths(engine, slot, w)
    return not factors.replace(engine.lu, engine.A, slot, row)


@part
def _update_lengths(engine: Engine, slot: int, w: np.ndarray) -> None:
    """Edge p becomes d_p - (w_p / w_slot) d, and B' products = d gives each d_p . d."""
    lu, lengths, d, products = engine.lu, engine.weights, engine.work[0], engine.work[1]
    square = 0.0
    for j in range(len(d)):
        scaled = d[j] / lu.scales[j]
        square, products[j] = square + scaled * scaled, scaled / lu.scales[j]
    factors.solve_transposed(lu, products, products)
    for p in range(len(w)):
        if w[p] != 0:
            ratio, row = w[p] / w[slot], lu.basis[p]
            least = 1 / (engine.norms[row] if row >= 0 else lu.scales[-1 - row])
            new = lengths[p] * lengths[p] + ratio * (ratio * square - 2 * products[p])
            lengths[p] = math.sqrt(new) if least * least < new < np.inf else least
    lengths[slot] = math.sqrt(square) / abs(w[slot])
