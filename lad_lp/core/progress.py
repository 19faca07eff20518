"""How far a long job is, on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any, TypeAlias

# Whether to show progress (None: if standard error is a terminal), or a function(done, total).
Progress: TypeAlias = bool | Callable[[int, int], object] | None

QUIET_SECONDS = 2.0  # A job that is over sooner says nothing, unless it was asked to.
_LOG_SECONDS = 10.0  # Between the updates that go to a file.


class Meter:
    """A function(done, total) that keeps one line up to date, until the job is done or closed.

    A `patient` one waits for QUIET_SECONDS, and clears its line at the end.
    """

    def __init__(
        self, progress: Progress, label: str, *, patient: bool = False, began: float | None = None
    ) -> None:
        self.progress, self.label, self.patient = progress, label, patient or progress is None
        self.due = (began or time.monotonic()) + QUIET_SECONDS * self.patient
        self.bar: Any = None

    def __call__(self, done: int, total: int | None = None, note: str = "") -> None:
        if callable(self.progress):
            self.progress(done, total or done)
        elif self.bar is not None:
            self.bar.set_postfix_str(note, refresh=False)
            self.bar.update(done - self.bar.n)
        elif time.monotonic() >= self.due and sys.stderr is not None:
            self._open(done, total, note)
        if done == total:
            self.close()

    def _open(self, done: int, total: int | None, note: str) -> None:
        terminal = sys.stderr.isatty()
        if terminal if self.progress is None else self.progress:
            from tqdm import tqdm

            self.bar = tqdm(
                desc=self.label,
                total=total,
                initial=done,
                postfix=note,
                unit="",
                leave=not self.patient,
                miniters=0,
                mininterval=0.2 if terminal else _LOG_SECONDS,
            )

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None
