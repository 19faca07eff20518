"""The values of a formula's factors on the complete rows of a table."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues
from formulaic.parser.types import Factor

from lad_lp.core.errors import InputError
from lad_lp.regression.evaluation import Statistics, days, evaluate
from lad_lp.regression.formula import Formula
from lad_lp.regression.table import LONGEST_WHOLE, Table, unknown
from lad_lp.regression.transforms import TRANSFORMS, as_levels

_DENSE_CONTRASTS = re.compile(r"\b(helmert|poly|diff)\b", re.IGNORECASE)
_MAY_OVERFLOW = re.compile(r"\*|<<|\b(?!I\(|astype\()\w+\(")
_MOSTLY = 0.8  # Text is taken for damaged numbers if this share of its rows or values are numbers.


@dataclass(frozen=True)
class Values:
    """A factor's values: `raw` for formulaic, and either `categories` or `numbers` by column."""

    label: str
    raw: Any
    categories: pd.Series | None = None
    numbers: tuple[np.ndarray, ...] = ()

    def missing(self) -> np.ndarray:
        if self.categories is not None:
            return self.categories.isna().to_numpy()
        return np.logical_or.reduce([np.isnan(column) for column in self.numbers])

    def at_levels(self, levels: list[Any]) -> Values:
        """The categories as these levels, which they equal. Any other becomes missing."""
        assert self.categories is not None
        raw = coded = as_levels(self.categories, levels)
        if isinstance(self.raw, FactorValues):
            raw = FactorValues(coded, self.raw.__formulaic_metadata__)
        return Values(self.label, raw, categories=coded)

    def size(self) -> tuple[int, float]:
        """About how many columns it makes, and how many of them are not zero in a row."""
        if self.categories is not None:
            levels = self.categories.nunique()
            return levels, levels if _DENSE_CONTRASTS.search(self.label.partition(",")[2]) else 1
        if len(self.numbers) == 1:
            return 1, 1
        filled = sum(np.count_nonzero(column) for column in self.numbers)
        return len(self.numbers), filled / len(self.numbers[0])


