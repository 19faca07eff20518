"""Excel workbooks: which sheet holds the table, and what its merged cells stand for."""

from __future__ import annotations

import io
import itertools
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from lad_lp.cli.tables.binary import MOST_UNPACKED, reading_as
from lad_lp.cli.tables.cells import is_filled
from lad_lp.cli.tables.layout import HEAD, Row, extent, locate, without_foot
from lad_lp.cli.tables.names import chosen, folded
from lad_lp.cli.tables.request import Grid, Request, shown
from lad_lp.core.errors import InputError, require

_MOST_ROWS = 1 << 20  # Excel's own limit.
_MOST_CELLS = 50_000_000
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([$A-Z]++[$\d]++:[$A-Z]++[$\d]++)["']""")
_UNSAVED = re.compile(rb'<c r="([A-Z]++\d++)"(?: s="\d++")?><f>[^<]*+</f>(?:<v ?/>|<v></v>)?</c>')


class _Range(NamedTuple):
    """A block of cells, counted from 0. Its bottom and its right lie just outside it."""

    top: int
    bottom: int
    left: int
    right: int


class _Sheet(NamedTuple):
    rows: Iterable[Row]
    merges: list[_Range]
    visible: bool
    unsaved: list[_Range]  # The cells with a formula that was never calculated.


def read_xlsx(data: bytes, request: Request) -> Grid:
    openpyxl = require("openpyxl", "files")

    def places(pattern: re.Pattern[bytes], xml: bytes) -> Iterator[_Range]:
        for cells in pattern.findall(xml):
            left, top, right, bottom = openpyxl.utils.range_boundaries(cells.decode())
            yield _Range(top - 1, bottom, left - 1, right)

    def opened(sheet: Any, xml: bytes) -> _Sheet:
        """Read as a stream of values, a sheet tells of neither merged cells nor formulas."""
        sheet.reset_dimensions()  # Some writers declare too small a size.
        unsaved = list(places(_UNSAVED, xml)) if b"<f>" in xml else []
        rows, visible = sheet.iter_rows(values_only=True), sheet.sheet_state == "visible"
        return _Sheet(rows, sorted(places(_MERGED, xml)), visible, unsaved)

    # openpyxl warns of each style and extension that it does not know.
    with reading_as("an Excel workbook"), warnings.catch_warnings(action="ignore"):
        parts = zipfile.ZipFile(io.BytesIO(data)).filelist
        if sum(part.file_size for part in parts) > MOST_UNPACKED:
            raise InputError("it unpacks to over 1 GB; save the table as CSV or Parquet")
        reader = openpyxl.reader.excel.ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
        reader.read()
        paths = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        sheets = {s.title: opened(s, reader.archive.read(paths[s.title])) for s in reader.wb}
        return _best_sheet(sheets, request)


def read_xls(data: bytes, request: Request) -> Grid:
    xlrd = require("xlrd", "files")

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def opened(sheet: Any) -> _Sheet:
        rows = ([*map(value, row)] for row in sheet.get_rows())
        return _Sheet(rows, sorted(map(_Range._make, sheet.merged_cells)), not sheet.visibility, [])

    with reading_as("an Excel workbook"):
        options = {"logfile": io.StringIO(), "ragged_rows": True, "formatting_info": True}
        book = xlrd.open_workbook(file_contents=data, **options)
        return _best_sheet({sheet.name: opened(sheet) for sheet in book.sheets()}, request)


