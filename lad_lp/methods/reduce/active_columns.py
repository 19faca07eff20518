"""Unknowns that a penalty or a bound holds at 0 are left out, until their price says otherwise.

Most of a lasso's are never needed (Dedieu, Mazumder and Wang 2022). At x_j = 0, the rows that have
only that entry can balance a range of pulls from the others. A column whose pull is outside its
range is taken in. Where the columns so far cannot meet the constraints, mu gives the pulls.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Run, Start, Status, scattered
from lad_lp.methods.reduce.near_rows import Resumed

_SAMPLE = 64  # Rows from which the columns' sizes are taken.
_FIRST = 20  # Columns that are taken in at a time, or else as many as are in use.
_FORGETFUL = 8  # Rounds in which columns that came back to 0 leave. Later ones stay, so it ends.
_SOON = 0.9  # Of its slope: a lambda that a small change may take past it.
_WIDEST = 1000  # Columns in a part, which is dense.
_MOST = 0.6  # The share of all columns from which the rest are not worth leaving out.
_NOISE = 1e-11  # Of a range: an excess that rounding may have made. The checker has the last word.


def anchors_of(problem: Problem) -> np.ndarray:
    """For each column, a row with only that entry and a kink at 0; or -1 if x_j may not be 0."""
    (rows, columns, _), anchors = problem._singles, np.full(problem.shape[1], -1)
    y, up, down = problem.y[rows], problem.up[rows], problem.down[rows]
    at_zero = (y == 0) & (up > -down)
    anchors[columns[at_zero]] = rows[at_zero]
    anchors[columns[(y != 0) & np.isinf(np.where(y > 0, up, down))]] = -1
    return anchors


def run(method: Run, problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    (n, k), anchors = problem.shape, anchors_of(problem)
    active, prices = anchors < 0, _Prices(problem)
    # At a vertex, no more unknowns than there are other rows can be away from their own kinks.
    most = min(_MOST * k, 2 * (n - len(prices.rows)) + 3 * _FIRST, _WIDEST)
    if start is not None:
        active |= start.x != 0
    if isinstance(start, Resumed) and start.dual is not None:
        held = start.dual[anchors]
        active |= (
            np.maximum(held - _SOON * problem.up[anchors], -held - _SOON * problem.down[anchors])
            > 0
        )
    if not active.any():
        sides = np.where(problem.y > 0, problem.up, -problem.down)
        active[
            prices.dearest(np.nan_to_num(sides, posinf=1, neginf=-1), active, ray=False)[0][:_FIRST]
        ] = True
        active[0] |= not active.any()
    for turn in count():
        if np.count_nonzero(active) > most:
            start = None if turn else start  # A fit to far too few columns only misleads.
            break
        live, (rows, settled) = np.flatnonzero(active), prices.rows_for(active)
        *_, claim = method(_part(problem, rows, live), _narrowed(start, rows, live), budget)
        claim = _widened(claim.among_all(rows, settled), active, anchors)
        if claim.status in (Status.LIMIT, Status.UNBOUNDED):
            yield claim._replace(basis=None, dual=None, aliased=())
            break
        ray = claim.status == Status.INFEASIBLE
        given = claim.ray if ray else claim.dual
        if given is None or claim.x is None:
            break
        if turn == 0 and isinstance(start, Resumed) and claim.status == Status.OPTIMAL:
            yield claim  # It is likely to hold, and the checker prices the columns too.
        dearest, given = prices.dearest(given, active, ray=ray)
        budget.note("price columns", (n, k), f"{len(live):,} in use, {len(dearest):,} wanted")
        kind = Resumed if len(dearest) <= _FIRST // 2 else Start
        start = None if ray else kind(claim.x, claim.basis, given)
        if len(dearest) == 0:
            yield claim._replace(ray=given) if ray else claim._replace(dual=given)
            break
        if turn < _FORGETFUL and kind is Start and start is not None and start.basis is not None:
            active[anchors >= 0] &= ~np.isin(anchors[anchors >= 0], start.basis, kind="table")
        active[dearest[: max(_FIRST, int(np.count_nonzero(active)))]] = True
    yield from method(problem, start, budget)


def _widened(claim: Claim, active: np.ndarray, anchors: np.ndarray) -> Claim:
    """A claim about the active columns as one about all, with the others' anchors in the basis."""
    claim = claim.in_all_columns(np.flatnonzero(active), len(active))
    basis = None if claim.basis is None else np.append(claim.basis, anchors[~active])
    aliased = tuple(j for j in claim.aliased if active[j])
    return claim._replace(basis=basis, aliased=aliased, factors=None)


