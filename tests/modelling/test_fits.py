import inspect
import pickle
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lad_lp as ll

DATA = Path(__file__).parents[2] / "cases" / "data"
X = np.array([[1.0, 0], [1, 1], [1, 2], [1, 3], [1, 4]])
y = np.array([1.0, 3, 50, 7, 9])


def test_stack_loss_has_its_known_fit():
    data = pd.read_csv(DATA / "stackloss.csv")
    fit = ll.lad(np.c_[np.ones(21), data.iloc[:, 1:]], data["stack_loss"])
    known = [-39.6898550725, 0.831884057971, 0.573913043478, -0.0608695652174]
    assert (fit.status, fit.certificate.ok) == ("optimal", True)
    assert [*fit.coef, fit.objective] == pytest.approx([*known, 42.0811594203], rel=1e-11)


@pytest.mark.parametrize(
    ("tau", "known"),
    [
        (0.1, [110.141574205, 0.401765759303, 3869.93216099]),
        (0.5, [81.4822474169, 0.560180551209, 8779.96632381]),
        (0.9, [67.3508720801, 0.686299480372, 3391.98371103]),
    ],
)
def test_engel_has_its_known_quantiles(tau, known):
    data = pd.read_csv(DATA / "engel.csv")
    fit = ll.quantile(np.c_[np.ones(235), data["income"]], data["foodexp"], tau)
    assert [*fit.coef, fit.objective] == pytest.approx(known, rel=1e-11)


def test_the_minimax_line_to_a_parabola_is_exact():
    i = np.arange(1001)
    fit = ll.chebyshev(np.c_[np.ones(1001), i], i**2)
    assert [*fit.coef, fit.objective] == pytest.approx([-125000, 1000, 125000], rel=1e-14)


def test_basis_pursuit_recovers_a_few_spikes():
    rng = np.random.default_rng(0)
    A, spikes = rng.normal(size=(40, 120)), np.zeros(120)
    spikes[[3, 50, 51, 119]] = [2, -1, 0.5, 3]
    np.testing.assert_allclose(ll.basis_pursuit(A, A @ spikes).coef, spikes, atol=1e-10)


DIRECTLY = {
    ll.lad: lambda r, w: w @ cp.abs(r),
    ll.quantile: lambda r, w: w @ cp.abs(r) / 2,
    ll.chebyshev: lambda r, w: cp.norm_inf(cp.multiply(w, r)),
}


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
@pytest.mark.parametrize("fitter", [*DIRECTLY, ll.basis_pursuit])
def test_weights_bounds_and_constraints_agree_with_clarabel(fitter, storage):
    rng = np.random.default_rng(1)
    n, k = (5, 70) if fitter is ll.basis_pursuit else (90, 70)
    A, b, x = rng.normal(size=(n, k)), rng.normal(size=n), cp.Variable(k)
    w = rng.uniform(size=k if fitter is ll.basis_pursuit else n) * 3
    w[0] = 0
    G, E = rng.normal(size=(3, k)), np.ones((1, k))
    options = {"A_ub": storage(G), "b_ub": [-1, 0, 1], "A_eq": storage(E), "b_eq": [0.5]}
    fit = fitter(storage(A), b, weights=w, bounds=(-0.1, None), **options)
    constraints = [G @ x <= [-1, 0, 1], E @ x == 0.5, x >= -0.1]
    if fitter is ll.basis_pursuit:
        direct = cp.Problem(cp.Minimize(w @ cp.abs(x)), [*constraints, A @ x == b])
    else:
        direct = cp.Problem(cp.Minimize(DIRECTLY[fitter](b - A @ x, w)), constraints)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(direct.solve(solver="CLARABEL"), rel=1e-6)
    np.testing.assert_allclose(fit.residuals, b - A @ fit.coef, atol=1e-10)


@pytest.mark.parametrize("fitter", [*DIRECTLY, ll.basis_pursuit])
def test_an_infeasible_fit_has_a_proof_and_no_coefficients(fitter):
    fit = fitter(X, y, bounds=(0, None), A_ub=[[1, 1]], b_ub=[-1])
    assert (fit.status, fit.coef, fit.residuals) == ("infeasible", None, None)
    assert fit.objective == np.inf and fit.certificate.ok


