import numpy as np
import pytest
import scipy.sparse as sp

import lad_lp as ll
from cases.benchmarks.workloads import spline
from lad_lp.core.budget import Budget
from lad_lp.methods.start.interior import approach
from tests.hard_inputs import cases

INF = np.inf


@pytest.fixture(autouse=True)
def to_the_end_of_the_path(monkeypatch):
    monkeypatch.setattr("lad_lp.methods.start.interior.CLOSE", 0.0)
    monkeypatch.setattr("lad_lp.methods.start.interior.STRAY", 0.0)


def general(seed, n=150, k=25):
    """A problem with every kind of row, built around a feasible x and a feasible lambda."""
    rng = np.random.default_rng(seed)
    A = sp.random_array((n, k), density=0.15, rng=rng, data_sampler=rng.standard_normal).tocsr()
    slopes = np.array([(1, 1), (0.1, 0.9), (3, -1), (0, INF), (INF, 0), (INF, INF), (2, -2)])
    up, down = slopes[rng.choice(7, n, p=[0.3, 0.2, 0.1, 0.15, 0.15, 0.05, 0.05])].T
    r = rng.standard_normal(n)
    r[np.where(r > 0, up, down) == INF] = 0
    cost = -A.T @ np.clip(rng.standard_normal(n), -down, up)
    y = np.r_[A @ rng.standard_normal(k) + r, 0]
    return ll.Problem(sp.vstack([A, cost[None]]), y, np.r_[up, 1], np.r_[down, -1])


def assert_nearly_optimal(problem, tolerance=1e-6):
    """x and lambda are nearly feasible and complementary, which bounds their error."""
    x, dual = approach(problem, Budget())[:2]
    A, up, down = problem.A, problem.up, problem.down
    r = problem.y - A @ x
    slope, sizes = np.where(r > 0, up, -down), abs(A) @ abs(x) + abs(problem.y)
    broken = np.isinf(slope)
    assert np.all((-down <= dual) & (dual <= up))
    assert np.all(abs(r[broken]) <= tolerance * sizes[broken])
    assert np.all(abs(A.T @ dual) <= tolerance * (abs(A).T @ abs(dual)))
    assert (slope - dual)[~broken] @ r[~broken] <= tolerance * (abs(dual) @ abs(r))


@pytest.mark.parametrize("seed", range(10))
def test_every_kind_of_row_is_approached(seed):
    assert_nearly_optimal(general(seed))


@pytest.mark.parametrize("seed", range(5))
def test_the_units_of_rows_and_columns_do_not_matter(seed):
    p, rng = general(seed), np.random.default_rng(seed)
    rows, columns = (10 ** rng.uniform(-6, 6, size) for size in p.shape)
    A = sp.diags_array(rows) @ p.A @ sp.diags_array(columns)
    assert_nearly_optimal(ll.Problem(A, rows * p.y, p.up / rows, p.down / rows))


@pytest.mark.parametrize("seed", range(5))
def test_dependent_and_empty_columns_are_tolerated(seed):
    p = general(seed)
    A = sp.hstack([p.A, p.A[:, :3] - p.A[:, 3:6], sp.csr_array((p.shape[0], 1))])
    assert_nearly_optimal(ll.Problem(A, p.y, p.up, p.down))


@pytest.mark.parametrize("tau", [0.5, 0.98])
def test_the_nearest_rows_of_a_tall_problem_are_an_optimal_basis(tau):
    work = spline(np.random.default_rng(0), 12_000, 20)
    problem = ll.Problem(work.X, work.y, tau, 1 - tau)
    x, dual = approach(problem, Budget())[:2]
    room = np.minimum(tau - dual, dual + 1 - tau)
    basis = np.argsort(-room / (abs(work.y - work.X @ x) + 1e-300))[: len(x)]
    vertex = np.linalg.solve(work.X[basis].toarray(), work.y[basis])
    assert ll.verify(problem, vertex, tolerance=1e-9).ok


def test_a_start_that_stalls_is_widened():
    k = 5000
    y = -np.linspace(0, 20, k) + np.random.default_rng(0).standard_t(2, k)
    rises = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(k - 1, k))
    slopes = np.r_[np.ones(k), np.full(k - 1, INF)], np.r_[np.ones(k), np.zeros(k - 1)]
    assert_nearly_optimal(
        ll.Problem(sp.vstack([sp.eye_array(k), rises]), np.r_[y, 0 * y[1:]], *slopes)
    )


def test_a_tall_problem_with_more_ties_than_rows_that_are_kept_is_approached():
    work = spline(np.random.default_rng(0), 12_000, 20)
    assert_nearly_optimal(ll.Problem(work.X, np.round(work.y)))


@pytest.mark.parametrize("name", [name for name in cases() if name != "regressor plus 1e9"])
def test_hard_inputs_are_approached(name):
    case = cases()[name]
    weights = 1.0 if case.weights is None else case.weights
    problem = ll.Problem(sp.csr_array(case.X), case.y, weights * case.tau, weights * (1 - case.tau))
    x, _ = approach(problem, Budget())[:2]
    slack = 1e-9 * abs(case.y).sum()
    assert problem.objective(x) == pytest.approx(case.loss, rel=1e-5, abs=slack)
    if case.coef is not None:
        assert x == pytest.approx(case.coef, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("A", "y", "up", "down"),
    [
        ([[1], [1]], [0, 1], [0, INF], [INF, 0]),
        ([[1, 1], [2, 2]], [0, 1], INF, INF),
        ([[1, 0], [0, 1]], [0, 1], [1, 1], [1, -1]),
        ([[1], [1]], [0, 1], [1, INF], [-1, 0]),
        ([[0], [0]], [0, 1], INF, 1),
        ([[1e300, 1e-300], [1e-300, 1e300], [1, 1]], [1e300, -1e300, 1e-300], 1e300, 1e-300),
    ],
)
def test_a_problem_without_an_optimum_or_in_overflow_ends_early_at_a_finite_point(A, y, up, down):
    problem, budget = ll.Problem(sp.csr_array(np.array(A, dtype=float)), y, up, down), Budget()
    x, dual = approach(problem, budget)[:2]
    assert np.isfinite(np.r_[x, dual]).all()
    assert np.all((-problem.down <= dual) & (dual <= problem.up))
    assert budget.iterations <= 50


@pytest.mark.parametrize(("limit", "steps"), [({"max_iterations": 3}, 3), ({"time_limit": 0}, 0)])
def test_the_budget_is_kept(limit, steps):
    budget = Budget(**limit)
    approach(general(0), budget)
    assert budget.iterations == steps
