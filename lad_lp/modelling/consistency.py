"""Constraints that conflict only by the rounding of constants that have since cancelled.

In `stock + inflow == stock.mean()`, the row's y is a small difference that has the rounding error
of the stock. The checker sees only y. The model knows its bulk, and so how far it may be moved.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lad_lp.core.certificate import Enclosure
from lad_lp.core.errors import PrecisionWarning, warn
from lad_lp.core.problem import Problem
from lad_lp.core.residue import RESIDUE
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Solution, Status
from lad_lp.modelling.cancellation import rounding_error
from lad_lp.solving.solve import SolverChoice, solve

CANCELLED = "constraints that conflict only by the rounding of their constants were taken as met"
_SUSPECT = 100 * RESIDUE  # Of its constants: a conflict that is seldom meant.

Bulks = Sequence[np.ndarray | None]


class Conflicts:
    """The constraints of an infeasible problem, each of which may miss by its constant's error."""

    def __init__(self, solution: Solution, bulks: Bulks) -> None:
        assert solution.ray is not None
        self.problem, self.ray = solution.problem, solution.ray
        blocks = self.problem.blocks
        pairs = zip(blocks, bulks or [None] * len(blocks), strict=True)
        self.play = np.concatenate([rounding_error(block.y, bulk) for block, bulk in pairs])
        self.hard = np.isinf(self.problem.up) | np.isinf(self.problem.down)
        self.amount = abs(math.fsum(self.ray * self.problem.y))
        self.slight = self.amount <= np.abs(self.ray) @ self.play

    def _eased(self, index: np.ndarray) -> tuple[list[Rows], Rows]:
        """These rows, with each side moved out by its play; and what it costs to use that."""
        A, y, up, down = self.problem.rows.take(index).spread()
        up, down, play = np.isinf(up), np.isinf(down), self.play[index]
        below = Rows.of(A, y - play, np.where(up, np.inf, 0.0), 0.0)
        above = Rows.of(A, y + play, 0.0, np.where(down, np.inf, 0.0))
        return [below, above], Rows.of(A, y, 1.0 * up, 1.0 * down)

    def nearest(self, **limits: Any) -> Problem | None:
        """The problem whose constants are moved least so that it is feasible, if play allows."""
        index = self._index
        walls, cost = self._eased(index)
        found = solve(Problem._of([cost, *walls]), **limits)
        if found.status != Status.OPTIMAL or found.residuals is None:
            return None
        r, shift = found.residuals[: len(index)], np.zeros(len(self.hard))
        shift[index] = np.where(np.where(r > 0, cost.up, cost.down) > 0, r, 0.0)
        blocks = self.problem.blocks
        cuts = np.cumsum([len(block.y) for block in blocks])[:-1]
        moves = zip(blocks, np.split(shift.clip(-self.play, self.play), cuts), strict=True)
        return Problem._of(Rows.of(A, y - move, up, down) for (A, y, up, down), move in moves)

    @cached_property
    def _index(self) -> np.ndarray:
        return np.flatnonzero(self.hard)

    def rows(self) -> np.ndarray:
        """Which rows take part in a conflict that rounding does not explain."""
        used = self.ray != 0
        if self.slight:
            found = solve(Problem._of(self._eased(self._index)[0]))
            if found.status == Status.INFEASIBLE and found.ray is not None:
                used[self._index] = found.ray.reshape(2, -1).any(axis=0)
        return used

    def remain_without(self, spans: Sequence[slice]) -> bool:
        """Whether the other rows still conflict."""
        kept = self.hard.copy()
        for span in spans:
            kept[span] = False
        if not kept.any():
            return False
        return solve(Problem._of(self._eased(np.flatnonzero(kept))[0])).status == Status.INFEASIBLE


def reconciled(found: Solution, bulks: Bulks, solver: SolverChoice, **limits: Any) -> Solution:
    """`found`, or if only such rounding made it infeasible, the solution once that is undone."""
    if found.status != Status.INFEASIBLE or found.ray is None:
        return found
    conflicts = Conflicts(found, bulks)
    if not conflicts.slight:
        if conflicts.amount < _SUSPECT * (np.abs(found.ray) @ np.abs(found.problem.y)):
            warn(
                "the constraints conflict only in the last digits of their constants. If those are "
                "differences, as in flow == mean - stock, write stock + flow == mean, whose "
                "rounding is allowed for",
                PrecisionWarning,
            )
        return found
    if limits["time_limit"] is not None:
        limits["time_limit"] = max(limits["time_limit"] - sum(s.seconds for s in found.steps), 0)
    if (problem := conflicts.nearest(**limits)) is None:
        return found
    moved = solve(problem, solver, **limits)
    if moved.status == Status.INFEASIBLE:
        return found
    # As given, the numbers have no optimum to enclose.
    certificate = replace(moved.certificate, enclosure=Enclosure(caveats=(CANCELLED,)))
    return replace(moved, certificate=certificate, steps=found.steps + moved.steps)
