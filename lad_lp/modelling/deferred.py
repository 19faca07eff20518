"""Weighted sums that are added up when first needed, so that a sum built in a loop is linear.

A long loop's time is largely the garbage collector's, so a term keeps as few objects as it can.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from lad_lp.modelling.affine import Affine, Entries, weighted_sum
from lad_lp.modelling.columns import union


class Deferred:
    """A vector, a piece of one entry, or a weighted sum of one or two other deferred values.

    A sum is added up when it becomes a term for the second time. So the sums that wait form a
    tree, and no term is visited twice. Release 1.0.0 pickled a second argument, which is not used.
    """

    __slots__ = ("_other", "_state", "_used", "_weight")

    def __init__(self, state: Any, _: Any = None) -> None:
        self._state, self._used, self._weight = state, False, 1.0
        self._other: Deferred | None = None

    def times(self, weight: float) -> Deferred:
        product = Deferred(None)
        product._other, product._weight = self._term(), weight
        return product

    def plus(self, other: Deferred, weight: float = 1.0) -> Deferred:
        total = Deferred(self._term())
        total._other, total._weight = other._term(), weight
        return total

    def _term(self) -> Deferred:
        if self._used and self._other is not None:
            self.get()
        self._used = True
        return self

    def ready(self) -> Affine | None:
        """The value, unless it is yet to be worked out."""
        return self._state if type(self._state) is Affine else None

    def get(self) -> Affine:
        """The value."""
        if type(self._state) is Affine:
            return self._state
        vectors, pieces, weights, waiting = [], [], [], [(1.0, self)]
        while waiting:  # Not recursive, since the tree is as deep as the sum is long.
            weight, node = waiting.pop()
            other, state = node._other, node._state
            if type(state) is Affine:
                vectors.append((weight, state))
            elif state is None or type(state) is Deferred:
                assert other is not None
                waiting.append((weight * node._weight, other))
                waiting += [(weight, state)] if state else []
            else:
                pieces.append(state)
                weights.append(weight)
        if pieces:
            vectors.append((1.0, _combination(weights, pieces)))
        value = self._state = weighted_sum(vectors)
        self._other = None
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        return Deferred, (self.get(),)


def _combination(weights: list[float], pieces: list[Any]) -> Affine:
    symbols, serials = frozenset(pieces), np.array([piece.first for piece in pieces], np.int64)
    entries = Entries(np.zeros(len(pieces), np.int64), serials, np.array(weights))
    entries = entries if len(symbols) == len(pieces) else entries.summed()
    return Affine(1, None, entries, (), union(piece.variables for piece in pieces), symbols)
