"""Twenty models that people write. Each gives a loss to minimise, and a list of constraints."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from scipy.interpolate import BSpline

import lad_lp as ll

Stated = tuple[Any, list[Any]]


def correlated(rng: Generator, n: int, k: int, rho: float = 0.5) -> np.ndarray:
    """Normal columns whose correlation falls off as rho to the power of their distance."""
    X = rng.standard_normal((n, k))
    for j in range(1, k):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    return X


def dummies(codes: np.ndarray) -> sp.csr_array:
    return sp.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))


def splines(x: np.ndarray, knots: int, derivative: int = 0) -> sp.csr_array:
    """A cubic B-spline basis on [0, 1], or a derivative of it."""
    t = np.r_[[0.0] * 3, np.linspace(0, 1, knots + 2), [1.0] * 3]
    return sp.csr_array(BSpline(t, np.eye(knots + 4), 3)(x, derivative))


def differences(n: int) -> sp.dia_array:
    return sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))


def grid_gradient(side: int) -> sp.csr_array:
    eye, step = sp.eye_array(side), differences(side)
    return sp.csr_array(sp.vstack([sp.kron(eye, step), sp.kron(step, eye)]))


def blobs(rng: Generator, side: int) -> np.ndarray:
    u, v = np.meshgrid(*2 * [np.linspace(0, 1, side)])
    discs = rng.uniform([0.2, 0.2, 0.05, -1], [0.8, 0.8, 0.3, 1], (8, 4))
    return sum(h * (np.hypot(u - a, v - b) < r) for a, b, r, h in discs).ravel()


def returns(rng: Generator, days: int, assets: int) -> np.ndarray:
    factors = rng.standard_t(4, (days, 5)) @ rng.uniform(0, 0.006, (5, assets))
    return rng.normal(5e-4, 3e-4, assets) + factors + 0.01 * rng.standard_t(4, (days, assets))


def lasso(rng: Generator, n: int, k: int) -> Stated:
    """L1-penalised quantile regression; about 20 coefficients matter."""
    X = correlated(rng, n, k)
    y = X[:, rng.choice(k, 20, replace=False)] @ rng.uniform(1, 2, 20) + rng.standard_t(3, n)
    a, b = ll.Variable(), ll.Variable(k)
    return ll.pinball(y - a - X @ b, 0.3) + 0.35 * np.sqrt(n * np.log(k)) * ll.l1(b), []


def budget(rng: Generator) -> Stated:
    """The lasso as a constraint."""
    X = correlated(rng, 5_000, 100)
    b = ll.Variable(100)
    return ll.l1(X[:, :10].sum(1) + rng.standard_t(3, 5_000) - X @ b), [ll.l1(b) <= 8]


def dantzig(rng: Generator) -> Stated:
    X = correlated(rng, 150, 500) / np.sqrt(150)
    y = X[:, ::50].sum(1) + 0.05 * rng.standard_normal(150)
    b = ll.Variable(500)
    return ll.l1(b), [ll.linf(X.T @ y - (X.T @ X) @ b) <= 0.15]


def svm(rng: Generator) -> Stated:
    """A hinge loss with an L1 penalty."""
    X = correlated(rng, 5_000, 100)
    label = np.sign(X[:, :10].sum(1) + 2 * rng.standard_normal(5_000))
    b = ll.Variable(100)
    return ll.asymmetric(1 - (label[:, None] * X) @ b, 1, 0) + 20 * ll.l1(b), []


def sheaf(rng: Generator) -> Stated:
    """Nine quantile planes that do not cross on the data."""
    X = np.c_[np.ones(2_000), rng.lognormal(0, 0.8, (2_000, 7))]
    y = X.sum(1) + X[:, 1] * rng.standard_normal(2_000)
    b = [ll.Variable(8) for _ in range(9)]
    loss = sum(ll.pinball(y - X @ b[i], (i + 1) / 10) for i in range(9))
    return loss, [X @ (b[i + 1] - b[i]) >= 0 for i in range(8)]


def growth(rng: Generator) -> Stated:
    """A growth chart: a quantile spline that rises and is concave on a grid."""
    x, grid = rng.random(20_000), np.linspace(0, 1, 1_000)
    y = np.sqrt(x) * (1 + 0.2 * rng.standard_normal(len(x)))
    b = ll.Variable(44)
    shape = [splines(grid, 40, 1) @ b >= 0, splines(grid, 40, 2) @ b <= 0]
    return ll.pinball(y - splines(x, 40) @ b, 0.9), shape


def isotonic(rng: Generator) -> Stated:
    y = np.sqrt(np.linspace(0, 1, 50_000)) + 0.2 * rng.standard_t(3, 50_000)
    b = ll.Variable(len(y))
    return ll.l1(y - b), [ll.diff(b) >= 0]


def convex(rng: Generator) -> Stated:
    y = np.linspace(-1, 2, 5_000) ** 2 + 0.3 * rng.standard_t(3, 5_000)
    b = ll.Variable(len(y))
    return ll.l1(y - b), [ll.diff(b, 2) >= 0]


def frontier(rng: Generator) -> Stated:
    """A concave production frontier in three inputs: one inequality for each pair of firms."""
    n = 150
    X = rng.uniform(1, 10, (n, 3))
    y = X.prod(1) ** 0.27 + 0.5 * rng.standard_normal(n)
    i, j = np.nonzero(1 - np.eye(n))
    value, slopes = ll.Variable(n), [ll.Variable(n) for _ in range(3)]
    rise = sum((sp.diags_array(X[j, d] - X[i, d]) @ dummies(i)) @ slopes[d] for d in range(3))
    concave = (dummies(j) - dummies(i)) @ value <= rise
    return ll.pinball(y - value, 0.9), [concave, *[s >= 0 for s in slopes]]


def baseline(rng: Generator) -> Stated:
    """The drift under a sensor's peaks: quantile trend filtering with third differences."""
    t = np.linspace(0, 1, 20_000)
    peaks = sum(np.exp(-(((t - c) / 0.002) ** 2)) for c in rng.random(40))
    y = np.sin(9 * t) + 3 * peaks + 0.1 * rng.standard_normal(len(t))
    b = ll.Variable(len(y))
    return ll.pinball(y - b, 0.1) + 1e5 * ll.l1(ll.diff(b, 3)), []


