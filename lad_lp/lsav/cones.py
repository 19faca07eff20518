"""The global minimum of LSAV for diagonal U and z >= 0, by enumerating the cones.

With signs s fixed, the least loss is z'U z - |m|^2, at a = m = sum of s_i p_i, where p_i is
u_i z_i q_i. So the longest m is sought. Its signs are s_i = sign(p_i.m): those of one of the cones
into which the planes p_i.a = 0 cut the space, of which there are far fewer than 2^n.

In r dimensions, every cone has a face on which r - 2 of the planes meet. So for each r - 2 rows,
a line is turned through the two dimensions that they leave; the other rows change sign one by one,
and the r - 2 take every combination of signs.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from lad_lp.core.errors import InputError

MOST_WORK = 2 * 10**9  # In units of one candidate m.

_SORTING = 32  # The work of sorting one row, in those units.
_BATCH = 1 << 18  # Candidates held at a time.
# Each plane is tilted at random by this angle, so that no r share a line. The best cone leaves
# p_i an angle of at least |p_i| / |m|, so the tilt costs |m|^2 only a part of about its square.
_TILT = 1e-8

Pairs = tuple[np.ndarray, np.ndarray]  # Each m is a row of the first plus a row of the second.


def require_enumerable(n: int, r: int) -> None:
    """Refuse n rows of rank r if there are too many cones."""
    if min(_sweep_work(n, r), _sign_work(n)) > MOST_WORK:
        most = largest_size(r)
        cure = f"at most {most:,} rows" if most >= r else "fewer columns"
        raise InputError(
            f"exact=True would enumerate too many cones for {n:,} rows of rank {r}; "
            f"pass {cure}, or search with starts=1000"
        )


def largest_size(r: int) -> int:
    """The most rows of rank r that are enumerated."""
    low, high = 1, MOST_WORK
    while high - low > 1:
        n = (low + high) // 2
        low, high = (n, high) if min(_sweep_work(n, r), _sign_work(n)) <= MOST_WORK else (low, n)
    return low


def _sweep_work(n: int, r: int) -> float:
    free = max(r - 2, 0)
    return math.comb(n, free) * n * (2**free + _SORTING) if r < min(n, 64) else math.inf


def _sign_work(n: int) -> int:
    return 2 ** min(n, 64) // 2


def longest_sum(P: np.ndarray) -> np.ndarray:
    """The longest sum of the rows of P, each with a sign of its own."""
    scale = np.abs(P).max(initial=0)
    P = P[np.linalg.norm(P / (scale or 1), axis=1) > 0] / (scale or 1)
    n, r = P.shape
    if r <= 1 or n == 0:
        return scale * np.abs(P).sum(axis=0)
    best = np.zeros(r)
    for left, right in _sweeps(P) if _sweep_work(n, r) < _sign_work(n) else _all_signs(P):
        # |l + r|^2 = 2 l.r + |l|^2 + |r|^2
        squares = left @ (2 * right).transpose(0, 2, 1)
        squares += np.einsum("bij,bij->bi", left, left)[:, :, None]
        squares += np.einsum("bij,bij->bi", right, right)[:, None, :]
        b, i, j = np.unravel_index(squares.argmax(), squares.shape)
        best = max(best, left[b, i] + right[b, j], key=np.linalg.norm)
    return scale * best


def _signs(count: int) -> np.ndarray:
    """Every combination of this many signs, one to a row."""
    return 1.0 - 2 * ((np.arange(1 << count)[:, None] >> np.arange(count)) & 1)


def _all_signs(P: np.ndarray) -> Iterator[Pairs]:
    """With few rows for the rank, nearly every pattern of signs is a cone. m and -m are one."""
    first, second = np.array_split(P[1:], 2)
    left, right = P[0] + _signs(len(first)) @ first, _signs(len(second)) @ second
    step = max(_BATCH // len(right), 1)
    for i in range(0, len(left), step):
        yield left[None, i : i + step], right[None]


def _sweeps(P: np.ndarray) -> Iterator[Pairs]:
    n, r = P.shape
    normals = P / np.linalg.norm(P, axis=1)[:, None]
    normals += _TILT * np.random.default_rng(0).normal(size=P.shape)
    signs, subsets = _signs(r - 2), itertools.combinations(range(n), r - 2)
    while batch := list(itertools.islice(subsets, max(_BATCH // (n * max(len(signs), r)), 1))):
        met = np.array(batch, dtype=int)
        face = np.linalg.qr(normals[met].transpose(0, 2, 1), mode="complete")[0][:, :, -2:]
        across, up = np.moveaxis(normals @ face, 2, 0)
        flips = np.where(up < 0, -1.0, 1.0)
        order = np.argsort(np.arctan2(np.abs(up), flips * across), axis=1)
        np.put_along_axis(flips, met, 0.0, axis=1)
        passed = np.cumsum(P[order] * np.take_along_axis(flips, order, axis=1)[:, :, None], axis=1)
        yield 2 * passed - passed[:, -1:], signs @ P[met]
