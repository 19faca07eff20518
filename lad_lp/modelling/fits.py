"""Ready-made fits on arrays."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from lad_lp.core.budget import Step
from lad_lp.core.certificate import Enclosure
from lad_lp.core.inputs import as_matrix, as_tau, as_vector, as_weights, frozen
from lad_lp.core.labels import by_position, check_alike, labels_of
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Certificate, Solution, Status, brief
from lad_lp.modelling import minimax
from lad_lp.modelling.constraints import Held
from lad_lp.modelling.idle_rows import skipping_gaps
from lad_lp.solving.solve import SolverChoice, budget_of, solve


class Explained:
    """What a result can tell of how it was found."""

    solution: Solution
    certificate: Certificate

    @property
    def steps(self) -> tuple[Step, ...]:
        """What ran, in order."""
        return self.solution.steps

    def explain(self) -> str:
        """The steps as a table of text, and then the checker's verdict."""
        return f"{self.solution.explain()}\n{self.certificate}"

    def _caveats(self) -> str:
        """For a repr. An enclosure that is found on first reading is not waited for."""
        found = vars(self.certificate).get("enclosure")
        known = self.certificate.ok and isinstance(found, Enclosure) and found != Enclosure()
        return (
            f", caveats={list(self.certificate.caveats)}"
            if known and self.certificate.caveats
            else ""
        )


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Explained):
    """A fit in the user's terms.

    Attributes
    ----------
    coef : ndarray or None
        None if the fit is infeasible or unbounded.
    residuals : ndarray or None
        y - X coef, one for each observation.
    objective : float
    status : Status
    certificate : Certificate
    solution : Solution
        The underlying problem's solution. Its rows are the loss's, then those of A_ub, A_eq, the
        finite lower bounds and the finite upper bounds.
    """

    coef: np.ndarray | None
    residuals: np.ndarray | None
    objective: float
    status: Status
    certificate: Certificate
    solution: Solution
    _first: int = 0  # The place of coef[0] among the solution's unknowns.

    def __repr__(self) -> str:
        outcome = f"status={self.status!r}, objective={self.objective:.12g}"
        return f"Fit({outcome}, coef={brief(self.coef)}{self._caveats()})"


@skipping_gaps
def lad(
    X: Any,
    y: Any,
    *,
    weights: Any = None,
    bounds: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    solver: SolverChoice = "auto",
    start: Any = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
) -> Fit:
    """Least absolute deviations: minimise the sum of w |y - X b|.

    Parameters
    ----------
    X : array_like or sparse matrix, n by k
        No intercept is added.
    y : array_like, n
    weights : array_like, optional
        Non-negative, one for each row. A row of weight 0 may have NaN, as its residual then has.
    bounds : pair or sequence of k pairs, optional
        (lower, upper), with None for no bound. Coefficients are free by default.
    A_ub, b_ub, A_eq, b_eq : array_like, optional
        The constraints A_ub b <= b_ub and A_eq b = b_eq.
    solver, start, max_iterations, time_limit
        As for `solve`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> lad([[1, 0], [1, 1], [1, 2], [1, 3], [1, 4]], [1, 3, 50, 7, 9])
    Fit(status='optimal', objective=45, coef=[1, 2])
    """
    data = observations(X, y, weights, 1.0, 1.0)
    held = Held.of(X, data.A, start, bounds, A_ub, b_ub, A_eq, b_eq)
    return fit_of(held.solve([data], solver, start, max_iterations, time_limit))


@skipping_gaps
def quantile(
    X: Any,
    y: Any,
    tau: float = 0.5,
    *,
    weights: Any = None,
    bounds: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    solver: SolverChoice = "auto",
    start: Any = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
) -> Fit:
    """Quantile regression: minimise the sum of w max(tau r, (tau - 1) r), where r = y - X b.

    The options are those of `lad`, and 0 < tau < 1.

    Examples
    --------
    >>> quantile([[1, 0], [1, 1], [1, 2], [1, 3], [1, 4]], [1, 3, 50, 7, 9], 0.25)
    Fit(status='optimal', objective=11.25, coef=[1, 2])
    """
    tau = as_tau(tau)
    data = observations(X, y, weights, tau, 1 - tau)
    held = Held.of(X, data.A, start, bounds, A_ub, b_ub, A_eq, b_eq)
    return fit_of(held.solve([data], solver, start, max_iterations, time_limit))


