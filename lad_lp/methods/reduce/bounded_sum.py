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
from lad_lp.core.solution import Claim, Run, Start, Status
from lad_lp.core.tolerances import SPREAD
from lad_lp.methods.reduce.epigraph import Epigraph
from lad_lp.methods.reduce.near_rows import Resumed

_MOST_SOLVES = 60
_STRIDE, _FURTHEST = 4.0, 1e12  # The factor by which mu moves in search of a bracket, and in all.
_NEAR = 0.03  # The change in mu after which the last basis is still a good start.
_CLOSE = 3  # Rows in which two bases differ, from which their objectives' crossing is tried.


class _Trial(NamedTuple):
    mu: float
    claim: Claim
    excess: float  # Of the sum over its bound. It is inf where the objective has no bound.
    loss: float  # The rest of the objective.


def run(method: Run, form: Epigraph, budget: Budget) -> Iterator[Claim]:
    """A claim about the problem with t in it. There is none if the search finds no optimum."""
    over, under = _tried(method, form, 0.0, None, budget), None
    if over is not None and over.excess <= 0:
        yield form.restored(over.claim, 0.0, None)
        return
    mu, last, pulls = form.likely_multiplier(), None, [1.0, 1.0]
    for _ in range(_MOST_SOLVES):
        if over is None or (trial := _tried(method, form, mu, last, budget)) is None:
            return
        repeated = any(end and _apart(trial, end) == 0 for end in (over, under))
        if repeated and under is not None and mu == _crossing(over, under):
            other = under if _apart(trial, over) == 0 else over
            assert trial.claim.x is not None and other.claim.x is not None
            share = min(trial.excess / (trial.excess - other.excess), 1.0)
            budget.note("search multiplier", form.problem.shape, f"found at {mu:.6g}")
            yield form.restored(trial.claim, mu, share * (other.claim.x - trial.claim.x))
            return
        met = bool(trial.excess <= SPREAD * abs(form.bound))
        over, under = (over, trial) if met else (trial, under)
        # Illinois: an end that stays counts for less, so that both close in.
        pulls[met], pulls[not met] = (
            1.0,
            pulls[not met] / (2 if last and (last.excess <= 0) == met else 1),
        )
        last = trial if trial.claim.basis is not None else last
        if under is None:
            mu *= _STRIDE
        elif over.excess == np.inf or (over.mu == 0 and not repeated):
            mu = (over.mu * under.mu) ** 0.5 or under.mu / _STRIDE
        elif repeated or _apart(over, under) <= _CLOSE:
            mu = _crossing(over, under)
        else:
            above, below = pulls[0] * over.excess, -pulls[1] * min(under.excess, 0.0)
            mu = over.mu * (under.mu / over.mu) ** (above / (above + below))
        if not mu < _FURTHEST * form.likely_multiplier():
            return


def _tried(
    method: Run, form: Epigraph, mu: float, last: _Trial | None, budget: Budget
) -> _Trial | None:
    start: Start | None = None
    if last is not None and last.claim.x is not None:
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
