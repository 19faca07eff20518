"""What `regress` returns."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from lad_lp.core.errors import LadError
from lad_lp.core.solution import brief
from lad_lp.modelling.conflicts import require_optimal
from lad_lp.modelling.fits import Fit, chebyshev, lad, quantile
from lad_lp.regression import plots
from lad_lp.regression.constraints import Constraints
from lad_lp.regression.design import Design
from lad_lp.regression.inference import Inference, Method
from lad_lp.regression.sample import InferenceError, Sample, met_exactly, scale_rows
from lad_lp.regression.summary import Text, summarise
from lad_lp.solving.solution_set import solution_set

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """A proved fit of a formula.

    Attributes
    ----------
    params : Series
        The coefficients, by name.
    fit : Fit
        The objective, the certificate and the solution, on the rows that were kept.
    tau : float
    loss : str
    fitted, residuals : Series
        One value for each row of the data, with NaN where the row was dropped.
    dropped : int
        The number of rows with a missing value.
    aliased : tuple of str
        The columns that depend on others, and so have the coefficient 0.
    binding : tuple of str
        The inequality constraints that the fit meets exactly.
    unique : bool or None
        Whether no other coefficients fit as well. None if that could not be proved either way.
    pseudo_r2 : float
        1 less the objective over that of the best constant. NaN if the response is constant.
    """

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
        return len(self._design.table) - len(self._design.kept)

    @property
    def aliased(self) -> tuple[str, ...]:
        return tuple(self._design.names[j] for j in self.fit.solution.aliased)

    @cached_property
    def binding(self) -> tuple[str, ...]:
        given, m = self._constraints, self._constraints.inequalities
        if not m:
            return ()
        met = met_exactly(given.A[:m], given.rhs[:m], self._coef, self.fit.solution)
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

        A category that the fit has not seen raises InputError.
        """
        design = self._design.encoder.encode(data, response=False)
        return design.spread(design.X @ self._coef, "predicted")

    def std_errors(self, method: str = "nid", **options: Any) -> pd.Series:
        """The coefficients' standard errors. Where the method does not hold, InputError says why.

        Parameters
        ----------
        method : {"nid", "iid", "ker", "bootstrap", "force"}
        cluster : str or array_like, optional
            For the bootstrap: a column's name, or one label for each row of the data.
        draws, seed : int
            For the bootstrap. The defaults are 200 and 0.
        progress : bool or callable, optional
            For the bootstrap: whether to count the draws on standard error, or a
            `function(done, total)`. By default they are counted on a terminal.

        Examples
        --------
        >>> from lad_lp import regress
        >>> data = {"y": [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31]}
        >>> regress("y ~ 1", data).std_errors("ker").round(1).to_dict()
        {'Intercept': 12.3}
        """
        chosen = Method.of(method, options)
        return self._by_name(self._unaliased().std_errors(chosen), "std_error")

    def conf_int(self, alpha: float = 0.05, method: str = "nid", **options: Any) -> pd.DataFrame:
        """Intervals of level 1 - alpha, as `lower` and `upper`. See `std_errors` for the rest."""
        chosen = Method.of(method, options)
        ends = self._unaliased().intervals(chosen, alpha)
        return pd.DataFrame(ends.T, self._design.names, ["lower", "upper"], copy=True)

    def summary(self, method: str | None = "nid", *, alpha: float = 0.05, **options: Any) -> str:
        """The fit, its proof and its coefficients as text. With no method, no standard errors."""
        return summarise(self, None if method is None else Method.of(method, options), alpha)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the data with the fit, and the residuals: into a file, or else with pyplot."""
        return plots.plot_fit(self, path)

    @property
    def _coef(self) -> np.ndarray:
        return require_optimal(self.fit)

    @property
    def _counted(self) -> np.ndarray:
        """Which of the kept rows have a positive weight."""
        weights = self._design.weights
        return np.ones(len(self._design.y), dtype=bool) if weights is None else weights > 0

    @cached_property
    def _interpolated(self) -> np.ndarray:
        """Which of the kept rows the fit passes through."""
        exact = met_exactly(self._design.X, self._design.y, self._coef, self.fit.solution)
        return exact & self._counted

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
        zeros = sparse.eye_array(X.shape[1], format="csr")[list(self.fit.solution.aliased)]
        E = sparse.vstack([sparse.csr_array(given.A[m:]), zeros]).toarray()
        e = np.append(given.rhs[m:], np.zeros(zeros.shape[0]))
        ties = int(self._interpolated.sum())
        sample = Sample(X, y, self.tau, self._coef, design.names, E, e, ties)
        return Inference(sample, design.table, design.kept[used])

    def _unaliased(self) -> Inference:
        if self.aliased:
            raise InferenceError(
                f"{self.aliased[0]} is aliased with other columns, so it has no standard error; "
                "drop it, or see summary() for those of the rest"
            )
        return self._inference

    def _by_name(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, index=self._design.names, name=name)

    def __repr__(self) -> str:
        loss = f"tau={self.tau:g}" if self.loss == "quantile" else f"loss={self.loss!r}"
        return (
            f"Regression({self._design.encoder.formula.text!r}, {loss}, "
            f"objective={self.fit.objective:.12g}, params={brief(self.fit.coef)})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Regressions:
    """One `Regression` for each tau, by position (`fits[0]`) or by level (`fits[0.9]`).

    `params`, `fitted`, `residuals`, `predict` and `std_errors` give a column for each level.
    """

    _fits: tuple[Regression, ...]

    @property
    def taus(self) -> tuple[float, ...]:
        return tuple(fit.tau for fit in self)

    @property
    def params(self) -> pd.DataFrame:
        return self._by_tau([fit.params for fit in self])

    @property
    def fitted(self) -> pd.DataFrame:
        return self._by_tau([fit.fitted for fit in self])

    @property
    def residuals(self) -> pd.DataFrame:
        return self._by_tau([fit.residuals for fit in self])

    def predict(self, data: Any) -> pd.DataFrame:
        """As for one `Regression`."""
        design = self[0]._design.encoder.encode(data, response=False)
        return self._by_tau([design.spread(design.X @ fit._coef, "predicted") for fit in self])

    def std_errors(self, method: str = "nid", **options: Any) -> pd.DataFrame:
        """As for one `Regression`."""
        return self._by_tau([fit.std_errors(method, **options) for fit in self])

    def conf_int(self, alpha: float = 0.05, method: str = "nid", **options: Any) -> pd.DataFrame:
        """As for one `Regression`, with `lower` and `upper` under each level."""
        return self._by_tau([fit.conf_int(alpha, method, **options) for fit in self])

    def summary(self, method: str | None = "nid", *, alpha: float = 0.05, **options: Any) -> str:
        """Each level's summary in turn."""
        return Text("\n\n".join(fit.summary(method, alpha=alpha, **options) for fit in self))

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        names: Sequence[str] | None = None,
        method: str | None = "nid",
        alpha: float = 0.05,
        **options: Any,
    ) -> Figure:
        """Draw coefficients against tau, with bands: those in `names`, or else the first 12."""
        chosen = None if method is None else Method.of(method, options)
        return plots.plot_levels(self._fits, path, names, chosen, alpha)

    def _by_tau(self, parts: list[Any]) -> pd.DataFrame:
        return pd.concat(parts, axis=1, keys=self.taus, names=["tau"])

    def __len__(self) -> int:
        return len(self._fits)

    def __iter__(self) -> Iterator[Regression]:
        return iter(self._fits)

    def __getitem__(self, key: float) -> Regression:
        if not isinstance(key, float | np.floating):
            return self._fits[key]
        nearest = min(self, key=lambda fit: abs(fit.tau - key))
        if not abs(nearest.tau - key) <= 1e-12:
            raise KeyError(f"no fit has tau = {key}; the levels are {self.taus}")
        return nearest

    def __repr__(self) -> str:
        formula = self[0]._design.encoder.formula.text
        return f"Regressions({formula!r}, taus={brief(np.array(self.taus))})"
