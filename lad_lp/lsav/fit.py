"""Least squares absolute value regression (de Leeuw, 2020). It is not convex, and not an LP."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import (
    as_count,
    as_floats,
    as_matrix,
    as_number,
    as_vector,
    as_weights,
    frozen,
    is_sparse,
)
from lad_lp.core.labels import by_position, check_alike, labels_of
from lad_lp.core.rows import MOST_IF_NEEDED
from lad_lp.core.solution import brief
from lad_lp.core.tolerances import EPS
from lad_lp.lsav.cones import longest_sum, require_enumerable
from lad_lp.lsav.descent import Descent, Loss

_PAPER_TOLERANCE = 1e-4
_SETTLED = 1e-13  # Of z'U z: the fall in loss at which runs are close enough to be compared.
_ALIKE = 1e-8  # Of z'U z: the squared distance within which two fits are one minimum.
_ASYMMETRY = 1e-10  # Of its size: how far rounding may take U from symmetric and semi-definite.


class Minimum(NamedTuple):
    """A point at which runs ended, and how many did."""

    coef: np.ndarray
    loss: float
    runs: int


@dataclass(frozen=True, eq=False, repr=False)
class LsavFit:
    """The best run of `lsav`.

    Attributes
    ----------
    coef : ndarray
        -coef fits equally well.
    loss : float
    iterations : int
    history : ndarray
        The loss at the start and after each iteration. It never rises.
    converged : bool
        False if the run stopped at `max_iterations`.
    exact : bool
        Whether the minimum is known to be global.
    minima : tuple of (coef, loss, runs)
        The distinct minima that the starts reached, the best first.
    """

    coef: np.ndarray
    loss: float
    iterations: int
    history: np.ndarray
    converged: bool
    exact: bool
    minima: tuple[Minimum, ...]

    def __repr__(self) -> str:
        found = "exact=True" if self.exact else f"iterations={self.iterations}"
        found += f", minima={len(self.minima)}" * (len(self.minima) > 1)
        found += ", converged=False" * (not self.converged)
        return f"LsavFit(loss={self.loss:.10g}, coef={brief(self.coef)}, {found})"


def lsav(
    X: Any,
    z: Any,
    U: Any = None,
    *,
    smoothing: float = 0.0,
    start: Any = None,
    starts: int = 1,
    exact: bool = False,
    tolerance: float | None = None,
    max_iterations: int = 10_000,
) -> LsavFit:
    """Minimise (z - |X b|)'U(z - |X b|): locally by majorisation, or globally if `exact`.

    Parameters
    ----------
    X : array_like, n by k
        Of any rank. No intercept is added.
    z : array_like, n
    U : array_like, optional
        A positive semi-definite n by n matrix, or a diagonal as a vector. The default is I.
    smoothing : float
        |t| is replaced by sqrt(t^2 + smoothing).
    start : array_like, optional
        The first coefficients (by default all 1), or one row of them for each run.
    starts : int
        The number of runs. Those that `start` does not give begin at seeded random points.
    exact : bool
        Enumerate the cones, with no need of a start. It needs a diagonal U, z >= 0 and no
        smoothing, and takes up to 7,669 rows of rank 3, 481 of rank 4 or 132 of rank 5.
    tolerance : float, optional
        A run stops when the loss falls by no more than this. For one run the default is the
        paper's 1e-4, times z'U z if that is below 1. Several runs go on until they can be told
        apart, and a run with diagonal U, z >= 0 and no smoothing until the loss stays the same.
    max_iterations : int
        For each run.

    Returns
    -------
    LsavFit

    Examples
    --------
    >>> lsav([[1, 0], [1, 1], [1, 2], [1, 3], [1, 4]], [3, 1, 1, 3, 5], exact=True).coef.round(9)
    array([ 3., -2.])
    """
    by_position(X=X, z=z, U=U)
    check_alike(labels_of(X, 1), labels_of(start, -1), "the columns of X", "start")
    X = _dense(as_matrix(X, "X"), "X")
    z = as_vector(z, "z", len(X))
    U, g = _metric(U, len(X))
    given = _given_starts(start, X.shape[1])
    count = max(as_count(starts, "starts", 1), len(given))
    limit = as_count(max_iterations, "max_iterations", 1)
    if not g.all():
        X, z, U, g = X[g > 0], z[g > 0], U[g > 0], g[g > 0]
    Q, to_coef = _whitened(X, g)
    loss = Loss(Q, z, U, g, _not_negative(smoothing, "smoothing"))
    points = [Q.T @ (g * (X @ b)) for b in given]
    size = _size(loss, points)
    if exact:
        points, count = [_global_start(loss, to_coef)], 1
    stop = _stopping(tolerance, loss, size, count)
    points += _random_starts(loss, count - len(points))
    runs = sorted((loss.descend(a, stop, limit) for a in points), key=lambda run: run.history[-1])
    minima = tuple(
        Minimum(frozen(to_coef @ run.a), run.history[-1], reached)
        for run, reached in _distinct(runs, loss, _ALIKE * size)
    )
    _, history, converged = runs[0]
    record = (len(history) - 1, frozen(np.array(history)), converged, bool(exact))
    return LsavFit(minima[0].coef, minima[0].loss, *record, minima)


def _dense(matrix: Any, name: str) -> np.ndarray:
    if is_sparse(matrix) and math.prod(matrix.shape) > MOST_IF_NEEDED:
        raise InputError(f"{name} is too large to hold densely, as lsav must; pass a smaller one")
    return matrix.toarray() if is_sparse(matrix) else matrix


def _not_negative(value: Any, name: str) -> float:
    number = as_number(value, name)
    if not 0 <= number < math.inf:
        raise InputError(f"{name} is {number:g}; pass 0 or a small positive number")
    return number


def _metric(U: Any, n: int) -> tuple[np.ndarray, np.ndarray]:
    """U, as a vector if it is diagonal, and the diagonal of a matrix G that is at least U."""
    if not is_sparse(U):
        U = as_floats(1.0 if U is None else U, "U")
    if U.ndim == 2 and U.shape != (n, 1):
        U = as_matrix(U, "U")
        if U.shape != (n, n):
            raise InputError(f"U has shape {U.shape}; pass {n} by {n}, or a diagonal of length {n}")
        if (U != 0).sum() > np.count_nonzero(U.diagonal()):
            return _full_metric(_dense(U, "U"))
        U = U.diagonal()
    u = np.broadcast_to(as_weights(U, n, "U"), n)
    if not u.any():
        raise InputError("U is all 0; give at least one row a positive weight")
    return u, u


def _full_metric(U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    gaps = np.abs(U - U.T)
    if gaps.max() > _ASYMMETRY * np.abs(U).max():
        i, j = np.unravel_index(gaps.argmax(), gaps.shape)
        raise InputError(f"U is not symmetric at row {i}, column {j}; pass (U + U.T) / 2")
    least, largest = np.linalg.eigvalsh(U)[[0, -1]]
    if least < -_ASYMMETRY * largest:
        raise InputError(f"U has the eigenvalue {least:g}; pass a positive semi-definite matrix")
    return U, np.full(len(U), largest)


def _given_starts(start: Any, k: int) -> np.ndarray:
    start = as_floats(np.ones(k) if start is None else getattr(start, "coef", start), "start")
    if start.ndim == 2 and start.shape[1] == k:
        return as_matrix(start, "start")
    return as_vector(start, "start", k)[None]


def _whitened(X: np.ndarray, g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q = X T with Q'G Q = I, and T. Columns are scaled first, so that size does not set rank."""
    rooted = np.sqrt(g)[:, None] * X
    sizes = np.abs(rooted).max(axis=0)
    sizes[sizes == 0] = 1.0
    _, values, Vt = np.linalg.svd(rooted / sizes, full_matrices=False)
    kept = values > 8 * EPS * math.sqrt(max(X.shape)) * values[0]
    T = Vt[kept].T / values[kept] / sizes[:, None]
    return X @ T, T


