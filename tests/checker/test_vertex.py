"""A proof that is wrong by one part in 1e8, in any of its parts, must be refused."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import lad_lp as ll
from lad_lp.checker.certify import certify, inspect
from lad_lp.checker.systems import system_of
from lad_lp.core.solution import Claim, Status
from lad_lp.validation.judge import exact_optimum

INF, NUDGES = np.inf, (1 + 1e-8, 1 - 1e-8)


def fenced(seed, n=40, k=4, sparse=False):
    """A weighted quantile fit with an equation, and an inequality that binds."""
    rng = np.random.default_rng(seed)
    A, w = rng.normal(size=(n + 2, k)), rng.uniform(1, 2, n)
    y = A @ rng.uniform(1, 2, k) + np.r_[rng.normal(size=n), 0.5, -3]
    up, down = np.r_[0.3 * w, INF, 0], np.r_[0.7 * w, INF, INF]
    return ll.Problem(sp.csr_array(A) if sparse else A, y, up, down)


def nudged(vector):
    for i in np.flatnonzero(vector):
        for factor in NUDGES:
            yield np.where(np.arange(len(vector)) == i, vector * factor, vector)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_every_entry_of_x_and_of_lambda_matters(seed, sparse):
    problem = fenced(seed, 12, 3, sparse)
    best = ll.solve(problem)
    assert ll.verify(problem, best.x, best.dual).exact
    assert not any(ll.verify(problem, x, best.dual) for x in nudged(best.x))
    assert not any(ll.verify(problem, x) for x in nudged(best.x))
    assert not any(ll.verify(problem, best.x, dual) for dual in nudged(best.dual))


@pytest.mark.parametrize("shape", [(40, 4), (200, 60)], ids=["inverted", "factorised"])
def test_a_vertex_is_refused_for_a_wrong_lambda_or_a_wrong_row(shape):
    problem = fenced(0, *shape)
    best = ll.solve(problem)
    claim = Claim(Status.OPTIMAL, best.x, best.dual, basis=best.basis)
    assert not inspect(problem, claim).finding.fault
    outside = np.delete(np.arange(problem.shape[0]), best.basis)
    for i in outside[best.dual[outside] != 0][:20]:
        for factor in NUDGES:
            dual = np.where(np.arange(len(best.dual)) == i, best.dual * factor, best.dual)
            assert inspect(problem, claim._replace(dual=dual)).finding.fault
        swapped = np.r_[i, best.basis[1:]]
        assert inspect(problem, claim._replace(basis=swapped)).finding.fault


@pytest.mark.parametrize(("last", "guess"), [(2, 1e20), (1e30, 0)], ids=["guess", "blunder"])
def test_a_huge_guess_at_the_lambda_of_the_basis_or_a_blunder_excuses_no_gap(last, guess):
    A = np.c_[[1, 1, 1, 0], [2.0**57, 2.0**57, 2.0**57, 1]]
    problem = ll.Problem(A, [0, 1, last, 2], [1, 1, 1, INF], [1, 1, 1, INF])
    claim = Claim(Status.OPTIMAL, np.zeros(2), np.array([0, -1, 1, guess]), basis=np.array([0, 3]))
    assert "above the least" in inspect(problem, claim).finding.fault


def test_a_basis_whose_lambda_is_just_beyond_its_bound_is_refused():
    problem = ll.Problem(np.ones(3), [0, 1, 2], [1, 1, 2 + 2e-8], 1)
    claim = Claim(Status.OPTIMAL, np.ones(1), np.array([-1, -1, 2 + 2e-8]), basis=np.array([1]))
    assert "outside its bounds" in inspect(problem, claim).finding.fault


@pytest.mark.parametrize("wrong", [0.0, 1e-8, 3.0])
def test_nothing_rests_on_the_solvers_own_x_or_factors(wrong):
    problem = fenced(0, 200, 60)
    best = ll.solve(problem)
    hints = {"x": best.x * (1 + 1e-8), "factors": lambda b, transposed: wrong * b}
    found = inspect(
        problem, Claim(Status.OPTIMAL, dual=best.dual, basis=best.basis, **hints)
    ).finding
    assert not found.fault and found.x[0] == pytest.approx(best.x, rel=1e-15)


def test_every_entry_of_a_ray_and_of_its_foot_matters():
    rng = np.random.default_rng(0)
    conflict = ll.Problem(rng.normal(size=(4, 3)), rng.normal(size=4), INF, INF)
    mu = ll.solve(conflict).ray
    assert certify(conflict, Claim(Status.INFEASIBLE, ray=mu), "").certificate
    for ray in nudged(mu):
        assert not certify(conflict, Claim(Status.INFEASIBLE, ray=ray), "").certificate
    slide = ll.Problem(rng.normal(size=(3, 3)), [1, 2, 0], [INF, INF, 1], [INF, INF, -1])
    x, d = (found := ll.solve(slide)).feasible_point, found.ray
    assert certify(slide, Claim(Status.UNBOUNDED, x, ray=d), "").certificate
    for foot, ray in [*((x, ray) for ray in nudged(d)), *((foot, d) for foot in nudged(x))]:
        assert not certify(slide, Claim(Status.UNBOUNDED, foot, ray=ray), "").certificate


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("kind", ["small", "dense", "mostly single"])
def test_a_rigorous_radius_holds_the_exact_solution_whatever_the_data_within_theirs(
    kind, transposed
):
    rng, k = np.random.default_rng(0), 8 if kind == "small" else 60
    B = rng.integers(-9, 10, (k, k)) * 1.0
    if kind == "mostly single":
        B[6:] = 3 * np.eye(k)[6:]
    system = system_of(sp.csr_array(B), rigorous=True)
    M, x = B.T if transposed else B, rng.integers(1, 9, k) * 1.0
    worst = np.sign(np.linalg.inv(M)[0])
    b, v = np.array([M @ x, 2.0**-70 * worst, np.full(k, 2.0**-70)]), np.zeros((3, k))
    assert system.rigorous and system.enclose(b, v, transposed=transposed)
    assert (np.abs((v[0] - x) + v[1]) <= v[2]).all() and v[2].max() < 1e-17


@pytest.mark.parametrize("seed", range(5))
def test_the_bounds_are_tight_and_hold_the_exact_optimum(seed):
    problem = fenced(seed)
    proof = ll.solve(problem).certificate
    optimum = exact_optimum(problem.A, problem.y, problem.up, problem.down)
    assert proof.exact and Fraction(proof.lower) <= optimum <= Fraction(proof.upper)
    assert proof.upper - proof.lower <= 1e-12 * optimum
