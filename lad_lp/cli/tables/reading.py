"""Reading a table: the format is told by the content, never by the file's name."""

from __future__ import annotations

import gzip
import io
import os
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from lad_lp.cli.tables.binary import MOST_UNPACKED, read_parquet
from lad_lp.cli.tables.columns import interpret
from lad_lp.cli.tables.delimited import read_delimited
from lad_lp.cli.tables.layout import ends_in_total
from lad_lp.cli.tables.names import chosen
from lad_lp.cli.tables.request import Grid, Request
from lad_lp.cli.tables.workbooks import read_xls, read_xlsx
from lad_lp.core.errors import InputError

_READERS = {b"PAR1\x15": read_parquet, b"PK\x03\x04": read_xlsx, b"\xd0\xcf\x11\xe0": read_xls}
_MOST_NOTES = 10


@dataclass(frozen=True, eq=False)
class Table:
    """A table that has been read.

    Attributes
    ----------
    frame : DataFrame
        The columns asked for, under the names asked for. The index is the line or row in the file.
    whole : DataFrame
        Every column under the file's own title; those not asked for are as the file had them.
    notes : tuple of str
        Whatever was left out or assumed, to be shown to the user.
    """

    frame: pd.DataFrame
    whole: pd.DataFrame
    notes: tuple[str, ...]


def read_table(path: str | os.PathLike[str], request: Request | None = None) -> Table:
    """Read text, Excel or Parquet from a file, or from standard input if the path is "-"."""
    name = "standard input" if path == "-" else os.fspath(path)
    request = request or Request()
    try:
        data = _content(path)
        reader = next(
            (r for magic, r in _READERS.items() if data.startswith(magic)), read_delimited
        )
        grid = reader(data, request)
        frame, whole = _interpreted(grid, request)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    notes = grid.notes
    if len(notes) > _MOST_NOTES:
        notes = [*notes[: _MOST_NOTES - 1], f"there are {len(notes) - _MOST_NOTES + 1} more notes"]
    return Table(frame, whole, tuple(f"{name}: {note}" for note in notes))


def _content(path: str | os.PathLike[str]) -> bytes:
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("nothing is piped in; pipe a table in, or name a file")
    try:
        data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_UNPACKED)
            if len(data) == MOST_UNPACKED:
                raise InputError("it unpacks to over 1 GB; unpack it first")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', None) or error}") from error
    return data


def _interpreted(grid: Grid, request: Request) -> tuple[pd.DataFrame, pd.DataFrame]:
    columns = chosen(grid.header, request)
    if not len(grid.body):
        raise InputError("there are no rows of data below the header")
    grid.body.index.name = grid.unit
    read = {name: interpret(name, *column, grid, request) for name, column in columns.items()}
    frame = pd.DataFrame(read, index=grid.body.index, copy=False)
    if ends_in_total(frame):
        grid.notes.append(
            f"{grid.unit} {frame.index[-1]} holds the sums of those above, and was read as data; "
            "if it is a total, delete it or label it Total"
        )
    by_place = dict(grid.body.items()) | {columns[name][0]: read[name] for name in read}
    kept = [j for j, title in enumerate(grid.header) if title or by_place[j].notna().any()]
    whole = pd.DataFrame({j: by_place[j] for j in kept}, copy=False)
    return frame, whole.set_axis([grid.header[j] for j in kept], axis=1)
