"""A PuLP solver for continuous models: `problem.solve(LadSolver())`, in PuLP 3.3 and 4."""

from __future__ import annotations

import copy
import math
from typing import Any

from scipy import sparse

from lad_lp.core.errors import InputError, require
from lad_lp.core.solution import Status
from lad_lp.lp.program import LinearProgram, LPSolution
from lad_lp.plugins.residue import without_residue
from lad_lp.solving.solve import SolverChoice
from lad_lp.solving.solve_lp import solve_lp

pulp = require("pulp", "pulp")

_VERSION_4 = hasattr(pulp.LpSolver, "buildStats")
# The codes of LpStatus in PuLP 3, which LpSolveStatus keeps in PuLP 4.
_CODES = {
    Status.OPTIMAL: 1,
    Status.LIMIT: 0,
    Status.INFEASIBLE: -1,
    Status.UNBOUNDED: -2,
    Status.UNCERTIFIED: -3,
}


class _Refusal(InputError, pulp.PulpSolverError):  # type: ignore[name-defined]
    """A model that is not an LP, as an error that users of either library catch."""


class LadSolver(pulp.LpSolver):  # type: ignore[name-defined]
    """Solve a PuLP model that has no integer variables, and prove the outcome.

    It sets `varValue` and `dj` of each variable, and `pi` and `slack` of each constraint. The
    checked LPSolution is `problem.solverModel`.

    Parameters
    ----------
    solver : str or callable
        As for `lad_lp.solve`.
    mip : bool
        As in PuLP, False treats integer variables as continuous. Otherwise they are refused.
    msg : bool
        Print the steps, the outcome and its certificate.
    timeLimit : float, optional
        Seconds.
    **options
        What PuLP's other solvers take, such as `threads` or `gapRel`. They are kept, and not used.

    Examples
    --------
    >>> problem = pulp.LpProblem("example", pulp.LpMaximize)
    >>> x, y = problem.add_variable("x", 0, 3), problem.add_variable("y", 0)
    >>> problem += 3 * x + 2 * y
    >>> problem += x + y <= 4
    >>> _ = problem.solve(LadSolver())
    >>> x.value(), y.value()
    (3.0, 1.0)
    """

    name = "LAD_LP"

    def __init__(
        self,
        solver: SolverChoice = "auto",
        *,
        mip: bool = True,
        msg: bool = False,
        timeLimit: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)
        self.solver = solver

    def available(self) -> bool:
        return True

    def copy(self) -> LadSolver:
        return copy.deepcopy(self, {id(self.solver): self.solver})

    def actualSolve(self, lp: Any, **_: Any) -> Any:
        """Solve the model, and return what this version of PuLP expects."""
        start = pulp.apis.core.clocks() if _VERSION_4 else None
        if self.mip:
            _require_continuous(lp)
        solution = solve_lp(without_residue(_program(lp)), self.solver, time_limit=self.timeLimit)
        if self.msg:
            print(solution.explain())
            print(f"{solution.status} by {solution.solver}; {solution.certificate}")
        feasible = math.isfinite(solution.objective)
        _assign(lp, solution, feasible)
        code = _CODES[solution.status]
        if _VERSION_4:
            code = pulp.LpSolveStatus.TimeLimit if solution.status == Status.LIMIT else code
            return self.buildStats(lp, code, feasible, start=start)
        stopped = feasible and solution.status == Status.LIMIT
        lp.assignStatus(code, pulp.LpSolutionIntegerFeasible if stopped else None)
        return code

    def actualResolve(self, lp: Any, **_: Any) -> Any:
        return self.actualSolve(lp)


def _require_continuous(model: Any) -> None:
    cure = "LadSolver solves only linear programs; pass mip=False to solve the relaxation"
    for variable in model.variables():
        if variable.cat != pulp.LpContinuous:
            raise _Refusal(f"variable {variable.name!r} is integer, and {cure}")
    if model.has_sos() if _VERSION_4 else model.sos1 or model.sos2:
        raise _Refusal(f"the model has special ordered sets, and {cure}")


def _program(model: Any) -> LinearProgram:
    variables, constraints = model.variables(), model.constraints()
    place = {hash(variable): j for j, variable in enumerate(variables)}  # Names may repeat.
    values, columns, starts = [], [], [0]
    for expression in [model.objective, *constraints]:
        for variable, value in expression.items():
            values.append(value)
            columns.append(place[hash(variable)])
        starts.append(len(values))
    table = sparse.csr_array((values, columns, starts), (len(starts) - 1, len(place)), dtype=float)
    names = [variable.name for variable in variables]
    return LinearProgram(
        table[[0]].toarray()[0],
        table[1:],
        [constraint.getLb() for constraint in constraints],
        [constraint.getUb() for constraint in constraints],
        [variable.lowBound for variable in variables],
        [variable.upBound for variable in variables],
        maximize=model.sense == pulp.LpMaximize,
        offset=model.objective.constant,
        column_names=names if len(set(names)) == len(names) else None,
    )


def _assign(model: Any, solution: LPSolution, feasible: bool) -> None:
    """Set every value, so that none is left from an earlier solve."""
    model.solverModel, lp = solution, solution.lp
    x = solution.x if feasible else None
    variables, constraints = model.variables(), model.constraints()
    slacks = None if x is None else [-row.constant for row in constraints] - lp.A @ x
    for items, field, values in (
        (variables, "varValue", x),
        (variables, "dj", solution.reduced_costs),
        (constraints, "pi", solution.duals),
        (constraints, "slack", slacks),
    ):
        for i, item in enumerate(items):
            setattr(item, field, None if values is None else float(values[i]))
            if values is None and getattr(item, field) is not None:  # PuLP 4 cannot unset some.
                setattr(item, field, math.nan)
