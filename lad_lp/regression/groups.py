"""One formula, fitted to each group of a table's rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lad_lp.core.errors import InputError, warn
from lad_lp.core.inputs import Matrix, frozen
from lad_lp.core.solution import Status
from lad_lp.modelling.conflicts import require_optimal
from lad_lp.modelling.fits import Fit
from lad_lp.modelling.many import INVALID, fits_of, grouped
from lad_lp.regression.constraints import Constraints
from lad_lp.regression.design import Design
from lad_lp.regression.inference import Method
from lad_lp.regression.prediction import Predictor, undetermined
from lad_lp.regression.results import Regression, Regressions
from lad_lp.regression.sample import InferenceError
from lad_lp.regression.table import Table

_INFERRED = ("std_error", "pvalue", "lower", "upper")


class Groups(NamedTuple):
    """The groups in rising order, and each row's place among them: -1 if its label is missing."""

    labels: pd.Index
    codes: np.ndarray
    columns: tuple[str, ...]  # Empty if the labels were given as values.


def groups_in(table: Table, by: Any) -> Groups:
    """`by` is a column's name, a list of names, or a label for each row."""
    names = [by] if isinstance(by, str) else by
    named = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if named and not isinstance(by, str) and len(names) == len(table):
        named = set(names) <= set(table.names)
    if named and (not names or len(set(names)) < len(names)):
        raise InputError(f"by is {by!r}; name one column or more, each once")
    if named:
        keys = {name: table.column(name) for name in names}
    else:
        keys = {str(getattr(by, "name", None) or "group"): table.aligned(by, "by")}
    found = pd.DataFrame(keys).groupby(list(keys), observed=True)
    codes = found.ngroup().fillna(-1).to_numpy(np.int64)
    if not (codes >= 0).any():
        raise InputError("no row has a label in by; fill them in, or name another column")
    return Groups(found.size().index, codes, tuple(names) if named else ())


class Level(NamedTuple):
    """The outcomes at one tau, of the groups that have rows to fit."""

    coef: np.ndarray
    objective: np.ndarray
    status: np.ndarray
    aliased: np.ndarray
    fits: Any  # Gives a Fit by its place.


