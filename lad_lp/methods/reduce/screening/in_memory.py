"""Screening of a problem in memory, with its pieces shared among the cores."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.kernels.threads import serial_blas, share
from lad_lp.methods.dense import THREADED
from lad_lp.methods.reduce.screening.driver import screened
from lad_lp.methods.reduce.screening.pieces import Piece
from lad_lp.methods.reduce.screening.pilot import sample_size


class Pieces:
    """A problem as a `Source`."""

    room = np.inf

    def __init__(self, problem: Problem) -> None:
        self.shape = n, k = problem.shape
        self.balance = balance(max(problem.blocks, key=lambda block: len(block.y)))
        self.dual, self.pieces = np.empty(n), []
        small = sample_size(n, k, 1.0)
        if sum(len(block.y) for block in problem.blocks if len(block.y) <= small) > 1.5 * small:
            small = 0
        for span, rows in problem.pieces:
            whole = len(rows.y) <= small and any(rows is block for block in problem.blocks)
            self.pieces.append(Piece(rows.densified() if whole else rows, span.start, whole=whole))
            self.pieces[-1].dual = self.dual[span]

    def each(self, function: Callable[..., Any], *arguments: Any) -> tuple[list[Any], list[Any]]:
        def run(piece: Piece) -> Any:
            return function(piece, *arguments)

        large = sum(not piece.whole for piece in self.pieces) > 1
        results = share(run, self.pieces) if large else [run(piece) for piece in self.pieces]
        return [first for first, _ in results], [second for _, second in results]


def balance(rows: Rows) -> float:
    """4 tau (1 - tau) for quantile rows, and 1 where that means nothing."""
    up, down = (v.item() if len(v) == 1 else v[:: len(v) // 64 + 1].mean() for v in rows[2:])
    return 4 / (2 + up / down + down / up) if 0 < up < np.inf and 0 < down < np.inf else 1.0


def expected_sample(problem: Problem) -> int:
    largest = max(problem.blocks, key=lambda block: len(block.y))
    return sample_size(*problem.shape, balance(largest))


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    source, (n, k) = Pieces(problem), problem.shape
    with serial_blas() if n * k * k > THREADED else nullcontext():
        for claim, band in screened(source, start, budget):
            if claim.status == Status.LIMIT:
                yield Claim(Status.LIMIT, min((claim.x, band.cut.centre), key=problem.objective))
            else:
                yield claim.among_all(band.kept.places, source.dual)
