import itertools

import numpy as np
import pytest
from scipy import sparse

import lad_lp as ll
from lad_lp.core.rows import Rows
from lad_lp.methods.parametric import loop
from lad_lp.methods.parametric.family import Family
from lad_lp.solving.paths import trace

MOVES = ["level", "weight", "cost", "constant", "bound", "all"]
DATA = ["smooth", "whole", "decimal", "scaled", "dependent", "sparse", "tall"]


def draw(moves, data, seed):
    """Rows with ties, constraints and a linear term, of which some part moves from t = 0 to 1."""
    rng = np.random.default_rng([seed, MOVES.index(moves), DATA.index(data)])
    n, k = int(rng.integers(1, 40)), int(rng.integers(1, 7))
    n, k = {"sparse": (90, 45), "tall": (600, k)}.get(data, (n, k))
    tied = data in ("whole", "decimal", "dependent") or (data != "smooth" and seed % 2)

    def numbers(*shape):
        values = rng.integers(-2, 3, shape) * 1.0 if tied else rng.normal(size=shape)
        return values / 10 + 0.3 * (values > 0) if data == "decimal" else values

    walls = int(rng.integers(moves == "bound", 6))
    A, y = numbers(n + walls + 1, k), numbers(n + walls + 1)
    if data == "sparse":
        A *= rng.random(A.shape) < 0.07
    if data == "dependent":
        A = np.column_stack([A, A[:, 0] - A[:, -1]])
    up, down, rates = np.ones(len(y)), np.ones(len(y)), np.zeros((3, len(y)))
    up[n:-1], down[n:-1] = np.where(rng.random(walls) < 0.2, np.inf, 0.0), np.inf
    y[n:-1] = np.where(up[n:-1] == 0, np.abs(y[n:-1]), 0.0)
    up[-1] = rng.choice([0.0, 0.25])
    down[-1] = -up[-1]
    w = rng.integers(0, 3, n) if seed % 3 == 0 else np.ones(n)
    up[:n] = down[:n] = w
    if moves in ("level", "all"):
        up[:n], rates[1, :n], rates[2, :n] = 0.0, w, -w
    if moves == "weight":
        up[: n // 2] = down[: n // 2] = 0.0
        rates[1:, : n // 2] = 8.0
    if moves in ("cost", "all"):
        rates[1, -1], rates[2, -1] = n / 2, -n / 2
    if moves in ("constant", "all"):
        rates[0, :n] = numbers(n)
    if moves in ("bound", "all"):
        rates[0, n:-1] = 4 * numbers(walls)
    if data == "scaled":
        by_row = 10.0 ** rng.integers(-3, 4, len(y))
        by_row[n:-1] = 10.0 ** rng.integers(-12, 13, walls)
        A *= by_row[:, None] * 10.0 ** rng.integers(-8, 9, k)
        y, rates[0] = y * by_row, rates[0] * by_row
    return Family.of(Rows.of(sparse.csr_array(A) if data == "sparse" else A, y, up, down), *rates)


def assert_optimal(rows, x):
    fresh = ll.solve(ll.Problem(*rows))
    if np.isnan(x).any():
        assert fresh.status in ("infeasible", "unbounded")
        return
    assert fresh.status == "optimal"
    r, terms = rows.y - rows.A @ x, np.abs(rows.y) + abs(rows.A) @ np.abs(x)
    slopes = np.where(r > 0, rows.up, -rows.down)
    hard = np.isinf(slopes)
    assert (np.abs(r) <= 1e-10 * terms + 1e-13 * np.median(terms) + 1e-14)[hard].all()
    error = 1e-12 * np.abs(slopes[~hard]) @ terms[~hard] + 1e-12
    assert slopes[~hard] @ r[~hard] == pytest.approx(fresh.objective, rel=1e-10, abs=error)


def check(family, low=0.0, high=1.0, most=12):
    """The path's own points are optimal between its breaks, and from either side at them."""
    breaks, x, _ = path = trace(family, low, high)
    assert breaks[0] == low and breaks[-1] == high and (np.diff(breaks) >= 0).all()
    exists = ~np.isnan(x[:, 0, 0])
    chosen = {0, len(x) - 1, *np.random.default_rng(0).permutation(len(x))[:most].tolist()}
    for i, share in itertools.product(chosen, (0.0, 0.37, 1.0)):
        # At the edge of the values that have an optimum, rounding decides whether there is one.
        inner = 0 <= i + 2 * share - 1 < len(x) and exists[int(i + 2 * share - 1)]
        if breaks[i] < breaks[i + 1] and (share == 0.37 or exists[i]):
            share = share if inner else min(max(share, 1e-6), 1 - 1e-6)
            t = (1 - share) * breaks[i] + share * breaks[i + 1]
            assert_optimal(family.at(t), x[i, 0] + t * x[i, 1:].sum(axis=0))
    return path


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("moves", MOVES)
def test_a_path_is_optimal_at_and_between_its_breaks(moves, data):
    for seed in range(2 if data in ("sparse", "tall") else 6):
        check(draw(moves, data, seed))


def levels(X, y):
    return Family.of(Rows.of(X, y, 0.0, 1.0), up=1.0, down=-1.0)


def test_tall_data_are_walked_on_a_band_of_rows(monkeypatch):
    rng, sizes, advance = np.random.default_rng(0), [], loop.advance
    X = np.column_stack([np.ones(8000), rng.normal(size=(8000, 2))])

    def counted(engine, now, *rest):
        sizes.append(len(now.r))
        return advance(engine, now, *rest)

    monkeypatch.setattr(loop, "advance", counted)
    check(levels(X, X.sum(axis=1) + rng.standard_t(2, 8000)))
    assert np.mean(sizes) < 2000


@pytest.mark.parametrize("kind", ["zeros", "counts", "exact"])
def test_thousands_of_rows_on_one_fit_are_passed(kind):
    rng = np.random.default_rng(1)
    X = np.column_stack([np.ones(3000), rng.normal(size=(3000, 2))])
    y = {
        "zeros": np.maximum(rng.normal(size=3000), 0),
        "counts": rng.poisson(2, 3000),
        "exact": X @ [0.1, 0.2, 0.3],
    }[kind]
    breaks = check(levels(X, y)).breaks
    assert np.diff(breaks).max() > 0.2


def test_a_range_far_longer_than_the_breaks_loses_none():
    count = 0
    for moves, seed in itertools.product(("weight", "constant"), range(6)):
        family = draw(moves, "smooth", seed)
        near, far = trace(family, 0.0, 1.0).breaks, trace(family, 0.0, 1e13).breaks
        count += len(near) - 2
        assert far[far < 1] == pytest.approx(near[:-1], rel=1e-9)
    assert count > 50
