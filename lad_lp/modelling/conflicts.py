"""For callers that need coefficients: an error in place of any status but `optimal`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from lad_lp.core.errors import LadError
from lad_lp.core.problem import Problem
from lad_lp.core.rows import stack
from lad_lp.core.solution import Status
from lad_lp.modelling.fits import Fit
from lad_lp.solving.solve import solve

_MOST_TRIED = 100  # Above this many rows, a conflict is reported as the proof gives it.


class FitError(LadError):
    """A regression or estimator has no proved optimum.

    Attributes
    ----------
    status : Status
    constraints : tuple of str
        If the status is `infeasible`, constraints that cannot all hold.
    fit : Fit
        The outcome, with its proof or its best point so far.
    """

    def __init__(self, fit: Fit, constraints: Sequence[str] = ()) -> None:
        self.fit, self.status, self.constraints = fit, fit.status, tuple(constraints)
        reason = fit.certificate.reason
        if constraints:
            listed = " and ".join(map(repr, constraints[:20])) + " and more" * (
                len(constraints) > 20
            )
            reason = f"no coefficients satisfy {listed}; drop or loosen one"
        super().__init__(f"the fit's status is {fit.status}: {reason}")

    def __reduce__(self) -> tuple[Any, ...]:
        return FitError, (self.fit, self.constraints)


def require_optimal(fit: Fit, labels: Sequence[str] = ()) -> np.ndarray:
    """The coefficients of an optimal fit. `labels` names the last rows, its constraints."""
    if fit.status == Status.OPTIMAL and fit.coef is not None:
        return fit.coef
    rows = _conflict(fit, len(labels)) if fit.status == Status.INFEASIBLE and labels else []
    raise FitError(fit, list(dict.fromkeys(labels[i] for i in rows)))


def _conflict(fit: Fit, count: int) -> list[int]:
    """Rows among the last `count` that cannot all hold, but can without any one of them."""
    assert fit.solution.ray is not None
    blocks = fit.solution.problem.blocks
    first = len(blocks) - 1
    while sum(len(block.y) for block in blocks[first:]) < count:
        first -= 1
    constraints = stack(blocks[first:])
    rows = np.flatnonzero(fit.solution.ray[-count:]).tolist()
    for row in list(rows) if len(rows) <= _MOST_TRIED else ():
        rest = [i for i in rows if i != row]
        if rest and solve(Problem._of([constraints.take(np.array(rest))])).status == "infeasible":
            rows = rest
    return rows
