"""An interior-point start for a tableau that has few columns.

With the fitted values of the basis as unknowns, the matrix is the identity and the tableau's few
columns, so a Newton step needs only a system of their number.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lad_lp.core.budget import Budget
from lad_lp.core.rows import Rows, compressed
from lad_lp.linalg.mixed import Mixed
from lad_lp.linalg.normal import ByRows, normal_for
from lad_lp.methods.exchange.tableau import Table
from lad_lp.methods.start.path import Path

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
        G = np.multiply(columns, scales[outside, None] / scales[inside], order="C")
        single, k = np.count_nonzero(G, axis=1) == 1, len(inside)
        rest = sparse.vstack([sparse.eye_array(k, format="csr"), compressed(G[single])])
        A = Mixed(G[~single], rest)
        normal = ByRows.of(A, budget) if len(A.dense) else normal_for(A, budget)
        assert normal is not None
        index = np.concatenate([outside[~single], inside, outside[single]])
        scale = scales[index]
        scaled = Rows(A, y[index] * scale, up[index] / scale, down[index] / scale)
        path = Path.begin(scaled, pull / scales[inside], normal, _ROOM)
        nearness, found = _follow(path, k, budget)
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
