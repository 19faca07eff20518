"""Text whose fields are separated by commas, semicolons, tabs, bars or spaces.

pandas converts the fields. It pads a short row in silence and does not tell line numbers, so
unless the text is plainly regular, the csv module first goes through it record by record.
"""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from lad_lp.cli.tables.cells import MISSING_NUMBER, is_number, is_word
from lad_lp.cli.tables.decoding import as_utf8
from lad_lp.cli.tables.layout import HEAD, Layout, extent, locate, without_foot
from lad_lp.cli.tables.names import chosen
from lad_lp.cli.tables.request import Grid, Kind, Request, shown
from lad_lp.core.errors import InputError

_SEPARATORS = "\t;|,"  # In a tie the earlier wins, since a comma may be part of a number.
_DECLARED = re.compile(rb'"?sep=([^\w"\n])"?[,;\t]*\n', re.ASCII)
_HEAD_BYTES = 1 << 17
_LONGEST_LINE = 1 << 21
_MOST_COLUMNS = 20_000
_MARKS = sorted(
    {case(mark) for mark in MISSING_NUMBER for case in (str.lower, str.upper)} | {"NaN"}
)
_NO_DECIMAL = "\x01"  # Leaves every number that has a point or a comma as text.


class _Record(NamedTuple):
    first: int  # Line numbers, from 1.
    last: int
    fields: list[str]


class _Dialect(NamedTuple):
    separator: str
    records: list[_Record]
    layout: Layout

    @property
    def merit(self) -> tuple[bool, int, int]:
        """Whether it splits header and data alike, finds the names, and gives even rows."""
        layout = self.layout
        rows = layout.rows[layout.at :]
        even = [row for row in rows if len(row) == layout.width]
        reach = min(map(extent, even), default=layout.width)
        splits = min(layout.width, len(rows[0])) > 1 and len(rows[0]) >= reach - 1
        return splits, layout.matches, len(even)


def read_delimited(data: bytes, request: Request) -> Grid:
    notes: list[str] = []
    data = as_utf8(data, request.encoding, request.columns, notes)
    separator = request.separator
    if declared := _DECLARED.match(data):
        separator, data = separator or declared[1].decode("latin-1"), data[declared.end() - 1 :]
    separator, records, layout = _dialect(_head(data), separator, request)
    if separator == " ":
        data = _single_spaced(data)
    notes += layout.remarks([record.first for record in records], "line")
    stream = io.BytesIO(data)
    above = records[layout.start - 1].last
    offset = sum(map(len, itertools.islice(stream, above)))
    text = data[offset : _end(data)]
    grid = Grid(_header(layout, text), pd.DataFrame(), "line", separator, layout.decimal, notes)
    if text:
        _fill(grid, text, above + 1, layout, request)
    return without_foot(grid, layout.numeric)


def _end(data: bytes) -> int:
    tail = data[-_HEAD_BYTES:]
    return len(data) - len(tail) + len(tail.rstrip(b"\n"))


def _head(data: bytes) -> bytes:
    """The first lines: fewer of them if they are long."""
    lines: list[bytes] = []
    size, stream = 0, io.BytesIO(data)
    while len(lines) < HEAD and (size < _HEAD_BYTES or len(lines) < 6):
        lines.append(stream.readline(_LONGEST_LINE))
        size += len(lines[-1])
        if len(lines[-1]) == _LONGEST_LINE:
            raise InputError(f"line {len(lines)} is over 2 MB long; give each row its own line")
    return b"".join(lines)


def _single_spaced(data: bytes) -> bytes:
    data = re.sub(rb"  +", b" ", data.replace(b"\t", b" "))
    return data.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")


def _records(lines: Iterable[bytes], separator: str, first: int = 1) -> Iterator[_Record]:
    reader = csv.reader(map(bytes.decode, lines), delimiter=separator, skipinitialspace=True)
    line = first
    try:
        for fields in reader:
            yield _Record(line, first + reader.line_num - 1, fields)
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"line {line} has a {error}; is a quotation mark left open?") from None


def _dialect(head: bytes, separator: str | None, request: Request) -> _Dialect:
    found: list[_Dialect] = []
    problem = InputError(f"there is no table in the first {HEAD} lines" if head else "it is empty")
    for mark in separator or _SEPARATORS + " ":
        if mark == " " and any(dialect.merit[0] for dialect in found):
            break
        try:
            records = list(
                _records(io.BytesIO(_single_spaced(head) if mark == " " else head), mark)
            )
        except InputError as error:
            problem = error
            continue
        if any(len(record.fields) > _MOST_COLUMNS for record in records):
            raise InputError(f"there are over {_MOST_COLUMNS:,} columns; save it as Parquet")
        if layout := locate([record.fields for record in records], request.columns):
            found.append(_Dialect(mark, records, layout))
    if not found:
        raise problem
    if found[-1].separator == " " and len(found) > 1 and not found[-1].layout.numeric:
        found.pop()  # One column of text may have spaces in it.
    return max(found, key=lambda dialect: dialect.merit)


def _header(layout: Layout, text: bytes) -> list[str]:
    header = layout.header
    if header[0] == "#" and len(header) == layout.width + 1:  # As NumPy writes it.
        return header[1:]
    rows = layout.rows[layout.start :]
    names = {row[0] for row in rows if extent(row) == len(header) + 1}
    if text.startswith(b'"') and len(names) == sum(map(bool, rows)):
        return ["", *header]  # R gives its column of row names no title.
    return header


