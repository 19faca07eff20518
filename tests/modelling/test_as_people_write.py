"""Lines that could silently build another model, and lines that must not be refused."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lad_lp as ll
from lad_lp.modelling.constants import MOST_COPIED

pytestmark = pytest.mark.filterwarnings("error")
rng = np.random.default_rng(5)
X = np.c_[np.ones(40), rng.uniform(0, 10, 40)]
y = X @ [1, 2] + rng.standard_t(3, 40)
FRAME, SERIES = pd.DataFrame(X, columns=["one", "t"]), pd.Series(y)


def least(loss, constraints=(), **options):
    result = ll.Model(loss, constraints, **options).solve()
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize(
    "written",
    [
        lambda u, v, S: np.r_[u, 1, v],
        lambda u, v, S: np.c_[u, v],
        lambda u, v, S: np.sum([u, v]),
        lambda u, v, S: np.sum([u, v], axis=0),
        lambda u, v, S: np.sum([u, v], axis=1),
        lambda u, v, S: np.mean([u, v]),
        lambda u, v, S: np.stack([u, v]).T @ [1, 2],
        lambda u, v, S: np.cumsum(np.stack([u, v])),
        lambda u, v, S: X[:3].dot(u),
        lambda u, v, S: np.array([1.0, 2]).dot(u),
        lambda u, v, S: X[:3, [1, 0]].dot(u[[1, 0]]),
        lambda u, v, S: y[:3] - X[:3].dot(2 * u - v),
        lambda u, v, S: X @ [u[0], v[1]],
        lambda u, v, S: sparse.csr_matrix(X) @ S,
        lambda u, v, S: np.arange(16).reshape(4, 2, 2) @ S,
        lambda u, v, S: S.T @ np.arange(16).reshape(4, 2, 2),
        lambda u, v, S: S.reshape(3, 2, order="F"),
        lambda u, v, S: np.diff(S, prepend=0, append=u[:, None]),
        lambda u, v, S: np.mean(S, dtype=float, axis=1, keepdims=True),
        lambda u, v, S: S.sum(axis=0, dtype=float),
        lambda u, v, S: np.stack(arrays=[u, v], axis=-1),
        lambda u, v, S: np.cumsum(S, axis=0),
        lambda u, v, S: np.average(S, 1, [1, 2, 3]),
        lambda u, v, S: np.where([True, False], u, 2 * v),
        lambda u, v, S: np.outer(u, [1, 2, 3]) + np.triu(S),
        lambda u, v, S: np.maximum(np.abs(S).max(axis=1), v),
        lambda u, v, S: np.clip(S, None, 0.2),
        lambda u, v, S: np.ptp(S, axis=1),
        lambda u, v, S: np.linalg.norm(S, 1) + np.linalg.norm(S, np.inf, axis=0),
    ],
)
def test_numpy_makes_of_unknowns_what_it_makes_of_their_values(written):
    values = [rng.normal(size=shape) for shape in (2, 2, (2, 3))]
    unknowns = [ll.Variable(value.shape) for value in values]
    result = ll.Model(0, [u == value for u, value in zip(unknowns, values, strict=True)]).solve()
    np.testing.assert_allclose(result[written(*unknowns)], written(*values), strict=True)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("n", [11, 31, 101])
def test_what_a_cancellation_leaves_is_no_constraint(n, storage):
    t = np.linspace(0, 1, n)
    A, b = np.c_[np.ones(n), t, np.maximum(t - 0.5, 0)], ll.Variable(3)
    curve, second = storage(A) @ b, storage(np.diff(np.eye(n), 2, axis=0))
    for bends in (ll.diff(curve, 2), second @ curve, curve[2:] - 2 * curve[1:-1] + curve[:-2]):
        assert least(ll.l1(A @ [1, 2, 3] - curve), bends >= 0) < 1e-9
    line = b[0] + t * b[1]
    assert least(ll.l1(1 + 2 * t - line), ll.diff(line, 2) == 0) < 1e-9


def test_a_small_entry_that_never_cancelled_stays():
    b = ll.Variable()
    with pytest.warns(ll.PrecisionWarning, match="otherwise rescale it"):
        assert least(b, 1e-20 * b >= 3e-20) == pytest.approx(3)


@pytest.mark.parametrize("shape", [(5,), (4, 30)])
@pytest.mark.parametrize("sense", ["__eq__", "__ge__"])
def test_constraints_that_agree_but_for_cancelled_constants_are_met(shape, sense):
    told = 0
    for seed in range(8):
        stock = np.round(np.random.default_rng(seed).uniform(90, 110, shape), 1)
        sent, mean = ll.Variable((shape[0], *shape), lower=0), stock.mean(axis=0)
        level = getattr(stock + sent.sum(0) - sent.sum(1), sense)(mean)
        result = ll.Model(sent.sum(), level).solve()
        assert result.objective == pytest.approx(np.maximum(stock - mean, 0).sum(), rel=1e-12)
        told += "rounding" in repr(result) and not result.certificate.exact
    assert told


def test_a_real_conflict_is_named_beside_one_of_rounding():
    stock = np.round(np.random.default_rng(1).uniform(90, 110, (4, 30)), 1)
    sent, c = ll.Variable((4, 4, 30), lower=0), ll.Variable()
    rules = [stock + sent.sum(0) - sent.sum(1) == stock.mean(0), c + 100.5 >= 100.5 + 1e-9, c <= 0]
    assert ll.Model(sent.sum(), rules).solve().conflict == tuple(rules[1:])


def test_whole_numbers_have_no_rounding_to_allow_for():
    t, now = ll.Variable(), 1.7e15
    assert ll.Model(t, [t + now >= now + 1, t + now <= now]).solve().status == "infeasible"


def test_a_conflict_in_the_last_digits_of_given_constants_is_pointed_out():
    b = ll.Variable(2)
    with pytest.warns(ll.PrecisionWarning, match="last digits"):
        result = ll.Model(0, [b == [0.5, 0.25], b.sum() == 0.75 + 1e-13]).solve()
    assert result.status == "infeasible"


@pytest.mark.parametrize(
    "slip",
    [
        lambda b: y[:, None] - X @ b,
        lambda b: y - X @ b[:, None],
        lambda b: SERIES.to_frame() - X @ b,
        lambda b: X @ b >= y[:, None],
        lambda b: ll.maximum(X @ b, y[:, None]),
        lambda b: abs(y)[:, None] * abs(X @ b),
    ],
)
def test_a_column_against_a_vector_is_warned_of_on_its_line(slip):
    with pytest.warns(ll.DataWarning, match="table of 40 by 40") as seen:
        slip(ll.Variable(2))
    assert seen[0].filename == __file__


def test_a_table_that_is_spelt_out_is_no_slip():
    b = ll.Variable(3)
    assert (b[:, None] - b).shape == (np.ones((3, 1)) - b[None, :]).shape == (3, 3)


def test_a_formula_keeps_the_numbers_that_it_was_written_with():
    A, S, c, w, low = np.eye(2), sparse.csr_array(np.eye(2)), np.ones(2), np.ones(2), np.zeros(2)
    b = ll.Variable(2, lower=low)
    model = ll.Model(ll.l1(A @ b + c, w) + ll.asymmetric(S @ b, w, c) + w @ b, c * b >= c)
    for array in (A, S.data, c, w, low):
        array += 5
    assert model.solve().objective == 8


@pytest.mark.parametrize("solves_before", [0, 1])
def test_a_change_to_a_matrix_too_large_to_copy_is_noticed(solves_before):
    A = rng.normal(size=(MOST_COPIED, 2))
    model = ll.Model(ll.l1(A.sum(1) - A @ ll.Variable(2)))
    for _ in range(solves_before):
        model.solve()
    A[[5, 77]] = A[[77, 5]]
    with pytest.warns(ll.DataWarning, match="changed after it was used"):
        model.solve()


@pytest.mark.parametrize(
    "rule",
    [
        lambda size: 1.5 - size >= 0,
        lambda size: -size / 2 >= -0.75,
        lambda size: np.float64(1.5) >= size,
        lambda size: -2 * (size - 1.5) >= 0,
    ],
)
def test_a_convex_constraint_is_taken_however_it_is_arranged(rule):
    b = ll.Variable(2)
    assert least(ll.l1(b - 1), rule(ll.l1(b))) == pytest.approx(0.5)


def test_the_weight_zero_and_a_piece_with_no_variable_curve_neither_way():
    b, cap = ll.Variable(2), ll.Parameter(value=-0.25)
    assert least(b.sum() + -0.0 * ll.l1(b), b <= abs(cap), maximize=True) == 0.5
    assert least(ll.l1(b - 1) - np.zeros(2) @ abs(b) - ll.l1([1, 2])) == -3


def test_constraints_may_nest_and_be_plain_truths():
    b = ll.Variable(2)
    rules = [{"floor": b >= 2}, [sum(b[j] for j in []) <= 5, (b[:0] >= 1,)], np.zeros(3) <= 1]
    assert least(ll.l1(b), rules) == 4
    impossible = ll.Model(ll.l1(b), [b >= 0, np.sum([]) >= 5]).solve()
    assert repr(impossible.conflict) == "(constraints[1] (False),)"


@pytest.mark.parametrize(
    "total",
    [
        lambda u, v: np.array([u, v]).sum(0),
        lambda u, v: np.ones(2) @ [u, v],
        lambda u, v: y[:2].clip(1, 1).dot([u, v]),
        lambda u, v: np.dot([1, 1], [u, v]),
        lambda u, v: np.asarray([u, v])[0] + v,
        lambda u, v: 2 * np.average([u, v], axis=0),
        lambda u, v: np.cumsum([u, v], axis=0)[1],
    ],
)
def test_vectors_that_numpy_holds_whole_keep_their_meaning_and_are_warned_of(total):
    u, v = ll.Variable(3), ll.Variable(3)
    with pytest.warns(ll.DataWarning, match="for one object"):
        constraint = total(u, v) >= 1
    assert least(ll.l1(u) + ll.l1(v), constraint) == pytest.approx(3)


def test_an_array_of_whole_vectors_is_no_formula_and_a_list_may_hold_a_number():
    u = ll.Variable(3)
    with pytest.warns(ll.DataWarning), pytest.raises(ll.InputError, match="holds whole vectors"):
        ll.l1(np.asarray(u) * np.arange(3))
    assert least(ll.l1(u), np.sum([u, 1], axis=0) >= 3) == pytest.approx(6)


def test_a_variable_may_be_empty():
    none, b = ll.Variable(0), ll.Variable()
    result = ll.Model(ll.l1(y - b - X[:, :0] @ none) + ll.l1(none), none >= 1).solve()
    assert result[none].shape == (0,)
    assert result.objective == pytest.approx(ll.lad(X[:, 0], y).objective)


def test_a_labelled_variable_puts_data_in_its_order_and_comes_back_labelled():
    w = ll.Variable(FRAME.columns, name="w", upper=pd.Series({"t": 1.5, "one": 9}))
    floor = w >= pd.Series({"t": 0, "one": -9})
    result = ll.Model(ll.l1(SERIES - np.dot(FRAME[["t", "one"]], w)), floor).solve()
    expected = ll.lad(X, y, bounds=[(-9, 9), (0, 1.5)]).coef
    pd.testing.assert_series_equal(result[w], pd.Series(expected, FRAME.columns, name="w"))
    assert result[w["t"]] == 1.5
    assert result.dual(w.bounds[0])["t"] < 0 == result.dual(floor)["t"]


@pytest.mark.parametrize(
    "paired",
    [
        lambda: ll.lad(FRAME, SERIES[::-1]),
        lambda: ll.quantile(FRAME, y, weights=SERIES.abs()[::-1]),
        lambda: ll.chebyshev(X, SERIES, weights=SERIES.abs()[::-1]),
        lambda: ll.quantiles(FRAME, SERIES[::-1], [0.2, 0.8]),
        lambda: ll.basis_pursuit(FRAME[:2], SERIES[:2][::-1]),
        lambda: ll.weighted_quantile(SERIES, SERIES.abs()[::-1]),
        lambda: ll.lsav(FRAME, SERIES.abs()[::-1]),
        lambda: ll.lad(FRAME, y, A_ub=FRAME[["t", "one"]], b_ub=y),
        lambda: ll.lad(X, y, A_ub=FRAME, b_ub=SERIES[::-1]),
        lambda: ll.lad(FRAME, y, bounds=pd.DataFrame([[0, 1], [2, 3]], ["t", "one"])),
        lambda: ll.lad(FRAME, y, start=pd.Series({"t": 2, "one": 1})),
        lambda: SERIES[::-1] - np.dot(FRAME, ll.Variable(2)),
        lambda: ll.l1(SERIES - X @ ll.Variable(2), SERIES.abs()[::-1]),
        lambda: ll.Variable(FRAME.columns) @ pd.Series({"t": 1, "other": 2}),
    ],
)
def test_labels_that_differ_are_never_paired_in_silence(paired):
    with pytest.warns(ll.LabelWarning):
        paired()


@pytest.mark.parametrize(
    "gappy", [np.array([1, np.nan, 3]), np.ma.array([1, 9, 3], mask=[0, 1, 0])]
)
def test_a_missing_value_takes_part_only_under_the_weight_zero(gappy):
    b, known = ll.Variable(3), np.array([1, 0, 1])
    for loss in (ll.l1(gappy - b, known), known @ abs(b - gappy), ll.l1((b - gappy)[[0, 2]])):
        assert ll.Model(loss + ll.l1(ll.diff(b, 2))).solve()[b] == pytest.approx([1, 2, 3])
    for use in (lambda: ll.l1(gappy - b), lambda: b <= gappy, lambda: ll.Model(ll.max(b + gappy))):
        with pytest.raises(ll.InputError, match="NaN"):
            use()


@pytest.mark.parametrize(
    "fit", [ll.lad, ll.chebyshev, lambda *a, **k: ll.quantiles(*a, [0.3], **k)[0]]
)
def test_an_array_fit_skips_missing_values_of_weight_zero(fit):
    A, z, weights = X.copy(), y.copy(), np.r_[0, 0, np.ones(38)]
    A[0, 1] = z[1] = np.nan
    found = fit(A, z, weights=weights)
    assert found.coef == pytest.approx(fit(X[2:], y[2:]).coef)
    assert np.isnan(found.residuals).tolist() == (weights == 0).tolist()
    z[2] = np.nan
    with pytest.raises(ll.InputError, match="NaN at row 2"):
        fit(A, z, weights=weights)


@pytest.mark.parametrize(
    "fit", [ll.lad, ll.chebyshev, lambda *a, **k: ll.quantiles(*a, [0.3], **k)]
)
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_an_array_fit_names_a_row_of_residue_only_if_it_binds(fit, storage):
    with pytest.warns(ll.PrecisionWarning, match="^row 1 of A_ub: "):
        fit(storage(X), y, A_ub=storage([[1.0, 0], [0, 1e-17]]), b_ub=[99, 0])
    fit(storage(X), y, A_ub=storage([[1.0, 0], [0, -1e-17]]), b_ub=[99, 0])
    fit(storage(X * [1, 1e15]), y, A_ub=storage([[0, 1.0]]), b_ub=[0])


def test_a_variables_whole_numbers_are_labels_and_not_places():
    table = pd.DataFrame([[1, 2], [3, 4]], [1, 0], [2020, 2021])
    x = ll.Variable((table.index, table.columns))
    result = ll.Model(ll.l1(x - table)).solve()
    assert (result[x[0, 2020]], result[x[..., 2021]].tolist()) == (3, [2, 4])
    assert result[list(x)].tolist() == result[np.r_[x]].tolist() == [[1, 2], [3, 4]]


def test_a_model_names_a_binding_row_of_residue_that_came_ready_made():
    t, b = np.linspace(0, 1, 11), ll.Variable(3, name="b")
    A = np.c_[np.ones(11), t, np.maximum(t - 0.5, 0)]
    model = ll.Model(ll.l1(A @ [1, 2, 3] - A @ b), np.diff(A, 2, axis=0) @ b >= 0)
    with pytest.warns(ll.PrecisionWarning, match=r"^row \d of <9x3> @ b >= 0"):
        model.solve()


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_a_hinge_near_the_end_has_the_rounding_of_its_whole_axis(storage):
    t, b = np.linspace(-2.4, 1952.5, 147), ll.Variable(3)
    for knot in t[-8:-2]:
        A = np.c_[np.ones(147), t, np.maximum(t - knot, 0)]
        assert least(ll.l1(A @ [1, 2, 3] - A @ b), ll.diff(storage(A) @ b, 2) >= 0) < 1e-9
