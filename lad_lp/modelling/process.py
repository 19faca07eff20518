"""The quantile process: the fits at every level."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lad_lp.core.figures import Target
from lad_lp.core.inputs import as_tau
from lad_lp.core.labels import labels_of
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows, stack
from lad_lp.methods.parametric.family import Family
from lad_lp.modelling.constraints import constraint_rows
from lad_lp.modelling.fits import Fit, fit_of, observations
from lad_lp.modelling.path_plots import plot_process
from lad_lp.solving.paths import Trace, trace
from lad_lp.solving.solve import solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class QuantileProcess:
    """The quantile fits at all levels, of which there are finitely many.

    Attributes
    ----------
    breaks : ndarray, m + 1
        The levels at which the fit changes, from 0 to 1.
    coef : ndarray, m by k
        Row i is optimal for every tau from breaks[i] to breaks[i + 1]. It is NaN if the
        constraints cannot be met.
    """

    breaks: np.ndarray
    coef: np.ndarray
    _trace: Trace
    _blocks: tuple[Rows, ...]  # The data, with their weights as slopes, and the constraints.
    _names: tuple[str, ...]

    def at(self, tau: float) -> Fit:
        """The fit at one level, proved as any other is. At a break, it is either neighbour."""
        tau = as_tau(tau)
        (X, y, w, _), *constraints = self._blocks
        problem = Problem._of([Rows.of(X, y, tau * w, (1 - tau) * w), *constraints])
        return fit_of(solve(problem, start=self._trace.start(tau)))

    def plot(self, path: Target = None) -> Figure:
        """Draw the first 12 coefficients against tau: into a file, or else with pyplot."""
        return plot_process(self.breaks, self.coef, self._names, path)

    def __repr__(self) -> str:
        return "QuantileProcess({} fits of {} coefficients)".format(*self.coef.shape)


def quantile_process(
    X: Any,
    y: Any,
    weights: Any = None,
    *,
    bounds: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
) -> QuantileProcess:
    """Quantile regression at every tau between 0 and 1. The arguments are those of `lad`.

    Examples
    --------
    >>> process = quantile_process([1, 1, 1, 1], [3, 1, 4, 1])
    >>> process.breaks, process.coef[:, 0]
    (array([0.  , 0.5 , 0.75, 1.  ]), array([1., 3., 4.]))
    >>> process.at(0.6)
    Fit(status='optimal', objective=2.2, coef=[3])
    """
    data = observations(X, y, weights, 1.0, 1.0)
    (n, k), columns = data.A.shape, labels_of(X, 1)
    constraints = constraint_rows(k, bounds, A_ub, b_ub, A_eq, b_eq)
    rows = stack([Rows.of(data.A, data.y, 0.0, data.down), *constraints])
    w = np.zeros(len(rows.y))
    w[:n] = data.up
    found = trace(Family.of(rows, up=w, down=-w), 0.0, 1.0)
    names = (f"coef[{j}]" for j in range(k)) if columns is None else map(str, columns)
    return QuantileProcess(found.breaks, found.x[:, 0], found, (data, *constraints), tuple(names))
