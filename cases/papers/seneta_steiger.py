"""Seneta and Steiger (1984), "A new LAD curve-fitting algorithm": the three tables of section 3,
and the k from which their method (SS) is faster than Bloomfield and Steiger's (BS).

python cases/papers/seneta_steiger.py [--rows 600]
"""

import argparse
import os
import time

import numpy as np

import lad_lp as ll

clock = time.perf_counter if os.name == "nt" else time.process_time  # Windows's is too coarse.
METHODS = ("bloomfield-steiger", "seneta-steiger")
ALPHA, SAMPLES = 1.2, 10
SHARES = (0.01, 0.02, 0.05, 0.1, 0.2, 1 / 3, 0.5, 0.7, 0.9)

# n, k, and what the paper prints: the iterations of BS and SS, and then their times.
SQUARE_ROOT = [
    (16, 5, 11, 7, 0.036, 0.032),
    (16, 7, 12, 7, 0.044, 0.042),
    (16, 9, 16, 9, 0.082, 0.046),
    (16, 11, 12, 6, 0.088, 0.042),
]
PARETO = [
    (10, 4, 65, 31, 0.16, 0.18),
    (10, 6, 86, 25, 0.28, 0.16),
    (10, 8, 94, 10, 0.32, 0.12),
    (50, 18, 324, 180, 7.46, 6.50),
    (50, 22, 362, 189, 10.04, 7.16),
    (50, 26, 395, 166, 13.06, 7.34),
    (50, 30, 452, 170, 17.20, 7.92),
    (50, 34, 473, 158, 20.70, 8.46),
]
HEADER = "   n    k    BS  paper's    SS  paper's  BS time / SS time  paper's"


def square_root(n: int, k: int) -> list[ll.Problem]:
    t = np.linspace(0, 1, n)
    return [ll.Problem(np.vander(t, k, increasing=True), np.sqrt(t))]


def pareto(n: int, k: int, samples: int = SAMPLES) -> list[ll.Problem]:
    """Model (20): an intercept, coefficients 1 / j, and centred Pareto regressors and noise."""
    draws = np.random.default_rng([n, k]).pareto(ALPHA, (samples, n, k + 1)) - 1 / (ALPHA - 1)
    draws[:, :, 0] = 1
    return [ll.Problem(d[:, :k], d[:, :k] @ (1 / np.arange(1, k + 1)) + d[:, k]) for d in draws]


def compare(problems: list[ll.Problem], repeats: int) -> tuple[int, int, float]:
    """The total iterations of BS and of SS, and the ratio of their least CPU times."""
    iterations, seconds = dict.fromkeys(METHODS, 0), dict.fromkeys(METHODS, np.inf)
    for method in METHODS * repeats:
        began = clock()
        solutions = [ll.solve(problem, method) for problem in problems]
        seconds[method] = min(seconds[method], clock() - began)
        if not all(solution.certificate.ok for solution in solutions):
            raise SystemExit(f"{method} left a problem unproved")
        iterations[method] = sum(solution.iterations for solution in solutions)
    bs, ss = METHODS
    return iterations[bs], iterations[ss], seconds[bs] / seconds[ss]


def line(problems: list[ll.Problem], printed: tuple, repeats: int) -> str:
    n, k, their_bs, their_ss, bs_time, ss_time = printed
    bs, ss, ratio = compare(problems, repeats)
    counts = f"{n:>4}{k:>5}{bs:>6}{their_bs:>9}{ss:>6}{their_ss:>9}"
    return f"{counts}{ratio:>19.2f}{bs_time / ss_time:>9.2f}"


def crossover(n: int, repeats: int) -> None:
    print(f"\nThe same model with {n} rows, summed over 3 samples.\n")
    print("   k  k / n    BS    SS  BS time / SS time")
    ahead_from = None
    for k in sorted({max(round(share * n), 2) for share in SHARES}):
        bs, ss, ratio = compare(pareto(n, k, 3), repeats)
        print(f"{k:>4}{k / n:>7.2f}{bs:>6}{ss:>6}{ratio:>19.2f}")
        ahead_from = (ahead_from or k) if ratio > 1 else None
    found = f"from k = {ahead_from / n:.2f} n on" if ahead_from else "not even at the largest k"
    print(f"\nSS is the faster {found}. The paper finds about 0.33 n.")


def main(rows: int = 600, repeats: int = 7) -> None:
    print("Table 1: iterations for a polynomial of k terms through the square root.\n")
    print(HEADER, " absolute sum")
    for printed in SQUARE_ROOT:
        problems = square_root(*printed[:2])
        least = ll.solve(problems[0], "seneta-steiger").objective
        print(f"{line(problems, printed, repeats)}  {least:.10g}")
    print(f"\nTables 2 and 3: iterations on Pareto data, summed over {SAMPLES} samples.\n")
    print(HEADER)
    for printed in PARETO:
        print(line(pareto(*printed[:2]), printed, repeats))
    crossover(rows, repeats)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=600, help="of the last table, at least 10")
    if (rows := parser.parse_args().rows) < 10:
        parser.error("--rows must be at least 10")
    main(rows)