@dataclass(frozen=True)
class Scope:
    """What factors are evaluated in. `columns` has the table's `rows` only, by alias."""

    formula: Formula
    table: Table
    rows: np.ndarray
    columns: Mapping[str, pd.Series]
    context: Mapping[str, Any]
    state: dict[str, Any]
    statistics: Mapping[str, Statistics] = field(default_factory=dict)

    def among(self, places: np.ndarray) -> Scope:
        """For some of these rows."""
        columns = {alias: column.iloc[places] for alias, column in self.columns.items()}
        return replace(self, rows=self.rows[places], columns=columns)

    def evaluate(self, factor: Factor) -> Values:
        """The factor's values, which are finite numbers, categories or missing."""
        label, raw = self.formula.label(factor), self._run(factor)
        plain = raw.__wrapped__ if isinstance(raw, FactorValues) else raw
        parts = self._parts(label, plain)
        if isinstance(raw, FactorValues):
            if raw.__formulaic_metadata__.kind is Factor.Kind.CATEGORICAL:
                return Values(label, raw, categories=parts[0])
        elif len(parts) == 1 and parts[0].dtype.kind in "OUS":
            self._refuse_damaged_numbers(label, parts[0])
            categories = parts[0].astype("category")
            return Values(label, categories, categories=categories)
        numbers = tuple(self._finite(label, part) for part in parts)
        single = not isinstance(plain, dict) and np.ndim(plain) == 1
        return Values(label, numbers[0] if single else raw, numbers=numbers)

    def _run(self, factor: Factor) -> Any:
        # Integers would overflow silently in x**3, but they make better names for levels.
        exact = factor.expr.startswith(("C(", "hashed("))
        safe = not _MAY_OVERFLOW.search(factor.expr)
        columns = {a: _plain(self.columns[a], exact, safe) for a in self.formula.columns([factor])}
        if factor.expr in columns:
            return columns[factor.expr]
        if factor.eval_method is Factor.EvalMethod.LOOKUP and factor.expr not in self.context:
            raise unknown("column", factor.expr, self.table.names)
        names = {**TRANSFORMS, **self.context, **columns}
        try:
            with np.errstate(all="ignore"):
                return evaluate(factor.expr, names, self.state, self.statistics.get(factor.expr))
        except NameError as error:
            called = f"{error.name}(" in factor.expr
            kind, known = ("function", TRANSFORMS) if called else ("column", self.table.names)
            problem = unknown(kind, error.name or "", known)
            raise InputError(
                f"in {self.formula.label(factor)}, {problem}; "
                "pass a function or value of your own in context="
            ) from error
        except Exception as error:  # A formula is code, and may raise anything.
            reason = self.formula.restored(str(error))
            if "`extrapolation`" in reason:
                reason = (
                    "a value is outside the spline's range; drop that row, or add "
                    "extrapolation='extend' or 'clip' to the term"
                )
            elif "xor" in reason:
                reason = "^ is not a power in Python; write **"
            text = [c for c in columns.values() if c.dtype == "str" and not exact]
            for column in text:
                self._refuse_damaged_numbers(self.formula.label(factor), column)
            raise InputError(f"cannot compute {self.formula.label(factor)}: {reason}") from error

    def _parts(self, label: str, values: Any) -> list[pd.Series]:
        if isinstance(values, dict | pd.DataFrame):
            parts = [part for _, part in values.items()]
        else:
            parts = (
                list(values.T) if isinstance(values, np.ndarray) and values.ndim == 2 else [values]
            )
        if not parts or any(np.shape(part) != self.rows.shape for part in parts):
            raise InputError(f"{label} does not give one value for each row; use a column in it")
        return [pd.Series(part, copy=False).reset_index(drop=True) for part in parts]

    def _finite(self, label: str, values: pd.Series) -> np.ndarray:
        values = days(values)
        if values.dtype.kind not in "biuf":
            raise InputError(
                f"{label} holds {values.dtype} values; convert them to real numbers, "
                f"or write C({label}) for categories"
            )
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        infinite = np.isinf(numbers)
        if infinite.any():
            i = int(infinite.argmax())
            raise InputError(
                f"{label} is {numbers[i]} at {self.table.place(self.rows[i])}; "
                "drop that row or give it a finite value"
            )
        return numbers

    def _refuse_damaged_numbers(self, label: str, values: pd.Series) -> None:
        if isinstance(values.dtype, pd.CategoricalDtype) or not values.count():
            return
        distinct = values.reset_index(drop=True).dropna().drop_duplicates()
        numbers = pd.to_numeric(distinct, errors="coerce")
        words = distinct[numbers.isna()]
        share = min(len(words) / len(distinct), values.isin(words).sum() / values.count())
        if share > 1 - _MOSTLY or (numbers % 1 == 0).all():
            return
        found = "numbers stored as text"
        if len(words):
            place = self.table.place(self.rows[words.index[0]])
            found = f"{words.iloc[0]!r:.40} among numbers at {place}"
        raise InputError(
            f"{label} has {found}; convert the column to numbers, or wrap it in C() for categories"
        )


def _plain(column: pd.Series, exact: bool, safe: bool) -> pd.Series:
    """A column with no missing values, in a dtype that NumPy knows.

    Whole numbers stay so if they are `exact`, or too long for a float and `safe` from overflow.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if column.dtype == object:  # Whole numbers of more than 64 bits.
        return column if exact else column.astype(float)
    if column.dtype.kind in "iu" and len(column):
        largest = max(int(column.max()), -int(column.min()))
        if largest >= 1 << 63:
            return column.astype(object if exact else float)
        whole = exact or (safe and LONGEST_WHOLE < largest < 1 << 62)
        return column.astype(np.int64 if whole else float)
    return column.astype(bool) if column.dtype.kind == "b" else column
