"""Intervals that invert the rank-score test (Koenker 1994), for errors that are alike in all rows.

Hold b_j at some value and fit the rest. The least loss is convex in that value, and its slope is
the rank-score statistic of b_j, whose standard deviation at the truth is
sqrt(tau (1 - tau) / (X'X)^-1_jj). So each end of an interval is found on the path of one constant.
The statistic rises in steps, and is interpolated between the two breaks at which it passes z.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows, stack
from lad_lp.core.solution import Solution, Status
from lad_lp.methods.parametric.family import Family
from lad_lp.methods.parametric.record import Pieces
from lad_lp.regression.sample import InferenceError, Sample, row_lengths
from lad_lp.solving.paths import pieces
from lad_lp.solving.solve import solve


def rank_intervals(sample: Sample, z: float) -> np.ndarray:
    """The k lower ends and the k upper ends. An end is infinite if nothing that way is rejected."""
    deviations = _deviations(sample)

    def ends(j: int) -> list[float]:
        coef = sample.coef[j]
        if sample.fixed[j]:
            return [coef, coef]
        rising, start = _held(sample, j, coef)
        below, above = (
            _crossing(pieces(family, 0.0, start, np.inf), z * deviations[j])
            for family in (rising.reversed(), rising)
        )
        return [coef - below, coef + above]

    return np.transpose(sample.each(ends, range(len(deviations))))


def rank_statistics(sample: Sample) -> np.ndarray:
    """For each coefficient, the size of the statistic at 0. NaN if the constraints fix it."""

    def slope(j: int) -> float:
        if sample.fixed[j]:
            return math.nan
        # At a break the test has two values, and the one on the estimate's side is the smaller.
        rising, start = _held(sample, j, 0.0)
        runs = pieces(rising if sample.coef[j] > 0 else rising.reversed(), 0.0, start, np.inf)
        return max(-next(value for run in runs for value in run.slope), 0.0)

    return np.divide(sample.each(slope, range(len(sample.coef))), _deviations(sample))


def _deviations(sample: Sample) -> np.ndarray:
    lengths = np.where(sample.fixed, np.nan, row_lengths(sample.whitener))
    return math.sqrt(sample.tau * (1 - sample.tau)) / lengths


def _held(sample: Sample, j: int, value: float) -> tuple[Family, Solution]:
    """The fits with b_j = value + t, and the one at t = 0."""
    E, e = np.vstack([sample.E, np.eye(1, len(sample.coef), j)]), np.append(sample.e, value)
    data = Rows.of(sample.X, sample.y, sample.tau, 1 - sample.tau)
    rows = stack([data, Rows.of(E, e, np.inf, np.inf)])
    start = solve(Problem._of([rows]), start=sample.coef)
    if start.status != Status.OPTIMAL:
        raise InferenceError(
            f"a refit was not proved ({start.certificate.reason}); use the method 'ker'"
        )
    return Family.of(rows, y=np.eye(1, len(rows.y), len(rows.y) - 1)[0]), start


def _crossing(runs: Iterator[Pieces], critical: float) -> float:
    """Where the line through each piece's start and slope reaches the critical slope."""
    starts, slopes = np.empty(0), np.empty(0)
    for run in runs:
        starts, slopes = np.append(starts[-1:], run.start), np.append(slopes[-1:], run.slope)
        for i in np.flatnonzero(slopes > critical)[:1]:
            around = slice(max(i - 1, 0), i + 1)
            return float(np.interp(critical, slopes[around], starts[around]))
    return math.inf
