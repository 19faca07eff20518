"""Sums that have cancelled to within the rounding error of their terms are 0.

A number that was summed carries its bulk: the sum of the sizes of all that went into it. Its error
is about EPS times that, which is what the second difference of a straight line consists of.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from lad_lp.core.tolerances import EPS

BLUR = 2 * EPS  # Of the bulk: each term may have been rounded a few times before it came here.
# A stable recurrence can multiply the bulk at every step while its error stays small. So no sum
# inherits more than this times its own terms, and none is 0 unless it lost nine digits at once.
_INHERITED = 2.0**20
_BESIDE = 2.0**8  # A hinge whose knot is near the end is this much smaller than the t beside it.
_WHOLE = 2.0**55  # A few whole numbers below 2^53, such as times in microseconds, add up exactly.

Term = tuple[float, np.ndarray, np.ndarray | None]  # A weight, an array, and the array's bulk.


def bulk_of(values: np.ndarray, bulk: np.ndarray | None) -> np.ndarray:
    """A number that was never summed is its own bulk."""
    return np.abs(values) if bulk is None else bulk


def rounding_error(sums: np.ndarray, bulk: np.ndarray | None) -> np.ndarray:
    """How far these sums can be from what was meant. It is 0 for what was never summed."""
    if bulk is None:
        return np.zeros(len(sums))
    return np.where((sums % 1 != 0) | (bulk > _WHOLE), BLUR * bulk, 0.0)


def settle(
    sums: np.ndarray,
    terms: np.ndarray,
    inherited: np.ndarray | None,
    widened: Callable[[np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """Set the residue among these sums to 0, in place, and return their bulk.

    `terms` and `inherited` are the sums of the terms' sizes and of their bulks. In a matrix,
    `widened` gives the bulk that each entry's column and row suggest: a hinge max(t - 0.5, 0) has
    the error of t, however small it is.
    """
    bulk = terms if inherited is None else np.minimum(inherited, _INHERITED * terms)
    size = np.abs(sums)
    suspect = (size < (BLUR * _INHERITED) * terms) & (size > 0)
    if suspect.any():
        suspect &= size < BLUR * (bulk if widened is None else widened(bulk))
        sums[suspect & ((size % 1 > 0) | (bulk > _WHOLE))] = 0.0
    return bulk


def _suggested(in_column: np.ndarray, in_row: np.ndarray) -> np.ndarray:
    return np.clip(in_row, in_column, _BESIDE * in_column)


def in_matrix(bulk: np.ndarray) -> np.ndarray:
    """`widened`, for a dense matrix."""
    return _suggested(bulk.max(axis=0), bulk.max(axis=1, keepdims=True))


def among_entries(rows: np.ndarray, columns: np.ndarray, bulk: np.ndarray) -> np.ndarray:
    """`widened`, for a sparse one."""
    found = []
    for line in (columns, rows):
        distinct, places = np.unique(line, return_inverse=True)
        greatest = np.zeros(len(distinct))
        np.maximum.at(greatest, places, bulk)
        found.append(greatest[places])
    return _suggested(*found)


def added(terms: Sequence[Term]) -> tuple[np.ndarray, np.ndarray | None]:
    """The weighted sum of arrays of one shape, and its bulk. A lone array is not copied."""
    weight, first, bulk = terms[0]
    if len(terms) == 1:
        if weight == 1:
            return first, bulk
        return weight * first, None if bulk is None else abs(weight) * bulk
    if first.shape == (1,):
        numbers = [weight * values.item() for weight, values, _ in terms]
        bulks = [abs(weight * (v if b is None else b).item()) for weight, v, b in terms]
        total, size = added_numbers(numbers, sum(bulks))
        return np.array([total]), np.array([size])
    sums, sizes = np.zeros(first.shape), np.zeros(first.shape)
    for weight, values, _ in terms:
        addend = weight * values
        sums += addend
        sizes += np.abs(addend, out=addend)
    inherited = None
    if any(bulk is not None for *_, bulk in terms):
        inherited = np.zeros(first.shape)
        for weight, values, bulk in terms:
            inherited += abs(weight) * bulk_of(values, bulk)
    return sums, settle(sums, sizes, inherited, in_matrix if first.ndim == 2 else None)


def added_numbers(numbers: Sequence[float], inherited: float = 0.0) -> tuple[float, float]:
    """The same for plain numbers, at a small part of the cost."""
    size = sum(map(abs, numbers))
    total = math.fsum(numbers) if size < math.inf else sum(numbers)
    bulk = min(max(inherited, size), _INHERITED * size)
    residue = abs(total) < BLUR * bulk and (total % 1 > 0 or bulk > _WHOLE)
    return 0.0 if residue else total, bulk
