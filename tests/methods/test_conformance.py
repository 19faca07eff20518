"""What every own method must do. A case is left out only where the method declares that it lacks
something, and then it must refuse the case."""

import _thread
from functools import cache

import numpy as np
import pytest
from scipy import sparse

import lad_lp as ll
from lad_lp.core.budget import Budget
from lad_lp.methods.exchange import driver
from lad_lp.solving.solvers import SOLVERS, Need
from lad_lp.validation.audit import kinds_for
from tests.hard_inputs import cases
from tests.methods.steps import regression

OWN = [name for name, solver in SOLVERS.items() if not solver.oracle]
HARD = cases()
SQUARE_ROOT = {5: 0.1587598909, 7: 0.05114315498, 9: 0.01534474678, 11: 0.003065438483}
POINTS = [(1, 1), (0.25, 0.75), (3, 0), (0, 0)]
OTHER_ROWS = [(1, -1), (-0.5, 2), (0, np.inf), (np.inf, 0), (np.inf, np.inf)]

pytestmark = pytest.mark.parametrize("method", OWN)


def solved(problem, method, **options):
    """The method's own proved answer; or None, once it has refused what it declares it lacks."""
    if need := SOLVERS[method].cannot_take(problem):
        with pytest.raises(ll.InputError, match="use 'auto'") as refusal:
            ll.solve(problem, method, **options)
        assert need in str(refusal.value)
        return None
    solution = ll.solve(problem, method, **options)
    assert solution.solver == method
    assert solution.certificate.ok, solution.certificate
    return solution


@cache
def degenerate(seed):
    """Small integers, with repeated rows and many exact fits; and HiGHS's answer."""
    rng, line = np.random.default_rng(seed), seed % 3 == 0
    n, k = rng.integers(1, 60), 2 if line else rng.integers(1, 13)
    A = rng.integers(-2, 3, (n, k)) * (rng.random((n, k)) < rng.choice([0.3, 1]))
    A[:, 0] = 1
    if k > 2 and rng.random() < 0.3:
        A[:, -1] = A[:, :-1] @ rng.integers(-1, 2, k - 1)
    y = A @ rng.integers(-1, 2, k) + rng.integers(-2, 3, n) * (rng.random(n) < 0.5)
    slopes = np.array(POINTS, dtype=float)[rng.integers(rng.integers(1, 5), size=n)]
    if seed % 3 == 2:
        others = rng.random(n) < rng.choice([0.1, 0.5, 1])
        slopes[others] = rng.choice(rng.choice(OTHER_ROWS, 2), np.count_nonzero(others))
    rows, store = rng.integers(n, size=n), sparse.csr_array if seed % 4 == 0 else np.array
    problem = ll.Problem(store(A[rows]), y[rows], *slopes[rows].T)
    return problem, ll.solve(problem, "highs")


def takeable(method):
    """A problem that takes the method several iterations."""
    return regression(1, 90, 2 if Need.ANY_COLUMNS in SOLVERS[method].lacks else 6)


@pytest.mark.parametrize("name", HARD)
def test_hard_inputs_get_their_exact_answers(method, name):
    case = HARD[name]
    weights = 1.0 if case.weights is None else case.weights
    problem = ll.Problem(case.X, case.y, case.tau * weights, (1 - case.tau) * weights)
    if solution := solved(problem, method):
        assert solution.status == "optimal"
        rounding = 1e-14 * (np.abs(case.X) @ np.abs(solution.x)).sum()
        assert solution.objective == pytest.approx(case.loss, rel=1e-12, abs=rounding)
        if case.coef is not None:
            assert solution.x == pytest.approx(case.coef, rel=1e-12, abs=0)


def test_degenerate_problems_agree_with_highs_and_stay_solved(method):
    outcomes = set()
    for seed in range(150):
        problem, highs = degenerate(seed)
        if solution := solved(problem, method):
            assert solution.status == highs.status, seed
            assert solution.objective == pytest.approx(highs.objective, abs=1e-7), seed
            outcomes.add(solution.status)
            if solution.status == "optimal":
                assert solved(problem, method, start=solution).iterations == 0, seed
    assert len(outcomes) == (1 if Need.CONSTRAINTS in SOLVERS[method].lacks else 3)


def test_an_audit_finds_no_fault(method):
    report = ll.audit(method, kinds_for(method), 140, shrink=False, time_limit=None, progress=False)
    assert report.ok, report


