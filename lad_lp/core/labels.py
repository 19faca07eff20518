"""How labelled data are matched. Nothing is ever paired against its labels in silence.

Labels are those of a pandas Series or DataFrame. Whatever has none is taken by position.

- A table, or a labelled variable, names its entries. What comes with it, such as weights, clusters
  or groups, is put in its order: `by_label`.
- Arrays are paired by position, as in NumPy, since none of them rules the others, and a lag or a
  permutation is meant as it is written: `by_position`.

Either way, a `LabelWarning` tells where entries with different labels end up side by side.
"""

from __future__ import annotations

import sys
from typing import Any, TypeAlias

from lad_lp.core.errors import DataWarning, warn

Labels: TypeAlias = Any  # A pandas Index, or None.


class LabelWarning(DataWarning):
    """Labelled data were paired by position, although their labels differ."""


def labels_of(value: Any, axis: int = 0) -> Labels:
    """The labels along an axis of a pandas object, or else None. pandas is not imported."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame):
        return value.axes[axis] if -value.ndim <= axis < value.ndim else None
    return None


def by_label(value: Any, labels: Labels, name: str, owner: str, axis: int = 0) -> Any:
    """`value`, with one entry along `axis` for each of the owner's `labels`, in their order.

    That takes labels that are equal, or that name each of the owner's once. Any other value comes
    back as it is, for the caller to check its length.

    >>> import pandas as pd
    >>> by_label(pd.Series({"b": 2, "c": 3, "a": 1}), pd.Index(["a", "b"]), "w", "data").tolist()
    [1, 2]
    """
    given = labels_of(value, axis)
    if given is None or labels is None or given.equals(labels):
        return value
    if given.is_unique and given.nlevels == labels.nlevels:
        places = given.get_indexer(labels)
        if (places >= 0).all():
            return value.take(places, axis=axis % value.ndim)
    cause = "it lacks some of those labels" if given.is_unique else "its labels repeat"
    check_alike(labels, given, owner, name, f"{name} cannot be matched by label, as {cause}")
    return value


def by_position(**values: Any) -> None:
    """Warn unless the rows of these arguments, which are paired by position, have like labels."""
    found = [(name, labels_of(value)) for name, value in values.items()]
    found = [(name, labels) for name, labels in found if labels is not None]
    for i, (name, labels) in enumerate(found):
        if not all(check_alike(first, labels, other, name) for other, first in found[:i]):
            return


def check_alike(
    first: Labels, second: Labels, name: str, other: str, cause: str = "arrays are not reordered"
) -> bool:
    """Whether two sets of labels may stand side by side. If not, the user is warned.

    Lengths that differ are the caller's to refuse. pandas numbers from 0 what was given no labels,
    so such a count does not contradict labels of another kind, such as dates.
    """
    if first is None or second is None or len(first) != len(second) or first.equals(second):
        return True
    ours, theirs = first.to_flat_index(), second.to_flat_index()
    if any(_is_count(a) and b.dtype.kind not in "iuf" for a, b in ((ours, theirs), (theirs, ours))):
        return True
    for i, (a, b) in enumerate(zip(ours, theirs, strict=True)):
        if _differ(a, b):
            warn(
                f"{name} and {other} are paired by position ({cause}), but their labels differ: "
                f"{a!r} and {b!r} at position {i}. Give them one index, or pass .to_numpy() if "
                "position is what you mean",
                LabelWarning,
            )
            return False
    return True


def _is_count(labels: Labels) -> bool:
    return labels.dtype.kind in "iu" and labels.equals(
        sys.modules["pandas"].RangeIndex(len(labels))
    )


def _differ(a: Any, b: Any) -> bool:
    """Two missing labels are alike. One would not compare, if it is pandas' NA."""
    missing = [sys.modules["pandas"].isna(label) for label in (a, b)]
    return missing[0] != missing[1] if any(missing) else bool(a != b)
