"""The shape of the Cholesky factor of A'DA: which rows enter it, and in what order the columns go.

Costs are in units of one multiplication and addition through an index.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from lad_lp.core.inputs import Matrix
from lad_lp.core.rows import as_csr
from lad_lp.kernels.compiling import lean_kernel, unsigned
from lad_lp.kernels.products import Csr

LAPACK_SPEED = 25  # Dense operations in the time of one through an index.
LAPACK_CALLS = 3e4  # The cost of having a dense block at all.
_ORDERING = 3e4  # The least that an order must save in each factorisation, to pay for itself.
MOST_ENTRIES = 1 << 27  # No larger factor is built.


class Plan(NamedTuple):
    """The factor's first `head` columns are sparse, and the rest are one dense block."""

    order: np.ndarray  # The columns of A, as they are eliminated.
    rows: Csr  # A[:, order], with sorted indices.
    columns: Csr  # Its transpose.
    parent: np.ndarray  # The elimination tree.
    counts: np.ndarray  # The entries below the diagonal in each column of the factor.
    head: int
    cost: float


def long_rows(A: Matrix) -> np.ndarray:
    """A mask of the few rows, if any, that would make A'DA far denser than it is without them."""
    k, lengths = A.shape[1], np.diff(A.indptr)
    most = min(k // 10, MOST_ENTRIES // (8 * k), 200)
    low, high = max(50, 3 * k**0.5), max(50, k / 2)
    for step in range(4):
        long = lengths > low * (high / low) ** (step / 3)
        if np.count_nonzero(long) <= most:
            return long
    return np.zeros(len(lengths), dtype=bool)


def plan(A: Matrix, known: np.ndarray | None = None) -> Plan | None:
    """The cheaper of the given order, which suits a band, and minimum degree. None if too large.

    An order that is `known` to suit more rows than these is kept.
    """
    if known is not None and (kept := _plan(A, known, MOST_ENTRIES)):
        return kept
    k = A.shape[1]
    assembly = (lengths := np.diff(A.indptr).astype(float)) @ lengths
    given = _plan(A, np.arange(k), min(MOST_ENTRIES, 2 * A.nnz + 1_000_000))
    if given and given.cost < 3 * assembly + min(_ORDERING + 20 * assembly, 30 * _ORDERING):
        return given
    if lengths.max() ** 2 > 2 * MOST_ENTRIES:
        return given
    plans = [p for p in (given, _plan(A, _minimum_degree(A), MOST_ENTRIES)) if p]
    return min(plans, key=lambda p: p.cost, default=None)


def _plan(A: Matrix, order: np.ndarray, most_entries: int) -> Plan | None:
    k = A.shape[1]
    if (np.diff(order) < 0).any():
        A = A[:, order]
    A = A if A.has_sorted_indices else A.sorted_indices()
    rows, columns = as_csr(A), as_csr(A.tocsc())
    parent, counts = np.full(k, -1), np.zeros(k, dtype=np.int64)
    if not _count(rows, columns, parent, counts, np.full(k, -1), most_entries):
        return None
    tail = np.arange(k, -1.0, -1)
    costs = tail * tail * (1 + tail / (6 * LAPACK_SPEED)) + LAPACK_CALLS * (tail > 0)
    costs[1:] += np.cumsum(counts * (counts / 2 + 4))
    head = int(costs.argmin())
    return Plan(order, rows, columns, parent, counts, head, costs[head])


def _minimum_degree(A: Matrix) -> np.ndarray:
    """SuperLU's ordering, spared the columns that slow it down and whose place is plain."""
    pattern = sparse.csr_array((np.ones(A.nnz), A.indices, A.indptr), shape=A.shape)
    graph = sparse.csr_array(pattern.T @ pattern + sparse.eye_array(A.shape[1]))
    degrees = np.diff(graph.indptr)
    k, usual = len(degrees), np.median(degrees)
    if 3 * degrees.min() > k:  # It all fills in, whatever the order.
        return np.arange(k)
    crowded = degrees > max(min(10 * k**0.5, 50 * usual + 200), usual)
    # Columns with less degree than all their neighbours, such as the levels of a large factor.
    ranks = degrees * len(degrees) + np.arange(len(degrees))
    first = ~crowded & (np.minimum.reduceat(ranks[graph.indices], graph.indptr[:-1]) == ranks)
    first &= 2 * np.count_nonzero(first) > len(first)
    rest = np.flatnonzero(~crowded & ~first)
    if len(rest):
        links = graph[first][:, rest]
        graph = graph[rest][:, rest] + links.T @ links
        # SciPy gives the ordering only with a factorisation, so ask for one that drops every entry.
        dominant = sparse.csc_array(graph + sparse.diags_array(1e3 * (1 + graph.sum(axis=0))))
        options = {"SymmetricMode": True}
        lu = spilu(dominant, 1, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        rest = rest[np.argsort(lu.perm_c)]
    return np.r_[np.flatnonzero(first), rest, np.flatnonzero(crowded)]


@lean_kernel
def _count(
    rows: Csr, columns: Csr, parent: np.ndarray, counts: np.ndarray, seen: np.ndarray, most: int
) -> bool:
    """Build the elimination tree and count the factor's entries, unless there are too many.

    Row j of the factor is the union of the tree's paths to j from the first column of each row of
    A that has column j.
    """
    for j in range(len(parent)):
        seen[j] = j
        for e in range(columns.indptr[j], columns.indptr[j + 1]):
            c = np.int64(rows.indices[rows.indptr[unsigned(columns.indices[e])]])
            while seen[c] != j:
                seen[c] = j
                counts[c] += 1
                most -= 1
                if parent[c] < 0:
                    parent[c] = j
                c = parent[c]
        if most < 0:
            return False
    return True
