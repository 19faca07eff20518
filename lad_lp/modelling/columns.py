"""The identity of unknowns, and their places among a problem's columns."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class _Serials:
    """Consecutive numbers from a random start, so that those of two processes do not meet."""

    def __init__(self) -> None:
        self.restart()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self.restart)

    def restart(self) -> None:
        self.lock, self.next = threading.Lock(), int.from_bytes(os.urandom(8)) >> 2

    def reserve(self, count: int = 1) -> int:
        """The first of this many numbers that nothing else has."""
        with self.lock:
            first, self.next = self.next, self.next + count
        return first


reserve = _Serials().reserve


class Unknowns(NamedTuple):
    """A variable's entries, whose serial numbers begin at `first`. They survive pickling."""

    first: int
    shape: tuple[int, ...]
    name: str

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def union(sets: Iterable[frozenset[Unknowns]]) -> frozenset[Unknowns]:
    """The union, in which a set that comes many times is read once."""
    distinct = list({id(members): members for members in sets if members}.values())
    return distinct[0] if len(distinct) == 1 else frozenset().union(*distinct)


class Columns:
    """Variables laid end to end."""

    def __init__(self, variables: list[Unknowns]) -> None:
        firsts = np.array([variable.first for variable in variables], dtype=np.int64)
        sizes = np.array([variable.size for variable in variables], dtype=np.int64)
        order = np.argsort(firsts)
        self.count = int(sizes.sum())
        self._firsts, self._shifts = firsts[order], (np.cumsum(sizes) - sizes - firsts)[order]

    def places(self, serials: np.ndarray) -> np.ndarray:
        """The columns of the unknowns that have these serial numbers."""
        return serials + self._shifts[np.searchsorted(self._firsts, serials, side="right") - 1]
