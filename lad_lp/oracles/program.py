"""What an outside solver is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.inputs import Matrix
from lad_lp.core.solution import Status


class Program(NamedTuple):
    """The bounded dual: maximise y.lambda with A'lambda = total and lower <= lambda <= upper.

    x is the multiplier of the equations. `warm` is from the last answer for the same A.
    """

    A: Matrix
    y: np.ndarray
    total: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    warm: Any = None


class Answer(NamedTuple):
    """An optimum, the point at a limit, or the solver's word for why there is neither."""

    status: Status
    x: np.ndarray | None = None
    dual: np.ndarray | None = None
    warm: Any = None
    remark: str = ""


# It adds the iterations that it takes to the budget.
Maximise = Callable[[Program, Budget], Answer]


class Oracle(NamedTuple):
    """An outside solver."""

    ways: tuple[Maximise, ...]  # To call it, in the order in which they are tried.
    aim: float  # The tolerance at which it is asked no more.
    reach: float  # The largest y that leaves it accurate for a y of 1.
    simplex: bool
