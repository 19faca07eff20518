"""Users' arrays as a formula keeps them: with the numbers that they had when it was written.

They are copied, but for a large dense matrix, which is viewed and watched. A missing value becomes
a symbol, so that it can be followed to where it has the weight 0, or else is refused.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from lad_lp.core.errors import InputError, warn
from lad_lp.core.inputs import all_finite, as_floats, frozen, require_finite
from lad_lp.kernels.compiling import kernel
from lad_lp.kernels.threads import share
from lad_lp.modelling.affine import Affine, Entries
from lad_lp.modelling.columns import Symbol

MOST_COPIED = 1 << 16  # Entries: half a megabyte, whose copy takes microseconds.
_SCAN = 1 << 19  # Entries that one thread reads at a time.


class Gap(Symbol):
    """Missing values, each an entry of its own so that two never cancel. `places` are theirs."""

    def __init__(self, name: str, places: np.ndarray) -> None:
        super().__init__(len(places), name)
        self.places = places

    def refusal(self, entry: int, user: str) -> InputError:
        axes = zip(("row", "column"), self.places[entry], strict=False)
        place = ", ".join(f"{axis} {i}" for axis, i in axes)
        return InputError(
            f"{self.name} has NaN{' at ' * bool(place)}{place}, which {user} uses; drop that row, "
            "fill it in, or give it the weight 0"
        )


class Watch(Symbol):
    """A matrix that is viewed, with a checksum of what it held."""

    def __init__(self, name: str, matrix: np.ndarray, checksum: list[int]) -> None:
        super().__init__(0, name)
        self.matrix, self.checksum = matrix, checksum

    def check(self) -> None:
        checksum = _checksum(self.matrix)
        if checksum is None:
            require_finite(frozen(self.matrix), f"{self.name} was changed after it was used, and")
        if checksum != self.checksum:
            warn(
                f"{self.name} was changed after it was used. A matrix of over {MOST_COPIED:,} "
                "entries is not copied, so the model may now hold the new numbers; pass X.copy() "
                "if you reuse X"
            )


@kernel
def _scan(bits: np.ndarray) -> tuple[int, int]:
    """Black's NH hash, keyed by position, and the greatest exponent."""
    total, exponent = np.uint64(0), np.uint32(0)
    for i in range(len(bits)):
        low, high, place = bits[i], bits[i] >> np.uint64(32), np.uint64(i + 1)
        left = np.uint32(low + np.uint64(0x9E3779B1) * place)
        right = np.uint32(high + np.uint64(0x85EBCA77) * place)
        total += np.uint64(left) * np.uint64(right)
        exponent = max(exponent, np.uint32(high & np.uint64(0x7FF00000)))
    return total, exponent  # type: ignore[return-value]


def _checksum(matrix: np.ndarray) -> list[int] | None:
    """None if an entry is not finite."""
    bits = frozen(matrix.reshape(-1).view(np.uint64))
    found = list(share(_scan, [bits[i : i + _SCAN] for i in range(0, len(bits), _SCAN)]))
    return None if any(top == 0x7FF00000 for _, top in found) else [total for total, _ in found]


def unmasked(value: Any) -> Any:
    """A masked array with NaN for what it masks. Anything else comes back as it is."""
    if type(value) is not np.ndarray and isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, value.data)
    return value


def copied(value: Any, name: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Finite numbers of our own, with 0 for any that is missing, and where those are, if any."""
    array = frozen(as_floats(unmasked(value), name).copy())
    if all_finite(array):
        return array, None
    missing = np.isnan(array)
    return require_finite(frozen(np.where(missing, 0.0, array)), name), missing


def viewed(value: Any, name: str) -> tuple[np.ndarray, np.ndarray | None, Watch | None]:
    """As `copied`, but a large matrix stays where it is."""
    if not isinstance(value, np.ma.MaskedArray):
        value = as_floats(value, name)
        large = value.size > MOST_COPIED and value.ndim == 2 and len(value) > 1
        if large and (checksum := _checksum(value)) is not None:
            return value, None, Watch(name, value, checksum)
    return *copied(value, name), None


def gaps(name: str, missing: np.ndarray, sources: np.ndarray) -> Affine:
    """A vector that has a gap wherever `sources` is not -1, but a flat place in `missing`."""
    rows = np.flatnonzero(sources >= 0)
    distinct, which = np.unique(sources.ravel()[rows], return_inverse=True)
    places = np.array(np.unravel_index(distinct, missing.shape or 1)).T[:, : missing.ndim]
    gap = Gap(name, places)
    entries = Entries(rows, gap.first + which, np.ones(len(rows)))
    return Affine(sources.size, None, entries, symbols=frozenset([gap]))


def places_of(missing: np.ndarray) -> np.ndarray:
    """The flat place of each missing value, and -1 for the others."""
    return np.where(missing, np.arange(missing.size).reshape(missing.shape), -1)


def without_gaps(e: Affine) -> tuple[Affine, Affine | None]:
    """e with 0 for its missing values, and a vector that has gaps in the same rows, if any."""
    found = [symbol for symbol in e.symbols if isinstance(symbol, Gap)]
    if not found:
        return e, None
    rest, terms = e.split(found)
    if not len(terms.rows):
        return rest, None
    places = np.concatenate([gap.first + np.arange(gap.size) for gap in found])
    marks = Entries(terms.rows, places[terms.serials], np.ones(len(terms.rows)))
    return rest, Affine(e.size, None, marks, symbols=frozenset(found))


def complete(e: Affine, user: str, idle: Any = False) -> Affine:
    """e, which must have no missing value but in the rows that are `idle`."""
    e, marks = without_gaps(e) if e.symbols else (e, None)
    if marks is not None:
        rows, serials, *_ = marks.entries
        for serial in serials[~np.broadcast_to(idle, e.size)[rows]][:1]:
            gap = next(gap for gap in marks.symbols if 0 <= serial - gap.first < gap.size)
            assert isinstance(gap, Gap)
            raise gap.refusal(serial - gap.first, user)
    return e
