import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import lad_lp as ll
from tests.hard_inputs import cases

INF = np.inf


def ranges_by_linprog(problem, objective):
    """Each unknown's range over the level set of the optimum, which needs no lambda."""
    A, y, up, down = sparse.csr_array(problem.A).toarray(), problem.y, problem.up, problem.down
    n, k = A.shape
    slopes = np.r_[up, down]
    cost = np.r_[np.zeros(k), np.where(np.isinf(slopes), 0, slopes)]
    bounds = [(None, None)] * k + [(0, 0 if np.isinf(s) else None) for s in slopes]
    system = np.c_[A, np.eye(n), -np.eye(n)]
    ends = np.empty((2, k))
    for side, sign in enumerate((1, -1)):
        for j in range(k):
            c = sign * np.eye(len(cost))[j]
            found = linprog(
                c, [cost], [objective + 1e-10], system, y, bounds, options={"presolve": False}
            )
            assert found.status in (0, 3)
            ends[side, j] = found.x[j] if found.status == 0 else -sign * INF
    return ends


def tied_problem(seed):
    """Small whole numbers, dependent columns and every kind of row."""
    rng = np.random.default_rng(seed)
    n, k = rng.integers(2, 12), rng.integers(1, 4)
    A = rng.integers(-1, 2, (n, k)).astype(float)
    if seed % 4 == 0:
        A = np.c_[A, A[:, 0] - A[:, -1]]
    kinds = np.array([(1, 1), (0.25, 0.75), (0, 1), (0, 0), (0, INF), (INF, 0), (INF, INF)])
    up, down = kinds[rng.choice(7, n, p=[0.6, 0.1, 0.05, 0.05, 0.08, 0.08, 0.04])].T
    y = A @ rng.integers(-2, 3, A.shape[1])
    y += rng.integers(0, 3, n) * np.isfinite(up) - rng.integers(0, 3, n) * np.isfinite(down)
    return ll.Problem(sparse.csr_array(A) if seed % 3 == 0 else A, y, up, down)


@pytest.mark.parametrize("seed", range(40))
def test_ranges_are_those_of_the_level_set_in_any_units(seed):
    problem = tied_problem(seed)
    solution = ll.solve(problem)
    expected = ranges_by_linprog(problem, solution.objective)
    rng = np.random.default_rng(seed)
    row, column = 10.0 ** rng.integers(-6, 7, problem.shape[0]), 10.0 ** rng.integers(-9, 10, 4)
    column = column[: problem.shape[1]]
    A, y = problem.A * row[:, None] * column, problem.y * row
    rescaled = ll.solve(ll.Problem(A, y, problem.up / row, problem.down / row))
    for found, units in ((ll.solution_set(solution), 1), (ll.solution_set(rescaled), column)):
        assert found.unique == (expected[1] - expected[0] < 1e-6).all()
        np.testing.assert_allclose([found.lower * units, found.upper * units], expected, atol=1e-6)


@pytest.mark.parametrize("name", list(cases()))
def test_hard_inputs_are_unique_exactly_where_their_coefficients_are_known(name):
    case = cases()[name]
    fit = ll.quantile(case.X, case.y, case.tau, weights=case.weights)
    assert ll.solution_set(fit.solution).unique == (case.coef is not None)


@pytest.mark.parametrize(
    ("values", "weights", "tau", "ends"),
    [
        ([1, 5, 2, 9], None, 0.5, (2, 5)),
        ([1, 2, 2, 9], None, 0.5, (2, 2)),
        (range(1, 11), None, 0.9, (9, 10)),
        ([1e12, 1e12 + 1], None, 0.5, (1e12, 1e12 + 1)),
        ([1e-30, 2e-30], None, 0.5, (1e-30, 2e-30)),
        ([1, 1e30], None, 0.5, (1, 1e30)),
        ([-1e30, 1], None, 0.5, (-1e30, 1)),
        ([1, 2, 3], [0.1, 0.2, 0.3], 0.5, (2, 3)),
        ([1, 2], [1, 1 + 1e-8], 0.5, (2, 2)),
        ([1, 2], [0, 0], 0.5, (-INF, INF)),
    ],
)
def test_a_sample_quantile_has_its_interval(values, weights, tau, ends):
    found = ll.solution_set(ll.quantile(np.ones(len(values)), values, tau, weights=weights))
    assert (*found.lower, *found.upper) == pytest.approx(ends, rel=1e-15, abs=0)
    assert found.unique == (ends[0] == ends[1])


@pytest.mark.parametrize("shift", [0, 2000, 1e6, 1e9])
def test_a_shifted_regressor_keeps_its_ties(shift):
    X = np.c_[np.ones(4), shift + np.array([0, 0, 1, 1])]
    found = ll.solution_set(ll.lad(X, [0, 1, 0, 1]))
    np.testing.assert_allclose([found.lower, found.upper], [[-shift, -1], [1 + shift, 1]], 1e-6)


def test_only_the_dependent_columns_have_infinite_ranges():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(51, 3))
    fit = ll.lad(np.c_[X, 0.1 * X[:, 0] + 0.7 * X[:, 1]], rng.normal(size=51))
    found = ll.solution_set(fit)
    assert found.lower.tolist() == [-INF, -INF, fit.coef[2], -INF]
    assert found.upper.tolist() == [INF, INF, fit.coef[2], INF]


def test_many_sparse_groups_each_get_their_own_interval():
    y = np.random.default_rng(2).normal(size=(600, 4))
    y[5:, 3] = np.median(y[5:, :3], axis=1)
    X = sparse.kron(sparse.eye_array(600), np.ones((4, 1)))
    found = ll.solution_set(ll.lad(X, y.ravel()))
    np.testing.assert_allclose(np.c_[found.lower, found.upper], np.sort(y)[:, 1:3], atol=1e-14)


def test_an_oracles_answer_from_inside_the_face_gives_the_same_set():
    found = ll.solution_set(ll.lad(np.ones(4), [1, 5, 2, 9], solver="cvxpy"))
    assert (*found.lower, *found.upper) == (2, 5)


def test_a_users_optimum_that_is_no_vertex_gives_the_same_set():
    found = ll.solution_set(ll.lad(np.ones(4), [1, 5, 2, 9], solver=lambda problem: [3.0]))
    assert (*found.lower, *found.upper) == (2, 5)


def test_a_fit_is_described_in_its_own_coefficients():
    found = ll.solution_set(ll.chebyshev([[1, 0], [1, 0], [0, 1]], [0, 2, 5]))
    assert (found.lower.tolist(), found.upper.tolist()) == ([1, 4], [1, 6])


def test_a_set_is_frozen_and_pickles():
    found = ll.solution_set(ll.lad(np.ones(2), [1, 5]))
    with pytest.raises(AttributeError):
        found.unique = True
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)
    assert repr(found) == "SolutionSet(unique=False, lower=[1], upper=[5])"
    assert not found.lower.flags.writeable


def test_only_an_optimal_solution_has_a_set():
    with pytest.raises(ll.InputError, match="infeasible"):
        ll.solution_set(ll.lad([1], [1], bounds=(1, 0)))
    with pytest.raises(ll.InputError, match="Problem"):
        ll.solution_set(ll.Problem([1], [1]))
