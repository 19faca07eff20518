"""The bootstrap, by rows or by clusters.

A resample is the one X with its multinomial counts as weights, solved from the full fit: by the
batch kernels, or by `solve` where they prove nothing. Each has its own generator, so the draws do
not depend on which core makes them.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from lad_lp.core.batch import Batch, places_of
from lad_lp.core.inputs import frozen
from lad_lp.core.progress import Meter, Progress
from lad_lp.core.solution import Solution
from lad_lp.kernels.compiling import strict_kernel, unsigned
from lad_lp.kernels.threads import CORES, share
from lad_lp.methods.batch import near
from lad_lp.regression.sample import InferenceError, Sample
from lad_lp.solving.many import MOST_COLUMNS, attempt

FEWEST_CLUSTERS = 5
_PIECE, _MOST_IN_PIECE = 1 << 20, 10  # Entries of X, and draws, in one piece of work.
_PIECES = 2  # For each core, between two reports of progress.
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

    def picks_in(draw: int) -> np.ndarray:
        return np.random.default_rng([seed, draw]).integers(units, size=units)

    n, k = sample.X.shape
    refits = _refitter(sample, np.arange(n) if clusters is None else clusters, picks_in)
    stride = _PIECES * CORES * min(max(_PIECE // (n * k), 1), _MOST_IN_PIECE)
    report, found = Meter(progress, "bootstrap"), np.empty((0, k))
    while len(found) < draws:
        found = np.vstack([found, *refits(range(len(found), min(len(found) + stride, draws)))])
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


def _refitter(
    sample: Sample, clusters: np.ndarray, picks_in: Callable[[int], np.ndarray]
) -> Callable[[range], list[np.ndarray]]:
    """What fits some draws: the batch kernels, if the design is narrow and has no equation."""
    (n, k), tau = sample.X.shape, sample.tau

    def singly(draw: int) -> np.ndarray:
        picks = picks_in(draw)
        counts = np.bincount(picks, minlength=len(picks)).astype(float)[clusters]
        return _determined(sample, counts, sample.refit(tau, counts=counts))

    start = None
    if k <= MOST_COLUMNS and not len(sample.e):
        X = frozen(sample.X if isinstance(sample.X, np.ndarray) else sample.X.toarray())
        start = near(X, sample.y, sample.coef, tau, sample.ties)
    if start is None:
        return partial(sample.each, singly)

    def together(draws: range) -> np.ndarray:
        up, down = map(frozen, _slopes(np.array([*map(picks_in, draws)]), clusters, tau))
        places = places_of(0, 0, n * np.arange(len(draws)), n)
        fits, objectives, *_ = attempt(Batch(X, frozen(sample.y), up, down, places), start)
        for i in np.flatnonzero(np.isnan(objectives)):
            fits[i] = singly(draws[i])
        return fits

    def on_all_cores(draws: range) -> list[np.ndarray]:
        step = -(-len(draws) // (_PIECES * CORES))
        return share(together, [draws[i : i + step] for i in range(0, len(draws), step)])

    return on_all_cores


@strict_kernel
def _slopes(picks: np.ndarray, clusters: np.ndarray, tau: float) -> tuple[np.ndarray, np.ndarray]:
    """Each resample's slopes in turn: tau and 1 - tau, times how often the row was picked."""
    n = len(clusters)
    up, down = np.empty(len(picks) * n), np.empty(len(picks) * n)
    for draw in range(len(picks)):
        counts = np.zeros(picks.shape[1])
        for pick in picks[draw]:
            counts[unsigned(pick)] += 1.0
        for i in range(n):
            count, place = counts[unsigned(clusters[i])], unsigned(draw * n + i)
            up[place], down[place] = tau * count, (1 - tau) * count
    return up, down


def _determined(sample: Sample, counts: np.ndarray, fit: Solution) -> np.ndarray:
    """The resample's coefficients, with NaN for those that its rows leave open."""
    assert fit.x is not None
    basis = np.empty(0, dtype=int) if fit.basis is None else fit.basis
    unused = counts[basis[basis < len(counts)]] == 0
    if len(basis) < len(fit.x) or unused.any():  # A whole basis of drawn rows shows full rank.
        return np.where(sample.left_open(counts), np.nan, fit.x)
    return fit.x
