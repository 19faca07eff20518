import tracemalloc
from itertools import takewhile

import numpy as np
import pytest
from scipy import sparse

import lad_lp as ll
from lad_lp.methods import plan
from lad_lp.validation.families import KINDS, generate
from tests.methods import steps

METHOD = "seneta-steiger"


def spikes(m, k, count):
    rng, x = np.random.default_rng(0), np.zeros(k)
    x[rng.choice(k, count, replace=False)] = rng.uniform(0.1, 1, count)
    return rng.normal(size=(m, k)), x


def test_there_are_no_start_up_steps():
    assert len(ll.solve(steps.regression(0, 40, 30), METHOD, max_iterations=0).basis) == 30


@pytest.mark.parametrize("seed", range(3))
def test_the_steepest_normalised_edge_is_followed_to_its_weighted_median(seed):
    for step in steps.exchanges(steps.regression(seed, 40, 25), METHOD):
        steps.assert_steepest_in_weight(step)
        steps.assert_least_on_its_edge(step)


def test_the_first_rows_need_not_be_independent():
    problem = steps.regression(0, 30, 20)
    rows = np.r_[[0] * 20, :30, [29] * 20]
    repeated = ll.Problem(problem.A[rows], problem.y[rows])
    weighted = ll.lad(problem.A, problem.y, weights=np.bincount(rows), solver="highs")
    assert ll.solve(repeated, METHOD).objective == pytest.approx(weighted.objective)


def test_auto_makes_its_exchanges_where_k_is_near_n():
    problem = steps.regression(0, 150, 120)
    auto, named = ll.solve(problem), ll.solve(problem, METHOD)
    assert (auto.status, auto.solver, auto.iterations) == ("optimal", "auto", named.iterations)
    assert auto.iterations < 120


def test_sparse_problems_are_left_to_another_route():
    band = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(298, 300))
    trend = ll.Problem(sparse.vstack([sparse.eye_array(300), band]), np.ones(598))
    assert not plan._is_square(trend)


@pytest.mark.parametrize("bounds", [None, (0, None), (-1, 1)])
def test_auto_recovers_spikes_exactly_with_hardly_an_exchange(bounds):
    A, x = spikes(60, 300, 8)
    fit = ll.basis_pursuit(A, A @ x, bounds=bounds)
    assert (fit.status, fit.solution.solver) == ("optimal", "auto")
    assert np.array_equal(fit.coef != 0, x != 0) and fit.coef == pytest.approx(x)
    for solution, most in ((fit.solution, 14), (ll.solve(fit.solution.problem, start=fit), 0)):
        # Where x rests on its bounds, it takes more to show that the rounding of b costs nothing.
        found = takewhile(lambda step: step.name != "refine" or bounds != (0, None), solution.steps)
        assert sum(step.iterations for step in found) <= most


@pytest.mark.parametrize(
    "change",
    [
        lambda A: A,
        lambda A: np.vstack([A, A[:9]]),
        lambda A: np.hstack([A[:, :100]] * 2),
        lambda A: A * np.geomspace(1e-3, 1e3, 200),
        lambda A: A > 0,
    ],
    ids=["plain", "repeated equations", "repeated columns", "uneven columns", "binary"],
)
@pytest.mark.parametrize("count", [5, 100])
def test_auto_and_the_named_method_agree_with_highs_on_basis_pursuit(change, count):
    A, x = spikes(50, 200, count)
    A, weights = change(A), np.arange(200) % 70
    auto, named, highs = (
        ll.basis_pursuit(A, A @ x, weights=weights, solver=s) for s in ("auto", METHOD, "highs")
    )
    assert (auto.status, auto.solution.solver, named.status) == ("optimal", "auto", "optimal")
    assert [auto.objective, named.objective] == pytest.approx([highs.objective] * 2, abs=1e-7)
    assert auto.solution.iterations < 50


def test_a_warm_start_that_is_far_off_is_soon_given_up():
    A, x = spikes(100, 500, 10)
    fit = ll.basis_pursuit(A, A @ x, start=ll.basis_pursuit(A, A.sum(axis=1)))
    assert fit.coef == pytest.approx(x) and fit.solution.iterations < 120


def test_limits_hold_during_the_interior_start():
    A, x = spikes(60, 300, 8)
    fit = ll.basis_pursuit(A, A @ x + A[:, ::2].sum(axis=1), max_iterations=2)
    assert (fit.status, fit.solution.iterations) == ("limit", 2)


def test_basis_pursuit_takes_memory_in_proportion_to_its_matrix():
    A, x = spikes(40, 20_000, 2)
    ll.basis_pursuit(A[:, :300], A[:, 0])
    tracemalloc.start()
    fit = ll.basis_pursuit(A, A @ x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (fit.status, fit.solution.solver) == ("optimal", "auto")
    assert peak < 20 * A.nbytes


def test_an_interior_start_leads_to_the_right_outcome_on_every_family(monkeypatch):
    monkeypatch.setattr(plan, "ROUTES", [plan.Route(lambda _: True, "interior")])
    for family, problem in generate(KINDS, 140, 0):
        auto, named = ll.solve(problem), ll.solve(problem, METHOD)
        assert (auto.solver, auto.certificate.ok, auto.status) == ("auto", True, named.status), (
            family
        )
