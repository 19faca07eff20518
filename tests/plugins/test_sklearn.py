import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import mean_pinball_loss
from sklearn.utils.estimator_checks import check_estimator

import lad_lp as ll
from lad_lp.plugins.sklearn import QuantileRegressor


def data(n=80, k=5):
    rng = np.random.default_rng(k)
    X = rng.normal(size=(n, k)) * (rng.random((n, k)) < 0.6)
    return X, 3 + X[:, :3] @ [2, -1, 0.1] + rng.standard_t(3, n), rng.integers(0, 4, n)


def objective(model, X, y, weights=None):
    loss = mean_pinball_loss(y, model.predict(X), sample_weight=weights, alpha=model.quantile)
    return loss + model.alpha * np.abs(model.coef_).sum()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_passes_scikit_learns_checks():
    results = check_estimator(QuantileRegressor())
    assert sum(result["status"] == "passed" for result in results) > 50


def test_the_defaults_are_scikit_learns():
    ours, theirs = QuantileRegressor().get_params(), linear_model.QuantileRegressor().get_params()
    assert all(ours[name] == theirs[name] for name in ("quantile", "alpha", "fit_intercept"))


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_matrix])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("quantile", "alpha", "fit_intercept", "k"),
    [(0.5, 1.0, True, 5), (0.9, 0, True, 5), (0.2, 0.03, False, 5), (0.7, 0.02, True, 100)],
)
def test_it_reaches_scikit_learns_objective(storage, weighted, quantile, alpha, fit_intercept, k):
    X, y, weights = data(k=k)
    weights = weights if weighted else None
    options = {"quantile": quantile, "alpha": alpha, "fit_intercept": fit_intercept}
    ours = QuantileRegressor(**options).fit(storage(X), y, weights)
    theirs = linear_model.QuantileRegressor(**options).fit(X, y, weights)
    assert objective(ours, X, y, weights) == pytest.approx(objective(theirs, X, y, weights), 1e-9)
    assert ours.certificate_.ok


def test_the_penalty_gives_exact_zeros():
    X, y, _ = data(k=20)
    coef = QuantileRegressor(alpha=0.05).fit(X, y).coef_
    assert 0 < np.count_nonzero(coef) == np.count_nonzero(np.abs(coef) > 1e-9) < 10


def test_constraints_hold_the_coefficients_and_spare_the_intercept():
    X, y, _ = data()
    model = QuantileRegressor(alpha=0, bounds=(0, 0.8), A_eq=[[1] * 5], b_eq=[1]).fit(X, y)
    n = len(y)
    direct = linprog(
        np.r_[np.zeros(6), np.full(2 * n, 0.5 / n)],
        A_eq=np.vstack(
            [np.c_[X, np.ones(n), np.eye(n), -np.eye(n)], np.r_[[1] * 5, [0] * (2 * n + 1)]]
        ),
        b_eq=np.r_[y, 1],
        bounds=[(0, 0.8)] * 5 + [(None, None)] + [(0, None)] * (2 * n),
    )
    assert objective(model, X, y) == pytest.approx(direct.fun, 1e-9)
    assert model.intercept_ > 2


def test_a_conflict_names_its_constraints():
    X, y, _ = data(k=3)
    model = QuantileRegressor(bounds=(0, 9), A_ub=[[0, 0, 1], [1, 1, 0]], b_ub=[5, -1])
    with pytest.raises(ll.FitError, match="A_ub row 1") as caught:
        model.fit(X, y)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.constraints == ("A_ub row 1", "coef_[0] >= 0", "coef_[1] >= 0")
    assert error.status == "infeasible"


@pytest.mark.parametrize(
    "options", [{"quantile": 1}, {"alpha": -1}, {"fit_intercept": "no"}, {"solver": "simplex"}]
)
def test_a_bad_setting_is_named(options):
    with pytest.raises(ll.InputError, match=next(iter(options))):
        QuantileRegressor(**options).fit(*data()[:2])


def test_a_limit_in_solver_options_warns_and_keeps_the_best_point():
    X, y, _ = data(k=20)
    with pytest.warns(ConvergenceWarning):
        model = QuantileRegressor(alpha=0, solver_options={"maxiter": 1, "disp": False}).fit(X, y)
    assert not model.certificate_.ok and np.isfinite(model.predict(X)).all()


def test_a_masked_value_is_never_used():
    X, y, weights = data()
    model = QuantileRegressor().fit(X, y)
    for i in range(3):
        given = [np.ma.masked_greater(v, 1) if j == i else v for j, v in enumerate((X, y, weights))]
        with pytest.raises(ll.InputError, match="masked"):
            QuantileRegressor().fit(*given)
    with pytest.raises(ll.InputError, match="masked"):
        model.predict(np.ma.masked_greater(X, 1))
