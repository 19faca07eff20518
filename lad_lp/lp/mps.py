"""The MPS parser: one pass over the lines, free or fixed.

A line is divided at its spaces. If that gives no line of its section, it is divided at the columns
of fixed MPS, and from then on those are tried first. So no file has to say which form it has.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator

from lad_lp.core.errors import InputError
from lad_lp.lp.dialects import MPS_EXTENSIONS, MPS_SECTIONS
from lad_lp.lp.mps_fields import (
    Misfit,
    Misshapen,
    card,
    is_number,
    number,
    numbered_lines,
    unnumbered,
)
from lad_lp.lp.mps_sections import Sections
from lad_lp.lp.program import LinearProgram

_KEYWORDS = frozenset([*MPS_SECTIONS, *MPS_EXTENSIONS])
_FEW = 40  # Lines that are quicker to take one by one than to hand to NumPy.
_REMARK = re.compile(r"[*$](?<!\S.)")
_DOLLAR = re.compile(r"(?<=\s)\$\S*")
_MARKER = re.compile(r"""\s['"]?MARKER['"]?\s+['"]?(INTORG|INTEND|SOSORG|SOSEND)\b""", re.I)


def read_mps(pieces: Iterable[str]) -> tuple[LinearProgram, list[str]]:
    """The program in this text, and a remark on each thing that it leaves in doubt.

    Examples
    --------
    >>> read_mps(["ROWS\\n N cost\\n L cap\\nCOLUMNS\\n x cost -1 cap 2\\nENDATA\\n"])
    (LinearProgram(minimise, 1 rows, 1 columns, 1 entries), [])
    """
    parser = _Parser()
    for first, lines in numbered_lines(pieces):
        parser.read(first, lines)
    found = parser.found
    if parser.section != "ENDATA":
        raise InputError(
            f"it ends at line {found.line} without ENDATA, so it is cut off or not MPS; "
            "copy it again"
        )
    if found.maximize is None:
        found.maximize = parser.pulp_maximizes
    return found.program(), list(found.doubts.values())


class _Parser:
    """Tells comments, headers and data apart, and hands each line's fields to its section."""

    def __init__(self) -> None:
        self.found = found = Sections()
        self.section = ""
        self.take: Callable[[list[str]], None] = self._stray
        self.fixed = False  # Whether a line has needed the columns.
        self.pulp_maximizes = False
        self.takers = {
            "NAME": self._stray,
            "OBJSENSE": found.set_sense,
            "OBJNAME": found.name_objective,
            "ROWS": found.add_row,
            "COLUMNS": found.add_entries,
            "RHS": found.add_rhs,
            "RANGES": found.add_ranges,
            "BOUNDS": found.add_bound,
            "ENDATA": self._stray,
        }

    def read(self, first: int, lines: list[str]) -> None:
        found, line = self.found, ""
        if self.section == "COLUMNS" and len(lines) > _FEW and self._take_all(lines):
            found.line = first + len(lines) - 1
            return
        try:
            for found.line, line in enumerate(lines, first):
                if not (words := line.split()):
                    continue
                if "*" in line or "$" in line:
                    line = self._uncommented(line, words)
                    if not (words := line.split()):
                        continue
                if words[0].upper() in _KEYWORDS and self._opens_section(line):
                    continue
                if self.fixed or line[4:14].isspace():
                    self._take_any(line, words)
                    continue
                try:
                    self.take(words)
                except Misfit:
                    self._take_any(line, words)
        except InputError as error:
            raise self._located(error, " ".join(line.split())) from None

    def _take_all(self, lines: list[str]) -> bool:
        """Most of a file is plain entries, which are taken twice as fast together."""
        text = "\n".join(lines)
        if ("*" in text or "$" in text) and _REMARK.search(text):
            return False
        table = [card(line) or [] for line in lines] if self.fixed else [*map(str.split, lines)]
        return self.found.add_plain_entries(table)

    def _located(self, error: InputError, line: str) -> InputError:
        place, quoted = f"line {self.found.line}", repr(line[:77] + "..." * (len(line) > 77))
        if self.section == "ENDATA":
            return InputError(f"{place} comes after ENDATA; keep one program in a file")
        if self.section in ("", "NAME"):
            return InputError(f"{place} has {quoted} before ROWS, {error}")
        return InputError(f"{place}, in {self.section}, has {quoted}: {error}")

    def _uncommented(self, line: str, words: list[str]) -> str:
        """A word that begins with * or $ is a name only where it can be nothing else."""
        found = self.found
        if line.rstrip() == "*SENSE:Maximize":  # PuLP gives the sense only in this comment.
            self.pulp_maximizes = True
        if words[0][0] in "*$":
            if line[0] == "*" or len(words[0]) == 1 or not self._is_entry(line, words):
                return ""
            if words[0][0] == "*":
                cure = "if it is a comment, put the * in the first column"
                found.doubt("*", f"was read as data, with the name {words[0][:40]!r}; {cure}")
        names = 2 if self.section in ("ROWS", "BOUNDS") else 1  # The words that are never remarks.
        least = len(line) - len(line.split(None, names)[-1]) if len(words) > names else len(line)
        for match in _DOLLAR.finditer(line, least):
            name = line[match.start() :][:8].rstrip() if self.fixed else match[0]
            if not any(n in found.rows or n in found.columns for n in (name, match[0])):
                return line[: match.start()]
        return line

    def _is_entry(self, line: str, words: list[str]) -> bool:
        if self.section not in ("COLUMNS", "RHS", "RANGES") or len(words) < 3:
            return False
        fields = (self.fixed and card(line)) or words
        named = len(fields) > 2 and fields[1] in self.found.rows
        return named and (fields[0][:1] == "$" or is_number(fields[2]))

    def _opens_section(self, line: str) -> bool:
        """Begin a section, unless the keyword is only the name of a column, a set or a row."""
        keyword, *rest = unnumbered(line).split() or [""]
        keyword, at_start = keyword.upper(), self.section in ("", "NAME")
        if not keyword or self.section == "ENDATA":
            return False
        if rest and not at_start:
            titled = keyword in ("OBJSENSE", "OBJNAME") or not line[0].isspace()
            if not titled or keyword == self.section or len(rest) > 1 or is_number(rest[0]):
                return False
        self.section, self.take = keyword, self.takers.get(keyword, self._extension)
        if rest and keyword in ("OBJSENSE", "OBJNAME"):
            self.take(rest)
        return True

    def _take_any(self, line: str, words: list[str]) -> None:
        """Take the first division of the line that fits, or raise the most telling complaint."""
        misfits = []
        for fields in self._divisions(line, words):
            try:
                self.take(fields)
            except Misfit as misfit:
                misfits.append(misfit)
            else:
                self.fixed = self.fixed or (fields != words and fields == card(line))
                return
        if self.section == "COLUMNS" and (marker := _MARKER.search(line)):
            if marker[1].upper().startswith("SOS"):
                raise _not_linear("SOS")
            self.found.integer = marker[1].upper() == "INTORG"
        elif unnumbered(line).strip():
            if len(words) == 1 and self.section not in ("", "NAME", "OBJSENSE"):
                raise InputError("it is cut off, or names no section; correct it")
            raise min(misfits, key=lambda misfit: isinstance(misfit, Misshapen))

    def _divisions(self, line: str, words: list[str]) -> Iterator[list[str]]:
        if fields := card(line):
            yield fields
        yield words
        if self.section in ("RHS", "RANGES"):  # With no name for the set.
            yield ["", *words]
        elif self.section == "BOUNDS":
            yield [words[0], "", *words[1:]]

    def _stray(self, fields: list[str]) -> None:
        raise Misfit("which is not MPS; correct it, or begin it with * if it is a comment")

    def _extension(self, fields: list[str]) -> None:
        quadratic = self.section.startswith("Q") and len(fields) == 3
        if not (quadratic and is_number(fields[2]) and number(fields[2]) == 0):
            raise _not_linear(self.section)


def _not_linear(section: str) -> InputError:
    return InputError(f"{MPS_EXTENSIONS[section]} cannot be read; lad_lp solves only plain LPs")