def image(rng: Generator) -> Stated:
    """Total-variation denoising of salt-and-pepper noise."""
    y = blobs(rng, 128) + 0.05 * rng.standard_normal(128**2)
    y = np.where(rng.random(len(y)) < 0.1, rng.choice([-2.0, 2.0], len(y)), y)
    b = ll.Variable(len(y))
    return ll.l1(y - b) + 0.7 * ll.l1(grid_gradient(128) @ b), []


def tomography(rng: Generator) -> Stated:
    """Travel times of straight rays, some of them blunders, through a blocky medium."""
    side, rays = 32, 3_000
    ends = rng.random((2, rays, 1))
    s = np.linspace(0, 1, 200, endpoint=False)
    across, along = (side * (ends[0] + s * (ends[1] - ends[0]))).astype(int), (side * s).astype(int)
    cells = np.where(np.arange(rays)[:, None] % 2, across * side + along, along * side + across)
    A = sp.csr_array(
        (np.full(cells.size, side / 200), (np.repeat(np.arange(rays), 200), cells.ravel()))
    )
    y = A @ (3 + blobs(rng, side)) + 0.05 * rng.standard_cauchy(rays)
    b = ll.Variable(side**2)
    return ll.l1(y - A @ b) + 0.5 * ll.l1(grid_gradient(side) @ b), [b >= 0]


def deconvolution(rng: Generator) -> Stated:
    """Sparse spikes under a Ricker wavelet."""
    n, t = 5_000, np.arange(-20, 21) / 5
    W = sp.csr_array(
        sp.diags_array((1 - t**2) * np.exp(-(t**2) / 2), offsets=range(-20, 21), shape=(n, n))
    )
    y = W @ (rng.standard_normal(n) * (rng.random(n) < 0.02)) + 0.02 * rng.standard_t(2, n)
    b = ll.Variable(n)
    return ll.l1(y - W @ b) + ll.l1(b), []


def lowpass(rng: Generator) -> Stated:
    """A minimax filter of 301 taps, with a cap on its gain in the transition band."""
    w, edge = np.linspace(0, np.pi, 5_000), rng.uniform(0.8, 1.2)
    C = np.cos(np.outer(w, np.arange(151)))
    free = (w > edge) & (w < edge + 0.06)
    b = ll.Variable(151)
    return ll.linf(C[~free] @ b - 1.0 * (w[~free] <= edge)), [ll.linf(C[free] @ b) <= 1]


def calibration(rng: Generator) -> Stated:
    """A monotone minimax polynomial."""
    x = np.linspace(-1, 1, 5_000)
    V = np.polynomial.chebyshev.chebvander(x, 13)
    b = ll.Variable(14)
    y = np.tanh(rng.uniform(6, 9) * x) + rng.uniform(-0.01, 0.01, len(x))
    return ll.linf(y - V @ b), [np.diff(V, axis=0) @ b >= 0]


def shortfall(rng: Generator) -> Stated:
    """The long-only portfolio of least 95% conditional value at risk."""
    R = returns(rng, 10_000, 100)
    w, level = ll.Variable(100), ll.Variable()
    loss = level + ll.asymmetric(-R @ w - level, 1 / (0.05 * len(R)), 0)
    return loss, [w >= 0, w <= 0.1, w.sum() == 1, R.mean(0) @ w >= np.median(R.mean(0))]


def tracking(rng: Generator) -> Stated:
    """Index tracking with a limit on turnover."""
    R = returns(rng, 750, 300)
    index, held = R @ rng.dirichlet(np.ones(300)), rng.dirichlet(np.full(300, 0.1))
    w = ll.Variable(300)
    return ll.l1(index - R @ w), [w >= 0, w.sum() == 1, ll.l1(w - held) <= 0.5]


def panel(rng: Generator) -> Stated:
    """Ten years of 10,000 firms: firm effects, year effects and five regressors."""
    firm, year = np.divmod(np.arange(100_000), 10)
    X = rng.standard_normal((len(firm), 5))
    y = X.sum(1) + rng.normal(size=10_000)[firm] + 0.1 * year + rng.standard_t(3, len(firm))
    A = sp.csr_array(sp.hstack([X, dummies(firm), dummies(year)[:, 1:]]))
    return ll.pinball(y - A @ ll.Variable(A.shape[1]), 0.75), []


def dense(rng: Generator) -> Stated:
    X = correlated(rng, 10_000, 500)
    return ll.l1(X.sum(1) + rng.standard_t(3, len(X)) - X @ ll.Variable(500)), []


MODELS = {
    "lasso-wide": lambda rng: lasso(rng, 300, 5_000),
    "lasso-tall": lambda rng: lasso(rng, 5_000, 500),
    **{
        model.__name__: model
        for model in (
            budget, dantzig, svm, sheaf, growth, isotonic, convex, frontier, baseline, image,
            tomography, deconvolution, lowpass, calibration, shortfall, tracking, panel, dense,
        )
    },
}  # fmt: skip
