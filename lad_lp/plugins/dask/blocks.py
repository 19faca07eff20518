"""Blocks of observations that Dask holds, and constraints in memory, as a source for screening."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from dask.delayed import Delayed

from lad_lp.core.errors import InputError
from lad_lp.core.progress import Meter, Progress
from lad_lp.core.rows import Rows
from lad_lp.methods.reduce.screening.pieces import Piece
from lad_lp.modelling.fits import observations
from lad_lp.plugins.dask.tasks import Holding, computed, task

Job = Callable[[Piece], Any]

_GATHERED = 1 << 26  # Numbers: 512 MB. No band may be larger, unless it is a tenth of all rows.


class Blocks:
    """Each of `parts` gives (X, y, weights) for as many rows as `sizes` says, which is at least 1.

    Nothing is kept between passes, so a worker can be lost at any time.
    """

    def __init__(
        self,
        parts: Sequence[Any],
        sizes: Sequence[int],
        k: int,
        slopes: tuple[float, float],
        constraints: Sequence[Rows],
        progress: Progress,
        futures: Sequence[Any] = (),
    ) -> None:
        self.futures = list(futures)
        self.parts, self.slopes, self.progress, self.passes = parts, slopes, progress, 0
        constraints = [rows.densified() for rows in constraints if len(rows.y)]
        ends = list(accumulate([*sizes, *(len(rows.y) for rows in constraints)], initial=0))
        self.spans = [range(*pair) for pair in pairwise(ends)]
        self.constraints = [
            Piece(rows, span.start, whole=True)
            for rows, span in zip(constraints, self.spans[len(parts) :], strict=True)
        ]
        self.shape, self.balance = (ends[-1], k), 4 * slopes[0] * slopes[1] / sum(slopes) ** 2
        self.room: float = max(_GATHERED // (k + 4), ends[-1] // 10)

    def each(self, function: Callable[..., Any], *arguments: Any) -> tuple[list[Any], list[Any]]:
        found, rest = self.run([partial(_with, function, arguments)] * len(self.spans))
        # What a worker sends may arrive writeable, and kernels would be compiled again for that.
        return [picked._replace(rows=Rows.of(*picked.rows)) for picked in found], rest

    def run(self, jobs: Sequence[Job]) -> tuple[list[Any], list[Any]]:
        """One pass, with a job for each span. Returns their first results, and their second."""
        self.passes += 1
        results = computed(self.tasks(jobs), Meter(self.progress, f"pass {self.passes}, block"))
        results += self.locally(jobs)
        return [first for first, _ in results], [second for _, second in results]

    def tasks(self, jobs: Sequence[Job]) -> list[Delayed]:
        """The jobs on the observations, not yet run."""
        return [
            task(Holding(partial(_visit, job, self.slopes, span), self.futures), part)
            for part, span, job in zip(self.parts, self.spans, jobs, strict=False)
        ]

    def locally(self, jobs: Sequence[Job]) -> list[Any]:
        """The results of the jobs on the constraints."""
        pairs = zip(jobs[len(self.parts) :], self.constraints, strict=True)
        return [job(piece) for job, piece in pairs]


def _with(function: Callable[..., Any], arguments: tuple[Any, ...], piece: Piece) -> Any:
    return function(piece, *arguments)


def _visit(job: Job, slopes: tuple[float, float], span: range, part: Sequence[Any]) -> Any:
    X, y, weights = part
    if np.shape(X)[0] != len(span):
        raise InputError(
            f"the block at row {span.start} has {np.shape(X)[0]} rows, not {len(span)}; "
            "the data must be the same in every pass, so save or persist them first"
        )
    try:
        rows = observations(X, y, weights, *slopes)
    except InputError as error:
        placed = re.sub(r"(?<= at row )\d+", lambda row: str(span[int(row[0])]), str(error))
        raise InputError(placed) from None
    return job(Piece(rows, span.start))
