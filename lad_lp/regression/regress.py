"""Regression from a formula and a data frame."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_floats, as_tau, as_vector
from lad_lp.modelling.conflicts import require_optimal
from lad_lp.modelling.fits import Fit, chebyshev, lad
from lad_lp.modelling.quantiles import quantiles
from lad_lp.regression.constraints import parse_constraints
from lad_lp.regression.design import Design, build_design
from lad_lp.regression.groups import GroupedRegression, fit_groups, groups_in, warn_of_faults
from lad_lp.regression.results import Regression, Regressions
from lad_lp.regression.table import Table, unknown
from lad_lp.solving.solve import SolverChoice

_WITHOUT_TAU = {"lad": lad, "chebyshev": chebyshev}


def regress(
    formula: str,
    data: Any,
    tau: Any = 0.5,
    weights: Any = None,
    constraints: str | Iterable[str] | None = (),
    *,
    loss: str = "quantile",
    non_crossing: bool = False,
    by: Any = None,
    solver: SolverChoice = "auto",
    context: Mapping[str, Any] | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
) -> Any:
    """Fit a formula to a data frame, and prove the fit optimal.

    Parameters
    ----------
    formula : str
        Such as "y ~ x + C(g) + bs(t, df=8)", in formulaic's language. A formula is Python code,
        so take it only from someone you trust. The data's headers are never evaluated.
    data : pandas or Polars DataFrame, or dict of columns
        Rows with a missing value in a column that is used are dropped.
    tau : float or sequence of float
        The quantile level, or several.
    weights : str or array_like, optional
        A column's name, or one non-negative number for each row.
    constraints : str or sequence of str
        Linear in the coefficients' names, such as "0 <= x1 + 2*x2 <= 1". Parsed, not evaluated.
    loss : {"quantile", "lad", "chebyshev"}
        The objective: the pinball sum, the absolute sum, or the largest absolute residual.
    non_crossing : bool
        With several levels: minimise their total loss while no fit lies above that of a higher
        level at any row of the data.
    by : str, list of str or array_like, optional
        Fit each group of rows separately. Groups are given by columns, or by a label for each row.
        Knots, scales and categories are those of the whole table, so that coefficients compare.
    solver, max_iterations, time_limit
        As for `solve`.
    context : mapping, optional
        Functions and values of your own that the formula names.

    Returns
    -------
    Regression, or Regressions if `tau` is a sequence, or GroupedRegression with `by`

    Raises
    ------
    FitError
        If no optimum is proved. It names the constraints in conflict. With `by`, such a group has
        its status, and the others are fitted.

    Examples
    --------
    >>> data = {"x": [0, 1, 2, 3, 4], "y": [1, 3, 50, 7, 9]}
    >>> regress("y ~ x", data, constraints=["x <= 2.5"]).params.round(9).to_dict()
    {'Intercept': 1.0, 'x': 2.0}
    """
    taus, several = _levels(tau, loss)
    table = Table(data)
    groups = None if by is None else groups_in(table, by)
    design = build_design(
        formula, table, weights, context=context, by=groups.columns if groups else ()
    )
    parsed = parse_constraints(constraints, design.names)
    options: dict[str, Any] = dict(parsed.options(), solver=solver)
    options.update(max_iterations=max_iterations, time_limit=time_limit)

    def fit_levels(part: Design) -> list[Fit]:
        given: dict[str, Any] = options | {"weights": part.weights}
        if loss == "quantile":
            return quantiles(part.X, part.y, taus, non_crossing=non_crossing, **given)
        return [_WITHOUT_TAU[loss](part.X, part.y, **given)]

    if groups is not None:
        plain = (solver, max_iterations, time_limit) == ("auto", None, None)
        plain &= not (parsed.texts or loss == "chebyshev" or (non_crossing and len(taus) > 1))
        slopes = [(t, 1 - t) for t in taus] if loss == "quantile" else [(1.0, 1.0)]
        found = fit_groups(design, groups, slopes if plain else None, fit_levels)
        result = GroupedRegression(tuple(taus), loss, several, groups, design, parsed, *found)
        warn_of_faults(result)
        return result
    results = []
    for level, fit in zip(taus, fit_levels(design), strict=True):
        require_optimal(fit, parsed.texts)
        results.append(Regression(fit, level, loss, design, parsed))
    return Regressions(tuple(results)) if several else results[0]


def _levels(tau: Any, loss: str) -> tuple[list[float], bool]:
    """The levels, and whether they came as a sequence."""
    if loss not in ("quantile", *_WITHOUT_TAU):
        raise unknown("loss", str(loss), ["quantile", *_WITHOUT_TAU])
    several = np.ndim(as_floats(tau, "tau")) > 0
    taus = [as_tau(level) for level in as_vector(tau, "tau", finite=False).tolist()]
    if not taus or len(set(taus)) < len(taus):
        raise InputError(f"tau is {taus}; pass distinct levels, such as [0.1, 0.5, 0.9]")
    if loss != "quantile" and (several or taus != [0.5]):
        raise InputError(f"the loss {loss!r} has no tau; drop tau, or use the loss 'quantile'")
    return taus, several
