"""How far a long audit is, on standard error. A short one says nothing."""

from __future__ import annotations

import sys
import time

QUIET_SECONDS = 3.0
_EVERY = {True: 0.2, False: 10.0}  # Seconds between lines, on a terminal and in a log.


class Progress:
    """One line that is rewritten on a terminal, and a line now and then elsewhere."""

    def __init__(self, count: int, *, shown: bool) -> None:
        self.count, self.shown = count, shown and sys.stderr is not None
        self.terminal = self.shown and sys.stderr.isatty()
        self.due, self.width = time.monotonic() + QUIET_SECONDS, 0
        self.done = f"0 of {count} problems"

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self.terminal and self.width:
            print(" " * self.width, end="\r", file=sys.stderr, flush=True)

    def show(self, tried: int, failed: int) -> None:
        self.done = f"{tried} of {self.count} problems, {failed} failed"
        self._print(self.done)

    def show_shrinking(self, rows: int) -> None:
        self._print(f"{self.done}; shrinking a failure, at {rows} rows")

    def _print(self, text: str) -> None:
        if self.shown and time.monotonic() >= self.due:
            self.due = time.monotonic() + _EVERY[self.terminal]
            line, end = f"audit: {text}", "\n"
            if self.terminal:
                line, end = line.ljust(self.width), "\r"
            self.width = len(line)
            print(line, end=end, file=sys.stderr, flush=True)
