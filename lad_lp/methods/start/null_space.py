"""An interior-point start for a tableau that has few columns.

With the fitted values of the basis as unknowns, the matrix is some rows S with a single entry, and
the tableau's m other columns G. So d = S'DS is diagonal, and a Newton step needs only an m by m
system, for the change u in the lambda of G:

    (1 / D_G + G G' / d) u = q_G - G g / d,    dx = (g + G'u) / d,    g = A'lambda + S'(D q)_S.
"""

from __future__ import annotations

from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from lad_lp.core.budget import Budget
from lad_lp.core.rows import Rows
from lad_lp.linalg.elimination import split
from lad_lp.methods.exchange.tableau import Table
from lad_lp.methods.start import barrier
from lad_lp.methods.start.path import Move, Path

_MOST_STEPS = 40
_ROOM = 1.0  # A narrow start: a path that stalls only leaves more to the exchanges.
_CLOSE = 1e-4  # The error from which exchanges are the quicker way on, unless rows are tied.
_EXACT = 1e-9  # The error at which rows that are still open are as good as tied.


class Guess(NamedTuple):
    """The rows with a kink, nearest the fit first; how many seem to be on it; and lambda."""

    order: np.ndarray
    fitted: int
    dual: np.ndarray


def approach(
    rows: Rows, table: Table, scales: np.ndarray, pull: np.ndarray, budget: Budget
) -> Guess:
    """Follow the central path of the rows times `scales`. Each step counts as an iteration.

    `pull` is a linear term's part of A'lambda, in multiples of the rows of the basis.
    """
    _, y, up, down = rows.spread()
    inside, outside, columns = table.inside, table.outside, table.entries.T
    kinked = (up > -down)[outside]
    if not kinked.all():
        pull = pull + up[outside[~kinked]] @ columns[~kinked]
        outside, columns = outside[kinked], columns[kinked]
    with np.errstate(all="ignore"):
        normal = _Normal(np.multiply(columns, scales[outside, None] / scales[inside], order="C"))
        index = np.concatenate([inside, outside[normal.order]])
        scale = scales[index]
        scaled = Rows(normal.matrix, y[index] * scale, up[index] / scale, down[index] / scale)
        path = _Path.begin(scaled, pull / scales[inside], cast(Any, normal), _ROOM)
        nearness, found = _follow(path, len(inside), budget)
        dual = np.clip(0.0, -down, up)
        dual[index] = np.nan_to_num(found * scale, posinf=0, neginf=0)
    order = np.argsort(-nearness, kind="stable")
    return Guess(index[order], int(np.sum(nearness > 1)), np.clip(dual, -down, up))


def _follow(path: Path, k: int, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """How much more each row's residual shrank than its lambda's room; and lambda."""
    point, least = path.point, np.inf
    nearness, dual = np.zeros(len(point.r)), point.dual.copy()
    for _ in range(_MOST_STEPS):
        if budget.spent:
            break
        before = (point.w / point.t + point.z / point.s) + 1e-300
        budget.iterations += 1
        path.advance()
        if path.error < least:
            least, dual = path.error, point.dual.copy()
            nearness = before / (point.w / point.t + point.z / point.s)
        tied = np.count_nonzero(nearness > 1) - k > (len(dual) - k) // 10
        if least < (_EXACT if tied and path.undecided else _CLOSE) or not path.error < 1e6 * least:
            break
    return nearness, dual


class _Normal:
    """The Newton systems of the identity and then these rows, taken in `order`: S before G."""

    def __init__(self, rows: np.ndarray) -> None:
        (self.G, place, entry), k = split([rows]), rows.shape[1]
        single = np.flatnonzero(entry[:-k])
        self.order = np.concatenate([single, np.flatnonzero(entry[:-k] == 0)])
        self.place = np.concatenate([np.arange(k), place[single]])
        self.entry = np.concatenate([np.ones(k), entry[single]])
        self.count, m = len(self.place), len(self.G)
        data = np.concatenate([self.entry, self.G.ravel()])
        places = [self.place, np.tile(np.arange(k, dtype=np.int32), m)]
        starts = np.concatenate([np.arange(self.count), self.count + k * np.arange(m + 1)])
        parts = (data, np.concatenate(places, dtype=np.int32), starts.astype(np.int32))
        self.matrix = sparse.csr_array(parts, shape=(self.count + m, k))
        self.work, self.factor = np.empty_like(self.G), np.eye(m)

    def factorise(self, D: np.ndarray) -> bool:
        self.d, self.give = self._sum_singles(D[: self.count] * self.entry), 1 / D[self.count :]
        if len(self.G) == 0:
            return True
        gram = blas.dsyrk(1.0, np.multiply(self.G, self.d**-0.5, out=self.work).T, trans=1, lower=1)
        # The last term keeps equations that depend on each other from making it singular.
        np.fill_diagonal(gram, self.give + (1 + 1e-13) * gram.diagonal())
        self.factor, failed = lapack.dpotrf(gram, lower=1, clean=0, overwrite_a=1)
        return not failed

    def sum_rows(self, weights: np.ndarray) -> np.ndarray:
        return self._sum_singles(weights[: self.count]) + weights[self.count :] @ self.G

    def solve(self, b: np.ndarray) -> np.ndarray:
        return self.step(np.zeros(self.matrix.shape[0]), b, np.empty(self.matrix.shape[0]))

    def step(self, pull: np.ndarray, imbalance: np.ndarray, moved: np.ndarray) -> np.ndarray:
        """dx, and moved = A dx, for pull = D q and imbalance = A'lambda."""
        g, q = imbalance + self._sum_singles(pull[: self.count]), pull[self.count :] * self.give
        u = lapack.dpotrs(self.factor, q - self.G @ (g / self.d), lower=1)[0] if len(q) else q
        dx = (g + u @ self.G) / self.d
        moved[: self.count], moved[self.count :] = self.entry * dx[self.place], q - self.give * u
        return dx

    def _sum_singles(self, weights: np.ndarray) -> np.ndarray:
        return np.bincount(self.place, weights * self.entry)


class _Path(Path):
    """A'D q is never formed: the part of it that G makes would only cancel."""

    def _newton(self, step: barrier.Step, moved: np.ndarray) -> Move:
        dx = cast(_Normal, self.normal).step(self.pull, self.imbalance, moved)
        barrier.complete(self.point, step, self.D, self.pull, moved)
        return dx, 1 / max(step.residual_loss.max(), 1), 1 / max(step.slack_loss.max(), 1)
