"""The four relaxations, each for a quantity that is 0 but for the rounding of its own entries."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lad_lp.core.problem import Problem
from lad_lp.core.tolerances import SLIGHT, SPREAD
from lad_lp.linalg.scaling import reciprocal

CONFLICT = "constraints that conflict only by the rounding of their entries were taken as met"
REDUNDANT = "an equation that follows from others but for its rounding was taken as redundant"
LEVEL = "a direction that descends only by the rounding of the entries was taken as level"
_ALIASED = "columns that depend on others but for their rounding were held at 0"


def aliasing(columns: Sequence[int]) -> str:
    shown = ", ".join(map(str, columns[:5])) + ", ..." * (len(columns) > 5)
    return f"{_ALIASED} ({shown})"


def conflict_among(problem: Problem, rows: np.ndarray) -> str:
    """The caveat for having moved these constraints."""
    return REDUNDANT if (np.minimum(problem.up, problem.down)[rows] == np.inf).all() else CONFLICT


def sizes(problem: Problem, x: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """What each row's rounding is measured by at x: its y and its terms.

    Terms that cancel even in the fitted row where they cancel least come of the columns' condition,
    not of the data, and count for that much less.
    """
    y = np.abs(problem.y)
    with np.errstate(all="ignore"):
        terms = np.concatenate([abs(rows.A) @ np.abs(x) for _, rows in problem.pieces])
        growth = (terms / y)[fitted][y[fitted] > 0]
        return np.asarray(y + terms / (max(growth.min(), 1.0) if len(growth) else 1.0))


def is_slight(amount: float, weights: np.ndarray, scales: np.ndarray) -> bool:
    """Whether the rounding of rows of these sizes accounts for an amount in their weighted sum."""
    return bool(amount <= SLIGHT * (np.abs(weights) @ scales))


def moves_too_far(problem: Problem, x: np.ndarray, caveats: Sequence[str]) -> bool:
    """Whether a constraint was moved by more than its own rounding accounts for at the answer x.

    A conflict is weighed as a whole, and at some earlier point, where terms may be far larger.
    """
    return (CONFLICT in caveats or REDUNDANT in caveats) and problem._loss(x, SPREAD)[0] == np.inf


def is_level(problem: Problem, d: np.ndarray, rate: float) -> bool:
    """Whether rounding accounts for this rate of descent along d.

    A row that d does not move can only have added to the descent, however steep its other side.
    """
    with np.errstate(all="ignore"):
        change, terms, up, down = (
            problem.A @ d,
            abs(problem.A) @ np.abs(d),
            problem.up,
            problem.down,
        )
        still = np.minimum(np.minimum(up, down), 0.0)
        slopes = np.where(np.abs(change) <= SLIGHT * terms, still, np.where(change < 0, up, down))
        return is_slight(-rate, np.nan_to_num(slopes, posinf=0.0), terms)


def violation_weights(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Powers of two that make the constraints' violations near x comparable."""
    with np.errstate(all="ignore"):
        lengths = np.concatenate([abs(rows.A) @ np.ones(len(x)) for _, rows in problem.pieces])
        size = np.nan_to_num(sizes(problem, x, np.arange(0)))
        reach = (size / lengths)[(size > 0) & (lengths > 0)]
        size += lengths * (np.quantile(reach, 0.25, method="lower") if len(reach) else 1.0)
    return reciprocal(size)


def on_the_dual_side(caveat: str) -> str:
    """A caveat about a problem, as one about its dual."""
    if caveat.startswith(_ALIASED):
        return REDUNDANT
    return {CONFLICT: LEVEL, REDUNDANT: LEVEL, LEVEL: CONFLICT}.get(caveat, caveat)


def is_relaxation(caveat: str) -> bool:
    return caveat.startswith((_ALIASED, CONFLICT, REDUNDANT, LEVEL))
