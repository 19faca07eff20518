"""Time one CVXPY `norm1` regression through LadSolver, Clarabel and HiGHS.

    python cases/benchmarks/cvxpy_plugin.py [--rows 50000] [--columns 10]

Each time is the best of several, for a new model, so CVXPY's compilation is included.
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from lad_lp.plugins.cvxpy import LadSolver


def timed(X: np.ndarray, y: np.ndarray, **options: Any) -> tuple[float, cp.Problem]:
    began = time.perf_counter()
    b = cp.Variable(X.shape[1])
    problem = cp.Problem(cp.Minimize(cp.norm1(y - X @ b)))
    with warnings.catch_warnings(action="ignore"):  # The table shows the status.
        problem.solve(**options)
    return time.perf_counter() - began, problem


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=50_000)
    parser.add_argument("--columns", type=int, default=10)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--time-limit", type=float, default=30.0, help="seconds for each peer")
    options = parser.parse_args(argv)
    rng = np.random.default_rng(0)
    X = np.column_stack(
        [np.ones(options.rows), rng.normal(size=(options.rows, options.columns - 1))]
    )
    y = X @ rng.normal(size=options.columns) + rng.standard_t(3, size=options.rows)

    limit, results = options.time_limit, {}
    print(f"{'solver':<10}{'seconds':>9}{'in CVXPY':>10}  {'status':<12}objective")
    for name, solver in (("LadSolver", LadSolver()), ("Clarabel", "CLARABEL"), ("HiGHS", "HIGHS")):
        timed(X[:1000], y[:1000], solver=solver)  # Imports and kernels.
        runs = [timed(X, y, solver=solver, time_limit=limit)]
        if runs[0][1].status == cp.OPTIMAL:
            runs += [timed(X, y, solver=solver) for _ in range(options.repeats - 1)]
        seconds, problem = results[name] = min(runs, key=lambda run: run[0])
        compiling = problem.compilation_time
        print(f"{name:<10}{seconds:>9.3f}{compiling:>10.3f}  {problem.status:<12}{problem.value}")

    seconds, ours = results.pop("LadSolver")
    ratio = min(time for time, _ in results.values()) / seconds
    ran = ours.solver_stats.extra_stats.solver
    print(f"LadSolver ({ran}) is {ratio:.1f} times as fast as the faster peer")
    values = [peer.value for _, peer in results.values() if peer.status == cp.OPTIMAL]
    return 0 if ours.status == cp.OPTIMAL and np.allclose(values, ours.value, rtol=1e-6) else 1


if __name__ == "__main__":
    sys.exit(main())
