"""The rows of a minimax fit, and a way to solve a tall one that does not copy X.

A few of the observations give a lower bound on the largest error. Where all the others are clearly
within that bound, it is the optimum, and their lambda is 0.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import cached_property, partial
from typing import Any

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.inputs import Matrix, as_matrix, as_vector, frozen
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Solution, Start, Status, scattered
from lad_lp.core.tolerances import EPS
from lad_lp.kernels.compiling import kernel
from lad_lp.kernels.products import TILE, dots_within, load_slopes
from lad_lp.kernels.threads import share
from lad_lp.methods import plan
from lad_lp.solving.ladder import Ladder
from lad_lp.solving.precision import warn_if_coarse

_FEW = 16  # Observations for each unknown that are taken in at a time, at first.
_TALL = 20  # Times as many observations as those, from which this pays.
_PATIENCE = 5  # Rounds, after which ever more are taken in, since many must be tied.


def lifted(data: Rows, others: Sequence[Rows]) -> Problem:
    """w X b + t >= w y, and w X b - t <= w y; and the other rows. The weights are `data.up`."""
    X, y, w, _ = data
    if len(w) > 1 or w[0] != 1:
        with np.errstate(over="ignore"):
            X, y = as_matrix(X * w[:, None], "weights * X"), as_vector(w * y, "weights * y")
    above = Rows.of(with_column(X, 1.0), y, np.inf, 0.0)
    return Problem._of([above, Rows.of(with_column(X, -1.0), y, 0.0, np.inf), *others])


def with_column(A: Matrix, value: float) -> Matrix:
    n, k = A.shape
    if isinstance(A, np.ndarray):
        wider = np.empty((n, k + 1))
        wider[:, :k], wider[:, k] = A, value
        return frozen(wider)
    from scipy import sparse

    return sparse.hstack([A, sparse.csr_array(np.full((n, 1), value))], format="csr")


def among_few(data: Rows, others: Sequence[Rows], budget: Budget) -> Widened | None:
    """None if X is not tall and dense, or if the few give no optimum with independent columns."""
    n, k = data.A.shape
    if n < _TALL * (count := _FEW * (k + 4)) or not data.dense:
        return None
    index = np.arange(count) * (n // count) + np.random.default_rng(0).integers(
        n // count, size=count
    )
    known, r, start, rounds = np.zeros(n, bool), np.empty(n), None, 0
    while True:
        known[index], rounds = True, rounds + 1
        ladder = Ladder(lifted(data.take(index), others), budget, "auto")
        part = ladder.solve(plan.run, start)
        if part.status != Status.OPTIMAL or part.x is None or part.basis is None:
            return None
        count *= 4 if rounds > _PATIENCE else 1
        find = partial(_worst_of, part.x, max(n // count, 1), known, r)
        more = np.concatenate(share(find, Problem._of([data]).pieces))
        budget.note("screen rows", (n, k), f"{len(more):,} more are needed")
        if len(more) == 0:
            break
        wider = np.append(index, more)
        basis = _places(np.arange(len(index)), len(wider), part.problem.shape[0])[part.basis]
        index, start = wider, Start(part.x, basis, near=True)
    if part.aliased or ladder.vertex is None:
        return None
    warn_if_coarse(*ladder.vertex)
    return Widened.of(part, partial(lifted, data, others), index, frozen(r), budget)


def _places(index: np.ndarray, n: int, rows: int) -> np.ndarray:
    """Where the lifted rows of these observations are, among those of n."""
    return np.concatenate([index, n + index, 2 * n + np.arange(rows - 2 * len(index))])


def _worst_of(
    x: np.ndarray, stride: int, known: np.ndarray, r: np.ndarray, piece: tuple[slice, Rows]
) -> np.ndarray:
    span, (X, y, w, _) = piece
    worst = _worst(X, y, w, x[:-1].copy(), x[-1], stride, known[span], r[span])
    return span.start + worst[worst >= 0]


@kernel
def _worst(
    X: np.ndarray,
    y: np.ndarray,
    w: np.ndarray,
    b: np.ndarray,
    t: float,
    stride: int,
    known: np.ndarray,
    r: np.ndarray,
) -> np.ndarray:
    """In each stretch of rows, the new one that is furthest from being surely within t; or -1."""
    worst, most = np.empty(len(y) // stride + 1, np.int64), np.zeros(len(y) // stride + 1)
    tile, play = np.empty((3, TILE)), np.empty(len(b))
    fitted, slack, weights = tile[0], tile[1], tile[2]
    for j in range(len(b)):
        play[j] = (len(b) + 8) * EPS * abs(b[j])
    for m in range(len(worst)):
        worst[m] = -1
    for start in range(0, len(y), TILE):
        count, outside = min(TILE, len(y) - start), 0
        load_slopes(w, start, count, weights)
        dots_within(X, start, count, b, play, fitted, slack)
        given, out = y[start:], r[start:]
        for i in range(count):
            out[i] = given[i] - fitted[i]
            slack[i] = weights[i] * (abs(out[i]) + slack[i] + 4 * EPS * abs(given[i])) - t * (
                1 - 8 * EPS
            )
            outside += not slack[i] <= 0
        for i in range(count if outside else 0):
            if not (slack[i] <= 0 or known[start + i]):
                m = (start + i) // stride
                if not slack[i] <= most[m]:
                    worst[m], most[m] = start + i, slack[i]
    return worst


class Widened(Solution):
    """The solution on all the observations. What is as long as they are is made when it is read."""

    part: Solution
    errors: np.ndarray  # y - X b
    _whole: Callable[[], Problem]
    _index: np.ndarray

    @classmethod
    def of(
        cls,
        part: Solution,
        whole: Callable[[], Problem],
        index: np.ndarray,
        errors: np.ndarray,
        budget: Budget,
    ) -> Widened:
        self, long = object.__new__(cls), ("problem", "residuals", "dual", "basis")
        vars(self).update({name: value for name, value in vars(part).items() if name not in long})
        vars(self).update(part=part, errors=errors, _whole=whole, iterations=budget.iterations)
        places = _places(index, len(errors), part.problem.shape[0])
        vars(self).update(_index=places, steps=tuple(budget.steps))
        return self

    @cached_property
    def problem(self) -> Problem:
        return self._whole()

    @cached_property
    def residuals(self) -> np.ndarray:
        assert self.x is not None
        return frozen(scattered(self.part.residuals, self._index, self.problem._residuals(self.x)))

    @cached_property
    def dual(self) -> np.ndarray:
        return frozen(scattered(self.part.dual, self._index, np.zeros(self._index[-1] + 1)))

    @cached_property
    def basis(self) -> np.ndarray:
        return frozen(self._index[self.part.basis])

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, tuple(getattr(self, field.name) for field in fields(Solution))
