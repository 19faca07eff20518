import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import lad_lp as ll
from tests.methods.reduce.screening.test_screening import regression

quick = settings(max_examples=120, derandomize=True, database=None, deadline=None)
SLOPES = [
    (1, 1), (0.25, 0.75), (3, 0), (0, 0), (1, -1), (-0.5, 2),
    (0, np.inf), (np.inf, 0), (np.inf, np.inf), (np.inf, 1),
]  # fmt: skip
SIZES = pytest.mark.parametrize("n", [300, 50_000], ids=["whole", "screened"])


@st.composite
def problems(draw):
    """Small integers, so that ties abound; every kind of row; and perhaps a dependent column."""
    n, k = draw(st.integers(1, 25)), draw(st.integers(1, 5))
    numbers = {"elements": st.integers(-3, 3), "fill": st.nothing()}
    A, y = draw(arrays(float, (n, k), **numbers)), draw(arrays(float, n, **numbers))
    if draw(st.booleans()):
        A = np.column_stack([A, A @ draw(arrays(float, k, **numbers))])
    kinds = draw(st.lists(st.sampled_from(SLOPES), min_size=1, max_size=4))
    slopes = draw(st.lists(st.sampled_from([(1, 1), *kinds]), min_size=n, max_size=n))
    return ll.Problem(A, y, *np.array(slopes, dtype=float).T)


def solved(problem):
    solution = ll.solve(problem)
    assert solution.solver == "auto"
    assert solution.certificate.ok, solution.certificate
    return solution


@quick
@given(problems())
def test_auto_agrees_with_highs(problem):
    ours, theirs = solved(problem), ll.solve(problem, "highs")
    assert ours.status == theirs.status
    assert ours.objective == pytest.approx(theirs.objective, abs=1e-7)


@quick
@given(problems(), st.integers(0, 2**32))
def test_scaling_rows_columns_and_the_response_changes_nothing(problem, seed):
    rng, (n, k) = np.random.default_rng(seed), problem.shape
    rows, columns, response = (2.0 ** rng.integers(-30, 31, size) for size in (n, k, None))
    A, y = problem.A * rows[:, None] * columns, problem.y * rows * response
    before, after = (
        solved(problem),
        solved(ll.Problem(A, y, problem.up / rows, problem.down / rows)),
    )
    assert after.status == before.status
    assert after.objective / response == pytest.approx(before.objective, abs=1e-9)


@quick
@given(problems(), st.integers(0, 2**32))
def test_shifting_and_reordering_change_nothing(problem, seed):
    rng, (n, k) = np.random.default_rng(seed), problem.shape
    rows, shift = rng.permutation(n), rng.integers(-1000, 1000, k)
    A, y = problem.A[rows], problem.y[rows]
    moved = ll.Problem(
        A[:, rng.permutation(k)], y + A @ shift, problem.up[rows], problem.down[rows]
    )
    before, after = solved(problem), solved(moved)
    assert after.status == before.status
    assert after.objective == pytest.approx(before.objective, abs=1e-8)


@SIZES
def test_the_same_input_gives_the_same_bits(n):
    X, y = regression(n, 4)
    first, second = (ll.lad(X.round(), y.round()).solution for _ in range(2))
    assert np.array_equal(first.x, second.x)
    assert np.array_equal(first.dual, second.dual)


@SIZES
def test_a_warm_start_at_the_optimum_makes_no_exchange(n):
    X, y = regression(n, 6)
    cold = ll.lad(X, y)
    warm = ll.lad(X, y, start=cold)
    assert cold.solution.iterations > 0
    assert (warm.status, warm.solution.iterations) == ("optimal", 0)


@SIZES
@pytest.mark.parametrize("start", [1e9, -3.0])
def test_a_poor_start_does_no_harm(n, start):
    X, y = regression(n, 6)
    assert ll.lad(X, y, start=np.full(6, start)).coef == pytest.approx(ll.lad(X, y).coef)


@SIZES
@pytest.mark.parametrize("limit", [{"max_iterations": 2}, {"time_limit": 0}], ids=str)
def test_a_limit_keeps_the_best_point_and_claims_nothing(n, limit):
    X, y = regression(n, 12)
    fit = ll.lad(X, y, **limit)
    assert (fit.status, fit.certificate.ok) == ("limit", False)
    assert fit.solution.iterations <= limit.get("max_iterations", 0)
    assert fit.objective == pytest.approx(np.abs(y - X @ fit.coef).sum())
    assert ll.lad(X, y).objective < fit.objective < np.abs(y).sum()


@SIZES
def test_a_dependent_column_gets_zero_and_is_reported(n):
    X, y = regression(n, 3)
    X = X.round()
    fit = ll.lad(np.column_stack([X[:, :2], X[:, 0] - X[:, 1], X[:, 2]]), y)
    assert fit.solution.aliased == (2,)
    assert fit.coef[2] == 0
    assert fit.objective == pytest.approx(ll.lad(X, y).objective, rel=1e-13)


@SIZES
def test_a_shifted_or_tiny_column_is_not_dependent(n):
    X, y = regression(n, 3)
    X = (8 * X).round() / 8
    fit = ll.lad((X + np.array([0, 2.0**35, 0])) * [1, 1, 1e-200], y)
    assert (fit.status, fit.solution.aliased) == ("optimal", ())
    assert fit.coef[1:] * [1, 1e-200] == pytest.approx(ll.lad(X, y).coef[1:], rel=1e-9)