@dataclass(frozen=True, eq=False, repr=False)
class GroupedRegression:
    """What `regress` returns with `by`. `result[label]` is that group's `Regression`.

    With several levels, that is its `Regressions`, and tau is one more part of each index.

    Attributes
    ----------
    labels : Index
        The groups, in rising order.
    taus : tuple of float
    loss : str
    params : DataFrame
        A row of coefficients for each group, which is NaN if its fit is not optimal.
    objective, status : Series
        The status of a group with no complete row of positive weight is "invalid".
    fitted, residuals : Series
        One value for each row of the data, or a column for each level.
    dropped : int
        The number of rows with a missing value.
    """

    taus: tuple[float, ...]
    loss: str
    _several: bool
    _groups: Groups
    _design: Design
    _constraints: Constraints
    _places: np.ndarray  # Of each group among those that were fitted, or -1.
    _levels: tuple[Level, ...]

    @property
    def labels(self) -> pd.Index:
        return self._groups.labels

    @property
    def params(self) -> pd.DataFrame:
        return pd.DataFrame(self._all("coef", np.nan), self._index, self._design.names)

    @property
    def objective(self) -> pd.Series:
        return pd.Series(self._all("objective", np.nan), self._index, name="objective")

    @property
    def status(self) -> pd.Series:
        return pd.Series(self._all("status", INVALID).astype(str), self._index, name="status")

    @property
    def dropped(self) -> int:
        return int((self._groups.codes[self._design.kept] < 0).sum()) + self._design.dropped

    @property
    def fitted(self) -> Any:
        return self._spread(self._design, self._values(self._design, self._groups.codes), "fitted")

    @property
    def residuals(self) -> Any:
        values = self._design.y - self._values(self._design, self._groups.codes)
        return self._spread(self._design, values, "residual")

    def predict(self, data: Any) -> Any:
        """Each row's value by the fit of its group. The rest is as for one `Regression`."""
        if not self._groups.columns:
            raise InputError("the groups are in no column; pass by a name, or use result[label]")
        new = Predictor(self._design).encode(data)
        codes = self._codes_in(new.table)
        values, own = self._values(new, codes), codes[new.kept]
        loose = np.zeros(len(own), bool)
        for group in np.intersect1d(own, np.flatnonzero(self._places >= 0)):
            level, place = self._levels[0], self._places[group]
            constrained = len(self._constraints.texts) > 0
            if level.status[place] == Status.OPTIMAL and (
                constrained or level.aliased[place].any()
            ):
                direction = self._regression(group, 0)._free_direction
                loose[own == group] = undetermined(new.X[own == group], direction)
        if loose.any():
            warn(
                f"the data of their groups do not determine {loose.sum()} of the predictions, the "
                f"first at {new.table.place(new.kept[loose.argmax()])}, so they are NaN"
            )
        return self._spread(new, np.where(loose, np.nan, values), "predicted")

    def table(self, method: str | None = None, *, alpha: float = 0.05, **options: Any) -> Any:
        """One tidy frame, with a row for each group, level and coefficient.

        Its columns are the group's, `tau`, `term`, `coefficient`, `aliased`, `rows`, `objective`
        and `status`. A method of `Regression.std_errors` adds `std_error`, `pvalue`, `lower` and
        `upper`, which are NaN, with a warning, for a group where it does not hold.
        """
        names, levels = self._design.names, len(self.taus)
        count, k = len(self) * levels, len(names)
        columns: dict[str, Any] = {"tau": np.tile(np.repeat(self.taus, k), len(self))}
        columns = columns if self.loss == "quantile" else {}
        columns.update(term=np.tile(names, count), coefficient=self._all("coef", np.nan).ravel())
        if method is not None:
            inferred = self._inferred(Method.of(method, options), alpha)
            columns.update(zip(_INFERRED, inferred, strict=True))
        columns.update(
            aliased=self._all("aliased", False).ravel(),
            rows=np.repeat([len(rows) for rows in self._members], levels * k),
            objective=np.repeat(self.objective.to_numpy(), k),
            status=np.repeat(self.status.to_numpy(), k),
        )
        frame = self.labels.repeat(levels * k).to_frame(index=False)
        for title, column in columns.items():
            while title in frame:
                title += "_"
            frame[title] = column
        return frame

    def _inferred(self, method: Method, alpha: float) -> np.ndarray:
        found = np.full(
            (len(_INFERRED), len(self), len(self.taus), len(self._design.names)), np.nan
        )
        optimal, faults = (self.status == "optimal").to_numpy().reshape(len(self), -1), []
        for group, level in np.argwhere(optimal):
            fit = self._regression(group, level)
            try:
                inference = fit._inference
                tests = inference.std_errors(method), inference.pvalues(method)
                found[:, group, level] = *tests, *inference.intervals(method, alpha)
                found[:, group, level, fit._aliased] = np.nan
            except InferenceError as error:
                faults.append(f"in the group {self._name(group)}, {error}")
        if faults:
            warn(f"{len(faults)} of the fits have no standard errors by {method}: {faults[0]}")
        return found.reshape(len(_INFERRED), -1)

    def _codes_in(self, table: Table) -> np.ndarray:
        keys = pd.DataFrame({name: table.column(name) for name in self._groups.columns})
        known = self.labels.to_frame(index=False).astype(object).itertuples(index=False, name=None)
        places = {label: i for i, label in enumerate(known)}
        rows = list(keys.astype(object).itertuples(index=False, name=None))
        codes = np.array([places.get(row, -1) for row in rows], np.int64)
        unseen = (codes < 0) & keys.notna().all(axis=1).to_numpy()
        if unseen.any():
            i = int(unseen.argmax())
            raise InputError(
                f"{table.place(i)} is in the group {', '.join(map(repr, rows[i]))}, which the fit "
                "has not seen; drop that row, or give it a known group"
            )
        return codes

    def _values(self, design: Design, codes: np.ndarray) -> np.ndarray:
        """For each level, the fit of each kept row's group at that row."""
        places = np.append(self._places, -1)[codes[design.kept]]
        values = np.array([_row_dots(design.X, level.coef, places) for level in self._levels])
        return np.where(places < 0, np.nan, values)

    def _spread(self, design: Design, values: np.ndarray, name: str) -> Any:
        columns = [design.spread(row, name) for row in values]
        joined = pd.concat(columns, axis=1, keys=self.taus, names=["tau"])
        return joined if self._several else columns[0]

    def _all(self, part: str, absent: Any) -> np.ndarray:
        """A part of the levels, with a row for each group and level."""
        values = np.stack([getattr(level, part) for level in self._levels], axis=1)[self._places]
        values[self._places < 0] = absent
        return values.reshape(-1, *values.shape[2:])

    @cached_property
    def _index(self) -> pd.Index:
        if not self._several:
            return self.labels
        keys = self.labels.repeat(len(self.taus)).to_frame(index=False)
        keys["tau_" if "tau" in keys else "tau"] = np.tile(self.taus, len(self))
        return pd.MultiIndex.from_frame(keys)

    @cached_property
    def _members(self) -> list[np.ndarray]:
        return _members(self._groups.codes[self._design.kept], len(self))

    @cached_property
    def _rows(self) -> list[np.ndarray]:
        return _members(self._groups.codes, len(self))

    def _regression(self, group: int, level: int) -> Regression:
        if self._places[group] < 0:
            raise InputError(
                f"the group {self._name(group)} has no complete row of positive weight"
            )
        fit = self._levels[level].fits[self._places[group]]
        require_optimal(fit, self._constraints.texts)
        design = replace(_part(self._design, self._members[group]), among=self._rows[group])
        return Regression(fit, self.taus[level], self.loss, design, self._constraints)

    def _name(self, group: int) -> str:
        return repr(self.labels[group : group + 1].tolist()[0])

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.labels)

    def __getitem__(self, label: Any) -> Any:
        group = self.labels.get_loc(label)
        if not isinstance(group, int | np.integer):
            raise KeyError(
                f"{label!r} is not one group; give a label for each of {self.labels.names}"
            )
        fits = tuple(self._regression(int(group), level) for level in range(len(self.taus)))
        return Regressions(fits) if self._several else fits[0]

    def __repr__(self) -> str:
        outcomes = ", ".join(f"{n} {status}" for status, n in self.status.value_counts().items())
        return (
            f"GroupedRegression({self._design.encoder.formula.text!r}, {outcomes})\n{self.params}"
        )


