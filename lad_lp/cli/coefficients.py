"""The coefficients that `verify` is given: bare, with their names, or as JSON."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from lad_lp.core import storage
from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_vector
from lad_lp.validation.printed import coefficients, most_bytes

_MARKS = " \t,;:=\"'"  # Around a name.
_INTERCEPTS = ("(Intercept)", "const", "_cons")  # As R, statsmodels and Stata call it.
_CELL = re.compile(f"[^\\n{_MARKS}]+")
_PATH = re.compile(r"/|\.[A-Za-z]{2,5}\Z")
_FOOTER = re.compile(r"^(?:Name: .*, )?dtype: \w+\s*\Z", re.M)  # Of a printed pandas Series.


def read_coefficients(words: list[str], names: Sequence[str]) -> np.ndarray:
    """The coefficients in these words, or in the file that they name."""
    source, text = "the coefficients", " ".join(words)
    from_file = len(words) == 1 and (text == "-" or os.path.exists(text))
    with storage.reading(f"{source} in {text}" if from_file else source):
        if from_file:
            text = _text_of(text, most_bytes(len(names)))
        elif len(words) == 1 and "{" not in text and _PATH.search(text):
            raise InputError(f"{text[:200]!r} is neither a file nor numbers like -1234.5")
        return parse_coefficients(text, names)


def _text_of(path: str, most: int) -> str:
    with open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-") as file:
        content = file.read(most + 1)
        if b"{" in content[:100]:  # The JSON of solve holds a lambda for each row too.
            content += file.read()
        elif len(content) > most:
            raise InputError(f"it is longer than {most:,} bytes; give only coefficients")
    return storage.decoded(content)


def parse_coefficients(text: str, names: Sequence[str]) -> np.ndarray:
    """In the order of `names`. Named coefficients may come in any order."""
    if text.lstrip().startswith("{"):
        return _from_json(text, names)
    lines = [line for line in _FOOTER.sub("", text).split("\n") if line.strip(_MARKS)]
    lines = [line.strip() for line in lines if not line.lstrip().startswith("#")]
    known = dict.fromkeys(_INTERCEPTS, "Intercept") | {name: name for name in names}
    if len(lines) == 2 and len(header := _header(lines[0], known)) == len(names):
        return _ordered(list(zip(header, coefficients(lines[1], len(names)), strict=True)), names)
    if known.keys().isdisjoint(_CELL.findall(text)) and not any(_labelled(s, known) for s in lines):
        return coefficients(text, len(names))
    heading = len(lines) > 1 and _labelled(lines[0], known) is None
    return _ordered([_pair(line, known, names) for line in lines[heading:]], names)


def _pair(line: str, known: dict[str, str], names: Sequence[str]) -> tuple[str, float]:
    with suppress(InputError):
        if pair := _labelled(line, known):
            return pair[0], coefficients(pair[1], 1)[0]
    raise InputError(
        f"the line {line[:60]!r} is not a name and then one number like -1234.5; "
        f"the names are {', '.join(names[:20])}"
    )


def _labelled(line: str, known: dict[str, str]) -> tuple[str, str] | None:
    """The name that a line begins with, and the one word that follows it."""
    line = line.strip(_MARKS)
    value = line[max(map(line.rfind, _MARKS)) + 1 :]
    name = known.get(line.removesuffix(value).strip(_MARKS))
    return None if name is None else (name, value)


def _header(line: str, known: dict[str, str]) -> list[str]:
    """The names in a line that holds nothing else."""
    for mark in (",", ";", "\t", None):
        cells = [name for cell in line.split(mark) if (name := cell.strip(_MARKS))]
        if all(cell in known for cell in cells):
            return [known[cell] for cell in cells]
    return []


def _ordered(pairs: list[tuple[str, Any]], names: Sequence[str]) -> np.ndarray:
    if sorted(name for name, _ in pairs) != sorted(names):
        raise InputError(f"its names are not the fit's; give each of {', '.join(names[:20])} once")
    values = dict(pairs)
    return _numbers([values[name] for name in names], len(names))


def _numbers(values: Any, count: int) -> np.ndarray:
    if not isinstance(values, list) or not all(isinstance(value, float) for value in values):
        raise InputError("its coefficients are not all numbers; write each like -1234.5 or 1e-3")
    return as_vector(values, "it", count, finite=False)


def _from_json(text: str, names: Sequence[str]) -> np.ndarray:
    try:  # Objects are read as tuples of pairs, so that a repeated name is seen.
        found = json.loads(text, parse_int=float, object_pairs_hook=tuple)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({str(error)[:80]}); correct it") from error
    inner = (dict(found).get(key) for key in ("coefficients", "x"))
    found = next((part for part in inner if isinstance(part, list | tuple)), found)
    return _ordered(list(found), names) if isinstance(found, tuple) else _numbers(found, len(names))
