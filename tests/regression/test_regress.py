import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lad_lp as ll


def test_engel_matches_quantreg(engel):
    fits = ll.regress("foodexp ~ income", engel, [0.9, 0.1, 0.5])
    expected = [
        [67.3508720801, 110.141574205, 81.4822474169],
        [0.686299480372, 0.401765759303, 0.560180551209],
    ]
    np.testing.assert_allclose(fits.params, expected, rtol=1e-9)
    assert list(fits.params.index) == ["Intercept", "income"]
    assert fits.taus == (0.9, 0.1, 0.5) and fits[0.1] is fits[1]
    assert fits[0.5].fit.objective == pytest.approx(8779.96632381)
    assert fits[0.5].pseudo_r2 == pytest.approx(
        1 - 2 * 8779.96632381 / (engel.foodexp - engel.foodexp.median()).abs().sum()
    )


def test_stack_loss_has_its_known_absolute_sum():
    data = pd.read_csv(Path(__file__).parents[2] / "cases" / "data" / "stackloss.csv")
    result = ll.regress("stack_loss ~ .", data, loss="lad")
    assert result.fit.objective == pytest.approx(42.0811594203)
    assert (result.std_errors() > 0).all()


@pytest.mark.parametrize("loss", ["quantile", "lad", "chebyshev"])
def test_a_formula_gives_the_fit_of_its_arrays(data, loss):
    result = ll.regress("y ~ x + z", data, 0.5, "w", ["x <= 1.5", "x + 2*z = 0"], loss=loss)
    limits = {"A_ub": [[0, 1, 0]], "b_ub": [1.5], "A_eq": [[0, 1, 2]], "b_eq": [0]}
    X = np.c_[np.ones(len(data)), data.x, data.z]
    direct = getattr(ll, loss)(X, data.y, weights=data.w, **limits)
    assert result.fit.objective == pytest.approx(direct.objective, 1e-12)
    assert result.binding == ("x <= 1.5",)


def test_results_line_up_with_the_rows_of_the_data(data):
    data.loc[4, "x"] = data.loc[9, "y"] = np.nan
    data.index = data.index[::-1] * 2
    result = ll.regress("y ~ x + g", data)
    assert result.dropped == 2 and np.flatnonzero(result.fitted.isna()).tolist() == [4, 9]
    np.testing.assert_allclose((result.fitted + result.residuals - data.y).dropna(), 0, atol=1e-12)
    predicted = result.predict(data.drop(columns="y"))
    assert predicted.index.equals(data.index) and np.flatnonzero(predicted.isna()).tolist() == [4]


def test_prediction_uses_what_the_fit_learnt(data):
    fits = ll.regress("y ~ scale(x) * g + bs(z, df=4) + hashed(g, levels=2)", data, [0.2, 0.7])
    np.testing.assert_allclose(fits.predict(data.iloc[[5]]), fits.fitted.iloc[[5]])
    assert fits[0].predict(data[:0]).empty
    assert fits[0].predict({"x": None, "z": 0, "g": "a"}).isna().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"g": "new"}, "category 'new' at row 0"),
        ({"g": 1.0}, "held categories"),
        ({"w": "high"}, "held numbers"),
        ({"x": 99.0}, "outside the spline's range"),
        ({"w": np.inf}, "w is inf at row 0"),
    ],
)
def test_prediction_names_what_it_cannot_encode(data, change, message):
    result = ll.regress("y ~ bs(x, df=4) + g + w", data)
    with pytest.raises(ll.InputError, match=message):
        result.predict(data.assign(**change))


@pytest.mark.parametrize("loss", ["quantile", "chebyshev"])
def test_a_conflict_names_just_the_constraints_in_it(data, loss):
    conflict = ["x >= 1", "0 <= z <= 5", "x + z = 0"]
    with pytest.raises(ll.FitError, match=r"x \+ z = 0") as caught:
        ll.regress("y ~ x + z", data, constraints=["Intercept = 1", "x <= 9", *conflict], loss=loss)
    assert not isinstance(caught.value, ll.InputError)
    assert caught.value.status == "infeasible" and caught.value.constraints == tuple(conflict)


def test_a_fit_that_is_not_proved_raises(data):
    with pytest.raises(ll.FitError, match="uncertified"):
        ll.regress("y ~ x", data, solver=lambda problem: [0.0, 0.0])


def test_a_result_is_frozen_pickles_and_outlives_changes_to_the_data(data):
    result = ll.regress("y ~ f(x) + C(g)", data, context={"f": np.sqrt, "unused": lambda: 0})
    before, new = result.fitted, data.copy()
    data.loc[:, ["x", "y"]] = 0.0
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.tau = 0.1
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_allclose(copy.predict(new), before)
    np.testing.assert_allclose(copy.fit.solution.problem.y, new.y)
    assert repr(copy).startswith("Regression('y ~ f(x) + C(g)', tau=0.5, objective=")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tau": 1}, "between 0 and 1"),
        ({"tau": []}, "distinct levels"),
        ({"tau": [0.5, 0.5]}, "distinct levels"),
        ({"tau": 0.9, "loss": "lad"}, "has no tau"),
        ({"loss": "huber"}, "no loss 'huber'"),
        ({"constraints": "z >= 0"}, "no coefficient 'z'"),
    ],
)
def test_a_bad_option_is_named(data, options, message):
    with pytest.raises(ll.InputError, match=message):
        ll.regress("y ~ x", data, **options)


def test_levels_that_would_cross_are_fitted_together(data):
    data["again"] = data.x
    arguments = ("y ~ x + z + g + again", data, [0.5, 0.47, 0.53])
    free, held = (ll.regress(*arguments, constraints="z <= 9", non_crossing=c) for c in (0, 1))
    rises = [np.diff(fits.fitted.sort_index(axis=1)).min() for fits in (free, held)]
    assert rises[0] < -1e-3 and rises[1] > -1e-12
    assert all(len(fit.aliased) == 1 and not fit.binding for fit in held)
    assert held.summary().count("Non-crossing") == 3 and "tau = 0.47" in held.explain()
