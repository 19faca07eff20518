"""The bootstrap, by rows or by clusters.

A resample is the one X with its multinomial counts as weights, solved from the full fit. Each has
its own generator, so the draws do not depend on which core makes them.
"""

from __future__ import annotations

import numpy as np

from lad_lp.core.progress import Meter, Progress
from lad_lp.core.solution import Solution
from lad_lp.kernels.threads import CORES
from lad_lp.regression.sample import InferenceError, Sample

FEWEST_CLUSTERS = 5
_MOST_LOST = 0.1  # The share of resamples that may leave a coefficient undetermined.


def resampled_fits(
    sample: Sample, clusters: np.ndarray | None, draws: int, seed: int, progress: Progress
) -> np.ndarray:
    """A row of coefficients for each draw. Clusters count from 0.

    A coefficient that many resamples leave open is NaN throughout, and so is a resample that
    leaves another open.
    """
    units = len(sample.y) if clusters is None else int(clusters.max()) + 1
    if units < FEWEST_CLUSTERS:
        raise InferenceError(f"there are too few clusters: {units}; it takes {FEWEST_CLUSTERS}")

    def draw(index: int) -> np.ndarray:
        picks = np.random.default_rng([seed, index]).integers(units, size=units)
        counts = np.bincount(picks, minlength=units).astype(float)
        counts = counts if clusters is None else counts[clusters]
        return _determined(sample, counts, sample.refit(sample.tau, counts=counts))

    report, batch = Meter(progress, "bootstrap"), max(8 * CORES, draws // 100)
    found = np.empty((0, len(sample.coef)))
    while len(found) < draws:
        more = sample.each(draw, range(len(found), min(len(found) + batch, draws)))
        found = np.vstack([found, more])
        gaps = np.isnan(found)
        hopeless = gaps.sum(axis=0) > _MOST_LOST * draws
        # A cluster's own effect is lost whenever it is not drawn, and the rest are still of use.
        spared = clusters is not None and not (hopeless | sample.fixed).all()
        if not spared and gaps.any(axis=1).sum() > _MOST_LOST * draws:
            report(draws, draws)
            raise InferenceError(
                f"{sample.names[np.flatnonzero(gaps.any(axis=0))[-1]]} rests on too few rows or "
                "clusters: many resamples leave it undetermined; merge rare levels, or use the "
                "method 'ker'"
            )
        report(len(found), draws)
    incomplete = gaps[:, ~hopeless].any(axis=1)
    if incomplete.mean() > _MOST_LOST:
        hopeless, incomplete = gaps.any(axis=0), ~np.ones_like(incomplete)
    found[incomplete] = found[:, hopeless] = np.nan
    return found


def _determined(sample: Sample, counts: np.ndarray, fit: Solution) -> np.ndarray:
    """The resample's coefficients, with NaN for those that its rows leave open."""
    assert fit.x is not None
    basis = np.empty(0, dtype=int) if fit.basis is None else fit.basis
    unused = counts[basis[basis < len(counts)]] == 0
    if len(basis) < len(fit.x) or unused.any():  # A whole basis of drawn rows shows full rank.
        return np.where(sample.left_open(counts), np.nan, fit.x)
    return fit.x
