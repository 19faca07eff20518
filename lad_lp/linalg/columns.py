"""Kernels on a tall matrix held column by column, as a k by n array Q.

Their loops run along the columns, where they vectorise. For small k they are several times as fast
as BLAS, which spends its time packing.
"""

from __future__ import annotations

import math

import numpy as np

from lad_lp.kernels.compiling import kernel, part, unsigned

_CACHED = 4096  # Entries of Q that stay in the first-level cache together.
_MANY = 40  # Columns from which BLAS is the faster.


@part
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Over the length of a."""
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@part
def combine(Q: np.ndarray, d: np.ndarray, start: int, v: np.ndarray) -> None:
    """v = d'Q, over the first len(d) rows of Q, and len(v) of its columns from `start`."""
    last = len(d) - 1
    for i in range(len(v)):
        v[i] = 0.0
    for j in range(0, len(d), 4):
        j1, j2, j3 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        d0, d1, d2, d3 = d[j], d[j1] * (j1 > j), d[j2] * (j2 > j1), d[j3] * (j3 > j2)
        for i in range(len(v)):
            at = unsigned(start + i)
            v[i] += d0 * Q[j, at] + d1 * Q[j1, at] + d2 * Q[j2, at] + d3 * Q[j3, at]


def by_columns(A: np.ndarray) -> np.ndarray:
    """A', for `gram_of` and `transformed`. BLAS needs no copy."""
    return transposed(A) if A.shape[1] < _MANY else A.T


@kernel
def transposed(A: np.ndarray) -> np.ndarray:
    n, k = A.shape
    Q = np.empty((k, n))
    for start in range(0, n, 128):
        for j in range(k):
            for i in range(unsigned(start), unsigned(min(start + 128, n))):
                Q[j, i] = A[i, j]
    return Q


def gram_of(Q: np.ndarray) -> np.ndarray:
    """At least the lower triangle of Q Q'."""
    if len(Q) < _MANY:
        return _gram(Q)
    with np.errstate(all="ignore"):
        return Q @ Q.T


@kernel
def _gram(Q: np.ndarray) -> np.ndarray:
    """In blocks of 2 by 4 that stay in registers."""
    k, n = Q.shape
    gram, last = np.empty((k, k)), k - 1
    for j in range(k):
        for m in range(k):
            gram[j, m] = 0.0
    for start in range(0, n, 512):
        for j in range(0, k, 2):
            j1 = min(j + 1, last)
            for m in range(0, j1 + 1, 4):
                m1, m2, m3 = min(m + 1, last), min(m + 2, last), min(m + 3, last)
                s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = 0.0
                for i in range(unsigned(start), unsigned(min(start + 512, n))):
                    a, b, c0, c1, c2, c3 = Q[j, i], Q[j1, i], Q[m, i], Q[m1, i], Q[m2, i], Q[m3, i]
                    s0, s1, s2, s3 = s0 + a * c0, s1 + a * c1, s2 + a * c2, s3 + a * c3
                    t0, t1, t2, t3 = t0 + b * c0, t1 + b * c1, t2 + b * c2, t3 + b * c3
                for c in range(min(4, k - m)):
                    gram[j, m + c] += (s0, s1, s2, s3)[c]
                    gram[j1, m + c] += (t0, t1, t2, t3)[c] if j1 > j else 0.0
    return gram


def transformed(M: np.ndarray, Q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """M Q for a lower triangular M, and its columns' norms, with 1 for 0. Q may be overwritten."""
    if len(Q) < _MANY:
        return Q, _transform(M, Q)
    Q, given = np.empty(Q.shape), Q
    for start in range(0, len(M), _MANY):  # Most of the zeros above the diagonal are passed over.
        end = start + _MANY
        np.matmul(M[start:end, :end], given[:end], out=Q[start:end])
    norms = np.sqrt(np.einsum("ji,ji->i", Q, Q))
    return Q, np.where(norms > 0, norms, 1.0)


@kernel
def _transform(M: np.ndarray, Q: np.ndarray) -> np.ndarray:
    k, n = Q.shape
    step = max(_CACHED // max(k, 1), 128)
    norms, work = np.empty(n), np.empty(step)
    for start in range(0, n, step):
        v, squares = work[: min(step, n - start)], norms[start:]
        for i in range(len(v)):
            squares[i] = 0.0
        for j in range(k - 1, -1, -1):
            combine(Q, M[j][: j + 1], start, v)
            for i in range(len(v)):
                squares[i] += v[i] * v[i]
                Q[j, unsigned(start + i)] = v[i]
        for i in range(len(v)):
            squares[i] = math.sqrt(squares[i]) if squares[i] > 0 else 1.0
    return norms
