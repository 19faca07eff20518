"""The fastest own code for the problem's shape."""

from __future__ import annotations

from collections.abc import Iterator

from lad_lp.core.problem import Problem
from lad_lp.core.solution import Budget, Claim, Start, Status


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    yield Claim(Status.UNCERTIFIED, remark="no own code takes this problem")
