import itertools
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import lad_lp as ll
from lad_lp.lsav import cones

DATA = np.loadtxt(
    Path(__file__).parents[2] / "cases/data/lsav_example.csv", delimiter=",", skiprows=1
)
X, Z = DATA[:, :3], DATA[:, 3]
EYE, J = np.eye(100), np.full((100, 100), 0.01)
GLOBAL = 204.6842131


def loss_of(b, X, z, U, smoothing=0.0):
    r = z - np.sqrt((X @ b) ** 2 + smoothing)
    return r @ U @ r


def assert_local_minimum(fit, X, z, U):
    steps = 1e-4 * np.random.default_rng(0).normal(size=(200, X.shape[1]))
    assert min(loss_of(fit.coef + step, X, z, U) for step in steps) > fit.loss - 1e-7


@pytest.mark.parametrize(
    ("U", "smoothing", "iterations", "coef", "loss"),
    [
        (EYE, 0, 9, [-0.1622327034, 0.6129614600, -0.7084470791], 206.3130879),
        (EYE - J, 0, 43, [-0.04948153991, 0.29629558863, -0.38235452484], 191.9952613),
        (J, 0, 8, [0.7054162027, 0.7150844044, 0.7194001311], 1.320426443e-05),
        (EYE, 0.01, 16, [-0.2235170501, 0.4705989074, -0.8189051625], 203.7818659),
        (EYE - J, 0.01, 31, [-0.07636611408, 0.26077579119, -0.45976021741], 191.6118775),
        (J, 0.01, 8, [0.6938729954, 0.7085052814, 0.7131573295], 1.917339101e-05),
    ],
)
def test_the_papers_runs_are_reproduced_to_the_iteration(U, smoothing, iterations, coef, loss):
    fit = ll.lsav(X, Z, U, smoothing=smoothing)
    assert fit.iterations == iterations == len(fit.history) - 1
    # The second run passes near a kink. In exact arithmetic, the data's last bits move it by 1e-8.
    assert fit.coef == pytest.approx(coef, abs=1e-7 if iterations == 43 else 1e-10)
    assert fit.loss == pytest.approx(loss, rel=1e-8)
    assert fit.history[0] == pytest.approx(loss_of(np.ones(3), X, Z, U, smoothing))
    assert fit.converged and not fit.exact


def test_the_global_minimum_of_the_papers_example():
    fit = ll.lsav(X, Z, exact=True)
    assert fit.exact and fit.loss == pytest.approx(GLOBAL, abs=1e-7)
    assert fit.coef == pytest.approx([0.23443829, -0.46983746, 0.8283416], abs=1e-8)


def least_over_all_signs(X, z, u):
    signs = np.array(list(itertools.product((1, -1), repeat=len(z))))
    A, targets = np.sqrt(u)[:, None] * X, (signs * np.sqrt(u) * z).T
    return ((targets - A @ np.linalg.lstsq(A, targets)[0]) ** 2).sum(axis=0).min()


@pytest.mark.parametrize("way", ["_sweeps", "_all_signs"])
def test_exact_agrees_with_trying_every_sign_on_degenerate_problems(way, monkeypatch):
    for name in ("_sweeps", "_all_signs"):
        monkeypatch.setattr(cones, name, getattr(cones, way))
    rng = np.random.default_rng(0)
    for trial in range(60):
        k = 1 + trial % 5
        A = rng.integers(-1, 2, (12, k)) if trial % 3 else rng.normal(size=(12, k))
        z, u = rng.integers(1, 4, 12) * (rng.random(12) > 0.1), rng.choice([0, 1, 1, 1, 5], 12)
        fit = ll.lsav(A, z, u, exact=True)
        assert fit.loss == pytest.approx(least_over_all_signs(A, z, u), abs=1e-10)
        assert fit.loss == pytest.approx(loss_of(fit.coef, A, z, np.diag(u)), abs=1e-10)


def test_exact_recovers_a_scale_from_its_distances():
    scale = np.array([0.0, 3, 1, 7, 4, 9])
    A = np.array([np.eye(6)[i] - np.eye(6)[j] for i, j in itertools.combinations(range(6), 2)])
    fit = ll.lsav(A, np.abs(A @ scale), exact=True)
    assert np.abs(fit.coef - fit.coef[0]) == pytest.approx(scale, abs=1e-12)


def test_the_stated_sizes_are_the_limits():
    assert [cones.largest_size(r) for r in (3, 4, 5)] == [7669, 481, 132]
    A = np.random.default_rng(0).normal(size=(133, 5))
    with pytest.raises(ll.InputError, match="133 rows of rank 5; pass at most 132 rows"):
        ll.lsav(A, np.ones(133), exact=True)


def test_many_starts_report_the_distinct_minima():
    fit = ll.lsav(X, Z, starts=200)
    losses = [minimum.loss for minimum in fit.minima]
    assert fit.loss == losses[0] == pytest.approx(GLOBAL) and np.diff(losses).min() > 1e-6
    assert pytest.approx(206.3130879) in losses
    assert sum(minimum.runs for minimum in fit.minima) == 200
    for minimum in fit.minima:
        assert_local_minimum(minimum, X, Z, EYE)
    assert np.array_equal(ll.lsav(X, Z, starts=200).coef, fit.coef)


