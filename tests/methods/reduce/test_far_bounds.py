import numpy as np
import pytest

import lad_lp as ll

GROUP = np.arange(30) % 3
X = np.column_stack([np.ones(30), np.eye(3)[GROUP]])
Y = np.round(GROUP + np.random.default_rng(0).normal(size=30), 1)


@pytest.mark.parametrize("solver", ["auto", "barrodale-roberts", "lei-anderson-cox"])
@pytest.mark.parametrize("bound", [1e9, 1e20, 1e30])
def test_bounds_that_stand_for_none_change_nothing(solver, bound):
    fit = ll.lad(X, Y, bounds=(-bound, bound), solver=solver)
    assert (fit.status, fit.solution.solver) == ("optimal", solver)
    assert fit.objective == pytest.approx(ll.lad(X, Y).objective, rel=1e-14)
    warm = ll.lad(X, Y, bounds=(-bound, bound), solver=solver, start=fit)
    assert warm.objective == pytest.approx(fit.objective, rel=1e-14)


@pytest.mark.parametrize("bound", [1e15, 1e20, 1e30])
def test_a_vertex_that_has_slid_onto_a_huge_bound_is_refused(bound):
    problem = ll.lad(X, Y, bounds=(-bound, bound)).solution.problem
    assert not ll.verify(problem, [bound, -bound, -bound, -bound]).ok


def test_a_remote_bound_that_binds_is_kept():
    falling = ll.solve(ll.Problem([1, 1, 1], [1, 0, 1e20], [1, 2, 0], [1, -2, np.inf]))
    assert (falling.status, falling.solver, falling.x[0]) == ("optimal", "auto", 1e20)
    fit = ll.lad(np.diag([1, 1, 1e-12]), [1, 1, 1], bounds=(None, 1e9))
    assert (fit.status, fit.coef[2]) == ("optimal", 1e9)


def test_a_conflict_beside_remote_bounds_is_proved():
    fit = ll.lad(X, Y, bounds=(0, 1e30), A_ub=np.ones(4), b_ub=-1)
    assert (fit.status, fit.solution.solver) == ("infeasible", "auto")