def _part(problem: Problem, rows: np.ndarray, columns: np.ndarray) -> Problem:
    """These rows in these columns, densely."""
    ends = rows.searchsorted(np.cumsum([len(block.y) for block in problem.blocks]))
    whole, spans = problem._dense(rows, columns), map(slice, np.append(0, ends), ends)
    pairs = zip(problem.blocks, spans, strict=True)
    # A block that has one pair of slopes for all its rows keeps it so.
    return Problem._of(
        whole.take(span)._replace(up=b.up, down=b.down)
        if len(b.up) == len(b.down) == 1
        else whole.take(span)
        for b, span in pairs
    )


def _narrowed(start: Start | None, rows: np.ndarray, live: np.ndarray) -> Start | None:
    if start is None:
        return None
    basis = None if start.basis is None else start.basis[np.isin(start.basis, rows, kind="table")]
    return type(start)(*start._replace(x=start.x[live], basis=basis).among(rows))


class _Prices:
    """The rows with one entry, and the range of pulls that they can balance at x = 0."""

    def __init__(self, problem: Problem) -> None:
        self.problem, (self.rows, self.columns, self.entries) = problem, problem._singles
        self.y, self.up, self.down = (v[self.rows] for v in (problem.y, problem.up, problem.down))
        samples = (
            block.A[:: len(block.y) // _SAMPLE + 1]
            for block in problem.blocks
            if block.dense or block.A.nnz > len(block.y)
        )
        sizes = sum((np.ones(A.shape[0]) @ abs(A) for A in samples), np.zeros(problem.shape[1]))
        self.sizes = np.where(sizes > 0, sizes, sizes.mean() or 1.0)

    def rows_for(self, active: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows that these columns can move, or that are in doubt; and lambda for the others."""
        problem = self.problem
        moved = [np.ones(len(b.y)) if b.dense else abs(b.A) @ active for b in problem.blocks]
        sides = np.where(problem.y > 0, problem.up, -problem.down)
        kept = (np.concatenate(moved) > 0) | (problem.y == 0) | np.isinf(sides)
        kept[self.rows[~active[self.columns]]] = False
        return np.flatnonzero(kept), np.where(kept | (problem.y == 0), 0.0, sides)

    def dearest(
        self, dual: np.ndarray, active: np.ndarray, *, ray: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The idle columns to take in, dearest first; and lambda or mu, with their own rows."""
        idle = ~active[self.columns]
        rows, columns, entries = self.rows[idle], self.columns[idle], self.entries[idle]
        y, up, down = self.y[idle], self.up[idle], self.down[idle]
        if ray:
            up, down = (np.where(np.isinf(side), np.inf, 0.0) for side in (up, down))
        lower, upper = np.where(y > 0, up, -down), np.where(y < 0, -down, up)
        dual = scattered(np.clip(0.0, lower, upper), rows, dual.copy())
        need = -self.problem._pulls(dual)
        # The rows of a column take what they can, in turn.
        turns = np.argsort(columns, kind="stable")
        while len(turns):
            first = np.append(True, np.diff(columns[turns]) > 0)
            now, turns = turns[first], turns[~first]
            before, j = dual[rows[now]], columns[now]
            wanted = before + need[j] / entries[now]
            dual[rows[now]] = taken = wanted.clip(lower[now], upper[now])
            need[j] = (wanted - taken) * entries[now]
        excess = np.where(active, 0.0, np.abs(need) / self.sizes)
        dear = np.flatnonzero(excess > _NOISE * np.abs(dual).mean())
        return dear[np.argsort(-excess[dear])], dual
