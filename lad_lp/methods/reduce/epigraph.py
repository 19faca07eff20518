"""The rows of a bounded sum, sum w_j t_j + b.x <= c with t_j >= f_j(x) and t_j >= h_j(x).

For any share s, max(f, h) is s f + (1 - s) h, plus a row f - h with the slopes 1 - s and s. Where f
and h are opposed, as in any loss, the right share leaves no linear part.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse

from lad_lp.core.inputs import Matrix
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows, is_sparse, may_be_dense
from lad_lp.core.solution import Claim, Solve, Status, scattered
from lad_lp.core.tolerances import SPREAD
from lad_lp.linalg.square import factorised

_NARROW = 64  # Other unknowns, up to which their rows are made dense.
_MOST_OF = 0.7  # The share of the unknowns that t must be. Fewer cost less than a search does.


def epigraph_in(problem: Problem) -> Epigraph | None:
    """The longest bounded sum, if its t are most of the unknowns."""
    k, up, down = problem.shape[1], problem.up, problem.down
    sense = 1.0 * ((up == np.inf) & (down == 0)) - ((down == np.inf) & (up == 0))  # Of a.x - y.
    row = int((problem._lengths * (sense != 0)).argmax())
    if not sense[row] or problem._lengths[row] < _MOST_OF * k:
        return None
    weights = -sense[row] * problem._take(np.array([row])).densified().A[0]
    counts = sum(
        (b.A != 0).sum(axis=0) if b.dense else np.bincount(b.A.indices, minlength=k)
        for b in problem.blocks
    )
    t = np.flatnonzero((weights > 0) & (counts == 3))
    if len(t) < _MOST_OF * k:
        return None
    # Where a row has one t, two products give its entry and which t it is.
    marks = (scattered(v, t, np.zeros(k)) for v in (np.ones(len(t)), np.arange(1.0, len(t) + 1)))
    entries, numbered = (np.concatenate([b.A @ mark for b in problem.blocks]) for mark in marks)
    entries[row] = 0.0
    rows = np.flatnonzero(entries)
    if len(rows) != 2 * len(t) or len(t) == k or not (sense[rows] * entries[rows] > 0).all():
        return None
    order = np.argsort((numbered[rows] / entries[rows]).round(), kind="stable")
    pairs = rows[order].reshape(-1, 2).T
    return Epigraph(problem, row, -sense[row], weights, t, pairs, entries[pairs])


class Epigraph:
    """`rows` and `entries` have a line for each branch. Row `row` times `sign` is the bound."""

    def __init__(
        self,
        problem: Problem,
        row: int,
        sign: float,
        weights: np.ndarray,
        t: np.ndarray,
        rows: np.ndarray,
        entries: np.ndarray,
    ) -> None:
        (n, k), y = problem.shape, problem.y
        self.problem, self.row, self.sign, self.t, self.w = problem, row, sign, t, weights[t]
        self.rows, self.entries, self.kept = rows, entries, np.delete(np.arange(k), t)
        self.others = np.delete(np.arange(n), np.append(rows, row))
        probe = np.random.default_rng(0).standard_normal(len(self.kept))
        moved = np.abs(self._branches(probe) - y[rows] / entries) + 1e-300
        self.share = (moved[1] / moved.sum(axis=0)).round(9)
        first, second = (self._narrowed(branch) for branch in rows)
        gap = _scaled(first.A, 1 / entries[0]) - _scaled(second.A, 1 / entries[1])
        kinks = np.subtract(*(y[rows] / entries))
        self.kinks = Rows.of(gap, kinks, self.w * (1 - self.share), self.w * self.share)
        means = np.array([self.share, 1 - self.share]) * self.w / entries
        line = weights[self.kept] - means[0] @ first.A - means[1] @ second.A
        sizes = self.w @ abs(gap)
        self.line = np.where(np.abs(line) > SPREAD * sizes, line, 0.0)
        self.bound = sign * y[row] - float((means * y[rows]).sum())
        self.rest = self._narrowed(self.others)
        self.force = sizes.sum() / len(t) ** 0.5

    def _narrowed(self, index: np.ndarray) -> Rows:
        """These rows without the columns of t."""
        if (
            not is_sparse(self.problem._lengths[index].sum(), len(index) * len(self.kept))
            or len(self.kept) <= _NARROW
        ):
            return self.problem._dense(index, self.kept)
        order = index.argsort(kind="stable")
        A, *rest = self.problem._take(index[order])
        return Rows.of(A[:, self.kept], *rest).take(order.argsort())

    def _branches(self, x: np.ndarray) -> np.ndarray:
        whole = scattered(x, self.kept, np.zeros(self.problem.shape[1]))
        return self.problem._residuals(whole)[self.rows] / self.entries

    def penalised(self, mu: float) -> Problem:
        """The other rows; and then, unless mu is 0, one for each t and the linear part."""
        A, y, up, down = self.kinks
        blocks = [self.rest, Rows.of(A, y, mu * up, mu * down)][
            : 2 if mu or not len(self.rest.y) else 1
        ]
        return Problem._of(
            blocks + [Rows.of(-self.line[None], 0, mu, -mu)] * bool(mu and self.line.any())
        )

    def sum_alone(self) -> Problem:
        """As `penalised(1)`, with only the constraints among the other rows."""
        problem, m = self.penalised(1.0), len(self.others)
        up, down = (
            np.append(np.where(v[:m] == np.inf, np.inf, 0.0), v[m:])
            for v in (problem.up, problem.down)
        )
        return problem._with(problem.y, up, down)

    def likely_multiplier(self) -> float:
        """One at which the sum, with signs at random, pulls as hard as the other rows do."""
        A, y, up, down = self.rest.spread()
        slopes = np.nan_to_num(np.abs(up), posinf=0) + np.nan_to_num(np.abs(down), posinf=0)
        crowd = max(len(y) / len(self.kept), 1) ** 0.5
        return float((slopes @ abs(A)).sum() / crowd / (self.force or 1.0) / 4) or 1.0

    def measured(self, x: np.ndarray) -> tuple[float, float]:
        """By how much the sum exceeds its bound, and the other rows' loss."""
        return _loss(self.kinks, x) + float(self.line @ x) - self.bound, _loss(self.rest, x)

    def restored(self, claim: Claim, mu: float, move: np.ndarray | None) -> Claim:
        """An optimum at mu, moved along its level edge onto the bound, as a claim with t."""
        assert claim.x is not None and claim.dual is not None and claim.basis is not None
        (n, k), m, count = self.problem.shape, len(self.others), len(self.t)
        x, basis, dual = claim.x, claim.basis, np.append(claim.dual, np.zeros(count))[: m + count]
        if move is not None:
            x, part = x + move, Problem._of([self.rest, self.kinks])
            A, y, up, down = part._take(basis := np.sort(basis)).spread()
            r = y - A @ x
            left = (np.abs(r) / (abs(A) @ np.abs(move) + SPREAD * np.abs(move).max())).argmax()
            slope = (up if r[left] > 0 else -down)[left] * (mu if basis[left] >= m else 1.0)
            dual[basis[left]], basis = slope if np.isfinite(slope) else 0.0, np.delete(basis, left)
        branches = self._branches(x)
        lower, taken = (branches[0] < branches[1]).astype(int), np.arange(count)
        first = (dual[m:] + mu * self.kinks.down).clip(0, mu * self.w)
        first = np.where(dual[m:] >= mu * self.kinks.up, mu * self.w, first)
        whole = scattered(dual, self.others, np.zeros(n))
        whole[self.rows] = np.array([first, mu * self.w - first]) / self.entries
        whole[self.row], kinked = -self.sign * mu, basis[basis >= m] - m
        tops = self.rows[lower, taken]
        extra = [
            self.others[basis[basis < m]],
            self.rows[1 - lower[kinked], kinked],
            [self.row] * (move is not None),
        ]
        rest = np.concatenate(extra).astype(np.int64)
        point = scattered(branches.max(axis=0), self.t, scattered(x, self.kept, np.empty(k)))
        aliased = tuple(self.kept[list(claim.aliased)].tolist())
        found = Claim(Status.OPTIMAL, point, whole, None, np.append(tops, rest), aliased=aliased)
        if len(rest) != len(self.kept) or not may_be_dense(0, len(rest)):
            return found
        return found._replace(factors=self._factors(tops, self.entries[lower, taken], rest))

    def _factors(self, tops: np.ndarray, entries: np.ndarray, rest: np.ndarray) -> Solve | None:
        """Each t is eliminated by its top branch, which leaves a small dense system."""
        order, G = rest.argsort(), self._narrowed(tops).A
        whole = sparse.csr_array(self.problem._take(rest[order]).A)[order.argsort()]
        C = _scaled(whole[:, self.t].T.tocsr(), 1 / entries).T
        small = factorised(np.asarray(whole[:, self.kept].toarray() - C @ G))
        return small and partial(_solved, G, C, entries, small, self.t, self.kept)


def _solved(
    G: Matrix,
    C: Matrix,
    entries: np.ndarray,
    small: Solve,
    t: np.ndarray,
    kept: np.ndarray,
    b: np.ndarray,
    transposed: bool,
) -> np.ndarray:
    if transposed:
        low = small(b[kept] - (b[t] / entries) @ G, True)
        return np.append(b[t] / entries - low @ C, low)
    x = small(b[len(t) :] - C @ b[: len(t)], False)
    return scattered((b[: len(t)] - G @ x) / entries, t, scattered(x, kept, np.empty(len(b))))


def _scaled(A: Matrix, factors: np.ndarray) -> Matrix:
    return A * factors[:, None] if isinstance(A, np.ndarray) else sparse.diags_array(factors) @ A


def _loss(rows: Rows, x: np.ndarray) -> float:
    """Constraints count as met."""
    r = rows.residuals(x)
    slopes = np.where(r > 0, rows.up, -rows.down)
    return float(np.where(np.isinf(slopes), 0.0, slopes) @ r)
