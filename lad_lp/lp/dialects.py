"""What MPS and LP files can say, and where HiGHS would misread it without a word."""

from __future__ import annotations

import re
from collections.abc import Sequence

from lad_lp.core.errors import InputError

# Readers differ on the sign of an objective's constant, or refuse one. So it is written as the cost
# of a last variable, of this name, that is fixed at 1.
CONSTANT = "_offset_"

_LONGEST_NAME = 200
_MPS_WORDS = (
    "name|objsense|objname|rows|columns|rhs|ranges|bounds|endata|sos|sets|quadobj|qmatrix|qsection"
    "|qcmatrix|csection|indicators|delayedrows|modelcuts|usercuts|gencons|pwlobj|pwlnam|pwlcon"
)
_LP_WORDS = (
    r"(min|max)(imi[sz]e|imum)?|s\.?t\.?|subject|such|bounds?|free|inf(inity)?|nan|end"
    r"|gen(erals?)?|int(egers?)?|bin(ary|aries)?|semis?|sos|[0-9.,].*|e\d.*"
)
_SECTION = re.compile(_MPS_WORDS, re.IGNORECASE)
_TABLES = ("COLUMNS", "RHS", "RANGES")
_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)([ed][-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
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


def prepared_mps(text: str) -> str:
    """MPS text in which HiGHS will overlook nothing."""
    lines, section, sense = text.split("\n"), "", ""
    for i, line in enumerate(lines):
        words = line.split()
        if line.rstrip() == "*SENSE:Maximize":  # PuLP gives the sense only in this comment.
            sense = "MAX"
        if not words or words[0].startswith("*"):
            lines[i] = ""
            continue
        first = words[0].upper()
        if section == "ENDATA":
            raise InputError(f"line {i + 1} comes after ENDATA; keep one program in a file")
        if _SECTION.fullmatch(first) and (
            len(words) == 1 or not _NUMBER.fullmatch(words[-1]) or not section
        ):
            section = first
        if section in ("", "NAME") and first != "NAME":  # HiGHS skips a misspelt OBJSENSE.
            raise InputError(
                f"line {i + 1} has {words[0][:40]!r} before ROWS, which is not MPS; "
                "correct it, or begin it with * if it is a comment"
            )
        if section == "OBJSENSE":  # HiGHS takes the spellings that it does not know for MIN.
            sense, lines[i] = _sense(words[-1], i + 1) or sense, ""
        elif section == "OBJNAME":
            raise InputError(f"line {i + 1} has OBJNAME; make the objective the first N row")
        elif section in _TABLES and not (len(words) == 1 and first == section):
            lines[i] = _entry(line, section, i + 1)
    if section != "ENDATA":
        raise InputError("it does not end with ENDATA, so it is cut off or not MPS; copy it again")
    return _with_sense(lines, sense)


def _sense(word: str, number: int) -> str:
    if word.upper()[:3] not in ("MAX", "MIN", "OBJ"):
        raise InputError(f"line {number} has the sense {word[:40]!r}; write MAX or MIN")
    return word.upper()[:3].replace("OBJ", "")


def _entry(line: str, section: str, number: int) -> str:
    """A line of COLUMNS, RHS or RANGES, without its comment."""
    line = re.sub(r"(?<=[\d.])\s+\$\s.*", "", line)
    words = line.split()
    if words[0].upper() in ("NAME", "OBJSENSE", "QSECTION", "QCMATRIX", "CSECTION"):
        raise InputError(f"line {number} uses the keyword {words[0]} as a name; rename it")
    if not _NUMBER.fullmatch(words[-1]) and "'MARKER'" not in words:
        raise InputError(
            f"line {number}, in {section}, ends with {words[-1][:40]!r}; "
            "end it with a number like -1234.5"
        )
    return line


def _with_sense(lines: list[str], sense: str) -> str:
    text = "\n".join(line for line in lines if line) + "\n"
    if sense != "MAX":
        return text
    return re.sub(r"(?im)^(?=\s*ROWS\s*$)", "OBJSENSE\n  MAX\n", text, count=1)


def completed_lp(text: str, names: Sequence[str], c: Sequence[float]) -> str:
    """HiGHS's LP text, with a term for every variable in the objective, and one in every row.

    Readers number variables as they meet them, so the first keeps their order and their count.
    """
    terms = [f"  {cost:+} {name}\n" for cost, name in zip(c, names, strict=True)]
    head, rows = text[: text.index(" obj:")], text[text.index("\nst\n") + 1 :]
    rows = re.sub(r"(?m)^( \S+:)\s+(?=[<>=])", rf"\1 0 {names[0]} ", rows)
    return "".join([head, " obj:\n", *terms, rows])
