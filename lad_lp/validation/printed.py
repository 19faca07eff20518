"""Coefficients as programs print them."""

from __future__ import annotations

import re

import numpy as np

from lad_lp.core.errors import InputError

_NUMBER = re.compile(
    r"[+-]?(?:(?:\d++\.?+\d*+|\.\d++)(?:[ed][+-]?\d++)?|inf(?:inity)?|nan|na)", re.ASCII | re.I
)
_COMMENT = re.compile(r"#[^\r\n]*+")
_R_INDEX = re.compile(r"^ *+\[\d++\] ++(?=[^\s\[])", re.ASCII | re.M)  # R prints "[1] 0.5 2".
_WRAPPER = re.compile(r"\b(?:np\.float64|array|c)\(")  # As NumPy and R write a value out.
_WORD = re.compile(r"""[^\s,;()\[\]"']++""")
_ACCOUNTING = re.compile(r"\([\d.][\d.eE+-]*+\)")
_DECIMAL_COMMA = re.compile(r"\d,\d")


def most_bytes(count: int) -> int:
    """The length beyond which a text is not read as so many coefficients."""
    return max(1 << 20, 64 * count)


def coefficients(text: str, count: int) -> np.ndarray:
    """Exactly `count` numbers, between blanks, commas, semicolons, quotes or brackets.

    `#` begins a comment. Fortran's 1.5D-3 and R's NA are understood.
    """
    if len(text) > most_bytes(count):
        raise InputError(f"it is longer than {most_bytes(count):,} bytes; print only coefficients")
    text = _R_INDEX.sub("", _COMMENT.sub("", text)).replace("\N{MINUS SIGN}", "-")
    text = _WRAPPER.sub("[", text)
    if doubtful := _ACCOUNTING.search(text):
        raise InputError(f"{doubtful[0][:40]!a} may mean a negative number; drop the brackets")
    words = _WORD.findall(text)
    for word in words:
        if not _NUMBER.fullmatch(word):
            raise InputError(f"{word[:40]!a} is not a number; write each like -1234.5 or 1e-3")
    if len(words) != count:
        found = f"{len(words)} number{'s' * (len(words) != 1)}"
        cure = "give one for each column of A"
        if len(words) > count and "." not in text and _DECIMAL_COMMA.search(text):
            cure += ", with a point as the decimal mark"
        raise InputError(f"it holds {found}, not {count}; {cure}")
    plain = (word.lower().replace("d", "e") for word in words)
    return np.array([float(word + "n" * word.endswith("na")) for word in plain])