@skipping_gaps
def chebyshev(
    X: Any,
    y: Any,
    *,
    weights: Any = None,
    bounds: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    solver: SolverChoice = "auto",
    start: Any = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
) -> Fit:
    """The minimax fit: minimise the largest w |y - X b|.

    The options are those of `lad`. The underlying problem has one more unknown, the largest error
    t, and two inequalities for each observation.

    Examples
    --------
    >>> chebyshev([[1, 0], [1, 1], [1, 2]], [0, 1, 4])
    Fit(status='optimal', objective=0.5, coef=[-0.5, 2])
    """
    given, data = X, observations(X, y, weights, 1.0, 1.0)
    X, y, w, _ = data
    held, k = Held.of(given, X, start, bounds, A_ub, b_ub, A_eq, b_eq), X.shape[1]
    cost = Rows.of(-np.eye(1, k + 1, k), 0.0, 1.0, -1.0)
    constraints = [rows._replace(A=minimax.with_column(rows.A, 0.0)) for rows in held.blocks]
    if solver == "auto" and start is None and max_iterations is None:
        with closing(budget := budget_of(None, time_limit)):
            tall, time_limit = (
                minimax.among_few(data, [cost, *constraints], budget),
                budget.time_limit,
            )
        if tall is not None and tall.x is not None:
            held.warn_of_residue(tall.part)
            return Fit(tall.x[:k], tall.errors, tall.objective, tall.status, tall.certificate, tall)
    problem = minimax.lifted(data, [cost, *constraints])

    def completed(coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residuals = frozen(y - X @ coef)
        return np.append(coef, (w * np.abs(residuals)).max()), residuals

    if isinstance(start, Fit) and start.solution.problem.shape[1] == k:
        start = start.coef
    if start is not None and not isinstance(start, Fit | Solution):
        start = completed(as_vector(start, "start", k))[0]
    found = solve(
        problem, solver, start=start, max_iterations=max_iterations, time_limit=time_limit
    )
    held.warn_of_residue(found)
    if found.x is None or not np.isfinite(found.x).all():
        return Fit(None, None, found.objective, found.status, found.certificate, found)
    x, residuals = completed(found.x[:k])
    # Short of the optimum, the solver's t need not bound the errors of its coefficients.
    objective = found.objective if found.certificate.ok else problem.objective(x)
    return Fit(found.x[:k], residuals, objective, found.status, found.certificate, found)


def basis_pursuit(
    A: Any,
    b: Any,
    *,
    weights: Any = None,
    bounds: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    solver: SolverChoice = "auto",
    start: Any = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
) -> Fit:
    """The solution of A x = b with the least sum of w |x|, which tends to be sparse.

    The options are those of `lad`, but there is one weight for each unknown. The fit's `coef` is
    x, and its `residuals` are b - A x.

    Examples
    --------
    >>> basis_pursuit([[1, 2, 4]], [8])
    Fit(status='optimal', objective=2, coef=[0, 0, 2])
    """
    from scipy.sparse import eye_array

    by_position(A=A, b=b)
    check_alike(labels_of(A, 1), labels_of(weights), "the columns of A", "weights")
    given, A = A, as_matrix(A, "A")
    n, k = A.shape
    w = as_weights(weights, k)
    size = Rows.of(eye_array(k, format="csr"), np.zeros(k), w, w)
    system = Rows.of(A, as_vector(b, "b", n), np.inf, np.inf)
    held = Held.of(given, A, start, bounds, A_ub, b_ub, A_eq, b_eq)
    held = held._replace(blocks=[system, *held.blocks], names=["A", *held.names])
    found = held.solve([size], solver, start, max_iterations, time_limit)
    residuals = None if found.residuals is None else found.residuals[k : k + n]
    return Fit(found.x, residuals, found.objective, found.status, found.certificate, found)


def observations(X: Any, y: Any, weights: Any, up: float, down: float) -> Rows:
    """The user's data, checked, as rows with these slopes times the weights."""
    by_position(X=X, y=y, weights=weights)
    X = as_matrix(X, "X")
    y = as_vector(y, "y", X.shape[0])
    if weights is None:
        slopes = frozen(np.array((up, down)))
        return Rows(X, y, slopes[:1], slopes[1:])
    weights = as_weights(weights, len(y))
    return Rows(X, y, *(weights if s == 1 else frozen(s * weights) for s in (up, down)))


def fit_of(solution: Solution) -> Fit:
    """The fit whose observations are the first block of the solution's problem."""
    residuals = solution.residuals
    if residuals is not None:
        residuals = residuals[: len(solution.problem.blocks[0].y)]
    outcome = (solution.objective, solution.status, solution.certificate)
    return Fit(solution.x, residuals, *outcome, solution)
