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

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim, Start
from lad_lp.kernels.threads import serial_blas
from lad_lp.linalg.elimination import split
from lad_lp.methods.dense import Block
from lad_lp.methods.exchange.tableau import Coordinates, Tableau, mean_slopes


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    with serial_blas():
        yield from from_pins(problem.rows, start, budget, normalised=False)


def from_pins(
    rows: Rows, start: Start | None, budget: Budget, *, normalised: bool
) -> Iterator[Claim]:
    """Free the unknowns one by one, then exchange rows.

    The unknowns are the user's own, unless the columns are so nearly dependent that elimination
    would lose their digits; then they are those of the frame.
    """
    block = Block(rows)
    frame = block.frame
    slopes = mean_slopes(block.rows, frame.norms) if normalised else None
    if frame.fair:
        own = Coordinates(
            split([block.rows.A]), frame.norms, np.ones(len(frame.Q)), frame.transform
        )
    algebra = Tableau(own if frame.fair else Coordinates.of_frame(frame), slopes)
    yield block.exchange(algebra, budget, *block.starting(start))
