"""Writing MPS and LP files, plain or gzipped, through HiGHS. What it would drop is an error."""

from __future__ import annotations

import gzip
import os
import re
from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.files import replacing
from lad_lp.core.inputs import Matrix
from lad_lp.core.storage import suffix_of
from lad_lp.lp.dialects import (
    CONSTANT,
    INFINITE_BOUND,
    SMALLEST_ENTRY,
    SUFFIXES,
    highs_for_files,
    safe_names,
)

_RANGE_ERROR = 1e-9  # Of a lower bound: what writing it as a width may cost, as any optimum may.


class Contents(NamedTuple):
    """What a file holds, under the names that LinearProgram has for it."""

    c: np.ndarray
    A: Matrix
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    maximize: bool
    offset: float
    column_names: Sequence[str]
    row_names: Sequence[str]


def write_lp(lp: Contents, path: str | os.PathLike[str]) -> None:
    """Write the format that the path's extension names."""
    suffix = suffix_of(path, SUFFIXES)
    plain = suffix.removesuffix(".gz")
    _require_writable(lp, path)
    highs, model = highs_for_files(), _model(lp, plain)
    with replacing(path) as scratch:
        draft = scratch.with_name("draft" + plain)
        steps = highs.passModel(model), highs.writeModel(str(draft))
        text = "" if highspy.HighsStatus.kError in steps else draft.read_text("ascii")
        if not text.rstrip().endswith(("\nENDATA", "\nend")):
            raise InputError(f"cannot write {path}: HiGHS did not finish it; is the disk full?")
        if plain == ".lp":
            text = _completed_lp(text, model.col_names_, np.array(model.col_cost_).tolist())
        else:
            text = _completed_mps(text)
        content = text.encode()
        scratch.write_bytes(content if suffix == plain else gzip.compress(content, 6, mtime=0))


def _require_writable(lp: Contents, path: str | os.PathLike[str]) -> None:
    entries = lp.A.tocoo()
    for e in np.flatnonzero(np.abs(entries.data) <= SMALLEST_ENTRY)[:1]:
        raise InputError(
            f"cannot write {path}: A has {entries.data[e]:g} at row {entries.row[e]}, column "
            f"{entries.col[e]}, which HiGHS would drop; rescale that row or column, or make it 0"
        )
    for name in ("row_lower", "row_upper", "lower", "upper"):
        bounds = getattr(lp, name)
        for i in np.flatnonzero(np.isfinite(bounds) & (np.abs(bounds) >= INFINITE_BOUND))[:1]:
            raise InputError(
                f"cannot write {path}: {name} has {bounds[i]:g} at {i}, which a reader would take "
                "for no bound; rescale it, or make it infinite"
            )


def _model(lp: Contents, suffix: str) -> highspy.HighsLp:
    rows, lower, upper = _one_sided(lp, suffix)
    model, A, row_names = highspy.HighsLp(), lp.A[rows].tocsc(), lp.row_names
    extra = int(lp.offset != 0)
    A.resize(len(rows), len(lp.c) + extra)
    model.num_row_, model.num_col_ = A.shape
    model.sense_ = highspy.ObjSense.kMaximize if lp.maximize else highspy.ObjSense.kMinimize
    model.col_cost_ = np.append(lp.c, [lp.offset] * extra)
    model.col_lower_, model.col_upper_ = (np.append(b, [1.0] * extra) for b in (lp.lower, lp.upper))
    model.row_lower_, model.row_upper_ = lower, upper
    model.a_matrix_.start_, model.a_matrix_.index_ = A.indptr, A.indices
    model.a_matrix_.value_ = A.data
    model.col_names_ = safe_names(lp.column_names, suffix) + [CONSTANT] * extra
    model.row_names_ = safe_names([row_names[i] for i in rows], suffix)
    return model


def _one_sided(lp: Contents, suffix: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows to write, and their bounds. A range that the format cannot hold becomes two rows."""
    lower, upper = lp.row_lower, lp.row_upper
    ranged = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper) & (lower != upper))
    if suffix == ".mps":  # It holds the upper bound and the width.
        low, high = lower[ranged], upper[ranged]
        ranged = ranged[np.abs(high - np.abs(high - low) - low) > _RANGE_ERROR * np.abs(low)]
    lower = np.append(lower, lower[ranged])
    lower[ranged] = -np.inf
    rows = np.append(np.arange(len(upper)), ranged)
    return rows, lower, np.append(upper, np.full(len(ranged), np.inf))


def _completed_lp(text: str, names: Sequence[str], c: Sequence[float]) -> str:
    """HiGHS's LP text, with a term for every variable in the objective, and one in every row.

    Readers number variables as they meet them, so the first keeps their order and their count.
    """
    terms = [f"  {cost:+} {name}\n" for cost, name in zip(c, names, strict=True)]
    head, rows = text[: text.index(" obj:")], text[text.index("\nst\n") + 1 :]
    rows = re.sub(r"(?m)^( \S+:)\s+(?=[<>=])", rf"\1 0 {names[0]} ", rows)
    return "".join([head, " obj:\n", *terms, rows])


def _completed_mps(text: str) -> str:
    """HiGHS's MPS text, with a lower bound of 0 stated where a negative upper one may unset it."""
    head, title, bounds = text.partition("\nBOUNDS\n")
    stated = set(re.findall(r"(?m)^ (?:LO|MI) \S+ +(\S+)", bounds))

    def completed(line: re.Match[str]) -> str:
        return line[0] if line[2] in stated else f" LO {line[1]}0\n{line[0]}"

    return head + title + re.sub(r"(?m)^ UP (\S+ +(\S+) +)-", completed, bounds)
