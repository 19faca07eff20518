"""A bound on a sum of losses, as the same losses in the objective at the right multiplier.

Such a bound is one row over many unknowns t, each of which stands above two branches. With the
multiplier mu on that row, each t and its branches become one row again. The sum falls in steps as
mu rises. At the step that crosses the bound two vertices are optimal, and x lies between them.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.solution import Claim, Run, Start, Status, scattered
from lad_lp.core.tolerances import SPREAD
from lad_lp.methods.reduce.epigraph import Epigraph
from lad_lp.methods.reduce.near_rows import Resumed

_MOST_SOLVES = 60
_STRIDE, _FURTHEST = 3.0, 1e12  # The factor by which mu moves in search of a bracket, and in all.
_NEAR = 0.03  # The change in mu after which the last basis is still a good start.
_SUSPECT = 4  # Solves that miss the bound, after which it may be out of reach.
_CLOSE = 3  # Rows in which two bases differ, from which their objectives' crossing is tried.


class _Trial(NamedTuple):
    mu: float
    claim: Claim
    excess: float  # Of the sum over its bound. It is inf where the objective has no bound.
    loss: float  # The rest of the objective.


def run(method: Run, form: Epigraph, budget: Budget) -> Iterator[Claim]:
    """A claim about the problem with t in it. There is none if the search fails."""
    over, under = _tried(method, form, 0.0, None, budget), None
    if over is not None and over.excess <= 0:
        yield form.restored(over.claim, 0.0, None)
        return
    if over is None:
        yield from _conflict(method, form, budget)
    mu, found = form.likely_multiplier(), list[_Trial]()
    furthest = _FURTHEST * mu
    while over is not None and len(found) < _MOST_SOLVES and mu < furthest:
        last = min(found, key=lambda trial: abs(trial.mu - mu), default=None)
        if (trial := _tried(method, form, mu, last, budget)) is None:
            return
        repeated = any(end and _apart(trial, end) == 0 for end in (over, under))
        if repeated and under is not None and mu == _crossing(over, under):
            other = under if _apart(trial, over) == 0 else over
            assert trial.claim.x is not None and other.claim.x is not None
            share = min(trial.excess / (trial.excess - other.excess), 1.0)
            budget.note("search multiplier", form.problem.shape, f"found at {mu:.6g}")
            yield form.restored(trial.claim, mu, share * (other.claim.x - trial.claim.x))
            return
        met = trial.excess <= SPREAD * abs(form.bound)
        over, under = (over, trial) if met else (trial, under)
        found.append(trial)
        if under is None and len(found) == _SUSPECT:
            yield from _conflict(method, form, budget)
        if under and over.excess < np.inf and (_apart(over, under) <= _CLOSE or (repeated and met)):
            mu = _crossing(over, under)
        else:
            mu = _next(found, over, under)


def _conflict(method: Run, form: Epigraph, budget: Budget) -> Iterator[Claim]:
    """mu, if the other constraints conflict, or the least sum that they allow is over the bound."""
    *_, claim = method(form.sum_alone(), None, budget)
    if claim.status == Status.INFEASIBLE:
        assert claim.ray is not None
        mu = scattered(claim.ray, form.others, np.zeros(form.problem.shape[0]))
        yield Claim(Status.INFEASIBLE, np.zeros(form.problem.shape[1]), ray=mu)
    elif claim.status == Status.OPTIMAL and claim.x is not None and form.measured(claim.x)[0] > 0:
        least = form.restored(claim, 1.0, None)
        yield Claim(Status.INFEASIBLE, least.x, ray=least.dual)


def _next(found: list[_Trial], over: _Trial, under: _Trial | None) -> float:
    """Where many rows make the sum smooth, it falls about as a + b / mu^2. That gives a secant."""
    low, high, now = over.mu, under.mu if under else np.inf, found[-1]
    if len(found) > 1 and np.isfinite(fall := found[-2].excess - now.excess) and fall != 0:
        inverse = now.mu**-2 - now.excess * (found[-2].mu ** -2 - now.mu**-2) / fall
        step = (inverse**-0.5 if inverse > 0 else np.inf) - now.mu
        # The search ends between two neighbours, so a short step aims to pass the root.
        mu = now.mu + step * (2 if 10 * abs(step) < min(high - low, _NEAR * 10 * now.mu) else 1)
        if max(low, now.mu / _STRIDE**2) < mu < min(high, _STRIDE**2 * now.mu):
            return float(mu)
    if under is None or low == 0:
        return _STRIDE * low if under is None else high / _STRIDE
    return (
        _crossing(over, under)
        if high < _STRIDE * low and over.excess < np.inf
        else (low * high) ** 0.5
    )


def _tried(
    method: Run, form: Epigraph, mu: float, last: _Trial | None, budget: Budget
) -> _Trial | None:
    start: Start | None = None
    if last is not None and last.claim.basis is not None and last.claim.x is not None:
        near = abs(mu - last.mu) < _NEAR * mu
        start = (
            Resumed(last.claim.x, last.claim.basis, last.claim.dual)
            if near
            else Start(last.claim.x)
        )
    *_, claim = method(form.penalised(mu), start, budget)
    if claim.status == Status.UNBOUNDED:
        return _Trial(mu, claim, np.inf, -np.inf)
    if claim.status != Status.OPTIMAL or claim.x is None:
        return None
    return _Trial(mu, claim._replace(factors=None), *form.measured(claim.x))


def _apart(first: _Trial, second: _Trial) -> float:
    """The rows of one basis that are not in the other; 0 if both give the same sum."""
    if first.claim.basis is None or second.claim.basis is None:
        return np.inf
    if abs(first.excess - second.excess) <= SPREAD * abs(first.excess):
        return 0
    return max(
        len(set(one.tolist()) - set(two.tolist()))
        for one, two in permutations([first.claim.basis, second.claim.basis])
    )


def _crossing(over: _Trial, under: _Trial) -> float:
    """The multiplier at which both vertices have the same objective."""
    mu = (under.loss - over.loss) / (over.excess - under.excess)
    return min(max(mu, over.mu), under.mu)