@pytest.mark.parametrize("fitter", DIRECTLY)
def test_a_start_may_be_a_point_or_a_fit(fitter):
    best = fitter(X, y)
    for start in ([5, 5], best, best.solution, ll.lad(X, y)):
        assert fitter(X, y, start=start).objective == pytest.approx(best.objective)


def test_all_fits_take_the_same_options():
    def options(fitter):
        parameters = inspect.signature(fitter).parameters.values()
        return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}

    for fitter in (ll.quantile, ll.chebyshev, ll.basis_pursuit):
        assert options(fitter) == options(ll.lad)
    assert options(ll.quantiles) == {"non_crossing": False, **options(ll.lad)}


def read_only(array):
    array = array.copy()
    array.setflags(write=False)
    return array


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        lambda a: a.astype(int),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: a.astype(object),
        lambda a: a.repeat(2, axis=0)[::2],
        np.asfortranarray,
        read_only,
        np.ma.masked_invalid,
        pd.DataFrame,
        lambda a: pd.DataFrame(a).astype("Int64").squeeze(),
        lambda a: sparse.coo_matrix(a) if a.ndim == 2 else a,
    ],
)
@pytest.mark.parametrize("fitter", DIRECTLY)
def test_any_array_of_real_numbers_gives_the_same_fit(fitter, convert):
    w = np.array([1.0, 2, 1, 2, 1])
    fit, plain = fitter(convert(X), convert(y), weights=convert(w)), fitter(X, y, weights=w)
    assert (fit.status, fit.objective) == ("optimal", pytest.approx(plain.objective))


def test_a_fit_leaves_its_input_alone_and_is_frozen_and_pickles():
    mine = X.copy(), y.copy()
    fit = ll.lad(*mine)
    assert all(array.flags.writeable for array in mine)
    assert (mine[0] == X).all() and (mine[1] == y).all()
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
    with pytest.raises(AttributeError):
        fit.coef = None


def spoiled(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": spoiled(X, (3, 1), np.nan)}, "X has NaN at row 3, column 1"),
        ({"X": sparse.csr_array(spoiled(X, (3, 1), np.inf))}, "X has inf at row 3, column 1"),
        ({"y": spoiled(y, 2, -np.inf)}, "y has -inf at row 2"),
        ({"y": y[:4]}, "y has length 4, but needs length 5"),
        ({"y": X}, r"y has shape \(5, 2\)"),
        ({"X": X[None]}, "X has 3 dimensions"),
        ({"X": [[1, 2], [3]]}, "X is not a regular array"),
        ({"X": X[:0], "y": []}, "X has no rows"),
        ({"X": X[:, :0]}, "X has no columns"),
        ({"X": X * 1j}, "X is complex"),
        ({"y": np.ma.masked_greater(y, 10)}, "y has a masked value at row 2"),
        ({"y": [1, 2, "3", 4, 5]}, "y has .* not a real number"),
        ({"y": pd.array([1, None, 3, 4, 5], dtype="Int64")}, "y has .* at row 1"),
        ({"weights": [1, 1, -1, 1, 1]}, "weights has the negative value -1 at row 2"),
        ({"weights": [1, 1]}, "weights has length 2"),
        ({"bounds": [(0, 1)] * 3}, "bounds has shape"),
        ({"bounds": (np.nan, 1)}, "bounds has"),
        ({"A_ub": [[1, 1]]}, "A_ub and b_ub go together"),
        ({"A_eq": [[1, 1, 1]], "b_eq": [1]}, "A_eq has 3 columns"),
        ({"start": [1, 2, 3, 4]}, "start has length 4"),
        ({"solver": "hihgs"}, "did you mean 'highs'"),
    ],
)
@pytest.mark.parametrize("fitter", DIRECTLY)
def test_bad_input_is_refused_with_its_place(fitter, change, message):
    with pytest.raises(ll.InputError, match=message):
        fitter(**{"X": X, "y": y, **change})


@pytest.mark.parametrize("tau", [0, 1, -0.1, 90, np.nan, [0.1, 0.9], "0.5", None])
def test_tau_is_one_number_strictly_between_0_and_1(tau):
    with pytest.raises(ll.InputError, match="tau"):
        ll.quantile(X, y, tau)
