"""Standard errors and intervals for one fit, by any of the methods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_count, as_tau
from lad_lp.core.progress import Progress
from lad_lp.regression import sandwich
from lad_lp.regression.bootstrap import resampled_fits
from lad_lp.regression.force import force_intervals
from lad_lp.regression.rank_intervals import rank_intervals, rank_statistics
from lad_lp.regression.sample import InferenceError, Sample, quiet_blas, row_lengths
from lad_lp.regression.table import Table, unknown

_SANDWICHES = {"iid": sandwich.iid, "nid": sandwich.nid, "ker": sandwich.ker}
# These give intervals by inverting a test, and no covariance.
_INVERTED = {"force": force_intervals, "rank": rank_intervals}
METHODS = (*_SANDWICHES, "bootstrap", *_INVERTED)
_OPTIONS = ("cluster", "draws", "seed", "progress")


@dataclass(frozen=True, eq=False)
class Method:
    """A method's name and its options."""

    name: str
    cluster: Any = None
    draws: int = 200
    seed: int = 0
    progress: Progress = None

    @classmethod
    def of(cls, name: Any, options: dict[str, Any]) -> Method:
        if not isinstance(name, str) or name not in METHODS:
            raise unknown("method", str(name), METHODS)
        for option in options.keys() - _OPTIONS:
            raise unknown("option", option, _OPTIONS)
        method = cls(name, **options)
        if method.cluster is not None and name != "bootstrap":
            raise InputError(f"the method {name!r} takes no cluster; use 'bootstrap'")
        as_count(method.draws, "draws", 10)
        as_count(method.seed, "seed")
        return method

    def __str__(self) -> str:
        if self.name != "bootstrap":
            return self.name
        units = "rows" if self.cluster is None else "clusters"
        return f"bootstrap of {units}, {self.draws} draws, seed {self.seed}"


@dataclass(frozen=True, eq=False)
class Inference:
    """A sample, its `rows` in the table, and the refits that were already made for it."""

    sample: Sample
    table: Table
    rows: np.ndarray
    _known: dict[Any, np.ndarray] = field(default_factory=dict)

    def residual_degrees(self, method: Method) -> int:
        """The residual degrees of freedom, if the sample allows this method."""
        self.sample.require_enough_rows(open_ended=method.name == "rank")
        with quiet_blas(self.sample.X):
            free = self.sample.whitener.shape[1]
        if free == 0:
            raise InferenceError("the constraints fix every coefficient; drop one")
        return len(self.sample.y) - self.sample.free

    def degrees_of(self, method: Method) -> int:
        """Those of a t test, which with clusters are one fewer than the clusters."""
        clusters, degrees = self._clusters(method), self.residual_degrees(method)
        return degrees if clusters is None else min(int(clusters.max()), degrees)

    def root(self, method: Method) -> np.ndarray:
        """M, with M M' the covariance. The bootstrap's has a column for each draw."""
        self.residual_degrees(method)
        if method.name in _INVERTED:
            raise InferenceError(f"the method {method.name!r} gives no covariance; use 'nid'")
        if method.name == "bootstrap":
            fits = self._resampled(method)
            used = ~np.isnan(fits).all(axis=1)
            moves = np.where(used[:, None], fits - fits[used].mean(axis=0), 0.0)
            root = moves.T / np.sqrt(used.sum() - 1)
        else:
            root = self._once(("root", method.name), lambda: _SANDWICHES[method.name](self.sample))
        return np.where(self.sample.fixed[:, None], 0.0, root)

    def std_errors(self, method: Method) -> np.ndarray:
        if method.name not in _INVERTED:
            return row_lengths(self.root(method))
        lower, upper = self.intervals(method, 0.05)
        return np.where(
            self.sample.fixed, 0.0, (upper - lower) / (2 * self._quantile(method, 0.05))
        )

    def pvalues(self, method: Method) -> np.ndarray:
        """For each coefficient, of the test that it is 0. NaN if the constraints fix it."""
        errors = np.where(self.sample.fixed, np.nan, self.std_errors(method))
        t = rank_statistics(self.sample) if method.name == "rank" else self.sample.coef / errors
        return 2 * stdtr(self.degrees_of(method), -np.abs(t))

    def intervals(self, method: Method, alpha: float) -> np.ndarray:
        """The k lower ends and the k upper ends."""
        z = self._quantile(method, alpha)
        if method.name == "bootstrap":
            fits = self._resampled(method)
            if (method.draws + 1) * alpha < 2:
                needed = int(np.ceil(2 / alpha))
                raise InputError(f"alpha = {alpha:g} needs {needed} draws or more; raise draws")
            fits = fits[~np.isnan(fits).all(axis=1)]
            return np.quantile(fits, [alpha / 2, 1 - alpha / 2], axis=0, method="weibull")
        if invert := _INVERTED.get(method.name):
            return self._once((method.name, z), lambda: self._moving(invert(self.sample, z)))
        return self.sample.coef + np.outer([-z, z], self.std_errors(method))

    def _quantile(self, method: Method, alpha: float) -> float:
        return float(-stdtrit(self.residual_degrees(method), as_tau(alpha, "alpha") / 2))

    def _clusters(self, method: Method) -> np.ndarray | None:
        """Each row's cluster, counted from 0."""
        if method.cluster is None:
            return None
        clusters = pd.factorize(self.table.aligned(method.cluster, "cluster")[self.rows])[0]
        if clusters.min() < 0:
            place = self.table.place(self.rows[clusters.argmin()])
            raise InputError(f"cluster is missing at {place}; fill it in, or drop that row")
        return clusters

    def _resampled(self, method: Method) -> np.ndarray:
        clusters = self._clusters(method)
        options = (method.draws, method.seed)
        return self._once(
            (*options, None if clusters is None else clusters.tobytes()),
            lambda: self._moving(resampled_fits(self.sample, clusters, *options, method.progress)),
        )

    def _moving(self, fits: np.ndarray) -> np.ndarray:
        """These refits, unless a coefficient differs among them by rounding error only."""
        sample = self.sample
        unit = row_lengths(sample.whitener) * np.median(np.abs(sample.residuals))
        stuck = (
            np.ptp(fits[~np.isnan(fits).all(axis=1)], axis=0)
            <= 1e-13 * np.abs(sample.coef) + 1e-9 * unit
        )
        stuck &= ~sample.fixed
        if stuck.any() or sample.ties == len(sample.y):
            raise InferenceError(
                f"{sample.names[stuck.argmax()]} is the same in every refit, since the response is "
                "tied at the fit; add a little noise to a discrete response"
            )
        return fits

    def _once(self, key: Any, compute: Callable[[], np.ndarray]) -> np.ndarray:
        if key not in self._known:
            with quiet_blas(self.sample.X):
                self._known[key] = compute()
        return self._known[key]
