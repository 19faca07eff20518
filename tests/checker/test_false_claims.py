"""Each of these claims is false in a way that just one of the checker's tests can see."""

import numpy as np
import pytest

import lad_lp as ll
from lad_lp.checker.certify import certify, inspect, rests
from lad_lp.core.solution import Claim, Status

INF = np.inf


def test_a_conflict_within_an_oracles_tolerance_gives_way_to_a_proved_optimum():
    problem = ll.Problem([[1, 1], [1, 1 + 2.0**-30]], [1, 0], [INF, 0], [0, INF])
    claim = Claim(Status.INFEASIBLE, ray=np.array([1.0, -1.0]))
    assert certify(problem, claim, "oracle", 1e-6).status == "infeasible"
    judged = certify(problem, claim, "oracle", 1e-6, ll.solve(problem))
    assert judged.status == "uncertified" and "has an optimum" in judged.certificate.reason


@pytest.mark.parametrize(("up", "down", "inside"), [(1, 0, True), (2, -1, False), (-1, 2, False)])
def test_lambda_may_shrink_towards_zero_only_if_zero_is_within_its_bounds(up, down, inside):
    assert rests(ll.Problem([[1], [1]], [0, 1], [1, up], [1, down])) == inside


def data(n):
    rng = np.random.default_rng(0)
    return rng.normal(size=(n, 5)), rng.normal(size=n)


def test_an_independent_column_cannot_be_passed_off_as_aliased():
    A, y = data(40)
    short = ll.solve(ll.Problem(A[:, :4], y))
    claim = Claim(Status.OPTIMAL, np.r_[short.x, 0], short.dual, basis=short.basis, aliased=(4,))
    assert "column 4" in inspect(ll.Problem(A, y), claim).finding.fault


@pytest.mark.parametrize("end", [0, -1])
def test_a_fault_in_any_piece_of_a_tall_problem_is_named(end):
    problem = ll.Problem(*data(60_000))
    best = ll.solve(problem)
    row, dual = np.delete(np.arange(60_000), best.basis)[end], best.dual.copy()
    dual[row] *= 1 + 1e-12
    fault = inspect(problem, Claim(Status.OPTIMAL, best.x, dual, basis=best.basis)).finding.fault
    assert len(problem.pieces) > 1 and fault.endswith(f"bounds at row {row}")
