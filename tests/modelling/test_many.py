import pickle

import numpy as np
import pandas as pd
import pytest

import lad_lp as ll

KINDS = {
    "plain": lambda X, y: (X, y),
    "whole numbers": lambda X, y: (X.round(), y.round()),
    "decimals": lambda X, y: (X.round(1), y.round(1)),
    "dummies": lambda X, y: (1.0 * (X > 0), y.round()),
    "censored": lambda X, y: (X, y.clip(1)),
    "blunders": lambda X, y: (X, np.where(y > 4, 1e6, y)),
    "far from 0": lambda X, y: (X + 2000 * (X != 1), y + 1e6),
}


def sets(seed, m, n, k):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(m, n, k))
    X[..., 0] = 1.0
    return X, X.sum(axis=2) + rng.standard_t(3, (m, n)), rng.integers(0, 4, (m, n)) / 3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "k", "tau"), [(30, 1, 0.5), (90, 3, 0.25), (700, 7, 0.9)])
def test_each_fit_is_the_single_one_and_nearly_all_are_proved_in_the_batch(kind, n, k, tau):
    X, y, w = sets(n, 30, n, k)
    X, y = KINDS[kind](X, y)
    many = ll.fit_many(X, y, tau, w)
    single = [ll.quantile(X[i], y[i], tau, weights=w[i]).objective for i in range(30)]
    np.testing.assert_allclose(many.objective, single, 1e-10)
    assert (many.status == "optimal").all() and len(many._solved.others) <= 2
    for i in (0, 17, -1):
        assert many[i].certificate.ok and np.array_equal(many[i].coef, many.coef[i])
        np.testing.assert_allclose(many[i].residuals, y[i] - X[i] @ many.coef[i], atol=1e-8)


def test_any_argument_may_be_shared():
    X, y, w = sets(0, 4, 25, 2)
    for shared in ([0], [1], [2], [0, 1], [0, 2], [0, 1, 2]):
        given = [part[0] if j in shared else part for j, part in enumerate((X, y, w))]
        many, i = ll.fit_many(*given[:2], weights=given[2]), 3 * (len(shared) < 3)
        A, b, weights = (part[0 if j in shared else i] for j, part in enumerate((X, y, w)))
        assert many.labels.tolist() == list(range(i + 1))
        assert many.objective[i] == pytest.approx(ll.quantile(A, b, weights=weights).objective)


@pytest.mark.parametrize("labels", [["b", "a", "c"], [2**60 + 1, 2**60, 7], [1, "1", 2]])
def test_groups_may_differ_in_size_and_be_shuffled(labels):
    (X,), (y,), (w,) = sets(1, 1, 200, 3)
    codes = np.random.default_rng(0).choice(3, 200, p=[0.7, 0.2, 0.1])
    many = ll.fit_many(X, y, 0.3, w, [labels[code] for code in codes])
    for label, coef in zip(many.labels, many.coef, strict=True):
        rows = codes == labels.index(label)
        np.testing.assert_allclose(coef, ll.quantile(X[rows], y[rows], 0.3, weights=w[rows]).coef)
    assert len(many) == 3


def test_a_bad_set_has_its_own_status_and_stops_no_other():
    X, y, w = sets(2, 7, 20, 3)
    X[1, 4, 2], y[2, 0], w[3, 5], X[4, :, 2], w[5, 1:] = np.nan, np.inf, -1, X[4, :, 1], 0
    with pytest.warns(ll.DataWarning, match="3 of the 7 fits are invalid: in fit 1, X .* row 4"):
        many = ll.fit_many(X, y, weights=w)
    assert many.status.tolist() == ["optimal"] + ["invalid"] * 3 + ["optimal"] * 3
    assert np.isnan(many.coef[1:4]).all() and np.isfinite(many.coef[4:]).all()
    assert many.aliased[4].tolist() == [False, False, True] and not many.aliased[6].any()
    assert many[6].objective == pytest.approx(ll.quantile(X[6], y[6], weights=w[6]).objective)
    with pytest.raises(ll.InputError, match="in fit 3, weights has the negative value"):
        many[3]
    assert "3 invalid, 4 optimal" in repr(many)


@pytest.mark.filterwarnings("ignore::lad_lp.PrecisionWarning")
@pytest.mark.parametrize("origin", [1e2, 1e4, 2.4e6, 1.7e9])
def test_a_badly_conditioned_fit_has_the_exact_objective(origin):
    t = origin + np.arange(40.0)
    X, y = np.vander(t, 4), np.random.default_rng(0).normal(size=(5, 40))
    exact = [ll.quantile(X, b).objective for b in y]
    np.testing.assert_allclose(ll.fit_many(X, y).objective, exact, 2e-9)


@pytest.mark.parametrize("scale", [1e-300, 1e-150, 1e150, 1e300])
def test_extreme_units_change_nothing(scale):
    X, y, _ = sets(3, 5, 30, 2)
    plain = ll.fit_many(X, y)
    np.testing.assert_allclose(ll.fit_many(X * scale, y).objective, plain.objective)
    np.testing.assert_allclose(ll.fit_many(X, y * scale).coef, plain.coef * scale)


def test_large_wide_and_empty_batches_are_served():
    for shape in [(2, 30_000, 8), (2, 120, 50), (3, 2, 4)]:
        X, y, _ = sets(4, *shape)
        assert ll.fit_many(X, y).objective[1] == pytest.approx(ll.quantile(X[1], y[1]).objective)
    assert ll.fit_many(np.ones((0, 5, 2)), np.ones((0, 5))).coef.shape == (0, 2)


def test_a_result_pickles_and_notices_changed_data():
    X, y, _ = sets(5, 3, 20, 2)
    many = ll.fit_many(X, y)
    assert [fit.objective for fit in pickle.loads(pickle.dumps(many))] == list(many.objective)
    y *= 2
    with pytest.raises(ll.InputError, match="has changed"):
        many[0]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"y": np.ones((5, 3))}, "y has shape"),
        ({"X": np.ones((2, 5, 1))}, "y has shape"),
        ({"weights": np.ones(3)}, "weights has shape"),
        ({"tau": 1}, "tau"),
        ({"y": np.ones(5), "groups": [1, 2]}, "groups has shape"),
        ({"y": np.ones(5), "groups": "g"}, "a label for each row"),
        ({"y": np.ones(5), "groups": [1, 1, None, 2, 2]}, "missing at row 2"),
        ({"y": np.ones(5), "groups": np.ma.array([1] * 5, mask=[0, 1, 0, 0, 0])}, "masked"),
    ],
)
def test_bad_arguments_are_named(given, message):
    with pytest.raises(ll.InputError, match=message):
        ll.fit_many(**{"X": np.ones((5, 1)), "y": np.ones((3, 5))} | given)


def test_groups_paired_against_their_labels_are_warned_of():
    y = pd.Series([1.0, 2, 3, 4])
    with pytest.warns(ll.LabelWarning):
        ll.fit_many(np.ones(4), y, groups=pd.Series([0, 0, 1, 1])[::-1])
    for given in (y[::-1], pd.DataFrame([y[::-1]])):
        with pytest.warns(ll.LabelWarning):
            ll.fit_many(y.to_frame(), given)
