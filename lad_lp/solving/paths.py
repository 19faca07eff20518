"""The whole path of a family of problems, from one solve and a walk each way."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.errors import LadError
from lad_lp.core.inputs import frozen
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Solution, Start, Status
from lad_lp.core.tolerances import ROUNDING, SPREAD
from lad_lp.kernels.threads import serial_blas
from lad_lp.methods.parametric.family import Family
from lad_lp.methods.parametric.record import Pieces
from lad_lp.methods.parametric.walk import LOST, Walk
from lad_lp.solving.solve import solve

# Where in the range a path is begun. The ends are often degenerate, as a weight of 0 is, and so
# are round numbers.
_INSIDE = 0.4812118250596035
_CUTS = 200  # Each at least about halves the range in which an optimum may exist.


class Trace(NamedTuple):
    """Piece i lasts from breaks[i] to breaks[i + 1], and on it x = x[i, 0] + t x[i, 1].

    The second term is absent unless y moves. Where there is no optimum, x is NaN.
    """

    breaks: np.ndarray
    x: np.ndarray
    basis: np.ndarray

    def piece(self, t: float) -> int:
        """The piece that holds t. At a break it is the earlier, unless that has no optimum."""
        i = min(max(int(self.breaks.searchsorted(t)) - 1, 0), len(self.x) - 1)
        return i + bool(
            np.isnan(self.x[i, 0, 0]) and i + 1 < len(self.x) and t == self.breaks[i + 1]
        )

    def start(self, t: float) -> Start | None:
        """The optimal vertex at t, for a solve to prove."""
        i = self.piece(t)
        x, basis = self.x[i, 0] + t * self.x[i, 1:].sum(axis=0), self.basis[i]
        if np.isnan(x).any():
            return None
        return Start(x, basis[basis >= 0].astype(np.int64), near=True)


def trace(family: Family, low: float, high: float) -> Trace:
    """The path from t = low to t = high, where low < high."""
    k, layers = family.rows.A.shape[1], 1 + bool(family.y.any())
    t, solution = _anywhere(family, low, high)
    if solution is None:
        nothing = np.full((1, layers, k), np.nan), np.zeros((1, 0), np.int32)
        return Trace(frozen(np.array([low, high])), *nothing)
    rising = Pieces.joined(list(pieces(family, t, solution, high)))
    falling = Pieces.joined(list(pieces(family.reversed(), -t, solution, -low)))
    falling.x[:, 1:] *= -1
    falling = Pieces(-falling.start, falling.x, falling.basis, -falling.slope)
    # A piece of the falling walk is known by its upper end.
    breaks = np.concatenate([[low], falling.start[:0:-1], rising.start, [high]])
    _, x, basis, slope = Pieces.joined([falling.take(slice(None, None, -1)), rising])
    kept = np.flatnonzero(np.diff(breaks) > 0)
    kept = kept[np.append(True, _differ(x[kept], ROUNDING) | _differ(slope[kept], SPREAD))]
    return Trace(frozen(np.append(breaks[kept], high) + 0.0), frozen(x[kept] + 0.0), basis[kept])


def _differ(values: np.ndarray, share: float) -> np.ndarray:
    """Which entries, from the second on, are not the one before to within this share."""
    same = np.abs(values[1:] - values[:-1]) <= share * np.abs(values[1:])
    return ~same.all(axis=tuple(range(1, values.ndim)))


def pieces(family: Family, t: float, solution: Solution, end: float) -> Iterator[Pieces]:
    """Runs of pieces from t, where `solution` is optimal, up to `end`, which may be infinite.

    If there is no optimum from some t on, the last piece begins there and is NaN.
    """
    assert solution.x is not None
    k, layers, rows, budget = len(solution.x), 1 + bool(family.y.any()), family.rows, Budget()
    live = np.delete(np.arange(k), solution.aliased)
    narrow = family
    if 0 < len(live) < k:
        narrow = family._replace(rows=rows.of(rows.A[:, live], *rows[1:]))
    else:
        live = np.arange(k)

    def widened(run: Pieces) -> Pieces:
        x = np.zeros((len(run.x), layers, k))
        x[:, : run.x.shape[1], live] = run.x
        places = np.append(walk.kinked, -1).astype(np.int32)
        return Pieces(run.start, x, places[run.basis], run.slope)

    try:
        walk = Walk(narrow, t, Start(solution.x[live], solution.basis, solution.dual), budget)
        runs = walk.pieces(end)
        while True:
            with serial_blas(), np.errstate(all="ignore"):
                run = next(runs, None)
            if run is None:
                break
            yield widened(run)
    finally:
        budget.close()
    if walk.beyond is not None:
        if end < np.inf and _solved(family, (walk.t + end) / 2).status == Status.OPTIMAL:
            raise LadError(LOST.format("it seems to end, but does not"))
        basis = np.full((1, len(walk.basis)), -1, np.int32)
        yield Pieces(np.array([walk.t]), np.full((1, layers, k), np.nan), basis, np.array([np.inf]))


def _solved(family: Family, t: float) -> Solution:
    solution = solve(Problem._of([family.at(t)]))
    if not solution.certificate.ok:
        raise LadError(f"the path has no proved start: {solution.certificate.reason}")
    return solution


def _anywhere(family: Family, low: float, high: float) -> tuple[float, Solution | None]:
    """A t inside the interval of those that have an optimum, unless that is empty or one point."""
    for _ in range(_CUTS):
        t = (1 - _INSIDE) * low + _INSIDE * high
        solution = _solved(family, t)
        if solution.status == Status.OPTIMAL:
            return t, solution
        # The ray is a proof for as long as excess + t * rate > 0.
        assert solution.ray is not None
        rows, ray = family.rows, solution.ray
        if solution.status == Status.INFEASIBLE:
            excess, rate = ray @ rows.y, ray @ family.y
            terms = np.abs(ray) @ np.abs(rows.y)
        else:
            change = -(rows.A @ ray)
            slopes = np.where(change > 0, rows.up, -rows.down)
            slopes[np.isinf(slopes)] = 0.0
            excess, terms = -slopes @ change, np.abs(slopes) @ (abs(rows.A) @ np.abs(ray))
            rate = -np.where(change > 0, family.up, -family.down) @ change
        if rate == 0:
            break
        edge = float(-excess / rate)
        low, high = (low, min(edge, t)) if rate > 0 else (max(edge, t), high)
        if high - low <= SPREAD * abs(edge) + ROUNDING * float(terms / abs(rate)):
            break
    return low, None
