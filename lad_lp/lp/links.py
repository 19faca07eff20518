"""A column t of no cost that only links two inequalities to a third, as in max |r_i|.

There r_i <= t_i and -r_i <= t_i, and t_i <= s. Such a t may always sit on the bound that is alone
on its side, so that row, held as an equality, removes t from the other two (Fourier and Motzkin).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lad_lp.core.inputs import Matrix
from lad_lp.core.rows import Rows
from lad_lp.lp.columns import apart, short_columns


@dataclass(frozen=True)
class Unlinker:
    """One round of removed links, and the way back."""

    lone: Rows
    columns: np.ndarray
    entries: np.ndarray  # Of each t in its lone row.
    kept: np.ndarray
    combination: Matrix  # The new rows are this times the old.

    def rounded(self, later: np.ndarray) -> np.ndarray:
        """As for a `Merger`."""
        return (later | (np.diff(self.combination.indptr) > 1)) @ abs(self.combination) > 0

    def point(self, x: np.ndarray, *, direction: bool = False) -> np.ndarray:
        """x or d, with each t on its lone bound."""
        full = np.zeros(self.lone.A.shape[1])
        full[self.kept] = x
        y = 0.0 if direction else self.lone.y
        full[self.columns] = (y - self.lone.A @ full) / self.entries
        return full

    def dual(self, dual: np.ndarray, *, ray: bool = False) -> np.ndarray:
        """lambda or mu for the old rows."""
        return dual @ self.combination


@np.errstate(all="ignore")
def unlink(rows: Rows, cost: np.ndarray, enough: float) -> tuple[Rows, np.ndarray, Unlinker] | None:
    """The rows and the cost without the links, if there are enough of them."""
    columns, index, entries = short_columns(rows.A, 3)
    up, down = rows.up[index], rows.down[index]
    # 1 where the row holds t up, -1 where it holds t down, and 0 where it is no inequality.
    side = np.sign(entries) * (1 * (np.isinf(up) & (down == 0)) - (np.isinf(down) & (up == 0)))
    order = np.argsort(side != side.sum(axis=0), axis=0, kind="stable")  # The lone row goes last.
    index, entries = (np.take_along_axis(v, order, axis=0) for v in (index, entries))
    multiples = -entries[:2] / entries[2]
    usable = (cost[columns] == 0) & side.all(axis=0) & (np.abs(side.sum(axis=0)) == 1)
    usable &= np.isfinite(multiples + 1 / multiples).all(axis=0)
    chosen = np.flatnonzero(usable)[apart(columns[usable], index[:, usable], rows.A.shape)]
    if len(chosen) < enough:
        return None

    (n, k), columns = rows.A.shape, columns[chosen]
    branches, lone = index[:2, chosen], index[2, chosen]
    kept, stays = np.delete(np.arange(k), columns), np.delete(np.arange(n), lone)
    places = branches.ravel(), np.tile(lone, 2)
    added = sparse.csr_array((multiples[:, chosen].ravel(), places), shape=(n, n))
    combination = (sparse.eye_array(n, format="csr") + added)[stays]
    A = combination @ rows.A[:, kept]
    A.sort_indices()
    after = Rows.of(A, combination @ rows.y, rows.up[stays], rows.down[stays])
    step = Unlinker(rows.take(lone), columns, entries[2, chosen], kept, combination)
    return after, cost[kept], step
