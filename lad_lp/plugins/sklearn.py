"""Quantile regression as a scikit-learn estimator."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from scipy import sparse

from lad_lp.core.errors import InputError, require, warn
from lad_lp.core.inputs import Matrix, as_number, as_tau, as_weights, require_unmasked
from lad_lp.core.labels import by_position
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Solution, Status
from lad_lp.modelling.conflicts import require_optimal
from lad_lp.modelling.constraints import constraint_rows
from lad_lp.modelling.fits import fit_of, observations
from lad_lp.modelling.quantiles import weighted_quantile
from lad_lp.solving.solve import SolverChoice, solve

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.exceptions import ConvergenceWarning  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["QuantileRegressor"]

_DENSE_UP_TO = 64  # Features.
_LINPROG_METHODS = ("highs-ds", "highs-ipm", "revised simplex")
# linprog's other options tune a solver that does not run, or a tolerance that has no use here.
_LIMITS = {"maxiter": "max_iterations", "time_limit": "time_limit"}


class QuantileRegressor(RegressorMixin, BaseEstimator):
    """Minimise the weighted mean pinball loss plus `alpha` times the sum of |coef_|.

    Parameters
    ----------
    quantile : float
        Strictly between 0 and 1.
    alpha : float
        The penalty, which spares the intercept. As in scikit-learn, the default is 1: pass 0
        for plain quantile regression.
    fit_intercept : bool
    bounds, A_ub, b_ub, A_eq, b_eq : optional
        Constraints on `coef_`, as for `lad`. The intercept is free.
    solver, max_iterations, time_limit
        As for `solve`. scikit-learn's "highs-ds", "highs-ipm" and "revised simplex" mean "auto".
    solver_options : dict, optional
        As in scikit-learn. `maxiter` and `time_limit` are heeded: at either, `fit` warns and keeps
        the best point so far. The rest have no effect.

    Attributes
    ----------
    coef_ : ndarray
    intercept_ : float
        The least that is optimal with `coef_`.
    certificate_ : Certificate
    n_iter_ : int

    Raises
    ------
    FitError
        From `fit`, if no optimum is proved. It names the constraints in conflict.

    Examples
    --------
    >>> model = QuantileRegressor(alpha=0, bounds=(0, None))
    >>> model.fit([[0], [1], [2], [3], [4]], [1, 3, 50, 7, 9]).predict([[10]])
    array([21.])
    """

    solver_options: dict[str, Any] | None = None  # Pickles of release 1.0.0 have none.

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        bounds: Any = None,
        A_ub: Any = None,
        b_ub: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        solver: SolverChoice = "auto",
        solver_options: dict[str, Any] | None = None,
        max_iterations: int | None = None,
        time_limit: float | None = None,
    ) -> None:
        self.quantile = quantile
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.bounds = bounds
        self.A_ub = A_ub
        self.b_ub = b_ub
        self.A_eq = A_eq
        self.b_eq = b_eq
        self.solver = solver
        self.solver_options = solver_options
        self.max_iterations = max_iterations
        self.time_limit = time_limit

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit dense or sparse X. A weight of 2 counts as a row given twice."""
        tau, alpha = self._settings()
        by_position(X=X, y=y, sample_weight=sample_weight)
        X, y = self._validated(X, y, y_numeric=True)
        weights = as_weights(sample_weight, len(y), "sample_weight")
        if not weights.any():
            raise InputError("sample_weight is all zero; give at least one row a positive weight")
        k, penalty = X.shape[1], alpha * weights.mean() * len(y)
        given = None if sample_weight is None else np.broadcast_to(weights, len(y))
        blocks = [observations(self._widened(X, 1.0), y, given, tau, 1 - tau)]
        identity = np.eye(k) if k <= _DENSE_UP_TO else sparse.eye_array(k, format="csr")
        lasso = [Rows.of(identity, np.zeros(k), penalty, penalty)] if penalty else []
        limits = constraint_rows(k, self.bounds, self.A_ub, self.b_ub, self.A_eq, self.b_eq)
        blocks += [Rows.of(self._widened(rows.A, 0.0), *rows[1:]) for rows in lasso + limits]
        solution, x = self._solved(Problem._of(blocks), self._labels(limits))
        coef = x[:k].copy()
        if lasso and solution.certificate.ok and solution.dual is not None:
            # A multiplier inside its bounds proves a zero, which rounding must not hide.
            inside = np.abs(solution.dual[len(y) :][:k]) < (1 - 1e-3) * penalty
            coef[inside] = 0.0
        self.coef_, self.n_iter_ = coef, solution.iterations
        self.intercept_ = weighted_quantile(y - X @ coef, given, tau) if self.fit_intercept else 0.0
        self.certificate_ = solution.certificate
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The fitted quantile at each row of X."""
        check_is_fitted(self)
        return self._validated(X, reset=False) @ self.coef_ + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _solved(self, problem: Problem, labels: list[str]) -> tuple[Solution, np.ndarray]:
        if not isinstance(self.solver_options, dict | None):
            raise InputError(f"solver_options is {self.solver_options!r}; pass a dict, or None")
        given = {
            _LIMITS[key]: v for key, v in (self.solver_options or {}).items() if key in _LIMITS
        }
        limits = {name: getattr(self, name) for name in _LIMITS.values()} | given
        found = solve(problem, "auto" if self.solver in _LINPROG_METHODS else self.solver, **limits)
        if given and found.status == Status.LIMIT and found.x is not None:
            message = "the fit stopped at a limit in solver_options, and is not optimal; raise it"
            warn(message, ConvergenceWarning)
            return found, found.x
        return found, require_optimal(fit_of(found), labels)

    def _settings(self) -> tuple[float, float]:
        alpha = as_number(self.alpha, "alpha")
        if not 0 <= alpha < np.inf:
            raise InputError(f"alpha is {alpha:g}; pass a finite penalty of 0 or more")
        if not isinstance(self.fit_intercept, bool | np.bool_):
            raise InputError(f"fit_intercept is {self.fit_intercept!r}; pass True or False")
        return as_tau(self.quantile, "quantile"), alpha

    def _validated(self, *data: Any, **options: Any) -> Any:
        for value, name in zip(data, "Xy", strict=False):
            require_unmasked(value, name)
        try:
            return validate_data(self, *data, accept_sparse="csr", dtype=np.float64, **options)
        except ValueError as error:
            raise InputError(str(error)) from error

    def _widened(self, A: Matrix, value: float) -> Matrix:
        """A, with the intercept's column last if there is one."""
        if not self.fit_intercept:
            return A
        column = np.full((A.shape[0], 1), value)
        if isinstance(A, np.ndarray):
            return np.hstack([A, column])
        return sparse.hstack([sparse.csr_array(A), sparse.csr_array(column)], format="csr")

    def _labels(self, limits: list[Rows]) -> list[str]:
        """A name for each row of the constraints, which come in `constraint_rows`'s order."""
        systems = [name for name in ("A_ub", "A_eq") if getattr(self, name) is not None]
        labels = [
            f"{name} row {i}"
            for name, rows in zip(systems, limits, strict=False)
            for i in range(len(rows.y))
        ]
        for relation, rows in zip((">=", "<="), limits[len(systems) :], strict=False):
            bounded = zip(rows.A.nonzero()[1], rows.y, strict=True)
            labels += [f"coef_[{j}] {relation} {limit:g}" for j, limit in bounded]
        return labels
