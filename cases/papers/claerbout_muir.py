"""Claerbout and Muir (1973), "Robust modeling with erratic data": what its algorithm takes.

Table 1 has one set of "pseudorandom points" of each size. These are uniform in a square. The
paper's figures of fits are the worked examples in cases/.

python cases/papers/claerbout_muir.py
"""

import numpy as np

import lad_lp as ll

RULES = ("claerbout-muir", "claerbout-muir-fifo")
PRINTED = {16: 4, 32: 4, 64: 3, 128: 5, 256: 5, 512: 7, 1024: 6, 2048: 8}
ROWS, UNKNOWNS, NUDGE = 200, (2, 5, 10, 20), 1e-3


def solved(problem: ll.Problem, rule: str, start: ll.Solution | None = None) -> ll.Solution:
    solution = ll.solve(problem, rule, start=start)
    if not solution.certificate.ok:
        raise SystemExit(f"{rule} left a problem unproved")
    return solution


def iterations(n: int, k: int, samples: int) -> np.ndarray:
    """Each rule's mean from a cold start, and then from that solution once y has been nudged."""
    rng, counts = np.random.default_rng([n, k]), np.zeros((2, len(RULES)))
    for _ in range(samples):
        A, y = np.column_stack([np.ones(n), rng.random((n, k - 1))]), rng.random(n)
        problem, nudged = ll.Problem(A, y), ll.Problem(A, y + NUDGE * rng.normal(size=n))
        for j, rule in enumerate(RULES):
            cold = solved(problem, rule)
            counts[:, j] += cold.iterations, solved(nudged, rule, cold).iterations
    return counts / samples


def main(samples: int = 100) -> None:
    print(f"Table 1: iterations for a straight line, as means of {samples} samples.\n")
    print("   n  paper's  gradient  oldest out")
    for n, printed in PRINTED.items():
        gradient, oldest = iterations(n, 2, samples)[0]
        print(f"{n:>4}{printed:>9}{gradient:>10.1f}{oldest:>12.1f}")
    print(f"\nWith {ROWS} rows. The paper finds about 3 k iterations typical.")
    print(f"A warm start follows a change in y of about {NUDGE:g}.\n")
    print("   k  paper's  gradient  oldest out  warm gradient  warm oldest out")
    for k in UNKNOWNS:
        cold, warm = iterations(ROWS, k, samples)
        print(f"{k:>4}{3 * k:>9}{cold[0]:>10.1f}{cold[1]:>12.1f}{warm[0]:>15.1f}{warm[1]:>17.1f}")


if __name__ == "__main__":
    main()
