"""Time a bound on a sum of losses beside the same loss in the objective, as a Markdown table.

    python -m cases.benchmarks.bounded_sums

The model is the smallest L1 norm of coefficients whose L1 error is within a bound. The penalised
form has the weight that the bound's dual gives, and so the same answer.
"""

from __future__ import annotations

import numpy as np

import lad_lp as ll
from cases.benchmarks.common_models import correlated
from cases.benchmarks.peers import best_time
from cases.benchmarks.speed import figure

SHAPES = ((2_000, 20), (20_000, 20), (20_000, 100), (200_000, 10))


def cells(n: int, k: int, seed: int = 1) -> list[str]:
    rng, b = np.random.default_rng(seed), ll.Variable(k)
    X, noise = correlated(rng, n, k), rng.standard_t(3, n)
    error, least = ll.l1(X[:, :5].sum(1) + noise - X @ b), np.abs(noise).sum()
    within, slack = error <= 1.1 * least, error <= 10 * least
    bounded, result = best_time(lambda: ll.Model(ll.l1(b), [within]).solve())
    weight = abs(result.dual(within))
    penalised, other = best_time(lambda: ll.Model(ll.l1(b) + weight * error).solve())
    idle, zero = best_time(lambda: ll.Model(ll.l1(b), [slack]).solve())
    gap = other.objective - result.objective - weight * 1.1 * least
    if {result.status, zero.status} != {"optimal"} or abs(gap) > 1e-9 * other.objective:
        raise SystemExit(f"the two forms of {n} x {k} disagree")
    times = (1e3 * penalised, 1e3 * bounded, bounded / penalised, idle / penalised)
    return [f"{n:,} x {k}", *map(figure, times)]


def main() -> None:
    print("| Data | Penalised, ms | Bounded, ms | Times as long | If the bound is slack |")
    print("|---" * 5 + "|")
    for shape in SHAPES:
        print("|", " | ".join(cells(*shape)), "|", flush=True)


if __name__ == "__main__":
    main()
