"""The ladder mends a wrong claim, so these look at the claim itself."""

import numpy as np
import pytest
import scipy.sparse as sp

import lad_lp as ll
from lad_lp.checker.certify import certify
from lad_lp.core.budget import Budget
from lad_lp.methods.exchange import driver, loop
from lad_lp.methods.sparse import SparseBlock

INF = np.inf


def claim_of(problem):
    budget, k = Budget(20_000), problem.shape[1]
    block = SparseBlock(problem.rows, budget)
    with np.errstate(all="ignore"):
        start = np.zeros(k), -1 - np.arange(k)
        return driver.Exchange(block.rows, block.algebra, budget, *start).run()


def test_a_conflict_between_both_kinds_of_inequality_comes_with_its_proof():
    problem = ll.Problem(sp.csr_array([[1.0], [2.0]]), [1, 0], [INF, 0], [0, INF])
    assert certify(problem, claim_of(problem), "").status == "infeasible"


@pytest.mark.parametrize("sign", [1, -1])
def test_a_ray_points_the_way_that_the_objective_falls(sign):
    problem = ll.Problem(sp.csr_array([[1.0], [1.0]]), [0, 1], [2 * sign, 1], [-2 * sign, 1])
    assert certify(problem, claim_of(problem), "").status == "unbounded"


def test_a_perturbation_is_taken_back_before_the_claim(monkeypatch):
    rng, exchange, stalls = np.random.default_rng(0), loop.exchange, [(loop.STALLED, 0, -1)]
    problem = ll.Problem(sp.csr_array(rng.normal(size=(30, 3))), rng.normal(size=30))
    expected = claim_of(problem).x
    monkeypatch.setattr(loop, "exchange", lambda *a: stalls.pop() if stalls else exchange(*a))
    np.testing.assert_allclose(claim_of(problem).x, expected, rtol=1e-14)
    assert not stalls
