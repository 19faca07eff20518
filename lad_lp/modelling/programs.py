"""A model as a linear program that carries its names, and the way back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from lad_lp.core.errors import InputError
from lad_lp.core.solution import Claim, Status
from lad_lp.lp.fit_programs import DualProgram
from lad_lp.lp.program import LinearProgram
from lad_lp.modelling.formulas import grouped
from lad_lp.modelling.lowering import Lowered
from lad_lp.modelling.results import result_of
from lad_lp.modelling.variables import Variable
from lad_lp.solving.conversions import LPConversion

_Array = tuple[str, tuple[int, ...], Sequence[Any]]  # A name, a shape, and each axis's labels.


def _distinct(names: Iterable[str]) -> list[str]:
    """The second x becomes x#2."""
    seen, found = Counter[str](), []
    for name in names:
        seen[name] += 1
        while seen[name] > 1:
            name = f"{name}#{seen[name]}"
            seen[name] += 1
        found.append(name)
    return found


def _entries(arrays: Sequence[_Array]) -> list[str]:
    """A name for each entry of these arrays, such as b[2] or flow[north,3]."""
    found = []
    stems = _distinct(grouped(name, "+-*@<>=") if shape else name for name, shape, _ in arrays)
    for stem, (_, shape, labels) in zip(stems, arrays, strict=True):
        keys = [labels[d] if labels and labels[d] else range(n) for d, n in enumerate(shape)]
        found += [f"{stem}[{','.join(map(str, key))}]" if key else stem for key in product(*keys)]
    return found


def _vector(name: str, size: int) -> _Array:
    return name, () if size == 1 else (size,), ()


def names_of(lowered: Lowered) -> tuple[list[str], list[str]]:
    """Those of the problem's rows, and of its unknowns."""
    written: dict[tuple[int, int], _Array] = {}
    for constraint, places in lowered.places.items():
        body = constraint._body
        labels = [axis and axis.shown and list(axis.labels) for axis in body._axes or ()]
        for span, _, origin in places:
            if origin is None and span.stop - span.start == body.size:
                written[span.start, body.size] = (constraint._text, body.shape, labels)
    rows, first = [], 0
    for name, size in lowered.names:
        rows.append(written.get((first, size)) or _vector(name, size))
        first += size
    columns: list[_Array] = [(v.name, v.shape, v.labels) for v in lowered.variables]
    columns += [_vector(piece.name, piece.size) for piece in lowered.pieces]
    # A problem has at least one row and one unknown.
    return _distinct(_entries(rows)) or ["nothing"], _distinct(_entries(columns)) or ["nothing"]


