import numpy as np
import pulp
import pytest

import lad_lp as ll
from lad_lp.plugins.pulp import LadSolver

OPTIMAL, INFEASIBLE, UNBOUNDED, UNDEFINED = 1, -1, -2, -3


def status(problem, solver=None):
    """PuLP 3 returns the status, and PuLP 4 an object that has it."""
    result = problem.solve(solver or LadSolver())
    return getattr(result, "status", result)


def example(category="Continuous"):
    problem = pulp.LpProblem("example", pulp.LpMaximize)
    x, y = problem.add_variable("x", 0, 3), problem.add_variable("y", 0, cat=category)
    problem += 3 * x + 2 * y + 10
    problem += x + y <= 4.5, "first"
    problem += x + 3 * y <= 9
    problem += y >= 1
    return problem, x, y


def test_values_duals_and_slacks_follow_pulps_conventions():
    problem, x, y = example()
    assert status(problem) == OPTIMAL
    assert (x.value(), y.value(), pulp.value(problem.objective)) == (3, 1.5, 22)
    assert (x.dj, y.dj) == (1, 0)
    assert [(row.pi, row.slack) for row in problem.constraints()] == [(2, 0), (0, 1.5), (0, -0.5)]
    assert problem.solverModel.objective == 22


def test_a_changed_model_keeps_no_old_values():
    problem, x, y = example()
    status(problem)
    problem += x + y >= 5
    assert status(problem) == INFEASIBLE
    row = problem.constraints()[0]
    assert x.value() is None and np.isnan(np.array([row.pi, row.slack, x.dj], float)).all()


def test_a_model_may_lack_constraints_or_an_objective():
    problem = pulp.LpProblem("bare")
    problem += problem.add_variable("x")
    assert status(problem) == UNBOUNDED
    problem = pulp.LpProblem("aimless")
    x = problem.add_variable("x")
    problem += 2 * x == 3
    assert status(problem) == OPTIMAL and x.value() == 1.5


def test_integers_are_refused_unless_the_relaxation_is_asked_for():
    problem, _, y = example("Integer")
    with pytest.raises(pulp.PulpSolverError, match="'y' is integer") as error:
        status(problem)
    assert isinstance(error.value, ll.InputError)
    assert status(problem, LadSolver(mip=False).copy()) == OPTIMAL and y.value() == 1.5


def test_an_unproved_answer_is_undefined():
    assert status(example()[0], LadSolver(lambda fit: np.zeros(fit.shape[1]))) == UNDEFINED


def test_a_time_limit_is_not_optimal():
    result = status(example()[0], LadSolver("highs", timeLimit=0))
    assert result == (pulp.LpSolveStatus.TimeLimit if hasattr(pulp, "LpSolveStatus") else 0)


def test_a_regression_reaches_the_solver_as_the_small_fit():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(30, 2)), rng.normal(size=30)
    problem = pulp.LpProblem("lad")
    b = [problem.add_variable(f"b{j}") for j in range(2)]
    t = [problem.add_variable(f"t{i}", 0) for i in range(30)]
    problem += pulp.lpSum(t)
    for row, value, size in zip(X.tolist(), y.tolist(), t, strict=True):
        problem += size >= value - pulp.lpDot(row, b)
        problem += size >= pulp.lpDot(row, b) - value

    def small_only(fit):
        assert fit.shape == (30, 2)
        return ll.solve(fit)

    assert status(problem, LadSolver(small_only)) == OPTIMAL
    np.testing.assert_allclose([v.value() for v in b], ll.lad(X, y).coef)


def test_the_options_of_other_solvers_are_taken_and_kept():
    solver = LadSolver("highs", timeLimit=9, threads=1, gapRel=0.1, options=["a"], warmStart=True)
    twin = solver.copy()
    assert twin.toDict() == solver.toDict() and twin.optionsDict["gapRel"] == 0.1
    assert twin.solver == "highs" and twin.optionsDict is not solver.optionsDict
    assert status(example()[0], twin) == OPTIMAL


def test_a_feasible_point_at_a_limit_is_reported_as_found():
    problem = pulp.LpProblem("median")
    b, errors = problem.add_variable("b"), [problem.add_variable(f"e{i}", 0) for i in range(9)]
    problem += pulp.lpSum(errors)
    for i, error in enumerate(errors):
        problem.extend([error >= b - i * i, error >= i * i - b])
    assert status(problem, LadSolver(timeLimit=0)) != OPTIMAL and problem.valid(1e-9)
    assert problem.sol_status == pulp.LpSolutionIntegerFeasible


@pytest.mark.parametrize(
    ("entry", "bound", "other", "best"),
    [(0.1 + 0.2 - 0.3, 0, 1, 5), (1e-17, -1e-17, 1, 5), (1e-12, 0, 1, 0), (1, 0, 1e15, 0)],
    ids=["residue", "residue on both sides", "small", "beside a huge entry"],
)
def test_only_a_row_of_rounding_residue_is_left_out(entry, bound, other, best):
    problem = pulp.LpProblem("residue", pulp.LpMaximize)
    x = problem.add_variable("x")
    problem += x
    problem += entry * x <= bound
    problem += other * x <= other * 5
    assert status(problem) == OPTIMAL and x.value() == best
