import numpy as np
import pytest

from lad_lp.methods.exchange.step import Breakpoints, break_tie, find_breakpoints, select, shortlist


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("listed", [False, True])
def test_the_long_step_ends_where_the_loss_along_the_edge_is_least(seed, listed):
    rng, n = np.random.default_rng(seed), 300
    r = rng.integers(1, 30, n) * rng.choice([-1.0, 1.0], n)
    v = rng.integers(-3, 4, n) * (rng.random(n) < 0.7) * 1.0
    lower, upper, norms = -rng.random(n), rng.random(n), np.ones(n)
    dual, need = np.where(r > 0, upper, lower), rng.uniform(0.1, 30)
    support = None
    if listed:
        moved = rng.permutation(np.flatnonzero(v))
        support = np.r_[moved, np.zeros(n - len(moved), int), len(moved)]
    points = Breakpoints(np.empty(n), np.empty(n), np.empty(n, np.int64))
    with np.errstate(all="ignore"):
        find_breakpoints(r, v, dual, lower, upper, norms, 0.0, points, support)
    count, _ = shortlist(points, need, rng.choice([0.0, 0.1, 50.0]), support)
    chosen = break_tie(points, *select(points, count, need), v, norms, False)

    def loss(t):
        return np.maximum(upper * (r - t * v), lower * (r - t * v)).sum() + (dual @ v - need) * t

    t, row = points.time[chosen], points.row[chosen]
    assert t == r[row] / v[row]
    assert loss(t) < min(loss(t - 1e-3), loss(t + 1e-3))
