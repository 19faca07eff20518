"""A fit of a formula, and what follows from it. Summaries, plots and results build on this."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lad_lp.core.errors import LadError, warn
from lad_lp.modelling.conflicts import require_optimal
from lad_lp.modelling.fits import Fit, chebyshev, lad, quantile
from lad_lp.regression.constraints import Constraints
from lad_lp.regression.design import Design
from lad_lp.regression.inference import Inference
from lad_lp.regression.prediction import Predictor, free_direction, undetermined
from lad_lp.regression.sample import InferenceError, Sample, interpolated, met_exactly, scale_rows
from lad_lp.solving.solution_set import solution_set


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """The facts of a `Regression`, which describes them."""

    fit: Fit
    tau: float
    loss: str
    _design: Design
    _constraints: Constraints

    @property
    def params(self) -> pd.Series:
        return self._by_name(self._coef + 0.0, "coefficient")

    @property
    def fitted(self) -> pd.Series:
        return self._design.spread(self._design.X @ self._coef, "fitted")

    @property
    def residuals(self) -> pd.Series:
        assert self.fit.residuals is not None
        return self._design.spread(self.fit.residuals, "residual")

    @property
    def dropped(self) -> int:
        return self._design.dropped

    @property
    def aliased(self) -> tuple[str, ...]:
        return tuple(self._design.names[j] for j in self._aliased)

    @cached_property
    def binding(self) -> tuple[str, ...]:
        given, m = self._constraints, self._constraints.inequalities
        if not m:
            return ()
        met = met_exactly(given.A[:m], given.rhs[:m], self.fit)
        return tuple(dict.fromkeys(given.texts[i] for i in np.flatnonzero(met)))

    @cached_property
    def unique(self) -> bool | None:
        try:
            return solution_set(self.fit).unique
        except LadError:
            return None

    @cached_property
    def pseudo_r2(self) -> float:
        y, weights = self._design.y, self._design.weights
        if np.ptp(y[self._counted]) == 0:
            return np.nan
        if self.loss == "quantile":
            constant = quantile(np.ones(len(y)), y, self.tau, weights=weights)
        else:
            constant = (lad if self.loss == "lad" else chebyshev)(
                np.ones(len(y)), y, weights=weights
            )
        return 1 - self.fit.objective / constant.objective

    def predict(self, data: Any) -> pd.Series:
        """The fit at each row of `data`, or NaN where a value that it needs is missing.

        A category that the fit has not seen raises InputError. Where the data do not determine a
        prediction, it is NaN, with a warning.
        """
        new, known = self._determined(data)
        return new.spread(known * (new.X @ self._coef), "predicted")

    def explain(self) -> str:
        """The steps that the solver took, as a table of text."""
        return self.fit.solution.explain()

    def _determined(self, data: Any) -> tuple[Design, np.ndarray]:
        """The design of new rows, and for each 1, or NaN if the data do not determine it."""
        new = self._predictor.encode(data)
        loose = undetermined(new.X, self._free_direction)
        if loose.any():
            warn(
                f"the data do not determine {loose.sum()} of the predictions, the first at "
                f"{new.table.place(new.kept[loose.argmax()])}, so they are NaN: columns that "
                "were aliased in the fit differ there. Add such rows to the data, or drop a term"
            )
        return new, np.where(loose, np.nan, 1.0)

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self._design.whole or self._design)

    @cached_property
    def _free_direction(self) -> np.ndarray | None:
        basis, n = self.fit.solution.basis, len(self._design.y)
        if not self._joint and self.loss != "chebyshev" and basis is not None:
            observed = self._counted[basis[basis < n]].sum()
            if observed == len(self._coef):  # That many independent rows leave nothing free.
                return None
        return free_direction(self._design, self._constraints)

    @property
    def _coef(self) -> np.ndarray:
        return require_optimal(self.fit)

    @property
    def _joint(self) -> bool:
        """Whether the solution holds other levels too, which this one would otherwise cross."""
        return self.loss == "quantile" and self.fit.solution.problem.shape[1] > len(self._coef)

    @property
    def _aliased(self) -> list[int]:
        own = (j - self.fit._first for j in self.fit.solution.aliased)
        return [j for j in own if 0 <= j < len(self._coef)]

    @property
    def _counted(self) -> np.ndarray:
        """Which of the kept rows have a positive weight."""
        weights = self._design.weights
        return np.ones(len(self._design.y), dtype=bool) if weights is None else weights > 0

    @cached_property
    def _interpolated(self) -> np.ndarray:
        """Which of the kept rows the fit passes through."""
        return interpolated(self._design.X, self._design.y, self.fit) & self._counted

    @cached_property
    def _inference(self) -> Inference:
        """Inference with aliased columns held at 0. Slack inequalities play no part in it."""
        if self.loss == "chebyshev":
            raise InferenceError("no method holds for a Chebyshev fit; use the loss 'lad'")
        if self.binding:
            raise InferenceError(
                f"the constraint {self.binding[0]!r} is binding, and no method holds on a "
                "boundary; drop it, or state it as an equality if it is known to be one"
            )
        design, given, used = self._design, self._constraints, self._counted
        X, y, m = design.X, design.y, given.inequalities
        if design.weights is not None:
            w = design.weights[used] / design.weights.max()
            X, y = scale_rows(X[used], w), w * y[used]
        zeros = sparse.eye_array(X.shape[1], format="csr")[self._aliased]
        E = sparse.vstack([sparse.csr_array(given.A[m:]), zeros]).toarray()
        e = np.append(given.rhs[m:], np.zeros(zeros.shape[0]))
        ties = int(self._interpolated.sum())
        sample = Sample(X, y, self.tau, self._coef, design.names, E, e, ties)
        return Inference(sample, design.table, design.kept[used])

    def _by_name(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, index=self._design.names, name=name)
