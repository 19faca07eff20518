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


class Misfit(InputError):
    """These fields are not a line of their section. Another division of the line may be."""


class Misshapen(Misfit):
    """Not even the number of fields is right."""


def numbered_lines(pieces: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    """Runs of whole lines, each with the number of its first. The last run is the unended line."""
    number, rest = 1, ""
    for piece in pieces:
        text = rest + piece
        lines = text.split("\n")
        if len(lines[0]) > LONGEST_LINE:
            raise InputError(f"line {number} has over {LONGEST_LINE:,} characters, so is not MPS")
        rest = lines.pop()
        if not text.isspace():
            yield number, lines
        number += len(lines)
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
    match = _CARD.fullmatch(unnumbered(line).rstrip().ljust(23))
    if match is None or "\t" in line:
        return None
    fields = [field.strip() for field in match.groups() if field is not None]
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
