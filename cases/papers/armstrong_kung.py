"""Armstrong and Kung (1978), Algorithm AS 132: the iterations in Table 1.

The paper has one sample of each size and does not say how it was drawn. These are a line through
uniform x, with normal noise.

python cases/papers/armstrong_kung.py
"""

import numpy as np

import lad_lp as ll

PRINTED = {50: 3, 100: 6, 150: 5, 200: 5, 250: 2, 300: 3, 350: 3, 400: 3, 450: 5, 500: 3}


def iterations(n: int, samples: int, method: str) -> np.ndarray:
    rng, counts = np.random.default_rng(n), []
    for _ in range(samples):
        x = rng.random(n)
        fit = ll.lad(np.column_stack([np.ones(n), x]), 1 + x + rng.normal(size=n), solver=method)
        if not fit.certificate.ok:
            raise SystemExit(f"{method} left a problem unproved")
        counts.append(fit.solution.iterations)
    return np.array(counts)


def main(samples: int = 100) -> None:
    print(f"Iterations for a straight line, over {samples} samples of each size.\n")
    print("   n  paper's  mean  least  most  Barrodale-Roberts's mean")
    for n, printed in PRINTED.items():
        ours, general = (iterations(n, samples, m) for m in ("armstrong-kung", "barrodale-roberts"))
        spread = f"{ours.mean():>6.1f}{ours.min():>7}{ours.max():>6}"
        print(f"{n:>4}{printed:>9}{spread}{general.mean():>26.1f}")


if __name__ == "__main__":
    main()
