import pickle

import numpy as np
import pytest
from scipy import sparse

import lad_lp as ll

INF = np.inf


@pytest.mark.parametrize(
    ("up", "down", "costs"),
    [
        (2, 2, [4, 0, 6]),
        (0.75, 0.25, [1.5, 0, 0.75]),
        (0, INF, [0, 0, INF]),
        (INF, 0, [INF, 0, 0]),
        (INF, INF, [INF, 0, INF]),
        (1, -1, [2, 0, -3]),
    ],
)
def test_each_kind_of_row_has_its_loss(up, down, costs):
    problem = ll.Problem([[1]], [2], up, down)
    assert [problem.objective([x]) for x in (0, 2, 5)] == costs


def test_a_constraint_may_be_broken_by_rounding_error_only():
    problem = ll.Problem([[1, 1]], [0.3], INF, INF)
    assert (problem.objective([0.1, 0.2]), problem.objective([0.1, 0.2 + 1e-12])) == (0, INF)


@pytest.mark.parametrize(
    ("slopes", "message"),
    [
        ({"up": [1, -2]}, "negative at row 1"),
        ({"up": [1, np.nan]}, "up has NaN at row 1"),
        ({"down": -INF}, "down has -inf"),
        ({"down": [1, 1, 1]}, "down has length 3"),
    ],
)
def test_bad_slopes_are_named(slopes, message):
    with pytest.raises(ll.InputError, match=message):
        ll.Problem([1, 1], [0, 1], **slopes)


def test_a_problem_is_frozen_but_the_users_arrays_are_not():
    A, y = np.ones((2, 1)), np.zeros(2)
    problem = ll.Problem(A, y)
    with pytest.raises(AttributeError):
        problem.y = y
    assert not any(getattr(problem, part).flags.writeable for part in ("A", "y", "up", "down"))
    assert A.flags.writeable and y.flags.writeable and np.shares_memory(A, problem.A)


@pytest.mark.parametrize("matrix", [np.array, sparse.csr_array])
def test_a_solution_pickles_with_its_problem(matrix):
    solution = ll.solve(ll.Problem(matrix(np.ones((3, 1))), [1, 5, 2]))
    copy = pickle.loads(pickle.dumps(solution))
    assert repr(copy) == repr(solution) and "objective=4, x=[2]" in repr(copy)
    assert repr(copy.problem) == repr(solution.problem)
    assert ll.verify(copy.problem, copy.x, copy.dual).ok
