"""Other codes for the workloads, each given its input in the form that it likes best.

Only a peer's solve is timed: building its input is not, and nor is starting R.
"""

from __future__ import annotations

import multiprocessing
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cases.benchmarks.workloads import Workload

SECONDS = 0.7  # A call is repeated for about this long.
PATIENCE = 30.0  # A peer is stopped after this long.

Timed = tuple[float, Any]


def best_time(call: Callable[[], Any], seconds: float = SECONDS) -> Timed:
    """The least time of several calls (three or more, unless they are slow), and the answer."""
    least, spent, count = np.inf, 0.0, 0
    while spent < seconds or (count < 3 and spent < 3 * seconds):
        began = time.perf_counter()
        answer = call()
        taken = time.perf_counter() - began
        least, spent, count = min(least, taken), spent + taken, count + 1
    return least, answer


def pyqreg(work: Workload, preprocess: bool) -> Timed:
    from pyqreg import QuantReg

    model, rng = QuantReg(work.y, np.asfortranarray(work.X)), np.random.default_rng(0)
    if preprocess:
        return best_time(lambda: model.fit_preproc_ipm(work.tau, rng))
    return best_time(lambda: model.fit_ipm(work.tau))


def statsmodels(work: Workload) -> Timed:
    from statsmodels.regression.quantile_regression import QuantReg

    return best_time(lambda: QuantReg(work.y, work.X).fit(work.tau).params)


def scikit_learn(work: Workload) -> Timed:
    from sklearn.linear_model import QuantileRegressor

    model = QuantileRegressor(quantile=work.tau, alpha=0, fit_intercept=False)
    return best_time(lambda: model.fit(work.X, work.y).coef_)


def quantreg(work: Workload, method: str) -> Timed:
    arrays = {"y": work.y, "G": work.G, "h": work.h}
    if method == "sfn":
        X = work.X.sorted_indices()
        arrays |= {"data": X.data, "indices": X.indices, "indptr": X.indptr, "shape": X.shape}
    else:
        arrays["X"] = work.X
    return run_quantreg(arrays, method, work.tau, SECONDS)


def run_quantreg(
    arrays: dict[str, Any], method: str, tau: float, seconds: float, patience: float = PATIENCE
) -> Timed:
    with tempfile.TemporaryDirectory() as folder:
        for name, values in arrays.items():
            if values is not None:
                np.asarray(values, dtype=float).tofile(Path(folder, name))
        script = Path(__file__).with_name("quantreg.R")
        command = ["Rscript", script, folder, method, str(tau), str(seconds)]
        subprocess.run(command, check=True, capture_output=True, timeout=patience)
        answer = np.fromfile(Path(folder, "answer"))
    return answer[0], answer[1:]


class Program(NamedTuple):
    """min c.z with row_lower <= A z <= row_upper and lower <= z <= upper."""

    c: np.ndarray
    A: Any
    row_lower: Any
    row_upper: Any
    lower: Any
    upper: Any
    coefficients: Callable[[np.ndarray, np.ndarray], np.ndarray]  # From z and the rows' duals.


def program(work: Workload) -> Program:
    """The form that HiGHS solves fastest: the dual of a quantile fit, otherwise the primal."""
    X, y, (n, k) = sp.csr_array(work.X), work.y, work.X.shape
    if work.kind == "pursuit":
        return Program(np.ones(2 * k), sp.hstack([X, -X]), y, y, 0, np.inf, _difference)
    if work.kind == "chebyshev":
        A = sp.hstack([sp.vstack([X, -X]), np.ones((2 * n, 1))])
        cost = np.r_[np.zeros(k), 1]
        return Program(cost, A, np.r_[y, -y], np.inf, -np.inf, np.inf, lambda z, _: z[:k])
    lower, upper = np.full(n, work.tau - 1), np.full(n, work.tau)
    if work.G is not None:
        X, y = sp.vstack([X, work.G]), np.r_[y, work.h]
        lower, upper = np.r_[lower, np.full(len(work.h), -np.inf)], np.r_[upper, 0 * work.h]
    return Program(-y, X.T, 0, 0, lower, upper, lambda _, duals: -duals)


def _difference(z: np.ndarray, _duals: np.ndarray) -> np.ndarray:
    return np.subtract(*np.split(z, 2))


def highs(work: Workload, solver: str) -> Timed:
    import highspy

    form, lp = program(work), highspy.HighsLp()
    A = sp.csc_array(form.A)
    lp.num_row_, lp.num_col_ = m, n = A.shape
    lp.col_cost_ = form.c
    lp.col_lower_, lp.col_upper_ = np.zeros(n) + form.lower, np.zeros(n) + form.upper
    lp.row_lower_, lp.row_upper_ = np.zeros(m) + form.row_lower, np.zeros(m) + form.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data

    def run() -> highspy.Highs:
        model = highspy.Highs()
        for option, value in {"output_flag": False, "presolve": "off", "solver": solver}.items():
            model.setOptionValue(option, value)
        model.passModel(lp)
        model.run()
        return model

    seconds, model = best_time(run)
    found = model.getSolution()
    return seconds, form.coefficients(np.array(found.col_value), np.array(found.row_dual))


class Peer(NamedTuple):
    run: Callable[[Workload], Timed]
    needs: str  # A Python module, or "R".
    takes: tuple[str, ...]  # The values of `shape_of` that it can solve.


ANY = ("dense", "sparse", "constrained", "chebyshev", "pursuit")
PEERS = {
    "pyqreg-ipm": Peer(partial(pyqreg, preprocess=False), "pyqreg", ("dense",)),
    "pyqreg-preproc": Peer(partial(pyqreg, preprocess=True), "pyqreg", ("dense",)),
    "quantreg-br": Peer(partial(quantreg, method="br"), "R", ("dense",)),
    "quantreg-fn": Peer(partial(quantreg, method="fn"), "R", ("dense",)),
    "quantreg-pfn": Peer(partial(quantreg, method="pfn"), "R", ("dense",)),
    "quantreg-fnc": Peer(partial(quantreg, method="fnc"), "R", ("constrained",)),
    "quantreg-sfn": Peer(partial(quantreg, method="sfn"), "R", ("sparse",)),
    "highs-simplex": Peer(partial(highs, solver="simplex"), "highspy", ANY),
    "highs-ipm": Peer(partial(highs, solver="ipm"), "highspy", ANY),
    "statsmodels": Peer(statsmodels, "statsmodels", ("dense",)),
    "scikit-learn": Peer(scikit_learn, "sklearn", ("dense", "sparse")),
}


def shape_of(work: Workload) -> str:
    if work.kind != "quantile":
        return work.kind
    if work.G is not None:
        return "constrained"
    return "sparse" if sp.issparse(work.X) else "dense"


@cache
def installed(need: str) -> bool:
    if need != "R":
        return find_spec(need) is not None
    probe = ["Rscript", "-e", "library(quantreg)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


def time_peer(name: str, work: Workload) -> Timed:
    """Run a peer in a process of its own, since some never return on hard data."""
    if PEERS[name].needs == "R":
        return PEERS[name].run(work)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(_quietly, (name, work)).get(PATIENCE)


def _quietly(name: str, work: Workload) -> Timed:
    warnings.simplefilter("ignore")
    return PEERS[name].run(work)
