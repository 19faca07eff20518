"""Covariances from an estimate of the density at the quantile.

The covariance is tau (1 - tau) H^-1 X'X H^-1, where H = X' diag(f) X, and f_i is the density of
row i's response at its quantile (Koenker, Quantile Regression, 2005, section 3.4). Bandwidths and
windows are those of R's quantreg, so that the numbers agree. Each method returns a root M of the
covariance, M = sqrt(tau (1 - tau)) H^-1 R' with R'R = X'X, so that no square overflows.
"""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from lad_lp.core.tolerances import ROUNDING
from lad_lp.modelling.fits import lad
from lad_lp.regression.sample import InferenceError, Sample, row_lengths

_NORMAL = NormalDist()
_MOST_UNFOUNDED = 0.95  # Of a standard error, so nine tenths of its variance.
_ROWS_BETWEEN = 10
_TIES = "the response has no density at the fit: too many residuals are tied; use 'bootstrap'"


def iid(sample: Sample) -> np.ndarray:
    """One f for all rows: 1 / f is the slope of the residuals' quantile function near 0."""
    n, k = len(sample.y), sample.free
    count = max(k + 1, math.ceil(n * _bandwidth(sample)))
    ranks = np.arange(sample.ties, sample.ties + count + 1)
    if ranks[-1] >= n:
        raise InferenceError(f"there are too few rows: {n}, where 'iid' needs {ranks[-1] + 1}")
    nearest = np.sort(sample.residuals[np.argsort(np.abs(sample.residuals), kind="stable")[ranks]])
    line = lad(np.column_stack([np.ones(len(ranks)), (ranks + 1) / (n - k)]), nearest).coef
    if line is None or line[1] <= 1e-9 * np.abs(nearest).max():
        raise InferenceError(_TIES)
    return line[1] * _sandwich(sample, sample.whitener)


def nid(sample: Sample) -> np.ndarray:
    """Hendricks and Koenker: f_i = 2 h over the rise of the fit from tau - h to tau + h."""
    h = _inside(sample)
    low, high = (sample.refit(sample.tau + step).x for step in (-h, h))
    assert low is not None and high is not None
    rise = sample.X @ (high - low)
    # Where the two fits meet or cross, there is no estimate.
    error = abs(sample.X) @ (ROUNDING * np.abs(low) + ROUNDING * np.abs(high))
    apart = rise > error + 1e-9 * np.median(np.abs(rise))
    W = _bread(sample, np.divide(2 * h, rise, out=np.zeros(len(rise)), where=apart), "ker")
    root = _sandwich(sample, W)
    if not apart.all():
        # Such rows are in X'X but not in H, so one of high leverage would make up the error.
        unfounded = row_lengths(_sandwich(sample, W, 1.0 * ~apart)) > _MOST_UNFOUNDED * row_lengths(
            root
        )
        if unfounded.any():
            raise InferenceError(
                f"{sample.names[np.flatnonzero(unfounded)[-1]]} rests on rows where the fits at "
                "nearby levels meet or cross; use the method 'ker'"
            )
    return root


def ker(sample: Sample) -> np.ndarray:
    """Powell: f_i is a normal kernel at the residual."""
    h, r = _inside(sample), sample.residuals
    quartiles = np.ptp(np.quantile(r, [0.25, 0.75]))
    if quartiles == 0:
        raise InferenceError(_TIES)
    with np.errstate(over="ignore"):  # A blunder's square may overflow, and then counts for 0.
        width = quartiles * min(1 / 1.34, np.std(r / quartiles, ddof=1))
        width *= _NORMAL.inv_cdf(sample.tau + h) - _NORMAL.inv_cdf(sample.tau - h)
        f = np.exp(-0.5 * (r / width) ** 2) / (width * math.sqrt(2 * math.pi))
    return _sandwich(sample, _bread(sample, f, "bootstrap"))


def caution(sample: Sample) -> str:
    """A warning for 'nid' where each coefficient has few rows between its two fits."""
    between = 2 * _inside(sample) * len(sample.y)
    if between >= _ROWS_BETWEEN * sample.free:
        return ""
    return "with few rows a coefficient, nid's errors tend to be too small; compare 'bootstrap'"


def _bread(sample: Sample, f: np.ndarray, other: str) -> np.ndarray:
    """W with W W' = H^-1."""
    trouble = f"has too few rows or too many ties to estimate a density; use the method {other!r}"
    return sample.inverse_root(f, trouble)


def _sandwich(sample: Sample, W: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
    return _spread(sample) * (W @ (sample.root(rows) @ W).T)


def _spread(sample: Sample) -> float:
    return math.sqrt(sample.tau * (1 - sample.tau))


def _bandwidth(sample: Sample) -> float:
    """Hall and Sheather's half-width in tau. Ties must not fill it."""
    n, z = len(sample.y), _NORMAL.inv_cdf(sample.tau)
    h = (1.5 * (_NORMAL.inv_cdf(0.975) * _NORMAL.pdf(z)) ** 2 / (n * (2 * z**2 + 1))) ** (1 / 3)
    if sample.ties - sample.free > n * h:
        raise InferenceError(_TIES)
    return h


def _inside(sample: Sample) -> float:
    h = _bandwidth(sample)
    while h >= min(sample.tau, 1 - sample.tau):
        h /= 2
    return h
