"""Many quantile fits in one call."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lad_lp.core.batch import Batch, places_of
from lad_lp.core.errors import InputError, warn
from lad_lp.core.inputs import all_finite, as_floats, as_tau, frozen, require_unmasked
from lad_lp.core.labels import by_position, labels_of
from lad_lp.core.solution import Status
from lad_lp.core.tolerances import TIGHT
from lad_lp.modelling.fits import Fit, fit_of, observations
from lad_lp.solving.many import Solutions, solve_many

INVALID = "invalid"


@dataclass(frozen=True, eq=False, repr=False)
class ManyFits:
    """What `fit_many` returns. `many[i]` is the i-th `Fit`, with its residuals and certificate.

    Attributes
    ----------
    coef : ndarray, m by k
    objective : ndarray
        Both are NaN for a fit that is not optimal.
    status : ndarray
        Each fit's `Status`, or "invalid" if its data cannot be fitted. Then `many[i]` says why.
    aliased : ndarray of bool, m by k
        The columns that depend on others in that fit, and so have the coefficient 0.
    labels : ndarray
        The groups, in rising order. Without groups, 0 to m - 1.
    """

    coef: np.ndarray
    objective: np.ndarray
    status: np.ndarray
    aliased: np.ndarray
    labels: np.ndarray
    _solved: Solutions
    _places: np.ndarray  # Of each fit among those solved, or -1.
    _given: Batch  # With the weights as its slopes.

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[Fit]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, i: int) -> Fit:
        try:
            i = range(len(self))[operator.index(i)]
        except TypeError:
            raise TypeError(f"{i!r} is no position; find its place in labels") from None
        if self._places[i] < 0:
            raise InputError(self._fault(i))
        place = int(self._places[i])
        fit, objective = fit_of(self._solved.solution(place)), self._solved.objective[place]
        if abs(fit.objective - objective) > fit.certificate.gap + 4 * TIGHT * objective:
            raise InputError("X or y has changed since fit_many was called; pass it a copy")
        return fit

    def _fault(self, i: int) -> str:
        a, b, s, n = self._given.places[i].tolist()
        X, y, weights = (part[j : j + n] for part, j in zip(self._given, (a, b, s), strict=False))
        fault = "its data were not finite"
        try:
            observations(X, y, weights, 1.0, 1.0)
        except InputError as error:
            fault = str(error)
        return f"in fit {self.labels[i : i + 1].tolist()[0]!r}, {fault}"

    def __repr__(self) -> str:
        names, counts = np.unique(self.status.astype(str), return_counts=True)
        outcomes = "".join(f", {count} {name}" for name, count in zip(names, counts, strict=True))
        return f"ManyFits({len(self)} of {self.coef.shape[1]} coefficients{outcomes})"


def fit_many(X: Any, y: Any, tau: float = 0.5, weights: Any = None, groups: Any = None) -> ManyFits:
    """Quantile regression on each of m sets of data, on all cores. Each fit is checked.

    Parameters
    ----------
    X : array_like
        m by n by k, or one n by k matrix for all fits. With `groups`, the rows of all fits.
    y : array_like
        m by n, or n for all fits. With `groups`, one value for each row of X.
    tau : float
    weights : array_like, optional
        Non-negative, with the shapes that y may have.
    groups : array_like, optional
        A label for each row. Groups may differ in size, and their rows need not be together.

    Returns
    -------
    ManyFits
        A fit with NaN or inf in its data, or a negative weight, is "invalid", with a warning.

    Examples
    --------
    >>> X = [[1, 0], [1, 1], [1, 2], [1, 3], [1, 4]]
    >>> fit_many(X, [[1, 3, 50, 7, 9], [4, 3, 2, 1, -9]]).coef
    array([[ 1.,  2.],
           [ 4., -1.]])
    >>> many = fit_many(np.ones(6), [1, 20, 2, 10, 7, 30], groups=list("ababab"))
    >>> many.labels.tolist(), many[1]
    (['a', 'b'], Fit(status='optimal', objective=10, coef=[20]))
    """
    tau = as_tau(tau)
    if groups is not None:
        by_position(X=X, y=y, weights=weights, groups=groups)
    else:  # A frame of y or weights has a row for each fit, and a column for each row of X.
        given = {"y": y, "weights": weights}
        by_position(X=X, **{name: v if labels_of(v) is None else v.T for name, v in given.items()})
        by_position(**{name: v for name, v in given.items() if labels_of(v, 1) is not None})
    X, y = as_floats(X, "X"), as_floats(y, "y")
    X = X[:, None] if X.ndim == 1 else X
    if X.ndim < 2 or X.shape[-1] == 0:
        raise InputError(f"X has shape {X.shape}; pass a matrix with a column or more")
    w = as_floats(1.0 if weights is None else weights, "weights")
    if groups is None:
        batch = _stacked(X, y, w)
        return fits_of(batch, tau, 1 - tau, np.arange(len(batch.places)))
    codes, labels = _factorised(groups)
    return fits_of(grouped(X, y, w, codes), tau, 1 - tau, labels)


def fits_of(given: Batch, up: float, down: float, labels: np.ndarray) -> ManyFits:
    """The fits of a batch whose slopes are still the user's weights, and whose data may be bad."""
    valid = _valid(given)
    slopes = frozen(up * given.up), frozen(down * given.up)
    solved = solve_many(Batch(given.A, given.y, *slopes, given.places[valid]))
    coef, objective = np.full((len(valid), given.A.shape[1]), np.nan), np.full(len(valid), np.nan)
    coef[valid], objective[valid] = solved.x + 0.0, solved.objective
    status, index = np.empty(len(valid), object), np.flatnonzero(valid)
    status.fill(Status.OPTIMAL)
    status[~valid] = INVALID
    aliased = np.zeros(coef.shape, bool)
    for i, solution in solved.others.items():
        status[index[i]], aliased[index[i], list(solution.aliased)] = solution.status, True
    places = np.where(valid, np.cumsum(valid) - 1, -1)
    many = ManyFits(coef, objective, status, aliased, labels, solved, places, given)
    if not valid.all():
        fault = many._fault(int(valid.argmin()))
        warn(f"{len(valid) - len(index)} of the {len(valid)} fits are invalid: {fault}")
    return many