@pytest.mark.parametrize("k", SQUARE_ROOT)
def test_polynomials_through_the_square_root_have_the_least_absolute_sums(method, k):
    t = np.arange(16) / 15
    if solution := solved(ll.Problem(np.vander(t, k, increasing=True), np.sqrt(t)), method):
        assert solution.objective == pytest.approx(SQUARE_ROOT[k], rel=1e-8)


def test_any_start_leads_to_the_optimum(method):
    for seed in range(30):
        problem, highs = degenerate(seed)
        rng, (n, k) = np.random.default_rng(seed), problem.shape
        unrelated = ll.solve(ll.Problem(rng.normal(size=(n, k)), rng.normal(size=n)))
        for start in (unrelated, 1e6 * rng.normal(size=k)):
            if solution := solved(problem, method, start=start):
                assert solution.objective == pytest.approx(highs.objective, abs=1e-6), seed


def test_a_limit_keeps_the_best_point_so_far_and_can_be_resumed(method):
    problem = takeable(method)
    best = solved(problem, method)
    stopped = [ll.solve(problem, method, max_iterations=i) for i in range(best.iterations)]
    assert [(s.status, s.iterations) for s in stopped] == [
        ("limit", i) for i in range(len(stopped))
    ]
    objectives = [s.objective for s in [*stopped, best]]
    assert len(objectives) > 2 and objectives == sorted(objectives, reverse=True)
    assert solved(problem, method, start=stopped[-1]).objective == pytest.approx(best.objective)


def test_a_limit_never_returns_a_point_worse_than_the_start(method):
    problem = takeable(method)
    for seed in range(10):
        start = solved(problem, method).x + np.random.default_rng(seed).normal(
            0, 0.02, problem.shape[1]
        )
        stopped = ll.solve(problem, method, start=start, max_iterations=seed % 2)
        assert stopped.objective <= problem.objective(start)


def test_no_time_gives_a_point_and_no_iteration(method):
    solution = ll.solve(takeable(method), method, time_limit=0)
    assert (solution.status, solution.iterations) == ("limit", 0)
    assert np.isfinite(solution.objective)


def test_ctrl_c_stops_a_solve_between_bursts_and_leaves_the_next_unharmed(method, monkeypatch):
    problem = takeable(method)
    best, budget = solved(problem, method), Budget()

    def pressed(self):
        if self.iterations:
            _thread.interrupt_main()
        return np.inf

    with monkeypatch.context() as patch:
        patch.setattr(driver, "BURST", 0)
        patch.setattr("lad_lp.methods.start.nearest.BURST", 0)
        patch.setattr(Budget, "seconds_left", property(pressed))
        with pytest.raises(KeyboardInterrupt):
            next(SOLVERS[method].run(problem, None, budget))
    assert budget.iterations == 1
    assert np.array_equal(solved(problem, method).x, best.x)


@pytest.mark.parametrize("shape", [(40_000, 20_000), (3, 100_000)], ids=["tall", "wide"])
def test_a_matrix_too_large_to_densify_is_solved_as_it_is_or_refused(method, shape):
    n = shape[0]
    A = sparse.csr_array((np.ones(n), (np.arange(n), np.arange(n) // 2)), shape=shape)
    solution = solved(ll.Problem(A, np.arange(n) % 2), method)
    assert (solution is None) == (Need.LARGE_SPARSE in SOLVERS[method].lacks)
    assert solution is None or solution.objective == n // 2


def test_a_level_direction_is_not_taken_for_a_descent(method):
    """Rare groups and many constraints leave a null space whose vectors are found with noise."""
    for seed in range(20):
        rng, k = np.random.default_rng(seed), 30
        groups = np.eye(k)[rng.integers(1, 8, 60)] + np.eye(1, k)
        A = np.vstack([groups, rng.integers(-3, 4, (12, k))])
        up, down = np.ones(72), np.r_[-np.ones(10), np.ones(50), np.full(12, np.inf)]
        problem = ll.Problem(A, rng.integers(-3, 4, 72), up, down)
        if solution := solved(problem, method):
            assert solution.objective == pytest.approx(ll.solve(problem, "highs").objective)


def test_a_start_with_large_multipliers_makes_no_exchange(method):
    A = [[1, 0], [0, 1], [1, 1e-6], [1, -1e-6]]  # Two constraints that meet at a sharp point.
    problem = ll.Problem(A, [0, 5, 0, 0], [1, 1, 0, np.inf], [1, 1, np.inf, 0])
    if solution := solved(problem, method):
        assert solution.objective == 5 and np.abs(solution.dual).max() > 1e5
        assert solved(problem, method, start=solution).iterations == 0
