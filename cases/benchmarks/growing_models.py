"""Models from other fields. `times` multiplies the number of rows."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

import lad_lp as ll
from cases.benchmarks.common_models import Stated, correlated, dummies


def margins(rng: Generator, times: int) -> Stated:
    """An input-output table, changed as little as brings it to new margins."""
    side = round(150 * times**0.5)
    true = rng.lognormal(2, 1, side**2)
    old = true * rng.lognormal(0, 0.1, side**2)
    sums = sp.vstack([dummies(codes).T for codes in np.divmod(np.arange(side**2), side)], "csr")
    cells = ll.Variable(side**2)
    return ll.l1((cells - old) / old), [sums @ cells == sums @ true, cells >= 0]


def error_budget(rng: Generator, times: int) -> Stated:
    """The smallest coefficients whose error is within a bound."""
    X, noise = correlated(rng, 20_000 * times, 20), rng.standard_t(3, 20_000 * times)
    b = ll.Variable(20)
    return ll.l1(b), [ll.l1(X[:, :5].sum(1) + noise - X @ b) <= 1.1 * np.abs(noise).sum()]


def survey(rng: Generator, times: int) -> Stated:
    """Weights for a sample, as near to 1 as keeps thirty means close to the census."""
    X = correlated(rng, 4_000 * times, 30) + 0.05
    w = ll.Variable(len(X))
    balanced = ll.linf((X.T / len(X)) @ w) <= 0.005
    return ll.l1(w - 1), [balanced, w.sum() == len(X), w >= 0.3, w <= 3]


def pipes(rng: Generator, times: int) -> Stated:
    """Metered flows in a water network, reconciled so that each junction balances."""
    count = 2_000 * times
    start = np.repeat(np.arange(count), 2)
    end = (start + rng.integers(1, 12, len(start))) % count
    balance = sp.csr_array((dummies(start) - dummies(np.append(end, count - 1))[:-1]).T)
    true = rng.uniform(1, 9, len(start))
    metered = true + 0.1 * rng.standard_t(1.5, len(start))
    flow = ll.Variable(len(start))
    weights = rng.uniform(1, 3, len(start))
    return ll.l1(weights * (flow - metered)), [balance @ flow == balance @ true, flow >= 0]


def dose(rng: Generator, times: int) -> Stated:
    """A radiotherapy plan: beams that cover a tumour, and spare the tissue round it."""
    u, v = rng.uniform(-1, 1, (2, 4_000 * times, 1))
    angle, offset = (
        np.repeat(np.arange(10), 15) * np.pi / 10,
        np.tile(np.linspace(-0.5, 0.5, 15), 10),
    )
    across = u * np.cos(angle) + v * np.sin(angle) - offset
    D = sp.csr_array(np.exp(-((across / 0.05) ** 2)) * (np.abs(across) < 0.12))
    tumour = (np.hypot(u, v) < 0.45).ravel() & (np.hypot(u - 0.2, v) > 0.15).ravel()
    beams = ll.Variable(150)
    loss = ll.asymmetric(60 - D[tumour] @ beams, 8, 2) + ll.asymmetric(
        D[~tumour] @ beams - 20, 1, 0
    )
    return loss, [beams >= 0]


def levelling(rng: Generator, times: int) -> Stated:
    """Heights along a railway, from differences between nearby marks, some of them misread."""
    count = 3_000 * times
    here = np.repeat(np.arange(count - 20), 4)
    there = np.append(here + rng.integers(1, 21, len(here)), count - 1)
    A = dummies(there)[:-1] - dummies(np.append(here, count - 1))[:-1]
    y = A @ np.cumsum(rng.normal(size=count)) + 0.01 * rng.standard_cauchy(len(here))
    height = ll.Variable(count)
    return ll.l1(y - A @ height), [height[0] == 0]


def unmixing(rng: Generator, times: int) -> Stated:
    """A spectrum with cosmic rays, as a non-negative mixture from a library of 200."""
    t = np.linspace(0, 1, 2_000 * times)[:, None]
    peaks = rng.random((3, 200)), rng.uniform(0.005, 0.05, (3, 200))
    library = sum(1 / (1 + ((t - c) / w) ** 2) for c, w in zip(*peaks, strict=True))
    y = library[:, :8] @ rng.random(8) + 0.01 * rng.standard_t(2, len(t))
    shares = ll.Variable(200)
    return ll.l1(y - library @ shares), [shares >= 0]


def thrust(rng: Generator, times: int) -> Stated:
    """The least fuel that keeps a satellite in its box against a drift."""
    n = 2_000 * times
    drift = 0.01 * (np.sin(np.arange(n) / 40) + rng.normal(size=n))
    place, speed, burn = ll.Variable(n + 1), ll.Variable(n + 1), ll.Variable(n)
    motion = [ll.diff(place) == speed[:-1], ll.diff(speed) == burn + drift]
    return ll.l1(burn), [*motion, place <= 1, place >= -1, burn <= 0.05, burn >= -0.05]


def discount(rng: Generator, times: int) -> Stated:
    """Falling discount factors for 120 quarters, from the quoted prices of bonds."""
    quarter, n = np.arange(120), 1_500 * times
    last = rng.integers(0, 120, (n, 1))
    flows = rng.uniform(0, 2, (n, 1)) * (quarter <= last) + 100 * (quarter == last)
    price = flows @ np.exp(-0.008 * (quarter + 1)) + 0.2 * rng.standard_t(2, n)
    d = ll.Variable(120)
    return ll.l1(price - flows @ d) + 500 * ll.l1(ll.diff(d, 2)), [ll.diff(d) <= 0, d[0] <= 1]


def seasons(rng: Generator, times: int) -> Stated:
    """Hourly demand as a broken line and a daily pattern."""
    hour = np.arange(5_000 * times)
    y = np.sin(hour / 700) + np.cos(hour * np.pi / 12) + 0.2 * rng.standard_t(2, len(hour))
    level, daily = ll.Variable(len(y)), ll.Variable(24)
    loss = ll.l1(y - level - dummies(hour % 24) @ daily) + 100 * ll.l1(ll.diff(level, 2))
    return loss, [daily.sum() == 0]


def flatness(rng: Generator, times: int) -> Stated:
    """The thinnest zone round a polynomial surface that holds every point of a scan."""
    u, v = rng.uniform(-1, 1, (2, 20_000 * times))
    V = np.polynomial.legendre.legvander2d(u, v, (4, 4))
    z = np.hypot(u, v - 0.3) + rng.uniform(-0.01, 0.01, len(u))
    return ll.linf(z - V @ ll.Variable(25)), []


def ratings(rng: Generator, times: int) -> Stated:
    """The effects of raters and of 100 films, shrunk towards 0, from whole numbers of stars."""
    n, raters = 10_000 * times, 500 * times
    who, film = np.arange(n) % raters, rng.integers(0, 100, n)
    stars = 3 + 0.5 * rng.normal(size=raters)[who] + rng.normal(size=100)[film] + rng.normal(size=n)
    mean, kind, good = ll.Variable(), ll.Variable(raters), ll.Variable(100)
    misses = stars.round().clip(1, 5) - mean - dummies(who) @ kind - dummies(film) @ good
    return ll.l1(misses) + 1.5 * ll.l1(kind) + 1.5 * ll.l1(good), []


GROWING = {
    model.__name__: model
    for model in (
        margins, error_budget, survey, pipes, dose, levelling, unmixing, thrust, discount, seasons,
        flatness, ratings,
    )
}  # fmt: skip
