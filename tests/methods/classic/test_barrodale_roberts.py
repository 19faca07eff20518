import numpy as np
import pytest

from tests.methods.steps import assert_least_on_its_edge, exchanges, path, regression

METHOD = "barrodale-roberts"
pytestmark = pytest.mark.parametrize("seed", range(3))


def test_stage_one_frees_the_unknown_of_greatest_marginal_cost(seed):
    problem = regression(seed)
    A, k, solutions = problem.A, problem.shape[1], path(problem, METHOD)
    for j in range(k):
        basis, free = solutions[j].basis, np.flatnonzero(solutions[j].x)
        assert len(basis) == len(free) == j
        signs = np.sign(solutions[j].residuals)
        signs[basis] = 0
        reduced = A - A[:, free] @ np.linalg.solve(A[np.ix_(basis, free)], A[basis])
        assert set(np.flatnonzero(solutions[j + 1].x)) == {*free, np.abs(signs @ reduced).argmax()}


def test_stage_two_drops_the_point_of_greatest_marginal_cost(seed):
    for step in exchanges(regression(seed), METHOD):
        assert step.slot == step.excess.argmax()


def test_one_pivot_passes_all_the_vertices_that_lower_the_objective(seed):
    steps = exchanges(regression(seed), METHOD)
    for step in steps:
        assert_least_on_its_edge(step)
    assert max(np.sum(s.before.residuals * s.after.residuals < -1e-9) for s in steps) > 1
