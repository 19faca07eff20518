"""The columns that a formula names, found before the table is read so as to guide the reading."""

from __future__ import annotations

import builtins
import keyword
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from lad_lp.cli.tables import Kind, Request
from lad_lp.regression.transforms import TRANSFORMS

_TOKEN = re.compile(
    r"""` (?P<quoted> [^`]* ) `
    | \b Q \( \s* (?P<quote> ["'] ) (?P<string> .*? ) (?P=quote) \s* \)
    | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' | \.? \d [\w.]*
    | (?P<name> [^\W\d] [\w.]* ) | (?<=[)\]`]) \. \w [\w.]* | [=!<>]= | \S""",
    re.VERBOSE,
)
_CODE = {*dir(builtins), *keyword.kwlist, *TRANSFORMS}


def request_for(formula: str, options: Request) -> Request:
    """These options, with the formula's columns and what each is to be read as.

    Examples
    --------
    >>> request = request_for("y ~ np.log(`floor area`) + C(g)", Request())
    >>> {name: kind.name for name, kind in request.columns.items()}
    {'y': 'NUMBERS', 'floor area': 'ANY', 'g': 'CATEGORIES'}
    """
    tokens = list(_TOKEN.finditer(formula))
    uses: dict[str, set[Kind]] = defaultdict(set)
    certain = set()
    for name, kind, is_column in _mentions(tokens):
        uses[name].add(kind)
        if is_column:
            certain.add(name)
    return replace(
        options,
        columns={
            name: kinds.pop() if len(kinds) == 1 else Kind.ANY for name, kinds in uses.items()
        },
        optional=frozenset(uses.keys() - certain),
        others=any(token[0] == "." for token in tokens),
    )


def _mentions(tokens: list[re.Match[str]]) -> Iterator[tuple[str, Kind, bool]]:
    """Each name that may be a column, its kind there, and whether it can be nothing else."""
    texts = ["", "", *(token[0] for token in tokens), ""]
    additive = not set("*:^/%") & set(texts)
    binds = bool({"for", "lambda"} & set(texts))
    depth = 0
    for i, token in enumerate(tokens):
        function, before, text, after = texts[i : i + 4]
        depth += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
        if (function, before) == ("C", "(") and after in (",", ")"):
            kind = Kind.CATEGORIES
        elif (before, after) == ("", "~"):
            kind = Kind.NUMBERS
        else:  # What is only taken away, as in "y ~ . - date", may hold anything.
            kind = Kind.TEXT if before == "-" and additive and not depth else Kind.ANY
        if name := token["quoted"] or token["string"]:
            yield name, kind, True
        elif not token["name"] or after == "=":
            continue
        elif after != "(" and not (depth and ("." in text or text in _CODE or binds)):
            yield text, kind, True
        elif not text.startswith(("np.", "contr.")):  # In a.b.c, any start may be the column.
            parts = text.split(".")
            for end in range(1, len(parts) + (after != "(")):
                yield ".".join(parts[:end]), kind, False
