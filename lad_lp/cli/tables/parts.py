"""A folder of Parquet files as parts, each of which one task can read."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd

from lad_lp.cli.tables import cells
from lad_lp.cli.tables.binary import as_frame, reading_as
from lad_lp.cli.tables.columns import interpret
from lad_lp.cli.tables.names import chosen, tidy
from lad_lp.cli.tables.request import Grid, Kind, Request
from lad_lp.core.errors import InputError, require

_ROWS = 1 << 20  # A part takes a file's row groups until it has this many rows.
_SUFFIXES = (".parquet", ".parq", ".pq")
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"
_PEERS = 16  # A key is read beside this many of its first values, and as many of its last.


@dataclass(frozen=True)
class Part:
    """Row groups of one file. Folders named `key=value` above it add columns.

    `peers` has other values of each key, which show whether 01 is a number and NA a place.
    """

    folder: Path
    name: Path
    groups: range
    first: int
    peers: dict[str, list[str]] = field(compare=False)

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from error

    def read(self, request: Request) -> pd.DataFrame:
        """The columns asked for, indexed by the row in the file."""
        with reading_as("Parquet"), _opened(self.folder / self.name) as file:
            stored = [n for n in file.schema_arrow.names if not n.startswith("__index_level_")]
            keys = {key: value for key, value in _keys(self.name).items() if key not in stored}
            names = [*stored, *keys]
            columns = chosen([tidy(name) for name in names], request)
            wanted = [names[place] for place, _ in columns.values()]
            table = file.read_row_groups(self.groups, [n for n in wanted if n not in keys])
            frame = as_frame(table, ignore_metadata=True)
        frame.index = pd.RangeIndex(self.first + 1, self.first + 1 + len(frame), name="row")
        read = {}
        for given, (name, (_, kind)) in zip(wanted, columns.items(), strict=True):
            if given not in keys:
                read[name] = _values(name, frame[given], kind, request)
            elif keys[given] == _NO_KEY:
                read[name] = pd.Series(None, frame.index, object)
            else:
                labels = pd.Series([keys[given], *self.peers[given]])
                labels.index = pd.Index([self.first + 1] * len(labels))
                # Programs name these folders, and write a decimal point in every country.
                pointed = not labels.str.contains(",").any()
                asked = replace(request, decimal=".") if pointed else request
                own = _values(name, labels, kind, asked).iloc[:1]
                read[name] = own.repeat(len(frame)).set_axis(frame.index)
        return pd.DataFrame(read, index=frame.index, copy=False)


def _values(name: str, column: pd.Series, kind: Kind, request: Request) -> pd.Series:
    """A column as numbers or labels. Unlike a whole table's, it may have no value at all."""
    numbers = [cells.readings(mark)[0] for mark in request.missing]
    present = column[~column.isin([*request.missing, *numbers])] if request.missing else column
    if not present.count():
        return pd.Series(None, column.index, object)
    return interpret(name, 0, kind, Grid([name], column.to_frame(0)), request)


def _keys(name: Path) -> dict[str, str]:
    pairs = (step.partition("=") for step in name.parent.parts)
    return {unquote(key): unquote(value) for key, sign, value in pairs if sign}


def _peers(names: list[Path]) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for key, value in sorted({pair for name in names for pair in _keys(name).items()}):
        values.setdefault(key, []).extend([value] * (value != _NO_KEY))
    return {key: found[:_PEERS] + found[_PEERS:][-_PEERS:] for key, found in values.items()}


def _files(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """The files in or below a folder. Links are followed, but to no folder twice."""
    seen.add(folder.resolve())
    for entry in sorted(folder.iterdir(), key=lambda entry: (entry.is_symlink(), entry)):
        if entry.name.startswith((".", "_")) and "=" not in entry.name:
            continue  # Writers keep their own records under such names.
        if not entry.exists():
            raise InputError(f"{entry} is a link to nothing; mend it or remove it")
        if entry.is_file():
            yield entry
        elif entry.is_dir() and entry.resolve() not in seen:
            yield from _files(entry, seen)


def parts_of(path: str) -> tuple[list[Part], list[str]]:
    """The parts of every Parquet file in or below a folder, and notes on what else is there."""
    folder = Path(path).resolve()
    found = sorted(_files(folder, set())) if folder.is_dir() else [folder]
    folder = folder if folder.is_dir() else folder.parent
    names = [file.relative_to(folder) for file in found if file.is_file()]
    parts: list[Part] = []
    others, peers = [], _peers(names)
    for name in names:
        with (folder / name).open("rb") as file:
            is_parquet = name.suffix.lower() in _SUFFIXES or file.read(4) == b"PAR1"
        if is_parquet:
            parts += _split(Part(folder, name, range(0), 0, peers))
        else:
            others.append(name)
    if not parts:
        raise InputError(f"{path} holds no rows in Parquet files; name a folder that has some")
    more = f" and {len(others) - 1} more" * (len(others) > 1)
    return parts, [f"{path}: left out, as not Parquet: {name}{more}" for name in others[:1]]


def _split(whole: Part) -> Iterator[Part]:
    with whole.named_in_errors(), reading_as("Parquet"), _opened(whole.folder / whole.name) as file:
        sizes = [file.metadata.row_group(i).num_rows for i in range(file.num_row_groups)]
    start = first = rows = 0
    for end, size in enumerate(sizes, 1):
        rows += size
        if rows >= _ROWS or (rows and end == len(sizes)):
            yield replace(whole, groups=range(start, end), first=first)
            start, first, rows = end, first + rows, 0


def _opened(path: Path) -> Any:
    return require("pyarrow.parquet", "files").ParquetFile(path)
