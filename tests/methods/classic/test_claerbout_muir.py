import numpy as np
import pytest

import lad_lp as ll
from tests.methods.steps import assert_least_on_its_edge, exchanges, path, regression

GRADIENT, FIFO = RULES = ("claerbout-muir", "claerbout-muir-fifo")
each_seed = pytest.mark.parametrize("seed", range(3))


@each_seed
def test_the_gradient_rule_takes_the_edge_of_greatest_slope(seed):
    for step in exchanges(regression(seed), GRADIENT):
        assert step.slot == step.excess.argmax()
        assert_least_on_its_edge(step)


@each_seed
def test_the_oldest_equation_leaves_unless_it_would_come_straight_back(seed):
    problem, queue = regression(seed), []
    for solution in path(problem, FIFO)[: problem.shape[1] + 1]:
        queue += set(solution.basis) - set(queue)
    steps = exchanges(problem, FIFO)
    for step in steps:
        excess = dict(zip(step.basis, step.excess, strict=True))
        oldest = next(place for place, row in enumerate(queue) if excess[row] > 0)
        assert step.basis[step.slot] == queue[oldest]
        assert_least_on_its_edge(step)
        queue = [*queue[oldest + 1 :], *queue[:oldest], step.entering]
    assert any(step.slot != step.excess.argmax() for step in steps)


@pytest.mark.parametrize("rule", RULES)
def test_one_selection_finds_a_weighted_quantile(rule):
    values, weights = [1.0, 5.0, 2.0], np.array([0.5, 0.5, 0.1])  # The paper's figure 1.
    for tau, quantile in [(0.2, 1), (0.5, 2), (0.8, 5)]:
        solution = ll.solve(
            ll.Problem(np.ones(3), values, tau * weights, (1 - tau) * weights), rule
        )
        assert (solution.x[0], solution.iterations) == (quantile, 1)


@pytest.mark.parametrize("rule", RULES)
def test_new_data_that_keep_the_basis_optimal_cost_no_exchange(rule):
    problem = regression(0)
    before = ll.solve(problem, rule)
    after = ll.solve(ll.Problem(problem.A, problem.y + problem.A[:, 1]), rule, start=before)
    assert (after.status, after.iterations) == ("optimal", 0)
    assert after.x - before.x == pytest.approx([0, 1, 0, 0, 0])
