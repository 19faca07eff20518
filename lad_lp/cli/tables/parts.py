"""A folder of Parquet files as parts, each of which one task can read."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd

from lad_lp.cli.tables.binary import reading_as
from lad_lp.cli.tables.columns import interpret
from lad_lp.cli.tables.names import chosen, tidy
from lad_lp.cli.tables.request import Grid, Request
from lad_lp.core.errors import InputError, require

_ROWS = 1 << 20  # A part takes a file's row groups until it has this many rows.
_SUFFIXES = (".parquet", ".parq", ".pq")
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class Part:
    """Row groups of one file. Folders named `key=value` above it add columns."""

    folder: Path
    name: Path
    groups: range
    first: int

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
            pairs = (name.partition("=") for name in self.name.parent.parts)
            keys = {unquote(k): unquote(v) for k, sign, v in pairs if sign and k not in stored}
            names = [*stored, *keys]
            columns = chosen([tidy(name) for name in names], request)
            wanted = [names[place] for place, _ in columns.values()]
            table = file.read_row_groups(self.groups, [n for n in wanted if n not in keys])
            frame = table.to_pandas(ignore_metadata=True)
        frame.index = pd.RangeIndex(self.first + 1, self.first + 1 + len(frame), name="row")
        for key in keys.keys() & wanted:
            frame[key] = None if keys[key] == _NO_KEY else keys[key]
        grid = Grid(wanted, frame[wanted].set_axis(range(len(wanted)), axis=1))
        read = {
            name: interpret(name, j, kind, grid, request) if frame[given].notna().any() else None
            for j, (given, (name, (_, kind))) in enumerate(
                zip(wanted, columns.items(), strict=True)
            )
        }
        return pd.DataFrame(read, index=frame.index, copy=False)


def parts_of(path: str) -> tuple[list[Part], list[str]]:
    """The parts of every Parquet file in or below a folder, and notes on what else is there."""
    folder = Path(path).resolve()
    found = sorted(folder.rglob("*")) if folder.is_dir() else [folder]
    folder = folder if folder.is_dir() else folder.parent
    parts: list[Part] = []
    others = []
    for name in (file.relative_to(folder) for file in found if file.is_file()):
        if any(step.startswith((".", "_")) and "=" not in step for step in name.parts):
            continue  # Writers keep their own records under such names.
        with (folder / name).open("rb") as file:
            is_parquet = name.suffix.lower() in _SUFFIXES or file.read(4) == b"PAR1"
        if is_parquet:
            parts += _split(Part(folder, name, range(0), 0))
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
            yield Part(whole.folder, whole.name, range(start, end), first)
            start, first, rows = end, first + rows, 0


def _opened(path: Path) -> Any:
    return require("pyarrow.parquet", "files").ParquetFile(path)
