"""One view of a user's data frame, whichever library made it."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lad_lp.core.errors import InputError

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
        if isinstance(value, pd.Series):
            if not value.index.equals(self.index) and isinstance(self.frame, pd.DataFrame):
                covers = value.index.is_unique and self.index.isin(value.index).all()
                value = value.reindex(self.index) if covers else value
        elif not isinstance(value, np.ma.MaskedArray):
            value = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
            value = value[:, 0] if value.shape[1:] == (1,) else value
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


def _as_frame(data: Any) -> Any:
    if isinstance(data, pd.DataFrame):
        return data.copy(deep=False)  # Copy on write keeps the user's later changes out.
    if type(data).__module__.startswith("polars."):
        data = data.collect() if hasattr(data, "collect") else data
        if hasattr(data, "columns"):
            return data
    elif hasattr(data, "column_names") and hasattr(data, "to_pandas"):
        return data.to_pandas()
    elif isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        single = isinstance(data, Mapping) and all(map(pd.api.types.is_scalar, data.values()))
        try:
            return pd.DataFrame([data] if single else data)
        except (ValueError, TypeError) as error:
            raise InputError(f"data is not a table ({error}); give columns one length") from error
    raise InputError(
        f"data is a {type(data).__name__}; pass a pandas or Polars DataFrame, or a dict of columns"
    )


def _from_polars(column: Any) -> pd.Series:
    values = pd.Series(column.to_numpy())
    if type(column.dtype).__name__ == "Enum":
        return values.astype(pd.CategoricalDtype(column.dtype.categories.to_list()))
    return values.astype("Int64") if column.dtype.is_integer() and column.null_count() else values


def _typed(column: pd.Series) -> pd.Series:
    """Numbers that are stored as objects become numbers, and a mixture becomes text."""
    if column.dtype.kind == "f":
        return column.astype(float)
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind not in "OUS":
        return column
    held = pd.api.types.infer_dtype(column, skipna=True)
    if held in _NUMBERS or column.isna().all():
        return pd.Series(column.to_numpy(dtype=object, na_value=np.nan).astype(float))
    if held == "boolean":
        return column.astype("boolean")
    return pd.to_datetime(column) if held == "date" else column.astype("str")
