"""Coordinates in which the columns are about orthonormal, and the rank.

Columns are taken in order (Cholesky QR), so of a dependent set the last is the aliased one. Where
that loses digits, it is repeated on the transformed columns, computed in twice the precision. So
a column is dependent only if it is within its own rounding error of the span of the others.
If the columns that this keeps are nearly dependent, and others would not be, those are kept.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lad_lp.core.tolerances import EPS
from lad_lp.kernels.compiling import kernel, strict_kernel
from lad_lp.kernels.products import add_product
from lad_lp.linalg.columns import by_columns, dot, gram_of, transformed, transposed
from lad_lp.linalg.scaling import equilibrate

_SUSPECT = 1e-5  # Of a column's norm: a remainder that the Gram matrix does not give accurately.
_DEPENDENT = 3 * EPS  # Of a column's norm: a remainder that its own rounding accounts for.
_NOISE = 32 * EPS  # Of the terms that cancel in it: a remainder worth looking at.
_BETTER = 100  # The gain in condition for which the columns' own order is given up.


class Frame(NamedTuple):
    """x = transform z, and Q = (A transform)'."""

    Q: np.ndarray
    transform: np.ndarray
    norms: np.ndarray  # Of the rows of A transform.
    aliased: tuple[int, ...] = ()
    null: np.ndarray | None = None  # For each aliased column j, a column with A d = 0 and d_j = 1.
    fair: bool = True  # Whether the user's own coordinates would have served.

    def without_aliased(self, x: np.ndarray) -> np.ndarray:
        """The point with the same fit and no part in an aliased column."""
        return x if self.null is None else x - self.null @ x[list(self.aliased)]


def frame_of(A: np.ndarray) -> Frame:
    """The frame of a read-only dense matrix."""
    k = A.shape[1]
    Q, inverse = by_columns(A), np.empty((k, k))
    gram = gram_of(Q)
    if _evenly_scaled(A, gram) and orthonormalise(gram, inverse, np.empty(k)) < 1 / _SUSPECT:
        Q, norms = transformed(inverse, Q)
        return Frame(Q, inverse.T, norms)
    with np.errstate(all="ignore"):
        frame = _careful_frame(transposed(A))
        live = np.delete(np.arange(k), frame.aliased)
        if not frame.aliased or _is_fair(gram[np.ix_(live, live)]):
            return frame
        order = better_order(A, live)
        return frame if order is None else _reordered(_careful_frame(transposed(A)[order]), order)


def _is_fair(gram: np.ndarray) -> bool:
    return orthonormalise(gram, np.empty_like(gram), np.empty(len(gram))) < 1 / _SUSPECT


def better_order(A: np.ndarray, live: np.ndarray) -> np.ndarray | None:
    """The columns in pivoted order, if its first are far better conditioned than `live`."""
    if len(live) == 0:
        return None
    unit = A / np.maximum(np.abs(A).max(axis=0), 1e-300)
    if (condition := np.linalg.cond(unit[:, live])) < 1 / _SUSPECT:
        return None
    order = pivoted(unit)[0]
    return order if _BETTER * np.linalg.cond(unit[:, order[: len(live)]]) < condition else None


