"""A model's optimum at every value of one parameter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.figures import Target
from lad_lp.core.inputs import as_number, frozen
from lad_lp.core.problem import Problem
from lad_lp.core.tolerances import SPREAD
from lad_lp.methods.parametric.family import Family
from lad_lp.modelling.affine import Affine
from lad_lp.modelling.columns import Symbol
from lad_lp.modelling.consistency import reconciled
from lad_lp.modelling.formulas import Constraint, shortened
from lad_lp.modelling.lowering import Lowered, Lowering
from lad_lp.modelling.path_plots import plot_path
from lad_lp.modelling.results import ModelResult, result_of
from lad_lp.modelling.variables import Parameter
from lad_lp.solving.paths import Trace, trace
from lad_lp.solving.solve import solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PROBES = (0.3819660112501051, 0.7071067811865476)  # Where in the range the rows must be in line.


class _Moving:
    """A model's rows as one parameter moves. The others keep the values that they have now."""

    def __init__(self, lowering: Lowering, parameter: Parameter) -> None:
        self.lowering, self.symbol, self.name = lowering, parameter._given, parameter.name
        self.values: Mapping[Symbol, np.ndarray] = lowering.last.given
        if self.symbol not in self.values:
            raise InputError(f"the parameter {self.name} is not in this model; use one that is")

    def at(self, value: float) -> Lowered:
        with np.errstate(all="ignore"):  # An overflow is refused by name.
            lowered = self.lowering.at({**self.values, self.symbol: np.array([value])})
        if lowered is None:
            raise InputError(
                f"{self.name} multiplies a variable, or weighs a loss inside a constraint or "
                "another loss, so its path is not made of straight pieces; solve at each value"
            )
        return lowered

    def at_end(self, end: float, other: float) -> Problem:
        """The rows at an end of the range, which may be open, as that of a level is."""
        try:
            return self.at(end).problem
        except InputError as error:
            try:
                return self.at(np.nextafter(end, other)).problem
            except InputError:
                raise error from None

    def family(self, low: float, high: float) -> tuple[Family, float]:
        """The family, and the value at which its t is 0: that of the range which is nearest 0."""
        origin = min(max(0.0, low), high)
        ends = {low: self.at_end(low, high), high: self.at_end(high, low)}
        base = ends[origin] if origin in ends else self.at(origin).problem
        first, last, start = (_moving_parts(problem) for problem in (ends[low], ends[high], base))
        rates = (last - first) / (high - low)
        for value in (low + share * (high - low) for share in _PROBES):
            missed = _moving_parts(self.at(value).problem) - (start + (value - origin) * rates)
            if (np.abs(missed) > SPREAD * (np.abs(first) + np.abs(last))).any():
                raise InputError(
                    f"the model's weights and constants are not linear in {self.name}; make the "
                    "quantity that is linear, such as a product or a ratio, a Parameter itself"
                )
        return Family.of(base.rows, *rates), origin


def _moving_parts(problem: Problem) -> np.ndarray:
    """y, up and down, with 0 for an infinite slope."""
    return np.nan_to_num(np.stack([problem.y, problem.up, problem.down]), posinf=0.0)


@dataclass(frozen=True, eq=False, repr=False)
class ModelPath:
    """A model's optimum at every value of one parameter, in m straight pieces.

    From breaks[i] to breaks[i + 1], the optimum is coef[i] + (value - breaks[i]) * rate[i]. Both
    are NaN where the model is infeasible or unbounded, and have the columns of a result's `coef`.

    Attributes
    ----------
    breaks : ndarray, m + 1
        The range's ends, and the values at which the optimum jumps or bends, or its objective does.
    coef : ndarray, m by k
    rate : ndarray, m by k
        0 unless the parameter moves a constant.
    """

    breaks: np.ndarray
    _trace: Trace
    _origin: float
    _moving: _Moving

    @cached_property
    def coef(self) -> np.ndarray:
        x = self._trace.x[:, :, : self._moving.lowering.last.known]
        if x.shape[1] == 1:
            return x[:, 0]
        return frozen(x[:, 0] + self._trace.breaks[:-1, None] * x[:, 1])

    @cached_property
    def rate(self) -> np.ndarray:
        x = self._trace.x[:, :, : self.coef.shape[1]]
        return x[:, 1] if x.shape[1] > 1 else frozen(0.0 * self.coef + 0.0)

    def at(self, value: float) -> ModelResult:
        """The result at one value, proved as any other is. The parameter's own value is kept."""
        value, low, high = as_number(value, "value"), self.breaks[0], self.breaks[-1]
        if not low <= value <= high:
            raise InputError(f"value is {value:g}; this path is from {low:g} to {high:g}")
        lowered = self._moving.at(value)
        found = solve(lowered.problem, start=self._trace.start(value - self._origin))
        return result_of(reconciled(found, lowered.bulks, "auto", time_limit=None), lowered)

    def plot(self, path: Target = None) -> Figure:
        """Draw the variables' entries against the parameter: into a file, or else with pyplot."""
        from lad_lp.modelling.programs import names_of

        names = names_of(self._moving.lowering.last)[1][: self.coef.shape[1]]
        return plot_path(self.breaks, self.coef, self.rate, names, self._moving.name, path)

    def __repr__(self) -> str:
        span = f"{self._moving.name} from {self.breaks[0]:g} to {self.breaks[-1]:g}"
        return f"ModelPath({span}, {len(self.breaks) - 1} pieces)"


def path_of(
    objective: Affine,
    constraints: Sequence[Constraint],
    sense: float,
    parameter: Any,
    lo: float,
    hi: float,
) -> ModelPath:
    """See `Model.path`."""
    if not isinstance(parameter, Parameter):
        raise InputError(f"parameter is {shortened(repr(parameter))}; pass a Parameter")
    if parameter.size != 1:
        raise InputError(
            f"{parameter.name} has shape {parameter.shape}, and a path follows one number; write "
            "it as base + t * direction, with t a Parameter"
        )
    lo, hi = as_number(lo, "lo"), as_number(hi, "hi")
    if not 0 < hi - lo < np.inf:
        raise InputError(f"lo is {lo:g} and hi is {hi:g}; pass finite numbers with lo < hi")
    with np.errstate(all="ignore"):
        middle: dict[Symbol, np.ndarray] = {parameter._given: np.array([lo + (hi - lo) / 2])}
        moving = _Moving(Lowering(objective, constraints, sense, middle), parameter)
    family, origin = moving.family(lo, hi)
    found = trace(family, lo - origin, hi - origin)
    breaks = np.concatenate([[lo], (origin + found.breaks[1:-1]).clip(lo, hi), [hi]])
    return ModelPath(frozen(breaks), found, origin, moving)
