"""A linear program as a plain, unweighted LAD fit, after Steiger.

For min c.z with C z = a and z within mid +- half, variable j is the point (half_j C[:, j],
half_j c_j). One more point, (a - C mid, K), lies so high that its residual stays positive. Then the
coefficients are the LP's duals, and z = mid - half lambda. Slacks turn inequalities into
equalities, and an absent bound is put at the distance M. Neither K nor M is trusted.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import Matrix
from lad_lp.core.problem import Problem
from lad_lp.core.rows import MOST_DENSIFIED
from lad_lp.core.solution import Claim, Status
from lad_lp.core.tolerances import DRIFT, EPS, ROUNDING, SPREAD
from lad_lp.lp.program import costs
from lad_lp.lp.statement import Statement

_M_MARGIN = 2.0**10  # Over the program's own bounds.
_K_MARGIN = 2.0**12  # Over the other responses.
_OUTLANDISH = 1e6  # A bound this many times a credible one only stands for infinity.


class PureForm:
    """The fit, with M and K `enlarge` times their first guesses."""

    sense, exact = -1.0, False

    @np.errstate(all="ignore")
    def __init__(self, statement: Statement, enlarge: float = 1.0) -> None:
        self.statement, lp = statement, statement.lp
        ranged = lp.row_lower != lp.row_upper
        slacks = -sparse.eye_array(len(ranged), format="csc")[:, ranged]
        self.C, self.a = sparse.hstack([lp.A, slacks], "csr"), np.where(ranged, 0.0, lp.row_lower)
        self.c = np.concatenate([costs(lp), np.zeros(ranged.sum())])
        lower = np.concatenate([lp.lower, lp.row_lower[ranged]])
        upper = np.concatenate([lp.upper, lp.row_upper[ranged]])

        units = _row_sizes(lp.A)
        bounds = np.hstack([[lp.lower, lp.upper], [lp.row_lower / units, lp.row_upper / units]])
        self.M = _M_MARGIN * enlarge * _extent(*bounds)
        reach = self.M * np.concatenate([np.ones(len(lp.c)), units[ranged]])
        nearest = np.clip(0.0, lower, upper)
        self.box = np.maximum(lower, nearest - reach), np.minimum(upper, nearest + reach)
        self.made_up = self.box[0] > lower, self.box[1] < upper
        mid, half = (self.box[1] + self.box[0]) / 2, (self.box[1] - self.box[0]) / 2
        # K must exceed about sum half_j |c_j - C[:, j].w|, where the duals w can only be guessed.
        reduced = np.abs(self.c) + (np.abs(self.c).max() or 1.0) / units @ abs(self.C)
        self.K = _K_MARGIN * enlarge * (float(np.abs(half) @ reduced) or 1.0)

        A = sparse.vstack([(self.C * half).T, sparse.csr_array([self.a - self.C @ mid])], "csr")
        if not (np.isfinite(self.K) and np.isfinite(A.data).all()):
            raise InputError(
                "the program's numbers overflow in a pure fit; rescale them, or leave pure off"
            )
        if not len(ranged):  # A fit needs an unknown.
            A = sparse.csr_array((A.shape[0], 1))
        dense = A.shape[0] * A.shape[1] <= MOST_DENSIFIED  # Outside LAD codes expect that.
        self.problem = Problem(A.toarray() if dense else A, np.append(half * self.c, self.K))

    def restate(self, claim: Claim) -> Claim:
        """A claim about the fit as a claim about the LP."""
        if claim.x is None or claim.dual is None or not np.isfinite(claim.dual).all():
            return claim._replace(x=None, dual=None)
        duals = claim.x[: len(self.a)]
        if claim.dual[-1] < 1 - DRIFT:  # The fit reached K. Without costs, only a ray leads there.
            ray = None if self.c.any() else duals
            return claim._replace(status=Status.INFEASIBLE, x=None, dual=None, ray=ray)
        x = self._variables(claim.dual[:-1])[: self.statement.lp.shape[1]]
        # A vertex of the box can be so far out that a looser test would pass a broken row.
        if not np.isfinite(self.statement.check(Claim(Status.LIMIT, x), "", SPREAD).objective):
            remark = "the point that lambda gives breaks a constraint"
            return claim._replace(status=Status.UNCERTIFIED, x=x, dual=None, remark=remark)
        return claim._replace(x=x, dual=duals)

    def shortfall(self, dual: np.ndarray | None) -> str:
        """Which constant held back the fit that has this lambda, if either did."""
        if dual is None:
            return ""
        if dual[-1] < 1 - DRIFT:
            return f"K = {self.K:.3g} or M = {self.M:.3g} was too small, or the LP is infeasible"
        if (
            self.made_up[0] & (dual[:-1] > 1 - DRIFT) | self.made_up[1] & (dual[:-1] < DRIFT - 1)
        ).any():
            return f"M = {self.M:.3g} was too small, or the LP is unbounded"
        return ""

    def _variables(self, dual: np.ndarray) -> np.ndarray:
        """z = mid - half lambda, with the digits that M cancelled won back from C z = a."""
        lower, upper = self.box
        z = np.where(dual > 0, lower, upper)
        inside = np.flatnonzero((np.abs(dual) < 1 - ROUNDING) & (lower < upper))
        z[inside] = ((lower + upper) / 2 - (upper - lower) / 2 * dual)[inside]
        if len(inside) and len(self.a):
            _refine(self.C, self.a, z, inside)
        return z.clip(lower, upper)


def _refine(C: Matrix, a: np.ndarray, z: np.ndarray, inside: np.ndarray) -> None:
    """Move these entries of z as little as brings C z to a. Rows and columns may be dependent."""
    B = C[:, inside]
    row = 1 / _row_sizes(B)
    column = 1 / _row_sizes((B * row[:, None]).T)
    B = B * row[:, None] * column
    m, n = B.shape
    damping = np.sqrt(EPS) / 16
    system = [[damping * sparse.eye_array(n), B.T], [B, -damping * sparse.eye_array(m)]]
    factors = splu(sparse.block_array(system, format="csc"))
    for _ in range(6):
        z[inside] += column * factors.solve(np.append(np.zeros(n), row * (a - C @ z)))[:n]


def _row_sizes(A: Matrix) -> np.ndarray:
    """The largest entry of each row, or 1 for an empty row."""
    entries, sizes = A.tocoo(), np.zeros(A.shape[0])
    np.maximum.at(sizes, entries.row, np.abs(entries.data))
    return np.where(sizes > 0, sizes, 1.0)


def _extent(lower: np.ndarray, upper: np.ndarray) -> float:
    """A power of two as large as these bounds suggest that a variable becomes."""
    sizes = np.abs(np.concatenate([lower, upper]))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not len(sizes):
        return 1.0
    # The farthest that a bound keeps anything from 0, or else a typical bound.
    credible = np.abs(np.clip(0.0, lower, upper)).max() or np.quantile(sizes, 0.5, method="lower")
    largest = sizes[sizes / _OUTLANDISH <= credible].max()
    return float(np.exp2(np.ceil(np.log2(largest))))