def pivoted(A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns, each the furthest for its length from the span of those before; and how far."""
    from scipy.linalg import qr

    R, order = qr(A / np.maximum(np.linalg.norm(A, axis=0), 1e-300), mode="r", pivoting=True)
    return order, np.abs(R.diagonal())


def _reordered(frame: Frame, order: np.ndarray) -> Frame:
    """The frame of A, from that of A[:, order]."""
    back, aliased = np.argsort(order), order[list(frame.aliased)]
    null = None if frame.null is None else frame.null[back][:, np.argsort(aliased)]
    return frame._replace(
        transform=frame.transform[back], aliased=tuple(sorted(aliased.tolist())), null=null
    )


@kernel
def _evenly_scaled(A: np.ndarray, gram: np.ndarray) -> bool:
    """Whether each column's norm is in range, and not the work of a few wild entries."""
    n, k = A.shape
    for j in range(k):
        small, votes = 1e-10 * gram[j, j] / n, 0
        for i in range(0, n, n // 32 + 1):
            votes += (A[i, j] != 0) * (1 if A[i, j] * A[i, j] > small else -3)
        if votes < 0 or not 1e-200 < gram[j, j] < 1e200:
            return False
    return True


@kernel
def orthonormalise(gram: np.ndarray, inverse: np.ndarray, remainders: np.ndarray) -> float:
    """The inverse of the Cholesky factor L of a Gram matrix, and the diagonal of L.

    A column with a suspect remainder has the earlier ones taken out, but is neither normalised nor
    used for later ones. Returns the largest factor by which terms cancel, or inf if any is suspect.
    """
    k = len(gram)
    factor, reciprocal, norms = np.empty((k, k)), np.empty(k), np.empty(k)
    worst = 0.0
    for j in range(k):
        row, out = factor[j], inverse[j]
        for i in range(k):
            out[i] = 0.0
        for i in range(j):
            row[i] = multiple = (gram[j, i] - dot(row[:i], factor[i])) * reciprocal[i]
            earlier = inverse[i]
            for m in range(i + 1):
                out[m] -= multiple * earlier[m]
        out[j], norms[j] = 1.0, math.sqrt(gram[j, j])
        remainders[j] = math.sqrt(max(gram[j, j] - dot(row[:j], row), 0.0))
        terms = 0.0
        for i in range(j + 1):
            terms += abs(out[i]) * norms[i]
        if remainders[j] > 0.1 * _SUSPECT * terms:
            reciprocal[j] = 1 / remainders[j]
            worst = max(worst, terms * reciprocal[j])
            for i in range(j + 1):
                out[i] *= reciprocal[j]
        else:
            reciprocal[j], worst = 0.0, np.inf
    return worst


def _careful_frame(columns: np.ndarray) -> Frame:
    row, column = equilibrate(columns.T)
    columns *= column[:, None]
    columns *= row
    k = len(columns)
    sizes = np.linalg.norm(columns, axis=1)
    live = np.flatnonzero(sizes)
    null = {j: np.eye(1, k, j)[0] for j in np.flatnonzero(sizes == 0).tolist()}
    combinations, Q, repeats = np.eye(k)[live], columns[live], 0
    while len(live) and repeats < 12:
        inverse, remainders = np.empty((len(live), len(live))), np.empty(len(live))
        gram = gram_of(Q)
        worst = orthonormalise(gram, inverse, remainders)
        # Only a column that is down to its rounding error has a remainder that can be trusted.
        terms = np.abs(combinations) * sizes
        noise = np.sqrt(gram.diagonal()) <= _NOISE * terms.sum(axis=1)
        own = terms[np.arange(len(live)), live]
        exact = noise & (remainders <= _DEPENDENT * own)
        blurred = noise & (remainders <= EPS * np.linalg.norm(terms, axis=1))
        if exact.any():
            null |= {
                int(j): d / d[j] for j, d in zip(live[exact], combinations[exact], strict=True)
            }
            used = combinations[np.ix_(~exact, live[exact])].any()
            live, combinations, Q = live[~exact], combinations[~exact], Q[~exact]
            if used:  # They passed for independent in an earlier round.
                combinations, Q, repeats = np.eye(k)[live], columns[live], 0
        elif blurred.any():  # The relation holds only to the rounding error of a larger column.
            d, j = combinations[blurred.argmax()], int(terms[blurred.argmax()].argmax())
            null = {i: other - other[j] / d[j] * d for i, other in null.items()} | {j: d / d[j]}
            live = live[live != j]
            combinations, Q, repeats = np.eye(k)[live], columns[live], 0
        else:
            combinations, repeats = inverse @ combinations, repeats + 1
            Q = _combined(combinations, columns, sizes)
            if worst < 1 / _SUSPECT and (np.abs(combinations) @ sizes).max() * _NOISE < 1:
                break
            if worst < 10 and repeats > 2:  # What is near its rounding error has been looked at.
                break
    norms, aliased = np.sqrt(np.einsum("ji,ji->i", Q, Q)), sorted(null)
    norms = np.where(norms > 0, norms / row, 1.0)
    directions = None
    if aliased:
        directions = np.column_stack(
            [_cleaned(null[j], sizes) * column / column[j] for j in aliased]
        )
    return Frame(Q / row, (combinations * column).T, norms, tuple(aliased), directions, fair=False)


def _cleaned(d: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    terms = np.abs(d) * sizes
    return np.where((terms < _NOISE / 4 * terms.max()) & (d != 1), 0.0, d)


def _combined(combinations: np.ndarray, columns: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """combinations @ columns, accurate even where its terms cancel."""
    Q = combinations @ columns
    for j in np.flatnonzero(np.abs(combinations) @ sizes > 1e3 * np.linalg.norm(Q, axis=1)):
        _combine_exactly(combinations[j], columns, Q[j], np.zeros(Q.shape[1]))
    return Q


@strict_kernel
def _combine_exactly(d: np.ndarray, columns: np.ndarray, high: np.ndarray, low: np.ndarray) -> None:
    for i in range(len(high)):
        high[i] = 0.0
    for j in range(len(d)):
        for i in range(len(high) if d[j] != 0 else 0):
            high[i], low[i] = add_product(high[i], low[i], d[j], columns[j, i])
    for i in range(len(high)):
        high[i] += low[i]
