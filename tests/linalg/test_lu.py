import numpy as np
import pytest
import scipy.sparse as sp

from lad_lp.core.budget import Budget
from lad_lp.core.rows import as_csr
from lad_lp.linalg import lu as factors
from lad_lp.linalg.factors import USED
from lad_lp.linalg.lu import allocate, choose, replace, solved
from lad_lp.linalg.scaling import balance
from lad_lp.methods.exchange.factored import Factored


def identity(A):
    return allocate(A, balance(A, np.full(A.shape[0], np.inf)))


def solutions(lu, w):
    return solved(lu, w), solved(lu, w, transposed=True)


def factorise(lu, A, basis, seconds=None):
    """The factors, and the slots whose rows were dropped."""
    basis = basis.copy()
    lu = factors.factorise(lu, A, basis, Budget(time_limit=seconds))
    return lu, np.flatnonzero(lu.basis != basis)


def matrix_of(A, basis):
    rows = sp.vstack([A, sp.eye_array(A.shape[1])], format="csr")
    return rows[np.where(basis < 0, A.shape[0] - 1 - basis, basis)]


def assert_solves(lu, A):
    B, w = matrix_of(A, lu.basis), np.random.default_rng(0).standard_normal(A.shape[1])
    for M, v in zip((B, B.T), solutions(lu, w), strict=True):
        assert abs(M @ v - w).max() <= 1e-11 * (abs(M) @ abs(v)).max()


def random_rows(rng, n, k, density):
    A = sp.random_array((n, k), density=density, rng=rng, data_sampler=rng.standard_normal)
    return sp.csr_array(A + sp.eye_array(n, k))


@pytest.mark.parametrize(("k", "density"), [(1, 1), (30, 0.05), (200, 0.03), (150, 1)])
def test_a_basis_is_factorised_in_its_slots_however_much_it_fills_in(k, density):
    rng = np.random.default_rng(k)
    A, basis = random_rows(rng, k, k, density), rng.permutation(k)
    basis[::7] = -1 - basis[::7]
    lu, dropped = factorise(identity(A), as_csr(A), basis)
    assert len(dropped) == 0
    assert np.array_equal(lu.basis, basis)
    assert_solves(lu, A)


def test_a_band_with_a_dense_row_and_column_stays_sparse():
    k, rng = 2000, np.random.default_rng(0)
    A = sp.diags_array([1.0, -2.5, 1.0], offsets=[-1, 0, 1], shape=(k, k)).tolil()
    A[5], A[:, 9] = rng.random(k), rng.random((k, 1))
    A = A.tocsr()
    lu, dropped = factorise(identity(A), as_csr(A), rng.permutation(k))
    assert len(dropped) == 0
    assert lu.counts[USED] <= 6 * k
    assert_solves(lu, A)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("digits", [0, 8])
def test_exactly_the_dependent_rows_give_way_to_unit_rows(seed, digits):
    rng = np.random.default_rng(seed)
    mixing = sp.vstack([sp.eye_array(34), sp.random_array((6, 34), density=0.1, rng=rng)])
    rows, columns = 10 ** rng.uniform(-digits, digits, (2, 40))
    plain = sp.csr_array(mixing @ random_rows(rng, 34, 40, 0.1))
    A, basis = sp.csr_array(plain * rows[:, None] * columns), rng.permutation(40)
    lu, dropped = factorise(identity(A), as_csr(A), basis)
    assert len(dropped) == 6
    assert np.array_equal(dropped, np.flatnonzero(lu.basis < 0))
    assert np.linalg.matrix_rank(matrix_of(plain, lu.basis).toarray()) == 40
    assert_solves(lu, A)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("count", [0, 12, 80])
def test_candidates_are_taken_in_order_of_preference(seed, count):
    rng = np.random.default_rng(seed)
    dense = rng.choice([0.0, 1.0, -1.0], (80, 20), p=[0.9, 0.05, 0.05])
    A, candidates, greedy = sp.csr_array(dense), rng.permutation(80)[:count], []
    for row in candidates:
        if np.linalg.matrix_rank(dense[[*greedy, row]]) > len(greedy):
            greedy.append(row)
    lu = choose(identity(A), as_csr(A), candidates, Budget())
    assert sorted(lu.basis[lu.basis >= 0]) == sorted(greedy)
    assert_solves(lu, A)


def test_a_chosen_basis_is_well_conditioned_even_if_no_pivot_is_small():
    A = sp.diags_array([1.0, -2.0], offsets=[0, 1], shape=(100, 100), format="csr")
    basis = Factored(A, A.tocsc(), np.ones(100), Budget(), None).choose(np.arange(100))
    assert np.count_nonzero(basis < 0) == 1
    assert np.linalg.cond(matrix_of(A, basis).toarray()) < 1e3


@pytest.mark.parametrize("seconds", [None, 0])
def test_a_long_factorisation_pauses_and_if_time_is_up_pins_the_rest(seconds):
    A = sp.csr_array(np.random.default_rng(0).standard_normal((650, 650)))
    lu, dropped = factorise(identity(A), as_csr(A), np.arange(650), seconds)
    assert (len(dropped) > 0) == (seconds == 0)
    assert_solves(lu, A)


def test_a_solve_reads_nothing_that_was_in_its_output():
    rng = np.random.default_rng(0)
    A = random_rows(rng, 30, 20, 0.5)
    lu, _ = factorise(identity(A), as_csr(A), np.arange(20))
    assert replace(lu, as_csr(A), lu.order[0], 25)
    factors.solve(lu, np.ones(20), v := np.full(20, np.nan))
    assert matrix_of(A, lu.basis) @ v == pytest.approx(np.ones(20))


def test_updates_keep_the_factors_right_and_seldom_ask_for_new_ones():
    rng = np.random.default_rng(0)
    A = random_rows(rng, 200, 40, 0.08)
    lu, fresh = identity(A), 0
    for row in rng.integers(-40, 200, 250):
        _, alpha = solutions(lu, matrix_of(A, np.array([row])).toarray()[0])
        slot = rng.choice(np.flatnonzero(abs(alpha) >= 0.1 * abs(alpha).max()))
        if alpha.any() and not replace(lu, as_csr(A), slot, row):
            lu, dropped = factorise(lu, as_csr(A), lu.basis)
            fresh += 1
            assert len(dropped) == 0
        assert_solves(lu, A)
    assert 2 <= fresh <= 25


def test_an_update_to_a_singular_basis_is_refused():
    A = sp.csr_array([[1.0, 0.3], [0.7, 1.0], [0.1, 0.03]])
    lu, _ = factorise(identity(A), as_csr(A), np.arange(2))
    assert not replace(lu, as_csr(A), 1, 2)
    assert len(factorise(lu, as_csr(A), lu.basis)[1]) == 1
