"""Quantile regression on data that Dask holds in blocks, on one machine or on a cluster."""

from lad_lp.core.errors import require

require("dask.array", "dask")

from lad_lp.plugins.dask.arrays import quantile  # noqa: E402
from lad_lp.plugins.dask.fitting import DaskFit  # noqa: E402

__all__ = ["DaskFit", "quantile"]
