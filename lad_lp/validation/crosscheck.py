"""One problem on many solvers. The checker decides who is right, not the majority."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from lad_lp.core.errors import InputError
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Solution
from lad_lp.solving.solve import SolverChoice, as_time_limit, as_tolerance, name_of, require_problem
from lad_lp.solving.solvers import SOLVERS
from lad_lp.validation.trials import Trial, Verdict, attempt, installed, reference, require_solver

_HEADINGS = ("solver", "verdict", "status", "objective", "gap", "iterations", "ms")
_WORDS = 3  # The columns that are aligned on the left.


@dataclass(frozen=True, eq=False, repr=False)
class CrosscheckReport:
    """What each solver made of one problem. It is true if all are right, and prints as a table.

    Attributes
    ----------
    problem : Problem
    rows : tuple of Trial
        One for each solver, with `solver`, `ok`, `verdict`, `reason`, `status`, `objective`, `gap`,
        `iterations`, `seconds` and `solution`. `report[name]` is one of them.
    best : Solution or None
        The answer that was proved at the tightest tolerance.
    """

    problem: Problem
    rows: tuple[Trial, ...]
    best: Solution | None

    @property
    def ok(self) -> bool:
        """Whether every solver is right."""
        return all(row.ok for row in self.rows)

    def __bool__(self) -> bool:
        return self.ok

    def __getitem__(self, solver: str) -> Trial:
        return {row.solver: row for row in self.rows}[solver]

    def __repr__(self) -> str:
        return f"CrosscheckReport({self._summary()})"

    def __str__(self) -> str:
        table = [_HEADINGS, *map(_cells, self.rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        forms = [f"{{:{'<' if j < _WORDS else '>'}{width}}}" for j, width in enumerate(widths)]
        lines = ["  ".join(forms).format(*cells) for cells in table]
        notes = [f"{row.solver}: {note}" for row in self.rows if (note := _note(row))]
        return "\n".join([*lines, "", *notes, self._summary()])

    def _summary(self) -> str:
        outcome = "nothing is proved" if self.best is None else f"{self.best.status}"
        if self.best is not None and math.isfinite(self.best.objective):
            outcome += f", objective {self.best.objective:.12g}"
        faulty = [f"{row.solver} ({row.verdict})" for row in self.rows if not row.ok]
        return f"{outcome}; " + (f"not right: {', '.join(faulty)}" if faulty else "all agree")


def _cells(row: Trial) -> tuple[str, ...]:
    objective = "-" if math.isnan(row.objective) else f"{row.objective:.12g}"
    gap = "-" if math.isinf(row.gap) else f"{row.gap:.2g}"
    numbers = (objective, gap, str(row.iterations or "-"), f"{1e3 * row.seconds:.2f}")
    return (row.solver, str(row.verdict), str(row.status), *numbers)


def _note(row: Trial) -> str:
    if row.ok and row.solution is not None and row.solution.solver != row.solver:
        return f"it turned to {row.solution.solver}"
    return row.reason


def crosscheck(
    problem: Problem,
    solvers: SolverChoice | Iterable[SolverChoice] | Mapping[str, SolverChoice] | None = None,
    *,
    tolerance: float | None = None,
    time_limit: float | None = None,
) -> CrosscheckReport:
    """Run one problem on several solvers, and check each answer.

    Different optimal points are agreement. A solver that raises is a row of the report.

    Parameters
    ----------
    problem : Problem
    solvers : sequence of names and functions, or a mapping from labels to them, optional
        The default is every own code and installed oracle that can take the problem.
    tolerance : float, optional
        The relative error allowed to a function, as in `verify`. A named solver has its own.
    time_limit : float, optional
        Seconds, for each named solver.

    Returns
    -------
    CrosscheckReport

    Examples
    --------
    >>> problem = Problem([[1.0], [1.0], [1.0]], [1.0, 5.0, 3.5])
    >>> def mean(problem):
    ...     return [problem.y.mean()]
    >>> crosscheck(problem, ["auto", "highs", mean])
    CrosscheckReport(optimal, objective 4; not right: mean (wrong))
    """
    require_problem(problem)
    limits = (as_tolerance(tolerance), as_time_limit(time_limit))
    chosen, best, rows = _labelled(problem, solvers), reference(problem), []
    for label, solver in chosen.items():
        if isinstance(solver, str):
            _warm_up(solver)
        rows.append(attempt(solver, label, problem, best, *limits))
    proved = [row.solution for row in rows if row.ok and row.solution is not None]
    if not proved and not all(isinstance(solver, str) for solver in chosen.values()):
        proved = [best()] if best().certificate.ok else []
    winner = min(proved, key=lambda solution: solution.certificate.tolerance, default=None)
    return CrosscheckReport(problem, tuple(_beside(row, winner) for row in rows), winner)


def default_solvers(problem: Problem) -> list[str]:
    """The own codes and installed oracles that can take this problem."""
    return [name for name, s in SOLVERS.items() if installed(s) and not s.cannot_take(problem)]


def _labelled(problem: Problem, solvers: Any) -> dict[str, SolverChoice]:
    if solvers is None:
        solvers = default_solvers(problem)
    if isinstance(solvers, Mapping):
        chosen = {str(label): solver for label, solver in solvers.items()}
    else:
        chosen, seen = {}, Counter[str]()
        many = isinstance(solvers, Iterable) and not isinstance(solvers, str)
        for solver in solvers if many else [solvers]:
            seen[name := name_of(solver)] += 1
            chosen[name if seen[name] == 1 else f"{name} ({seen[name]})"] = solver
    if not chosen:
        raise InputError("solvers is empty; name at least one, or pass None for all")
    for solver in chosen.values():
        require_solver(solver)
    return chosen


@cache
def _warm_up(name: str) -> None:
    """Keep imports, and the loading of compiled code, out of a solver's time."""
    line = Problem([[1.0, 0.0], [1.0, 1.0], [1.0, 2.0], [1.0, 4.0]], [0.0, 3.0, 1.0, 2.0])
    attempt(name, name, line, reference(line))


def _beside(row: Trial, winner: Solution | None) -> Trial:
    """A loose tolerance can prove an outcome that a tighter proof rules out."""
    if not row.ok or row.solution is None or winner is None or row.status == winner.status:
        return row
    reason = (
        f"{row.status} holds only to a relative error of {row.solution.certificate.tolerance:.2g}; "
        f"{winner.solver} proves the problem {winner.status}"
    )
    return replace(row, verdict=Verdict.WRONG, reason=reason)
