"""One view of a user's data frame, whichever library made it."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lad_lp.core.errors import InputError
from lad_lp.core.labels import by_label

LONGEST_WHOLE = 1 << 53  # Beyond this, floats merge whole numbers.

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}


class Table:
    """A pandas or Polars frame, or a mapping of columns. Columns are converted on request."""

    def __init__(self, data: Any) -> None:
        self.frame = _as_frame(data)
        self.names = [str(label) for label in self.frame.columns]
        self.index = getattr(self.frame, "index", pd.RangeIndex(len(self.frame)))

    def __len__(self) -> int:
        return len(self.index)

    def column(self, name: str) -> pd.Series:
        """The column of this name, indexed by position, with a dtype that fits its values."""
        if name not in self.names:
            raise unknown("column", name, self.names)
        if self.names.count(name) > 1:
            raise InputError(f"data has more than one column named {name!r}; rename the others")
        if isinstance(self.frame, pd.DataFrame):
            return _typed(self.frame.iloc[:, self.names.index(name)].reset_index(drop=True))
        return _typed(_from_polars(self.frame[name]))

    def aligned(self, value: Any, name: str) -> pd.Series:
        """One value for each row: a column by its name, a Series by its index, or an array."""
        if isinstance(value, str):
            return self.column(value)
        if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
            value = value.iloc[:, 0]
        if isinstance(value, pd.Series):
            value = by_label(value, getattr(self.frame, "index", None), name, "data")
        elif _is_polars(value) and hasattr(value, "null_count") and len(value.shape) == 1:
            value = _from_polars(value)
        elif hasattr(value, "to_pylist"):
            value = _from_arrow(value)
        else:
            value = np.asanyarray(value, dtype=object if isinstance(value, list | tuple) else None)
            value = _unmasked(value.reshape(-1) if value.shape[1:] == (1,) else value)
        if value.shape != (len(self),):
            raise InputError(
                f"{name} has shape {value.shape}; pass a column's name, or one value for each of "
                f"the {len(self)} rows of data"
            )
        return _typed(pd.Series(value).reset_index(drop=True))

    def place(self, position: int) -> str:
        """A row as the user knows it: by its label, after the index's name if it has one."""
        return f"{self.index.name or 'row'} {self.index[position]}"


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among these, with the nearest that is."""
    known = list(known)
    folded = {item.casefold(): item for item in known}
    close = difflib.get_close_matches(name.casefold()[:100], folded, 1)
    listed = ", ".join(repr(item) for item in known[:12])
    cure = f"did you mean {folded[close[0]]!r}? Choose" if close else "choose"
    more = ", ..." * (len(known) > 12)
    return InputError(f"there is no {kind} {name[:100]!r}; {cure} from {listed}{more}")


def chosen(known: Sequence[str], names: str | Sequence[str]) -> list[int]:
    """The places of the coefficients that the user names."""
    names = [names] if isinstance(names, str) else names
    if not len(names):
        raise InputError("names is empty; name a coefficient, or pass None")
    for name in names:
        if name not in known:
            raise unknown("coefficient", str(name), known)
    return [known.index(name) for name in names]


def _as_frame(data: Any) -> Any:
    if isinstance(data, pd.DataFrame):
        return data.copy(deep=False)  # Copy on write keeps the user's later changes out.
    if _is_polars(data):
        data = data.collect() if hasattr(data, "collect") else data
        if hasattr(data, "columns"):
            return data
    elif hasattr(data, "column_names") and hasattr(data, "to_pandas"):
        return data.to_pandas(integer_object_nulls=True)
    elif isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        single = isinstance(data, Mapping) and all(map(pd.api.types.is_scalar, data.values()))
        try:
            if single:
                return pd.DataFrame([data])
            if isinstance(data, np.ndarray):
                data = {name: data[name] for name in data.dtype.names or ()}
            return pd.DataFrame({name: _unmasked(column) for name, column in data.items()})
        except (ValueError, TypeError) as error:
            raise InputError(f"data is not a table ({error}); give columns one length") from error
    raise InputError(
        f"data is a {type(data).__name__}; pass a pandas or Polars DataFrame, or a dict of columns"
    )


def _is_polars(data: Any) -> bool:
    return type(data).__module__.startswith("polars.")


def _unmasked(column: Any) -> Any:
    """A column with None for what is masked, and whose whole numbers pandas will not round."""
    if isinstance(column, np.ma.MaskedArray) and column.ndim == 1:
        plain = column.dtype.kind in "fMm" or not np.ma.is_masked(column)
        return pd.Series(column).array if plain else _objects(column.tolist())
    if isinstance(column, list | tuple) or getattr(column, "dtype", None) == np.dtype(object):
        plain = isinstance(column, pd.Series) or getattr(column, "ndim", 1) != 1
        if not plain and any(item is None or item is np.ma.masked for item in column):
            return _objects([None if item is np.ma.masked else item for item in column])
    return column


def _objects(items: list[Any]) -> np.ndarray:
    return np.fromiter(items, object, len(items))


def _from_arrow(column: Any) -> pd.Series:
    return column.to_pandas(integer_object_nulls=True)


def _from_polars(column: Any) -> pd.Series:
    if column.dtype.is_integer() and (column.null_count() or "128" in str(column.dtype)):
        values = pd.Series(_objects(column.to_list()))
        return values if _is_long(values) else values.astype("Int64")
    values = pd.Series(column.to_numpy())
    if type(column.dtype).__name__ == "Enum":
        return values.astype(pd.CategoricalDtype(column.dtype.categories.to_list()))
    zone = getattr(column.dtype, "time_zone", None)
    return values.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else values


def _is_long(column: pd.Series) -> bool:
    """Whether these are whole numbers, some of which a float cannot hold."""
    given = column.dropna().tolist()
    return any(LONGEST_WHOLE < abs(v) < np.inf for v in given) and all(
        not isinstance(v, float) and abs(v) < np.inf and v == int(v) for v in given
    )


def _typed(column: pd.Series) -> pd.Series:
    """Numbers and dates that are stored as objects become such, and a mixture becomes text."""
    if column.dtype.kind == "f":
        return column.astype(float)
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind in "Mm":
        column = column.astype(object)
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind not in "OUS":
        return column
    held = pd.api.types.infer_dtype(column, skipna=True)
    if held in _NUMBERS or column.isna().all():
        if _is_long(column):
            return pd.Series(_objects([None if pd.isna(v) else int(v) for v in column]))
        return pd.Series(column.to_numpy(dtype=object, na_value=np.nan).astype(float))
    if held == "boolean":
        return column.astype("boolean")
    if held in ("date", "datetime", "datetime64"):
        zones = {getattr(moment, "tzinfo", None) for moment in column.dropna()}
        return pd.to_datetime(column, utc=len(zones) > 1)
    return pd.to_timedelta(column) if held.startswith("timedelta") else column.astype("str")
