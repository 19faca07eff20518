"""The fit on Dask arrays and data frames."""

from __future__ import annotations

from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from dask.base import collections_to_expr
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_floats, as_tau, as_vector, as_weights
from lad_lp.core.labels import by_position
from lad_lp.core.progress import Progress
from lad_lp.core.solution import Start
from lad_lp.modelling.constraints import constraint_rows
from lad_lp.plugins.dask.blocks import Blocks
from lad_lp.plugins.dask.fitting import DaskFit, fit_blocks
from lad_lp.plugins.dask.tasks import futures_in
from lad_lp.solving.solve import budget_of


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
    start: Any = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    progress: Progress = None,
) -> DaskFit:
    """`lad_lp.quantile` on blocks of rows: the same exact optimum, in a few passes.

    It runs on the scheduler in use, which is a `distributed.Client` if one is open. The other
    options are those of `lad_lp.quantile`, and the constraints are held in memory.

    Parameters
    ----------
    X : Dask array or data frame, n by k
    y, weights : Dask array or series, n
        Rows are matched by position. Each of the three may also be an array in memory.
    tau : float
    start : DaskFit, Fit or array_like, optional
    progress : bool or callable, optional
        Whether to count each pass's blocks on standard error (by default, if it is a terminal), or
        a `function(done, total)`.

    Returns
    -------
    DaskFit

    Examples
    --------
    >>> X = da.from_array([[1, 0], [1, 1], [1, 2], [1, 3], [1, 4]], chunks=2)
    >>> fit = quantile(X, da.from_array([1, 3, 50, 7, 9], chunks=2), 0.25)
    >>> fit.status, fit.objective, fit.coef
    ('optimal', 11.25, array([1., 2.]))
    """
    tau, budget = as_tau(tau), budget_of(max_iterations, time_limit)
    given = {"X": X, "y": y, "weights": weights}
    by_position(**given)
    if not dask.is_dask_collection(weights) and np.ndim(weights) == 0:
        weights = None if given.pop("weights") is None else as_weights(weights, 1).item()
    arrays = _aligned(_measured(_as_arrays(given)))
    sizes, k = arrays[0].chunks[0], arrays[0].shape[1]
    # Arrays that are optimised one by one would each read a source that they share.
    columns = [array.to_delayed(optimize_graph=False).ravel().tolist() for array in arrays]
    columns.append([weights] * len(sizes))
    parts = [part for *part, size in zip(*columns[:3], sizes, strict=True) if size]
    constraints = constraint_rows(k, bounds, A_ub, b_ub, A_eq, b_eq)
    blocks = Blocks(
        parts,
        [size for size in sizes if size],
        k,
        (tau, 1 - tau),
        constraints,
        progress,
        futures_in(arrays),
    )
    start = getattr(start, "coef", start)
    return fit_blocks(
        blocks, None if start is None else Start(as_vector(start, "start", k)), budget
    )


def _as_arrays(given: dict[str, Any]) -> dict[str, da.Array]:
    for name, value in given.items():
        if isinstance(value, Delayed):
            raise InputError(f"{name} is a Delayed; give it a shape with dask.array.from_delayed")
    frames = {name: _numeric(v, name) for name, v in given.items() if hasattr(v, "to_dask_array")}
    arrays = {
        name: v if isinstance(v, da.Array) else da.from_array(as_floats(v, name), name=False)
        for name, v in given.items()
        if name not in frames
    }
    if frames:  # Optimised together, they read only their own columns, and a shared source once.
        plan = collections_to_expr(list(frames.values())).optimize()
        layer, tasks = uuid4().hex, plan.__dask_graph__()
        for (name, frame), keys in zip(frames.items(), plan.__dask_keys__(), strict=True):
            label, width = f"{name}-{layer}", (len(frame.columns),) if frame.ndim == 2 else ()
            blocks = {
                (label, i, *[0] * len(width)): (np.asarray, key) for i, key in enumerate(keys)
            }
            layers: dict[str, Any] = {layer: tasks, label: blocks}
            graph = HighLevelGraph(layers, {layer: set(), label: {layer}})
            chunks = ((np.nan,) * len(keys), *((size,) for size in width))
            arrays[name] = da.Array(graph, label, chunks, dtype=float)
    return {name: arrays[name] for name in given}


def _numeric(frame: Any, name: str) -> Any:
    for column, dtype in frame.dtypes.items() if frame.ndim == 2 else [(frame.name, frame.dtype)]:
        if dtype.kind not in "biuf":
            raise InputError(
                f"the column {column!r} of {name} holds {dtype} values; convert them to numbers, "
                "or categories to dummies"
            )
    return frame.astype(float)


def _measured(arrays: dict[str, da.Array]) -> dict[str, da.Array]:
    """The arrays with the lengths of their blocks, all of which are counted in one pass."""
    for name, array in arrays.items():
        if array.ndim not in (1, 2) or np.isnan(array.shape[1:]).any():
            raise InputError(f"{name} has shape {array.shape}; pass rows of a known width")
    unknown = {
        name: [dask.delayed(len)(block[0] if array.ndim == 2 else block) for block in blocks]
        for name, array in arrays.items()
        if np.isnan(array.shape[0])
        for blocks in [array.to_delayed(optimize_graph=False)]
    }
    for name, lengths in (dask.compute(unknown)[0] if unknown else {}).items():
        array = arrays[name]
        chunks = (tuple(lengths), *array.chunks[1:])
        arrays[name] = da.Array(array.dask, array.name, chunks, meta=array._meta)
    return arrays


def _aligned(arrays: dict[str, da.Array]) -> list[da.Array]:
    """X in blocks of whole rows, and the vectors in the same blocks."""
    X = arrays.pop("X")
    X = X[:, None] if X.ndim == 1 else X
    if 0 in X.shape:
        raise InputError(f"X has no {'columns' if len(X) else 'rows'}; pass at least one")
    aligned = [X.rechunk({1: -1})]
    for name, vector in arrays.items():
        if vector.shape not in ((len(X),), (len(X), 1)):
            raise InputError(
                f"{name} has shape {vector.shape}, but needs length {len(X)}; match them"
            )
        aligned.append((vector[:, 0] if vector.ndim == 2 else vector).rechunk((X.chunks[0],)))
    return aligned
