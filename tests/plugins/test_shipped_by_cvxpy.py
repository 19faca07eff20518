"""The tests that CVXPY ships for its solvers of linear programs, run on ours."""

import pytest
from cvxpy.tests import solver_test_helpers as shipped

from lad_lp.plugins.cvxpy import LadSolver

# One needs SDPA's multiple precision, and one a solver that takes bounds apart from rows.
NOT_FOR_US = {"test_lp_7", "test_lp_bound_attr"}
TESTS = {
    name: getattr(group, name)
    for group in (shipped.StandardTestLPs, shipped.StandardTestInfeasibleProblems)
    for name in vars(group)
    if name.startswith("test_lp_") and name not in NOT_FOR_US
}


def test_they_are_found():
    assert len(TESTS) >= 9


@pytest.mark.parametrize("name", TESTS)
def test_cvxpys_test_passes(name):
    TESTS[name](solver=LadSolver())


def test_cvxpys_model_with_bounds_is_solved():
    helper = shipped.lp_bound_attr()
    helper.solve(LadSolver())
    helper.verify_objective(8)
    helper.verify_primal_values(8)
    helper.verify_dual_values(8)
