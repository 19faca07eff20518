"""The one problem that every fit and every linear program becomes."""

from __future__ import annotations

import os
from collections.abc import Iterable
from functools import cached_property, reduce
from itertools import accumulate
from typing import Any

import numpy as np

from lad_lp.core import storage
from lad_lp.core.errors import InputError
from lad_lp.core.inputs import Matrix, as_matrix, as_slopes, as_vector, frozen
from lad_lp.core.labels import by_position
from lad_lp.core.rows import Rows, added, lone_entries, row_lengths, stack
from lad_lp.core.tolerances import ROUNDING, play
from lad_lp.kernels.threads import share


class Problem:
    """Minimise over x the sum of rho_i(r_i), where r = y - A x.

    rho_i(r) is up_i * r for r > 0, and -down_i * r for r < 0. An infinite slope forbids that
    side, so constraints and linear terms are rows too:

    =====================  ====  =======
    Row                    up    down
    =====================  ====  =======
    LAD point of weight w  w     w
    quantile tau           tau   1 - tau
    a.x <= y               0     inf
    a.x >= y               inf   0
    a.x = y                inf   inf
    linear term y - a.x    1     -1
    =====================  ====  =======

    x is optimal if and only if some lambda has A'lambda = 0 and -down <= lambda <= up, and equals
    up where r > 0 and -down where r < 0.

    Parameters
    ----------
    A : array_like or sparse matrix, n by k
        Viewed, not copied, if it is float64 in C order: do not change it while the problem is used.
    y : array_like, n
    up, down : float or array_like, n
        The slopes, with up + down >= 0.

    Examples
    --------
    >>> Problem([[1.0], [1.0], [1.0]], [1.0, 5.0, 2.0]).objective([2.0])
    4.0
    """

    blocks: tuple[Rows, ...]
    shape: tuple[int, int]

    def __init__(self, A: Any, y: Any, up: Any = 1.0, down: Any = 1.0) -> None:
        by_position(A=A, y=y, up=up, down=down)
        A = as_matrix(A, "A")
        n = A.shape[0]
        y, up, down = as_vector(y, "y", n), as_slopes(up, "up", n), as_slopes(down, "down", n)
        concave = up < -down
        if concave.any():
            raise InputError(
                f"up + down is negative at row {concave.argmax()}, so that row's loss is not "
                "convex; raise one of its slopes"
            )
        self.__dict__.update(blocks=(Rows(A, y, up, down),), shape=A.shape)

    @classmethod
    def _of(cls, blocks: Iterable[Rows]) -> Problem:
        """The problem with these valid blocks of rows, in order. Nothing is copied or checked."""
        problem = object.__new__(cls)
        blocks = tuple(block for block in blocks if len(block.y))
        shape = (sum(len(block.y) for block in blocks), blocks[0].A.shape[1])
        problem.__dict__.update(blocks=blocks, shape=shape)
        return problem

    @cached_property
    def rows(self) -> Rows:
        """All rows as one block, which is a copy if there are several."""
        return stack(self.blocks)

    @cached_property
    def pieces(self) -> list[tuple[slice, Rows]]:
        """The rows in pieces of work for one core, each with its place among all rows."""
        pieces = [piece for block in self.blocks for piece in block.pieces()]
        ends = accumulate(len(piece.y) for piece in pieces)
        return [(slice(end - len(p.y), end), p) for end, p in zip(ends, pieces, strict=True)]

    @cached_property
    def _lengths(self) -> np.ndarray:
        return np.concatenate([row_lengths(block.A) for block in self.blocks])

    @cached_property
    def _singles(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows that have one entry, such as bounds; and its column and its value."""
        rows, first, found = np.flatnonzero(self._lengths == 1), 0, []
        for block in self.blocks:
            low, high = rows.searchsorted([first, first + len(block.y)])
            found.append(lone_entries(block.A, rows[low:high] - first))
            first += len(block.y)
        columns, entries = map(np.concatenate, zip(*found, strict=True))
        return rows[entries != 0], columns[entries != 0], entries[entries != 0]

    def _residuals(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate(share(lambda piece: piece[1].residuals(x), self.pieces))

    def _pulls(self, weights: np.ndarray) -> np.ndarray:
        """A'weights"""
        return np.asarray(sum(weights[span] @ rows.A for span, rows in self.pieces))

    def _sums(self, weights: np.ndarray) -> np.ndarray:
        """As `Rows.sums`."""
        parts = share(lambda piece: piece[1].sums(weights[piece[0]]), self.pieces)
        return reduce(added, parts)

    @property
    def A(self) -> Matrix:
        """The n by k matrix: a NumPy array or a SciPy csr_array."""
        return self.rows.A

    @property
    def y(self) -> np.ndarray:
        """The n right-hand sides."""
        return self._vector("y")

    @property
    def up(self) -> np.ndarray:
        """The n slopes for positive residuals."""
        return self._vector("up")

    @property
    def down(self) -> np.ndarray:
        """The n slopes for negative residuals."""
        return self._vector("down")

    def _vector(self, name: str) -> np.ndarray:
        key = f"_{name}"
        if key not in self.__dict__:
            parts = [np.broadcast_to(getattr(block, name), len(block.y)) for block in self.blocks]
            self.__dict__[key] = parts[0] if len(parts) == 1 else np.concatenate(parts)
            self.__dict__[key].setflags(write=False)
        return self.__dict__[key]

    def objective(self, x: Any) -> float:
        """The sum of rho_i(r_i) at x: inf if x breaks a constraint by more than rounding error."""
        return self._loss(as_vector(x, "x", self.shape[1]), ROUNDING)[0]

    def _loss(self, x: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        """The objective and the residuals, where constraints may be broken within a tolerance."""
        low = np.zeros(len(x))
        r = np.concatenate(share(lambda piece: piece[1].residuals(x, low), self.pieces))
        slopes = np.where(r > 0, self.up, -self.down)
        with np.errstate(all="ignore"):
            broken = np.flatnonzero(np.isinf(slopes) & (r != 0))
            slopes[np.isinf(slopes)] = 0.0
            if len(broken):
                A, y, _, _ = self._take(broken)
                size, excess = abs(A), np.abs(r[broken]) - tolerance * np.abs(y)
                doubtful = (excess > size @ (tolerance * np.abs(x))).any()  # `play` is no less.
                if doubtful and (excess > size @ play(self.blocks, x, tolerance)).any():
                    return np.inf, frozen(r)
            return float((slopes * r).sum()), frozen(r)

    def _take(self, index: np.ndarray) -> Rows:
        """These rows, which are in rising order."""
        if len(self.blocks) == 1 or len(index) == 0:
            return self.blocks[0].take(index)
        return stack(self._among(index).blocks)

    def _among(self, index: np.ndarray) -> Problem:
        """The problem of these rows, which are in rising order. There must be some."""
        parts, first = [], 0
        for block in self.blocks:
            low, high = index.searchsorted([first, first + len(block.y)])
            if low < high:
                parts.append(
                    block if high - low == len(block.y) else block.take(index[low:high] - first)
                )
            first += len(block.y)
        return Problem._of(parts)

    def _dense(self, index: np.ndarray, columns: np.ndarray) -> Rows:
        """These rows, in any order, in these columns only, as a dense block."""
        A, first = np.zeros((len(index), len(columns))), 0
        places = np.full(self.shape[1], -1)
        places[columns] = np.arange(len(columns))
        for block in self.blocks:
            own = np.flatnonzero((index >= first) & (index < first + len(block.y)))
            block.copy_to(A, own, index[own] - first, columns, places)
            first += len(block.y)
        return Rows.of(A, self.y[index], self.up[index], self.down[index])

    def _with(self, y: np.ndarray, up: np.ndarray, down: np.ndarray) -> Problem:
        """The same matrix, which is not copied, with other data."""
        ends = accumulate(len(block.y) for block in self.blocks)
        spans = (slice(end - len(b.y), end) for end, b in zip(ends, self.blocks, strict=True))
        pairs = zip(self.blocks, spans, strict=True)
        return Problem._of(Rows.of(b.A, y[span], up[span], down[span]) for b, span in pairs)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem, whole or not at all, to a .npz or .csv file."""
        storage.save(self.blocks, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Problem:
        """Read a problem that `save` wrote."""
        return storage.load(path, cls)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Problem cannot be changed; build a new one with another {name}")

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, ([tuple(block) for block in self.blocks],)

    def __repr__(self) -> str:
        storage = "dense" if all(block.dense for block in self.blocks) else "sparse"
        return f"Problem({self.shape[0]} rows, {self.shape[1]} unknowns, {storage})"


def _restore(blocks: list[tuple[Any, ...]]) -> Problem:
    return Problem._of(Rows.of(*block) for block in blocks)
