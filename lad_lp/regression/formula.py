"""A formula, parsed so that no column's name is ever read as code.

Each name is swapped for a plain alias before formulaic sees the text, and is put back only in
labels and messages. The rest of a formula is Python, and is run.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import formulaic
import pandas as pd
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.types import Factor, Operator, Term

from lad_lp.core.errors import InputError, warn
from lad_lp.regression.table import unknown

MOST_PRODUCTS = 50_000

_STRING = r""" "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' """
_WORD = re.compile(
    rf"""` (?P<quoted> [^`]* ) `
    | \b Q \( \s* (?P<string> {_STRING} ) \s* \)
    | {_STRING}
    | (?<![\w.]) (?P<name> [^\W\d][\w.]* ) (?= \s* (?P<next> \( | =(?!=) ) | )""",
    re.VERBOSE,
)
_ALIAS = re.compile(r"_column(\d+)_")
_NAMESPACES = ("np", "contr")


@dataclass(frozen=True)
class Formula:
    """`response ~ terms`, whose factors are written in aliases of the `headers`."""

    text: str
    headers: tuple[str, ...]
    response: Factor
    terms: tuple[Term, ...]

    @property
    def predictors(self) -> list[Factor]:
        """The factors of the right-hand side, each once, without its constants."""
        factors = dict.fromkeys(factor for term in self.terms for factor in term.factors)
        return [f for f in factors if f.eval_method is not Factor.EvalMethod.LITERAL]

    @property
    def factors(self) -> list[Factor]:
        return [self.response, *self.predictors]

    def names(self, factors: Sequence[Factor]) -> set[str]:
        """The words in these factors' code."""
        return {word for factor in factors for word in re.findall(r"\w+", factor.expr)}

    def columns(self, factors: Sequence[Factor]) -> dict[str, str]:
        """The columns that these factors read, by alias."""
        found = (match for factor in factors for match in _ALIAS.finditer(factor.expr))
        return {m[0]: self.headers[int(m[1])] for m in found if int(m[1]) < len(self.headers)}

    def label(self, factor: Factor) -> str:
        """The factor as the names of its coefficients show it."""
        if not _ALIAS.fullmatch(factor.expr):
            return _restored(factor.expr, self.headers)
        (name,) = self.columns([factor]).values()
        # A header must not pass for the intercept, a constant or a transform.
        plain = name not in ("", "1", "Intercept") and not re.fullmatch(r"[\w.]+\(.*\)", name)
        return name if plain else f"`{name}`"

    def restored(self, text: str) -> str:
        """A message with the columns' own names."""
        return _restored(text, self.headers)


def parse_formula(text: Any, headers: Sequence[str], *, reserved: Collection[str] = ()) -> Formula:
    """Parse a formula over these columns. "." stands for all that are not used or reserved."""
    if not isinstance(text, str) or "~" not in text:
        raise InputError(f'formula is {text!r:.80}; pass text such as "y ~ x1 + x2"')
    aliases = {name: f"_column{i}_" for i, name in enumerate(headers)}
    available = [alias for name, alias in aliases.items() if name not in reserved]
    columns = formulaic.ModelSpec.from_spec([]).get_materializer(pd.DataFrame(columns=available))
    operators = _WatchedOperators()
    try:
        parsed = formulaic.Formula.from_spec(
            _WORD.sub(lambda word: _aliased(word, aliases), text),
            parser=DefaultFormulaParser(operator_resolver=operators),
            context=columns.layered_context,
        )
    except InputError:
        raise
    except Exception as error:  # formulaic lets Python's own errors through, of many kinds.
        reason = _restored(str(error).partition("\n")[0], headers).rstrip(".")
        raise InputError(
            f"cannot read the formula {text[:200]!r}: {reason}; write it like y ~ x1 + log(x2), "
            "with `back quotes` around a name that has spaces or signs"
        ) from error
    left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
    if not (isinstance(left, formulaic.SimpleFormula) and isinstance(right, type(left))):
        raise InputError(f"the formula {text!r} is not of the form response ~ terms; rewrite it")
    if len(left) != 1 or len(left[0].factors) != 1:
        raise InputError(f"the formula {text!r} needs one response; put arithmetic inside I(...)")
    if not right:
        raise InputError(f"the formula {text!r} has no terms; add one, or 1 for an intercept")
    left_out = {*map(aliases.get, reserved), *(m[0] for m in _ALIAS.finditer(str(left)))}
    for term, remark in operators.swallowed:
        if term not in left_out or "taken away" not in remark:
            warn(f"in the formula {text[:200]!r}, {_restored(remark, headers)}")
    return Formula(text, tuple(headers), left[0].factors[0], tuple(right))


