import pytest

import lad_lp as ll
from tests.methods import steps

METHOD = "bloomfield-steiger"
pytestmark = pytest.mark.parametrize("seed", range(3))


def test_each_start_up_step_brings_one_point_into_the_fit(seed):
    solutions = steps.path(steps.regression(seed, k=5), METHOD)
    assert [len(solution.basis) for solution in solutions[:6]] == [0, 1, 2, 3, 4, 5]


def test_the_steepest_normalised_edge_is_followed_to_its_weighted_median(seed):
    exchanges = steps.exchanges(steps.regression(seed, 120, 20), METHOD)
    for step in exchanges:
        steps.assert_steepest_in_weight(step)
        steps.assert_least_on_its_edge(step)
    assert any(step.slot != step.excess.argmax() for step in exchanges)


def test_the_units_of_the_columns_do_not_change_the_path(seed):
    problem = steps.regression(seed, k=4)
    rescaled = ll.Problem(problem.A * [1e3, 1, 1e-2, 50], problem.y)
    first, second = ([set(s.basis) for s in steps.path(p, METHOD)] for p in (problem, rescaled))
    assert first == second
