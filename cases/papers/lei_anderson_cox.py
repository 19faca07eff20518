"""Lei, Anderson and Cox (2001), "A robust algorithm for least absolute deviations curve fitting":
the experiment of table 5. The data of table 4 are not public.

python cases/papers/lei_anderson_cox.py [--samples 20]
"""

import argparse
import time

import numpy as np
from scipy.interpolate import BSpline

import lad_lp as ll

SOLVERS = ("lei-anderson-cox", "barrodale-roberts")

# For each number of interior knots, the paper's iterations and seconds for those two methods.
PAPER = {
    50: (82, 143, 4.0, 58.7),
    56: (105, 165, 5.2, 85.8),
    62: (113, 190, 6.1, 110.2),
    68: (131, 189, 7.6, 110.4),
    74: (121, 223, 7.8, 157.9),
    80: (132, 216, 9.2, 163.2),
    86: (155, 245, 11.8, 209.8),
    92: (173, 252, 14.0, 241.8),
    98: (153, 272, 13.6, 292.6),
}


def problem(knots: int, seed: int) -> ll.Problem:
    """A cubic spline with evenly spaced knots, through 1,200 values of log(x) plus normal noise."""
    x = np.linspace(1, 10, 1200)
    t = np.r_[[1.0] * 3, np.linspace(1, 10, knots + 2), [10.0] * 3]
    y = np.log(x) + np.random.default_rng(seed).normal(size=len(x))
    return ll.Problem(BSpline.design_matrix(x, t, 3), y)


def measure(knots: int, solver: str, samples: int) -> tuple[float, float]:
    """The mean iterations and seconds."""
    problems = [problem(knots, seed) for seed in range(samples)]
    began = time.process_time()
    solutions = [ll.solve(each, solver) for each in problems]
    seconds = time.process_time() - began
    if not all(solution.certificate.ok for solution in solutions):
        raise SystemExit(f"{solver} did not prove an optimum with {knots} knots")
    return float(np.mean([solution.iterations for solution in solutions])), seconds / samples


def main(samples: int = 20) -> None:
    print(f"Ours are means of {samples} samples of the noise, and the paper's are from one.")
    print("BR's iterations include the k of its first stage.\n")
    print("knots    k    LAC  paper's     BR  paper's  BR less k  BR's time over LAC's  paper's")
    for solver in SOLVERS:  # Load the kernels before the clock runs.
        measure(50, solver, 1)
    for knots, (their_new, their_old, their_new_time, their_old_time) in PAPER.items():
        (new, new_time), (old, old_time) = (measure(knots, solver, samples) for solver in SOLVERS)
        k = knots + 4
        print(
            f"{knots:>5}{k:>5}{new:>7.0f}{their_new:>9}{old:>7.0f}{their_old:>9}{old - k:>11.0f}"
            f"{old_time / max(new_time, 1e-9):>22.1f}{their_old_time / their_new_time:>9.1f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=20)
    main(max(parser.parse_args().samples, 1))
