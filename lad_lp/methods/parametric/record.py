"""The pieces of a path, written down as the loop passes them.

On one basis, x = x0 + t x1, where B x0 is y at t = 0 and B x1 is y's rate. Both are refined on the
user's own numbers after each exchange, so the loop's rounding errors do not reach them.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.tolerances import ROUNDING
from lad_lp.kernels.compiling import case, generic, part
from lad_lp.kernels.products import add_exactly, exact_residual, magnitude
from lad_lp.linalg import lu
from lad_lp.linalg.columns import dot
from lad_lp.methods.exchange.factored import Engine
from lad_lp.methods.exchange.inverse import Edges

_ROUNDS = 6  # Of refinement. Two serve, unless the columns are nearly dependent.
_SETTLED = 1e-11  # Of an entry: a correction after which the next would be far below rounding.
_DUST = 1e-9  # Of the most that a correction could be in an entry: what it leaves of a 0.
_MAGNIFIED = 1e-11  # Of a row's terms: the most that a basis is taken to make of their rounding.


class Pieces(NamedTuple):
    """One entry for each piece. `x` has x0, and x1 too if y moves."""

    start: np.ndarray
    x: np.ndarray
    basis: np.ndarray
    slope: np.ndarray  # lambda . (y's rate), which is the objective's slope if only y moves.

    def take(self, index: np.ndarray | slice) -> Pieces:
        return Pieces(*(part[index] for part in self))

    @classmethod
    def joined(cls, runs: list[Pieces]) -> Pieces:
        return cls(*(np.concatenate(parts) for parts in zip(*runs, strict=True)))


class Record(NamedTuple):
    """What the loop needs to write `pieces`. The last of the `written[0]` so far is still open."""

    A: Any
    y: np.ndarray  # At t = 0, and its rate if it moves.
    places: np.ndarray  # The place among all rows of each row that the loop has.
    transform: np.ndarray  # From the engine's coordinates to the user's; empty if they are alike.
    reach: np.ndarray  # The most that each x_j changes in a move of size 1.
    least: float  # A move that is too small to be told from the rounding of a typical row.
    x: np.ndarray  # x0 and x1, each in two parts.
    work: np.ndarray
    pieces: Pieces
    written: np.ndarray


@generic
def solve(engine: Any, values: np.ndarray, out: np.ndarray) -> float:
    """out = B^-1 values, in the engine's coordinates. Returns its size, as `edge` does."""
    raise NotImplementedError


@case(solve, Edges)
def _solve_by_inverse(engine: Edges, values: np.ndarray, out: np.ndarray) -> float:
    for j in range(len(values)):
        out[j] = 0.0
    for p in range(len(values)):
        for j in range(len(values) if values[p] != 0 else 0):
            out[j] += values[p] * engine.edges[p, j]
    return math.sqrt(dot(out[: len(values)], out))


@case(solve, Engine)
def _solve_by_factors(engine: Engine, values: np.ndarray, out: np.ndarray) -> float:
    lu.solve(engine.lu, values, out)
    size = 0.0
    for j in range(len(out)):
        size = max(size, abs(out[j] / engine.lu.scales[j]))
    return size


@part
def terms(record: Record, layer: int, row: int) -> float:
    """|y| + |a| . |x| in one of the loop's rows, for x0 or for x1."""
    place = record.places[row]
    return abs(record.y[layer, place]) + magnitude(record.A, place, record.x[layer, 0])


@part
def follow(engine: Any, record: Record, basis: np.ndarray, norms: np.ndarray) -> bool:
    """Bring x to the basis. False if it was there already, but for rounding."""
    defects, moved = record.work[0, : len(basis)], False
    for layer in range(len(record.y)):
        x = record.x[layer]
        for done in range(_ROUNDS):
            far = done > 0
            for p in range(len(basis)):
                defects[p], row = 0.0, basis[p]
                if row >= 0:
                    place = record.places[row]
                    defects[p] = exact_residual(record.A, place, record.y[layer, place], x[0], x[1])
                if defects[p] != 0 and not far:
                    size = terms(record, layer, row)
                    hidden = min(record.least * norms[row], _MAGNIFIED * size)
                    far = abs(defects[p]) > ROUNDING * size + hidden
            moved |= far
            if not far or _corrected(record, x, solve(engine, defects, record.work[1]), done):
                break
    return moved


@part
def _corrected(record: Record, x: np.ndarray, size: float, done: int) -> bool:
    """Add the correction that is in work[1]. True if x has settled."""
    d, settled = record.work[1], done > 0
    for j in range(x.shape[1]):
        change = dot(record.transform[j], d) if len(record.transform) else d[j]
        high, low = add_exactly(x[0, j], x[1, j], change)
        high, low = add_exactly(high, 0.0, low)
        if done and abs(high) <= _DUST * size * record.reach[j]:
            high = low = 0.0
        x[0, j], x[1, j] = high, low
        settled &= high == 0 or abs(change) <= _SETTLED * abs(high)
    return settled


@part
def write(record: Record, basis: np.ndarray, t: float, blur: float, slope: float) -> None:
    """Open a piece at t. It replaces the last one, if that began no more than `blur` before."""
    pieces, at = record.pieces, record.written[0] - 1
    if at < 0 or t - pieces.start[at] > blur:
        at += 1
        pieces.start[at], record.written[0] = t, at + 1
    pieces.slope[at] = slope
    for layer in range(len(record.y)):
        for j in range(record.x.shape[2]):
            pieces.x[at, layer, j] = record.x[layer, 0, j]
    for p in range(len(basis)):
        pieces.basis[at, p] = record.places[basis[p]] if basis[p] >= 0 else -1
