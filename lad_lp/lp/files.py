"""MPS and LP files, plain or gzipped, read and written through HiGHS.

HiGHS passes over much in silence or with a warning. Here whatever it would drop is an error.
"""

from __future__ import annotations

import gzip
import io
import os
import re
import tempfile
import zlib
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from lad_lp.core.errors import InputError
from lad_lp.core.files import replacing
from lad_lp.core.storage import decoded, limit_unpacked, reading, suffix_of
from lad_lp.core.tolerances import DRIFT
from lad_lp.lp.dialects import CONSTANT, completed_lp, is_arithmetic, prepared_mps, safe_names
from lad_lp.lp.program import LinearProgram

SUFFIXES = (".mps", ".lp", ".mps.gz", ".lp.gz")
SMALLEST_ENTRY = 1e-12  # HiGHS drops entries of A up to this size, whatever its options say.
INFINITE_BOUND = 1e20  # By convention, files mean "no bound" from here on.

_HARMLESS = re.compile("with spaces|coefficients are summed|inconsistent bounds")


def read_lp(path: str | os.PathLike[str]) -> LinearProgram:
    """Read a .mps (free or fixed), .lp, .mps.gz or .lp.gz file.

    Integer, quadratic or other parts that an LP cannot hold raise InputError, as does a file that
    is empty, cut off or malformed.

    Examples
    --------
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "a.lp").write_text("max\\n 3 x + 2 y\\nst\\n x + y <= 4\\nend\\n")
    ...     read_lp(Path(folder, "a.lp"))
    LinearProgram(maximise, 1 rows, 2 columns, 2 entries)
    """
    suffix = suffix_of(path, SUFFIXES).removesuffix(".gz")
    with reading(path), tempfile.TemporaryDirectory() as folder:
        text = decoded(_unzipped(Path(path).read_bytes()))
        copy = Path(folder, "file" + suffix)
        copy.write_bytes((prepared_mps(text) if suffix == ".mps" else text).encode())
        highs, log = _highs(), Path(folder, "log")
        highs.setOptionValue("log_file", str(log))
        failed = highs.readModel(str(copy)) == highspy.HighsStatus.kError
        highs.setOptionValue("log_file", "")
        _heed(log.read_text("utf-8", "replace"), copy)
        if failed:
            raise InputError(f"it is not in the {suffix} format; check its extension")
        lp = _extracted(highs)
        for name in filter(is_arithmetic, lp.column_names if suffix == ".lp" else ()):
            raise InputError(
                f"{name[:40]!r} would be a variable's name, since the format has no brackets or "
                "division; multiply it out, or rename the variable"
            )
        return lp


def _highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
    highs.setOptionValue("large_matrix_value", np.inf)
    highs.setOptionValue("infinite_cost", np.inf)
    highs.setOptionValue("infinite_bound", INFINITE_BOUND)
    return highs


def _unzipped(content: bytes) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    packed, unpacked = io.BytesIO(content), bytearray()
    try:
        with gzip.open(packed) as file:
            while chunk := file.read(1 << 22):
                unpacked += chunk
                limit_unpacked(len(unpacked), packed.tell())
    except (EOFError, OSError, zlib.error) as error:
        raise InputError("its gzip stream is cut off or damaged; copy it again") from error
    return bytes(unpacked)


def _heed(log: str, copy: Path) -> None:
    """Raise HiGHS's first complaint that bears on the program."""
    for message in re.split(r"^(?:WARNING|ERROR): +", log, flags=re.MULTILINE)[1:]:
        if not _HARMLESS.search(message):
            line = re.search(rf"{re.escape(str(copy))}:(\d+)", message)
            said = message.partition("\n")[0].replace(str(copy), "it")[:200]
            said = "".join(c if c.isprintable() else " " for c in said)
            place = f"at line {line[1]}, " if line else ""
            cure = "rescale that row or column" if "|value" in said else "correct the file"
            raise InputError(f"{place}HiGHS reports: {said}; {cure}")


def _extracted(highs: highspy.Highs) -> LinearProgram:
    if highs.getHessianNumNz():
        raise InputError("its objective has a quadratic part; lad_lp solves only linear programs")
    lp = highs.getLp()
    for j, kind in enumerate(lp.integrality_):
        if kind != highspy.HighsVarType.kContinuous:
            raise InputError(
                f"variable {lp.col_names_[j]!r} is integer or semi-continuous, and lad_lp solves "
                "only linear programs; declare it continuous to solve the relaxation"
            )
    if not lp.num_col_:
        raise InputError("it has no variables; check that it is a linear program")
    matrix, names, n = lp.a_matrix_, lp.col_names_, lp.num_col_
    A = sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), (lp.num_row_, n))
    c, lower, upper = np.array([lp.col_cost_, lp.col_lower_, lp.col_upper_])
    if n > 1 and names[-1:] == [CONSTANT] and lower[-1] == upper[-1] == 1 and not A[:, [-1]].nnz:
        n -= 1
    return LinearProgram(
        c[:n],
        A[:, :n],
        np.array(lp.row_lower_),
        np.array(lp.row_upper_),
        lower[:n],
        upper[:n],
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        offset=lp.offset_ + c[n:].sum(),
        column_names=names[:n] or None,
        row_names=lp.row_names_ or None,
    )


def write_lp(lp: LinearProgram, path: str | os.PathLike[str]) -> None:
    """Write the format that the path's extension names."""
    suffix = suffix_of(path, SUFFIXES)
    plain = suffix.removesuffix(".gz")
    _require_writable(lp, path)
    highs, model = _highs(), _model(lp, plain)
    with replacing(path) as scratch:
        draft = scratch.with_name("draft" + plain)
        steps = highs.passModel(model), highs.writeModel(str(draft))
        text = "" if highspy.HighsStatus.kError in steps else draft.read_text("ascii")
        if not text.rstrip().endswith(("\nENDATA", "\nend")):
            raise InputError(f"cannot write {path}: HiGHS did not finish it; is the disk full?")
        if plain == ".lp":
            text = completed_lp(text, model.col_names_, np.array(model.col_cost_).tolist())
        content = text.encode()
        scratch.write_bytes(content if suffix == plain else gzip.compress(content, 6, mtime=0))


def _require_writable(lp: LinearProgram, path: str | os.PathLike[str]) -> None:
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


def _model(lp: LinearProgram, suffix: str) -> highspy.HighsLp:
    rows, lower, upper = _one_sided(lp, suffix)
    model, A, row_names = highspy.HighsLp(), lp.A[rows].tocsc(), lp.row_names
    extra = int(lp.offset != 0)
    A.resize(len(rows), lp.shape[1] + extra)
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


def _one_sided(lp: LinearProgram, suffix: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows to write, and their bounds. A range that the format cannot hold becomes two rows."""
    lower, upper = lp.row_lower, lp.row_upper
    ranged = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper) & (lower != upper))
    if suffix == ".mps":  # It holds the upper bound and the width.
        low, high = lower[ranged], upper[ranged]
        ranged = ranged[np.abs(high - np.abs(high - low) - low) > DRIFT * np.abs(low)]
    lower = np.append(lower, lower[ranged])
    lower[ranged] = -np.inf
    rows = np.append(np.arange(len(upper)), ranged)
    return rows, lower, np.append(upper, np.full(len(ranged), np.inf))
