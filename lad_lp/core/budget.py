"""The limits of a solve, and the record of the steps that it takes."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from lad_lp.core.progress import QUIET_SECONDS, Meter
from lad_lp.kernels import clock

_LOGGER = logging.getLogger("lad_lp")
_LINE = "{:<22} {:>18} {:>10} {:>9}  {}"


class Step(NamedTuple):
    """One stage of a solve.

    Attributes
    ----------
    name : str
    shape : tuple of int
        The rows and unknowns that it worked on.
    iterations : int
    seconds : float
    outcome : str
    """

    name: str
    shape: tuple[int, int]
    iterations: int
    seconds: float
    outcome: str

    def __str__(self) -> str:
        shape = "{:,} x {:,}".format(*self.shape)
        return _LINE.format(self.name, shape, self.iterations, f"{self.seconds:.4f}", self.outcome)


def explain(steps: Sequence[Step]) -> str:
    """The steps as a table of text."""
    return "\n".join([_LINE.format(*Step._fields).replace("name", "step"), *map(str, steps)])


class Budget:
    """The iterations and time that a solve may take, and what it has done so far.

    A wait for the compiler shows in the seconds of a step, but does not count against the limit.
    """

    def __init__(self, max_iterations: int | None = None, time_limit: float | None = None) -> None:
        self.began = self.noted = time.monotonic()
        self.origin = clock.now()
        self.last_iteration = (1 << 62) if max_iterations is None else max_iterations
        self.deadline = math.inf if time_limit is None else self.origin + time_limit
        self.iterations = self.counted = 0
        self.steps: list[Step] = []
        self.meter: Meter | None = None

    @property
    def iterations_left(self) -> int:
        return max(self.last_iteration - self.iterations, 0)

    @property
    def seconds_used(self) -> float:
        return clock.now() - self.origin

    @property
    def seconds_left(self) -> float:
        """Every long loop asks this, so it also keeps the display of progress up to date."""
        if time.monotonic() > self.began + QUIET_SECONDS:
            self.meter = self.meter or Meter(None, "solving", began=self.began)
            self.meter(self.iterations, note=f"after {self.steps[-1].name}" if self.steps else "")
        return max(self.deadline - clock.now(), 0.0)

    @property
    def time_limit(self) -> float | None:
        """What is left of it, as `solve` takes it."""
        return None if self.deadline == math.inf else self.seconds_left

    @property
    def spent(self) -> bool:
        return self.iterations >= self.last_iteration or self.seconds_left <= 0

    def is_ample(self) -> bool:
        """Whether work that takes a millisecond need not look at the limits."""
        return self.last_iteration >= 1 << 40 and self.deadline > self.began + 0.1

    @contextmanager
    def at_most(self, iterations: int = 1 << 62, seconds: float = math.inf) -> Iterator[None]:
        """Tighten the limits for a while."""
        before = self.last_iteration, self.deadline
        self.last_iteration = min(before[0], self.iterations + iterations)
        self.deadline = min(before[1], clock.now() + seconds)
        try:
            yield
        finally:
            self.last_iteration, self.deadline = before

    def note(self, name: str, shape: tuple[int, int], outcome: str) -> None:
        """Record all that was done since the last note as one step."""
        now = time.monotonic()
        step = Step(name, shape, self.iterations - self.counted, now - self.noted, outcome)
        self.noted, self.counted = now, self.iterations
        self.steps.append(step)
        if _LOGGER.isEnabledFor(logging.INFO):
            _LOGGER.info("%s", step)

    def close(self) -> None:
        if self.meter is not None:
            self.meter.close()
