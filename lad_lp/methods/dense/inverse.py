"""An explicit inverse of the basis, updated by rank one.

Its columns are the edges. In a frame whose columns are orthonormal, an edge's length is that of
the change in all residuals, so steepest-edge pricing costs nothing more.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lad_lp.core.compiled import case, part
from lad_lp.methods.dense.frame import Frame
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
        self.cost, self.lifetime = (k + 20) * (n + 3 * k), 100 + 2 * k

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
        edges[:], weights[:] = 0.0, 1.0
        edges.flat[:: k + 1] = 1.0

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


@part
def combine(Q: np.ndarray, d: np.ndarray, v: np.ndarray) -> None:
    """v = Q'd, four rows of Q at a time."""
    k, n = Q.shape
    for i in range(n):
        v[i] = 0.0
    for j in range(0, k - k % 4, 4):
        q0, q1, q2, q3 = Q[j], Q[j + 1], Q[j + 2], Q[j + 3]
        d0, d1, d2, d3 = d[j], d[j + 1], d[j + 2], d[j + 3]
        for i in range(n):
            v[i] += d0 * q0[i] + d1 * q1[i] + d2 * q2[i] + d3 * q3[i]
    for j in range(k - k % 4, k):
        q0, d0 = Q[j], d[j]
        for i in range(n):
            v[i] += d0 * q0[i]


@part
def dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@case(edge, Edges)
def _edge(engine: Edges, slot: int, v: np.ndarray) -> float:
    d = engine.edges[slot]
    combine(engine.Q, d, v)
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
