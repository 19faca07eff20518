"""The row-by-row arithmetic of the interior-point method.

lambda has the slacks t = up - lambda and s = lambda + down, and r = w - z with w, z >= 0. The
central path has w t = z s = mu. A side without a bound has an infinite slack, and w or z is 0.
With targets w t = t p_w and z s = s p_z, a Newton step is

    D = 1 / (w / t + z / s),    q = r - p_w + p_z,
    A'DA dx = A'(lambda + D q),    d lambda = D (q - A dx).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lad_lp.kernels.compiling import lean_kernel, part, unsigned

INSIDE = 0.01  # lambda starts at least this share of its range from its bounds.
OFF_CENTRE = 10.0
_TILE = (
    512  # Rows that stay in the cache between the loops, which are short so as to be vectorised.
)
UNDECIDED = 0.05  # Both members of a pair shrink by this share while its outcome is open.


class Point(NamedTuple):
    dual: np.ndarray
    t: np.ndarray
    s: np.ndarray
    w: np.ndarray
    z: np.ndarray
    r: np.ndarray


class Step(NamedTuple):
    """A Newton step and its targets."""

    dual: np.ndarray
    w: np.ndarray
    z: np.ndarray
    p_w: np.ndarray
    p_z: np.ndarray


@lean_kernel
def centre(point: Point, up: np.ndarray, down: np.ndarray, mu: float, margin: float) -> None:
    """Given r and a guess at lambda, fill in a point at which no w t or z s is far from mu.

    lambda stays inside its bounds, by `margin` if there is room.
    """
    dual, t, s, w, z, r = point
    for i in range(len(r)):
        inside = min(margin, INSIDE * (up[i] + down[i]))
        guess = min(max(dual[i], inside - down[i]), up[i] - inside)
        above, below = max(up[i] - guess, inside), max(guess + down[i], inside)
        # A row far from the fit starts near its bound, so that it does not dominate the gap.
        most = OFF_CENTRE * mu / abs(r[i])
        if r[i] > 0 and most < above < np.inf:
            guess, above, below = up[i] - most, most, below + above - most
        elif r[i] < 0 and most < below < np.inf:
            guess, above, below = most - down[i], above + below - most, most
        dual[i], t[i], s[i] = guess, above, below
        w[i] = max(r[i], 0.0) + mu / above if above < np.inf else 0.0
        z[i] = max(-r[i], 0.0) + mu / below if below < np.inf else 0.0


@lean_kernel
def measure(point: Point, unit: float) -> tuple[float, float]:
    """The sum of w t + z s, and what the errors in r = w - z may add to that gap."""
    dual, t, s, w, z, r = point
    gap = error = 0.0
    for i in range(len(r)):
        above, below = _finite(t[i]), _finite(s[i])
        gap += w[i] * above + z[i] * below
        excess = abs(r[i] - w[i] + z[i]) - 1e-14 * abs(r[i])
        error += (abs(dual[i]) + unit) * (excess if excess > 0 else 0.0)
    return gap, error


@part
def _finite(slack: float) -> float:
    return slack if slack < np.inf else 0.0


@part
def _tile(start: int, n: int) -> range:
    return range(unsigned(start), unsigned(min(start + _TILE, n)))


@lean_kernel
def weigh(
    point: Point, step: Step, stiffness: float, unit: float, D: np.ndarray, pull: np.ndarray
) -> None:
    """Set D and pull = D q for the targets 0. An equation acts as if its bounds were far away."""
    dual, t, s, w, z, r = point
    for start in range(0, len(D), _TILE):
        for i in _tile(start, len(D)):
            reach = abs(dual[i]) + unit
            D[i] = 1 / (w[i] / t[i] + z[i] / s[i] + stiffness / (reach * reach))
        for i in _tile(start, len(D)):
            pull[i] = D[i] * r[i]
            step.p_w[i] = step.p_z[i] = 0.0


@lean_kernel
def aim(point: Point, step: Step, mu: float, share: float, D: np.ndarray, pull: np.ndarray) -> None:
    """Set the targets to mu less a share of the step's second-order term, and pull = D q."""
    for start in range(0, len(D), _TILE):
        for i in _tile(start, len(D)):
            step.p_w[i] = (mu + share * step.w[i] * step.dual[i]) / point.t[i]
        for i in _tile(start, len(D)):
            step.p_z[i] = (mu - share * step.z[i] * step.dual[i]) / point.s[i]
        for i in _tile(start, len(D)):
            pull[i] = D[i] * (point.r[i] - step.p_w[i] + step.p_z[i])


