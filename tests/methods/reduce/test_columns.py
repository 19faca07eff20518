import numpy as np
import pytest
from scipy import sparse

import lad_lp as ll


@pytest.mark.parametrize("solver", ["auto", "barrodale-roberts", "lei-anderson-cox"])
def test_the_first_columns_that_span_are_used_and_the_rest_are_aliased(solver):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((20, 50_000)), rng.standard_normal(20)
    X[:, 3], X[:, 5] = X[:, 1], 0
    fit = ll.lad(np.vstack([X, X]), np.r_[y, y + 1], solver=solver)
    assert (fit.status, fit.solution.solver) == ("optimal", solver)
    assert fit.objective == pytest.approx(20)
    assert fit.solution.aliased == (3, 5, *range(22, 50_000))
    assert not fit.coef[list(fit.solution.aliased)].any()


@pytest.mark.parametrize("solver", ["auto", "barrodale-roberts", "lei-anderson-cox"])
def test_a_wide_sparse_matrix_has_its_spare_columns_aliased_too(solver):
    X = sparse.random_array((30, 5_000), density=0.02, rng=0)
    fit = ll.lad(X, np.arange(30.0), solver=solver)
    assert (fit.solution.solver, len(fit.solution.aliased)) == (solver, 4_970)
    assert fit.objective == pytest.approx(0, abs=1e-9)


def test_the_last_column_is_kept_if_it_alone_is_new():
    X = np.random.default_rng(0).standard_normal((10, 3_000))
    fit = ll.chebyshev(np.vstack([X, X]), np.r_[np.zeros(10), np.arange(10)])
    assert (fit.solution.solver, fit.objective) == ("auto", pytest.approx(4.5))


def test_a_column_that_is_new_only_in_its_last_digits_is_found():
    X = np.ones((2, 120))
    X[1, -1] += 2.0**-40
    fit = ll.lad(X, [0, 1])
    assert (fit.status, fit.solution.solver, fit.objective) == ("optimal", "auto", 0)


def test_rays_are_in_terms_of_all_the_columns():
    A = np.zeros((2, 500))
    A[:, 400] = 1
    falling = ll.solve(ll.Problem(A, [0, 0], [1, 3], [1, -3]))
    assert (falling.status, falling.solver) == ("unbounded", "auto")
    assert np.flatnonzero(falling.ray).tolist() == [400]
    conflict = ll.solve(ll.Problem(A, [0, 1], np.inf, np.inf))
    assert (conflict.status, conflict.solver) == ("infeasible", "auto")
    assert ll.lad(0 * A, [1, 2]).objective == 3
