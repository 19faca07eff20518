"""Newton steps along a band, without forming A'DA and so without squaring its condition.

High differences over a long stretch defeat the normal equations. With d from the rows that have
one entry, and the others G, LAPACK's band LU solves

    d dx - G'u = g,    G dx + u / D_G = q_G.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from lad_lp.linalg.mixed import Mixed
from lad_lp.linalg.normal import Singles

_WIDEST = 24  # Beyond this half width, exchanges are the quicker cure.


class Banded(Singles):
    def __init__(self, A: Mixed, system: sparse.coo_array, rank: np.ndarray, width: int) -> None:
        super().__init__(A)
        self.rank, self.width = rank, width
        self.entries = np.zeros((3 * width + 1, len(rank)), order="F")
        self.entries[2 * width + rank[system.row] - rank[system.col], rank[system.col]] = (
            system.data
        )
        self.factors = np.empty_like(self.entries)

    @classmethod
    def of(cls, A: Mixed) -> Banded | None:
        """None unless some order of the rows and the unknowns gives a narrow band."""
        lengths = A.lengths()
        if len(A.dense) or not 1 < lengths.max() <= _WIDEST:
            return None
        G = A.sparse[lengths > 1]
        system = sparse.block_array([[None, G.T], [G, None]], format="csr")
        rank, system = np.argsort(reverse_cuthill_mckee(system, True)), system.tocoo()
        width = int(np.abs(rank[system.row] - rank[system.col]).max())
        return cls(A, system, rank, width) if width <= _WIDEST else None

    def factorise(self, D: np.ndarray) -> bool:
        self.weigh(D)
        self.factors[:] = self.entries
        self.factors[2 * self.width, self.rank] = np.append(self.d, -self.give)
        _, self.swaps, failed = dgbtrf(self.factors, self.width, self.width, overwrite_ab=True)
        return not failed

    def changes(self, g: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        b = np.empty(len(self.rank))
        b[self.rank] = np.append(g, q)
        v = dgbtrs(self.factors, self.width, self.width, b, self.swaps, overwrite_b=True)[0][
            self.rank
        ]
        return v[: len(g)], -v[len(g) :]
