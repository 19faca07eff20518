from itertools import pairwise

import numpy as np
import pytest

import lad_lp as ll
from lad_lp.methods.exchange import loop
from tests.methods.steps import assert_least_on_its_edge, exchanges, regression

METHOD = "armstrong-kung"


def test_it_starts_from_the_first_two_points_with_different_x():
    problem = ll.Problem([[1, 3], [1, 3], [1, 5], [1, 0], [1, 9]], [3, 3, 5, 0, 9])
    solution = ll.solve(problem, METHOD)
    assert (sorted(solution.basis), solution.iterations) == ([0, 2], 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_two_points_take_turns_to_leave(seed):
    steps = exchanges(regression(seed, 2000, 2), METHOD)
    assert len(steps) > 1
    for step, following in pairwise(steps):
        assert step.entering in following.after.basis
    assert_least_on_its_edge(steps[0])


@pytest.mark.parametrize("tau", [0.5, 0.1])
def test_its_own_steps_reach_the_optimum_without_the_shared_loop(tau, monkeypatch):
    problem, exchange, made = regression(0, 500, 2), loop.exchange, []

    def counted(*arguments):
        made.append(exchange(*arguments))
        return made[-1]

    monkeypatch.setattr(loop, "exchange", counted)
    fit = ll.quantile(problem.A, problem.y, tau, weights=1 + problem.A[:, 1], solver=METHOD)
    assert fit.status == "optimal" and fit.solution.iterations > 1
    assert sum(count for _, count, _ in made) == 0


def test_the_constant_column_may_come_second_and_need_not_be_one():
    A, y = np.column_stack([np.arange(5.0), np.full(5, -2.0)]), [2, 5, 90, 11, 14]
    assert ll.lad(A, y, solver=METHOD).coef == pytest.approx([3, -1])


def test_equal_x_give_the_median_and_an_aliased_slope():
    fit = ll.lad([[1, 4]] * 3, [1, 5, 2], solver=METHOD)
    assert (fit.status, fit.coef.tolist(), fit.solution.aliased) == ("optimal", [2, 0], (1,))


@pytest.mark.parametrize(
    ("X", "options", "fault"),
    [
        ([[1, 0, 2], [1, 1, 5]], {}, "other than a straight line"),
        ([[1, 0], [2, 1]], {}, "other than a straight line"),
        ([[1, 0], [1, 1]], {"A_ub": [[1, 2]], "b_ub": [1]}, "constraints"),
    ],
)
def test_anything_but_a_free_line_is_refused(X, options, fault):
    with pytest.raises(ll.InputError, match=f"{fault}.*use 'auto'"):
        ll.lad(X, [0, 1], solver=METHOD, **options)
