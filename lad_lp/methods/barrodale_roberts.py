"""Barrodale and Roberts (1973), "An improved algorithm for discrete l1 linear approximation".

The simplex method on a condensed tableau of n by k, from x = 0.

Stage 1   Each of k steps frees the unknown of greatest marginal cost, |sum_i lambda_i v_i|, and
          makes the fit pass through one more point.
Stage 2   The point of greatest marginal cost, |lambda_p| - 1, leaves the fit. Costs are not
          normalised.
The step  passes every vertex at which a residual only changes sign, as long as the marginal cost
          stays positive, and pivots once, at the last.
"""

from __future__ import annotations

from collections.abc import Iterator

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Start
from lad_lp.kernels.threads import serial_blas
from lad_lp.methods.dense.tableau import from_pins


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    with serial_blas():
        yield from from_pins(problem.rows, start, budget, normalised=False)
