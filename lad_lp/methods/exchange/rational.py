"""Basis exchange in exact arithmetic. It shares no code with the loop, whose state is in floats."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from lad_lp.checker.exact import Exact
from lad_lp.core.budget import Budget
from lad_lp.linalg.rational import RationalLu, Ratios


class Vertex(NamedTuple):
    """Where the exchanges ended: at an optimum that `dual` proves, or at the foot of `ray`."""

    basis: list[int]
    x: Ratios
    dual: Ratios
    ray: np.ndarray | None = None
    leaving: int = -1  # The row of the basis that the ray moves.


def _tick(budget: Budget) -> None:
    if budget.seconds_left <= 0:
        raise TimeoutError


def completed(data: Exact, rows: Sequence[int], budget: Budget) -> tuple[list[int], RationalLu]:
    """A basis of the independent ones among these rows, with pins for the rest; and its factors."""
    factors = RationalLu([data.row(i) for i in rows], data.k, partial(_tick, budget))
    if not (factors.dependent or factors.free):
        return list(rows), factors
    pins = [len(data.y) - 1 - data.k + j for j in factors.free]
    return completed(data, np.delete(rows, factors.dependent).tolist() + pins, budget)


def descend(
    data: Exact,
    basis: list[int],
    hint: np.ndarray,
    budget: Budget,
    factors: RationalLu | None = None,
) -> Vertex:
    """Exchange rows from a feasible basis to the end. Raises TimeoutError at a limit.

    `hint` is a lambda within its bounds, which other rows keep while they are fitted exactly.
    If a basis comes round again, Bland's rule takes over until x moves, so the loop ends.
    """
    basis, held, cycling = list(basis), hint.copy(), False
    seen: set[frozenset[int]] = set()
    while True:
        B = factors or completed(data, basis, budget)[1]
        x = B.solve(data.y[basis])
        r = data.residuals(x)
        held = np.where(r == 0, held, data.slopes(r))
        held[basis] = 0
        # B'lambda_B = -N'lambda_N
        inner = B.solve_transposed(-data.combine(held))
        dual = Ratios(held * inner.bottom, inner.bottom)
        dual.top[basis] = inner.top
        excess = data.excess(dual, basis)
        wrong = np.flatnonzero(excess)
        if not len(wrong):
            return Vertex(basis, x, dual)
        if budget.spent:
            raise TimeoutError
        cycling |= frozenset(basis) in seen
        seen.add(frozenset(basis))
        place = min(wrong, key=(basis if cycling else -abs(excess)).__getitem__)
        # The leaving row's residual grows towards the side whose slope its lambda has passed.
        unit = np.zeros(data.k, dtype=object)
        unit[place] = -1 if excess[place] > 0 else 1
        d = B.solve(unit)
        change = -data.times(d.top)
        held[basis[place]] = data.slopes(change)[basis[place]]
        descent = Fraction(abs(excess[place]) * d.bottom, dual.bottom)
        entering = _line_search(data, r, change, held, 0 if cycling else descent)
        if entering is None:
            return Vertex(basis, x, dual, d.top, basis[place])
        if r[entering] != 0:
            seen, cycling = set(), False
        basis[place], factors = entering, None
        budget.iterations += 1


def _line_search(
    data: Exact, r: np.ndarray, change: np.ndarray, held: np.ndarray, descent: Fraction | int
) -> int | None:
    """The row at which the objective stops falling. Rows passed on the way change their lambda."""
    beyond = data.slopes(change)
    walled = ((change > 0) & data.capped) | ((change < 0) & data.floored)
    nearing = ((change > 0) & (r <= 0)) | ((change < 0) & (r >= 0))
    rows = np.flatnonzero(nearing & (walled | (beyond != held)))
    # Unequal fractions differ by at least 1 / (product of denominators), so these keep their order.
    precision = 2 * max((value.bit_length() for value in change[rows]), default=0)
    steps = abs(r[rows]) * (1 << precision) // abs(change[rows])
    needed = math.ceil(descent)
    for row in rows[np.argsort(steps, kind="stable")].tolist():
        needed -= (beyond[row] - held[row]) * change[row]
        if walled[row] or needed <= 0:
            return row
        held[row] = beyond[row]
    return None
