"""Pictures of regressions. matplotlib is imported when one is drawn."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from lad_lp.core.errors import InputError, require
from lad_lp.core.figures import TEXT, Target, label, legend, new_figure
from lad_lp.core.text import printable
from lad_lp.regression.design import Design
from lad_lp.regression.estimate import Estimate
from lad_lp.regression.inference import Method
from lad_lp.regression.sample import InferenceError
from lad_lp.regression.summary import title
from lad_lp.regression.table import chosen

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_GROUPS = 8
_MOST_PANELS = 12
_MOST_VERTICES = 5000
_RING: dict[str, Any] = {"ls": "", "marker": "o", "ms": 7, "mfc": "none", "mec": "crimson"}


class _Axis(NamedTuple):
    """The one numeric column that a formula uses, and the rows of each level of one more."""

    name: str
    x: np.ndarray
    groups: dict[str, np.ndarray]


def plot_fit(result: Estimate, path: Target) -> Figure:
    """The data with the fit and the points that determine it, beside the residuals."""
    design, axis = result._design, _axis(result._design)
    fitted = design.X @ result._coef
    residuals, (marked, meaning) = design.y - fitted, _marked(result)
    with new_figure(path, (9, 3.8)) as figure:
        left, right = figure.subplots(1, 2)
        x = fitted if axis is None else axis.x
        if axis is None:
            _points(left, x, design.y)
            left.plot(*[[x.min(), x.max()]] * 2, color="C0", label="fit")
        else:
            for i, (name, rows) in enumerate(axis.groups.items()):
                _points(left, x[rows], design.y[rows], f"C{i}" if len(axis.groups) > 1 else "0.45")
                left.plot(*_curve(result, axis, rows), color=f"C{i}", label=name)
        _points(right, fitted, residuals)
        right.axhline(0, color="C0")
        left.plot(x[marked], design.y[marked], label=meaning, **_RING)
        right.plot(fitted[marked], residuals[marked], **_RING)
        label(left, "fitted" if axis is None else axis.name, _response(design), title(result))
        label(right, "fitted", "residual", "Residuals")
        legend(left)
    return figure


def plot_levels(
    results: Sequence[Estimate],
    path: Target,
    names: Sequence[str] | None,
    method: Method | None,
    alpha: float,
) -> Figure:
    """Each coefficient against tau, after the data with every fit if they can be drawn."""
    results = sorted(results, key=lambda result: result.tau)
    design, taus = results[0]._design, [result.tau for result in results]
    columns = chosen(design.names, design.names[:_MOST_PANELS] if names is None else names)
    bands, remark = _bands(results, method, alpha)
    if names is None and len(columns) < len(design.names):
        remark += f" The first {len(columns)} of {len(design.names)} coefficients are shown."
    axis = _axis(design)
    axis = axis if axis is not None and len(axis.groups) == 1 and names is None else None
    count = len(columns) + (axis is not None)
    across = 2 if count == 4 else min(count, 3)
    down = -(-count // across)
    with new_figure(path, (max(3.3 * across, 5), 2.7 * down + 0.5)) as figure:
        panels = [figure.add_subplot(down, across, i + 1) for i in range(count)]
        if axis is not None:
            _fan(panels.pop(0), axis, results)
        for panel, j in zip(panels, columns, strict=True):
            panel.fill_between(taus, bands[:, 0, j], bands[:, 1, j], color="C0", alpha=0.2, lw=0)
            panel.plot(taus, [result._coef[j] for result in results], "o-", color="C0", ms=3)
            label(panel, "tau", "", design.names[j])
        lines = textwrap.fill(printable(remark.strip()), int(14 * figure.get_figwidth()))
        figure.supxlabel(lines, fontsize="small", color="0.35", **TEXT)
    return figure


def _axis(design: Design) -> _Axis | None:
    formula = design.encoder.formula
    names = list(formula.columns(formula.predictors).values())
    if not 1 <= len(names) <= 2:
        return None
    columns = {name: design.table.column(name)[design.kept] for name in names}
    name, *others = sorted(names, key=lambda name: -columns[name].nunique())
    if columns[name].dtype.kind not in "iuf":
        return None
    x = columns[name].to_numpy(float)
    order = np.argsort(x, kind="stable")
    if not others:
        return _Axis(name, x, {"fit": order})
    codes, levels = pd.factorize(columns[others[0]].iloc[order], sort=True)
    if len(levels) > min(_MOST_GROUPS, len(x) // 5):
        return None
    groups = {f"{others[0]} = {level}": order[codes == i] for i, level in enumerate(levels)}
    return _Axis(name, x, groups)


def _curve(result: Estimate, axis: _Axis, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fit through these rows: between them too, if it is a function of the row alone."""
    design, formula = result._design, result._design.encoder.formula
    rows = np.append(rows[:: math.ceil(len(rows) / _MOST_VERTICES)], rows[-1])
    x, fitted = axis.x[rows], design.X[rows] @ result._coef
    grid = np.union1d(x, np.linspace(x[0], x[-1], 200))
    like = [design.kept[rows[0]]] * len(grid)
    names = formula.columns(formula.predictors).values()
    new = {name: design.table.column(name)[like].array for name in names} | {axis.name: grid}
    with suppress(InputError):  # A column of categories has nothing between its values.
        between = result._predictor.encode(new, quiet=True)
        curve = between.spread(between.X @ result._coef, "").to_numpy()
        if np.allclose(curve[np.searchsorted(grid, x)], fitted, 1e-9, 1e-6 * np.ptp(fitted)):
            return grid, curve
    return x, fitted


