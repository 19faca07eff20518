"""The presolve of linear programming (Andersen and Andersen 1995), in terms of rows and slopes.

A row is open while its lambda has a range. Column j says that the sum of a_ij lambda_i is 0.

    known sign   The bounds on x keep a row's residual on one side, which settles its lambda.
    forced       A column has one open row, or balances only with each lambda at a bound. Its rows
                 are settled, and x_j is left to fit the nearest of them.
    held         A row with one entry can balance whatever the others pull, so it fixes x_j.
    merged       Such a row shares its column with one other, and only narrows that one's slopes.

No entry of A changes, and each column that goes names a row of the basis on the way back. So the
checker gets a vertex of the given problem, and nothing rests on the rounding here.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows, as_csr, compressed, stacked
from lad_lp.core.solution import Claim, Run, Start, Status, scattered
from lad_lp.core.tolerances import SLIGHT
from lad_lp.kernels.compiling import lean_kernel, part, unsigned
from lad_lp.kernels.products import Csr

_PASSES = 12
_FEW = 200  # Unknowns for each reduction in a pass, from which it is the last.
_MOST_LEFT = 0.85  # Of rows times unknowns. Beyond this, the way back costs what is saved.


class Ledger(NamedTuple):
    """The problem as it shrinks. A row that is settled or gone has lower = upper."""

    A: Csr
    columns: Csr  # Its transpose.
    y: np.ndarray
    lower: np.ndarray  # Of lambda.
    upper: np.ndarray
    lengths: np.ndarray  # Of each row, in the columns that are left.
    settler: np.ndarray  # The column that forced each row, or -1.
    x: np.ndarray  # Where the columns that are gone stand for now; 0 for the others.
    pull: np.ndarray  # Of the settled rows, on each column that is left.
    turn: np.ndarray  # When each column went, or -1.
    pair: np.ndarray  # Its row of one entry, and the row that was merged with that; or -1.
    ends: np.ndarray  # The ranges of that row: own, imposed, and the first's. Or the side forced.


def run(method: Run, problem: Problem, budget: Budget) -> Iterator[Claim]:
    """The claim from the smaller problem; and then, if need be, the method's own from there."""
    (n, k), A = problem.shape, compressed(problem.A)
    ledger = Ledger(
        as_csr(A),
        as_csr(A.tocsc()),
        problem.y,
        -problem.down,
        problem.up.copy(),
        np.diff(A.indptr).astype(np.int64),
        np.full(n, -1),
        np.zeros(k),
        np.zeros(k),
        np.full(k, -1),
        np.full((k, 2), -1),
        np.zeros((k, 6)),
    )
    r, start = np.empty(n), None
    gone = _reduce(ledger, np.empty(k), np.empty(k), r)
    rows, live = np.flatnonzero(ledger.lower < ledger.upper), np.flatnonzero(ledger.turn < 0)
    if len(rows) * len(live) <= _MOST_LEFT * n * k and _finite(r, ledger.pull):
        budget.note("presolve", problem.shape, f"{len(rows):,} x {len(live):,} left")
        smaller = Rows.of(
            stacked([A[rows][:, live], ledger.pull[None, live]]),
            np.append(r[rows], 0.0),
            np.append(ledger.upper[rows], 1.0),
            np.append(-ledger.lower[rows], -1.0),
        )
        *_, claim = method(Problem._of([smaller]), None, budget)
        if claim.status == Status.OPTIMAL and claim.basis is not None:
            x, dual = scattered(claim.x, live, ledger.x), scattered(claim.dual, rows, ledger.lower)
            basic = np.zeros(n, bool)
            basic[rows[claim.basis]] = True
            _restore(ledger, ledger.turn.argsort()[k - gone :], dual, basic)
            if _finite(x, dual):
                start = Start(x, np.flatnonzero(basic), dual, near=True)
            if start and basic.sum() == k:  # Only all the rows can show a rank.
                yield Claim(Status.OPTIMAL, x.copy(), dual.copy(), None, start.basis)
    yield from method(problem, start, budget)


