"""What a solver claims, and what is known once the checker has seen the claim."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lad_lp.core.budget import Budget, Step, explain
from lad_lp.core.certificate import Certificate

if TYPE_CHECKING:
    from lad_lp.core.problem import Problem


class Status(StrEnum):
    """How a solve ended. The first three are given only when the checker accepts the proof."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LIMIT = "limit"
    UNCERTIFIED = "uncertified"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The checked outcome of `solve`.

    Attributes
    ----------
    problem : Problem
    status : Status
    x : ndarray or None
        The optimum, or the best point so far. None if infeasible or unbounded.
    objective : float
        inf if infeasible, -inf if unbounded, NaN if the solver gave no point.
    residuals : ndarray or None
        y - A x.
    dual : ndarray or None
        lambda, one entry a row: the rate at which the objective changes with y.
    ray : ndarray or None
        mu (one entry a row) if infeasible, or the direction d if unbounded.
    basis : ndarray or None
        The independent rows that x fits exactly, if the solver names them.
    iterations : int
    solver : str
        What really ran.
    certificate : Certificate
    aliased : tuple of int
        The columns that depend on others, and so were given the coefficient 0.
    feasible_point : ndarray or None
        If unbounded, the point from which `ray` leads.
    steps : tuple of Step
        What ran, in order.
    """

    problem: Problem
    status: Status
    x: np.ndarray | None
    objective: float
    residuals: np.ndarray | None
    dual: np.ndarray | None
    ray: np.ndarray | None
    basis: np.ndarray | None
    iterations: int
    solver: str
    certificate: Certificate
    aliased: tuple[int, ...] = ()
    feasible_point: np.ndarray | None = None
    steps: tuple[Step, ...] = ()

    def explain(self) -> str:
        """The steps as a table of text."""
        return explain(self.steps)

    def __repr__(self) -> str:
        return (
            f"Solution(status={self.status!r}, objective={self.objective:.12g}, x={brief(self.x)}, "
            f"solver={self.solver!r}, iterations={self.iterations})"
        )


def brief(vector: np.ndarray | None) -> str:
    """A vector on one short line."""
    if vector is None:
        return "None"
    items = [f"{value + 0.0:.6g}" for value in vector[:8]]
    return "[" + ", ".join(items + ["..."] * (len(vector) > 8)) + "]"


Solve = Callable[[np.ndarray, bool], np.ndarray]  # (b, transposed) to v, with B v = b or B'v = b.


class Claim(NamedTuple):
    """A solver's word, not yet checked. If unbounded, x is a feasible point."""

    status: Status
    x: np.ndarray | None = None
    dual: np.ndarray | None = None
    ray: np.ndarray | None = None
    basis: np.ndarray | None = None
    iterations: int = 0
    aliased: tuple[int, ...] = ()
    remark: str = ""
    shift: np.ndarray | None = None  # A change of y, within its rounding, for which x is a vertex.
    factors: Solve | None = None  # Of `basis`, in its order. They hold until the solver is resumed.

    def among_all(self, index: np.ndarray, dual: np.ndarray) -> Claim:
        """This claim about some rows as one about all. `dual` has the others' lambda."""
        if self.status == Status.INFEASIBLE:
            return self._replace(ray=scattered(self.ray, index, np.zeros(len(dual))))
        if self.basis is None:
            return self
        shift = None if self.shift is None else scattered(self.shift, index, np.zeros(len(dual)))
        dual = scattered(self.dual, index, dual)
        return self._replace(dual=dual, basis=index[self.basis], shift=shift)

    def in_all_columns(self, index: np.ndarray, k: int) -> Claim:
        """This claim about some of k columns as one about all, with the others aliased."""
        if self.x is None:
            return self
        aliased = np.delete(np.arange(k), np.delete(index, np.array(self.aliased, dtype=int)))
        ray = (
            scattered(self.ray, index, np.zeros(k)) if self.status == Status.UNBOUNDED else self.ray
        )
        x = scattered(self.x, index, np.zeros(k))
        return self._replace(x=x, ray=ray, aliased=tuple(aliased.tolist()))


def scattered(values: np.ndarray | None, index: np.ndarray, out: np.ndarray) -> np.ndarray:
    """`out`, with these values at these places."""
    assert values is not None
    out[index] = values[: len(index)]
    return out


class Start(NamedTuple):
    """Where to begin. `basis` and `dual` refer to the rows of the problem in hand."""

    x: np.ndarray
    basis: np.ndarray | None = None
    dual: np.ndarray | None = None
    near: bool = False  # Whether exchanges from here are known to be the quickest way on.

    def among(self, index: np.ndarray) -> Start:
        """For these rows only, which are in order. The basis stays if all of it is among them."""
        if self.basis is None or len(index) == 0:
            return Start(self.x)
        basis = np.searchsorted(index, self.basis).clip(max=len(index) - 1)
        if not np.array_equal(index[basis], self.basis):
            return Start(self.x)
        return Start(self.x, basis, None if self.dual is None else self.dual[index], self.near)


# A solver yields a claim. If the checker refuses it, the solver is resumed, and may yield another.
Run = Callable[["Problem", Start | None, Budget], Iterator[Claim]]