class _WatchedOperators(DefaultOperatorResolver):
    """formulaic's operators, which would spend hours on y ~ .**9, and read x**2 as x in silence."""

    def __init__(self) -> None:
        super().__init__()
        self.swallowed: list[tuple[str, str]] = []

    @property
    def operators(self) -> list[Operator]:
        operators: list[Any] = super().operators
        for operator in operators:
            if operator.arity == 2 and operator.symbol in ("*", ":", "**", "^", "-"):
                operator.to_terms = partial(self._apply, operator.symbol, operator.to_terms)
        return operators

    def _apply(
        self, symbol: str, expand: Callable[..., Any], left: Any, right: Any, **given: Any
    ) -> Any:
        expand = partial(expand, **given)
        if symbol == "-":
            self.swallowed += [
                (str(term), f"{term} is taken away, but is no term; write I(a - b) to subtract")
                for term in right
                if term not in left and _ALIAS.search(str(term))
            ]
            return expand(left, right)
        terms = _crossed(symbol, expand, left, right)
        if len(left) == len(right) == 1 and list(terms) == list(left):
            (term,), (other,) = left, right
            if str(other) != "1":
                meant = f"{term}**{other}" if symbol in ("**", "^") else f"{term}*{other}"
                remark = f"{term}{symbol}{other} is only {term}; write I({meant}) for arithmetic"
                self.swallowed.append((str(term), remark))
        return terms


def _crossed(symbol: str, expand: Callable[..., Any], left: Any, right: Any) -> Any:
    products, what = len(left) * len(right), f"{len(left):,} terms {symbol} {len(right):,} terms"
    if symbol in ("**", "^") and (power := str(next(iter(right)))).isdecimal():
        products = max(len(left), 2) ** min(int(power), 64)
        what = f"({len(left):,} terms){symbol}{power}"
    if products > MOST_PRODUCTS:
        raise InputError(
            f"the design is too large: {what} in the formula makes over {MOST_PRODUCTS:,} "
            "products; cross fewer terms, or lower the power"
        )
    return expand(left, right)


def _aliased(word: re.Match[str], aliases: dict[str, str]) -> str:
    if word["quoted"] is not None or word["string"]:
        name = ast.literal_eval(word["string"]) if word["string"] else word["quoted"]
        if name not in aliases:
            raise unknown("column", name, aliases)
        return aliases[name]
    if not word["name"] or word["next"] == "=":
        return word[0]
    # In a.b.c, the longest start that names a column does. What is called is never a column.
    parts = word["name"].split(".")
    for end in range(len(parts) - bool(word["next"]), 0, -1):
        name = ".".join(parts[:end])
        if name in aliases and not (name in _NAMESPACES and end < len(parts)):
            return ".".join([aliases[name], *parts[end:]])
    return word[0]


def _restored(text: str, headers: Sequence[str]) -> str:
    def spelled(alias: re.Match[str]) -> str:
        name = headers[int(alias[1])] if int(alias[1]) < len(headers) else alias[0]
        return name if all(part.isidentifier() for part in name.split(".")) else f"`{name}`"

    return _ALIAS.sub(spelled, text)