def _size(loss: Loss, points: list[np.ndarray]) -> float:
    """The loss of b = 0, or else of a start, against which other losses count as small."""
    with np.errstate(all="ignore"):
        sizes = [loss.square(loss.z), *(loss.square(loss.z - loss.fitted(a)) for a in points)]
    if not np.isfinite(sizes).all():
        raise InputError("the loss is too large for float64; rescale X, z or the start")
    return sizes[0] or max(sizes)


def _stopping(tolerance: float | None, loss: Loss, size: float, runs: int) -> float:
    if tolerance is not None:
        return _not_negative(tolerance, "tolerance")
    if loss.finite:
        return 0.0
    return _PAPER_TOLERANCE * min(size, 1.0) if runs == 1 else _SETTLED * size


def _global_start(loss: Loss, to_coef: np.ndarray) -> np.ndarray:
    if not loss.finite:
        fault = "U is not diagonal" if loss.U.ndim == 2 else "smoothing is not 0"
        if loss.U.ndim == 1 and not loss.smoothing:
            fault = f"z has the negative value {loss.z.min():g}"
        raise InputError(
            f"exact=True needs a diagonal U, z >= 0 and no smoothing, but {fault}; "
            "search with starts=1000 instead"
        )
    require_enumerable(int(np.count_nonzero(loss.z)), loss.Q.shape[1])
    a = longest_sum(loss.weighted(loss.z)[:, None] * loss.Q)
    return -a if next((b for b in to_coef @ a if b), 0.0) < 0 else a


def _random_starts(loss: Loss, count: int) -> Iterator[np.ndarray]:
    """Directions that are uniform whatever the scale of the columns, at about the size of z."""
    size = math.sqrt(loss.g @ loss.z**2)
    for a in np.random.default_rng(0).normal(size=(count, loss.Q.shape[1])):
        yield a / np.linalg.norm(a) * size


def _distinct(runs: list[Descent], loss: Loss, within: float) -> list[tuple[Descent, int]]:
    """The best run of each group whose fitted values are alike, given runs in order of loss."""
    leaders: list[Descent] = []
    counts: list[int] = []
    for run in runs:
        fitted, match = loss.fitted(run.a), None
        for i in reversed(range(len(leaders))):
            # The roots of two losses differ by no more than the distance between the fits.
            if run.history[-1] ** 0.5 - leaders[i].history[-1] ** 0.5 > within**0.5:
                break
            if loss.square(fitted - loss.fitted(leaders[i].a)) <= within:
                match = i
                break
        if match is None:
            leaders.append(run)
            counts.append(1)
        else:
            counts[match] += 1
    return list(zip(leaders, counts, strict=True))