@pytest.mark.parametrize("options", [{}, {"smoothing": 0.01}, {"U": EYE - J}])
def test_starts_around_one_minimum_and_its_mirror_image_count_once(options):
    best = ll.lsav(X, Z, tolerance=0, **options).coef
    near = best + 1e-5 * np.random.default_rng(0).normal(size=(3, 3))
    assert [m.runs for m in ll.lsav(X, Z, start=[*near, -best], **options).minima] == [4]


@pytest.mark.parametrize("seed", range(24))
def test_from_a_kink_the_loss_falls_to_a_local_minimum(seed):
    rng = np.random.default_rng(seed)
    A, z = rng.integers(-2, 3, (15, 3)).astype(float), rng.normal(1, 1, 15)
    B = rng.normal(size=(15, 8))
    U = [np.eye(15), np.diag(rng.random(15)), np.eye(15) - 1 / 15, B @ B.T / 8][seed % 4]
    fit = ll.lsav(A, z, U, start=[[0, 0, 0], [1, 0, 0], [1, -1, 0]][seed % 3], tolerance=1e-13)
    assert (np.diff(fit.history) <= 0).all() and fit.converged
    assert fit.loss == pytest.approx(loss_of(fit.coef, A, z, U))
    assert_local_minimum(fit, A, z, U)


def test_a_start_at_zero_is_left_when_many_rows_hold_it_there():
    rng = np.random.default_rng(0)
    A, z = rng.normal(size=(3000, 3)), rng.normal(1, 1, 3000)
    fit = ll.lsav(A, z, start=np.zeros(3), max_iterations=5)
    assert fit.history[0] == pytest.approx(z @ z) and fit.loss < 0.8 * (z @ z)


def test_a_start_at_zero_is_left_although_the_rows_cancel():
    assert ll.lsav([[1], [-1]], [2, 2], start=[0]).loss == pytest.approx(0, abs=1e-20)


def test_dependent_and_badly_scaled_columns_change_nothing():
    scales = np.array([1e-12, 1, 1e12])
    A = np.column_stack([X * scales, X[:, 0] + X[:, 1], np.zeros(100)])
    fit = ll.lsav(A, Z, EYE - J, start=[*1 / scales, 0, 0])
    assert fit.iterations == 43
    assert loss_of(fit.coef, A, Z, EYE - J) == pytest.approx(191.9952613)
    assert ll.lsav(A, Z, exact=True).loss == pytest.approx(GLOBAL)


def test_small_data_do_not_stop_a_run_early():
    fit = ll.lsav(1e-9 * X, 1e-9 * Z, EYE - J)
    assert fit.loss == pytest.approx(192e-18, rel=1e-3, abs=0)


@pytest.mark.parametrize("A", [np.zeros((3, 2)), np.eye(3, 5)])
@pytest.mark.parametrize("options", [{"exact": True}, {"starts": 3}])
def test_no_rank_and_full_rank_are_fitted(A, options):
    assert ll.lsav(A, [1, 2, 3], **options).loss == pytest.approx(0 if A.any() else 14)


def test_a_diagonal_may_come_in_any_form():
    u = np.random.default_rng(0).random(100)
    fits = [ll.lsav(sparse.csr_array(X), Z, U) for U in (u, np.diag(u), sparse.diags_array(u))]
    assert all(np.array_equal(fit.history, fits[0].history) for fit in fits)
    assert_local_minimum(fits[0], X, Z, np.diag(u))


def test_a_vector_of_weights_needs_no_square_matrix():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(50_000, 3))
    tracemalloc.start()
    fit = ll.lsav(A, np.abs(A @ [1, 2, 3]), rng.random(50_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.coef == pytest.approx([1, 2, 3]) and peak < 10 * A.nbytes


def test_a_run_that_is_cut_short_says_so_and_can_be_resumed():
    fit = pickle.loads(pickle.dumps(ll.lsav(X, Z, max_iterations=4)))
    assert "iterations=4, converged=False" in repr(fit)
    assert ll.lsav(X, Z, start=fit).iterations == 5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"z": Z[1:]}, "z has length 99"),
        ({"z": Z * 1e200}, "too large for float64"),
        ({"U": EYE - 2 * J}, "eigenvalue -1"),
        ({"U": np.triu(J)}, "not symmetric at row 0, column 1"),
        ({"U": EYE[1:]}, "U has shape"),
        ({"U": -np.ones(100)}, "U has the negative value"),
        ({"U": 0 * EYE}, "U is all 0"),
        ({"U": np.nan * EYE}, "U has NaN"),
        ({"smoothing": -1}, "smoothing is -1"),
        ({"start": [1, 2]}, "start has length 2"),
        ({"starts": 0}, "starts is 0"),
        ({"exact": True, "U": J}, "U is not diagonal"),
        ({"exact": True, "z": -Z}, "z has the negative value"),
        ({"exact": True, "smoothing": 0.1}, "smoothing is not 0"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(ll.InputError, match=cause):
        ll.lsav(**{"X": X, "z": Z, **options})
