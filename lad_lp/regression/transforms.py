"""The functions that a formula may call: formulaic's, with guards, and a few of R's."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS as FORMULAIC

from lad_lp.core.errors import InputError
from lad_lp.regression.size_limits import require_room


def _sized(basis: Callable[..., Any]) -> Callable[..., Any]:
    """A basis that checks its size first, since it builds all its columns densely."""

    @functools.wraps(basis)
    def checked(x: Any, *arguments: Any, _state: Any, _context: Any, **options: Any) -> Any:
        sizes = [*arguments[:1], *(options.get(name) for name in ("df", "degree"))]
        width = max((int(s) for s in sizes if isinstance(s, numbers.Integral)), default=1)
        require_room("it", len(x), width, 24.0 * len(x) * width)
        return basis(x, *arguments, _state=_state, **options)

    return checked


def _tolerant(scaling: Callable[..., Any]) -> Callable[..., Any]:
    """A scaling that learns from the defined values, so that one NaN does not spread to all."""

    @functools.wraps(scaling)
    def learnt(x: Any, *arguments: Any, _state: Any, _context: Any, **options: Any) -> Any:
        if np.ndim(x) == 1 and (defined := pd.notna(x)).any() and not _state:
            scaling(x[defined], *arguments, _state=_state, **options)
        return scaling(x, *arguments, _state=_state, **options)

    return learnt


def _hashed(x: Any, levels: int, **options: Any) -> Any:
    require_room("it", len(x), levels, 24.0 * len(x) * levels)
    return FORMULAIC["hashed"](x, levels, **options)


def as_levels(values: pd.Series, levels: list[Any]) -> pd.Series:
    """Each value as the level that it equals, as True equals 1 and 1.0, or else missing."""
    places = {level: i for i, level in enumerate(levels)}
    codes, distinct = pd.factorize(values)
    found = np.array([*(places.get(value, -1) for value in distinct.tolist()), -1])
    return pd.Series(pd.Categorical.from_codes(found[codes], levels), values.index)


def _categorical(values: Any, *arguments: Any, levels: Any = None, **options: Any) -> Any:
    if levels is not None:
        levels, given = list(levels), pd.Series(values)
        values = as_levels(given, levels)
        outside = given[values.isna() & given.notna()].tolist()
        if outside:
            raise InputError(f"{outside[0]!r} is not among its levels; add it, or drop those rows")
    return FORMULAIC["C"](values, *arguments, levels=levels, **options)


def _lag(values: Any, offset: int = 1) -> pd.Series:
    """The value `offset` rows earlier in the data, and never one from across a dropped row."""
    values = pd.Series(values)
    return values.reindex(values.index - offset).set_axis(values.index)


TRANSFORMS: dict[str, Any] = {
    **FORMULAIC,
    **{name: _sized(FORMULAIC[name]) for name in ("bs", "cc", "cr", "cs", "poly")},
    **{name: _tolerant(FORMULAIC[name]) for name in ("center", "scale", "standardize")},
    **{name: getattr(np, name) for name in ("sqrt", "log1p", "sin", "cos", "tan")},
    "C": _categorical,
    "exp10": functools.partial(np.power, 10.0),
    "hashed": _hashed,
    "lag": _lag,
}
