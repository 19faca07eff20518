"""What screening works on: pieces of the rows, a cut through them, and the rows that it picks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.inputs import frozen
from lad_lp.core.rows import Rows
from lad_lp.kernels.compiling import kernel, part
from lad_lp.kernels.products import TILE, dots

ONE = frozen(np.ones(1))


class Cut(NamedTuple):
    """Which rows are near the fit: those with |y + shake * noise - a.centre| <= width * leverage.

    So are constraints that the centre breaks, or all of them if `constraints` is set. The others
    are summed `exactly` if a column is aliased, since it gets the rounding errors of all the rest.
    """

    centre: np.ndarray
    width: float
    gauge: np.ndarray | None = None
    shake: float = 0.0
    constraints: bool = False
    exactly: bool = False


class Piece:
    """Rows that one core works through at a time.

    A `whole` piece is a small block of its own kind, such as constraints, and is always kept.
    """

    def __init__(self, rows: Rows, first: int, *, whole: bool = False) -> None:
        self.rows, self.first, self.whole = rows, first, whole
        self.dual: np.ndarray | None = None  # Where `screen` leaves the merged rows' lambda.
        self._leverage: tuple[np.ndarray | None, np.ndarray] = (None, ONE)
        self._shaken = (0.0, rows)

    def leverage(self, gauge: np.ndarray | None) -> np.ndarray:
        """How far each row's fit can be expected to move, relative to a typical row's."""
        if gauge is not self._leverage[0]:
            self._leverage = (gauge, leverage(self.rows, gauge))
        return self._leverage[1]

    def shaken(self, shake: float) -> Rows:
        if shake != self._shaken[0]:
            index = np.arange(self.first, self.first + len(self.rows.y))
            self._shaken = (shake, shaken(self.rows, index, shake))
        return self._shaken[1]

    def picked(self, index: np.ndarray, marks: np.ndarray | float) -> Picked:
        if not isinstance(marks, np.ndarray):
            mark, marks = marks, np.empty(len(index))
            marks.fill(mark)
        return Picked(index + self.first, self.rows.take(index).densified(), marks)


class Picked(NamedTuple):
    """Rows that a pass picked, their places among all rows, and a number for each."""

    places: np.ndarray
    rows: Rows
    marks: np.ndarray

    def take(self, index: np.ndarray) -> Picked:
        return Picked(self.places[index], self.rows.take(index), self.marks[index])

    def apart_from(self, other: Picked) -> Picked:
        known = np.sort(other.places, kind="stable")  # They are in order, or nearly.
        found = np.append(known, -1)[known.searchsorted(self.places)]
        return self.take(np.flatnonzero(found != self.places))

    def shaken(self, shake: float) -> Rows:
        return shaken(self.rows, self.places, shake)

    def weighted(self, shake: float) -> Rows:
        """The rows of a sample, each as heavy as all those for which it stands."""
        rows, marks = self.shaken(shake), self.marks
        if len(marks) and not np.count_nonzero(marks != marks[0]):
            marks = marks[:1]
        return Rows(rows.A, rows.y, frozen(rows.up * marks), frozen(rows.down * marks))


class Band(NamedTuple):
    """The kept rows, and the others' part of A'lambda, which has their signs at the cut."""

    kept: Picked
    linear: np.ndarray
    cut: Cut


def shaken(rows: Rows, places: np.ndarray, shake: float) -> Rows:
    """The rows with each y, but a constraint's, moved by up to `shake`. That breaks all ties."""
    if shake == 0:
        return rows
    size = np.where(rows.up + rows.down < np.inf, 2 * shake, 0.0)
    return rows._replace(y=frozen(rows.y + size * (noise(places, 1) - 0.5)))


@part
def random_at(place: int, stream: int) -> float:
    """A number between 0 and 1 for this place, which is the same wherever it is computed."""
    z = np.uint64(4 * place + stream) * np.uint64(0x9E3779B97F4A7C15)
    for _ in range(2):
        z = (z ^ (z >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return float(np.int64(z >> np.uint64(12))) * 2.0**-52


@kernel
def noise(places: np.ndarray, stream: int) -> np.ndarray:
    out = np.empty(len(places))
    for i in range(len(places)):
        out[i] = random_at(places[i], stream)
    return out


def joined(parts: Sequence[Picked]) -> Picked:
    """All these rows together."""
    if len(parts) == 1:
        return parts[0]
    index, blocks, marks = zip(*parts, strict=True)
    A, y = (np.concatenate([block[i] for block in blocks]) for i in (0, 1))
    first = blocks[0]
    alike = len(first.up) == len(first.down) == 1 and all(
        len(block.up) == len(block.down) == 1
        and (block.up.item(), block.down.item()) == (first.up.item(), first.down.item())
        for block in blocks
    )
    up, down = first[2:]
    if not alike:
        up, down = (np.concatenate([block.spread()[i] for block in blocks]) for i in (2, 3))
    return Picked(np.concatenate(index), Rows.of(A, y, up, down), np.concatenate(marks))


def leverage(rows: Rows, gauge: np.ndarray | None) -> np.ndarray:
    """The norms of the rows of A gauge'."""
    return ONE if gauge is None else frozen(_leverage(rows.matrix, len(rows.y), frozen(gauge)))


@kernel
def _leverage(A: Any, n: int, gauge: np.ndarray) -> np.ndarray:
    norms, fit = np.empty(n), np.empty(TILE)
    for start in range(0, n, TILE):
        count, squares = min(TILE, n - start), norms[start:]
        for j in range(len(gauge)):
            dots(A, start, count, gauge[j], fit)
            for i in range(count):
                squares[i] = fit[i] * fit[i] + (squares[i] if j else 0.0)
        for i in range(count):
            squares[i] = math.sqrt(squares[i]) if squares[i] < 1e200 else 1e100
    return norms
