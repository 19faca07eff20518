"""Iterative refinement of a vector that is held in two parts, high + low."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lad_lp.kernels.compiling import strict_kernel
from lad_lp.kernels.products import add_exactly

_SETTLED = 1e-11  # Of an entry: a correction after which the next would be far below rounding.
_CANCELLED = 1e-9  # Of its correction: an entry that is on its way to zero.
_SUBNORMAL = 2e-308  # Where an entry on that way gets stuck.


def refine(value: np.ndarray, correction: Callable[[], np.ndarray]) -> bool:
    """Iterative refinement of value[0] + value[1]. Entries that are only noise become 0."""
    before = np.inf
    for step in range(30):
        change = correction()
        size = correct(value, change)
        if size == 0:
            return True
        if not size < (np.inf if step < 2 else 0.1 * before):
            break
        before = size
    if not size < np.inf:
        return False
    value[:, np.abs(value[0]) <= 1e3 * np.abs(change)] = 0.0
    return bool(size <= 1e-9 * np.abs(value[0]).max() or size < 1e-250)


@strict_kernel
def correct(value: np.ndarray, change: np.ndarray) -> float:
    """Add the change. Returns its size among the entries that have not settled."""
    size = 0.0
    for j in range(len(change)):
        high, low = add_exactly(value[0, j], value[1, j], change[j])
        high, low = add_exactly(high, 0.0, low)
        if abs(high) < max(_CANCELLED * abs(change[j]), _SUBNORMAL):
            high = low = 0.0
        value[0, j], value[1, j] = high, low
        if not abs(change[j]) <= _SETTLED * abs(high):
            size += abs(change[j])
    return size
