"""How far a long job is."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import TypeAlias

# Whether to show a count on standard error (None: if it is a terminal), or a function(done, total).
Progress: TypeAlias = bool | Callable[[int, int], object] | None


def reporter(progress: Progress, label: str) -> Callable[[int, int], object]:
    """A function(done, total). A terminal gets each count on one line, and a log only the last."""
    if callable(progress):
        return progress
    terminal = bool(sys.stderr and sys.stderr.isatty())

    def report(done: int, total: int) -> None:
        if (terminal if progress is None else progress) and (terminal or done == total):
            line, end = "\r" * terminal + f"{label}: {done} of {total}", "\n" * (done == total)
            print(line, end=end, file=sys.stderr, flush=True)

    return report
