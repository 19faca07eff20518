"""The two codes for sparse problems, held to their own claims: no other code may step in."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.interpolate import BSpline

import lad_lp as ll
from cases.benchmarks.workloads import spline
from lad_lp.core.budget import Budget
from lad_lp.methods import interior as route
from lad_lp.methods.classic import lei_anderson_cox
from lad_lp.solving.ladder import Ladder
from lad_lp.validation.families import KINDS, generate

INF = np.inf
CODES = pytest.mark.parametrize("code", [route, lei_anderson_cox], ids=["route", "paper"])
SOLVERS = pytest.mark.parametrize("solver", ["auto", "lei-anderson-cox"])


def proved(code, problem):
    solution = Ladder(problem, budget := Budget(50_000), "").solve(code.run, None)
    assert solution.certificate.ok, solution.certificate.reason
    assert not {"precondition", "rational exchange"} & {step.name for step in budget.steps}
    return replace(solution, iterations=budget.iterations)


def one_hot(levels, count):
    n = len(levels)
    return sp.csr_array((np.ones(n), (np.arange(n), levels)), shape=(n, count))


def differences(k):
    return sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(k - 1, k), format="csr")


def factors(rng, n=2000):
    A = sp.hstack([np.ones((n, 1)), *(one_hot(rng.integers(g, size=n), g) for g in (60, 9))])
    return A.tocsr(), A @ rng.normal(size=70) + rng.standard_t(2, n)


def band(rng):
    work = spline(rng, 2000, 100)
    return work.X, work.y


def thin_band(rng):
    """Some knots have few points or none between them."""
    x, knots = rng.beta(1, 3, 1500), np.r_[0, 0, 0, np.linspace(0, 1, 300), 1, 1, 1]
    return sp.csr_array(BSpline.design_matrix(x, knots, 3)), np.sin(9 * x) + rng.standard_t(2, 1500)


def wide(rng):
    A = sp.random_array((300, 600), density=4 / 600, rng=rng, data_sampler=rng.standard_normal)
    return A.tocsr(), rng.normal(size=300)


def with_rows(A, y, C, b, up, down):
    rest = [np.broadcast_to(values, C.shape[0]) for values in (b, up, down)]
    ones = np.ones(len(y))
    return ll.Problem(
        sp.vstack([A, C]), *map(np.concatenate, zip((y, ones, ones), rest, strict=True))
    )


def twisted(twist, A, y, rng):
    n, k = A.shape
    if twist == "ties":
        y = y.round()
    elif twist == "units":
        A, y = A * 2.0 ** rng.integers(-30, 30, k), y * 2.0**-40
    elif twist == "blunders":
        y = np.where(rng.random(n) < 0.005, 1e12, y)
    elif twist == "empty rows and columns":
        A = A * (rng.random(k) > 0.05) * (rng.random((n, 1)) > 0.05)
    elif twist == "dense columns":
        A = sp.hstack([A, rng.normal(size=(n, 2)) + 1e6])
    elif twist == "dense rows":
        return with_rows(A, y, sp.csr_array(rng.random((2, k))), 1.0, 1.0, 1.0)
    elif twist == "monotone":
        return with_rows(A, y, differences(k), 0.0, INF, 0.0)
    elif twist == "infeasible":
        C = sp.vstack([differences(k), np.eye(1, k) - np.eye(1, k, k - 1)])
        return with_rows(A, y, C, np.r_[np.zeros(k - 1), 1.0], INF, 0.0)
    elif twist == "unbounded":
        return with_rows(A, y, sp.csr_array(2 * abs(A).sum(axis=0)[None]), 0.0, 1.0, -1.0)
    return ll.Problem(A, y)


TWISTS = ["none", "ties", "units", "blunders", "empty rows and columns", "dense columns"]
TWISTS += ["dense rows", "monotone", "infeasible", "unbounded"]


@CODES
@pytest.mark.parametrize("twist", TWISTS)
@pytest.mark.parametrize("make", [factors, band, thin_band, wide])
def test_awkward_sparse_problems_get_their_proof(code, make, twist):
    rng = np.random.default_rng(1)
    solution = proved(code, twisted(twist, *make(rng), rng))
    assert solution.status == (twist if twist in ("infeasible", "unbounded") else "optimal")
    assert solution.x is None or not solution.x[list(solution.aliased)].any()


@CODES
def test_the_audits_families_come_out_as_they_do_densely(code):
    for _, dense in generate(KINDS, 140, 0):
        expected = ll.solve(dense)
        solution = proved(code, ll.Problem(sp.csr_array(dense.A), dense.y, dense.up, dense.down))
        assert (solution.status, len(solution.aliased)) == (expected.status, len(expected.aliased))
        assert solution.x is None or ll.verify(dense, solution.x, expected.dual, tolerance=1e-9)


@CODES
def test_the_last_level_of_each_factor_is_aliased(code):
    assert proved(code, ll.Problem(*factors(np.random.default_rng(0)))).aliased == (60, 69)


@CODES
def test_constraints_alone_have_the_multipliers_zero(code):
    A = sp.vstack([differences(50), -differences(50), sp.eye_array(50)])
    y = np.r_[np.ones(49), -np.ones(49), np.zeros(50)]
    solution = proved(code, ll.Problem(A, y, INF, 0.0))
    assert solution.status == "optimal" and not solution.dual.any()


def test_thousands_of_null_and_level_directions_cost_few_exchanges():
    rng = np.random.default_rng(0)
    levels = rng.permutation(np.arange(32_000) % 8000)
    A = sp.hstack([one_hot(levels // 4, 2000), one_hot(levels, 8000)])
    solution = proved(route, ll.Problem(A, rng.normal(size=32_000)))
    assert len(solution.aliased) == 2000 and solution.iterations < 200


def test_rows_that_are_tied_but_for_rounding_cost_few_exchanges():
    rng = np.random.default_rng(0)
    A = sp.random_array((4000, 200), density=0.03, rng=rng, data_sampler=rng.standard_normal)
    x = rng.normal(size=200)
    solution = proved(route, ll.Problem(A, A @ x + 10 * (rng.random(4000) < 0.05)))
    assert solution.x == pytest.approx(x, rel=1e-12) and solution.iterations < 50


@SOLVERS
def test_a_limit_keeps_the_best_point_so_far(solver):
    problem = ll.Problem(*band(np.random.default_rng(0)))
    found = [ll.solve(problem, solver, max_iterations=count) for count in (0, 1, 3, 6)]
    assert [(s.status, s.iterations) for s in found] == [("limit", i) for i in (0, 1, 3, 6)]
    assert found[-1].objective < found[0].objective <= problem.objective(np.zeros(104))
    near = ll.solve(problem, solver).x + 1e-3
    for limit in ({"max_iterations": 1}, {"time_limit": 0}):
        solution = ll.solve(problem, solver, start=near, **limit)
        assert solution.objective <= problem.objective(near)
    assert ll.solve(problem, solver, time_limit=0).status == "limit"


@SOLVERS
@pytest.mark.parametrize("make", [band, factors])
def test_a_warm_start_saves_iterations(solver, make):
    A, y = make(np.random.default_rng(0))
    cold = ll.solve(ll.Problem(A, y), solver)
    for start in (cold, cold.x):
        again = ll.solve(ll.Problem(A, y), solver, start=start)
        assert (again.status, again.iterations, again.solver) == ("optimal", 0, solver)
    moved = ll.solve(ll.Problem(A, y + 9 * (np.arange(len(y)) == 5)), solver, start=cold)
    assert moved.status == "optimal" and moved.iterations <= 8
    far = ll.solve(ll.Problem(A, y[::-1]), solver, start=cold)
    assert (far.status, far.solver) == ("optimal", solver)
