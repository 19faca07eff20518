import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.special

import lad_lp as ll

pytestmark = pytest.mark.filterwarnings("error::lad_lp.DataWarning")


@pytest.mark.parametrize("term", ["C(f)", "C(f, levels=[1, 0])", "C(f, contr.sum):x"])
@pytest.mark.parametrize("fitted", [bool, int, float])
def test_a_level_is_the_same_in_any_type(data, term, fitted):
    data["f"] = (data.g == "b").astype(fitted)
    r = ll.regress(f"y ~ {term}", data)
    for kind in (bool, int, float, object, "Int64", "category"):
        np.testing.assert_allclose(r.predict(data.astype({"f": kind})), r.fitted)


@pytest.mark.parametrize(
    "term",
    [
        "I(x - x.mean())",
        "I((x - np.median(x)) / x.std())",
        "I(x > x.quantile(0.3))",
        "I(x / max(x))",
        "I(x - x.iloc[0])",
        "scale(x - x.min())",
        "bs(x, knots=np.quantile(x, [0.3, 0.6]))",
        "I(x - g.map(x.groupby(g).mean()))",
        "I(x * np.ones(len(x)))",
    ],
)
def test_a_statistic_in_a_term_is_that_of_the_fit(data, term):
    r = ll.regress(f"y ~ {term}", data)
    for rows in (data[5:8], data[9:10]):
        np.testing.assert_allclose(r.predict(rows), r.fitted[rows.index])


@pytest.mark.parametrize("term", ["I(x.rank())", "centred(x)", "I(x.groupby(g).transform('max'))"])
def test_a_term_that_needs_the_other_rows_is_warned_of(data, term):
    r = ll.regress(f"y ~ {term}", data, context={"centred": lambda v: v - v.mean()})
    np.testing.assert_allclose(r.predict(data), r.fitted)
    with pytest.warns(ll.DataWarning, match="rows beside it"):
        r.predict(data[:3])


@pytest.mark.parametrize("options", [{}, {"solver": "highs"}, {"constraints": "-9 <= a:b <= 9"}])
@pytest.mark.parametrize("by_weight", [False, True])
def test_a_cell_with_no_data_is_not_predicted(data, options, by_weight):
    data["a"], data["b"] = 1e-9 * (data.z > 0), 1.0 * (data.g == "b")
    seen = data.a * data.b == 0
    given = {"data": data, "weights": 1.0 * seen} if by_weight else {"data": data[seen]}
    r = ll.regress("y ~ x + a * b", **given, **options)
    assert r.predict(data[seen]).notna().all()
    with pytest.warns(ll.DataWarning, match="do not determine"):
        assert r.predict(data).notna().equals(seen)


def test_aliased_columns_predict_where_they_still_agree_or_an_equation_fixes_them(data):
    data["twice"] = 2 * data.x + 0.1
    new = {"x": [50, 50], "twice": [100.1, 100]}
    with pytest.warns(ll.DataWarning, match="row 1"):
        found = ll.regress("y ~ x + twice", data, [0.3, 0.6]).predict(new)
    assert found.notna().to_numpy().tolist() == [[True, True], [False, False]]
    assert ll.regress("y ~ x + twice", data, constraints="twice = 1").predict(new).notna().all()


def test_a_result_pickles_whatever_its_context_holds(data, tmp_path):
    with (tmp_path / "log").open("w") as file:
        context = {"special": scipy.special, "half": lambda v: v / 2, "e": file}
        r = ll.regress("y ~ special.expit(x) + half(z)", data, context=context)
        np.testing.assert_allclose(pickle.loads(pickle.dumps(r)).predict(data), r.fitted)


def test_a_date_is_predicted_from_dates_only():
    day = pd.date_range("2020-01-01", periods=60)
    r = ll.regress("y ~ day", {"day": day, "y": 3 + 0.5 * np.arange(60)})
    assert r.predict({"day": day[-1].date()}).item() == pytest.approx(32.5)
    with pytest.raises(ll.InputError, match="held dates in the fit"):
        r.predict({"day": [2021]})
    with pytest.warns(ll.DataWarning, match="time zone"):
        r.predict({"day": day.tz_localize("Asia/Tokyo")})
