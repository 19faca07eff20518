import numpy as np
import pytest
import scipy.sparse as sp

from lad_lp.core.budget import Budget
from lad_lp.linalg import cholesky
from lad_lp.linalg.cholesky import Cholesky


def differences(k):
    return sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(k - 1, k))


def band(rng, k=3000):
    return sp.vstack([sp.eye_array(k), differences(k)], format="csr")


def shuffled_band(rng):
    return band(rng)[:, rng.permutation(3000)]


def band_after_an_intercept(rng):
    return sp.hstack([rng.random((5999, 1)), band(rng)])


def singular_band_with_dense_rows(rng):
    return sp.vstack([differences(3000), rng.random((3, 3000))])


def grid(rng, side=50):
    D, eye = differences(side), sp.eye_array(side)
    return sp.vstack([sp.eye_array(side**2), sp.kron(D, eye), sp.kron(eye, D)])


def two_factors(rng):
    columns = np.c_[rng.integers(2900, size=9000), 2900 + rng.integers(100, size=9000)]
    return sp.csr_array((np.ones(18_000), (np.arange(18_000) // 2, 2999 - columns.ravel())))


def filled(rng):
    return sp.random_array((600, 60), density=0.2, rng=rng)


def dependent_columns(rng):
    A = filled(rng)
    return sp.hstack([A, A, sp.csr_array((600, 1))])


@pytest.mark.parametrize(
    ("make", "entries_a_column"),
    [
        (band, 2),
        (shuffled_band, 2),
        (band_after_an_intercept, 3),
        (singular_band_with_dense_rows, 2),
        (grid, 40),
        (two_factors, 8),
        (filled, 60),
        (dependent_columns, 121),
    ],
)
def test_normal_equations_are_solved_with_a_small_factor(make, entries_a_column):
    rng = np.random.default_rng(0)
    A = sp.csr_array(make(rng))
    n, k = A.shape
    normal = Cholesky.of(A, Budget())
    assert len(normal.head.values) + normal.block.size <= entries_a_column * k
    for _ in range(2):
        D, weights = 10 ** rng.uniform(-2, 2, n), rng.standard_normal(n)
        b = normal.sum_rows(weights)
        assert b == pytest.approx(A.T @ weights)
        assert normal.factorise(D)
        assert A.T @ (D * (A @ normal.solve(b))) == pytest.approx(b, abs=1e-6)


def test_a_dense_block_is_factorised_by_panels_until_the_time_runs_out(monkeypatch):
    monkeypatch.setattr(cholesky, "PANEL", 7)
    rng = np.random.default_rng(0)
    A, b = sp.csr_array(rng.normal(size=(400, 200))), rng.normal(size=200)
    normal = Cholesky.of(A, Budget())
    assert len(normal.block) > 8 * 7 and normal.factorise(np.ones(400))
    assert A.T @ (A @ normal.solve(b)) == pytest.approx(b)
    assert not Cholesky.of(A, Budget(time_limit=0)).factorise(np.ones(400))


def test_a_factor_too_large_for_memory_is_declined():
    assert Cholesky.of(sp.csr_array(np.ones((201, 20_000))), Budget()) is None
