"""The table of solvers: where each lives, and what it can take."""

from __future__ import annotations

import difflib
import importlib
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.problem import Problem
from lad_lp.core.rows import MOST_IF_NEEDED
from lad_lp.core.solution import Run
from lad_lp.core.tolerances import ROUNDING
from lad_lp.methods import plan


class Need(StrEnum):
    """What a problem may ask of a solver beyond a small, unconstrained straight line."""

    CONSTRAINTS = "constraints or linear terms"
    ANY_COLUMNS = "a model other than a straight line (a constant column and one more)"
    LARGE_SPARSE = "a sparse matrix too large to hold densely"


@dataclass(frozen=True)
class Solver:
    """A named solver. Its module is imported when it first runs."""

    name: str
    location: str
    lacks: tuple[Need, ...] = ()
    oracle: bool = False
    tolerance: float = ROUNDING
    extra: str | None = None

    @cached_property
    def run(self) -> Run:
        module, _, function = self.location.partition(":")
        run = getattr(importlib.import_module(f"lad_lp.{module}"), function or "run")
        return run if self.oracle else plan.reduced(run, keeps_sparse=not self.lacks)

    def cannot_take(self, problem: Problem) -> Need | None:
        """The first thing that this problem needs and this solver lacks."""
        return next((need for need in self.lacks if _has(problem, need)), None)


_DENSE = (Need.LARGE_SPARSE,)
_LINE = (Need.LARGE_SPARSE, Need.ANY_COLUMNS, Need.CONSTRAINTS)

SOLVERS = {
    solver.name: solver
    for solver in (
        Solver("auto", "methods.plan:routed"),
        Solver("barrodale-roberts", "methods.classic.barrodale_roberts", _DENSE),
        Solver("bloomfield-steiger", "methods.classic.bloomfield_steiger", _DENSE),
        Solver("seneta-steiger", "methods.classic.seneta_steiger", _DENSE),
        Solver("lei-anderson-cox", "methods.classic.lei_anderson_cox"),
        Solver("claerbout-muir", "methods.classic.claerbout_muir", _DENSE),
        Solver("claerbout-muir-fifo", "methods.classic.claerbout_muir:run_fifo", _DENSE),
        Solver("armstrong-kung", "methods.classic.armstrong_kung", _LINE),
        Solver("highs", "oracles.highs", oracle=True, tolerance=1e-9),
        Solver("cvxpy", "oracles.cvxpy", oracle=True, tolerance=1e-6, extra="cvxpy"),
        Solver("pulp", "oracles.pulp", oracle=True, tolerance=1e-7, extra="pulp"),
    )
}


def _has(problem: Problem, need: Need) -> bool:
    n, k = problem.shape
    if need is Need.LARGE_SPARSE:
        return max(n, k) * k > MOST_IF_NEEDED and not all(block.dense for block in problem.blocks)
    if need is Need.CONSTRAINTS:
        slopes = np.concatenate([part for block in problem.blocks for part in block[2:]])
        return not ((slopes >= 0) & (slopes < np.inf)).all()
    if k != 2:
        return True
    A = problem.rows.densified().A
    return not ((A[0] == A).all(axis=0) & (A[0] != 0)).any()


def find(name: object) -> Solver:
    """The solver of this name."""
    if isinstance(name, str) and name in SOLVERS:
        return SOLVERS[name]
    close = difflib.get_close_matches(str(name).lower(), SOLVERS, 1)
    hint = f"did you mean {close[0]!r}? Choose" if close else "choose"
    raise InputError(f"unknown solver {name!r}; {hint} from {', '.join(SOLVERS)}")


def require_able(solver: Solver, problem: Problem) -> None:
    """Refuse a problem that the solver cannot take, and name one that can."""
    need = solver.cannot_take(problem) if solver.lacks else None
    if need is not None:
        raise InputError(
            f"solver {solver.name!r} cannot take {need}; use 'auto' or 'lei-anderson-cox'"
        )
