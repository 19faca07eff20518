"""From a formula and a table to X, y and the weights.

`build_design` learns levels, knots and scales from its data. Its `encoder` then makes the same
columns from any other rows: new data to predict, or the next block of a large file.
"""

from __future__ import annotations

import math
import pickle
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.parser.types import Factor, Term

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import Matrix, as_floats, as_matrix, frozen
from lad_lp.core.labels import by_label
from lad_lp.regression.evaluation import Statistics
from lad_lp.regression.factors import Scope, Values
from lad_lp.regression.formula import Formula, parse_formula
from lad_lp.regression.size_limits import require_room
from lad_lp.regression.table import Table

# X is sparse if it has this many columns, and at most this share of its entries are not zero.
_SPARSE_FROM, _SPARSE_SHARE = 20, 0.25
_BYTES = {"numpy": 24, "sparse": 48}  # For each stored entry, with the copies made on the way.


@dataclass(frozen=True, eq=False)
class Design:
    """The rows of `table` at the positions `kept`, as numbers.

    `missing` counts the rows that each column or term lost. `y` is empty if it was not asked for.
    One group's design is part of a `whole`, and speaks only of the rows that it is `among`.
    """

    X: Matrix
    y: np.ndarray
    weights: np.ndarray | None
    kept: np.ndarray
    missing: dict[str, int]
    table: Table
    encoder: Encoder
    whole: Design | None = None
    among: np.ndarray | None = None

    @property
    def dropped(self) -> int:
        return len(self.table if self.among is None else self.among) - len(self.kept)

    @property
    def names(self) -> tuple[str, ...]:
        return self.encoder.names

    def spread(self, values: np.ndarray, name: str) -> pd.Series:
        """One value for each row of the table, with NaN where the row was dropped."""
        index, kept = self.table.index, self.kept
        if self.among is not None:
            index, kept = index[self.among], np.searchsorted(self.among, kept)
        full = np.full(len(index), np.nan)
        full[kept] = values
        return pd.Series(full, index=index, name=name)


class Context(dict[str, Any]):
    """The user's names. They pickle even if they are modules, lambdas or local functions."""

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _unpacked, (cloudpickle.dumps(dict(self)),)


def _unpacked(packed: bytes) -> Context:
    return Context(pickle.loads(packed))


