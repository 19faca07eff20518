"""Make a problem as small and plain as it can be while a solver still fails on it.

A step is taken only if it leaves fewer rows, fewer columns or shorter numbers, so the search ends.
No step changes a row's quantile or makes a point a constraint, so a problem keeps its kind.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache

import numpy as np

from lad_lp.core.problem import Problem

# The search works on the table of a saved problem.
Y, UP, DOWN, FIRST = range(4)

_FEW = 6  # Rows. Above this, a search that is stuck tries random parts of the problem.
_DRAWS = 60
_DIGITS = (1, 2, 3, 6)
_MOST_CELLS = 80  # Of a table whose numbers are simplified one at a time.


class Enough(Exception):
    """Raised by the test, to end the search with what it has."""


def shrink(problem: Problem, fails: Callable[[Problem], bool], *, lines: bool = False) -> Problem:
    """The simplest problem found that `fails`. With `lines`, both columns stay, one constant."""
    search = _Search(problem, fails, lines)
    with suppress(Enough), np.errstate(all="ignore"):
        while search.step():
            pass
    return _problem(search.table)


def _problem(table: np.ndarray) -> Problem:
    return Problem(table[:, FIRST:].copy(), *table[:, :FIRST].T.copy())


@cache
def _length(value: float) -> float:
    """How hard a number is to read: by its digits first, then by its size and sign."""
    if value == 0 or np.isinf(value):
        return 0.0
    digits, _, power = np.format_float_scientific(abs(value), trim="-").partition("e")
    return (
        10 * len(digits)
        + 3 * abs(int(power))
        + (int(power) < 0)
        + int(digits[0]) / 4
        + (value < 0) / 8
    )


def _size(table: np.ndarray) -> tuple[int, int, float]:
    return (len(table), table.shape[1], sum(map(_length, table.ravel().tolist())))


def _rounded(values: np.ndarray, digits: int) -> np.ndarray:
    """To so many significant digits each."""
    return np.reshape([float(f"{value:.{digits}g}") for value in values.flat], values.shape)


def _plainer(values: np.ndarray) -> Iterator[np.ndarray]:
    """Stand-ins for a column, the boldest first. Each leaves a constant column constant."""
    largest = np.abs(values).max()
    if largest == 0:
        return
    ranks = np.unique(np.append(np.abs(values), 0.0), return_inverse=True)[1][:-1]
    yield np.sign(values) * ranks
    for digits in _DIGITS:
        power = int(np.floor(np.log10(largest))) + 1 - digits
        whole = np.round(values / 10.0**power)
        yield whole
        yield np.array([float(f"{value:.0f}e{power}") for value in whole])
    yield values / np.abs(values[values != 0]).min()
    # A column that is too large or small for the solver still is at the nearest power of ten.
    power = round(np.log10(largest))
    for part in (power // 2, power - np.sign(power), power):
        yield np.array([float(f"{value:.0f}e{part}") for value in np.sign(values) * ranks])
    for digits in _DIGITS:
        yield _rounded(values, digits)


class _Search:
    def __init__(self, problem: Problem, fails: Callable[[Problem], bool], lines: bool) -> None:
        self.table = np.column_stack([problem.y, problem.up, problem.down, problem.A])
        self.fails, self.lines = fails, lines
        self.tried: set[tuple[int, bytes]] = set()
        self.rng = np.random.default_rng(0)

    def step(self) -> bool:
        """One round of every kind of change. Whether any was kept."""
        before = self.table
        self._drop_rows()
        self._drop_columns()
        if self.table is before and len(before) > _FEW:
            self._draw_parts()
        if self.table is before:
            self._simplify_weights()
            self._simplify_columns()
        if self.table is before and before.size <= _MOST_CELLS:
            self._simplify_cells()
        return self.table is not before

    def _keep(self, table: np.ndarray) -> bool:
        """Move to this table if it is simpler, still has a point, and still fails."""
        table = table + 0.0
        key = (len(table), table.tobytes())
        sound = np.isfinite(table[:, Y]).all() and np.isfinite(table[:, FIRST:]).all()
        if key in self.tried or not sound or not np.isfinite(table[:, UP] + table[:, DOWN]).any():
            return False
        if _size(table) >= _size(self.table):
            return False
        self.tried.add(key)
        if kept := self.fails(_problem(table)):
            self.table = table
        return kept

    def _drop_rows(self) -> None:
        """Keep only the first few, or else drop ever shorter runs."""
        if any(self._keep(self.table[:count]) for count in (1, 3)):
            return
        run = len(self.table)
        while run := min(run, len(self.table)) // 2:
            start = 0
            while start < len(self.table):
                if not self._keep(np.delete(self.table, slice(start, start + run), axis=0)):
                    start += run

    def _drop_columns(self) -> None:
        """Drop an unknown, alone or with a row that would settle it."""
        for j in () if self.lines else range(self.table.shape[1] - 1, FIRST - 1, -1):
            table = self.table
            if table.shape[1] == FIRST + 1:
                return
            if self._keep(np.delete(table, j, axis=1)):
                continue
            for i in np.flatnonzero(table[:, j])[:_FEW]:
                pivot = table[i] / table[i, j]
                pivot[[UP, DOWN]] = 0.0
                rest = np.delete(table - np.outer(table[:, j], pivot), i, axis=0)
                if self._keep(np.delete(rest, j, axis=1)):
                    break

    def _draw_parts(self) -> None:
        """A fault may need rows in balance, so that no single one can go."""
        table, k = self.table, self.table.shape[1] - FIRST
        for _ in range(_DRAWS):
            rows = self.rng.permutation(len(table))[: self.rng.integers(2, min(len(table), 11))]
            count = k if self.lines else self.rng.integers(1, min(k, len(rows)) + 1)
            columns = [Y, UP, DOWN, *np.sort(FIRST + self.rng.permutation(k)[:count])]
            if self._keep(table[np.sort(rows)][:, columns]):
                return

    def _simplify_weights(self) -> None:
        """A row's weight is up for LAD, and up + down for a quantile."""
        up, down = self.table[:, UP], self.table[:, DOWN]
        weights = np.where(up == down, up, up + down)
        rows = np.flatnonzero(np.isfinite(weights) & (weights > 0))
        weights, table = weights[rows], self.table.copy()
        slopes = self.table[rows, UP:FIRST] / weights[:, None]
        for plain in (np.ones(len(rows)), *_plainer(weights)) if len(rows) else ():
            table[rows, UP:FIRST] = _rounded(slopes * plain[:, None], 14)
            if self._keep(table):
                return

    def _simplify_columns(self) -> None:
        """All the data at once, which keeps more of their relations, and then each column."""
        data = [Y, *range(FIRST, self.table.shape[1])]
        for columns in (data, *([j] for j in data)):
            table = self.table.copy()
            for plain in _plainer(table[:, columns].ravel()):
                table[:, columns] = plain.reshape(len(table), -1)
                if self._keep(table):
                    break

    def _simplify_cells(self) -> None:
        for i in range(len(self.table)):
            for j in (Y, *range(FIRST + self.lines, self.table.shape[1])):
                table, value = self.table.copy(), self.table[i, j]
                rounded = (float(f"{value:.{digits}g}") for digits in _DIGITS)
                for table[i, j] in (0.0, 1.0, np.sign(value), *rounded):
                    if self._keep(table):
                        break
