"""Newton's method on a smoothed loss, to get near the optimum for the price of a few products.

Each kink is rounded off within a band, so that lambda_i = clip(centre_i + stiffness_i r_i). A
constraint becomes a stiff spring. The band narrows as the steps get short.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lad_lp.core.compiled import kernel, part
from lad_lp.methods.dense.frame import Frame, orthonormalise
from lad_lp.methods.dense.inverse import combine, dot

_SPRING = 300.0  # A constraint's stiffness, over that of all the observations.


class Smoothed(NamedTuple):
    """The smoothed loss of each row, and its residual."""

    r: np.ndarray
    centre: np.ndarray
    stiffness: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def smoothed(r: np.ndarray, up: np.ndarray, down: np.ndarray) -> Smoothed:
    loss = Smoothed(r, *np.empty((4, len(r))))
    np.negative(down, out=loss.lower)
    loss.upper[:] = up
    return loss


def approach(
    frame: Frame, loss: Smoothed, pull: np.ndarray, first: int, final: int, *, cold: bool
) -> np.ndarray:
    """The change in x, with a band that narrows from `first` rows to `final`.

    `pull` is a linear term's part of A'lambda. A cold start begins with least squares.
    """
    Q, norms, (k, n) = frame.Q, frame.norms, frame.Q.shape
    z, pull, count = np.zeros(k), pull.dot(frame.transform), max(first, final)
    if cold:
        _least_squares(Q, loss, norms, 30 * _width(loss.r, norms, 0.5), z)
    for _ in range(16):
        width = _width(loss.r, norms, count / n)
        if not width > 0:
            break
        _round_off(loss, norms, width, k)
        move = _step(Q, loss, pull, z) / width
        if not move > (0.25 if count == final else -1.0):
            break
        if move < 1:
            count = max(count // 3, final)
    change = frame.transform.dot(z)
    return change if math.isfinite(change.sum()) else np.zeros(len(change))


def extrapolate(
    frame: Frame, loss: Smoothed, pull: np.ndarray, widths: np.ndarray, typical: np.ndarray
) -> np.ndarray:
    """The change in x, if the `typical` rows lay as thickly outside their widths as inside."""
    z, pull = np.zeros(len(frame.Q)), pull.dot(frame.transform)
    _round_off(loss, widths, 1.0, 0)
    hard = np.isinf(loss.upper - loss.lower)
    if hard.any():
        curvature = loss.stiffness[~hard] @ frame.norms[~hard] ** 2 / len(z)
        loss.stiffness[hard] = _SPRING * curvature / frame.norms[hard] ** 2
    loss.lower[typical & ~hard], loss.upper[typical & ~hard] = -np.inf, np.inf
    for _ in range(1 if typical.all() and not hard.any() else 8):
        if not _step(frame.Q, loss, pull, z) > 0.02 * math.sqrt(z @ z / len(z)):
            break
    return frame.transform.dot(z)


def _width(r: np.ndarray, norms: np.ndarray, share: float) -> float:
    """The |r_i| / norms_i below which about this share of the rows lie."""
    stride = max(int(len(r) * share) // 40, 1) | 1
    sizes = np.abs(r[::stride] / norms[::stride])
    place = min(int(share * len(sizes)), len(sizes) - 1)
    sizes.partition(place)
    return sizes.item(place)


def _least_squares(
    Q: np.ndarray, loss: Smoothed, norms: np.ndarray, width: float, z: np.ndarray
) -> None:
    """With residuals clipped, so that a blunder cannot carry x away."""
    r = loss.r
    limit = width * norms
    z += Q.dot(np.minimum(np.maximum(r, -limit), limit))
    v = z.dot(Q)
    scale = z.dot(z) / (v.dot(v) or 1.0)  # 1, if Q is orthonormal.
    z *= scale
    v *= scale
    r -= v


@kernel
def _round_off(loss: Smoothed, norms: np.ndarray, width: float, k: int) -> None:
    """Round each kink off within width * norms_i."""
    r, centre, stiffness, lower, upper = loss
    curvature, hard = 0.0, 0
    for i in range(len(r)):
        half = 0.5 * (upper[i] - lower[i])
        soft = half < np.inf
        centre[i] = lower[i] + half if soft else 0.0
        stiffness[i] = half / (width * norms[i])
        curvature += half * norms[i] if soft & (abs(r[i]) <= width * norms[i]) else 0.0
        hard += not soft
    for i in range(len(r) if hard else 0):
        if not upper[i] - lower[i] < np.inf:
            centre[i] = lower[i] if lower[i] > -np.inf else (upper[i] if upper[i] < np.inf else 0.0)
            stiffness[i] = _SPRING * curvature / (max(k, 1) * width * norms[i] * norms[i])


@kernel
def _step(Q: np.ndarray, loss: Smoothed, pull: np.ndarray, z: np.ndarray) -> float:
    """One Newton step with a line search. Returns the typical change in r_i / norms_i."""
    r, centre, stiffness, lower, upper = loss
    k, n = Q.shape
    v, band, count = np.empty(n), np.empty(n + 1, np.uint32), 0
    for i in range(n):
        v[i] = min(max(centre[i] + stiffness[i] * r[i], lower[i]), upper[i])
    for i in range(n):
        band[count] = i
        count += (lower[i] < v[i]) & (v[i] < upper[i])
    g, d = np.empty(k), np.zeros(k)
    for j in range(k):
        g[j] = pull[j] + dot(Q[j], v)

    # H = the sum of stiffness_i q_i q_i' over the band
    hessian, inverse = np.zeros((k, k)), np.empty((k, k))
    for start in range(0, count, 512):
        size = min(512, count - start)
        rows = np.empty((k, size))
        for i in range(size):
            v[i] = math.sqrt(stiffness[band[start + i]])
        chosen = band[start:]
        for j in range(k):
            for i in range(size):
                rows[j, i] = Q[j, chosen[i]] * v[i]
        _add_gram(rows, hessian)
    least = np.inf
    for j in range(k):
        least = min(least, hessian[j, j]) if hessian[j, j] > 0 else least
    for j in range(k):
        hessian[j, j] += 1e-9 * hessian[j, j] + (1e-3 * least if least < np.inf else 1.0)
    orthonormalise(hessian, inverse, np.empty(k))
    for j in range(k):
        along = dot(inverse[j], g)
        for m in range(j + 1):
            d[m] += along * inverse[j, m]

    combine(Q, d, v)
    t = _search(loss, v, dot(pull, d), dot(g, d))
    for i in range(n):
        r[i] -= t * v[i]
    for j in range(k):
        z[j] += t * d[j]
    return t * math.sqrt(dot(d, d) / k)


@part
def _add_gram(rows: np.ndarray, gram: np.ndarray) -> None:
    """Add rows rows' to the lower triangle, in blocks of 2 by 4 that stay in registers."""
    k, last = len(rows), len(rows) - 1
    for j in range(0, k, 2):
        a0, a1 = rows[j], rows[min(j + 1, last)]
        for m in range(0, min(j + 2, k), 4):
            b0, b1 = rows[m], rows[min(m + 1, last)]
            b2, b3 = rows[min(m + 2, last)], rows[min(m + 3, last)]
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = 0.0
            for i in range(len(a0)):
                s0, s1 = s0 + a0[i] * b0[i], s1 + a0[i] * b1[i]
                s2, s3 = s2 + a0[i] * b2[i], s3 + a0[i] * b3[i]
                t0, t1 = t0 + a1[i] * b0[i], t1 + a1[i] * b1[i]
                t2, t3 = t2 + a1[i] * b2[i], t3 + a1[i] * b3[i]
            for c in range(min(4, k - m)):
                gram[j, m + c] += (s0, s1, s2, s3)[c]
                if j < last:
                    gram[j + 1, m + c] += (t0, t1, t2, t3)[c]


@part
def _search(loss: Smoothed, v: np.ndarray, pull: float, descent: float) -> float:
    """A t at which the loss of r - t v has nearly stopped falling, by regula falsi."""
    r, centre, stiffness, lower, upper = loss
    t, short, long, before, after = 1.0, 0.0, np.inf, descent, 0.0
    for trial in range(40 if descent > 0 else 0):
        rate = pull
        for i in range(len(r)):
            rate += v[i] * min(
                max(centre[i] + stiffness[i] * (r[i] - t * v[i]), lower[i]), upper[i]
            )
        if abs(rate) <= 0.1 * descent:
            return t
        if rate > 0:
            short, before = t, rate
        else:
            long, after = t, rate
        if long == np.inf:
            t *= descent / max(descent - rate, 0.1 * descent)
        else:
            share = before / (before - after)
            t = short + (long - short) * (share if trial % 3 < 2 else 0.5)
    return short if long < np.inf else 0.0
