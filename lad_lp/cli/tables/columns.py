"""From one column's cells to numbers or labels, or to a message that says why it is neither."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from lad_lp.cli.tables import cells
from lad_lp.cli.tables.names import tidy
from lad_lp.cli.tables.request import Grid, Kind, Request, shown
from lad_lp.core.errors import InputError

_TRUTH = {"true": 1.0, "false": 0.0}

_PADDED = re.compile(r"0\d+")


def interpret(name: str, place: int, kind: Kind, grid: Grid, request: Request) -> pd.Series:
    """The column at this place in the grid, as numbers or as labels."""
    column = grid.body[place]
    if isinstance(column.dtype, pd.CategoricalDtype) and kind is not Kind.NUMBERS:
        return column  # The file declares it, with the order of its levels.
    if column.dtype.kind in "iuf" and kind in (Kind.ANY, Kind.NUMBERS):
        marks = [cells.readings(mark)[0] for mark in request.missing]
        whole = column.dtype in (np.int64, "Int64") and not column.hasnans
        values = column.astype(np.int64 if whole else float)
        values = values.mask(values.isin(marks)) if marks else values
        if np.isfinite(values).any() and not np.isinf(values).any():
            return values
    return _Column(name, column, grid, request).read(kind)


class _Column:
    """A column as its distinct cells, each of which is looked at once."""

    def __init__(self, name: str, column: pd.Series, grid: Grid, request: Request) -> None:
        self.name, self.index, self.grid, self.request = name, column.index, grid, request
        try:
            self.codes, distinct = pd.factorize(column, use_na_sentinel=False)
        except TypeError:
            raise InputError(
                f"column {shown(name)} holds lists; give each value a column"
            ) from None
        self.cells = distinct.astype(object).where(distinct.notna(), "").tolist()
        self.labels = [_label(cell) for cell in self.cells]
        self.counts = np.bincount(self.codes)
        self.point, self.comma = np.array([cells.readings(cell) for cell in self.cells]).T
        marks = [cells.readings(mark)[0] for mark in request.missing]
        self.declared = self._among(request.missing) | np.isin(self.point, marks)
        self.missing = self.declared | self._among(cells.MISSING_NUMBER)
        self.numbers = ~(self.missing | (np.isnan(self.point) & np.isnan(self.comma)))
        self.words = ~(self.missing | self.numbers)

    def read(self, kind: Kind) -> pd.Series:
        if kind is Kind.LABELS:
            padded = any(map(_PADDED.fullmatch, self.labels)) or self._twins(self.point).any()
            kind = Kind.TEXT if padded else Kind.CATEGORIES
        if self.missing.all() and kind is not Kind.TEXT:
            raise InputError(
                f"column {shown(self.name)} has no values; fill it in, or leave it out"
            )
        if kind is not Kind.TEXT and (self.missing | self._among(_TRUTH)).all():
            truth = self._spread([_TRUTH.get(label.lower(), math.nan) for label in self.labels])
            return truth.map({1.0: True, 0.0: False}) if kind is Kind.CATEGORIES else truth
        if kind is Kind.TEXT or (kind is Kind.CATEGORIES and self.words.any()):
            return self._text(declared=True)
        if not self.words.any():
            return self._levels() if kind is Kind.CATEGORIES else self._spread(self._values())
        self._require_no_measure()
        if kind is Kind.NUMBERS or 4 * self._rows(self.numbers) >= self._rows(~self.missing):
            others = self._rows(self.words) - 1
            raise self._error(
                self.words,
                "which is not a number" + (f" (nor are {others} more)" if others else ""),
                "correct it, name it with --missing"
                + ("" if kind is Kind.NUMBERS else f", or {self._as_categories}"),
            )
        if self.numbers.any():
            self._note(self.numbers, "a number among words; the column was read as categories")
        return self._text(declared=False)

    def _values(self) -> np.ndarray:
        decimal = self.request.decimal or self._decimal()
        values = np.where(self.missing, np.nan, self.point if decimal == "." else self.comma)
        if (wrong := self.numbers & np.isnan(values)).any():
            cure = "write every number in one way, and name the mark with --decimal"
            raise self._error(wrong, f"but the decimal mark is {decimal!r}", cure)
        if np.isinf(values).any():
            raise self._error(np.isinf(values), "which is not finite", "correct it, or blank it")
        signs = [cells.CURRENCY.search(label) for label in self.labels]
        first = next((sign[0] for sign in signs if sign), None)
        if (foreign := np.array([bool(sign and sign[0] != first) for sign in signs])).any():
            raise self._error(foreign, f"but others are in {first}", "convert them to one currency")
        return values

    def _decimal(self) -> str:
        """The mark that this column proves, or else the file; 1,234 and 1.234 prove nothing."""
        points, commas = (self._rows(self.numbers & np.isnan(v)) for v in (self.comma, self.point))
        proved = None if points == commas == 0 else "." if points >= commas else ","
        doubtful = self.numbers & ((self.point < self.comma) | (self.point > self.comma))
        if not doubtful.any():
            return proved or "."
        if proved and self.grid.decimal in (None, proved):
            return proved
        mark = "," if "," in self.labels[doubtful.argmax()] else "."
        decimal = self.grid.decimal or self._customary(mark, doubtful)
        if decimal is None:
            cure = "say which with --decimal . or --decimal ,"
            raise self._error(doubtful, f"whose {mark!r} may mark decimals or thousands", cure)
        if decimal != mark or not self.grid.decimal:
            role = "decimals" if decimal == mark else "thousands"
            self._note(doubtful, f"whose {mark!r} was taken to mark {role}; if not, give --decimal")
        return decimal

    def _customary(self, mark: str, doubtful: np.ndarray) -> str | None:
        """A point, where custom leaves little doubt. 980 beside 1.020 suggests thousands."""
        if self.grid.separator == ",":
            return "."
        even = (doubtful == self.numbers).all()
        return "." if mark == "." and even and self.grid.separator != ";" else None

    def _levels(self) -> pd.Series:
        """Numbers that name categories. Whole ones stay whole, and long codes stay distinct."""
        values = self._values()
        if np.nanmax(np.abs(values)) >= 2**53:
            return self._text(declared=True)
        if (twins := self._twins(values)).any():
            self._note(twins, "and the same number spelt otherwise; they were read as one category")
        levels = self._spread(values)
        if (values[self.numbers] % 1).any():
            return levels
        return levels.astype("Int64").astype("category") if levels.hasnans else levels.astype(int)

    def _twins(self, values: np.ndarray) -> np.ndarray:
        """The labels, such as 1.10 after 1.1, that are an earlier one's number."""
        again = pd.Series(values).duplicated() & ~pd.Series(self.labels).duplicated()
        return again.to_numpy() & self.numbers & ~np.isnan(values)

    def _text(self, *, declared: bool) -> pd.Series:
        missing = self.declared | self._among(cells.MISSING)
        kept = [label for label, gone in zip(self.labels, missing, strict=True) if not gone]
        # Among EU and APAC, or among DE and FR, NA is a place.
        if len(kept) > 1 and all(
            code.isupper() and code.isalpha() and 1 < len(code) < 6 for code in kept
        ):
            place = np.array([label == "NA" for label in self.labels]) & ~self.declared
            if place.any() and not {"YES", "NO"} & set(kept):
                self._note(place, "which was read as a category; if it is not, give --missing NA")
                missing &= ~place
        self._check_spelling(np.flatnonzero(~missing), declared)
        labels = pd.array(self.labels, dtype="str")
        labels[missing] = None
        return pd.Series(labels.take(self.codes), index=self.index)

    def _check_spelling(self, present: np.ndarray, declared: bool) -> None:
        """Labels that differ only in case, width or a final stop are likely to be one."""
        usual: dict[str, str] = {}
        for i in sorted(present, key=lambda i: -self.counts[i]):
            label = self.labels[i]
            key = " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())
            if usual.setdefault(key, label) != label:
                which, fault = np.arange(len(self.labels)) == i, f"and also {shown(usual[key])}"
                if not declared:
                    cure = f"spell them alike, or if they differ, {self._as_categories}"
                    raise self._error(which, fault, cure)
                return self._note(which, f"{fault}; they were read as different categories")

    def _require_no_measure(self) -> None:
        """Dates, and numbers with a unit, would otherwise pass for a factor with many levels."""
        half = self._rows(~self.missing) / 2
        dates = np.array([bool(cells.DATE.fullmatch(label)) for label in self.labels])
        if self._rows(dates) > half:
            cure = f"give it as a number, such as days since the start, or {self._as_categories}"
            raise self._error(dates, "which is a date or a time", cure)
        units = [match and match[1] for match in map(cells.WITH_UNIT.fullmatch, self.labels)]
        tally: Counter[Any] = Counter()
        for unit, count in zip(units, self.counts * self.words, strict=True):
            tally[unit] += count if unit else 0
        unit, count = tally.most_common(1)[0]
        if count > half:
            which = np.array([other == unit for other in units])
            cure = f"keep the unit in the header only, or {self._as_categories}"
            raise self._error(which, f"a number with the unit {shown(unit)}", cure)

    @property
    def _as_categories(self) -> str:
        spelled = self.name if self.name.isidentifier() else f"`{self.name}`"
        return f"write C({spelled}) to read the column as categories"

    def _among(self, marks: Iterable[str]) -> np.ndarray:
        lowered = {mark.strip().lower() for mark in marks}
        return np.array([label.lower() in lowered for label in self.labels])

    def _rows(self, which: np.ndarray) -> int:
        return int(self.counts[which].sum())

    def _spread(self, values: Any) -> pd.Series:
        return pd.Series(np.asarray(values)[self.codes], index=self.index)

    def _first(self, which: np.ndarray) -> str:
        row = which[self.codes].argmax()
        cell = shown(self.labels[self.codes[row]])
        return f"{self.grid.unit} {self.index[row]}: column {shown(self.name)} has {cell}"

    def _error(self, which: np.ndarray, fault: str, cure: str) -> InputError:
        return InputError(f"{self._first(which)}, {fault}; {cure}")

    def _note(self, which: np.ndarray, remark: str) -> None:
        self.grid.notes.append(f"{self._first(which)}, {remark}")


def _label(cell: Any) -> str:
    """A cell as text. A spreadsheet's 3.0 is the label 3."""
    return tidy(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
