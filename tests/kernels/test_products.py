from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from lad_lp.core.rows import Rows
from lad_lp.methods.reduce.screening.passes import screen
from lad_lp.methods.reduce.screening.pieces import Cut, Piece


def screened_sums(A, y, x, *, exactly):
    """A'sign(y - A x), through the kernels that every pass uses."""
    return screen(Piece(Rows.of(A, y, 1.0, 1.0), 0), Cut(x, -1.0, exactly=exactly))[1]


@pytest.mark.parametrize("k", range(1, 10))
@pytest.mark.parametrize("n", [1, 3, 4, 5, 255, 256, 261, 777])
def test_lanes_stay_within_a_matrix_of_any_shape(n, k):
    rng = np.random.default_rng([n, k])
    fenced = np.full((n + 8, k), np.nan)
    fenced[4:-4] = rng.integers(-9, 10, (n, k))
    A, x, y = fenced[4:-4], rng.integers(-9, 10, k) / 1.0, rng.integers(-99, 99, n) + 0.5
    sums = screened_sums(A, y, x, exactly=False)
    assert np.array_equal(sums[0] + sums[1], np.sign(y - A @ x) @ A)
    assert np.array_equal(sums[2], np.abs(A).sum(axis=0))


@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
def test_exact_sums_keep_twice_the_digits(stored):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((1000, 3)) * 10.0 ** rng.integers(-8, 8, (1000, 1))
    high, low, size, _ = screened_sums(stored(A), np.ones(1000), np.zeros(3), exactly=True)
    for j in range(3):
        error = Fraction(high[j]) + Fraction(low[j]) - sum(map(Fraction, A[:, j]))
        assert abs(error) < 1e-28 * size[j]