@lean_kernel
def recentre(
    point: Point,
    step: Step,
    primal: float,
    dual: float,
    mu: float,
    trial: Step,
    D: np.ndarray,
    pull: np.ndarray,
) -> None:
    """Gondzio's (1996) targets: draw towards mu the products that this step would leave astray."""
    _, t, s, w, z, r = point
    for start in range(0, len(D), _TILE):
        for i in _tile(start, len(D)):
            product = (w[i] + primal * step.w[i]) * (t[i] - dual * step.dual[i])
            trial.p_w[i] = step.p_w[i] + _towards(product, mu) / t[i]
        for i in _tile(start, len(D)):
            product = (z[i] + primal * step.z[i]) * (s[i] + dual * step.dual[i])
            trial.p_z[i] = step.p_z[i] + _towards(product, mu) / s[i]
        for i in _tile(start, len(D)):
            pull[i] = D[i] * (r[i] - trial.p_w[i] + trial.p_z[i])


@part
def _towards(product: float, mu: float) -> float:
    """The change that brings a product near mu. It is 0 for the NaN of a side without a bound."""
    low, high = mu / OFF_CENTRE, mu * OFF_CENTRE
    fall = high - product if product < 2 * high else -high
    return low - product if product < low else fall if product > high else 0.0


@lean_kernel
def complete(
    point: Point, step: Step, D: np.ndarray, pull: np.ndarray, moved: np.ndarray
) -> tuple[float, float]:
    """Fill in the step, given moved = A dx. Returns its longest shares for x and for lambda."""
    _, t, s, w, z, _ = point
    primal = dual = 1.0
    for start in range(0, len(D), _TILE):
        for i in _tile(start, len(D)):
            step.dual[i] = pull[i] - D[i] * moved[i]
        for i in _tile(start, len(D)):
            step.w[i] = step.p_w[i] + w[i] * (step.dual[i] / t[i] - 1)
        for i in _tile(start, len(D)):
            step.z[i] = step.p_z[i] - z[i] * (step.dual[i] / s[i] + 1)
        primal = _longest(z, step.z, 1.0, start, _longest(w, step.w, 1.0, start, primal))
        dual = _longest(s, step.dual, 1.0, start, _longest(t, step.dual, -1.0, start, dual))
    return primal, dual


@part
def _longest(
    values: np.ndarray, changes: np.ndarray, sign: float, start: int, most: float
) -> float:
    """The longest step that keeps a tile's values from falling below 0. Few tiles shorten it."""
    short = 0
    for i in _tile(start, len(values)):
        short += values[i] + sign * most * changes[i] < 0
    for i in _tile(start, len(values) if short else 0):
        if values[i] + sign * most * changes[i] < 0:
            most = abs(values[i] / changes[i])
    return most


@lean_kernel
def foresee(point: Point, step: Step, primal: float, dual: float) -> tuple[float, int]:
    """The gap after steps of these lengths, and the number of rows whose outcome is open."""
    _, t, s, w, z, _ = point
    gap, undecided = 0.0, 0
    for i in range(len(t)):
        upper, lower, change = t[i], s[i], step.dual[i]
        gap += (w[i] + primal * step.w[i]) * _finite(upper - dual * change)
        gap += (z[i] + primal * step.z[i]) * _finite(lower + dual * change)
        slack, loss = upper if change > 0 else lower, abs(change)
        undecided += (loss > UNDECIDED * slack) & (abs(loss - slack) > UNDECIDED * slack)
    return gap, undecided


@lean_kernel
def advance(point: Point, step: Step, moved: np.ndarray, primal: float, dual: float) -> None:
    for i in range(len(point.r)):
        point.dual[i] += dual * step.dual[i]
        point.t[i] -= dual * step.dual[i]
        point.s[i] += dual * step.dual[i]
    for i in range(len(point.r)):
        point.w[i] += primal * step.w[i]
        point.z[i] += primal * step.z[i]
    for i in range(len(point.r)):
        point.r[i] -= primal * moved[i]
