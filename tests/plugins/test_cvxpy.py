import cvxpy as cp
import numpy as np
import pytest

import lad_lp as ll
from lad_lp.plugins.cvxpy import LadSolver

RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(41, 3)), RNG.normal(size=41)
LOSSES = {
    "norm1": (cp.norm1, 3),
    "maximum": (lambda r: cp.sum(cp.maximum(0.25 * r, -0.75 * r)), 3),
    "tilted": (lambda r: cp.sum(0.5 * cp.abs(r) + 0.2 * r) + 7, 3),
    "pos and neg": (lambda r: cp.sum(0.3 * cp.pos(r) + 0.7 * cp.neg(r)), 3),
    "dead zone": (lambda r: cp.sum(cp.pos(cp.abs(r) - 0.1)), 3),
    "norm_inf": (cp.norm_inf, 4),
    "max of abs": (lambda r: cp.max(cp.abs(r)), 4),
}


@pytest.mark.parametrize("name", LOSSES)
def test_values_and_duals_are_clarabels_and_the_solver_sees_the_small_fit(name):
    (loss, unknowns), b = LOSSES[name], cp.Variable(3)
    constraints = [b[0] >= 0.5, cp.sum(b) == 1, b <= 2]
    problem = cp.Problem(cp.Minimize(loss(Y - X @ b)), constraints)

    def outcome(solver):
        return np.hstack([problem.solve(solver), b.value, *(c.dual_value for c in constraints)])

    expected = outcome("CLARABEL")
    np.testing.assert_allclose(outcome(LadSolver()), expected, atol=1e-5)
    assert problem.status == "optimal"
    assert problem.solution.opt_val == pytest.approx(expected[0])
    assert ll.to_lad(problem.solver_stats.extra_stats.lp).problem.shape[1] <= unknowns


def test_parameters_bounds_matrices_and_maximising_work():
    cap, Z = cp.Parameter(nonneg=True), cp.Variable((2, 2), bounds=[-1, 3])
    budget, prices = cp.sum(Z) <= cap, np.array([[1, 2], [3, 4]])
    problem = cp.Problem(cp.Maximize(cp.sum(cp.multiply(prices, Z))), [budget])
    solver = LadSolver()
    for cap.value, value, dual in ((2, 12, 3), (6, 22, 2)):
        assert problem.solve(solver=solver) == pytest.approx(value)
        assert budget.dual_value == pytest.approx(dual)


def test_a_model_can_be_solved_twice():
    x = cp.Variable()
    problem, solver = cp.Problem(cp.Minimize(x), [x == 2]), LadSolver()
    assert problem.solve(solver=solver) == problem.solve(solver=solver) == 2


def test_infeasible_and_unbounded_follow_cvxpys_conventions():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [x >= 1, x <= 0])
    assert problem.solve(solver=LadSolver()) == np.inf
    assert problem.status == "infeasible" and x.value is None
    assert problem.constraints[0].dual_value == problem.constraints[1].dual_value > 0
    problem = cp.Problem(cp.Maximize(x))
    assert problem.solve(solver=LadSolver()) == np.inf and problem.status == "unbounded"


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_limit_is_a_user_limit():
    problem = cp.Problem(cp.Minimize(cp.norm1(Y - X @ cp.Variable(3))))
    problem.solve(solver=LadSolver("highs"), max_iterations=0)
    assert problem.status == "user_limit"
    with pytest.raises(ll.InputError, match="no option 'eps'"):
        problem.solve(solver=LadSolver(), eps=1)


def test_an_unproved_answer_or_a_model_that_is_no_lp_is_a_solver_error():
    b, whole = cp.Variable(3), cp.Variable(3, integer=True)
    for loss, solver in (
        (cp.norm1(Y - X @ b), LadSolver(lambda problem: np.zeros(3))),
        (cp.sum_squares(Y - X @ b), LadSolver()),
        (cp.norm1(Y - X @ whole), LadSolver()),
    ):
        with pytest.raises(cp.SolverError):
            cp.Problem(cp.Minimize(loss)).solve(solver=solver)


def test_second_differences_of_a_line_constrain_nothing():
    line, b = np.column_stack([np.ones(41), np.linspace(0, 1, 41)]), cp.Variable(2)
    y, convex = Y + 9 * line[:, 1], np.diff(line, 2, axis=0) @ b >= 0
    assert np.diff(line, 2, axis=0).any()
    problem = cp.Problem(cp.Minimize(cp.norm1(y - line @ b)), [convex])
    assert problem.solve(solver=LadSolver()) == pytest.approx(ll.lad(line, y).objective)
    assert not convex.dual_value.any()


def test_a_stiff_penalty_is_solved_once_on_the_rows_that_a_model_has():
    y = np.sin(np.linspace(0, 9, 2000)) + np.random.default_rng(0).normal(0, 0.1, 2000)
    b, level = cp.Variable(2000), ll.Variable(2000)
    loss = cp.sum(cp.maximum(0.1 * (y - b), 0.9 * (b - y))) + 1e5 * cp.norm1(cp.diff(b, 3))
    problem = cp.Problem(cp.Minimize(loss))
    expected = ll.Model(ll.pinball(y - level, 0.1) + 1e5 * ll.l1(ll.diff(level, 3))).solve()
    problem.solve(solver=LadSolver())
    found = problem.solver_stats.extra_stats
    assert found.objective == pytest.approx(expected.objective, rel=1e-9)
    assert {step.shape for step in found.steps} == {expected.solution.problem.shape}
