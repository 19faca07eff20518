"""Newton's method on a smoothed loss, to get near the optimum for the price of a few products.

Each kink is rounded off within a band, so that lambda_i = clip(centre_i + stiffness_i r_i). A
constraint becomes a stiff spring. The band narrows as the steps get short.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lad_lp.core.compiled import kernel, part, unsigned
from lad_lp.methods.dense.columns import combine, dot, gram_of
from lad_lp.methods.dense.frame import Frame, orthonormalise

_SPRING = 300.0  # A constraint's stiffness, over that of all the observations.


class Smoothed(NamedTuple):
    """The smoothed loss of each row, and its residual."""

    r: np.ndarray
    centre: np.ndarray
    stiffness: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def smoothed(r: np.ndarray, up: np.ndarray, down: np.ndarray) -> Smoothed:
    work = np.empty((4, len(r)))
    loss = Smoothed(r, work[0], work[1], work[2], work[3])
    np.negative(down, out=loss.lower)
    loss.upper[:] = up
    return loss


def approach(
    frame: Frame, loss: Smoothed, pull: np.ndarray, first: int, final: int, cold: bool
) -> np.ndarray:
    """The change in x, with a band that narrows from `first` rows to `final`.

    `pull` is a linear term's part of Q lambda. A cold start begins with least squares.
    """
    Q, norms, (k, n) = frame.Q, frame.norms, frame.Q.shape
    z, count = np.zeros(k), max(first, final)
    if cold:
        _least_squares(Q, loss.r, norms, 30 * width_of(loss.r, norms, 0.5), z)
    for _ in range(12):
        width = width_of(loss.r, norms, count / n)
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


def width_of(r: np.ndarray, norms: np.ndarray, share: float) -> float:
    """The |r_i| / norms_i below which about this share of the rows lie."""
    stride = max(int(len(r) * share) // 40, 1) | 1
    sizes = np.abs(r[::stride] / norms[::stride])
    place = min(int(share * len(sizes)), len(sizes) - 1)
    sizes.partition(place)
    return sizes.item(place)


def _least_squares(
    Q: np.ndarray, r: np.ndarray, norms: np.ndarray, width: float, z: np.ndarray
) -> None:
    """With residuals clipped, so that a blunder cannot carry x away."""
    limit = width * norms
    z += Q.dot(np.minimum(np.maximum(r, -limit), limit))
    v = z.dot(Q)
    scale = z.dot(z) / (v.dot(v) or 1.0)  # 1, unless the frame has rescaled the rows.
    if not 0.99 < scale < 1.01:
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


def _step(Q: np.ndarray, loss: Smoothed, pull: np.ndarray, z: np.ndarray) -> float:
    """One Newton step with a line search. Returns the typical change in r_i / norms_i."""
    k, n = Q.shape
    g, work, inverse = pull.copy(), np.empty(n), np.empty((k, k))
    orthonormalise(gram_of(_differentiate(Q, loss, g, work)), inverse, work)
    return _advance(Q, loss, pull, g, inverse, z, work)


@kernel
def _differentiate(Q: np.ndarray, loss: Smoothed, g: np.ndarray, dual: np.ndarray) -> np.ndarray:
    """Add Q lambda to g. Returns R, with R R' the Hessian plus a little of the identity."""
    r, centre, stiffness, lower, upper = loss
    k, n = Q.shape
    band, count = np.empty(n + 1, np.uint64), 0
    for i in range(n):
        dual[i] = min(max(centre[i] + stiffness[i] * r[i], lower[i]), upper[i])
    for j in range(k):
        g[j] += dot(dual, Q[j])
    for i in range(n):
        band[unsigned(count)] = i
        count += (lower[i] < dual[i]) & (dual[i] < upper[i])
    for i in range(count):
        dual[i] = math.sqrt(stiffness[band[i]])
    R, least = np.empty((k, count + k)), np.inf
    for j in range(k):
        squares = 0.0
        for i in range(count):
            R[j, i] = entry = Q[j, band[i]] * dual[i]
            squares += entry * entry
        for m in range(k):
            R[j, count + m] = squares if m == j else 0.0
        least = squares if 0 < squares < least else least
    for j in range(k):
        R[j, count + j] = math.sqrt(1e-9 * R[j, count + j] + (1e-3 * least if count else 1.0))
    return R


@kernel
def _advance(
    Q: np.ndarray,
    loss: Smoothed,
    pull: np.ndarray,
    g: np.ndarray,
    inverse: np.ndarray,
    z: np.ndarray,
    v: np.ndarray,
) -> float:
    """Move along d = inverse' inverse g."""
    d, r = np.empty(len(g)), loss.r
    for j in range(len(g)):
        d[j], along = 0.0, dot(g, inverse[j])
        for m in range(j + 1):
            d[m] += along * inverse[j, m]
    combine(Q, d, 0, v)
    t = _search(loss, v, dot(pull, d), dot(g, d))
    for i in range(len(r) if t > 0 else 0):
        r[i] -= t * v[i]
    for j in range(len(g) if t > 0 else 0):
        z[j] += t * d[j]
    return t * math.sqrt(dot(d, d) / len(g))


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
