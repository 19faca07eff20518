"""Seeded tall problems whose sample misleads: a design, a response, slopes and constraints."""

import numpy as np


def gaussian(rng, n, k):
    X = rng.standard_normal((n, k))
    X[:, 0] = 1
    return X


def rare_dummies(rng, n, k):
    X = gaussian(rng, n, k + 2)
    for j in range(max(k // 2, 1), k + 2):
        X[:, j] = 0
        X[rng.choice(n, rng.choice([1, 3, 20])), j] = 1
    return X


def factor(rng, n, k):
    """Every level beside an intercept, and levels of very unequal sizes."""
    level = np.minimum(rng.geometric(0.6, n), k + 2)
    return np.column_stack([np.ones(n), np.eye(k + 3)[level][:, 1:]])


def small_integers(rng, n, k):
    return np.column_stack([np.ones(n), rng.integers(0, 4, (n, k))])


def wild_rows(rng, n, k):
    X = gaussian(rng, n, k + 1)
    X[rng.choice(n, rng.choice([2, 30])), 1:] *= 10.0 ** rng.integers(2, 9)
    return X


def heavy_tails(rng, n, k):
    return np.column_stack([np.ones(n), rng.standard_cauchy((n, k))])


def shifted(rng, n, k):
    X = gaussian(rng, n, k + 1)
    X[:, 1:] = (X[:, 1:] + 10.0 ** rng.integers(0, 7, k)) * 10.0 ** rng.integers(-9, 9, k)
    return X


def polynomial(rng, n, k):
    return np.vander(np.linspace(0, 1, n), min(k + 1, 7), increasing=True)


def dependent(rng, n, k):
    X = small_integers(rng, n, k + 1)
    return np.column_stack([X, X[:, 1] - 2 * X[:, 2], np.zeros(n)])


def mostly_zero(rng, n, k):
    return rng.standard_normal((n, k)) * (rng.random((n, k)) < 0.02)


DESIGNS = (
    gaussian, rare_dummies, factor, small_integers, wild_rows, heavy_tails, shifted, polynomial,
    dependent, mostly_zero,
)  # fmt: skip

RESPONSES = {
    "smooth": lambda rng, fit: fit + rng.standard_t(2, len(fit)),
    "rounded": lambda rng, fit: np.round(fit + rng.standard_normal(len(fit))),
    "zero-inflated": lambda rng, fit: np.maximum(fit + rng.standard_normal(len(fit)), 0),
    "binary": lambda rng, fit: 1.0 * (fit + rng.standard_normal(len(fit)) > 0),
    "mostly exact": lambda rng, fit: fit + (rng.random(len(fit)) < 0.3) * rng.normal(size=len(fit)),
    "exact": lambda rng, fit: fit,
    "two clumps": lambda rng, fit: fit + rng.choice([-50, 50], len(fit)) + rng.random(len(fit)),
    "blunders": lambda rng, fit: fit + rng.random(len(fit)) + 1e30 * (rng.random(len(fit)) < 3e-4),
    "fanning": lambda rng, fit: fit + np.geomspace(1e-4, 1e2, len(fit)) * rng.normal(size=len(fit)),
}  # fmt: skip


def weights_for(rng, n):
    choices = [rng.integers(0, 3, n), rng.lognormal(0, 3, n), 1 + 1e6 * (rng.random(n) < 3 / n)]
    return choices[rng.integers(3)] if rng.random() < 0.3 else None


def constraints_for(rng, X):
    """Options of `quantile` that 0 satisfies."""
    k = X.shape[1]
    size = np.abs(X[:200]).mean(axis=0) + (np.abs(X[:200]).sum(axis=0) == 0)
    choices = [
        {"bounds": (0, None)},
        {"A_eq": size[None], "b_eq": [0.0]},
        {"A_ub": size * rng.standard_normal((30, k)), "b_ub": rng.random(30)},
        {"A_ub": -X, "b_ub": np.zeros(len(X))},
    ]
    return choices[rng.integers(4)] if rng.random() < 0.3 else {}


def draw(seed, n):
    """The case's name, and arguments for `quantile`. 90 seeds in a row give every pair."""
    rng = np.random.default_rng(seed)
    design, response = DESIGNS[seed % len(DESIGNS)], list(RESPONSES)[seed % len(RESPONSES)]
    X = design(rng, n, int(rng.integers(1, 9)))
    scale = 2.0 ** -np.frexp(np.median(np.abs(X), axis=0))[1]
    y = RESPONSES[response](rng, X @ (rng.integers(-2, 3, X.shape[1]) * scale))
    if rng.random() < 0.3:
        order = np.argsort(y, kind="stable")
        X, y = X[order], y[order]
    tau = rng.choice([0.5, 0.5, 0.25, 0.9, 0.99, 0.001])
    options = {"X": X, "y": y, "tau": tau, "weights": weights_for(rng, n)}
    return f"{design.__name__}, {response}", options | constraints_for(rng, X)
