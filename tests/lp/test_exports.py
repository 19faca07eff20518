import cvxpy as cp
import numpy as np
import pulp
import pytest

import lad_lp as ll

inf = np.inf


def awkward(maximize):
    """A range, a free row, an empty row, a fixed and an unused column, and names that clash."""
    return ll.LinearProgram(
        [3, -2, 1, 0],
        [[1, 1, 0, 0], [1, -1, 1, 0], [0, 0, 0, 0], [1, 2, 3, 0], [0, 1, 0, 0]],
        [1, -inf, -1, -inf, -2],
        [4.5, 6, 1, inf, inf],
        [-inf, -inf, 2, 0],
        [3, 5, 2, 1],
        maximize=maximize,
        offset=0.25,
        column_names=["a b", "a_b", "1st", "x" * 300],
        row_names=["r", "r_0", "r_1", "free", "a-b"],
    )


def by_cvxpy(lp):
    problem, x = lp.to_cvxpy()
    return problem.solve("CLARABEL"), x.value


def by_pulp(lp):
    problem, variables = lp.to_pulp()
    problem.solve(pulp.HiGHS(msg=False))
    return pulp.value(problem.objective), [variable.value() for variable in variables]


def by_highs(lp):
    highs = lp.to_highs()
    highs.run()
    return highs.getObjectiveValue(), highs.getSolution().col_value


@pytest.mark.parametrize("library", [by_cvxpy, by_pulp, by_highs])
@pytest.mark.parametrize(
    "lp", [awkward(False), awkward(True), ll.LinearProgram([1, 2], None, None, None, [1, 2])]
)
def test_each_library_finds_the_programs_optimum(lp, library):
    objective, x = library(lp)
    assert objective == pytest.approx(ll.solve_lp(lp).objective, rel=1e-7)
    assert lp.c @ x + lp.offset == pytest.approx(objective)


def test_highs_holds_the_names_and_numbers_beyond_its_usual_range():
    lp = ll.LinearProgram([1e21, 1], [[1e-11, 1e16]], 1, 1e25, column_names=["a", "b"])
    held = lp.to_highs().getLp()
    assert (held.col_names_, held.a_matrix_.value_) == (["a", "b"], [1e-11, 1e16])
    assert (held.col_cost_[0], held.row_upper_[0]) == (1e21, 1e25)


def test_an_entry_that_matters_but_that_highs_would_drop_is_refused():
    with pytest.raises(ll.InputError, match="row r0 has 1e-13 in the column x1"):
        ll.LinearProgram([1, 1], [[1, 1e-13]], 1, 1).to_highs()


def test_a_square_can_be_added_in_cvxpy():
    b = ll.Variable()
    problem, x = ll.to_lp(ll.Model(abs(b - 3))).lp.to_cvxpy()
    cp.Problem(problem.objective + cp.Minimize(x[0] ** 2), problem.constraints).solve("CLARABEL")
    assert x.value[0] == pytest.approx(0.5, abs=1e-5)
