"""de Leeuw (2020), "Least squares absolute value regression": the example of section 5.

python cases/papers/de_leeuw.py [--starts 10000]
"""

import argparse
from pathlib import Path

import numpy as np

import lad_lp as ll

DATA = Path(__file__).parents[1] / "data" / "lsav_example.csv"
EYE, J = np.eye(100), np.full((100, 100), 0.01)
METRICS = {"I": EYE, "I - J": EYE - J, "J": J, "I - J/10": EYE - J / 10}

# U, smoothing, and what the paper prints: iterations, `fit` and coefficients.
RUNS = [
    ("I", 0, 9, 206.3130879, (-0.1622327034, 0.6129614600, -0.7084470791)),
    ("I - J", 0, 43, 191.9953506, (-0.04948153991, 0.29629558863, -0.38235452484)),
    ("J", 0, 8, 7.586411332e-05, (0.7054162027, 0.7150844044, 0.7194001311)),
    ("I", 0.01, 16, 203.7819617, (-0.2235170501, 0.4705989074, -0.8189051625)),
    ("I - J", 0.01, 31, 191.6119645, (-0.07636611408, 0.26077579119, -0.45976021741)),
    ("J", 0.01, 8, 0.0001052784261, (0.6938729954, 0.7085052814, 0.7131573295)),
]
SEARCHES = [("I", 0, "7"), ("I - J/10", 0, "no count"), ("I", 0.01, "no count")]


def single_runs(X: np.ndarray, z: np.ndarray) -> None:
    print("From (1, 1, 1). The paper's `fit` is the loss of the iterate before the last.\n")
    print("U      smoothing  iterations  paper's  loss before last     paper's fit  coef differ by")
    for name, smoothing, iterations, printed, coef in RUNS:
        fit = ll.lsav(X, z, METRICS[name], smoothing=smoothing)
        print(
            f"{name:<7}{smoothing:>9}{fit.iterations:>12}{iterations:>9}{fit.history[-2]:>18.10g}"
            f"{printed:>16.10g}{np.abs(fit.coef - coef).max():>16.0e}"
        )


def searches(X: np.ndarray, z: np.ndarray, count: int) -> None:
    print(f"\nFrom {count} starts whose entries are squared normals (the paper has 10000).\n")
    print("U         smoothing  minima   paper's   least loss  reached by  commonest loss")
    starts = np.random.default_rng(0).normal(size=(count, 3)) ** 2
    for name, smoothing, claimed in SEARCHES:
        minima = ll.lsav(X, z, METRICS[name], smoothing=smoothing, start=starts).minima
        commonest = max(minima, key=lambda minimum: minimum.runs)
        print(
            f"{name:<10}{smoothing:>9}{len(minima):>8}{claimed:>10}{minima[0].loss:>13.10g}"
            f"{minima[0].runs / count:>12.0%}{commonest.loss:>16.10g}"
        )


def main(starts: int = 1000) -> None:
    data = np.loadtxt(DATA, delimiter=",", skiprows=1)
    X, z = data[:, :3], data[:, 3]
    single_runs(X, z)
    searches(X, z, starts)
    print("\nThe global minimum for U = I, by the enumeration that the paper proposes:")
    print(ll.lsav(X, z, exact=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=1000)
    main(parser.parse_args().starts)
