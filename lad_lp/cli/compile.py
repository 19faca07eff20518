"""`lad-lp compile`: fill the cache, by taking small problems down every route.

A kernel is compiled for the types that it is called with, so the jobs here come dense and sparse.
A test fails if some kernel is on none of their routes.
"""

from __future__ import annotations

import argparse
import os
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import lad_lp as ll
from lad_lp.cli.output import print_json
from lad_lp.core.progress import Meter
from lad_lp.core.rows import Rows
from lad_lp.kernels.compiling import KERNELS
from lad_lp.kernels.first_use import compile_always
from lad_lp.kernels.products import multiply
from lad_lp.methods.reduce.screening.passes import screen
from lad_lp.methods.reduce.screening.pieces import Cut, Piece
from lad_lp.solving.solvers import SOLVERS
from lad_lp.validation.families import KINDS, generate

_STORES = (np.asarray, sparse.csr_array)


def _data(n: int, k: int, density: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, k)) * (rng.random((n, k)) < density)
    X[:, 0] = 1.0
    return X, X.sum(axis=1) + rng.standard_normal(n)


def _fits(n: int, k: int, density: float) -> None:
    X, y = _data(n, k, density)
    for store in _STORES:
        fit = ll.lad(store(X), y)
        ll.lad(store(X), y + 0.01 * np.sin(y), start=fit)
        ll.lad(store(X.round()), y.round())
        ll.quantile(store(X), y, 0.9, bounds=(0, 1))
        ll.chebyshev(store(X), y)


def _awkward_columns() -> None:
    """Rare large entries, which a sample misses; and a column that is the sum of two others."""
    X, y = _data(40_000, 5, 0.5)
    X[:, 4] *= np.arange(len(y)) % 5000 == 0
    for store in _STORES:
        ll.lad(store(X), y)
    X, y = _data(3000, 300, 0.01)
    ll.lad(sparse.csr_array(np.column_stack([X[:, 1] + X[:, 2], X])), y)
    ll.solve(ll.Problem(sparse.csr_array(X[:100]), y[:100]), "lei-anderson-cox")


def _on_blocks() -> None:
    """The pass with which a fit on Dask proves its answer."""
    X, y = _data(10, 2)
    for store in _STORES:
        screen(Piece(Rows.of(store(X), y, 1.0, 1.0), 0), Cut(np.zeros(2), 1.0, exactly=True))


def _named_methods() -> None:
    for X, y in (_data(50, 2), _data(600, 100, 0.03)):
        for store in _STORES:
            problem = ll.Problem(store(X), y)
            for solver in SOLVERS.values():
                if solver.extra is None and solver.cannot_take(problem) is None:
                    ll.solve(problem, solver.name)


def _proofs(delicate: bool) -> None:
    """Infeasible, unbounded and badly conditioned problems climb the ladder of precision."""
    for _, given in generate(KINDS, 60, 0, delicate=delicate):
        for store in _STORES:
            problem = ll.Problem(store(given.A), given.y, given.up, given.down)
            solution = ll.solve(problem, time_limit=1.0)
            if solution.status == ll.Status.OPTIMAL and solution.certificate.exact and not delicate:
                ll.verify(problem, solution.x)
                ll.prove(solution)


def _models() -> None:
    X, y = _data(8000, 10)
    b, penalty = ll.Variable(10), ll.Parameter(value=1.0)
    ll.Model(ll.l1(y - X @ b)).solve()
    ll.Model(ll.l1(y[:50] - X[:50] @ b) + penalty * ll.l1(b)).path(penalty, 0.0, 5.0)
    ll.quantile_process(X[:50, :3], y[:50])
    level = ll.Variable(100)
    ll.Model(ll.l1(y[:100] - level) + penalty * ll.l1(ll.diff(level))).path(penalty, 0.0, 5.0)
    ll.fit_many(X[:60, :3].reshape(3, 20, 3), y[:60].reshape(3, 20))
    ll.solution_set(ll.lad(X[:50], y[:50]))
    ll.lsav(X[:50, :2], np.abs(y[:50]))


def _trend() -> None:
    """A band, with one dense row and one dense column."""
    X, y = _data(1500, 1)
    level, shift = ll.Variable(len(y)), ll.Variable(1)
    loss = ll.l1(y - level - X @ shift) + 5 * ll.l1(ll.diff(level, 2))
    ll.Model(loss, [level.sum() == 0]).solve()


def _program() -> None:
    """Sparse, with many rows of one entry."""
    X, y = _data(300, 400, 0.004)
    ll.solve_lp(ll.LinearProgram(np.ones(399), X[:, 1:], -np.abs(y), np.abs(y), -1, 1))


def _regression() -> None:
    X, y = _data(200, 2)
    regression = ll.regress("y ~ x", {"x": X[:, 1], "y": y})
    regression.std_errors("bootstrap")
    regression.conf_int(method="rank")


def jobs() -> Iterator[Callable[[], None]]:
    """Together these call every kernel."""
    shapes = (50, 3, 1), (2000, 10, 1), (40_000, 5, 0.5), (300, 150, 1), (30, 200, 0.5)
    for shape in (*shapes, (3000, 300, 0.01), (400, 250, 0.015)):
        yield partial(_fits, *shape)
    yield from (_named_methods, partial(_proofs, False), partial(_proofs, True))
    yield from (_awkward_columns, _on_blocks, _models, _trend, _program, _regression)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The code is kept beside the package, or under NUMBA_CACHE_DIR if that is set."


def _cache_folder() -> str:
    """Minutes of compiling would be in vain without one."""
    if not hasattr(multiply, "stats"):
        raise ll.InputError("NUMBA_DISABLE_JIT is set, so nothing can be compiled")
    if multiply.stats.cache_path is None:
        raise ll.InputError("no cache can be written; set NUMBA_CACHE_DIR to a folder that can be")
    return os.environ.get("NUMBA_CACHE_DIR") or str(Path(multiply.stats.cache_path).parents[1])


def run(arguments: argparse.Namespace) -> int:
    began, folder, work = time.monotonic(), _cache_folder(), list(jobs())
    compile_always(quietly=True)
    with warnings.catch_warnings(action="ignore"), closing(Meter(None, "compiling")) as meter:
        for done, job in enumerate(work, 1):
            job()
            meter(done, len(work))
    count, seconds = sum(bool(kernel.signatures) for kernel in KERNELS), time.monotonic() - began
    if arguments.json:
        print_json({"kernels": count, "folder": folder, "seconds": seconds})
    else:
        print(f"{count} kernels are ready under {folder}, after {seconds:.0f} s")
    return 0
