"""What an audit found, and how it reads."""

from __future__ import annotations

import os
import textwrap
from dataclasses import dataclass

import numpy as np

from lad_lp.core.problem import Problem
from lad_lp.core.solution import Solution
from lad_lp.validation.trials import Verdict

_MOST_ROWS = 12  # Of a problem that is printed.
_MOST_FAILURES = 5  # That are printed.


@dataclass(frozen=True, eq=False, repr=False)
class Failure:
    """An input on which a solver fails. It prints as code that builds the problem.

    Attributes
    ----------
    problem : Problem
        The simplest problem found on which it fails in this way.
    reason : str
    verdict : str
        `wrong`, `unproved`, `garbled`, `crashed` or `timed out`.
    x : ndarray or None
        The solver's answer to `problem`.
    solution : Solution
        The right answer to `problem`.
    family : str
    index : int
    original : Problem
        The generated problem that was shrunk, with its family and its place in the sequence.
    """

    problem: Problem
    reason: str
    verdict: Verdict
    x: np.ndarray | None
    solution: Solution
    family: str
    index: int
    original: Problem

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem to a .csv or .npz file, which `Problem.load` reads back exactly."""
        self.problem.save(path)

    def __repr__(self) -> str:
        return f"Failure({self.reason}, on {_code(self.problem)})"

    def __str__(self) -> str:
        (n, k), right = self.original.shape, self.solution
        shrunk = "" if self.problem.shape == (n, k) else f", shrunk from {n} by {k}"
        lines = [_code(self.problem)]
        if self.x is not None:
            lines.append(f"its answer:   {_listed(self.x)}")
        if right.certificate.ok and right.x is not None:
            lines.append(f"right answer: {_listed(right.x)}, objective {right.objective:.10g}")
        elif right.certificate.ok:
            lines.append(f"right answer: {right.status}")
        title = f"problem {self.index} ({self.family}{shrunk}): {self.reason}"
        return title + "\n" + textwrap.indent("\n".join(lines), "    ")


def _listed(values: np.ndarray) -> str:
    """Python's notation, with every digit."""
    if values.ndim:
        return "[" + ", ".join(map(_listed, values)) + "]"
    value = float(values) + 0.0
    forms = (repr(value).removesuffix(".0"), f"{value:g}")
    text = min((form for form in forms if float(form) == value), key=len, default="nan")
    return text.replace("inf", "np.inf").replace("nan", "np.nan")


def _code(problem: Problem) -> str:
    if problem.shape[0] > _MOST_ROWS:
        return repr(problem)
    parts = [f"A={_listed(problem.A)}", f"y={_listed(problem.y)}"]
    if (problem.up != 1).any() or (problem.down != 1).any():
        for name, slopes in (("up", problem.up), ("down", problem.down)):
            parts.append(f"{name}={_listed(slopes[0] if (slopes == slopes[0]).all() else slopes)}")
    return f"Problem({', '.join(parts)})"


@dataclass(frozen=True, eq=False, repr=False)
class AuditReport:
    """The outcome of `audit`. It is true if the solver passed.

    Attributes
    ----------
    solver : str
    kinds : tuple of str
    seed : int
    count : int
        The number of problems that were asked for.
    tried : int
        The number that were run, which is smaller if the failures stopped the audit.
    undecided : int
        The number on which no proved solution was found to judge the solver by.
    failures : tuple of Failure
    """

    solver: str
    kinds: tuple[str, ...]
    seed: int
    count: int
    tried: int
    undecided: int
    failures: tuple[Failure, ...]

    @property
    def ok(self) -> bool:
        """Whether no failure was found, among problems of which some could be judged."""
        return not self.failures and self.undecided < self.tried

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        # pytest shows this, and cuts out the middle of a long one.
        if not self.failures:
            return f"AuditReport({self._score()})"
        least = min(self.failures, key=lambda failure: len(repr(failure)))
        return f"AuditReport({self._score()}: {least.reason}, on {_code(least.problem)})"

    def __str__(self) -> str:
        title = f"{self._score()} (kinds: {', '.join(self.kinds)}; seed {self.seed})"
        if self.tried < self.count:
            title += f", so the other {self.count - self.tried} were not run"
        parts = [title, *map(str, self.failures[:_MOST_FAILURES])]
        if len(self.failures) > _MOST_FAILURES:
            parts.append(f"and {len(self.failures) - _MOST_FAILURES} more")
        return "\n\n".join(parts)

    def _score(self) -> str:
        passed = self.tried - self.undecided
        done = f"failed {len(self.failures)}" if self.failures else f"passed {passed}"
        rest = f", and {self.undecided} could not be judged" if self.undecided else ""
        return f"{self.solver} {done} of {self.tried} problems{rest}"
