"""The design of new rows. Each row's prediction depends on that row alone, or the user is told."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from formulaic.parser.types import Factor
from scipy import sparse

from lad_lp.core.errors import InputError, warn
from lad_lp.core.inputs import Matrix
from lad_lp.modelling.fits import lad
from lad_lp.regression.constraints import Constraints
from lad_lp.regression.design import Design
from lad_lp.regression.evaluation import Statistics
from lad_lp.regression.factors import Scope, Values
from lad_lp.regression.table import Table

_PROBED = 200  # Rows of the fit on which a factor is tried, together and apart.
_VISIBLE = 1e-8  # A change of this share of the terms' sizes is not rounding error.
_UNSEEN = 1e-150  # The scale of a column of zeros, beside which any later entry is large.
_KINDS = {"M": "dates", "m": "durations"}


@dataclass(frozen=True, eq=False)
class Predictor:
    """Encodes new rows as `design` was encoded."""

    design: Design

    def encode(self, data: Any, *, quiet: bool = False) -> Design:
        """The design of the rows to predict."""
        table = Table(data)
        self._require_like_kinds(table)
        statistics, collective = self._learnt
        new = self.design.encoder.encode(table, response=False, statistics=statistics)
        if collective and not quiet and not _equal(new.X, self.design.X):
            warn(
                f"{collective[0]} depends on the rows beside it, so these predictions need not "
                "be on the scale of the fit; compute it beforehand, as a column of the data"
            )
        return new

    @cached_property
    def _learnt(self) -> tuple[dict[str, Statistics], list[str]]:
        """The statistics that make factors work row by row, and the factors that still do not."""
        encoder, statistics, collective = self.design.encoder, {}, []
        formula = encoder.formula
        coded = [f for f in formula.predictors if f.expr not in formula.columns([f])]
        if not coded:
            return {}, []
        scope = encoder.scope(self.design.table, formula.factors, self._weighted)[0]
        some = np.unique(np.linspace(0, len(scope.rows) - 1, _PROBED).astype(int))
        for factor in coded:
            if "lag" in formula.names([factor]) or _by_row(scope.among(some), factor):
                continue
            found = Statistics(len(scope.rows))
            noting = replace(scope, statistics={factor.expr: found})
            whole = noting.evaluate(factor)
            found.rows = None
            if found.known and _by_row(noting.among(some), factor, _cells(whole)[some]):
                statistics[factor.expr] = found
            else:
                collective.append(formula.label(factor))
        return statistics, collective

    @property
    def _weighted(self) -> np.ndarray | None:
        """NaN in the rows that the fit dropped, if a missing weight was among the causes."""
        if "the weights" not in self.design.missing:
            return None
        return self.design.spread(np.ones(len(self.design.kept)), "").to_numpy()

    def _require_like_kinds(self, table: Table) -> None:
        """A year given for a date would otherwise be taken for a number of days."""
        formula = self.design.encoder.formula
        for name in formula.columns(formula.predictors).values():
            was, now = self._dtypes[name], table.column(name)
            if now.isna().all() or not {was.kind, now.dtype.kind} & _KINDS.keys():
                continue
            if was.kind != now.dtype.kind and not isinstance(was, pd.CategoricalDtype):
                before, after = (_KINDS.get(d.kind, f"{d} values") for d in (was, now.dtype))
                raise InputError(
                    f"{name} held {before} in the fit, but now holds {after}; convert it"
                )
            if hasattr(was, "tz") != hasattr(now.dtype, "tz"):
                warn(
                    f"{name} has a time zone in only one of the fit and the new data, so the other "
                    "is taken for UTC; give both a zone, or neither"
                )

    @cached_property
    def _dtypes(self) -> dict[str, Any]:
        formula = self.design.encoder.formula
        names = formula.columns(formula.predictors).values()
        return {name: self.design.table.column(name).dtype for name in names}


def free_direction(design: Design, constraints: Constraints) -> np.ndarray | None:
    """A change of the coefficients that moves no fitted value and breaks no equation, if any.

    It is a random one among all such, so a row that any of them moves is moved by it. It comes as
    two rows: the change, and the size against which its entries are accurate.
    """
    A = design.X if design.weights is None else design.X[design.weights > 0]
    if len(constraints.rhs) > constraints.inequalities:
        E = sparse.csr_array(constraints.A[constraints.inequalities :])
        A = np.vstack([A, E.toarray()]) if isinstance(A, np.ndarray) else sparse.vstack([A, E])
    largest = abs(A).max(axis=0)
    largest = largest if isinstance(largest, np.ndarray) else largest.toarray()
    units = 1 / np.where(largest > 0, largest, _UNSEEN)
    # Aliased columns get the coefficient 0, so what this fit does not find again is free.
    planted = np.random.default_rng(0).uniform(1, 2, len(units)) * units
    found = lad(A, A @ planted)
    if found.coef is None or not found.solution.aliased:
        return None
    change = planted - found.coef
    return np.array([change, np.abs(change) + units])


def undetermined(X: Matrix, direction: np.ndarray | None) -> np.ndarray:
    """Which rows a `free_direction` moves."""
    if direction is None:
        return np.zeros(X.shape[0], dtype=bool)
    return np.abs(X @ direction[0]) > _VISIBLE * (abs(X) @ direction[1])


def _by_row(scope: Scope, factor: Factor, expected: np.ndarray | None = None) -> bool:
    """Whether a factor has the same values in other company: reversed, halved and alone."""
    n = len(scope.rows)
    read = [scope.columns[alias] for alias in scope.formula.columns([factor])]
    ends = {int(f(c)) for c in read if c.dtype.kind in "iufMm" for f in (np.argmin, np.argmax)}
    parts = [np.arange(n)[::-2], *(np.array([i]) for i in ends | {0, n - 1})]
    try:
        together = _cells(scope.evaluate(factor))
        pairs = [(_cells(scope.among(rows).evaluate(factor)), together[rows]) for rows in parts]
    except InputError:
        return False
    return all(_alike(a, b) for a, b in [*pairs, (together, expected)] if b is not None)


def _cells(values: Values) -> np.ndarray:
    if values.categories is None:
        return np.column_stack(values.numbers)
    return values.categories.to_numpy(dtype=object, na_value=None)


def _alike(a: np.ndarray, b: np.ndarray) -> bool:
    if a.shape != b.shape or object in (a.dtype, b.dtype):
        return np.array_equal(a, b)
    return np.allclose(a, b, 1e-10, 1e-12 * np.abs(np.nan_to_num(b)).max(), equal_nan=True)


def _equal(A: Matrix, B: Matrix) -> bool:
    return A.shape == B.shape and not (A != B).sum()
