import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import lad_lp as ll
from cases.benchmarks.workloads import spline
from tests.hard_inputs import cases

NAME = "lei-anderson-cox"


def bases_by_the_paper(A, y):
    """Steps 1 to 8 of section 3, with nothing updated."""
    basis = np.abs(A).argmax(axis=0)
    while True:
        yield set(basis)
        signs = np.sign(r := y - A @ np.linalg.solve(A[basis], y[basis]))
        signs[basis] = 0
        dual = -np.linalg.solve(A[basis].T, A.T @ signs)
        slot = np.abs(dual).argmax()
        if abs(dual[slot]) <= 1:
            return
        v = -np.sign(dual[slot]) * (A @ np.linalg.inv(A[basis])[:, slot])
        ahead = np.flatnonzero(signs * v > 0)
        ahead = ahead[np.argsort(r[ahead] / v[ahead])]
        basis[slot] = ahead[np.searchsorted(2 * np.abs(v[ahead]).cumsum(), abs(dual[slot]) - 1)]


@pytest.mark.parametrize("storage", ["banded", "full"])
def test_every_basis_is_the_one_that_the_papers_steps_give(storage):
    rng = np.random.default_rng(0)
    work = spline(rng, 301, 22)
    A = work.X.toarray() if storage == "banded" else rng.normal(size=(301, 6))
    problem = ll.Problem(work.X if storage == "banded" else A, work.y)
    bases = list(bases_by_the_paper(A, work.y))
    assert len(bases) > 10 and ll.solve(problem, NAME).iterations == len(bases) - 1
    for count, basis in enumerate(bases):
        solution = ll.solve(problem, NAME, max_iterations=count)
        # Until the fit is better than x = 0, a limit returns that.
        assert solution.basis is None or set(solution.basis) == basis
    assert solution.status == "optimal" and set(solution.basis) == bases[-1]


@pytest.mark.parametrize("name", cases())
def test_hard_inputs_are_solved_when_they_come_sparse(name):
    case = cases()[name]
    fit = ll.quantile(sp.csr_array(case.X), case.y, case.tau, weights=case.weights, solver=NAME)
    assert fit.status == "optimal" and fit.solution.solver == NAME
    assert fit.objective == pytest.approx(case.loss, rel=1e-7, abs=1e-14 * abs(case.y).sum())
    assert case.coef is None or fit.coef == pytest.approx(case.coef, rel=1e-9)


def test_a_band_takes_memory_in_proportion_to_its_entries():
    work = spline(np.random.default_rng(0), 8000, 1000)
    problem = ll.Problem(work.X, work.y)
    ll.solve(problem, NAME, max_iterations=1)
    tracemalloc.start()
    solution = ll.solve(problem, NAME)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.status == "optimal"
    assert peak < 150 * work.X.nnz  # One k by k array would be 250 bytes for each entry.


@pytest.mark.parametrize("seed", range(6))
def test_a_degenerate_program_has_the_same_optimum_in_any_order_and_units(seed):
    """A transportation problem, whose equations are dependent."""
    rng, side = np.random.default_rng(seed), 15
    eye, ones = sp.eye_array(side), np.ones((1, side))
    A = sp.vstack([sp.kron(eye, ones), sp.kron(ones, eye)], format="csr")
    b, c = A @ rng.integers(0, 2, side**2), rng.integers(1, 6, side**2)
    least = ll.solve_lp(ll.LinearProgram(c, A, b, b), "highs").objective
    order = rng.permutation(side**2)
    rows, columns = (10 ** rng.uniform(-4, 4, size) for size in A.shape)
    lp = ll.LinearProgram(
        c[order] * columns, A[:, order] * rows[:, None] * columns, rows * b, rows * b
    )
    solution = ll.solve_lp(lp, NAME)
    assert solution.status == "optimal" and solution.objective == pytest.approx(least, rel=1e-10)
