"""What MPS and LP files can say: their keywords, names and range of numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence

import highspy
import numpy as np

from lad_lp.core.errors import InputError

# Readers differ on the sign of an objective's constant, or refuse one. So it is written as the cost
# of a last variable, of this name, that is fixed at 1.
CONSTANT = "_offset_"

SUFFIXES = (".mps", ".lp", ".mps.gz", ".lp.gz")
SMALLEST_ENTRY = 1e-12  # HiGHS drops entries of A up to this size, whatever its options say.
INFINITE_BOUND = 1e20  # By convention, files mean "no bound" from here on.

MPS_SECTIONS = (
    "NAME",
    "OBJSENSE",
    "OBJNAME",
    "ROWS",
    "COLUMNS",
    "RHS",
    "RANGES",
    "BOUNDS",
    "ENDATA",
)
# The sections that other solvers add, and what each holds.
MPS_EXTENSIONS = {
    **dict.fromkeys(["QUADOBJ", "QMATRIX", "QSECTION"], "a quadratic part"),
    **dict.fromkeys(["SOS", "SETS"], "special ordered sets (SOS)"),
    **dict.fromkeys(["DELAYEDROWS", "LAZYCONS", "MODELCUTS", "USERCUTS"], "lazy rows or cuts"),
    **dict.fromkeys(["PWLOBJ", "PWLNAM", "PWLCON"], "piecewise linear parts"),
    "QCMATRIX": "quadratic rows",
    "CSECTION": "cones",
    "INDICATORS": "indicators",
    "GENCONS": "general constraints",
}

_LONGEST_NAME = 200
_MPS_WORDS = "|".join([*MPS_SECTIONS, *MPS_EXTENSIONS])
_LP_WORDS = (
    r"(min|max)(imi[sz]e|imum)?|s\.?t\.?|subject|such|bounds?|free|inf(inity)?|nan|end"
    r"|gen(erals?)?|int(egers?)?|bin(ary|aries)?|semis?|sos|[0-9.,].*|e\d.*"
)
# For each format: the characters that a name cannot have, and the names that mean something else.
_RULES = {
    ".mps": (
        re.compile(r"""[^!-~]|^[*$]|['"]"""),
        re.compile(f"|{CONSTANT}|obj|noobj|rhs_v|range|bound|{_MPS_WORDS}", re.IGNORECASE),
    ),
    ".lp": (
        re.compile(r"[^A-Za-z0-9_.(),#]"),
        re.compile(f"|{CONSTANT}|obj|{_LP_WORDS}", re.IGNORECASE),
    ),
}


def safe_names(names: Sequence[str], suffix: str) -> list[str]:
    """Distinct names that the format can hold. Those that it can hold already are kept."""
    safe = [_safe(name, suffix) for name in names]
    taken: set[str] = set()
    for i in sorted(range(len(safe)), key=lambda i: safe[i] != names[i]):
        while safe[i] in taken:
            safe[i] += f"_{i}"
        taken.add(safe[i])
    return safe


def _safe(name: str, suffix: str) -> str:
    forbidden, reserved = _RULES[suffix]
    safe = forbidden.sub("_", name[:_LONGEST_NAME])
    if suffix == ".lp" and is_arithmetic(safe):
        safe = re.sub("[()]", "_", safe)
    return "_" + safe if reserved.fullmatch(safe) else safe


def is_arithmetic(name: str) -> bool:
    """Whether a name in an LP file is more likely a piece of `x/3` or of `2 (x + y)`."""
    return name.count("(") != name.count(")") or bool(re.search(r"/[\d.]+$", name))


def not_continuous(name: str) -> InputError:
    return InputError(
        f"variable {name[:40]!r} is integer or semi-continuous, and lad_lp solves only linear "
        "programs; declare it continuous to solve the relaxation"
    )


def highs_for_files() -> highspy.Highs:
    """A quiet HiGHS that changes as few numbers as it can."""
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
    highs.setOptionValue("large_matrix_value", np.inf)
    highs.setOptionValue("infinite_cost", np.inf)
    highs.setOptionValue("infinite_bound", INFINITE_BOUND)
    return highs
