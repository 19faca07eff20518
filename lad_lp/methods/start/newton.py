"""Newton's method on a smoothed loss, to get near the optimum for the price of a few products.

Each kink is rounded off within a band, so that lambda_i = clip(centre_i + stiffness_i r_i). A
constraint becomes a stiff spring. The band narrows as the steps get short.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lad_lp.kernels.compiling import kernel, part, unsigned
from lad_lp.linalg.columns import combine, dot, gram_of
from lad_lp.linalg.frame import Frame, orthonormalise
from lad_lp.methods.exchange.refresh import set_bounds

_SPRING = 300.0  # A constraint's stiffness, over that of all the observations.


class Smoothed(NamedTuple):
    """The smoothed loss of each row, and its residual."""

    r: np.ndarray
    centre: np.ndarray
    stiffness: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def smoothed(r: np.ndarray, up: np.ndarray, down: np.ndarray) -> Smoothed:
    n = len(r)
    loss = Smoothed(r, np.empty(n), np.empty(n), np.empty(n), np.empty(n))
    set_bounds(up, down, loss.lower, loss.upper, np.empty(n, np.uint8))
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
    for step in range(12):
        width = width_of(loss.r, norms, count / n)
        # Where y is 0, as in a portfolio's risk, the constraints give the scale.
        if step == width == 0:
            broken = np.isinf(np.where(loss.r > 0, loss.upper, loss.lower))
            width = np.abs(loss.r / norms)[broken].max(initial=0.0)
        if not width > 0:
            break
        _round_off(loss, norms, width, k)
        move = _step(Q, loss, pull, z) / width
        if not move > (1.0 if count == final else -1.0):
            break
        if move < 1:
            count = max(count // 3, final)
    change = frame.transform.dot(z)
    return change if math.isfinite(change.dot(change)) else np.zeros(len(change))


def extrapolate(
    frame: Frame, loss: Smoothed, pull: np.ndarray, marks: np.ndarray, width: float
) -> np.ndarray:
    """The change in x, if the marked rows lay as thickly outside width * marks as inside."""
    z, pull = np.zeros(len(frame.Q)), pull.dot(frame.transform)
    for _ in range(1 if _straighten(loss, frame.norms, marks, width, len(z)) else 8):
        if not _step(frame.Q, loss, pull, z) > 0.02 * math.sqrt(z.dot(z) / len(z)):
            break
    return frame.transform.dot(z)


def width_of(r: np.ndarray, norms: np.ndarray, share: float) -> float:
    """The |r_i| / norms_i below which about this share of the rows lie."""
    stride = max(int(len(r) * share) // 40, 1) | 1
    return ranked(r, norms, stride, int(share * len(r)) // stride)


@kernel
def ranked(r: np.ndarray, norms: np.ndarray, stride: int, place: int) -> float:
    """About the |r_i| / norms_i of this rank among every stride-th row, or else the last finite."""
    sizes = np.empty((len(r) - 1) // stride + 1)
    keys, finite, high = sizes.view(np.int64), 0, 0  # Sizes are in the order of their bits.
    for i in range(len(sizes)):
        size = abs(r[unsigned(i * stride)] / norms[min(i * stride, len(norms) - 1)])
        sizes[i] = size if size < np.inf else np.inf
        finite += size < np.inf
        high = max(high, keys[i] if size < np.inf else 0)
    low, place = -1, min(place, finite - 1)
    while high - low > 1:
        middle, count = low + (high - low) // 2, 0
        for i in range(len(keys)):
            count += keys[i] <= middle
        low, high = (low, middle) if count > place else (middle, high)
        if place < count <= place + 1 + place // 32:
            break
    width = 0.0 if finite else np.inf
    for i in range(len(keys)):
        width = max(width, sizes[i] if keys[i] <= high else 0.0)
    return width


@kernel
def _least_squares(
    Q: np.ndarray, r: np.ndarray, norms: np.ndarray, width: float, z: np.ndarray
) -> None:
    """With residuals clipped, so that a blunder cannot carry x away."""
    v = np.empty(len(r))
    for i in range(len(r)):
        v[i] = min(max(r[i], -width * norms[i]), width * norms[i])
    for j in range(len(z)):
        z[j] = dot(v, Q[j])
    combine(Q, z, 0, v)
    squares = dot(v, v)
    scale = dot(z, z) / squares if squares > 0 else 0.0  # 1, unless the frame has rescaled rows.
    for j in range(len(z)):
        z[j] *= scale
    for i in range(len(r)):
        r[i] -= scale * v[i]


@kernel
def _straighten(loss: Smoothed, norms: np.ndarray, marks: np.ndarray, width: float, k: int) -> bool:
    """Round off each kink, and a marked one's without end. True if the loss is then quadratic."""
    _, centre, stiffness, lower, upper = loss
    curvature, bent = 0.0, 0
    for i in range(len(marks)):
        half = 0.5 * (upper[i] - lower[i])
        soft, marked = half < np.inf, marks[i] > 0
        centre[i] = lower[i] + half if soft else 0.0
        stiffness[i] = half / (width * (marks[i] if marked else 1.0))
        curvature += stiffness[i] * norms[i] * norms[i] if soft else 0.0
        lower[i], upper[i] = (-np.inf, np.inf) if soft & marked else (lower[i], upper[i])
        bent += not (soft & marked)
    for i in range(len(marks) if bent else 0):
        if stiffness[i] == np.inf:
            _make_spring(loss, i, _SPRING * curvature / (k * norms[i] * norms[i]))
    return bent == 0


@part
def _make_spring(loss: Smoothed, i: int, stiffness: float) -> None:
    lower, upper = loss.lower[i], loss.upper[i]
    loss.centre[i] = lower if lower > -np.inf else (upper if upper < np.inf else 0.0)
    loss.stiffness[i] = stiffness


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
            _make_spring(loss, i, _SPRING * curvature / (k * width * norms[i] * norms[i]))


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
    """Move along d = inverse' inverse g. A step that a constraint cuts short counts in full."""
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
    return max(t, 1.0 * (t > 0)) * math.sqrt(dot(d, d) / len(g))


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