def _stacked(X: np.ndarray, y: np.ndarray, w: np.ndarray) -> Batch:
    *_, n, k = X.shape
    if X.ndim > 3 or n == 0:
        raise InputError(f"X has shape {X.shape}; pass m by n by k, or n by k, with a row or more")
    w = frozen(np.full(n, w)) if w.ndim == 0 else w
    counts = {len(X)} if X.ndim == 3 else set()
    for name, value in (("y", y), ("weights", w)):
        counts.update(value.shape[:-1])
        if value.ndim > 2 or value.shape[-1:] != (n,) or len(counts) > 1:
            raise InputError(
                f"{name} has shape {value.shape}, and X {X.shape}; pass a row of {n} values for "
                "each fit, or else groups"
            )
    starts = n * np.arange(max(counts, default=1))
    places = places_of(starts * (X.ndim == 3), starts * (y.ndim == 2), starts * (w.ndim == 2), n)
    w = w.reshape(-1)
    return Batch(X.reshape(-1, k), y.reshape(-1), w, w, places)


def grouped(X: np.ndarray, y: np.ndarray, w: np.ndarray, codes: np.ndarray) -> Batch:
    """A problem for each code that rows have, in rising order. A single weight serves all rows."""
    if X.ndim != 2:
        raise InputError(f"X has shape {X.shape}; with groups, pass the rows of all in one matrix")
    y, w = (v.reshape(-1) if v.shape[1:] == (1,) else v for v in (y, w))
    for name, value in (("y", y), ("groups", codes), ("weights", w if w.ndim else y)):
        if value.shape != X.shape[:1]:
            raise InputError(f"{name} has shape {value.shape}; pass {len(X)} values, one a row")
    if (np.diff(codes) < 0).any():
        order = np.argsort(codes, kind="stable")
        X, y, w = (frozen(v.take(order, axis=0)) if v.ndim else v for v in (X, y, w))
    sizes = np.bincount(codes)
    sizes = sizes[sizes > 0]
    starts = np.cumsum(sizes) - sizes
    places = places_of(starts, starts, starts * w.ndim, sizes)
    w = w if w.ndim else frozen(np.full(sizes.max(initial=0), w))
    return Batch(X, y, w, w, places)


def _factorised(groups: Any) -> tuple[np.ndarray, np.ndarray]:
    import pandas as pd

    require_unmasked(groups, "groups")
    if isinstance(groups, str) or not hasattr(groups, "__len__"):
        raise InputError(f"groups is {groups!r:.80}; pass a label for each row")
    if not isinstance(groups, list | tuple | pd.Series | pd.Categorical):
        groups = np.asarray(groups)
        groups = groups[:, 0] if groups.shape[1:] == (1,) else groups
    try:
        codes, labels = pd.factorize(pd.Series(groups), sort=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"groups are not one label for each row ({error})") from error
    if (codes < 0).any():
        raise InputError(f"groups is missing at row {codes.argmin()}; fill it in, or drop that row")
    return codes, labels.to_numpy()


def _valid(given: Batch) -> np.ndarray:
    """Which problems have finite data, and no negative weight."""
    valid = np.ones(len(given.places), bool)
    for starts, values, least in zip(given.places.T, given, (None, None, 0), strict=False):
        if not all_finite(values) or (least is not None and (values < least).any()):
            good = np.isfinite(values) & (least is None or values >= least)
            bad = np.append(0, np.cumsum(~good.reshape(len(good), -1).all(axis=1)))
            valid &= bad[starts + given.sizes] == bad[starts]
    return valid
