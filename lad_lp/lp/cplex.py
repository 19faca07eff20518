"""CPLEX's LP format, which HiGHS parses. Whatever it would pass over is an error here."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterable
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from lad_lp.core.errors import InputError
from lad_lp.lp.dialects import highs_for_files, is_arithmetic, not_continuous
from lad_lp.lp.program import LinearProgram

_HARMLESS = re.compile("coefficients are summed|inconsistent bounds")
_FORTRAN = re.compile(r"(?<![\w.])\d*+\.\d*+([dD]\d++|[dD](?=[-+]\d))[-+\d]*+")


def read_cplex(pieces: Iterable[str]) -> tuple[LinearProgram, list[str]]:
    """The program in this text, and a remark on each thing that it leaves in doubt."""
    text, highs = "".join(pieces), highs_for_files()
    with tempfile.TemporaryDirectory() as folder:
        copy, log = Path(folder, "file.lp"), Path(folder, "log")
        copy.write_bytes(text.encode(errors="replace"))
        highs.setOptionValue("log_file", str(log))
        failed = highs.readModel(str(copy)) == highspy.HighsStatus.kError
        highs.setOptionValue("log_file", "")
        _heed(log.read_text("utf-8", "replace"), copy)
    if failed:
        raise InputError("it is not in the .lp format; check its extension")
    lp = _extracted(highs)
    for name in filter(is_arithmetic, lp.column_names):
        raise InputError(
            f"{name[:40]!r} would be a variable's name, since the format has no brackets or "
            "division; multiply it out, or rename the variable"
        )
    return lp, _fortran_numbers(text, {name for name in lp.column_names if name[0] in "dD"})


def _fortran_numbers(text: str, names: set[str]) -> list[str]:
    """In this format, 1.5D+2 is 1.5 times the variable D, plus 2."""
    for match in _FORTRAN.finditer(text) if names else ():
        if match[1] in names:
            line = text.count("\n", 0, match.start()) + 1
            return [
                f"line {line} has {match[0][:40]!r}, in which {match[1][:40]} was read as a "
                "variable; if it is an exponent, write it with E"
            ]
    return []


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
            raise not_continuous(lp.col_names_[j])
    if not lp.num_col_:
        raise InputError("it has no variables; check that it is a linear program")
    matrix = lp.a_matrix_
    return LinearProgram(
        np.array(lp.col_cost_),
        sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), (lp.num_row_, lp.num_col_)),
        *map(np.array, (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_)),
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        offset=lp.offset_,
        column_names=lp.col_names_ or None,
        row_names=lp.row_names_ or None,
    )
