import numpy as np
import pytest
from scipy import sparse

import lad_lp as ll
from tests.lp.programs import INF, assert_proved, seeded

N, K = 24, 3


def data(seed):
    rng = np.random.default_rng(seed)
    table = rng.integers(1, 5, (N, K + 1)) if seed % 2 else rng.normal(size=(N, K + 1))
    return table[:, 1:], table[:, 0], rng.uniform(0.5, 2, N)


def split(X, y, w):
    A, lower = np.hstack([X, np.eye(N), -np.eye(N)]), np.r_[[-INF] * K, [0] * 2 * N]
    return np.r_[[0] * K, 0.3 * w, 0.7 * w], A, y, y, lower


def branches(X, y, w, slopes=(1, -1), lower=-INF):
    A = np.vstack([np.hstack([slope * X, np.eye(N)]) for slope in slopes])
    return np.r_[[0] * K, w], A, np.outer(slopes, y).ravel(), INF, np.r_[[-INF] * K, [lower] * N]


def named_residual(X, y, w):
    one, zero = np.eye(N), np.zeros((N, N))
    A = np.block([[X, one, zero], [0 * X, -one, one], [0 * X, one, one]])
    return np.r_[[0] * (K + N), w], A, np.r_[y, [0] * 2 * N], np.r_[y, [INF] * 2 * N], -INF


SPELLINGS = {
    "split": split,
    "absolute": branches,
    "absolute, t >= 0": lambda *given: branches(*given, lower=0),
    "pinball": lambda *given: branches(*given, slopes=(0.9, -0.1)),
    "hinge": lambda *given: branches(*given, slopes=(1,), lower=0),
    "named residual": named_residual,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@seeded(6)
def test_a_fit_in_disguise_comes_back_dense_with_one_row_an_observation(spelling, seed):
    c, A, row_lower, row_upper, lower = SPELLINGS[spelling](*data(seed))
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(len(A)), rng.permutation(len(c))
    scale, sense = rng.uniform(0.1, 10, len(A)), rng.choice([-1, 1])
    lp = ll.LinearProgram(
        sense * c[columns],
        (A * scale[:, None])[rows][:, columns],
        (row_lower * scale)[rows],
        (row_upper * scale)[rows],
        np.broadcast_to(lower, len(c))[columns],
        maximize=bool(sense < 0),
    )
    conversion = ll.to_lad(lp)
    assert conversion.problem.shape == (N, K)
    assert isinstance(conversion.problem.A, np.ndarray)
    assert_proved(lp, conversion.recover(ll.solve(conversion.problem)))


@pytest.mark.parametrize("spelling", ["split", "absolute"])
def test_the_observations_come_back_unchanged(spelling):
    X, y, w = data(0)
    problem = ll.to_lad(ll.LinearProgram(*SPELLINGS[spelling](X, y, w))).problem
    assert np.array_equal(problem.A, X) and np.array_equal(problem.y, y)
    np.testing.assert_allclose(problem.up + problem.down, w if spelling == "split" else 2 * w)


@pytest.mark.parametrize("slopes", [(1, -1), (0.9, -0.1)])
def test_a_bound_that_cuts_the_branches_makes_two_hinges(slopes):
    lp = ll.LinearProgram(*branches(*data(0), slopes, lower=0.5))
    conversion = ll.to_lad(lp)
    assert conversion.problem.shape == (2 * N, K)
    assert_proved(lp, conversion.recover(ll.solve(conversion.problem)))


def near_miss(seed):
    """Columns t of either sign, whose branches, bounds and costs may or may not fit a pattern."""
    rng = np.random.default_rng(seed)
    n, k = rng.integers(1, 5), rng.integers(1, 3)
    X, one = rng.integers(-2, 3, (n, k)), np.eye(n)
    other = X * rng.choice([-1, -1, -1, -0.5, 2], (n, 1)) + (rng.random((n, k)) < 0.1)
    turn = np.r_[np.ones(k), rng.choice([-1, 1], n)]
    A = np.block([[X, one], [other, one]]) * turn
    y, flip = rng.integers(-2, 3, 2 * n), rng.choice([-2, 1], 2 * n)
    rows = np.sort(flip * np.array([y, np.where(rng.random(2 * n) < 0.05, y, INF)]), axis=0)
    ends = np.r_[rng.choice([-INF, 0], k), rng.integers(-1, 2, n)]
    far = np.r_[[INF] * k, rng.choice([INF, -INF], n, p=[0.85, 0.15])]
    c = np.r_[rng.integers(-1, 2, k), rng.choice([-1, 0, 1, 3], n, p=[0.05, 0.1, 0.45, 0.4])]
    return ll.LinearProgram(c * turn, A * flip[:, None], *rows, *np.sort([ends, far] * turn, 0))


@seeded(80)
def test_removing_columns_never_changes_the_outcome(seed):
    lp = near_miss(seed)
    conversion = ll.to_lad(lp)
    assert_proved(lp, conversion.recover(ll.solve(conversion.problem)))


def test_a_maximum_of_unrelated_branches_leaves_a_linear_term():
    (X, y, w), (Z, v, _) = data(0), data(2)
    A = np.block([[X, np.eye(N)], [Z, np.eye(N)]])
    lp = ll.LinearProgram(np.r_[[0] * K, w], A, np.r_[y, v], INF, -INF)
    conversion = ll.to_lad(lp)
    assert conversion.problem.shape == (N + 1, K)
    assert_proved(lp, conversion.recover(ll.solve(conversion.problem)))


def test_a_sparse_fit_stays_sparse():
    A = sparse.eye_array(50, format="csr")[np.arange(200) % 50]
    problem = ll.to_lad(ll.to_lp(ll.Problem(A, np.arange(200.0))).lp).problem
    assert sparse.issparse(problem.A) and (problem.A != A).nnz == 0


@seeded(40)
def test_links_between_inequalities_are_removed_and_the_outcome_stays(seed):
    rng, links = np.random.default_rng(seed), 4
    # Each link is held up by two rows and down by one, or the reverse, and rows face either way.
    sides = np.kron(np.diag(rng.choice([-1, 1], links)), [[1], [1], [-1]])
    A = np.hstack([rng.normal(size=(3 * links, K)), sides * rng.uniform(0.5, 2, (3 * links, 1))])
    y, turned = rng.normal(size=3 * links) - rng.integers(2), rng.random(3 * links) < 0.5
    A[turned] *= -1
    bounds = np.where(turned, -INF, y), np.where(turned, -y, INF)
    order = rng.permutation(len(A))
    c = np.r_[rng.normal(size=K), np.zeros(links)]
    lp = ll.LinearProgram(c, A[order], *(bound[order] for bound in bounds), -INF)
    conversion = ll.to_lad(lp)
    assert conversion.problem.shape[1] == K
    assert_proved(lp, conversion.recover(ll.solve(conversion.problem)))
