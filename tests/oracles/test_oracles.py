import numpy as np
import pytest
from scipy import sparse

import lad_lp as ll
from lad_lp.solving.solvers import SOLVERS
from lad_lp.validation.families import KINDS
from tests.hard_inputs import cases

ORACLES = [name for name, solver in SOLVERS.items() if solver.oracle]
HARD = [
    pytest.param(oracle, case, id=f"{oracle}-{name}")
    for name, case in cases().items()
    for oracle in ORACLES
    if len(case.y) <= (200_000 if oracle == "highs" else 10_000)  # The rest take seconds each.
]
each_oracle = pytest.mark.parametrize("oracle", ORACLES)


@pytest.fixture(autouse=True)
def no_own_code(monkeypatch):
    for solver in SOLVERS.values():
        if not solver.oracle:
            monkeypatch.setitem(vars(solver), "run", None)


@pytest.mark.parametrize(("oracle", "case"), HARD)
def test_hard_inputs_get_their_exact_answers(oracle, case):
    fit = ll.quantile(case.X, case.y, case.tau, weights=case.weights, solver=oracle)
    assert (fit.status, fit.solution.solver) == ("optimal", oracle)
    assert fit.certificate.tolerance == SOLVERS[oracle].tolerance
    rounding = 0 if case.loss else 1e-12 * np.abs(case.y).sum()
    assert fit.objective == pytest.approx(case.loss, rel=1e-7, abs=rounding)
    if case.coef is not None:
        assert fit.coef == pytest.approx(case.coef, rel=1e-6, abs=1e-9)


@each_oracle
@pytest.mark.parametrize("matrix", [np.array, sparse.csr_array])
def test_duals_follow_our_convention(oracle, matrix):
    # Three points pull x up to a bound of 2, and one pulls it down.
    up, down = [0.75] * 4 + [0], [0.25] * 4 + [np.inf]
    solution = ll.solve(ll.Problem(matrix(np.ones((5, 1))), [1, 3, 4, 5, 2], up, down), oracle)
    assert solution.x == pytest.approx([2])
    assert solution.dual == pytest.approx([-0.25, 0.75, 0.75, 0.75, -2])


@each_oracle
def test_problems_without_an_optimum_get_their_rays(oracle):
    conflict = ll.solve(ll.Problem([1, 1, 2], [0, 1, 4], [1, 0, np.inf], [1, np.inf, 0]), oracle)
    assert conflict.status == "infeasible"
    assert conflict.ray / conflict.ray[2] == pytest.approx([0, -2, 1])
    endless = ll.solve(ll.Problem([1, 1], [0, 1], [1, np.inf], [-1, 0]), oracle)
    assert endless.status == "unbounded"
    assert endless.ray[0] > 0 and endless.feasible_point[0] >= 1 - 1e-9


@each_oracle
def test_a_zero_matrix_is_solved(oracle):
    assert ll.solve(ll.Problem(np.zeros((2, 2)), [1, -2]), oracle).objective == 3
    assert ll.solve(ll.Problem([0.0], [1], np.inf, np.inf), oracle).status == "infeasible"


@each_oracle
def test_a_limit_is_a_status(oracle):
    rng = np.random.default_rng(0)
    problem = ll.Problem(rng.normal(size=(60, 5)), rng.normal(size=60))
    assert ll.solve(problem, oracle, max_iterations=1).status == "limit"


@each_oracle
def test_every_family_is_solved(oracle):
    report = ll.audit(oracle, KINDS, 42, time_limit=None, shrink=False)
    assert report.ok, report
