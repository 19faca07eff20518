"""Quantile fits at several levels, and the quantile of weighted values."""

from __future__ import annotations

import math
import threading
from bisect import bisect_left
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import Matrix, as_tau, as_vector, as_weights
from lad_lp.core.labels import by_position
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows, stack
from lad_lp.core.solution import Solution
from lad_lp.core.tolerances import EPS, ROUNDING
from lad_lp.kernels.threads import share
from lad_lp.modelling.constraints import Held
from lad_lp.modelling.fits import Fit, fit_of, observations
from lad_lp.modelling.idle_rows import skipping_gaps
from lad_lp.solving.solve import SolverChoice, solve

_MANY_ROWS = 20_000  # From here on, a near point is a better start than the last level's basis.
_TREND = 3  # The steps between levels over which a trend is measured.


@skipping_gaps
def quantiles(
    X: Any,
    y: Any,
    taus: Any,
    *,
    non_crossing: bool = False,
    weights: Any = None,
    bounds: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    solver: SolverChoice = "auto",
    start: Any = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
) -> list[Fit]:
    """Quantile regression at each of several levels, each started from the one below.

    The other options are those of `lad`. Constraints and limits apply to each level.

    Parameters
    ----------
    taus : array_like
        Levels strictly between 0 and 1, in any order.
    non_crossing : bool
        Minimise the total loss while no fit lies above that of a higher level at any row of X.
        If the separate fits cross, all levels are solved as one problem, in rising order. Each
        fit then has its own `objective`, but the joint `certificate` and `solution`.

    Returns
    -------
    list of Fit
        In the order of `taus`.

    Examples
    --------
    >>> [float(fit.coef[0]) for fit in quantiles([1] * 5, [3, 1, 4, 15, 9], [0.1, 0.5, 0.9])]
    [1.0, 4.0, 15.0]
    """
    taus = [as_tau(tau, f"taus[{i}]") for i, tau in enumerate(as_vector(taus, "taus").tolist())]
    if not taus:
        raise InputError("taus is empty; pass at least one level, such as [0.1, 0.5, 0.9]")
    given, (X, y, w, _) = X, observations(X, y, weights, 1.0, 1.0)
    held = Held.of(given, X, start, bounds, A_ub, b_ub, A_eq, b_eq)

    def run(problem: Problem, at: Any) -> Solution:
        return solve(
            problem, solver, start=at, max_iterations=max_iterations, time_limit=time_limit
        )

    def rising(part: list[float]) -> list[Fit]:
        found: list[Fit] = []
        at = start
        for tau in takewhile(lambda _: not abandoned.is_set(), part):
            at = run(Problem._of([Rows.of(X, y, tau * w, (1 - tau) * w), *held.blocks]), at)
            found.append(fit_of(at))
            if large and len(found) < len(part):
                at = _ahead(part, found)
        return found

    levels, abandoned = sorted(set(taus)), threading.Event()
    large, half = len(y) >= _MANY_ROWS and isinstance(X, np.ndarray), len(levels) // 2
    # Always two halves, so that the answer does not depend on the number of cores.
    halved = large and solver == "auto" and half > 1
    try:
        parts = share(rising, [levels[:half], levels[half:]] if halved else [levels])
    finally:
        abandoned.set()  # After Ctrl-C, the other thread begins no further level.
    fits = [fit for part in parts for fit in part]
    for fit in fits:
        held.warn_of_residue(fit.solution)
    if non_crossing and _cross(X, fits):
        fits = _jointly(fits, run)
    by_level = dict(zip(levels, fits, strict=True))
    return [by_level[tau] for tau in taus]


def _ahead(levels: list[float], fits: list[Fit]) -> Solution | np.ndarray:
    """A start for the next level. Quantiles are nearly linear in the log odds of tau."""
    last = len(fits) - 1
    first = max(last - _TREND, 0)
    low, high = fits[first].coef, fits[last].coef
    a, b, c = (math.log(levels[j] / (1 - levels[j])) for j in (first, last, last + 1))
    if low is None or high is None or not 0 < c - b <= 3 * (b - a):
        return fits[last].solution
    with np.errstate(all="ignore"):
        guess = high + (high - low) * ((c - b) / (b - a))
    return guess if np.isfinite(guess).all() else fits[last].solution


