"""Random programs and fits, and a judge of LP outcomes that shares no code with lad_lp."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import lad_lp as ll

INF = np.inf


def seeded(count):
    """Run a test for this many values of its argument `seed`."""
    options = settings(derandomize=True, deadline=None, database=None, max_examples=count)
    return lambda test: options(given(seed=st.integers(0, 2**32))(test))


def _bounds(rng, centre):
    """Free, one-sided, ranged and fixed bounds around these values."""
    kind = rng.choice(5, len(centre), p=[0.1, 0.3, 0.15, 0.3, 0.15])
    below, above = rng.integers(0, 4, (2, len(centre))) * (kind != 4)
    return (
        np.where(np.isin(kind, (0, 2)), -INF, centre - below),
        np.where(np.isin(kind, (0, 1)), INF, centre + above),
    )


def random_lp(seed, largest=8):
    """Whole numbers, and so ties, or reals. All three outcomes are common."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(0, largest), rng.integers(1, largest + 1)
    table = rng.integers(-3, 4, (m + 1, n)) if rng.random() < 0.5 else rng.normal(size=(m + 1, n))
    A = table[1:] * (rng.random((m, n)) < rng.uniform(0.3, 1))
    x = rng.integers(-3, 4, n)
    missed = rng.integers(-6, 7, m) * (rng.random() < 0.35)
    options = {"maximize": bool(rng.integers(2)), "offset": rng.integers(-2, 3) / 4}
    return ll.LinearProgram(table[0], A, *_bounds(rng, A @ x + missed), *_bounds(rng, x), **options)


def random_fit(seed):
    """Every kind of row."""
    rng = np.random.default_rng(seed)
    n, k = rng.integers(1, 12), rng.integers(1, 5)
    table = rng.integers(-3, 4, (n, k + 1)) if rng.random() < 0.5 else rng.normal(size=(n, k + 1))
    kinds = [(1, 1), (0.3, 0.7), (2, 0), (0, 0), (0, INF), (INF, 0), (INF, INF), (3, -3), (INF, -1)]
    up, down = np.array(kinds)[rng.integers(len(kinds), size=n)].T
    return ll.Problem(table[:, 1:], table[:, 0], up, down)


def reference(lp):
    """The status and the objective, by SciPy."""
    A, sense = lp.A.toarray(), -1 if lp.maximize else 1
    rows, limits = np.vstack([A, -A]), np.concatenate([lp.row_upper, -lp.row_lower])
    held, bounds = np.isfinite(limits), np.column_stack([lp.lower, lp.upper])
    if linprog(0 * lp.c, rows[held], limits[held], bounds=bounds).status == 2:
        return "infeasible", sense * INF
    best = linprog(sense * lp.c, rows[held], limits[held], bounds=bounds)
    return ("unbounded", -sense * INF) if best.status else ("optimal", sense * best.fun + lp.offset)


def _least(weights, lower, upper):
    """The least of weights.v for v within its bounds."""
    used = np.abs(weights) > 1e-9
    return weights[used] @ np.where(weights > 0, lower, upper)[used]


def _within(values, lower, upper):
    return bool(np.all((lower - 1e-7 <= values) & (values <= upper + 1e-7)))


def assert_proved(lp, solution):
    """The outcome is SciPy's, and its proof holds as the documentation states it."""
    status, objective = reference(lp)
    assert solution.status == status, solution.certificate
    assert solution.certificate.ok
    assert np.isclose(solution.objective, objective, rtol=1e-8, atol=1e-8)
    rows, box = (lp.row_lower, lp.row_upper), (lp.lower, lp.upper)
    sense = -1 if lp.maximize else 1
    if status == "infeasible":
        ray = solution.ray / np.abs(solution.ray).max()
        assert _least(ray, *rows) + _least(-ray @ lp.A, *box) > 1e-9
        return
    x = solution.x if status == "optimal" else solution.feasible_point
    assert _within(lp.A @ x, *rows) and _within(x, *box)
    if status == "unbounded":
        ray = solution.ray / np.abs(solution.ray).max()
        for change, limits in ((lp.A @ ray, rows), (ray, box)):
            assert _within(change, *np.where(np.isfinite(limits), 0, limits))
        assert sense * lp.c @ ray < -1e-9
        return
    np.testing.assert_allclose(solution.reduced_costs, lp.c - solution.duals @ lp.A, atol=1e-8)
    bound = _least(sense * solution.duals, *rows) + _least(sense * solution.reduced_costs, *box)
    assert np.isclose(sense * bound + lp.offset, objective, rtol=1e-7, atol=1e-7)


def plain_lad(problem):
    """A user's LAD code: it looks at A and y alone, and returns only coefficients."""
    assert (problem.up == 1).all() and (problem.down == 1).all()
    zeros = np.zeros(problem.shape[1])
    return -linprog(-problem.y, A_eq=problem.A.T, b_eq=zeros, bounds=(-1, 1)).eqlin.marginals
