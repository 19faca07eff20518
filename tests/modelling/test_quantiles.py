from fractions import Fraction
from itertools import accumulate

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import lad_lp as ll

rng = np.random.default_rng(0)
X, y, w = np.c_[np.ones(40), rng.normal(size=(40, 3))], rng.normal(size=40), rng.uniform(size=40)
TAUS = [0.5, 0.4, 0.6, 0.45]


def test_separate_fits_come_in_the_order_asked_for():
    taus = [*TAUS, 0.5]
    for tau, fit in zip(taus, ll.quantiles(X, y, taus, weights=w, bounds=(0, 1)), strict=True):
        alone = ll.quantile(X, y, tau, weights=w, bounds=(0, 1))
        assert (fit.status, fit.objective) == ("optimal", pytest.approx(alone.objective))


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
def test_a_joint_fit_does_not_cross_and_has_the_least_total_loss(storage):
    def least_gap(fits):
        return np.diff([X @ fits[i].coef for i in np.argsort(TAUS)], axis=0).min()

    options = {"weights": w, "bounds": (-0.2, None)}
    fits = ll.quantiles(storage(X), y, TAUS, non_crossing=True, **options)
    assert least_gap(ll.quantiles(X, y, TAUS, **options)) < -0.01 and least_gap(fits) > -1e-12
    B = cp.Variable((4, 4))
    errors = [(tau, y - X @ B[:, j]) for j, tau in enumerate(sorted(TAUS))]
    loss = sum(w @ (tau * cp.pos(e) + (1 - tau) * cp.neg(e)) for tau, e in errors)
    direct = cp.Problem(cp.Minimize(loss), [X @ B[:, 1:] >= X @ B[:, :-1], B >= -0.2])
    assert sum(fit.objective for fit in fits) == pytest.approx(direct.solve(solver="CLARABEL"))
    for tau, fit in zip(TAUS, fits, strict=True):
        r = y - X @ fit.coef
        assert fit.status == "optimal" and fit.residuals == pytest.approx(r)
        assert fit.objective == pytest.approx(w @ np.maximum(tau * r, (tau - 1) * r))
        optima = ll.solution_set(fit)
        assert (optima.lower <= fit.coef).all() and (fit.coef <= optima.upper).all()


@pytest.mark.parametrize("bounds", [None, (0, 1.2)])
def test_starts_that_follow_the_trend_lead_to_each_levels_own_optimum(bounds):
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(25_000), rng.uniform(0, 2, 25_000)])
    y = X.sum(axis=1) + (1 + X[:, 1]) * rng.standard_t(3, len(X))
    taus = [0.01, 0.1, 0.2, 0.3, 0.3 + 1e-12, 0.5, 0.999]
    for tau, fit in zip(taus, ll.quantiles(X, y, taus, bounds=bounds), strict=True):
        assert (fit.status, fit.solution.solver) == ("optimal", "auto")
        alone = ll.quantile(X, y, tau, bounds=bounds)
        assert fit.objective == pytest.approx(alone.objective, rel=1e-12)


def test_fits_that_do_not_cross_are_not_solved_again():
    fits = ll.quantiles(np.ones(40), y, [0.1, 0.9], non_crossing=True)
    assert [fit.solution.problem.shape for fit in fits] == [(40, 1)] * 2


def test_conflicting_constraints_make_every_level_infeasible():
    fits = ll.quantiles(X, y, TAUS, non_crossing=True, bounds=(1, 0))
    assert [fit.status for fit in fits] == ["infeasible"] * 4


@pytest.mark.parametrize(("taus", "message"), [([], "empty"), ([0.5, 1], r"taus\[1\] is 1")])
def test_bad_levels_are_refused(taus, message):
    with pytest.raises(ll.InputError, match=message):
        ll.quantiles(X, y, taus)


@pytest.mark.parametrize(
    ("values", "weights", "tau", "expected"),
    [
        ([2.17, 2.14, 1638.03], None, 0.5, 2.17),
        ([2.17, 2.14, 1638.03], [1, 3, 1], 0.5, 2.14),
        ([1, 5, 2], [0.5, 0.5, 0.1], 0.5, 2),
        ([4, 1, 3, 2], None, 0.5, 2),
        (range(1, 11), None, 0.9, 9),
        (range(1, 12), [0.1] * 10 + [0], 0.1, 1),
        ([1, 2, 3], [0, 1, 0], 1e-300, 2),
        ([1, 2, 3], [0, 1, 0], 1 - 1e-16, 2),
        ([1, 2, 3], [1e30, 1, 1e30], 0.5, 2),
        ([1, 2, 3], [1.7e308, 1e308, 1.7e308], 0.5, 2),
        ([1, 2, 3], [0, 5e-324, 5e-324], 0.1, 2),
    ],
)
def test_known_weighted_quantiles(values, weights, tau, expected):
    assert ll.weighted_quantile(values, weights, tau) == expected


WEIGHTS = st.sampled_from([0, 1, 2, 0.1, 0.2, 0.3, 1e-20, 1e20])


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(st.lists(st.tuples(st.integers(0, 5), WEIGHTS), max_size=12), st.integers(1, 11))
def test_a_weighted_quantile_is_that_of_rational_arithmetic(pairs, twelfths):
    pairs = [*pairs, (3, 1)]
    values, weights = zip(*sorted(pairs), strict=True)
    running = list(accumulate(map(Fraction, weights)))
    first = next(i for i, total in enumerate(running) if 12 * total >= twelfths * running[-1])
    assert ll.weighted_quantile(*zip(*pairs, strict=True), twelfths / 12) == values[first]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "values is empty"),
        (([1, np.nan],), "values has NaN at row 1"),
        (([1, 2], [0, 0]), "all 0"),
        (([1, 2], [1, -1]), "negative"),
        (([1, 2], [1, 1, 1]), "weights has length 3"),
        (([1, 2], None, 1), "tau"),
    ],
)
def test_a_weighted_quantile_refuses_bad_input(arguments, message):
    with pytest.raises(ll.InputError, match=message):
        ll.weighted_quantile(*arguments)
