"""An explicit inverse of the basis, updated by rank one.

Its columns are the edges. In a frame whose columns are orthonormal, an edge's length is that of
the change in all residuals, so steepest-edge pricing costs nothing more.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lad_lp.kernels.compiling import case
from lad_lp.linalg.columns import combine, dot
from lad_lp.linalg.frame import Frame
from lad_lp.methods.exchange.loop import carry, edge, replace

_SINGULAR = 1e14  # The condition number at which a basis is given up.


class Edges(NamedTuple):
    """The engine. Row p of `edges` is column p of the inverse."""

    Q: np.ndarray
    edges: np.ndarray
    weights: np.ndarray
    work: np.ndarray
    steepest: bool


class Inverse:
    """The algebra of `Exchange`, with steepest-edge or plain pricing."""

    def __init__(self, frame: Frame, *, steepest: bool = True) -> None:
        k, n = frame.Q.shape
        self.transform, self.norms = frame.transform, frame.norms
        self.engine = Edges(frame.Q, np.empty((k, k)), np.empty(k), np.empty(k), steepest)
        self.cost, self.lifetime = (k + 20) * (n + 3 * k), 200 + 5 * k

    def factorise(self, basis: np.ndarray) -> None:
        Q, edges, weights, _, steepest = self.engine
        k, filled = len(basis), basis >= 0
        if np.count_nonzero(filled):
            norms = np.where(filled, self.norms[basis * filled], 1.0)
            transposed = np.where(filled, Q[:, basis * filled], np.eye(k)) / norms
            with suppress(np.linalg.LinAlgError):
                inverse = np.linalg.inv(transposed)
                if np.abs(inverse).max() < _SINGULAR:
                    edges[:] = inverse / norms[:, None]
                    weights[:] = np.linalg.norm(inverse, axis=1) / norms if steepest else 1.0
                    return
            basis[:] = pins(k)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Factorise the basis of pins."""
        _, edges, weights, _, _ = self.engine
        edges.fill(0.0)
        weights.fill(1.0)
        edges.ravel()[:: len(edges) + 1] = 1.0

    def resume(self, basis: np.ndarray) -> None:
        """The updated inverse serves."""

    def solve(self, values: np.ndarray) -> np.ndarray:
        return self.transform.dot(values.dot(self.engine.edges))

    def solve_transposed(self, g: np.ndarray) -> np.ndarray:
        return self.engine.edges.dot(g.dot(self.transform))

    def size(self, a: np.ndarray) -> float:
        return math.hypot(*a.dot(self.transform).tolist())


def pins(k: int) -> np.ndarray:
    """The basis that holds x where it is."""
    return np.arange(-1, -1 - k, -1)


@case(edge, Edges)
def _edge(engine: Edges, slot: int, v: np.ndarray) -> float:
    d = engine.edges[slot]
    combine(engine.Q, d, 0, v)
    return math.sqrt(dot(d, d))


@case(carry, Edges)
def _carry(
    engine: Edges, rows: np.ndarray, changes: np.ndarray, count: int, out: np.ndarray
) -> None:
    Q, g = engine.Q, engine.work
    for j in range(len(g)):
        g[j] = 0.0
        for i in range(count):
            g[j] += changes[i] * Q[j, rows[i]]
    for p in range(len(g) if count else 0):
        out[p] -= dot(engine.edges[p], g)


@case(replace, Edges)
def _replace(engine: Edges, slot: int, row: int, w: np.ndarray) -> bool:
    edges, a = engine.edges, engine.work
    for j in range(len(a)):
        a[j] = engine.Q[j, row]
    new = edges[slot]
    w[slot] = dot(new, a)
    for j in range(len(a)):
        new[j] /= w[slot]
    for p in range(len(a)):
        d = edges[p]
        if p != slot:
            w[p] = factor = dot(d, a)
            for j in range(len(a)):
                d[j] -= factor * new[j]
        if engine.steepest:
            engine.weights[p] = math.sqrt(dot(d, d))
    return dot(new, new) * dot(a, a) > 1e14  # So small a pivot leaves few digits.
