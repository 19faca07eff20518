"""Other codes for a lowered model. Each returns its time and its x, and only its solve is timed."""

from __future__ import annotations

import multiprocessing
import warnings
from functools import partial

import numpy as np
import scipy.sparse as sp

import lad_lp as ll
from cases.benchmarks.peers import PATIENCE, Timed, best_time, run_quantreg

_SECONDS = 0.3  # For which a call is repeated.
_MOST_DENSE = 3e7  # Entries that a dense peer is given.
_FAR = 1e4  # Times the sum of |y|: the response of a row that stands for a linear term.


def highs(problem: ll.Problem, form: str, solver: str, presolve: str) -> Timed:
    model = ll.to_lp(problem, form).lp.to_highs()
    model.setOptionValue("solver", solver)
    model.setOptionValue("presolve", presolve)
    seconds, _ = best_time(lambda: (model.clearSolver(), model.run()), _SECONDS)
    found = model.getSolution()
    return seconds, np.array(found.row_dual if form == "dual" else found.col_value)[
        : problem.shape[1]
    ]


def clarabel(problem: ll.Problem) -> Timed:
    """The bounded dual."""
    import clarabel

    (n, k), identity = problem.shape, sp.eye_array(problem.shape[0], format="csr")
    fixed = problem.up == -problem.down
    above, below = np.isfinite(problem.up) & ~fixed, np.isfinite(problem.down) & ~fixed
    rows = [sp.csr_array(problem.A).T, identity[fixed], identity[above], -identity[below]]
    b = np.r_[np.zeros(k), problem.up[fixed], problem.up[above], problem.down[below]]
    equations = k + int(fixed.sum())
    cones = [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(len(b) - equations)]
    settings, A = clarabel.DefaultSettings(), sp.csc_matrix(sp.vstack(rows))
    settings.verbose = False
    data = (sp.csc_matrix((n, n)), -problem.y, A, b, cones, settings)
    seconds, found = best_time(lambda: clarabel.DefaultSolver(*data).solve(), _SECONDS)
    return seconds, np.array(found.z[:k])


def quantreg(problem: ll.Problem, patience: float = PATIENCE) -> Timed:
    """`sfn` or `sfnc`, whose argument `rhs` takes any slopes."""
    A, y, up, down = sp.csr_array(problem.A), problem.y, problem.up, problem.down
    width = up + down
    soft = (width > 0) & (width < np.inf)
    X = sp.csr_array(sp.diags_array(width[soft]) @ A[soft]).sorted_indices()
    floor = np.where(
        np.isinf(up), np.where(np.isinf(down), 0.0, down), np.where(np.isinf(down), -up, down)
    )
    arrays = {"y": width[soft] * y[soft], "rhs": floor @ A}
    arrays |= {"data": X.data, "indices": X.indices, "indptr": X.indptr, "shape": X.shape}
    if np.isfinite(width).all():
        return run_quantreg(arrays, "sfn", 0.5, _SECONDS, patience)
    G = sp.vstack([A[np.isinf(up)], -A[np.isinf(down)]], "csr").sorted_indices()
    arrays |= {"Gdata": G.data, "Gindices": G.indices, "Gindptr": G.indptr, "Gshape": G.shape}
    arrays["h"] = np.r_[y[np.isinf(up)], -y[np.isinf(down)]]
    return run_quantreg(arrays, "sfnc", 0.5, _SECONDS, patience)


def pyqreg(problem: ll.Problem) -> Timed:
    """A median fit, in which one far row carries the lean of all the others."""
    from pyqreg import QuantReg

    A, y, up, down = sp.csr_array(problem.A).toarray(), problem.y, problem.up, problem.down
    A, y = np.vstack([A * (up + down)[:, None], (up - down) @ A]), (up + down) * y
    model = QuantReg(np.append(y, _FAR * np.abs(y).sum()), np.asfortranarray(A))
    return best_time(lambda: model.fit_ipm(0.5), _SECONDS)


PEERS = {
    "quantreg": quantreg,
    "pyqreg2": pyqreg,
    "HiGHS interior": partial(highs, form="dual", solver="ipm", presolve="off"),
    "HiGHS simplex": partial(highs, form="dual", solver="simplex", presolve="off"),
    "Clarabel": clarabel,
    "HiGHS presolved": partial(highs, form="dual", solver="simplex", presolve="on"),
    "HiGHS primal": partial(highs, form="primal", solver="simplex", presolve="on"),
}


def takes(name: str, problem: ll.Problem) -> bool:
    free = np.isfinite(problem.up + problem.down).all()
    return name != "pyqreg2" or bool(free and np.prod(problem.shape) <= _MOST_DENSE)


def time_peer(name: str, problem: ll.Problem, patience: float) -> Timed:
    """Run a peer in a process of its own, which is stopped after so many seconds."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "clarabel", "highspy", "pyqreg", "lad_lp.lp.exports"])
    with context.Pool(1) as pool:
        return pool.apply_async(_quietly, (name, problem, patience)).get(patience + 0.5)


def _quietly(name: str, problem: ll.Problem, patience: float) -> Timed:
    warnings.simplefilter("ignore")
    return quantreg(problem, patience) if name == "quantreg" else PEERS[name](problem)
