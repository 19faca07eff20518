import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import lad_lp as ll

pytestmark = pytest.mark.filterwarnings("error::lad_lp.DataWarning")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"tau": 0.8, "weights": "w"},
        {"loss": "lad"},
        {"loss": "chebyshev"},
        {"constraints": "x <= 1.9"},
        {"solver": "highs"},
    ],
)
def test_each_group_has_the_fit_of_its_own_rows(data, options):
    data.index += 1000
    data.loc[1005, "x"] = np.nan
    result = ll.regress("y ~ x + z", data, by="g", **options)
    assert list(result) == ["a", "b", "c"] and result.dropped == 1
    for label, rows in data.groupby("g"):
        alone, own = ll.regress("y ~ x + z", rows, **options), result[label]
        np.testing.assert_allclose(result.params.loc[label], alone.params)
        assert result.objective[label] == pytest.approx(alone.fit.objective)
        pd.testing.assert_series_equal(result.fitted[rows.index], alone.fitted)
        pd.testing.assert_series_equal(own.residuals, alone.residuals)
        assert own.dropped == alone.dropped and own.summary().startswith(alone.summary()[:60])
    pd.testing.assert_series_equal(result.residuals, data.y - result.fitted, check_names=False)
    np.testing.assert_allclose(result.predict(data[::-1]), result.fitted[::-1])


def test_the_table_has_a_row_for_each_group_level_and_term(data):
    data["status"] = data.z > 0
    result = ll.regress("y ~ x", data, [0.5, 0.3], by=["g", "status"])
    table = result.table("ker")
    assert list(table) == [
        *("g", "status", "tau", "term", "coefficient", "std_error", "pvalue", "lower", "upper"),
        *("aliased", "rows", "objective", "status_"),
    ]
    rows = data[(data.g == "b") & data.status]
    alone, line = ll.regress("y ~ x", rows, 0.3), table.set_index(list(table)[:4]).iloc[15]
    assert len(table) == 24 and line.name == ("b", True, 0.3, "x") and line.rows == len(rows)
    expected = [alone.params.x, alone.std_errors("ker").x, alone.pvalues("ker").x]
    assert line.iloc[:5].tolist() == pytest.approx(
        [*expected, *alone.conf_int(0.05, "ker").loc["x"]]
    )
    assert result.params.loc[("b", True, 0.3), "x"] == result["b", True][0.3].params.x
    assert result.predict(data).equals(result.fitted) and list(result.fitted) == [0.5, 0.3]
    with pytest.raises(KeyError, match="not one group"):
        result["b"]


def test_groups_may_be_labels_and_a_dot_leaves_their_column_out(data):
    named = ll.regress("y ~ .", pl.from_pandas(data), by="g").params
    assert list(named) == ["Intercept", "x", "z", "w"]
    for by in (data.g[::-1], data.g.tolist(), data.g.astype("category")):
        np.testing.assert_array_equal(ll.regress("y ~ x + z + w", data, by=by).params, named)


def test_a_group_that_cannot_be_fitted_stops_no_other(data):
    data.loc[:2, "g"], data.loc[3, "g"], data.loc[4, "g"] = "empty", "single", None
    data.loc[:2, "y"] = np.nan
    with pytest.warns(ll.DataWarning) as caught:
        result = ll.regress("y ~ x", data, by="g")
    assert "'empty', has the status invalid" in str(caught[0].message)
    assert "'single', x is aliased" in str(caught[1].message)
    assert result.status.tolist() == ["optimal"] * 3 + ["invalid", "optimal"]
    assert result.dropped == 4 and result.fitted.isna().tolist()[:6] == [1, 1, 1, 0, 1, 0]
    with pytest.warns(ll.DataWarning, match="no standard errors by ker: in the group 'single'"):
        assert result.table("ker").std_error.notna().sum() == 6
    with pytest.warns(ll.DataWarning, match="do not determine 1 of"):
        found = result.predict(
            {"g": ["single", "single", "empty", None], "x": [data.x[3], 9, 1, 1]}
        )
    np.testing.assert_allclose(found, [data.y[3], np.nan, np.nan, np.nan])
    with pytest.raises(ll.InputError, match="no complete row"):
        result["empty"]
    with pytest.raises(ll.InputError, match="row 0 is in the group 'new'"):
        result.predict({"g": ["new"], "x": [1]})


def test_constraints_in_conflict_are_a_status(data):
    with pytest.warns(ll.DataWarning, match="infeasible"):
        result = ll.regress("y ~ x", data, by="g", constraints=["x >= 1", "x <= 0"])
    assert result.params.isna().all(axis=None)
    with pytest.raises(ll.FitError, match="x >= 1"):
        result["a"]


def test_transforms_are_those_of_the_whole_table(data):
    result = pickle.loads(pickle.dumps(ll.regress("y ~ I(x - x.mean()) + scale(z)", data, by="g")))
    rows = data[data.g == "c"]
    alone = ll.regress("y ~ x + z", rows.assign(x=rows.x - data.x.mean()))
    assert result.params.iloc[2, 1] == pytest.approx(alone.params.x)
    np.testing.assert_allclose(result["c"].predict(rows[:2]), alone.fitted[:2])


def test_a_sparse_design_and_levels_that_must_not_cross(data):
    data = pd.concat([data.assign(g=g, y=data.y * (1 + g)) for g in (0, 1)], ignore_index=True)
    data["id"] = data.index % 121 % 25
    result = ll.regress("y ~ x + C(id)", data, [0.45, 0.55], by="g", non_crossing=True)
    assert (result.fitted[0.45] <= result.fitted[0.55] + 1e-9).all()
    assert result.objective[1].sum() == pytest.approx(2 * result.objective[0].sum())
    np.testing.assert_allclose(result.fitted[121:], result[1].fitted)


@pytest.mark.parametrize(
    ("by", "message"),
    [("G", "did you mean 'g'"), (["g", "g"], "each once"), ([], "one column"), ([1, 2], "shape")],
)
def test_bad_groups_are_named(data, by, message):
    with pytest.raises(ll.InputError, match=message):
        ll.regress("y ~ x", data, by=by)