def _fill(grid: Grid, text: bytes, first: int, layout: Layout, request: Request) -> None:
    """Give the grid its body, from the text that starts on line `first`."""
    assert grid.separator is not None
    columns = chosen(grid.header, replace(request, others=False)).values()
    width = max(len(grid.header), layout.width)
    options = _options(grid, dict(columns), width, layout, request)
    body = _regular(text, grid.separator, width, options)
    if body is not None:
        body.index += first
    else:
        wanted = range(extent(grid.header)) if request.others else dict(columns)
        least = min(1 + max([0, *wanted, *layout.numeric]), len(grid.header))
        numbers, text = _checked(text, first, range(least, width + 1), grid)
        body = _parsed(text, options) if numbers else pd.DataFrame(columns=range(width))
        if body is None or len(body) != len(numbers):
            raise InputError(f"a quotation mark on line {numbers[-1]} or above is never closed")
        body.index = pd.Index(numbers, dtype=int)
    beyond = body.iloc[:, len(grid.header) :].notna().any(axis=1)
    if beyond.any():
        raise _uneven(beyond.idxmax(), width, grid)
    grid.body = body.iloc[:, : len(grid.header)]


def _options(
    grid: Grid, kinds: dict[int, Kind], width: int, layout: Layout, request: Request
) -> dict[str, Any]:
    """How pandas is to convert: only numbers that can mean one thing, and nothing of a label."""
    decimal = request.decimal or ("." if grid.separator == "," else grid.decimal)
    as_text = {j for j, kind in kinds.items() if kind not in (Kind.ANY, Kind.NUMBERS)}
    if request.verbatim and not request.others:
        as_text |= set(range(width)) - set(kinds)
    numeric = (layout.numeric & set(range(len(grid.header)))) - as_text
    return {
        "sep": grid.separator,
        "names": range(width),
        "decimal": _NO_DECIMAL if decimal in (None, grid.separator) else decimal,
        "dtype": dict.fromkeys(as_text, object),
        "na_values": {j: _MARKS if j in numeric else [""] for j in range(width)},
    }


def _parsed(text: bytes, options: dict[str, Any]) -> pd.DataFrame | None:
    try:
        return pd.read_csv(
            io.BytesIO(text),
            header=None,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            **options,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError):
        return None
    except OverflowError:  # An integer of hundreds of digits, which is then reported by line.
        return _parsed(text, options | {"dtype": object})


def _regular(text: bytes, separator: str, width: int, options: dict[str, Any]) -> Any:
    """The body, if each line is one record of this width and none is blank. Otherwise None."""
    if len(next(_records(io.BytesIO(text), separator)).fields) != width:
        return None
    body = _parsed(text, options)
    if body is None or len(body) != text.count(b"\n") + 1:
        return None
    open_ended = body[width - 1].isna()
    if not open_ended.any():
        return body
    full = b'"' not in text and text.count(separator.encode()) == len(body) * (width - 1)
    return body if full and body[open_ended].notna().any(axis=1).all() else None


def _checked(text: bytes, first: int, widths: range, grid: Grid) -> tuple[list[int], bytes]:
    """The line numbers and text of the records that are rows of data."""
    assert grid.separator is not None
    lines = text.splitlines(keepends=True)
    numbers, kept = [], []
    remarks: list[_Record] = []  # These are footnotes if no data follow.
    for record in _records(lines, grid.separator, first):
        number, last, fields = record
        own = lines[number - first : last - first + 1]
        if len(own) > 1:
            _require_closed_quotes(own, number, grid)
        if not extent(fields):
            continue
        if len(fields) in widths:
            if remarks:
                raise _uneven(remarks[0].first, len(remarks[0].fields), grid)
            numbers.append(number)
            kept += own
        elif fields[0].startswith("#") and not any(map(is_number, fields[1:])):
            grid.notes.append(f"line {number} was left out, as a comment")
        elif numbers and is_word(fields[0]) and not any(map(is_number, fields)):
            remarks.append(record)
        else:
            raise _uneven(number, len(fields), grid)
    for number, _, fields in remarks:
        grid.notes.append(f"line {number} ({shown(fields[0])}) was left out, as a footnote")
    return numbers, b"".join(kept)


def _require_closed_quotes(lines: list[bytes], number: int, grid: Grid) -> None:
    """Refuse a record of several lines that is really several rows, joined by a stray quote."""
    separator = str(grid.separator).encode()
    if all(line.count(separator) >= len(grid.header) - 1 for line in lines[:2]):
        raise InputError(
            f"a quotation mark on line {number} is not closed on that line, and would swallow "
            "the rows below; close or remove it"
        )


def _uneven(number: int, count: int, grid: Grid) -> InputError:
    cure = (
        f"give it one for each column, with nothing or NA between the {grid.separator!r} for a gap"
        if count < len(grid.header)
        else f"put quotation marks around any value that holds a {grid.separator!r}"
    )
    fields = "1 field" if count == 1 else f"{count} fields"
    return InputError(f"line {number} has {fields}, but the header has {len(grid.header)}; {cure}")