def _best_sheet(sheets: dict[str, _Sheet], request: Request) -> Grid:
    """The sheet that was named, or the first of those with the most columns that were asked for."""
    if request.sheet is not None:
        named = [name for name in sheets if folded(name) == folded(request.sheet)]
        if not named:
            listed = ", ".join(map(shown, sheets))
            raise InputError(f"there is no sheet {shown(request.sheet)}; the sheets are {listed}")
        name = request.sheet if request.sheet in named else named[0]
        sheets = {name: sheets[name]._replace(visible=True)}
    opened = {name: _Rows(sheet) for name, sheet in sheets.items()}
    layouts = {}
    for name, source in opened.items():
        if layout := locate(source.take(HEAD), request.columns):
            layouts[name] = layout
    if not layouts:
        raise InputError(
            f"there is no table in the first {HEAD} rows of {shown(', '.join(sheets))}"
        )
    merits = {
        name: (f.matches, bool(f.numeric), sheets[name].visible) for name, f in layouts.items()
    }
    name, *rivals = (name for name in merits if merits[name] == max(merits.values()))
    layout = layouts[name]
    notes = layout.remarks(range(1, HEAD + 1), "row")
    if rivals:
        notes.append(f"sheet {shown(name)} was read, not {shown(rivals[0])}; choose with --sheet")
    if not sheets[name].visible:
        notes.append(f"sheet {shown(name)} was read, though it is hidden; choose with --sheet")
    rows = [*layout.rows, *opened[name].take(_MOST_ROWS)]
    if len(rows) > _MOST_ROWS:
        raise InputError(f"sheet {shown(name)} has over {_MOST_ROWS:,} rows; save it as CSV")
    header = layout.header
    kept = {i + 1: row[: len(header)] for i, row in enumerate(rows) if i >= layout.start and row}
    body = pd.DataFrame(list(kept.values()), index=list(kept), dtype=object)
    body = body.reindex(columns=range(len(header)))
    grid = without_foot(Grid(header, body, decimal=layout.decimal, notes=notes), layout.numeric)
    grid.notes += _on_merges(sheets[name].merges, grid)
    _require_values(sheets[name].unsaved, grid, request)
    return grid


def _require_values(unsaved: list[_Range], grid: Grid, request: Request) -> None:
    """A program that writes formulas does not calculate them, and they would pass for gaps."""
    cells = [cell for cell in unsaved if cell.top + 1 in grid.body.index]
    asked = {j: name for name, (j, _) in chosen(grid.header, request).items()} if cells else {}
    for cell in cells:
        if cell.left in asked:
            raise InputError(
                f"row {cell.top + 1}: column {shown(asked[cell.left])} has a formula with no saved "
                "value; open the workbook in a spreadsheet, and save it again"
            )


class _Rows:
    """A sheet's rows, trimmed, with a merged cell's value in each of its rows but blank ones."""

    def __init__(self, sheet: _Sheet) -> None:
        self.merges, self.cells = sheet.merges, 0
        self.rows = self._filled(sheet.rows)

    def take(self, count: int) -> list[Row]:
        return list(itertools.islice(self.rows, count))

    def _filled(self, rows: Iterable[Row]) -> Iterator[Row]:
        starting = defaultdict(list)
        held: dict[int, tuple[int, Any]] = {}  # By column: the row where it ends, and the value.
        for merge in self.merges:
            starting[merge.top].append(merge)
        for i, row in enumerate(rows):
            self._count(len(row))
            row = row[: extent(row)] if row else row
            if row and (held := {j: (end, cell) for j, (end, cell) in held.items() if i < end}):
                self._count(max(held))
                row = [*row, *[None] * (max(held) + 1 - len(row))]
                for j, (_, cell) in held.items():
                    row[j] = cell
            for merge in starting.pop(i, ()):
                if merge.left < len(row) and is_filled(row[merge.left]):
                    held[merge.left] = merge.bottom, row[merge.left]
            yield row

    def _count(self, cells: int) -> None:
        self.cells += cells
        if self.cells > _MOST_CELLS:
            raise InputError(f"a sheet spans over {_MOST_CELLS:,} cells; save the table as CSV")


def _on_merges(merges: list[_Range], grid: Grid) -> list[str]:
    """A note on the first cell of the data that is merged down, and on the first merged across."""
    notes: dict[str, str] = {}
    rows = grid.body.index
    for top, bottom, left, right in merges:
        if top + 1 in rows and left < len(grid.header):
            place = f"row {top + 1}: column {shown(grid.header[left])} has a cell that is merged"
            if bottom > top + 1:
                notes.setdefault("down", f"{place} down; such a value was used for all its rows")
            if right > left + 1:
                notes.setdefault("across", f"{place} across; the other columns have no value there")
    return list(notes.values())
