"""Excel workbooks and Parquet files."""

from __future__ import annotations

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from lad_lp.cli.tables.layout import HEAD, Row, extent, locate, without_foot
from lad_lp.cli.tables.names import folded, tidy
from lad_lp.cli.tables.request import Grid, Request, shown
from lad_lp.core.errors import InputError, LadError, require
from lad_lp.regression.size_limits import memory

MOST_UNPACKED = 1 << 30  # Bytes.
_MOST_ROWS = 1 << 20  # Excel's own limit.
_MOST_CELLS = 50_000_000
_BYTES_A_CELL = 16  # Once for Arrow, and once for pandas.


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    """The libraries raise errors of every class for a damaged file, and warn about its styles."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (LadError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"this cannot be read as {kind} ({str(error)[:200]}); if it is not damaged or "
            "protected by a password, save the table as CSV"
        ) from error


def read_parquet(data: bytes, request: Request) -> Grid:
    arrow, parquet = require("pyarrow", "files"), require("pyarrow.parquet", "files")
    with reading_as("Parquet"):
        file = parquet.ParquetFile(arrow.BufferReader(data))
        cells = file.metadata.num_rows * file.metadata.num_columns
        if _BYTES_A_CELL * cells > memory():
            raise InputError(f"its {cells:,} cells do not fit in memory; name its folder instead")
        table = file.read()
        table.validate(full=True)
        body = table.to_pandas()
        body = body.reset_index(drop=not any(body.index.names), allow_duplicates=True)
    header = [tidy(name) for name in body.columns]
    body.columns, body.index = range(len(header)), body.index + 1
    return Grid(header, body)


def read_xlsx(data: bytes, request: Request) -> Grid:
    openpyxl = require("openpyxl", "files")
    with reading_as("an Excel workbook"):
        parts = zipfile.ZipFile(io.BytesIO(data)).filelist
        if sum(part.file_size for part in parts) > MOST_UNPACKED:
            raise InputError("it unpacks to over 1 GB; save the table as CSV or Parquet")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some writers declare too small a size.
        return _best_sheet(
            {s.title: s.iter_rows(values_only=True) for s in book.worksheets}, request
        )


def read_xls(data: bytes, request: Request) -> Grid:
    xlrd = require("xlrd", "files")

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    with reading_as("an Excel workbook"):
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
        sheets = {s.name: ([*map(value, row)] for row in s.get_rows()) for s in book.sheets()}
        return _best_sheet(sheets, request)


def _best_sheet(sheets: dict[str, Any], request: Request) -> Grid:
    """The sheet that was named, or the first of those with the most columns that were asked for."""
    if request.sheet is not None:
        named = [name for name in sheets if folded(name) == folded(request.sheet)]
        if not named:
            listed = ", ".join(map(shown, sheets))
            raise InputError(f"there is no sheet {shown(request.sheet)}; the sheets are {listed}")
        name = request.sheet if request.sheet in named else named[0]
        sheets = {name: sheets[name]}
    layouts = {}
    for name, rows in sheets.items():
        if layout := locate(_trimmed(itertools.islice(rows, HEAD)), request.columns):
            layouts[name] = layout
    if not layouts:
        raise InputError(
            f"there is no table in the first {HEAD} rows of {shown(', '.join(sheets))}"
        )
    merits = {name: (layout.matches, bool(layout.numeric)) for name, layout in layouts.items()}
    name, *rivals = (name for name in merits if merits[name] == max(merits.values()))
    layout = layouts[name]
    notes = layout.remarks(range(1, HEAD + 1), "row")
    if rivals:
        notes.append(f"sheet {shown(name)} was read, not {shown(rivals[0])}; choose with --sheet")
    rows = [*layout.rows, *_trimmed(itertools.islice(sheets[name], _MOST_ROWS))]
    if len(rows) > _MOST_ROWS:
        raise InputError(f"sheet {shown(name)} has over {_MOST_ROWS:,} rows; save it as CSV")
    header = layout.header
    kept = {i + 1: row[: len(header)] for i, row in enumerate(rows) if i >= layout.start and row}
    body = pd.DataFrame(list(kept.values()), index=list(kept), dtype=object)
    body = body.reindex(columns=range(len(header)))
    return without_foot(Grid(header, body, decimal=layout.decimal, notes=notes), layout.numeric)


def _trimmed(rows: Iterable[Row]) -> list[Row]:
    result, cells = [], 0
    for row in rows:
        if (cells := cells + len(row)) > _MOST_CELLS:
            raise InputError(f"a sheet spans over {_MOST_CELLS:,} cells; save the table as CSV")
        result.append(row[: extent(row)] if row else row)
    return result
