import numpy as np
import pytest

import lad_lp as ll


def kernels(n, k, width):
    """Gaussian bumps, whose entries fade through hundreds of powers of ten."""
    rng = np.random.default_rng(5)
    t = rng.random((n, 1))
    return np.exp(-((t - np.linspace(0, 1, k)) ** 2) / width), rng.normal(size=n)


def assert_own_optimum(fit):
    assert (fit.status, fit.solution.solver) == ("optimal", "auto"), fit.certificate


@pytest.mark.parametrize("fit", [ll.lad, ll.chebyshev])
@pytest.mark.parametrize("k", [40, 100, 121, 400])
def test_a_wide_design_keeps_columns_that_are_well_conditioned(fit, k):
    found = fit(*kernels(20, k, 0.01))
    assert_own_optimum(found)
    assert found.objective < 1e-8
    assert len(found.solution.aliased) == k - 20
    assert not found.coef[list(found.solution.aliased)].any()


@pytest.mark.parametrize("fit", [ll.lad, ll.chebyshev])
@pytest.mark.parametrize(("k", "width"), [(30, 0.01), (50, 0.001), (100, 0.0003)])
def test_fading_columns_give_the_optimum_of_their_orthonormal_basis(fit, k, width):
    X, y = kernels(400, k, width)
    found = fit(X, y)
    assert_own_optimum(found)
    assert found.objective == pytest.approx(fit(np.linalg.qr(X)[0], y).objective, rel=1e-7)


def test_a_rounded_sum_of_ill_conditioned_columns_is_aliased():
    X = np.vander(np.linspace(0, 1, 20_000), 8, increasing=True)
    y = np.random.default_rng(0).standard_t(2, len(X))
    found = ll.lad(np.column_stack([X, X[:, 7] + X[:, 0]]), y)
    assert_own_optimum(found)
    assert found.solution.aliased == (8,)
    assert found.objective == pytest.approx(ll.lad(X, y).objective, rel=1e-12)


@pytest.mark.parametrize("fit", [ll.lad, ll.chebyshev])
def test_columns_that_float64_cannot_tell_apart_still_give_a_good_point(fit):
    rng = np.random.default_rng(1)
    X = rng.random((200, 1)) ** np.arange(30)
    y = np.sin(6 * X[:, 1]) + 0.1 * rng.normal(size=200)
    assert fit(X, y).objective < fit(X[:, :8], y).objective


@pytest.mark.parametrize("rates", [[0.1, 1, 10], [0.1, 3, 100], [0.1, 1, 10, 100]], ids=str)
@pytest.mark.parametrize("n", [12, 200, 5000])
def test_decaying_exponentials_are_not_taken_for_wild_rows(n, rates):
    t = np.linspace(0, 10, n)
    X = np.exp(-np.outer(t, rates))
    y = np.exp(-t) + 2 * np.exp(-0.3 * t) + 0.01 * np.random.default_rng(0).normal(size=n)
    found = ll.lad(X, y)
    assert_own_optimum(found)
    assert found.objective == pytest.approx(ll.lad(np.linalg.qr(X)[0], y).objective, rel=1e-9)


def test_a_row_with_its_own_dummy_gets_a_lambda_of_exactly_zero():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(300), rng.normal(size=(300, 6)), np.eye(300)[:, :8]])
    found = ll.quantile(X, rng.normal(size=300).round(), 0.9, weights=rng.integers(1, 3, 300))
    assert_own_optimum(found)
    assert not found.solution.dual[:8].any()
