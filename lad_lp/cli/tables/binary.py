"""Parquet files, and the errors of libraries that read binary formats."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from lad_lp.cli.tables.names import tidy
from lad_lp.cli.tables.request import Grid, Request
from lad_lp.core.errors import InputError, LadError, require
from lad_lp.regression.size_limits import memory

MOST_UNPACKED = 1 << 30  # Bytes.
_BYTES_A_CELL = 16  # Once for Arrow, and once for pandas.


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    """The libraries raise errors of every class for a damaged file."""
    try:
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
        body = as_frame(table)
        body = body.reset_index(drop=not any(body.index.names), allow_duplicates=True)
    header = [tidy(name) for name in body.columns]
    body.columns, body.index = range(len(header)), body.index + 1
    return Grid(header, body)


def as_frame(table: Any, **options: Any) -> pd.DataFrame:
    """An Arrow table in pandas. Long integers beside a null do not pass through float64."""
    whole = {"int64": pd.Int64Dtype(), "uint64": pd.UInt64Dtype()}
    return table.to_pandas(types_mapper=lambda kind: whole.get(str(kind)), **options)
