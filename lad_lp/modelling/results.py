"""A solution in its model's own terms, and a point in those terms as the problem's unknowns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_vector
from lad_lp.core.problem import Problem
from lad_lp.core.residue import likely_residue, warn_of_residue
from lad_lp.core.solution import Certificate, Solution, Status, brief
from lad_lp.core.tolerances import SPREAD
from lad_lp.modelling.axes import labelled
from lad_lp.modelling.columns import Unknowns
from lad_lp.modelling.consistency import Conflicts
from lad_lp.modelling.evaluation import Point
from lad_lp.modelling.expressions import Expression, as_expression
from lad_lp.modelling.fits import Explained
from lad_lp.modelling.formulas import Constraint, shortened
from lad_lp.modelling.lowering import Lowered
from lad_lp.modelling.variables import Variable, values_for
from lad_lp.solving.solve import SolverChoice, name_of

_THINNED = 50  # A conflict among up to this many constraints is cut down until each is needed.


@dataclass(frozen=True, eq=False, repr=False)
class ModelResult(Explained):
    """A solved model. `result[e]` is the value of a variable, an expression or a loss.

    Parameters keep the values that they had at the solve.

    Attributes
    ----------
    coef : ndarray or None
        All the variables' entries, in the order in which the variables were made. It and every
        `result[e]` are None if the model is infeasible or unbounded.
    objective : float
    status : Status
    certificate : Certificate
        Its `lower` and `upper` enclose the model's own optimum, be that a least or a greatest.
    solution : Solution
        That of `Model.to_problem()`.
    """

    coef: np.ndarray | None
    objective: float
    status: Status
    certificate: Certificate
    solution: Solution
    _lowered: Lowered

    def __getitem__(self, e: Any) -> Any:
        if isinstance(e, str | int | slice | Constraint):
            raise InputError(f"result[{e!r}] is not a value; index by a variable or an expression")
        e, lowered = as_expression(e, "the index of result"), self._lowered
        for variable in e._affine.variables - self._known:
            if variable.size:
                raise InputError(
                    f"the variable {variable.name} is not in this model; use one that is"
                )
        if self.coef is None:
            return None
        tolerance = max(self.certificate.tolerance, SPREAD)
        return _shaped(Point(lowered.given, self.coef, lowered.columns, tolerance).at(e._affine), e)

    @cached_property
    def _known(self) -> frozenset[Unknowns]:
        return frozenset(self._lowered.variables)

    def dual(self, constraint: Constraint) -> Any:
        """The rate at which the objective changes with a constraint's right-hand side.

        It has the constraint's shape, and is None unless the result is optimal. If one side is
        constant, that side counts as the right. At a kink it lies between the two one-sided rates.
        """
        plain = isinstance(constraint, bool | np.bool_)
        if not (
            plain or (isinstance(constraint, Constraint) and constraint in self._lowered.places)
        ):
            raise InputError(
                f"{shortened(repr(constraint))} is not one of this model's constraints; "
                "keep the object that you passed to Model, and pass that"
            )
        if self.status != Status.OPTIMAL or self.solution.dual is None:
            return None
        if plain:
            return 0.0
        total = np.zeros(constraint._body.size)
        for span, rate, origin in self._lowered.places[constraint]:
            shares = rate * self.solution.dual[span]
            if len(total) == 1:
                total += shares.sum()
            else:
                total += shares if origin is None else np.bincount(origin, shares, len(total))
        return _shaped(total, constraint._body)

    @cached_property
    def conflict(self) -> tuple[Constraint, ...]:
        """If the model is infeasible, constraints that cannot all hold; otherwise empty.

        Any infinite slopes in the objective are taken to hold as well.
        """
        if self.status != Status.INFEASIBLE or self.solution.ray is None:
            return ()
        places, conflicts = self._lowered.places, Conflicts(self.solution, self._lowered.bulks)
        spans = {c: [place.span for place in found] for c, found in places.items()}
        used = conflicts.rows()
        needed = [c for c in spans if any(used[span].any() for span in spans[c])]
        for doubted in needed[::-1] if len(needed) <= _THINNED else ():
            rest = dict.fromkeys(c for c in needed if c is not doubted)
            if conflicts.remain_without([s for c in spans if c not in rest for s in spans[c]]):
                needed = list(rest)
        return tuple(needed)

    def __repr__(self) -> str:
        items, first = [f"status={self.status!r}", f"objective={self.objective:.12g}"], 0
        if self.conflict:
            items.append(f"conflict={list(self.conflict[:6])}".removesuffix("]"))
            items[-1] += ", ...]" if len(self.conflict) > 6 else "]"
        if self.coef is not None:
            for variable in self._lowered.variables[:6]:
                values = brief(self.coef[first : first + variable.size])
                items.append(f"{variable.name}={values if variable.shape else values[1:-1]}")
                first += variable.size
            items += ["..."] * (len(self._lowered.variables) > 6)
        return f"ModelResult({', '.join(items)}{self._caveats()})"


def _shaped(values: np.ndarray, e: Expression) -> Any:
    if not e.shape:
        return float(values[0] + 0.0)
    name = e.name if isinstance(e, Variable) else None
    return labelled((values + 0.0).reshape(e.shape), e._axes, name)


def result_of(solution: Solution, lowered: Lowered) -> ModelResult:
    """The solution of a model's problem, in the model's terms."""
    coef = None if solution.x is None else solution.x[: lowered.known]
    objective, certificate = solution.objective, solution.certificate.mapped(lowered.sense)
    return ModelResult(
        coef, lowered.sense * objective + 0.0, solution.status, certificate, solution, lowered
    )


def name_residue(solution: Solution, lowered: Lowered) -> None:
    """Warn of constraints that shape this outcome, but came as what a cancellation had left."""
    used = solution.ray if solution.status == Status.INFEASIBLE else solution.dual
    if used is None or not lowered.places:
        return
    blocks, first, rows = solution.problem.blocks, 0, []
    for A, y, up, down in blocks:
        if max(up.max(), down.max()) == np.inf:
            index = np.flatnonzero((used[first : first + len(y)] != 0) & (up + down == np.inf))
            rows += (first + likely_residue(A, index, (block.A for block in blocks))).tolist()
        first += len(y)
    warn_of_residue(
        [
            f"row {row - span.start} of {constraint}"
            for row in rows[:6]
            for constraint, places in lowered.places.items()
            for span, *_ in places
            if span.start <= row < span.stop
        ]
    )


def unknowns_of(given: Any, lowered: Lowered, name: str) -> Any:
    """A Solution of this shape, or all of the problem's unknowns, from what names the user's.

    That is a result, a vector like `coef`, or a dict from variables to values. What an earlier
    result lacks is 0, and so is what a dict of starting values lacks.
    """
    k = lowered.problem.shape[1]
    if isinstance(given, ModelResult):
        theirs = given._lowered
        shared = given._known.intersection(lowered.variables)
        alike = not shared or theirs.variables == lowered.variables
        if given.coef is None or (alike and theirs.problem.shape[1] == k):
            return given.solution
        if shared:
            places = {v: theirs.columns.places(v.first + np.arange(v.size)) for v in shared}
            values = {v: given.coef[index] for v, index in places.items()}
            return _completed(values, lowered)
        given = given.coef
    elif isinstance(given, Mapping):
        return _completed(_by_variable(given, lowered, name), lowered)
    elif isinstance(solution := getattr(given, "solution", given), Solution):
        if solution.x is None or len(solution.x) == k:
            return solution
        given = getattr(given, "coef", solution.x)
    if len(lowered.variables) == 1 and np.shape(given) == lowered.variables[0].shape:
        given = np.ravel(given)
    if np.size(given) == k:
        return given
    return lowered.completed(as_vector(given, name, lowered.known))


def answering(solver: SolverChoice, lowered: Lowered) -> SolverChoice:
    """The same solver, which if it is a function may leave out the unknowns that were added."""
    if not callable(solver):
        return solver

    def completed(problem: Problem) -> Any:
        answer = solver(problem)
        plain = isinstance(answer, np.ndarray | list) and len(answer) == lowered.known
        by_variable = isinstance(answer, Mapping) and any(isinstance(k, Variable) for k in answer)
        short = lowered.pieces and plain
        return unknowns_of(answer, lowered, "x") if short or by_variable else answer

    completed.__name__ = name_of(solver)
    return completed


def _by_variable(given: Mapping, lowered: Lowered, name: str) -> dict[Unknowns, np.ndarray]:
    values, known = {}, set(lowered.variables)
    for key, value in given.items():
        if not (isinstance(key, Variable) and key._affine.variables <= known):
            raise InputError(f"{name} has the key {key!r}; its keys are this model's variables")
        values[next(iter(key._affine.variables))] = values_for(key, value, f"{name}[{key.name}]")
    for variable in known.difference(values) if name != "start" else ():
        raise InputError(f"{name} has no value for {variable.name}; give one for each variable")
    return values


def _completed(values: Mapping[Unknowns, np.ndarray], lowered: Lowered) -> np.ndarray:
    parts = [values.get(variable, np.zeros(variable.size)) for variable in lowered.variables]
    return lowered.completed(np.concatenate(parts))
