"""Linear constraints written as text over the coefficients' names. Nothing is evaluated.

    constraint = sum relation sum {relation sum}        relation = "<=" | ">=" | "=" | "=="
    sum        = product {("+" | "-") product}          product = atom {("*" | "/") atom}
    atom       = {"+" | "-"} (number | name | "(" sum ")")

A name runs to the next operator outside its own brackets and back quotes.
"""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import Matrix
from lad_lp.regression.table import unknown

MOST_CHARACTERS = 100_000
MOST_NESTING = 50

_DENSE_UP_TO = 64  # Coefficients.
_CONSTANT = -1  # The key of the constant in a linear form, whose other keys are columns.
_NUMBER = re.compile(r"(?P<digits>[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SPACE = re.compile(r"\s*")
_SPELLINGS = {
    **{sign: sign for sign in ("<=", ">=", "+", "-", "*", "/", "(", ")")},
    **{"==": "=", "=": "=", "≤": "<=", "≥": ">=", "\N{MINUS SIGN}": "-"},
}
_NAME_ENDS = {sign[0] for sign in _SPELLINGS} - {"("} | set(",;!^")

Form = dict[int, float]


@dataclass(frozen=True, eq=False)
class Constraints:
    """A b <= rhs, but for the last `equalities` rows, where A b = rhs. `texts` names each row."""

    A: Matrix
    rhs: np.ndarray
    equalities: int
    texts: tuple[str, ...]

    @property
    def inequalities(self) -> int:
        return len(self.rhs) - self.equalities

    def options(self) -> dict[str, Any]:
        """The constraints as the ready-made fits take them."""
        m = self.inequalities
        return {"A_ub": self.A[:m], "b_ub": self.rhs[:m], "A_eq": self.A[m:], "b_eq": self.rhs[m:]}


def parse_constraints(texts: str | Iterable[str] | None, names: Sequence[str]) -> Constraints:
    """The rows for these constraints. Each link of a chain such as "0 <= x <= 1" is a row.

    Examples
    --------
    >>> found = parse_constraints(["0 <= x1 + 2*x2 <= 1e-3"], ["x1", "x2"])
    >>> found.A.tolist(), found.rhs.tolist()
    ([[-1.0, -2.0], [1.0, 2.0]], [0.0, 0.001])
    """
    if texts is None or isinstance(texts, str) or not isinstance(texts, Iterable):
        texts = [] if texts is None else [texts]
    columns = _Columns(names)
    rows = [(*link, text) for text in texts for link in _Parser(text, columns).links()]
    rows.sort(key=lambda row: row[1])
    rhs = np.array([0.0 - form.pop(_CONSTANT, 0.0) for form, _, _ in rows])
    A = sparse.dok_array((len(rows), len(names)))
    for i, (form, _, _) in enumerate(rows):
        A[[i] * len(form), list(form)] = list(form.values())
    A = A.toarray() if len(names) <= _DENSE_UP_TO else A.tocsr()
    return Constraints(A, rhs, sum(row[1] for row in rows), tuple(row[2] for row in rows))


class _Columns:
    """Finds a coefficient by its name, or by any spelling that differs in quotes and padding."""

    def __init__(self, names: Sequence[str]) -> None:
        self.exact = {name: j for j, name in enumerate(names)}
        self.loose: dict[str, list[int]] = {}
        for j, name in enumerate(names):
            self.loose.setdefault(self.key(name), []).append(j)

    @staticmethod
    def key(name: str) -> str:
        spaced = " ".join(name.replace("`", "").replace('"', "'").split())
        return re.sub(r"(?<!\w) | (?!\w)", "", spaced)

    def find(self, name: str) -> int | None:
        for spelling in (name, name.removeprefix("`").removesuffix("`")):
            if spelling in self.exact:
                return self.exact[spelling]
        alike = self.loose.get(self.key(name), [])
        return alike[0] if len(alike) == 1 else None


class _Parser:
    def __init__(self, text: Any, columns: _Columns) -> None:
        if not isinstance(text, str):
            raise InputError(f'constraints has {text!r:.60}; pass text such as ["x1 >= 0"]')
        self.text, self.columns, self.at, self.depth = text, columns, 0, 0
        if len(text) > MOST_CHARACTERS:
            raise self.error(f"it is longer than {MOST_CHARACTERS:,} characters; shorten it")

    def error(self, problem: object) -> InputError:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return InputError(f"in the constraint {shown!r}, {problem}")

    def expected(self, what: str) -> InputError:
        rest = self.text[self.at : self.at + 12]
        found = f"{rest!r} at character {self.at + 1}" if rest else "the end"
        return self.error(f"expected {what}, but found {found}")

    def take(self, *wanted: str) -> str | None:
        """The next operator if it is one of these."""
        self.at = _SPACE.match(self.text, self.at).end()  # type: ignore[union-attr]
        for size in (2, 1):
            written = self.text[self.at : self.at + size]
            if _SPELLINGS.get(written) in wanted:
                self.at += len(written)
                return _SPELLINGS[written]
        return None

    def links(self) -> list[tuple[Form, bool]]:
        """Each link as a form that is at most 0, or equal to 0 if its flag is set."""
        links, left = [], self.sum()
        while relation := self.take("<=", ">=", "="):
            right = self.sum()
            low, high = (right, left) if relation == ">=" else (left, right)
            form = self.add(dict(low), high, -1.0)
            if not any(value for j, value in form.items() if j != _CONSTANT):
                raise self.error("a comparison involves no coefficient; name one")
            links.append((form, relation == "="))
            left = right
        if self.text.startswith(("<", ">"), self.at):
            raise self.error("an optimum may lie on its bound; write <= or >= in place of < or >")
        if self.text.startswith((",", ";"), self.at):
            raise self.expected("one constraint, with a point for decimals (pass each by itself)")
        if self.at < len(self.text) or not links:
            raise self.expected("one of + - * / <= >= =")
        return links

    def sum(self) -> Form:
        total = self.product()
        while sign := self.take("+", "-"):
            self.add(total, self.product(), -1.0 if sign == "-" else 1.0)
        return total

    def product(self) -> Form:
        form, scale = self.atom(), 1.0
        while operator := self.take("*", "/"):
            other = self.atom()
            if operator == "*" and other.keys() != {_CONSTANT}:
                form, other = other, form
            if other.keys() != {_CONSTANT}:
                raise self.error("it is not linear; multiply and divide by numbers only")
            if operator == "/" and other[_CONSTANT] == 0:
                raise self.error("it divides by zero; remove that term")
            scale = self.scaled(scale, other[_CONSTANT], divide=operator == "/")
        return form if scale == 1 else self.add({}, form, scale)

    def atom(self) -> Form:
        sign = 1.0
        while operator := self.take("+", "-"):
            sign = -sign if operator == "-" else sign
        if self.take("("):
            self.depth += 1
            if self.depth > MOST_NESTING:
                raise self.error(f"brackets are nested more than {MOST_NESTING} deep; expand them")
            inner = self.sum()
            if not self.take(")"):
                raise self.expected("')'")
            self.depth -= 1
            return inner if sign == 1 else self.add({}, inner, sign)
        if number := _NUMBER.match(self.text, self.at):
            self.at = number.end()
            value = self.in_range(float(number[0]), zero=not number["digits"].strip("0."))
            return {_CONSTANT: sign * value}
        return {self.name(): sign}

    def name(self) -> int:
        start, depth, quoted = self.at, 0, False
        while self.at < len(self.text):
            character = self.text[self.at]
            if character == "`":
                quoted = not quoted
            elif not quoted:
                if depth <= 0 and character in _NAME_ENDS:
                    break
                depth += (character in "([{") - (character in ")]}")
            self.at += 1
        name = self.text[start : self.at].rstrip()
        if not name:
            raise self.expected("a number or a coefficient's name")
        column = self.columns.find(name)
        if column is None:
            problem = unknown("coefficient", name, self.columns.exact)
            raise self.error(f"{problem}, with `back quotes` around a name that has signs in it")
        return column

    def add(self, total: Form, form: Form, scale: float) -> Form:
        for j, value in form.items():
            total[j] = self.in_range(total.get(j, 0.0) + self.scaled(value, scale), zero=True)
        return total

    def scaled(self, a: float, b: float, *, divide: bool = False) -> float:
        return self.in_range(a / b if divide else a * b, zero=a == 0 or b == 0)

    def in_range(self, value: float, *, zero: bool) -> float:
        """The value, unless it overflowed, lost digits, or is 0 although `zero` rules that out."""
        if not (sys.float_info.min <= abs(value) < math.inf or (value == 0 and zero)):
            raise self.error("a number is too large or too small for float64; rescale it")
        return value