def _cross(X: Matrix, fits: list[Fit]) -> bool:
    """Whether a fit lies above the next by more than rounding error."""
    coefs = [fit.coef for fit in fits if fit.coef is not None]
    if len(coefs) < len(fits):
        return False
    for low, high in pairwise(coefs):
        excess = X @ (low - high)
        rows = np.flatnonzero(excess > 0)
        if (excess[rows] > ROUNDING * (abs(X[rows]) @ (np.abs(low) + np.abs(high)))).any():
            return True
    return False


def _jointly(fits: list[Fit], run: Callable[[Problem, Any], Solution]) -> list[Fit]:
    """The problems of these fits side by side, with X b_j <= X b_(j+1)."""
    from scipy import sparse

    problems = [fit.solution.problem for fit in fits]
    m, X = len(fits), sparse.csr_array(problems[0].blocks[0].A)
    blocks = [
        rows._replace(A=sparse.kron(np.eye(1, m, j), sparse.csr_array(rows.A), format="csr"))
        for j, problem in enumerate(problems)
        for rows in problem.blocks
    ]
    rises = sparse.kron(np.diff(np.eye(m), axis=0), X, format="csr")
    ordered = Rows.of(rises, np.zeros(rises.shape[0]), np.inf, 0.0)
    found = run(Problem._of([stack(blocks), ordered]), np.ravel([fit.solution.x for fit in fits]))
    proof = (found.status, found.certificate, found)
    if found.x is None or found.residuals is None:
        return [Fit(None, None, found.objective, *proof)] * m
    joint = []
    for j, (problem, coef) in enumerate(zip(problems, np.split(found.x, m), strict=True)):
        data = problem.blocks[0]
        r = found.residuals[j * problem.shape[0] :][: len(data.y)]
        loss = float(np.maximum(data.up * r, -data.down * r).sum())
        loss = loss if math.isfinite(found.objective) else found.objective
        joint.append(Fit(coef, r, loss, *proof, _first=j * len(coef)))
    return joint


def weighted_quantile(values: Any, weights: Any = None, tau: float = 0.5) -> float:
    """The least value with at least the share tau of the total weight at or below it.

    It minimises the sum of w pinball(values - q) over q. Where a whole interval does so, this is
    its lower end. A value of weight 0 is ignored, and the weights are added exactly.

    Parameters
    ----------
    values : array_like, n
    weights : array_like, n, optional
        Non-negative, and not all 0.
    tau : float
        Strictly between 0 and 1. It is read as the fraction that it stands for: 0.1 is 1/10.

    Examples
    --------
    >>> weighted_quantile([2.17, 2.14, 1638.03]), weighted_quantile([1, 5, 2], [0.5, 0.5, 0.1])
    (2.17, 2.0)
    """
    by_position(values=values, weights=weights)
    values, level = as_vector(values, "values"), _as_fraction(as_tau(tau))
    if not len(values):
        raise InputError("values is empty; pass at least one")
    weights = as_weights(weights, len(values))
    if not weights.any():
        raise InputError("weights are all 0; give at least one value a positive weight")
    if weights.min() == weights.max():
        rank = math.ceil(level * len(values)) - 1
        return float(np.partition(values, rank)[rank])
    order = np.argsort(values)
    return float(values[order[_first_to_reach(weights[order], level)]])


def _as_fraction(tau: float) -> Fraction:
    simple = Fraction(tau).limit_denominator(10**7)
    return simple if float(simple) == tau else Fraction(tau)


def _first_to_reach(weights: np.ndarray, level: Fraction) -> int:
    """The first place at which the running sum is at least this share of the whole."""
    if weights.max() > 1e290:  # The sum must not overflow.
        weights = weights * 2.0**-64
    running = np.cumsum(weights)
    target, error = float(level) * running[-1], 2 * len(weights) * EPS
    low = int(np.searchsorted(running, np.nextafter(target * (1 - error), 0), side="left"))
    high = int(np.searchsorted(running, np.nextafter(target * (1 + error), np.inf), side="right"))
    if low == high:
        return low
    # Rounding could decide among these places, so they are compared in rational arithmetic.
    needed = level * _exact_sum(weights) - _exact_sum(weights[:low])
    return bisect_left(
        range(len(weights)), needed, low, high, key=lambda i: _exact_sum(weights[low : i + 1])
    )


def _exact_sum(values: np.ndarray) -> Fraction:
    terms, total = values.tolist(), Fraction(0)
    while part := math.fsum(terms):
        total += Fraction(part)
        terms.append(-part)
    return total
