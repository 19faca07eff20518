import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import lad_lp as ll
from lad_lp.core.budget import Budget
from lad_lp.methods.dense import Block
from lad_lp.methods.reduce.screening import in_memory as memory
from lad_lp.methods.reduce.screening.driver import screened
from tests.methods.reduce.screening import misleading


def regression(n, k, seed=0):
    rng = np.random.default_rng(seed)
    X = misleading.gaussian(rng, n, k)
    return X, X @ rng.standard_normal(k) + rng.standard_t(3, n)


def assert_own_optimum(fit):
    assert (fit.status, fit.solution.solver) == ("optimal", "auto"), fit.certificate


@pytest.mark.parametrize("seed", range(90))
def test_a_misleading_sample_still_gives_the_optimum_of_all_rows(seed):
    name, arguments = misleading.draw(seed, 20_000)
    fit = ll.quantile(**arguments)
    assert_own_optimum(fit)
    problem = fit.solution.problem
    whole = Block(problem.rows).solve(Budget(), None)
    noise = 1e-13 * np.abs(fit.solution.dual) @ np.abs(problem.y)
    assert fit.objective == pytest.approx(problem.objective(whole.x), rel=1e-12, abs=noise), name


@pytest.mark.parametrize("response", list(misleading.RESPONSES))
@pytest.mark.parametrize("design", [misleading.factor, misleading.rare_dummies])
def test_ties_gaps_and_rare_columns_leave_most_rows_merged(design, response):
    rng = np.random.default_rng(1)
    X = design(rng, 150_000, 4)
    y = misleading.RESPONSES[response](rng, X @ rng.integers(-2, 3, X.shape[1]))
    problem = ll.Problem(X, y, 0.25, 0.75)
    *_, (claim, band) = screened(memory.Pieces(problem), None, Budget())
    assert claim.status == "optimal"
    assert len(band.kept.places) < len(y) / 4
    assert ll.verify(problem, claim.x).ok


def test_a_rare_aliased_level_does_not_inherit_the_intercepts_rounding():
    rng = np.random.default_rng(0)
    level = np.r_[rng.integers(2, size=200_000), 2, 2, 2]
    X = np.column_stack([np.ones(len(level)), np.eye(3)[level]])
    fit = ll.quantile(X, rng.standard_normal(len(X)), 0.9)
    assert_own_optimum(fit)
    assert fit.solution.aliased == (3,)


def test_a_source_without_room_for_a_wider_band_gives_up():
    rng = np.random.default_rng(0)
    X = misleading.gaussian(rng, 40_000, 3)
    pieces = memory.Pieces(ll.Problem(X, rng.standard_normal(len(X))))
    pieces.room, each = 100, pieces.each

    def all_cross(function, *arguments):
        found, counts = each(function, *arguments)
        return found, [len(X)] if function.__name__ == "crossing" else counts

    pieces.each = all_cross
    *_, (claim, _) = screened(pieces, None, Budget())
    assert claim.status == "uncertified"
    assert "too many rows" in claim.remark


@pytest.mark.parametrize("extra", [{}, {"bounds": (0, 0.5)}], ids=["free", "bounded"])
def test_a_screened_fit_agrees_with_highs(extra):
    X, y = regression(6_000, 3)
    fit = ll.quantile(X, y, 0.7, **extra)
    assert "screen rows" in fit.solution.explain()
    assert fit.coef == pytest.approx(ll.quantile(X, y, 0.7, solver="highs", **extra).coef)


def test_a_tall_chebyshev_fit_has_the_known_error():
    x = np.linspace(-1, 1, 30_001)
    fit = ll.chebyshev(np.vander(x, 3), x**3)
    assert_own_optimum(fit)
    assert fit.objective == pytest.approx(0.25, rel=1e-12)


def test_tall_sparse_rows_give_the_dense_optimum():
    X, y = regression(20_000, 4)
    fit = ll.lad(sparse.csr_array(X), y)
    assert_own_optimum(fit)
    assert fit.coef == pytest.approx(ll.lad(X, y).coef, rel=1e-12)


def test_a_conflict_that_the_sample_misses_is_proved():
    X, y = regression(30_000, 3)
    G, h = np.vstack([X, -X[12_345]]), np.r_[np.full(len(X), 100.0), -101]
    fit = ll.lad(X, y, A_ub=G, b_ub=h)
    assert (fit.status, fit.solution.solver) == ("infeasible", "auto")


def test_a_linear_term_that_outweighs_all_rows_is_proved_unbounded():
    X, y = regression(30_000, 2)
    up, down = np.r_[np.ones(len(y)), 1.0], np.r_[np.ones(len(y)), -1.0]
    found = ll.solve(ll.Problem(np.vstack([X, [1.01 * len(y), 0]]), np.r_[y, 0], up, down))
    assert (found.status, found.solver) == ("unbounded", "auto")


def test_a_large_fit_needs_less_than_half_of_x_in_memory(tmp_path):
    X, y = regression(400_000, 10)
    np.save(tmp_path / "X.npy", X)
    mapped, expected = np.load(tmp_path / "X.npy", mmap_mode="r"), ll.lad(X, y)
    tracemalloc.start()
    try:
        fit = ll.lad(mapped, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.array_equal(fit.coef, expected.coef)
    assert peak < X.nbytes / 2


def test_a_sample_in_which_no_row_has_weight_is_drawn_again():
    X, y = regression(60_000, 3)
    weights = np.zeros(len(y))
    weights[[5, 999, 20_000, 31_234, 59_999]] = 1
    fit = ll.lad(X.round(), y.round(), weights=weights)
    assert_own_optimum(fit)
    assert fit.objective == pytest.approx(
        ll.lad(X[weights > 0].round(), y[weights > 0].round()).objective
    )
