"""Intervals from an added force (Claerbout and Muir, Geophysics 38, 1973).

Add -g b_j to the loss, and b_j moves until the loss's slope along it is g. The slope at the true
b_j has the standard deviation sqrt(tau (1 - tau) / (X'X)^-1_jj), so a force of z times that, each
way, reaches the ends of an interval. The paper gives g as a rule of thumb; this is its exact size
for errors that are alike in all rows. No density is estimated, and the interval may be lopsided.
"""

from __future__ import annotations

import math

import numpy as np

from lad_lp.regression.sample import InferenceError, Sample, row_lengths


def force_intervals(sample: Sample, z: float) -> np.ndarray:
    """The k lower ends and the k upper ends, for a force of z standard deviations."""
    k, lengths, fixed = len(sample.coef), row_lengths(sample.whitener), sample.fixed
    size = z * math.sqrt(sample.tau * (1 - sample.tau))

    def pushed(job: tuple[int, int]) -> float:
        sign, j = job
        if fixed[j]:
            return sample.coef[j]
        x = sample.refit(sample.tau, force=sign * size / lengths[j] * np.eye(1, k, j)[0]).x
        if x is None:
            raise InferenceError(
                f"too few rows resist the force on {sample.names[j]}, so its interval has no end; "
                "add rows or raise alpha"
            )
        return x[j]

    jobs = [(sign, j) for sign in (-1, 1) for j in range(k)]
    return np.reshape(sample.each(pushed, jobs), (2, k))
