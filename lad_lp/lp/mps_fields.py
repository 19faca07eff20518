"""How one line of MPS divides into fields, and how a field spells a number."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator

from lad_lp.core.errors import InputError

LONGEST_LINE = 1 << 16  # Characters. No writer comes near it, and it bounds what is held at once.

_CARD_WIDTH = 72  # Columns 73 to 80 number the card.
# The fields begin in columns 2, 5, 15, 25, 40 and 50. A number may overrun its field.
_CARD = re.compile(r" (..) (.{8})  (.{8}) (?:(.{15}) (.{8}) )? *+(\S*+) *+")
_HEADER = re.compile(r"\n([A-Za-z]++ *+)\n")


class Misfit(InputError):
    """These fields are not a line of their section. Another division of the line may be."""


class Misshapen(Misfit):
    """Not even the number of fields is right."""


def numbered_lines(pieces: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    """Runs of whole lines, each with the number of its first. The last run is the unended line.

    A line that looks like the header of a section, and has lines around it, is a run by itself.
    """
    number, rest = 1, ""
    for piece in pieces:
        text = rest + piece
        if len(text.partition("\n")[0]) > LONGEST_LINE:
            raise InputError(f"line {number} has over {LONGEST_LINE:,} characters, so is not MPS")
        whole, end, rest = text.rpartition("\n")
        for run in _HEADER.split(whole) if end else ():
            if run.strip():
                yield number, run.split("\n")
            number += run.count("\n") + 1
    yield number, [rest]


def unnumbered(line: str) -> str:
    """A line without the card's number, if it has one."""
    numbered = line[_CARD_WIDTH - 1 : _CARD_WIDTH] == " " and len(line.rstrip()) <= 80
    return line[:_CARD_WIDTH] if numbered else line


def card(line: str) -> list[str] | None:
    """The fields of a line of fixed MPS, or None if it does not keep to their columns.

    A blank name is kept, but not a blank code or blank fields at the end.

    Examples
    --------
    >>> card("              my row             1.5")
    ['', 'my row', '1.5']
    >>> card(" UP BND       x 1       4")
    ['UP', 'BND', 'x 1', '4']
    """
    if len(line) >= _CARD_WIDTH:
        line = unnumbered(line)
    match = _CARD.fullmatch(line.rstrip().ljust(23))
    if match is None or "\t" in line:
        return None
    code, name, row, value, other, last = match.groups()
    fields = [code.strip(), name.strip(), row.strip(), last]
    if value is not None:
        fields[3:3] = value.strip(), other.strip()
    while fields and not fields[-1]:
        fields.pop()
    return fields if fields and fields[0] else fields[1:]


def number(field: str) -> float:
    """The value of the whole field. Fortran writes its exponent with D."""
    try:
        value = float(field)
    except ValueError:
        try:
            value = float(field.replace("D", "e").replace("d", "e"))
        except ValueError:
            value = math.nan
    if value != value or "_" in field:
        raise Misfit(f"{field[:40]!r} is not a number; write one like -1234.5")
    return value


def is_number(field: str) -> bool:
    try:
        number(field)
    except Misfit:
        return False
    return True