def _finite(*vectors: np.ndarray) -> bool:
    return all(np.isfinite(v).all() for v in vectors)


@lean_kernel
def _reduce(ledger: Ledger, least: np.ndarray, most: np.ndarray, r: np.ndarray) -> int:
    """Apply the rules until they do little more. Returns how many columns went, and sets r."""
    k, gone = len(ledger.x), 0
    for _ in range(_PASSES):
        _bound_unknowns(ledger, least, most)
        before, settled = gone, _settle_signs(ledger, least, most)
        for j in range(k):
            if ledger.turn[j] < 0 and gone < k - 1 and _remove(ledger, j):
                ledger.turn[j], gone = gone, gone + 1
                for e in _span(ledger.columns, j):
                    ledger.lengths[ledger.columns.indices[e]] -= 1
        if _FEW * (gone - before + settled) <= k:
            break
    for j in range(k):
        ledger.pull[j] = _activity(ledger.columns, ledger.lower, ledger.upper, j, 0.0, -1)
    for i in range(len(r)):
        r[i] = _residual(ledger.A, ledger.y[i], ledger.x, i)
    return gone


@part
def _span(A: Csr, i: int) -> range:
    return range(unsigned(A.indptr[i]), unsigned(A.indptr[i + 1]))


@part
def _rounded_off(total: float, size: float) -> float:
    return 0.0 if abs(total) <= SLIGHT * size < np.inf else total


@part
def _residual(A: Csr, y: float, x: np.ndarray, i: int) -> float:
    total, size = y, abs(y)
    for e in _span(A, i):
        term = A.data[e] * x[unsigned(A.indices[e])]
        total, size = total - term, size + abs(term)
    return _rounded_off(total, size)


@part
def _activity(
    columns: Csr, lower: np.ndarray, upper: np.ndarray, j: int, side: float, without: int
) -> float:
    """The greatest (side 1) or least (-1) sum of a column but for one row; or its settled part."""
    total = size = 0.0
    for e in _span(columns, j):
        i, entry = columns.indices[e], columns.data[e]
        if i != without and (side != 0 or lower[i] == upper[i]):
            term = entry * (upper[i] if side * entry > 0 else lower[i])
            total, size = total + term, size + abs(term)
    return _rounded_off(total, size)


@part
def _bound_unknowns(ledger: Ledger, least: np.ndarray, most: np.ndarray) -> None:
    """The bounds that constraints with one entry put on x."""
    columns = ledger.columns
    for j in range(len(least)):
        least[j], most[j] = -np.inf, np.inf
        for e in range(columns.indptr[j], columns.indptr[j + (ledger.turn[j] < 0)]):
            i, entry = columns.indices[e], columns.data[e]
            if ledger.lengths[i] == 1 and ledger.upper[i] - ledger.lower[i] == np.inf:
                kink, ends = (
                    _residual(ledger.A, ledger.y[i], ledger.x, i) / entry,
                    (ledger.lower[i], ledger.upper[i]),
                )
                if abs(ends[int(entry > 0)]) == np.inf:
                    least[j] = max(least[j], kink)
                if abs(ends[int(entry < 0)]) == np.inf:
                    most[j] = min(most[j], kink)


@part
def _settle_signs(ledger: Ledger, least: np.ndarray, most: np.ndarray) -> int:
    """Returns the number of rows settled. One with a single entry may be the bound itself."""
    A, lower, upper, count = ledger.A, ledger.lower, ledger.upper, 0
    for i in range(len(lower)):
        if lower[i] == upper[i] or ledger.lengths[i] == 1:
            continue
        low = high = _residual(ledger.A, ledger.y[i], ledger.x, i)
        for e in _span(A, i):
            j, entry = A.indices[e], A.data[e]
            if ledger.turn[j] < 0:
                low -= entry * (most[j] if entry > 0 else least[j])
                high -= entry * (least[j] if entry > 0 else most[j])
        if low >= 0 and upper[i] < np.inf:
            lower[i], count = upper[i], count + 1
        elif high <= 0 and lower[i] > -np.inf:
            upper[i], count = lower[i], count + 1
    return count


