"""Writing a table, in the format that its name asks for. Text never becomes a formula."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from lad_lp.core.errors import InputError, require
from lad_lp.core.files import replacing

_ACTIVE = re.compile(r"[\t\r]|\s*[-=+@\uff0d\uff1d\uff0b\uff20]")
_NUMBER = re.compile(r"[-+]?(\d++([.,]\d*+)?|[.,]\d++)([eE][-+]?\d++)?")
_SAFE_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d\d?)?")  # 007 is a code.
_UNFIT_FOR_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_SHEET = (1 << 20, 1 << 14)


def write_table(frame: pd.DataFrame, path: str) -> None:
    """Write the frame whole or not at all. Its columns must have distinct names."""
    write = writer_for(path)
    with replacing(path) as scratch:
        write(frame, scratch)


def writer_for(path: str) -> Callable[[pd.DataFrame, Path], None]:
    """The writer for this name. It is worth asking for before a long fit."""
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        return partial(_write_xlsx, require("openpyxl", "files"))
    if suffix == ".parquet":
        require("pyarrow", "files")
        return _write_parquet
    if suffix not in (".csv", ".tsv", ".txt"):
        raise InputError(f"cannot write {path}: end its name in .csv, .tsv, .xlsx or .parquet")
    return partial(_write_text, "," if suffix == ".csv" else "\t")


def _inert(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    active = isinstance(cell, str) and _ACTIVE.match(cell) and not _NUMBER.fullmatch(cell)
    return "'" + cell if active else cell


def _write_text(separator: str, frame: pd.DataFrame, path: Path) -> None:
    frame = frame.apply(lambda c: c.astype(object).map(_inert) if c.dtype.kind == "O" else c)
    frame.rename(columns=_inert).to_csv(path, sep=separator, index=False)


def _typed(column: pd.Series) -> pd.Series:
    """Numbers that were carried along as text are numbers again. Mixed cells are text."""
    if column.dtype != object:
        return column
    present = column.dropna()
    if len(present) and all(isinstance(c, str) and _SAFE_NUMBER.fullmatch(c) for c in present):
        return pd.to_numeric(column)
    return column.astype("str") if "mixed" in pd.api.types.infer_dtype(present) else column


def _write_parquet(frame: pd.DataFrame, path: Path) -> None:
    frame.apply(_typed).to_parquet(path, index=False)


def _write_xlsx(openpyxl: Any, frame: pd.DataFrame, path: Path) -> None:
    if len(frame) >= _SHEET[0] or frame.shape[1] > _SHEET[1]:
        raise InputError(f"{path.name} would be larger than a sheet can be; write .csv or .parquet")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("fit")

    def cell(value: Any) -> Any:
        if isinstance(value, int | float | None) or getattr(value, "tzinfo", 0) is None:
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, _UNFIT_FOR_XML.sub("\ufffd", str(value)))
        text.data_type = "s"
        return text

    values = frame.apply(_typed).astype(object).where(frame.notna(), None)
    for row in (frame.columns, *values.itertuples(index=False, name=None)):
        sheet.append([*map(cell, row)])
    book.save(path)
