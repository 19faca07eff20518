"""The tolerances by which an answer is judged. A method's own thresholds stand beside its code."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lad_lp.core.rows import Rows, compressed, stack

EPS = float(np.finfo(float).eps)
TIGHT = 1e-9  # Of the objective: the most by which it may miss the exact optimum.
SLIGHT = 4 * EPS  # Of its terms: a sum that is 0 but for the rounding of its entries.
HEAVY = 1e4  # Times the lightest fitted row: the most for which a row's rounding excuses a gap.
ROUNDING = 32 * EPS  # Of its terms: the most by which a row that counts as fitted may miss.
SPREAD = 1e-12  # Of a typical residual or term: the error left by solving a fair basis in float64.
DRIFT = 1e-9  # Of its slope: how far another solver's lambda may be from where a proof needs it.
BLUR = 1e-3  # Rounding excuses nothing once it is this large a part of the data themselves.

_SAMPLE = 1 << 17  # Entries of a dense block from which typical sizes are drawn.


class Floors(NamedTuple):
    """Unused, but held by solution sets that release 1.0.0 pickled."""

    x: np.ndarray
    columns: np.ndarray
    dual: float


def drift(tolerance: float) -> float:
    """An interior point that is off by t in its objective is off by about sqrt(t) in lambda."""
    return DRIFT if tolerance <= ROUNDING else max(DRIFT, tolerance**0.5)


def play(blocks: Sequence[Rows], x: np.ndarray, tolerance: float) -> np.ndarray:
    """The error that a solver of this tolerance may leave in each x_j.

    A zero that was computed as 1e-17 has the error of the rows around it. Typical rows set that,
    and each column's smallest row caps it, so that blunders and heavy rows cannot raise it.
    """
    A, y, up, down = stack([block.thinned(_SAMPLE) for block in blocks]).spread()
    size = abs(compressed(A))
    with np.errstate(all="ignore"):
        r, terms = np.abs(y - A @ x), size @ np.abs(x)
        data = (up + down > 0) & (y != 0)
        fitted = data & (r <= max(BLUR, drift(tolerance)) * np.abs(y))
        response = _low(np.abs(y[fitted])) if fitted.any() else np.abs(y[data]).min(initial=np.inf)
        sizes = np.maximum(terms, response if response < np.inf else 0.0)
        # In this order of the rows, each column's middle entry is in its median row.
        columns = size[order := sizes.argsort()].tocsc()
        used = np.flatnonzero(counts := np.diff(columns.indptr))
        first, errors = columns.indptr[used], tolerance * np.abs(x)
        median = sizes[order[columns.indices[first + (counts[used] - 1) // 2]]]
        error = tolerance * median / np.maximum.reduceat(columns.data, first)
        spans = np.where(data, np.abs(y) + terms, np.inf)[order][columns.indices] / columns.data
        least = np.minimum.reduceat(spans, first)
        error = np.minimum(error, drift(tolerance) * least)
        errors[used] += np.where(np.isfinite(error), error, 0.0)
        return errors


def _low(values: np.ndarray) -> float:
    return float(np.quantile(values, 0.25, method="lower"))
