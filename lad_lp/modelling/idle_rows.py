"""In an array fit, a missing value in a row of weight 0 takes no part."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_floats, frozen, is_sparse
from lad_lp.core.labels import by_position
from lad_lp.modelling.constants import unmasked

F = TypeVar("F", bound=Callable[..., Any])


def skipping_gaps(fit: F) -> F:
    """The fit, tried again with 0 in such gaps if its data are refused. Whole data cost nothing."""

    @wraps(fit)
    def tolerant(X: Any, y: Any, *arguments: Any, **options: Any) -> Any:
        try:
            return fit(X, y, *arguments, **options)
        except InputError:
            if (filled := _filled(X, y, options.get("weights"))) is None:
                raise
        by_position(X=X, y=y, weights=options["weights"])
        X, y, gaps = filled
        found = fit(X, y, *arguments, **options)
        return (
            [_marked(f, gaps) for f in found] if isinstance(found, list) else _marked(found, gaps)
        )

    return cast(F, tolerant)


def _filled(X: Any, y: Any, weights: Any) -> tuple[Any, np.ndarray, np.ndarray] | None:
    """X and y with those gaps filled, and their rows; or None if there are none."""
    if weights is None:
        return None
    try:
        idle = as_floats(weights, "weights").ravel() == 0
        dense = [as_floats(unmasked(v), "data") for v in ([y] if is_sparse(X) else [y, X])]
    except InputError:
        return None
    if not idle.any() or any(array.shape[:1] != idle.shape for array in dense):
        return None
    gaps = [(np.isnan(array).T & idle).T for array in dense]
    rows = np.any([found.reshape(len(idle), -1).any(axis=1) for found in gaps], axis=0)
    filled = [np.where(found, 0.0, array) for found, array in zip(gaps, dense, strict=True)]
    return (X if is_sparse(X) else filled[1], filled[0], rows) if rows.any() else None


def _marked(fit: Any, gaps: np.ndarray) -> Any:
    if fit.residuals is None:
        return fit
    return replace(fit, residuals=frozen(np.where(gaps, np.nan, fit.residuals)))
