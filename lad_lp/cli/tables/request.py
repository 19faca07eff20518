"""What is asked of a table, and what a file's reader hands back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

import pandas as pd


class Kind(Enum):
    """What a column is to be read as."""

    ANY = auto()  # Numbers or text, whichever it plainly is.
    NUMBERS = auto()
    CATEGORIES = auto()  # Numbers if all are numbers, and otherwise text.
    LABELS = auto()  # The same, but text too if numbers would lose a zero, as 007 would.
    TEXT = auto()


@dataclass(frozen=True)
class Request:
    """The columns to read, and the user's word on whatever a file may leave in doubt.

    Only the columns asked for are interpreted, so a fault in another one stops nothing. Their
    names also show which row is the header, and which sheet holds the table.
    """

    columns: Mapping[str, Kind] = field(default_factory=dict)
    optional: frozenset[str] = frozenset()  # Those of the columns that need not exist.
    others: bool = True  # Interpret every other named column too.
    verbatim: bool = False  # Keep the other columns as they were written, to write them out again.
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()


@dataclass
class Grid:
    """A header and the cells below it, which may still be text that spells numbers.

    The body's columns are numbered from 0, and its index holds the file's line or row numbers.
    """

    header: list[str]
    body: pd.DataFrame
    unit: str = "row"
    separator: str | None = None
    decimal: str | None = None  # The mark that the first rows prove.
    notes: list[str] = field(default_factory=list)


def shown(cell: object) -> str:
    """A cell, quoted and short enough for a message."""
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")
