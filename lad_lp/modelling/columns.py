"""The identity of unknowns, and their places among a problem's columns."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")


class _Serials:
    """Consecutive numbers from a random start, so that those of two processes do not meet."""

    def __init__(self) -> None:
        self.restart()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self.restart)

    def restart(self) -> None:
        self.lock, self.next = threading.Lock(), int.from_bytes(os.urandom(8)) >> 2

    def reserve(self, count: int = 1) -> int:
        """The first of this many numbers, and of at least one, that nothing else has."""
        with self.lock:
            first, self.next = self.next, self.next + (count or 1)
        return first


reserve = _Serials().reserve


class Unknowns(NamedTuple):
    """A variable's entries, whose serial numbers begin at `first`. They survive pickling."""

    first: int
    shape: tuple[int, ...]
    name: str
    bounds: tuple[Any, ...] = ()  # Constraints, which join every model that has the variable.
    sign: int = 0  # 1 if the bounds keep every entry at or above 0, and -1 if at or below.
    labels: tuple[tuple[str, ...] | None, ...] = ()  # For each axis, as text.

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class Symbol:
    """Entries other than a variable's that an expression is affine in. Copies are equal.

    `depth` exceeds that of every symbol in `inputs`, from which this one's value follows.
    """

    first: int
    size: int
    name: str
    depth = 0
    inputs: frozenset[Symbol] = frozenset()

    def __init__(self, size: int, name: str, inputs: frozenset[Symbol] = frozenset()) -> None:
        self.first, self.size, self.name = reserve(size), size, name
        if inputs:
            self.inputs, self.depth = inputs, 1 + max(symbol.depth for symbol in inputs)

    def __hash__(self) -> int:
        return self.first

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Symbol) and other.first == self.first


def beneath(symbols: Iterable[Symbol]) -> list[Symbol]:
    """These symbols and all that they rest on, each after its inputs."""
    found = set(symbols)
    waiting = [symbol for symbol in found if symbol.inputs]
    while waiting:
        new = waiting.pop().inputs - found
        found |= new
        waiting += new
    return sorted(found, key=lambda symbol: (symbol.depth, symbol.first))


def union(sets: Iterable[frozenset[T]]) -> frozenset[T]:
    """The union, in which a set that comes many times is read once."""
    distinct = list({id(members): members for members in sets if members}.values())
    return distinct[0] if len(distinct) == 1 else frozenset().union(*distinct)


class Columns:
    """Variables or symbols laid end to end."""

    def __init__(self, members: Sequence[Unknowns | Symbol]) -> None:
        firsts = np.array([member.first for member in members], dtype=np.int64)
        sizes = np.array([member.size for member in members], dtype=np.int64)
        order = np.argsort(firsts)
        self.count, self._ends = int(sizes.sum()), (firsts + sizes)[order]
        self._firsts, self._shifts = firsts[order], (np.cumsum(sizes) - sizes - firsts)[order]

    def places(self, serials: np.ndarray) -> np.ndarray:
        """The columns of the entries that have these serial numbers."""
        return serials + self._shifts[self._firsts.searchsorted(serials, side="right") - 1]

    def holds(self, serials: np.ndarray) -> np.ndarray:
        """Whether each of these serial numbers is among the columns."""
        return self._firsts.searchsorted(serials, "right") > self._ends.searchsorted(
            serials, "right"
        )
