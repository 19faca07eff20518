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

_FIRST = 20  # Columns that are taken in at a time, or else as many as are in use.
_FORGETFUL = 8  # Rounds in which columns that came back to 0 leave. Later ones stay, so it ends.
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
    if start is not None:
        active |= start.x != 0
    if not active.any():
        sides = np.where(problem.y > 0, problem.up, -problem.down)
        active[
            prices.dearest(np.nan_to_num(sides, posinf=1, neginf=-1), active, ray=False)[0][:_FIRST]
        ] = True
        active[0] |= not active.any()
    for turn in count():
        if np.count_nonzero(active) > _MOST * k:
            break
        live, rows = (
            np.flatnonzero(active),
            np.delete(np.arange(n), prices.rows[~active[prices.columns]]),
        )
        *_, claim = method(_part(problem, rows, live), _narrowed(start, rows, live), budget)
        ray = claim.status == Status.INFEASIBLE
        claim = claim.among_all(rows, np.zeros(n)).in_all_columns(live, k)._replace(factors=None)
        given = claim.ray if ray else claim.dual
        if claim.status == Status.LIMIT or (claim.status == Status.UNBOUNDED):
            yield claim._replace(basis=None, dual=None, aliased=())
            break
        if given is None or claim.x is None:
            break
        dearest, given = prices.dearest(given, active, ray=ray)
        budget.note(
            "price columns", problem.shape, f"{len(live):,} in use, {len(dearest):,} wanted"
        )
        if ray:
            claim, start = claim._replace(ray=given), None
        elif claim.basis is not None and claim.x is not None:
            aliased = tuple(j for j in claim.aliased if active[j])
            basis = np.append(claim.basis, anchors[~active])
            start = Start(claim.x, basis, given)
            claim = claim._replace(dual=given, basis=basis, aliased=aliased)
        if len(dearest) == 0:
            yield claim
            break
        if turn < _FORGETFUL and start is not None and start.basis is not None:
            active[anchors >= 0] &= ~np.isin(anchors[anchors >= 0], start.basis, kind="table")
        active[dearest[: max(_FIRST, np.count_nonzero(active))]] = True
    yield from method(problem, start, budget)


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
        samples = (block.thinned(1 << 16).A for block in problem.blocks)
        self.sizes = sum(np.ones(A.shape[0]) @ abs(A) for A in samples)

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