class _Primal:
    """The model as a person would write its LP.

    A row with no kink is a cost, and a variable's bounds are its column's. Every other row i is
    flip (a.x + short - over) = flip y, where `flip` turns a constraint the way that it was written.
    """

    def __init__(self, lowered: Lowered) -> None:
        problem, self.sense = lowered.problem, lowered.sense
        self.A, y, up, down = sparse.csr_array(problem.A), problem.y, problem.up, problem.down
        self.straight = np.where(up + down == 0, up, 0.0)
        lower, upper, self.floors, self.caps = self._bounds(lowered)
        kept, flip = up + down != 0, np.ones(len(y))
        kept[self.floors], kept[self.caps] = False, False
        for places in lowered.places.values():
            for span, rate, _ in places:
                flip[span] = np.where(self.sense * rate < 0, -1.0, 1.0)
        self.kept, self.flip = np.flatnonzero(kept), flip[kept]
        costs, offset = 0.0 - self.straight @ self.A, self.straight @ y
        y, up, down = self.flip * y[kept], up[kept], down[kept]
        up, down = np.where(self.flip > 0, (up, down), (down, up))
        u, v = (np.flatnonzero(np.isfinite(side) & (side != 0)) for side in (up, down))
        rows, columns = names_of(lowered)
        rows, identity = [rows[i] for i in self.kept], sparse.eye_array(len(y), format="csc")
        columns += [f"{rows[i]}.short" for i in u] + [f"{rows[i]}.over" for i in v]
        parts = [self.A[self.kept] * self.flip[:, None], identity[:, u], -identity[:, v]]
        self.lp = LinearProgram(
            self.sense * np.concatenate([costs, up[u], down[v]]) + 0.0,
            sparse.hstack(parts, "csr"),
            np.where(up == 0, -np.inf, y + 0.0),
            np.where(down == 0, np.inf, y + 0.0),
            np.append(lower, np.zeros(len(u) + len(v))),
            np.append(upper, np.full(len(u) + len(v), np.inf)),
            maximize=self.sense < 0,
            offset=self.sense * offset + 0.0,
            column_names=_distinct(columns),
            row_names=rows,
        )

    def _bounds(self, lowered: Lowered) -> tuple[np.ndarray, ...]:
        """Each unknown's bounds, and the rows that they were. Bounds that cross stay rows."""
        problem, k = lowered.problem, self.A.shape[1]
        limits, rows = np.array([[-np.inf], [np.inf]]).repeat(k, axis=1), np.full((2, k), -1)
        for bound in (bound for variable in lowered.variables for bound in variable.bounds):
            span, side = lowered.places[bound][0].span, int(bound._sense == "<=")
            index = span.start + np.flatnonzero(problem.up[span] + problem.down[span] > 0)
            columns, signs = self._single(index)
            limits[side, columns], rows[side, columns] = signs * problem.y[index] + 0.0, index
        crossed = limits[0] > limits[1]
        limits[1, crossed], rows[1, crossed] = np.inf, -1
        return *limits, *(side[side >= 0] for side in rows)

    def _single(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The column of each of these rows' only entry, and that entry, which is 1 or -1."""
        first = self.A.indptr[rows]
        return self.A.indices[first], self.A.data[first]

    def _multipliers(self, given: np.ndarray, known: np.ndarray) -> np.ndarray:
        """One for each of the problem's rows. The bounds take up what is left of A'lambda."""
        found = known.copy()
        found[self.kept] = self.flip * given
        left = -(found @ self.A)
        for rows, part in ((self.floors, np.maximum), (self.caps, np.minimum)):
            columns, signs = self._single(rows)
            found[rows] = signs * part(left[columns], 0.0)
        return found

    def restate(self, claim: Claim) -> Claim:
        """A claim about the LP as a claim about the model's problem."""
        (n, k), x, dual, ray = self.A.shape, claim.x, claim.dual, claim.ray
        if dual is not None:
            dual = self._multipliers(self.sense * dual, self.straight)
        if ray is not None:
            unbounded = claim.status == Status.UNBOUNDED
            ray = ray[:k] if unbounded else self._multipliers(ray, np.zeros(n))
        return claim._replace(x=None if x is None else x[:k], dual=dual, ray=ray)


class _Dual(DualProgram):
    """The problem's dual, with the model's names and optimal value."""

    def __init__(self, lowered: Lowered) -> None:
        super().__init__(lowered.problem)
        lp, self.sense, (columns, rows) = self.lp, lowered.sense, names_of(lowered)
        bounds = (lp.row_lower, lp.row_upper, lp.lower, lp.upper)
        self.lp = LinearProgram(
            self.sense * lp.c + 0.0,
            lp.A,
            *bounds,
            maximize=self.sense > 0,
            column_names=columns,
            row_names=rows,
        )

    def restate(self, claim: Claim) -> Claim:
        dual = None if claim.dual is None else self.sense * claim.dual
        return super().restate(claim._replace(dual=dual))


@dataclass(frozen=True, eq=False, repr=False)
class ModelConversion(LPConversion):
    """A model as a linear program. Its `recover` gives a ModelResult."""

    _lowered: Lowered

    def recover(self, lp_solution: Any, *, tolerance: float | None = None) -> Any:
        return result_of(super().recover(lp_solution, tolerance=tolerance), self._lowered)

    def columns(self, variable: Any) -> Any:
        """The places of a variable's entries among the primal LP's columns, in its shape."""
        own = variable._affine.variables if isinstance(variable, Variable) else None
        if own is None or not own.issubset(self._lowered.variables):
            raise InputError(f"{variable!r} is not a variable of this model; pass one that is")
        if not isinstance(self._form, _Primal):
            raise InputError("the dual form has a row for each of a variable's entries, no column")
        places = self._lowered.columns.places(variable._affine.entries.serials)
        return places.reshape(variable.shape) if variable.shape else int(places[0])


def conversion_of(lowered: Lowered, form: str = "primal") -> ModelConversion:
    if form not in ("primal", "dual"):
        raise InputError(f"form is {form!r}; pass 'primal' or 'dual'")
    program: Any = _Primal(lowered) if form == "primal" else _Dual(lowered)
    return ModelConversion(lowered.problem, program.lp, program, lowered)