def _marked(result: Estimate) -> tuple[np.ndarray, str]:
    if result.loss != "chebyshev":
        return result._interpolated, "interpolated"
    weights = result._design.weights
    errors = np.abs(result._design.y - result._design.X @ result._coef)
    errors = errors if weights is None else weights * errors
    return errors >= (1 - 1e-9) * errors.max(), "largest error"


def _bands(
    results: Sequence[Estimate], method: Method | None, alpha: float
) -> tuple[np.ndarray, str]:
    """Each level's intervals, NaN where the method does not hold, and a caption."""
    bands = np.full((len(results), 2, len(results[0]._coef)), np.nan)
    if method is None:
        return bands, ""
    refusals = {}
    for i, result in enumerate(results):
        try:
            bands[i] = result._inference.intervals(method, alpha)
        except InferenceError as error:
            refusals[f"{result.tau:g}"] = error
    remark = f"Bands: {100 * (1 - alpha):g}% intervals at each tau ({method})."
    if refusals:
        remark += f" None at tau = {', '.join(refusals)}: {next(iter(refusals.values()))}."
    return bands, remark


def _fan(panel: Axes, axis: _Axis, results: Sequence[Estimate]) -> None:
    design, rows = results[0]._design, axis.groups["fit"]
    colours = require("matplotlib", "plot").colormaps["viridis"]
    _points(panel, axis.x, design.y, "0.2")
    for i, result in reversed(list(enumerate(results))):
        named = len(results) <= 5 or i in (0, len(results) // 2, len(results) - 1)
        style = {"color": colours(0.9 * result.tau), "lw": 1.5 if named else 0.5}
        name = f"tau = {result.tau:g}" if named else None
        panel.plot(*_curve(result, axis, rows), label=name, zorder=0, **style)
    label(panel, axis.name, _response(design), "Fits")
    legend(panel)


def _points(panel: Axes, x: np.ndarray, y: np.ndarray, colour: str = "0.45") -> None:
    many = len(x) > 2000
    size, opacity = (2, 0.3) if many else (5, 0.6)
    panel.plot(x, y, ".", color=colour, ms=size, mew=0, alpha=opacity, rasterized=many, zorder=1)


def _response(design: Design) -> str:
    return design.encoder.formula.label(design.encoder.formula.response)
