"""How people spell one cell: a number, a missing value, a date."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from numbers import Number
from typing import Any

# These mean "no value" in any column, and the others only among numbers.
MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "#na", "nan", "<na>", "null", "\\n"})
DASHES = frozenset({"-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}"})
MISSING_NUMBER = MISSING | DASHES | {".", "..", "...", "?", "none", "nil", "missing", "-nan"}

CURRENCY = re.compile("[$€£¥₹₩₽]")
WITH_UNIT = re.compile(r"[-+]?\d[\d.,' ]{0,30}((?:[^\W\d]|[%‰°])\D{0,15}\d?)")
DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{2,4}|\d\d?[-. ]+[^\W\d]{3,9}[-., ]+\d{2,4}"
    r"|[^\W\d]{3,9}\.? \d\d?, \d{4}|\d\d?:\d\d(:[\d.]+)?"
    r"|-?(\d+ days?,? \+?)?\d+:\d\d:\d\d(\.\d+)?|-?P(\d+D)?T([\d.]+[HMS]){1,3})([T ].*)?"
)

_TYPOGRAPHY = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2212\u2013\u00a0\u202f\u2009\u3000\u2019", "--    '"
)
_PLAIN = re.compile(r"[-+]?(?:\d++\.(?:\d{0,2}|\d{4,}+)|\d++)(?:[eE][-+]?\d++)?")
_SIGNED = re.compile(r"\((.*)\)|-(.*)|(.*)-|\+?(.*)", re.DOTALL)


def _spelling(decimal: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*+"
    lakhs = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    digits = rf"(?:{grouped}|{lakhs}|\d++)(?:[{decimal}]\d*+)?|[{decimal}]\d++"
    return re.compile(rf"(?:{digits})(?:[eE][-+]?\d++|[dD][-+]\d++)?")


_SPELLINGS = (
    (_spelling(".", ","), str.maketrans("dD", "ee", ", '")),
    (_spelling(",", "."), str.maketrans("dD,", "ee.", ". '")),
)


def readings(cell: Any) -> tuple[float, float]:
    """The cell's value if the decimal mark is a point, and if it is a comma; NaN where it has none.

    Examples
    --------
    >>> readings("1,234"), readings("(1.234,5)"), readings("about 3")
    ((1234.0, 1.234), (nan, -1234.5), (nan, nan))
    """
    if not isinstance(cell, str):
        # Through text, so that an integer beyond float64 is inf and not an OverflowError.
        value = float(str(cell + 0)) if _is_real(cell) else math.nan
        return value, value
    if _PLAIN.fullmatch(cell):
        value = float(cell)
        return value, math.nan if "." in cell else value
    text = CURRENCY.sub("", cell.translate(_TYPOGRAPHY), 1).strip()
    signed = _SIGNED.fullmatch(text)
    assert signed is not None and signed.lastindex is not None
    sign, digits = 1.0 if signed.lastindex == 4 else -1.0, signed[signed.lastindex].strip()
    if digits.lower() in ("inf", "infinity", "∞"):
        return sign * math.inf, sign * math.inf
    point, comma = (
        sign * float(digits.translate(table)) if pattern.fullmatch(digits) else math.nan
        for pattern, table in _SPELLINGS
    )
    return point, comma


def _is_real(cell: Any) -> bool:
    return isinstance(cell, Number) and not isinstance(cell, complex)


def is_number(cell: Any) -> bool:
    return not all(map(math.isnan, readings(cell)))


def is_filled(cell: Any) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None and cell == cell


def is_word(cell: Any) -> bool:
    """Whether this is text that is neither a number nor a mark for a missing one."""
    return (
        isinstance(cell, str) and cell.strip().lower() not in MISSING_NUMBER and not is_number(cell)
    )


def proved_decimal(cells: Iterable[Any]) -> str | None:
    """The decimal mark that some of these cells need, unless others need the other one."""
    marks = set()
    for point, comma in map(readings, cells):
        if math.isnan(point) != math.isnan(comma):
            marks.add("," if math.isnan(point) else ".")
    return marks.pop() if len(marks) == 1 else None