@dataclass(frozen=True, eq=False)
class Encoder:
    """A formula, and what it learnt from the first table that it encoded."""

    formula: Formula
    context: Mapping[str, Any]
    state: dict[str, Any] = field(default_factory=dict)
    spec: ModelSpec | None = None
    names: tuple[str, ...] = ()

    def encode(
        self,
        data: Any,
        weights: Any = None,
        *,
        response: bool = True,
        statistics: Mapping[str, Statistics] | None = None,
    ) -> Design:
        """The design of these rows, without those that have a missing value."""
        table = data if isinstance(data, Table) else Table(data)
        w = None if weights is None else _weights(table, weights)
        scope, values, lost, missing = self._evaluate(table, w, response, statistics or {})
        kept, encoder = scope.rows[~lost], self
        if len(kept):
            y = _response(values[0])[~lost] if response else np.empty(0)
            X, encoder = self._matrix(values[response:], scope, lost)
        else:
            X, y = np.empty((0, len(self.names))), np.empty(0)
        w = None if w is None else frozen(w[kept])
        return Design(X, frozen(y), w, frozen(kept), missing, table, encoder)

    def survey(self, data: Any, weights: Any) -> tuple[np.ndarray, dict[str, int], np.ndarray]:
        """`kept` and `missing` without the matrix, and kept rows that show every category."""
        table = Table(data)
        w = None if weights is None else _weights(table, weights)
        scope, values, lost, missing = self._evaluate(table, w, True, {})
        kept = scope.rows[~lost]
        shows = np.arange(len(kept)) == 0
        for value in values:
            if value.categories is not None:
                shows |= ~value.categories[~lost].duplicated().to_numpy()
        return kept, missing, kept[shows]

    def _evaluate(
        self,
        table: Table,
        weights: np.ndarray | None,
        response: bool,
        statistics: Mapping[str, Statistics],
    ) -> tuple[Scope, list[Values], np.ndarray, dict[str, int]]:
        """The factors' values, which of their rows are lost, and the counts of all that are."""
        factors = self.formula.factors if response else self.formula.predictors
        scope, missing = self.scope(table, factors, weights)
        scope = replace(scope, statistics=statistics)
        values = [scope.evaluate(factor) for factor in factors] if len(scope.rows) else []
        lost = _lost({value.label: value.missing() for value in values}, len(scope.rows), missing)
        return scope, values, lost, missing

    def scope(
        self, table: Table, factors: list[Factor], weights: np.ndarray | None
    ) -> tuple[Scope, dict[str, int]]:
        """Incomplete rows go first, so that no transform sees them."""
        headers = self.formula.columns(factors)
        columns = {alias: table.column(name) for alias, name in headers.items()}
        gaps = {headers[alias]: column.isna().to_numpy() for alias, column in columns.items()}
        if weights is not None:
            gaps["the weights"] = np.isnan(weights)
        missing: dict[str, int] = {}
        rows = np.flatnonzero(~_lost(gaps, len(table), missing))
        if missing:
            columns = {alias: column.iloc[rows] for alias, column in columns.items()}
        return Scope(self.formula, table, rows, columns, self.context, self.state), missing

    def _matrix(
        self, values: list[Values], scope: Scope, lost: np.ndarray
    ) -> tuple[Matrix, Encoder]:
        named = {value.label: value for value in values}
        if self.spec is None:
            spec = _plan([self._looked_up(term) for term in self.formula.terms], named, len(lost))
        else:
            spec = self.spec
            named = {value.label: _as_known(value, spec, scope, lost) for value in values}
        try:
            with np.errstate(all="ignore"):
                matrix = spec.get_model_matrix(
                    pd.DataFrame(index=pd.RangeIndex(len(lost))),
                    context={label: value.raw for label, value in named.items()},
                    drop_rows=set(np.flatnonzero(lost).tolist()),
                )
        except Exception as error:  # Contrasts are applied here, and may be the user's own.
            raise InputError(f"cannot encode the formula {self.formula.text!r}: {error}") from error
        X = as_matrix(matrix.__wrapped__, "the design")
        if self.spec is not None:
            return X, self
        names = tuple(matrix.model_spec.column_names)
        name, count = Counter(names).most_common(1)[0]
        if count > 1:
            raise InputError(f"two coefficients would be named {name!r}; rename a column")
        return X, replace(self, spec=matrix.model_spec, names=names)

    def _looked_up(self, term: Term) -> Term:
        """The term over factors that formulaic finds by their labels, and does not evaluate."""
        return Term(
            factor
            if factor.eval_method is Factor.EvalMethod.LITERAL
            else Factor(self.formula.label(factor), eval_method="lookup")
            for factor in term.factors
        )


def build_design(
    formula: str,
    data: Any,
    weights: Any = None,
    *,
    context: Mapping[str, Any] | None = None,
    by: Sequence[str] = (),
) -> Design:
    """The design of a formula on a table. `weights` is a column's name or one number a row.

    "." leaves out that column, and those in `by`.
    """
    table = data if isinstance(data, Table) else Table(data)
    reserved = [*by, *[weights] * isinstance(weights, str)]
    parsed = parse_formula(formula, table.names, reserved=reserved)
    if not isinstance(context, Mapping | None):
        raise InputError(f"context is a {type(context).__name__}; pass a dict of names to values")
    # Only what the formula mentions is kept, so that context=globals() still pickles.
    named = parsed.names(parsed.factors)
    given = {name: value for name, value in (context or {}).items() if name in named}
    used = Context({name: _by_row(name, value, parsed, table) for name, value in given.items()})
    design = Encoder(parsed, used).encode(table, weights)
    if not len(table):
        raise InputError("data has no rows; pass at least one")
    if not len(design.kept):
        worst = max(design.missing, key=design.missing.__getitem__)
        raise InputError(
            f"every row has a missing or undefined value, {design.missing[worst]} of them in "
            f"{worst}; fill those in, or leave it out of the formula"
        )
    if design.weights is not None and not design.weights.any():
        raise InputError("weights are all 0; give at least one row a positive weight")
    return design


