"""Whether an optimum is unique, and each unknown's range over all optima.

Unless the pinned rows settle it, both are found by small, certified linear programs over the
optimal face. Their unknown is the step d from the known optimum, so d = 0 is exactly feasible.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lad_lp.core.errors import InputError, LadError
from lad_lp.core.inputs import frozen
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Solution, Status, brief
from lad_lp.core.tolerances import ROUNDING
from lad_lp.linalg.scaling import reciprocal
from lad_lp.solving.optimal_face import OptimalFace, permitted, settled
from lad_lp.solving.solve import solve

_CLEAR = 1e-4  # Of a vector's largest entry: an entry that is surely not rounding error.
_DENSE = 64  # Up to this many unknowns, the programs are dense.


@dataclass(frozen=True, eq=False, repr=False)
class SolutionSet:
    """All the optima of a problem.

    Attributes
    ----------
    unique : bool
    lower, upper : ndarray
        The least and the greatest value of each unknown over all optima, which may be infinite.
        They are found when first read, by two linear programs for each unknown that can move.
    """

    unique: bool
    _face: OptimalFace
    _unknowns: np.ndarray

    @property
    def lower(self) -> np.ndarray:
        return self._ends[0]

    @property
    def upper(self) -> np.ndarray:
        return self._ends[1]

    @cached_property
    def _ends(self) -> np.ndarray:
        ends = np.tile(self._face.x, (2, 1))
        if not self.unique:
            _widen(ends, self._face, self._unknowns)
        return frozen(ends[:, self._unknowns] + 0.0)

    def __repr__(self) -> str:
        ends = f"lower={brief(self.lower)}, upper={brief(self.upper)}"
        return f"SolutionSet(unique={self.unique}, {ends})"


def solution_set(solution: Any) -> SolutionSet:
    """Whether the optimum is unique, and the range of each unknown over all optima.

    Slopes that balance to within rounding error count as a tie.

    Parameters
    ----------
    solution : Solution, Fit, ModelResult or Regression
        Its status must be optimal. The unknowns are those of its `x` or its `coef`.

    Returns
    -------
    SolutionSet

    Examples
    --------
    >>> solution_set(solve(Problem([1, 1, 1, 1], [1, 5, 2, 9])))
    SolutionSet(unique=False, lower=[2], upper=[5])
    """
    result = getattr(solution, "fit", solution)
    solution = getattr(result, "solution", result)
    if not isinstance(solution, Solution):
        raise InputError(f"solution is a {type(solution).__name__}; pass a Solution or a Fit")
    if solution.status != Status.OPTIMAL:
        raise InputError(f"solution has the status {solution.status!r}; pass an optimal one")
    if solution.certificate.tolerance > ROUNDING:  # An oracle's lambda is too rough to show ties.
        solution = _proved(solve(solution.problem, start=solution.x), Status.OPTIMAL)
    face = OptimalFace(solution)
    unknowns = getattr(result, "_first", 0) + np.arange(len(getattr(result, "coef", face.x)))
    aliased = np.isin(solution.aliased, unknowns).any()
    unique = face.is_point or (not aliased and next(_moving(face, unknowns), None) is None)
    return SolutionSet(unique, face, unknowns)


def _proved(solution: Solution, *expected: Status) -> Solution:
    if solution.status not in expected:
        raise LadError(
            f"the set of optima could not be proved ({solution.certificate.reason}); "
            "centre and rescale the columns"
        )
    return solution


def _moving(face: OptimalFace, unknowns: np.ndarray) -> Iterator[np.ndarray]:
    """Yield, in batches, those of these unknowns that differ between optima.

    The rows that x fits leave a cone of directions. With the unknowns in doubt held in a unit box,
    a random cost or its negative drives one of them to the box's edge, unless none can move.
    """
    from scipy import sparse

    k, rows = len(face.x), face.rows
    cone = rows.take(np.flatnonzero((face.room == 0) & (rows.up + rows.down > 0)))
    A = sparse.csr_array(cone.A)
    if A.nnz:
        A = A @ sparse.diags_array(reciprocal(abs(A).max(axis=0).toarray()))
    cone = _stored(Rows.of(A, np.zeros(A.shape[0]), cone.up, cone.down))
    generator, failures = np.random.default_rng(0), 0
    cost = generator.uniform(1, 2, k) * generator.choice([-1, 1], k)
    while len(unknowns) and failures < 2:
        chosen, ones = sparse.eye_array(k, format="csr")[unknowns], np.ones(len(unknowns))
        box = [Rows.of(chosen, ones, 0.0, np.inf), Rows.of(chosen, -ones, np.inf, 0.0)]
        gain = _gain(cost[unknowns] @ chosen)
        d = _proved(solve(Problem._of([cone, *map(_stored, box), gain])), Status.OPTIMAL).x
        assert d is not None
        moved = np.abs(d[unknowns]) > _CLEAR
        if moved.any():
            yield unknowns[moved]
        unknowns, cost, failures = unknowns[~moved], -cost, 0 if moved.any() else failures + 1


def _gain(direction: np.ndarray) -> Rows:
    """The linear row that maximises direction.d."""
    return Rows.of(direction[None], 0.0, 1.0, -1.0)


def _stored(rows: Rows) -> Rows:
    return rows.densified() if rows.A.shape[1] <= _DENSE else rows


def _widen(ends: np.ndarray, face: OptimalFace, unknowns: np.ndarray) -> None:
    """Move the two copies of x in `ends` out to the ends of these unknowns' ranges."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    others = np.setdiff1d(np.arange(len(face.x)), unknowns)
    moving = np.concatenate([*_moving(face, unknowns), others])
    A = sparse.csc_array(face.rows.A)[:, moving]
    binding = np.flatnonzero(face.rows.up + face.rows.down)
    # Unknowns that share no row, even through others, move independently.
    pattern = A[binding].astype(bool)
    count, groups = connected_components(pattern.T @ pattern, directed=False)
    for group in range(count):
        members = np.flatnonzero(groups == group)
        index = binding[np.unique(pattern[:, members].indices)]
        columns = moving[members]
        ends[:, columns] = _Polyhedron(face, index, columns).ends(np.isin(columns, unknowns))


