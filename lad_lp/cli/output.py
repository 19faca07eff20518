"""What every command prints in the same way."""

from __future__ import annotations

import json
import logging
import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from typing import Any

import numpy as np

from lad_lp.core.budget import explain
from lad_lp.core.certificate import Certificate
from lad_lp.core.errors import DataWarning, PrecisionWarning
from lad_lp.core.text import printable

_VERDICT = ("ok", "gap", "reason", "tolerance", "lower", "upper", "exact", "caveats")
_remarks: list[str] = []  # Of the running command.


def print_json(result: dict[str, Any]) -> None:
    """Print strict JSON, in which NaN and inf are null. Its notes end with the remarks so far."""
    result = result | {"notes": [*result.get("notes", ()), *_remarks]}
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def over_levels(levels: list[dict[str, Any]]) -> dict[str, Any]:
    """One object for the fits at one or more levels. Its status is optimal only if all are."""
    if len(levels) == 1:
        return levels[0]
    found = [level["coefficients"] for level in levels]
    return {
        "status": max((level["status"] for level in levels), key=lambda s: s != "optimal"),
        "objective": sum(level["objective"] for level in levels),
        "coefficients": {j: [b[j] for b in found] for j in found[0]} if all(found) else None,
        "fits": levels,
    }


def print_note(note: object) -> None:
    """Print a remark or an error on standard error."""
    lines = map(printable, str(note).split("\n"))
    print("lad-lp:", "\n".join(lines), file=sys.stderr, flush=True)


def note_caveats(certificate: Certificate) -> None:
    """Say why an outcome that stands is not exact."""
    for caveat in certificate.caveats if certificate.ok else ():
        _remark(caveat)


def _remark(remark: object, *_: object, **__: object) -> None:
    if str(remark) not in _remarks:
        _remarks.append(str(remark))
        print_note(remark)


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Print each warning once, as a note. No filter hides ours, since they bear on the result."""
    with warnings.catch_warnings():
        for category in (DataWarning, PrecisionWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = _remark  # type: ignore[assignment]
        try:
            yield
        finally:
            _remarks.clear()


@contextmanager
def showing_steps(verbose: bool) -> Iterator[None]:
    """If asked, print what the logger is told on standard error, below the titles of the steps."""
    logger, handler = logging.getLogger("lad_lp"), logging.StreamHandler(sys.stderr)
    level = logger.level
    if verbose:
        print(explain(()), file=sys.stderr)
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _plain(value: Any) -> Any:
    if isinstance(value, Certificate):
        value = {name: getattr(value, name) for name in _VERDICT}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, date | timedelta):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
