"""Pictures of a quantile process and of a model's path."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from lad_lp.core.figures import Target, label, legend, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 12
_MOST_NAMED = 10  # As many lines as have colours of their own.
_MOST_LINES = 200


def _corners(breaks: np.ndarray, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, ...]:
    """The line through each piece's first and last values."""
    return breaks.repeat(2)[1:-1], np.column_stack([first, last]).ravel()


def plot_process(
    breaks: np.ndarray, coef: np.ndarray, names: Sequence[str], path: Target
) -> Figure:
    """A panel for each of the first coefficients."""
    count = min(len(names), _MOST_PANELS)
    across = 2 if count == 4 else min(count, 3)
    down = -(-count // across)
    with new_figure(path, (max(3.3 * across, 5), 2.7 * down + 0.3)) as figure:
        for j in range(count):
            panel = figure.add_subplot(down, across, j + 1)
            panel.plot(*_corners(breaks, coef[:, j], coef[:, j]), lw=1)
            label(panel, "tau", "", names[j])
        if count < len(names):
            remark = f"The first {count} of {len(names)} coefficients are shown."
            figure.supxlabel(remark, fontsize="small", color="0.35")
    return figure


def plot_path(
    breaks: np.ndarray,
    coef: np.ndarray,
    rate: np.ndarray,
    names: Sequence[str],
    parameter: str,
    path: Target,
) -> Figure:
    """One panel, with a line for each entry. Of very many, those that change most are drawn."""
    last = coef + np.diff(breaks)[:, None] * rate
    changes = np.nansum(np.abs(last - coef), axis=0) + np.nansum(np.abs(coef[1:] - last[:-1]), 0)
    order = np.argsort(-changes, kind="stable")[:_MOST_LINES]
    with new_figure(path, (7, 4)) as figure:
        panel = figure.subplots()
        for j in order[_MOST_NAMED:]:
            panel.plot(*_corners(breaks, coef[:, j], last[:, j]), color="0.7", lw=0.5)
        for j in np.sort(order[:_MOST_NAMED]):
            panel.plot(*_corners(breaks, coef[:, j], last[:, j]), lw=1.2, label=names[j])
        shown = f"The {len(order)} of {len(names)} entries that change most"
        label(panel, parameter, "value", shown if len(order) < len(names) else "")
        panel.set_xlim(breaks[0], breaks[-1])
        legend(panel)
    return figure