def fit_groups(
    design: Design,
    groups: Groups,
    slopes: Sequence[tuple[float, float]] | None,
    fit_one: Callable[[Design], list[Fit]],
) -> tuple[np.ndarray, tuple[Level, ...]]:
    """Each group's place among those with rows to fit, and their outcomes at each level.

    With `slopes` the fits are plain, and are made all at once. Otherwise `fit_one` makes each.
    """
    codes, weights = groups.codes[design.kept], design.weights
    counted = (codes >= 0) if weights is None else (codes >= 0) & (weights > 0)
    fitted = np.bincount(codes[counted], minlength=len(groups.labels)) > 0
    if not fitted.any():
        raise InputError("no group has a complete row of positive weight; fill in what is missing")
    places = np.where(fitted, np.cumsum(fitted) - 1, -1)
    codes, count = np.append(places, -1)[codes], int(fitted.sum())
    if slopes is None or not isinstance(design.X, np.ndarray):
        fits = [fit_one(_part(design, rows)) for rows in _members(codes, count)]
        return places, tuple(_level(row, len(design.names)) for row in zip(*fits, strict=True))
    used = _part(design, np.flatnonzero(codes >= 0))
    w = np.ones(()) if used.weights is None else used.weights
    batch = grouped(used.X, used.y, w, codes[codes >= 0])
    found = (fits_of(batch, up, down, np.arange(count)) for up, down in slopes)
    return places, tuple(Level(f.coef, f.objective, f.status, f.aliased, f) for f in found)


def warn_of_faults(result: GroupedRegression) -> None:
    """A table of numbers would not show which of them are missing or arbitrary."""
    levels, status = len(result.taus), result.status.to_numpy()
    if (failed := np.flatnonzero(status != "optimal")).size:
        warn(
            f"{len(failed)} of the {len(status)} fits have no coefficients: the first, of the "
            f"group {result._name(failed[0] // levels)}, has the status {status[failed[0]]}"
        )
    if (aliased := np.argwhere(result._all("aliased", False))).size:
        (i, j), count = aliased[0], len(np.unique(aliased[:, 0] // levels))
        warn(
            f"{count} of the {len(result)} groups do not determine every coefficient: in the "
            f"group {result._name(i // levels)}, {result._design.names[j]} is aliased with other "
            "columns, and is given as 0"
        )


def _level(fits: Sequence[Fit], k: int) -> Level:
    coef, objective = np.full((len(fits), k), np.nan), np.full(len(fits), np.nan)
    for i, fit in enumerate(fits):
        if fit.status == Status.OPTIMAL and fit.coef is not None:
            coef[i], objective[i] = fit.coef + 0.0, fit.objective
    aliased = np.array([np.isin(np.arange(k) + f._first, f.solution.aliased) for f in fits])
    return Level(coef, objective, np.array([fit.status for fit in fits], object), aliased, fits)


def _members(codes: np.ndarray, count: int) -> list[np.ndarray]:
    """The places that have each code from 0 on."""
    ends = np.cumsum(np.bincount(codes + 1, minlength=count + 1))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])[1:]


def _part(design: Design, rows: np.ndarray) -> Design:
    X = frozen(design.X[rows]) if isinstance(design.X, np.ndarray) else design.X[rows]
    weights = None if design.weights is None else frozen(design.weights[rows])
    parts = (X, frozen(design.y[rows]), weights, design.kept[rows])
    return Design(*parts, {}, design.table, design.encoder, whole=design)


def _row_dots(X: Matrix, coef: np.ndarray, places: np.ndarray) -> np.ndarray:
    if isinstance(X, np.ndarray):
        return np.einsum("ij,ij->i", X, coef[places])
    entries = X.tocoo()
    terms = entries.data * coef[places[entries.row], entries.col]
    return np.bincount(entries.row, terms, X.shape[0]) + 0 * coef[places, 0]
