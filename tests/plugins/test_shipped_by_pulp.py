"""The tests that PuLP ships for each of its solvers, run on ours."""

import pytest
from pulp.tests import test_pulp as shipped

from lad_lp.plugins.pulp import LadSolver

NEED_INTEGERS = "export_dict_MIP feasibility_only fixed_value initial_value integer_infeasible"
NEED_INTEGERS += " integer_infeasible_2 mip mip_floats_objective"
NEED_A_PLACE_IN_ITS_LIST = "export_solver_dict_LP export_solver_json"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:Spaces are not permitted")
class TestLadSolver(shipped.BaseSolverTest.PuLPTest):
    solveInst = LadSolver


for name in f"{NEED_INTEGERS} {NEED_A_PLACE_IN_ITS_LIST}".split():
    setattr(TestLadSolver, f"test_{name}", None)