def _by_row(name: str, value: Any, formula: Formula, table: Table) -> Any:
    """A Series or frame with an entry for each row, matched and then indexed as columns are.

    One in which the formula looks labels up keeps them.
    """
    if not isinstance(value, pd.Series | pd.DataFrame) or len(value) != len(table):
        return value
    methods = r"\.(loc|at|get|reindex|index)\b" + r"|\[" * (value.ndim == 1)
    lookup = re.compile(rf"\.(map|replace)\({name}\b|\b{name}({methods})")
    if any(lookup.search(factor.expr) for factor in formula.factors):
        return value
    labels = getattr(table.frame, "index", None)
    return by_label(value, labels, name, "data").reset_index(drop=True)


def _lost(gaps: dict[str, np.ndarray], n: int, counts: dict[str, int]) -> np.ndarray:
    """The rows with any gap. Each name that has gaps is added to `counts`."""
    lost = np.zeros(n, dtype=bool)
    for name, gap in gaps.items():
        if gap.any():
            counts[name] = int(gap.sum())
            lost |= gap
    return lost


def _weights(table: Table, weights: Any) -> np.ndarray:
    column = table.aligned(weights, "weights")
    numeric = column.dtype.kind in "biuf"
    w = column.to_numpy(float, na_value=np.nan) if numeric else as_floats(column, "weights")
    wrong = (w < 0) | np.isinf(w)
    if wrong.any():
        i = int(wrong.argmax())
        raise InputError(
            f"weights has {w[i]:g} at {table.place(i)}; a weight is finite and not negative, "
            "and 0 ignores a row"
        )
    return w


def _response(values: Values) -> np.ndarray:
    if len(values.numbers) != 1:
        found = "several columns" if values.numbers else "text or categories"
        raise InputError(f"the response {values.label} holds {found}; use one column of numbers")
    return values.numbers[0]


def _plan(terms: list[Term], values: dict[str, Values], n: int) -> ModelSpec:
    """Choose dense or sparse storage, and refuse a design that fits in neither."""
    sizes = {label: value.size() for label, value in values.items()}
    parts = [[sizes.get(factor.expr, (1, 1)) for factor in term.factors] for term in terms]
    widths = [math.prod(width for width, _ in part) for part in parts]
    filled = [math.prod(count for _, count in part) for part in parts]
    sparse = sum(widths) >= _SPARSE_FROM and sum(filled) <= _SPARSE_SHARE * sum(widths)
    output, stored = ("sparse", filled) if sparse else ("numpy", widths)
    widest, largest = (max(range(len(terms)), key=v.__getitem__) for v in (widths, stored))
    for i, size in ((largest, float(_BYTES[output] * n * sum(stored))), (widest, 0.0)):
        require_room(f"the term {':'.join(f.expr for f in terms[i].factors)}", n, widths[i], size)
    return ModelSpec(SimpleFormula(terms, _ordering="none"), output=output, na_action="ignore")


def _as_known(values: Values, spec: ModelSpec, scope: Scope, lost: np.ndarray) -> Values:
    """The values in the fit's own levels. formulaic would take any other for the baseline."""
    kind, state = spec.encoder_state.get(values.label, (None, {}))
    if kind is not None and (kind is Factor.Kind.NUMERICAL) != (values.categories is None):
        was, now = ("categories", "numbers") if values.categories is None else ("numbers", "text")
        raise InputError(f"{values.label} held {was} in the fit, but now holds {now}; convert it")
    if values.categories is not None and "categories" in state:
        known = values.at_levels(state["categories"])
        unseen = known.missing() & ~lost
        if unseen.any():
            i = int(unseen.argmax())
            raise InputError(
                f"{values.label} has the category {values.categories[i : i + 1].tolist()[0]!r} at "
                f"{scope.table.place(scope.rows[i])}, which the fit has not seen; "
                "drop that row, or give it a known category"
            )
        return known
    return values
