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
    """The coefficients of each resample that determines them all. Clusters count from 0."""
    units = len(sample.y) if clusters is None else int(clusters.max()) + 1
    if units < FEWEST_CLUSTERS:
        raise InferenceError(f"there are too few clusters: {units}; it takes {FEWEST_CLUSTERS}")

    def draw(index: int) -> np.ndarray | InferenceError:
        picks = np.random.default_rng([seed, index]).integers(units, size=units)
        counts = np.bincount(picks, minlength=units).astype(float)
        counts = counts if clusters is None else counts[clusters]
        return _determined(sample, counts, sample.refit(sample.tau, counts=counts))

    report, batch = Meter(progress, "bootstrap"), max(8 * CORES, draws // 100)
    found: list[np.ndarray | InferenceError] = []
    while len(found) < draws:
        found += sample.each(draw, range(len(found), min(len(found) + batch, draws)))
        lost = [item for item in found if isinstance(item, InferenceError)]
        hopeless = len(lost) > _MOST_LOST * draws
        report(draws if hopeless else len(found), draws)
        if hopeless:
            raise lost[0]
    return np.array([item for item in found if not isinstance(item, InferenceError)])


def _determined(sample: Sample, counts: np.ndarray, fit: Solution) -> np.ndarray | InferenceError:
    """The resample's coefficients, unless it missed every row that some column needs."""
    assert fit.x is not None
    basis = np.empty(0, dtype=int) if fit.basis is None else fit.basis
    unused = counts[basis[basis < len(counts)]] == 0
    if len(basis) < len(fit.x) or unused.any():  # A whole basis of drawn rows shows full rank.
        try:
            sample.inverse_root(
                counts,
                "rests on too few rows or clusters: many resamples leave it undetermined; "
                "merge rare levels, or use the method 'ker'",
            )
        except InferenceError as error:
            return error
    return fit.x
