"""Figures, and their labels. matplotlib is imported when one is drawn."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from lad_lp.core.errors import InputError, require
from lad_lp.core.files import replacing
from lad_lp.core.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Target: TypeAlias = str | os.PathLike[str] | None

TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # A header is not TeX.


def require_drawable(path: object) -> None:
    """Refuse a name that no picture can be saved under. It is worth asking before a long fit."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}; pass a file's name, such as fit.png")
    canvas = require("matplotlib.backend_bases", "plot").FigureCanvasBase
    if Path(path).suffix[1:].lower() not in canvas.get_supported_filetypes():
        raise InputError(
            f"cannot tell what kind of picture {path} is; end it in .png, .svg or .pdf"
        )


@contextmanager
def new_figure(path: Target, size: tuple[float, float]) -> Iterator[Figure]:
    """A figure for pyplot to show, or one that needs no display and is saved afterwards."""
    if path is None:
        yield require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
        return
    require_drawable(path)
    figure = require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    yield figure
    with replacing(path) as scratch:
        figure.savefig(scratch)


def label(panel: Axes, x: str, y: str, heading: str) -> None:
    panel.set_xlabel(_short(x), **TEXT)
    panel.set_ylabel(_short(y), **TEXT)
    panel.set_title(_short(heading), fontsize="medium", **TEXT)
    panel.spines[["top", "right"]].set_visible(False)


def legend(panel: Axes) -> None:
    lines = [line for line in panel.lines if not str(line.get_label()).startswith("_child")]
    crowded = sum(np.size(line.get_xdata()) for line in panel.lines) > 20_000
    place: Any = "upper left" if crowded else "best"  # The search is slow among many points.
    legend = panel.legend(lines, [" "] * len(lines), fontsize="small", frameon=False, loc=place)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set(text=_short(str(line.get_label())), **TEXT)


def _short(text: str) -> str:
    text = printable(text)
    return text if len(text) <= 40 else f"{text[:22]}...{text[-15:]}"
