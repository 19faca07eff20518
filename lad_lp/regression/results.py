"""What `regress` returns."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lad_lp.core.errors import warn
from lad_lp.core.solution import brief
from lad_lp.regression import plots
from lad_lp.regression.equal_slopes import WaldTest, equal_slopes
from lad_lp.regression.estimate import Estimate
from lad_lp.regression.inference import Inference, Method
from lad_lp.regression.sample import InferenceError
from lad_lp.regression.summary import Text, left_open, summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Estimate):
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

    def std_errors(self, method: str = "nid", **options: Any) -> pd.Series:
        """The coefficients' standard errors. Where the method does not hold, InputError says why.

        Parameters
        ----------
        method : {"nid", "iid", "ker", "bootstrap", "force", "rank"}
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
        return self._by_name(self._unaliased(chosen).std_errors(chosen), "std_error")

    def conf_int(self, alpha: float = 0.05, method: str = "nid", **options: Any) -> pd.DataFrame:
        """Intervals of level 1 - alpha, as `lower` and `upper`. See `std_errors` for the rest."""
        chosen = Method.of(method, options)
        ends = self._unaliased(chosen).intervals(chosen, alpha)
        return pd.DataFrame(ends.T, self._design.names, ["lower", "upper"], copy=True)

    def cov_params(self, method: str = "nid", **options: Any) -> pd.DataFrame:
        """The coefficients' covariance, by "nid", "iid", "ker" or "bootstrap"; see `std_errors`."""
        chosen = Method.of(method, options)
        root = self._unaliased(chosen).root(chosen)
        return pd.DataFrame(root @ root.T, self._design.names, self._design.names)

    def pvalues(self, method: str = "nid", **options: Any) -> pd.Series:
        """For each coefficient, the two-sided p-value of the test that it is 0."""
        chosen = Method.of(method, options)
        return self._by_name(self._unaliased(chosen).pvalues(chosen), "pvalue")

    def summary(self, method: str | None = "nid", *, alpha: float = 0.05, **options: Any) -> str:
        """The fit, its proof and its coefficients as text. With no method, no standard errors."""
        return summarise(self, None if method is None else Method.of(method, options), alpha)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the data with the fit, and the residuals: into a file, or else with pyplot."""
        return plots.plot_fit(self, path)

    def _unaliased(self, method: Method) -> Inference:
        if self.aliased:
            raise InferenceError(
                f"{self.aliased[0]} is aliased with other columns, so it has no standard error; "
                "drop it, or see summary() for those of the rest"
            )
        if method.cluster is not None and (
            remark := left_open(self._design.names, self._inference.std_errors(method))
        ):
            warn(remark)
        return self._inference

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
        new, known = self[0]._determined(data)
        return self._by_tau([new.spread(known * (new.X @ fit._coef), "predicted") for fit in self])

    def std_errors(self, method: str = "nid", **options: Any) -> pd.DataFrame:
        """As for one `Regression`."""
        return self._by_tau([fit.std_errors(method, **options) for fit in self])

    def conf_int(self, alpha: float = 0.05, method: str = "nid", **options: Any) -> pd.DataFrame:
        """As for one `Regression`, with `lower` and `upper` under each level."""
        return self._by_tau([fit.conf_int(alpha, method, **options) for fit in self])

    def pvalues(self, method: str = "nid", **options: Any) -> pd.DataFrame:
        """As for one `Regression`."""
        return self._by_tau([fit.pvalues(method, **options) for fit in self])

    def test_equal_slopes(
        self, method: str = "nid", *, names: Sequence[str] | None = None, **options: Any
    ) -> WaldTest:
        """Test that the levels' fits are parallel, or that the coefficients in `names` are equal.

        The covariance is that of `Regression.cov_params`, with the same options.
        """
        return equal_slopes(self._fits, Method.of(method, options), names)

    def summary(self, method: str | None = "nid", *, alpha: float = 0.05, **options: Any) -> str:
        """Each level's summary in turn."""
        return Text("\n\n".join(fit.summary(method, alpha=alpha, **options) for fit in self))

    def explain(self) -> str:
        """The steps that the solver took at each level."""
        return Text("\n\n".join(f"tau = {fit.tau:g}\n{fit.explain()}" for fit in self))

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
