from itertools import combinations

import numpy as np
import pytest

import lad_lp as ll
from lad_lp.checker.batch import check
from lad_lp.checker.certify import inspect
from lad_lp.core.batch import Batch, places_of
from lad_lp.core.inputs import frozen
from lad_lp.core.solution import Claim


def checked(A, y, basis, dual, up=0.3, down=0.7):
    n = len(y)
    parts = map(frozen, (A, y, np.full(n, up), np.full(n, down)))
    batch = Batch(*parts, places_of(0, 0, 0, [n]))
    return check(batch, np.array([basis]), frozen(dual))[1][0], batch.problem(0)


@pytest.mark.parametrize("seed", range(12))
def test_of_all_bases_it_accepts_only_what_the_ordinary_checker_does(seed):
    rng = np.random.default_rng(seed)
    A = np.vander(rng.normal(size=9) + 10.0 ** (seed % 4), 3)
    y = rng.normal(size=9).round(8 * (seed % 2))
    least, accepted = ll.quantile(A, y, 0.3).objective, 0
    for basis in map(list, combinations(range(9), 3)):
        x = np.linalg.solve(A[basis], y[basis])
        dual = np.where(y - A @ x > 0, 0.3, -0.7)
        objective, problem = checked(A, y, basis, dual)
        if not np.isnan(objective):
            accepted += 1
            claim = Claim(ll.Status.OPTIMAL, x, dual, basis=np.array(basis))
            assert not inspect(problem, claim).finding.fault
            assert objective == pytest.approx(least, rel=1e-9)
    assert accepted or seed % 2 == 0  # Tied rows need the lambda that a solver gives them.


@pytest.mark.parametrize("n", [40, 3000])
def test_a_corrupted_claim_is_refused(n):
    rng = np.random.default_rng(0)
    A, y = rng.normal(size=(n, 3)), rng.normal(size=n)
    found = ll.quantile(A, y, 0.3).solution
    basis, dual = np.sort(found.basis), np.where(found.residuals > 0, 0.3, -0.7)
    assert checked(A, y, basis, dual)[0] == pytest.approx(found.objective, rel=1e-13)
    row = np.abs(found.residuals).argmax()
    for factor in (1 + 1e-8, 1 - 1e-8, -1, np.nan):
        assert np.isnan(checked(A, y, basis, dual * np.where(np.arange(n) == row, factor, 1))[0])
    for wrong in (basis[::-1], basis[[0, 0, 1]], [-1, *basis[1:]], [*basis[:2], n]):
        assert np.isnan(checked(A, y, wrong, dual)[0])


def test_a_lambda_just_out_of_bounds_is_refused():
    A, y, dual = np.ones((2, 1)), np.array([0.0, 1.0]), np.array([0.0, 0.5])
    assert checked(A, y, [0], dual, 0.5, 0.5)[0] == 0.5
    assert np.isnan(checked(A, y, [0], dual, 0.5, 0.5 - 5e-9)[0])
