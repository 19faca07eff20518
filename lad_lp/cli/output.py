"""What every command prints in the same way."""

from __future__ import annotations

import json
import math
import sys
from typing import Any

import numpy as np

from lad_lp.core.solution import Certificate
from lad_lp.core.text import printable

__all__ = ["over_levels", "print_json", "print_note", "printable"]


def print_json(result: dict[str, Any]) -> None:
    """Print strict JSON, in which NaN and inf are null."""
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


def _plain(value: Any) -> Any:
    if isinstance(value, Certificate):
        value = vars(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
