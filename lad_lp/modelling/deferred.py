"""Weighted sums that are added up when first needed, so that a sum built in a loop is linear."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Deferred(Generic[T]):
    """A value, or a weighted sum of other deferred values.

    A sum is added up when it becomes a term for the second time. So the sums that wait form a
    tree, and no term is visited twice.
    """

    __slots__ = ("_add", "_state", "_used")

    def __init__(
        self,
        state: T | list[tuple[float, Deferred[T]]],
        add: Callable[[list[tuple[float, T]]], T],
    ) -> None:
        self._state, self._add, self._used = state, add, False

    def times(self, weight: float) -> Deferred[T]:
        return Deferred([self._term(weight)], self._add)

    def plus(self, other: Deferred[T], weight: float = 1.0) -> Deferred[T]:
        return Deferred([self._term(1.0), other._term(weight)], self._add)

    def _term(self, weight: float) -> tuple[float, Deferred[T]]:
        if self._used:
            self.get()
        self._used = True
        return weight, self

    def get(self) -> T:
        """The value."""
        if not isinstance(self._state, list):
            return self._state
        leaves, waiting = [], [(1.0, self)]
        while waiting:  # Not recursive, since the tree is as deep as the sum is long.
            weight, node = waiting.pop()
            state = node._state
            if isinstance(state, list):
                waiting += [(weight * factor, term) for factor, term in reversed(state)]
            else:
                leaves.append((weight, state))
        value = self._state = self._add(leaves)
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        return Deferred, (self.get(), self._add)
