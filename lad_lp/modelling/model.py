"""A declarative model, and its result in the model's own terms."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Certificate, Solution, Status, brief
from lad_lp.core.tolerances import SPREAD
from lad_lp.modelling.affine import Affine
from lad_lp.modelling.columns import Unknowns
from lad_lp.modelling.expressions import as_expression
from lad_lp.modelling.formulas import Constraint, shortened
from lad_lp.modelling.losses import Largest, Loss, Sides, as_loss
from lad_lp.modelling.lowering import Lowered, lower
from lad_lp.solving.solve import SolverChoice, solve

_THINNED = 50  # A conflict among up to this many constraints is cut down until each is needed.


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Model:
    """Minimise a loss, subject to constraints.

    Parameters
    ----------
    objective : loss, expression or number
        A sum of losses with non-negative weights, and of affine terms of one entry.
    constraints : constraint or iterable of constraints, optional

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

    def __init__(self, objective: Any, constraints: Any = ()) -> None:
        if isinstance(objective, Constraint):
            raise InputError(f"objective is the constraint {objective}; pass a loss, or 0, first")
        object.__setattr__(self, "objective", as_loss(objective, "objective"))
        object.__setattr__(self, "constraints", _as_constraints(constraints))

    @cached_property
    def _lowered(self) -> Lowered:
        with np.errstate(all="ignore"):  # An overflow is refused by name.
            return lower(self.objective, self.constraints)

    def to_problem(self) -> Problem:
        """The model as rows: the objective's, then each constraint's.

        The unknowns are the variables' entries, in the order in which the variables were made,
        then any that stand for a `linf` or a bounded loss.
        """
        return self._lowered.problem

    def solve(
        self,
        solver: SolverChoice = "auto",
        *,
        start: Any = None,
        max_iterations: int | None = None,
        time_limit: float | None = None,
    ) -> ModelResult:
        """Solve the model, and prove the outcome. The options are those of `lad_lp.solve`."""
        limits: dict[str, Any] = {"max_iterations": max_iterations, "time_limit": time_limit}
        found = solve(self.to_problem(), solver, start=start, **limits)
        count = sum(variable.size for variable in self._lowered.variables)
        coef = None if found.x is None else found.x[:count]
        outcome = (found.objective, found.status, found.certificate)
        return ModelResult(coef, *outcome, found, self._lowered)

    def __repr__(self) -> str:
        constraints = shortened(", ".join(map(repr, self.constraints)))
        return f"Model({self.objective._text}, [{constraints}])"


def _as_constraints(given: Any) -> tuple[Constraint, ...]:
    several = isinstance(given, Iterable) and not hasattr(given, "_text")
    items = list(given) if several else [] if given is None else [given]
    for i, item in enumerate(items):
        if not isinstance(item, Constraint):
            raise InputError(
                f"constraints[{i}] is {shortened(repr(item))}, not a constraint; pass a flat list "
                "of comparisons that involve a variable, such as [b >= 0, b.sum() == 1]"
            )
    return tuple(dict.fromkeys(items))


@dataclass(frozen=True, eq=False, repr=False)
class ModelResult:
    """A solved model. `result[e]` is the value of a variable, an expression or a loss.

    Attributes
    ----------
    coef : ndarray or None
        All the variables' entries, in the order in which the variables were made. It and every
        `result[e]` are None if the model is infeasible or unbounded.
    objective : float
    status : Status
    certificate : Certificate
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
        if isinstance(e, Loss):
            return self._loss(e)
        e = as_expression(e, "the index of result")
        values = self._values(e._affine)
        return None if values is None else _shaped(values, e.shape)

    @cached_property
    def _known(self) -> frozenset[Unknowns]:
        return frozenset(self._lowered.variables)

    def _values(self, e: Affine) -> np.ndarray | None:
        for variable in e.variables - self._known:
            raise InputError(f"the variable {variable.name} is not in this model; use one that is")
        return None if self.coef is None else e.at(self.coef, self._lowered.columns)

    def _loss(self, loss: Loss) -> float | None:
        total = self[loss._linear]
        for weight, atom in loss._terms.get():
            r = self._values(atom.e)
            if r is not None:
                size = (
                    np.abs(r).max(initial=0) if isinstance(atom, Largest) else self._cost(atom, r)
                )
                total += float(size if np.isinf(size) else weight * size)
        return total

    def _cost(self, atom: Sides, r: np.ndarray) -> float:
        slopes = np.where(r > 0, atom.up, -atom.down)
        forbidden = np.isinf(slopes)
        if forbidden.any():  # Such a side is entered only by more than the solver's own error.
            assert self.coef is not None
            rows, serials, values = atom.e.all_entries()
            terms = values * self.coef[self._lowered.columns.places(serials)]
            size = np.abs(atom.e.offset) + np.bincount(rows, np.abs(terms), len(r))
            slack = max(self.certificate.tolerance, SPREAD) * np.maximum(size, np.median(size))
            if (np.abs(r) > slack)[forbidden].any():
                return np.inf
        return np.where(forbidden, 0.0, slopes) @ r

    def dual(self, constraint: Constraint) -> Any:
        """The rate at which the objective changes with a constraint's right-hand side.

        It has the constraint's shape, and is None unless the result is optimal. If one side is
        constant, that side counts as the right. At a kink it lies between the two one-sided rates.
        """
        if not isinstance(constraint, Constraint) or constraint not in self._lowered.places:
            raise InputError(
                f"{shortened(repr(constraint))} is not one of this model's constraints; "
                "keep the object that you passed to Model, and pass that"
            )
        if self.status != Status.OPTIMAL or self.solution.dual is None:
            return None
        shares = [
            rate * self.solution.dual[span] for span, rate in self._lowered.places[constraint]
        ]
        if isinstance(constraint._body, Loss):
            return float(sum(share.sum() for share in shares))
        return _shaped(shares[0], constraint._body.shape)

    @cached_property
    def conflict(self) -> tuple[Constraint, ...]:
        """If the model is infeasible, constraints that cannot all hold; otherwise empty.

        Any infinite slopes in the objective are taken to hold as well.
        """
        mu, places = self.solution.ray, self._lowered.places
        if self.status != Status.INFEASIBLE or mu is None:
            return ()
        needed = [c for c in places if any(mu[place.span].any() for place in places[c])]
        for doubted in needed[::-1] if len(needed) <= _THINNED else ():
            rest = [c for c in needed if c is not doubted]
            needed = rest if self._cannot_hold(set(rest)) else needed
        return tuple(needed)

    def _cannot_hold(self, constraints: set[Constraint]) -> bool:
        rows = self.solution.problem.rows
        kept = np.broadcast_to(np.isinf(rows.up + rows.down), len(rows.y)).copy()
        for constraint, places in self._lowered.places.items():
            for span, _ in places:
                kept[span] &= constraint in constraints
        if not kept.any():
            return False
        A, y, *slopes = rows.take(np.flatnonzero(kept))
        hard = Rows.of(A, y, *(np.where(np.isinf(side), np.inf, 0.0) for side in slopes))
        return solve(Problem._of([hard])).status == Status.INFEASIBLE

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
        return f"ModelResult({', '.join(items)})"


def _shaped(values: np.ndarray, shape: tuple[int, ...]) -> Any:
    return (values + 0.0).reshape(shape) if shape else float(values[0] + 0.0)
