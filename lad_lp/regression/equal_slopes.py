"""The Wald test that fits at several levels are parallel (Koenker and Bassett, 1982).

With M_i a root of level i's covariance, that of two levels is c_ij M_i M_j', where c_ij is the
correlation of a Brownian bridge at tau_i and tau_j. The bootstrap needs no such factor, since
every level is refitted to the same resamples.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import fdtrc

from lad_lp.core.errors import InputError
from lad_lp.modelling.fits import lad
from lad_lp.regression.estimate import Estimate
from lad_lp.regression.inference import Method
from lad_lp.regression.sample import InferenceError, row_lengths
from lad_lp.regression.table import chosen

_REDUNDANT = 1e-9  # A singular value this small, among contrasts of variance 1, is taken for 0.


class WaldTest(NamedTuple):
    """The outcome of `Regressions.test_equal_slopes`.

    Attributes
    ----------
    statistic : float
        F: Wald's statistic over the number of restrictions.
    df : tuple of int
        The degrees of freedom: that number, and the denominator's.
    pvalue : float
    """

    statistic: float
    df: tuple[int, int]
    pvalue: float


def equal_slopes(fits: Sequence[Estimate], method: Method, names: Sequence[str] | None) -> WaldTest:
    if len(fits) < 2:
        raise InputError("the test compares levels; fit two or more, as in tau=[0.25, 0.5, 0.75]")
    roots = np.array([fit._inference.root(method) for fit in fits])
    if method.name != "bootstrap":
        taus = np.array([fit.tau for fit in fits])
        spreads = np.sqrt(taus * (1 - taus))
        bridge = (np.minimum.outer(taus, taus) - np.outer(taus, taus)) / np.outer(spreads, spreads)
        factors = np.linalg.cholesky(bridge)
        roots = np.array([np.kron(row, root) for row, root in zip(factors, roots, strict=True)])
    lost = np.isnan(roots).any(axis=(0, 2))
    contrasts = _contrasts(fits[0], names, lost)
    T = np.vstack(contrasts @ np.diff(np.nan_to_num(roots), axis=0))
    differences = (np.diff([fit._coef for fit in fits], axis=0) @ contrasts.T).ravel()
    errors = row_lengths(T)
    varies = errors > 0
    if not varies.any():
        raise InferenceError("there is no slope to compare; add a term, or name a coefficient")
    if method.name == "bootstrap" and varies.sum() >= method.draws:
        raise InputError(f"{varies.sum()} restrictions need many more draws than that; raise draws")
    U, sizes, _ = linalg.svd(T[varies] / errors[varies, None], full_matrices=False)
    count = int((sizes > _REDUNDANT).sum())
    standard = (differences[varies] / errors[varies]) @ U[:, :count] / sizes[:count]
    statistic, inference = float(standard @ standard) / count, fits[0]._inference
    rest = len(fits) * len(inference.rows) - count
    rest = rest if method.cluster is None else inference.degrees_of(method)
    return WaldTest(statistic, (count, rest), float(fdtrc(count, rest, statistic)))


def _contrasts(fit: Estimate, names: Sequence[str] | None, lost: np.ndarray) -> np.ndarray:
    """Rows that are 0 on a change of the coefficients which shifts all fitted values alike."""
    known, identity = fit._design.names, np.eye(len(lost))
    if names is not None:
        columns = chosen(known, names)
        for j in np.array(columns)[lost[columns]]:
            raise InferenceError(f"many resamples leave {known[j]} undetermined; test the others")
        return identity[columns]
    if "Intercept" in known:
        return identity[~lost & (np.array(known) != "Intercept")]
    # Dummies or a spline's basis may add up to a constant.
    X = fit._design.X[fit._counted]
    ones = lad(X, np.ones(X.shape[0]))
    if ones.coef is not None and ones.objective <= _REDUNDANT * X.shape[0]:
        shift = np.where(lost, 0.0, ones.coef)
        shares = np.abs(shift) * fit._inference.sample.lengths
        if shares.max() > _REDUNDANT:
            j = int(shares.argmax())
            identity[:, j] -= np.where(shares > _REDUNDANT * shares[j], shift / shift[j], 0.0)
    return identity[~lost]
