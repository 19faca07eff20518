"""Time what a Model adds to a fit, and print three Markdown tables.

    python -m cases.benchmarks.modelling [--rows N] [--terms N]

A plain LAD model should take at most 1.5 times as long as `lad`, and a sum built in a loop should
take the same time for each term, however long it is. After a parameter has changed by 1%, a solve
should take at most a fifth of the time of a cold one.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial
from itertools import cycle

import numpy as np

import lad_lp as ll
from cases.benchmarks.peers import best_time
from cases.benchmarks.workloads import regression


def plain(X: np.ndarray, y: np.ndarray) -> ll.ModelResult:
    return ll.Model(ll.l1(y - X @ ll.Variable(X.shape[1]))).solve()


def looped(X: np.ndarray, y: np.ndarray) -> ll.ModelResult:
    b = ll.Variable(X.shape[1])
    return ll.Model(sum(ll.l1(y[i] - X[i] @ b) for i in range(len(y)))).solve()


def lasso(rng: np.random.Generator) -> tuple[ll.Model, dict[str, ll.Parameter]]:
    X = rng.standard_normal((5_000, 500))
    y = X[:, :20] @ rng.uniform(1, 2, 20) + rng.standard_t(3, len(X))
    b, penalty, tau = ll.Variable(500), ll.Parameter(value=60), ll.Parameter(value=0.3)
    model = ll.Model(ll.pinball(y - ll.Variable() - X @ b, tau) + penalty * ll.l1(b))
    return model, {"penalty": penalty, "tau": tau}


def portfolio(rng: np.random.Generator) -> tuple[ll.Model, dict[str, ll.Parameter]]:
    R = rng.standard_t(4, (10_000, 5)) @ rng.uniform(0, 0.006, (5, 100))
    R += rng.normal(5e-4, 3e-4, 100) + 0.01 * rng.standard_t(4, R.shape)
    w, tail = ll.Variable(100, lower=0, upper=0.1), ll.Parameter(value=0.05)
    target = ll.Parameter(value=np.quantile(R.mean(0), 0.8))
    model = ll.Model(ll.cvar(-R @ w, 1 - tail), [w.sum() == 1, R.mean(0) @ w >= target])
    return model, {"target": target, "tail": tail}


def nudged(model: ll.Model, parameter: ll.Parameter, values: Iterator[float]) -> ll.ModelResult:
    parameter.value = next(values)
    return model.solve()


def require_agreement(result: ll.ModelResult, fit: ll.Fit | ll.Solution) -> None:
    if not (result.certificate and np.isclose(result.objective, fit.objective, rtol=1e-10)):
        raise SystemExit(f"{result} disagrees with {fit}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--terms", type=int, default=10_000)
    options, rng = parser.parse_args(), np.random.default_rng(0)

    print("| Shape | `lad`, ms | `Model`, ms | Ratio |\n|---|---|---|---|")
    for k in (2, 10):
        work = regression(rng, options.rows, k)
        require_agreement(plain(work.X, work.y), ll.lad(work.X, work.y))
        lad, model = (1e3 * best_time(partial(f, work.X, work.y))[0] for f in (ll.lad, plain))
        print(f"| {options.rows:,} x {k} | {lad:.1f} | {model:.1f} | {model / lad:.2f} |")

    print("\n| Terms | Build and solve, s | For each term, microseconds |\n|---|---|---|")
    for terms in (options.terms // 4, options.terms, 4 * options.terms):
        work = regression(rng, terms, 5)
        require_agreement(looped(work.X, work.y), ll.lad(work.X, work.y))
        taken = best_time(partial(looped, work.X, work.y))[0]
        print(f"| {terms:,} | {taken:.2f} | {1e6 * taken / terms:.0f} |")

    print("\n| Model | Parameter | Cold, ms | Again, ms | Ratio |\n|---|---|---|---|---|")
    for made in (lasso, portfolio):
        model, parameters = made(rng)
        model.solve()
        for name, parameter in parameters.items():
            values = cycle([1.01 * parameter.value, parameter.value])
            again, result = best_time(partial(nudged, model, parameter, values))
            cold, solution = best_time(partial(ll.solve, model.to_problem()))
            require_agreement(result, solution)
            times = f"{1e3 * cold:.0f} | {1e3 * again:.1f} | {again / cold:.2f}"
            print(f"| {made.__name__} | {name} | {times} |")


if __name__ == "__main__":
    main()
