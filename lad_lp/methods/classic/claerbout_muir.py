"""Claerbout and Muir (1973), "Robust modeling with erratic data".

No tableau is kept, only the inverse of the k basis equations. One equation is dropped, x moves
along that column of the inverse, and Hoare's selection finds the weighted quantile at which the
asymmetric norm is least. The paper has two rules for the equation to drop:

gradient    the one whose edge descends fastest, per unit of its own residual;
oldest out  the one that has been in longest. If it would come straight back, it counts as the
            youngest, and the next is tried.

lambda is kept up to date under both, so neither spends a step on an equation that comes back.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Start
from lad_lp.kernels.threads import serial_blas
from lad_lp.methods.dense import Block
from lad_lp.methods.exchange.inverse import Inverse
from lad_lp.methods.exchange.loop import LARGEST, OLDEST


class _Unpriced(Inverse):
    """No edge has any merit, so the pins leave in turn, and the slots are in order of age."""

    def factorise(self, basis: np.ndarray) -> None:
        super().factorise(basis)
        self.engine.weights.fill(np.inf)


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    yield _descend(problem, start, budget, Inverse, LARGEST)


def run_fifo(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    yield _descend(problem, start, budget, _Unpriced, OLDEST)


def _descend(
    problem: Problem, start: Start | None, budget: Budget, inverse: type[Inverse], rule: int
) -> Claim:
    with serial_blas():
        block = Block(problem.rows)
        algebra = inverse(block.frame, steepest=False)
        return block.exchange(algebra, budget, *block.starting(start), rule=rule)
