"""Reading MPS and LP files, plain or gzipped."""

from __future__ import annotations

import os

from lad_lp.core.decoding import text_pieces
from lad_lp.core.errors import warn
from lad_lp.core.storage import reading, suffix_of
from lad_lp.lp.cplex import read_cplex
from lad_lp.lp.dialects import CONSTANT, SUFFIXES
from lad_lp.lp.mps import read_mps
from lad_lp.lp.program import LinearProgram


def read_lp(path: str | os.PathLike[str]) -> LinearProgram:
    """Read a .mps (free or fixed), .lp, .mps.gz or .lp.gz file.

    Integer, quadratic or other parts that an LP cannot hold raise InputError, as does a file that
    is empty, cut off or malformed. What readers differ on gives a DataWarning.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "a.lp").write_text("max\\n 3 x + 2 y\\nst\\n x + y <= 4\\nend\\n")
    ...     read_lp(Path(folder, "a.lp"))
    LinearProgram(maximise, 1 rows, 2 columns, 2 entries)
    """
    read = read_mps if suffix_of(path, SUFFIXES).startswith(".mps") else read_cplex
    with reading(path), open(path, "rb") as file:
        lp, doubts = read(text_pieces(file))
        lp = _with_offset(lp)
    for doubt in doubts:
        warn(f"{os.fspath(path)}: {doubt}")
    return lp


def _with_offset(lp: LinearProgram) -> LinearProgram:
    """The program without the last variable, if that stands for the offset."""
    *names, last = lp.column_names
    if not (names and last == CONSTANT and lp.lower[-1] == lp.upper[-1] == 1) or lp.A[:, [-1]].nnz:
        return lp
    return LinearProgram(
        lp.c[:-1],
        lp.A[:, :-1],
        lp.row_lower,
        lp.row_upper,
        lp.lower[:-1],
        lp.upper[:-1],
        maximize=lp.maximize,
        offset=lp.offset + lp.c[-1],
        column_names=names,
        row_names=lp.row_names or None,
    )
