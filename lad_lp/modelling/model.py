"""A declarative model: an objective, and constraints."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.problem import Problem
from lad_lp.methods.reduce.near_rows import Resumed
from lad_lp.modelling.affine import Affine
from lad_lp.modelling.consistency import reconciled
from lad_lp.modelling.constants import complete
from lad_lp.modelling.expressions import CURVATURES, Loss, as_expression, formula
from lad_lp.modelling.formulas import Constraint, Formula, shortened
from lad_lp.modelling.lowering import Lowered, Lowering
from lad_lp.modelling.path import ModelPath, path_of
from lad_lp.modelling.results import ModelResult, answering, name_residue, result_of, unknowns_of
from lad_lp.solving.solve import SolverChoice, solve


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Model:
    """Minimise a convex objective, or maximise a concave one, subject to constraints.

    Parameters
    ----------
    objective : loss, expression or number
        It has one entry.
    constraints : constraint or iterable of constraints, optional
        Lists may nest. A plain True binds nothing, and a plain False cannot be met.
    maximize : bool

    Examples
    --------
    >>> from lad_lp import Variable, l1
    >>> b = Variable(2, name="b")
    >>> budget = b.sum() == 1
    >>> result = Model(l1(b - [0.75, 0.5], [2, 1]), [b >= 0, budget]).solve()
    >>> result
    ModelResult(status='optimal', objective=0.25, b=[0.75, 0.25])
    >>> result.dual(budget)
    -1.0
    """

    objective: Loss
    constraints: tuple[Constraint, ...]
    maximize: bool = False

    def __init__(self, objective: Any, constraints: Any = (), *, maximize: bool = False) -> None:
        if not isinstance(maximize, bool | np.bool_):
            raise InputError(f"maximize is {maximize!r}; pass True or False")
        vars(self).update(
            objective=_as_objective(objective, bool(maximize)),
            constraints=tuple(dict.fromkeys(_flattened(constraints, "constraints"))),
            maximize=bool(maximize),
        )

    def _lower(self) -> Lowered:
        """The rows, for the parameters' present values."""
        with np.errstate(all="ignore"):  # An overflow is refused by name.
            lowering = vars(self).get("_lowering")
            if lowering is None or (lowered := lowering.at()) is None:
                sense = -1.0 if self.maximize else 1.0
                lowering = Lowering(self.objective._affine, self.constraints, sense)
                vars(self)["_lowering"], lowered = lowering, lowering.last
        return lowered

    def to_problem(self) -> Problem:
        """The model as rows: the objective's, then each constraint's, then the variables' bounds.

        The unknowns are the variables' entries, in the order in which the variables were made,
        then any that stand for a piece. A problem is minimised, so the objective of a model that
        is maximised changes its sign. Parameters have their present values.
        """
        return self._lower().problem

    def solve(
        self,
        solver: SolverChoice = "auto",
        *,
        start: Any = None,
        max_iterations: int | None = None,
        time_limit: float | None = None,
    ) -> ModelResult:
        """Solve the model, and prove the outcome. The options are those of `lad_lp.solve`.

        `start` is an earlier result, a vector like `coef`, or a dict from variables to values.
        Without it, a model that has parameters starts from its last optimal basis.
        """
        lowered = self._lower()
        solver = answering(solver, lowered)
        if start is not None:
            start = unknowns_of(start, lowered, "start")
        elif (last := vars(self).get("_optimal")) and last.problem.shape == lowered.problem.shape:
            start = Resumed(last.x, last.basis, last.dual)
        limits: dict[str, Any] = {"max_iterations": max_iterations, "time_limit": time_limit}
        found = solve(lowered.problem, solver, start=start, **limits)
        result = result_of(reconciled(found, lowered.bulks, solver, **limits), lowered)
        name_residue(result.solution, lowered)
        if lowered.given and result.status == "optimal":
            vars(self)["_optimal"] = result.solution
        return result

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the model's linear program, under its own names, as `LinearProgram.write` does."""
        from lad_lp.lp.exports import without_specks  # SciPy and HiGHS are slow to import.
        from lad_lp.modelling.programs import conversion_of

        lp = conversion_of(self._lower()).lp
        vars(lp)["A"] = without_specks(lp.A)
        lp.write(path)

    def path(self, parameter: Any, lo: float, hi: float) -> ModelPath:
        """The optimum at every value from lo to hi of one parameter, with its exact breakpoints.

        The parameter is one number: a weight or a level in the objective, or an added constant.
        Other parameters keep their present values.

        Examples
        --------
        >>> from lad_lp import Parameter, Variable, l1
        >>> m, penalty = Variable(), Parameter()
        >>> path = Model(l1(m - [1, 2, 6]) + penalty * abs(m)).path(penalty, 0, 5)
        >>> path.breaks, path.at(2)[m]
        (array([0., 1., 3., 5.]), 1.0)
        """
        sense = -1.0 if self.maximize else 1.0
        return path_of(self.objective._affine, self.constraints, sense, parameter, lo, hi)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("objective", "constraints", "maximize")}

    def __repr__(self) -> str:
        constraints = shortened(", ".join(map(repr, self.constraints)))
        return f"Model({self.objective._text}, [{constraints}]{', maximize=True' * self.maximize})"


def _as_objective(given: Any, maximize: bool) -> Loss:
    if isinstance(given, Constraint):
        raise InputError(f"objective is the constraint {given}; pass a loss, or 0, first")
    e = as_expression(given, "objective")
    if e.size != 1:
        raise InputError(
            f"objective has shape {e.shape}; make {e._text} one number with .sum(), or with a "
            "loss such as l1"
        )
    if e._bend == (1 if maximize else -1):
        way = "minimised" if maximize else "maximised"
        raise InputError(
            f"the objective {e._text} makes the model non-convex: it is {CURVATURES[e._bend]}, "
            f"and so can only be {way}. Check its signs, or pass maximize={not maximize}"
        )
    return Loss(complete(e._affine, "the objective"), (), e._text, e._bend)


def _flattened(given: Any, name: str) -> Iterator[Constraint]:
    if isinstance(given, np.ndarray) and not given.ndim:
        given = given.item()
    if isinstance(given, Constraint):
        yield given
    elif isinstance(given, bool | np.bool_):  # A comparison of sums over nothing.
        if not given:
            yield Constraint(f"{name} (False)", formula(Affine(1, np.ones(1)), (), "1"), "<=")
    elif isinstance(given, Iterable) and not isinstance(given, Formula | str | bytes):
        items = given.to_numpy() if hasattr(given, "to_numpy") else given
        for key, item in items.items() if isinstance(items, Mapping) else enumerate(items):
            yield from _flattened(item, f"{name}[{key!r}]")
    elif given is not None or name != "constraints":
        raise InputError(
            f"{name} is {shortened(repr(given))}, not a constraint; pass comparisons that "
            "involve a variable, such as [b >= 0, b.sum() == 1]"
        )
