"""Where the table lies among a file's rows: below titles and units, above totals and footnotes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lad_lp.cli.tables.cells import DASHES, is_filled, is_number, is_word, proved_decimal
from lad_lp.cli.tables.names import folded, tidy
from lad_lp.cli.tables.request import Grid, shown
from lad_lp.core.errors import InputError

HEAD = 500  # The rows from which the layout is judged.
_FOOT = 50  # The rows that may follow the table.
_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|summe|gesamt|totaal|totale|合计|合計|итого"
    r"|mean|average|median):?",
    re.IGNORECASE,
)

Row = Sequence[Any]


@dataclass(frozen=True)
class Layout:
    """The shape of a table, as its first rows show it."""

    rows: Sequence[Row]
    at: int  # The header's row.
    matches: int  # The names asked for that are in it.
    width: int  # The usual number of fields in a row of data.
    numeric: frozenset[int]  # The columns that mostly hold numbers.

    @property
    def header(self) -> list[str]:
        return [tidy(cell) if is_filled(cell) else "" for cell in self.rows[self.at]]

    @property
    def units(self) -> int | None:
        """The row below the header, if it has words or dashes wherever numbers belong."""
        below = (i for i in range(self.at + 1, len(self.rows)) if extent(self.rows[i]))
        if (i := next(below, None)) is None or any(map(is_number, self.rows[i])):
            return None
        cells = [cell for j, cell in enumerate(self.rows[i]) if j in self.numeric]
        units = [cell for cell in cells if is_word(cell) or str(cell).strip() in DASHES]
        return i if len(units) > 1 else None

    @property
    def start(self) -> int:
        """The first row of data."""
        return (self.units or self.at) + 1

    @property
    def decimal(self) -> str | None:
        rows = self.rows[self.start :]
        return proved_decimal(row[j] for row in rows for j in self.numeric if j < len(row))

    def remarks(self, numbers: Sequence[int], unit: str) -> list[str]:
        """What is left out above the data, given each row's number. Refuses a missing header."""
        header = self.rows[self.at]
        if not self.matches and all(is_number(cell) for cell in header if is_filled(cell)):
            raise InputError(
                f"there is no header: {unit} {numbers[self.at]} holds only numbers; "
                "add a row of column names above them"
            )
        notes = []
        if any(map(extent, self.rows[: self.at])):
            notes.append(f"the header is on {unit} {numbers[self.at]}; what is above was left out")
        if self.units is not None:
            notes.append(f"{unit} {numbers[self.units]} was left out, as a row of units")
        return notes


def extent(row: Row) -> int:
    """The number of cells up to the last filled one."""
    return next((j for j in range(len(row), 0, -1) if is_filled(row[j - 1])), 0)


def locate(rows: Sequence[Row], names: Collection[str]) -> Layout | None:
    """The layout of these first rows, or None if all are blank."""
    filled = [i for i, row in enumerate(rows) if extent(row)]
    if not filled:
        return None
    # The later rows with numbers are the surest to be data.
    data = [rows[i] for i in filled if any(map(is_number, rows[i]))] or [rows[i] for i in filled]
    data = data[(len(data) - 1) // 2 :]
    votes: Counter[int] = Counter()
    for row in data:
        for j, cell in enumerate(row):
            votes[j] += 1 if is_number(cell) else -is_word(cell)
    numeric = frozenset(j for j, vote in votes.items() if vote > 0)
    wanted = set(map(folded, names))

    def merit(i: int) -> tuple[int, ...]:
        row = rows[i]
        matches = len(wanted & {folded(str(cell)) for cell in row if is_filled(cell)})
        if matches > 1:
            return (matches,)
        titles = sum(is_word(cell) for j, cell in enumerate(row) if j in numeric)
        return matches, titles, sum(map(is_filled, row))

    at = max(filled, key=merit)
    width = Counter(map(len, data)).most_common(1)[0][0]
    return Layout(rows, at, merit(at)[0], width, numeric)


def without_foot(grid: Grid, numeric: Collection[int]) -> Grid:
    """Leave out the totals and footnotes that end a table, with a note for each."""
    body, notes = grid.body, []
    for number, *row in body.iloc[: -_FOOT - 1 : -1].itertuples(name=None):
        place = next((j for j, cell in enumerate(row) if is_filled(cell)), 0)
        label = row[place]
        if len(body) == 1 or not is_word(label):
            break
        if _SUMMARY.fullmatch(label.strip()) and (body[place] == label).sum() == 1:
            kind = "a summary of the others"
        elif len({place, *numeric}) > 1 and extent(row) == place + 1:
            if place not in numeric and body.index[-2] == number - 1:
                break  # It may as well be a row with a label and no values.
            kind = "a footnote"
        else:
            break
        notes.append(f"{grid.unit} {number} ({shown(label)}) was left out, as {kind}")
        body = body.iloc[:-1]
    grid.body, grid.notes = body, grid.notes + notes[::-1]
    return grid


def ends_in_total(frame: pd.DataFrame) -> bool:
    """Whether, in two or more columns and in every one of numbers, the last is the others' sum."""
    columns = [
        column.to_numpy(float) for _, column in frame.items() if column.dtype in (float, int)
    ]
    with np.errstate(all="ignore"):
        return (len(frame) > 4 and len(columns) > 1) and all(
            abs(np.nansum(values[:-1]) - values[-1]) < 1e-6 * abs(values[-1]) for values in columns
        )