@part
def _remove(ledger: Ledger, j: int) -> bool:
    """Whether a rule takes this column away."""
    columns, lower, upper = ledger.columns, ledger.lower, ledger.upper
    count, single, other, own, entry = 0, -1, -1, 0.0, 0.0
    for e in _span(columns, j):
        i = columns.indices[e]
        if lower[i] < upper[i]:
            count += 1
            if single < 0 and ledger.lengths[i] == 1:
                single, own = i, columns.data[e]
            else:
                other, entry = i, columns.data[e]
    if count == 0:
        return False
    for side in (1.0, -1.0):
        if _activity(columns, lower, upper, j, side, -1) == 0:
            _force(ledger, j, side)
            return True
    if single < 0:
        value = -_activity(columns, lower, upper, j, 0.0, -1) / entry
        if count > 1 or not lower[other] <= value <= upper[other]:
            return False
        lower[other] = upper[other] = value
        _force(ledger, j, 1.0)
        ledger.settler[other] = j
        return True
    low, high = _ordered(-own * lower[single], -own * upper[single])  # What the others may pull.
    if not (
        low <= _activity(columns, lower, upper, j, -1.0, single)
        and _activity(columns, lower, upper, j, 1.0, single) <= high
    ):
        pull = _activity(columns, lower, upper, j, 0.0, -1)
        low, high = _ordered((low - pull) / entry, (high - pull) / entry)
        if count != 2 or not (low <= upper[other] and lower[other] <= high):
            return False
        ends, ledger.pair[j, 1] = ledger.ends[j], other
        ends[0], ends[1], ends[2], ends[3] = lower[other], upper[other], low, high
        ends[4], ends[5] = lower[single], upper[single]
        lower[other], upper[other] = max(lower[other], low), min(upper[other], high)
    ledger.x[j], ledger.pair[j, 0] = (
        _residual(ledger.A, ledger.y[single], ledger.x, single) / own,
        single,
    )
    lower[single] = upper[single] = 0.0
    return True


@part
def _ordered(a: float, b: float) -> tuple[float, float]:
    return min(a, b), max(a, b)


@part
def _force(ledger: Ledger, j: int, side: float) -> None:
    columns, lower, upper, ledger.ends[j, 0] = ledger.columns, ledger.lower, ledger.upper, side
    for e in _span(columns, j):
        i = columns.indices[e]
        if lower[i] < upper[i]:
            lower[i] = upper[i] = upper[i] if side * columns.data[e] > 0 else lower[i]
            ledger.settler[i] = j


@lean_kernel
def _restore(ledger: Ledger, order: np.ndarray, dual: np.ndarray, basic: np.ndarray) -> None:
    """Take the columns back, last first. Each sets x_j, and gives the basis a row."""
    columns = ledger.columns
    for turn in range(len(order) - 1, -1, -1):
        j = order[turn]
        single, other, ends = ledger.pair[j, 0], ledger.pair[j, 1], ledger.ends[j]
        fitted, move, own, pull = single, 0.0, 0.0, 0.0
        for e in _span(columns, j):
            i, entry = columns.indices[e], columns.data[e]
            own, pull = (entry, pull) if i == single else (own, pull + entry * dual[i])
            if ledger.settler[i] == j:
                step = _residual(ledger.A, ledger.y[i], ledger.x, i) / entry
                fitted, move = (
                    (i, step) if fitted < 0 or ends[0] * (step - move) < 0 else (fitted, move)
                )
            elif i == other and not basic[i] and (dual[i] == ends[2] or dual[i] == ends[3]):
                r = _residual(ledger.A, ledger.y[i], ledger.x, i)
                if dual[i] != ends[int(r > 0)]:  # It is at a slope that was the other row's.
                    fitted, move = i, r / entry
        ledger.x[j] += move
        basic[fitted] = True
        if single >= 0:
            value = -pull / own
            nearer = ends[4] if abs(value - ends[4]) < abs(value - ends[5]) else ends[5]
            dual[single] = value if fitted == single else nearer
