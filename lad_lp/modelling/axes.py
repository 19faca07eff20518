"""The labels along a formula's axes, and how they follow it. The rules are core/labels.py's.

A labelled variable rules the order of what it meets. Labels that came with a constant, or that
indexing has moved, only warn where they disagree.
"""

from __future__ import annotations

import sys
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lad_lp.core.labels import Labels, by_label, check_alike, labels_of


class Axis(NamedTuple):
    labels: Labels
    rules: bool = False
    moved: bool = False
    shown: bool = False  # Whether values come back with these labels.


Axes: TypeAlias = tuple[Axis | None, ...] | None


def axes_of(value: Any) -> Axes:
    """Those of a pandas object."""
    if labels_of(value) is None:
        return None
    return tuple(Axis(labels) for labels in value.axes)


def padded(axes: Axes, ndim: int) -> list[Axis | None]:
    """As broadcasting lines them up."""
    return [None] * (ndim - len(axes or ())) + list(axes or ())


def packed(axes: list[Axis | None]) -> Axes:
    return tuple(axes) if any(axes) else None


def obedient(axes: Axes) -> Axes:
    """The same labels, none of which rules."""
    return axes and tuple(axis and axis._replace(rules=False) for axis in axes)


def order(first: Axis | None, second: Axis | None, owner: str, name: str) -> np.ndarray | None:
    """The places in `second` that put it in the order of `first`, if that rules and they differ."""
    if not (first and second and first.rules) or second.moved or first.labels.equals(second.labels):
        return None
    places = sys.modules["pandas"].Series(np.arange(len(second.labels)), index=second.labels)
    return by_label(places, first.labels, name, owner).to_numpy()


def paired(
    first: Axis | None, second: Axis | None, name: str, other: str, lagged: bool
) -> Axis | None:
    """The axis that two make side by side. `lagged` lets moved labels differ in silence."""
    if not (first and second):
        return first or second
    first, second = (second, first) if second.rules else (first, second)
    kept = first._replace(shown=first.shown or second.shown)
    if first.labels.equals(second.labels):
        return kept
    if lagged and (first.moved or second.moved):
        return kept if first.rules else None
    if not first.rules or second.moved:  # Otherwise `order` has spoken.
        check_alike(first.labels, second.labels, name, other)
    return kept


def followed(axes: Axes, shape: tuple[int, ...], index: np.ndarray) -> Axes:
    """The axes of an array that holds these flat places of one with this shape."""
    if not axes or not index.size or not index.ndim:
        return None
    found: list[Axis | None] = [None] * index.ndim
    for axis, places in zip(axes, np.unravel_index(index, shape), strict=True):
        varying = [d for d in range(index.ndim) if np.diff(places, axis=d).any()]
        if not varying and index.shape == (1,) and len(shape) == 1:
            varying = [0]
        if axis and len(varying) == 1:
            line = np.moveaxis(places, varying[0], -1)[(0,) * (index.ndim - 1)]
            if not np.array_equal(line, np.arange(len(axis.labels))):
                axis = Axis(axis.labels.take(line), False, True, axis.shown)
            found[varying[0]] = axis
    return packed(found)


def positions(key: Any, axes: Axes, name: str) -> Any:
    """An index in which labels have become places.

    Whole numbers are places already, unless a variable's own labels are such numbers, like years.
    """
    keys, d = list(key) if isinstance(key, tuple) else [key], 0
    widths = [_width(item) for item in keys]
    for i, (item, width) in enumerate(zip(keys, widths, strict=True)):
        axis = axes[d] if axes and d < len(axes) and width == 1 else None
        d += len(axes or ()) - sum(widths) if item is Ellipsis else width
        if axis is None or isinstance(item, slice):
            continue
        kind = np.asarray(item).dtype.kind
        if kind == "b":
            keys[i] = np.asarray(by_label(item, axis.labels, "the mask", name))
        elif np.size(item) and (kind not in "iu" or (axis.rules and _is_numbered(axis.labels))):
            find = axis.labels.get_loc
            keys[i] = [find(label) for label in item] if np.ndim(item) else find(item)
    return tuple(keys)


def _width(item: Any) -> int:
    """How many axes an item of an index takes."""
    if item is None or item is Ellipsis:
        return 0
    return np.ndim(item) if np.asarray(item).dtype == bool else 1


def _is_numbered(labels: Labels) -> bool:
    return labels.dtype.kind in "iu" and not np.array_equal(labels, np.arange(len(labels)))


def labelled(values: np.ndarray, axes: Axes, name: str | None = None) -> Any:
    """The values as a Series or a DataFrame, if they stem from a labelled variable."""
    if not axes or len(axes) > 2 or not any(axis and axis.shown for axis in axes):
        return values
    import pandas as pd

    labels = [axis.labels if axis else None for axis in axes]
    return (
        pd.Series(values, *labels, name=name) if len(axes) == 1 else pd.DataFrame(values, *labels)
    )