class _Polyhedron:
    """Some rows of the face, in some of its unknowns. A row is left out until it is in the way."""

    def __init__(self, face: OptimalFace, index: np.ndarray, columns: np.ndarray) -> None:
        self.whole, self.x, self.columns = face.rows.take(index), face.x, columns
        self.rows = Rows.of(self.whole.A[:, columns], face.room[index], *self.whole[2:])
        self.working = self.rows.y == 0
        self.last: Solution | None = None

    def ends(self, asked: np.ndarray) -> np.ndarray:
        """The least and the greatest value of each unknown that is asked for."""
        ends = np.tile(self.x[self.columns], (2, 1))
        sizes = abs(self.rows.A).sum(axis=0)
        for side, sign in enumerate((-1.0, 1.0)):
            for j in np.flatnonzero(asked).tolist():
                if np.isinf(ends[side, j]):
                    continue
                gain = _gain(sign * np.eye(1, len(asked), j)[0])
                found = _proved(self._farthest(self.rows, gain), Status.OPTIMAL, Status.UNBOUNDED)
                if found.x is not None:
                    ends[side, j] = (min, max)[side](self._end(found.x, j, gain), ends[side, j])
                    continue
                assert found.ray is not None
                ray = found.ray * sizes  # One ray shows every end that it clearly leads to.
                clear = _CLEAR * np.abs(ray).max()
                ends[0, ray < -clear], ends[1, ray > clear] = -np.inf, np.inf
                ends[side, j] = sign * np.inf
        return ends

    def _end(self, d: np.ndarray, j: int, gain: Rows) -> float:
        """Unknown j after the step d. If that sum cancels, a second step restores its digits."""
        x, column = self.x.copy(), self.columns[j]
        x[self.columns] += d
        if abs(x[column]) >= _CLEAR * abs(self.x[column]):
            return x[column]
        room = frozen(settled(self.whole, self.whole.y - self.whole.A @ x, x, 0.0))
        second = self._farthest(self.rows._replace(y=room), gain)
        return x[column] + (second.x[j] if second.certificate.ok and second.x is not None else 0)

    def _farthest(self, rows: Rows, gain: Rows) -> Solution:
        while True:
            working = _stored(rows.take(np.flatnonzero(self.working)))
            found = solve(Problem._of([working, gain]), start=self.last)
            self.last = found if found.status == Status.OPTIMAL else self.last
            if found.status not in (Status.OPTIMAL, Status.UNBOUNDED):
                return found
            # Along the step or the ray, a row is met after the share y / change of it.
            change = rows.A @ (found.ray if found.x is None else found.x)
            r = -change if found.x is None else rows.y - change
            least, greatest = permitted(rows)
            blocking = np.flatnonzero(((r < least) | (r > greatest)) & ~self.working)
            if not len(blocking):
                return found
            with np.errstate(all="ignore"):
                met = rows.y[blocking] / change[blocking]
            nearest = np.unique(met)[: 20 + 2 * len(self.columns)]
            self.working[blocking[~(met > nearest[-1])]] = True
