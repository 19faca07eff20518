import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from lad_lp import DataWarning, InputError, LabelWarning
from lad_lp.regression import size_limits
from lad_lp.regression.design import build_design


@pytest.mark.parametrize(
    "terms",
    [
        "x * g",
        "0 + g + g:z",
        "np.log(x) + I(z**2) + scale(w)",
        "bs(x, df=5) + poly(z, 2)",
        "C(g, contr.sum) + C(g, Treatment('b')):x",
        ".",
    ],
)
def test_the_design_is_formulaics(data, terms):
    design, expected = (
        build_design(f"y ~ {terms}", data),
        formulaic.model_matrix(f"y ~ {terms}", data),
    )
    assert design.names == tuple(expected.rhs.columns)
    np.testing.assert_array_equal(design.X, expected.rhs)
    np.testing.assert_array_equal(design.y, data.y)


@pytest.mark.parametrize("terms", ["z + C(level)", "bs(x, df=30)", "C(level):x"])
def test_many_levels_and_splines_are_sparse(data, terms):
    data["level"] = np.arange(len(data)) % 30
    X = build_design(f"y ~ {terms}", data).X
    assert sparse.issparse(X)
    np.testing.assert_allclose(X.toarray(), formulaic.model_matrix(terms, data))


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy(),
        lambda frame: frame.to_dict("list"),
        lambda frame: frame.astype(object),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype({"g": pd.CategoricalDtype(["unused", "a", "b", "c"])}),
        lambda frame: frame.set_axis([0] * len(frame)),
    ],
)
def test_every_kind_of_frame_gives_one_design(data, convert):
    data.loc[3, "x"] = data.loc[5, "g"] = data.loc[8, "w"] = None
    design, expected = (build_design("y ~ x * g", frame, "w") for frame in (convert(data), data))
    assert design.names == expected.names and len(design.y) == len(data) - 3
    np.testing.assert_array_equal(design.X, expected.X)
    np.testing.assert_array_equal(design.weights, expected.weights)


def test_polars_keeps_the_order_of_an_enum_and_integer_levels():
    frame = pl.DataFrame({"y": [1, 2, 3], "i": [4, 5, None], "e": ["lo", "hi", "hi"]})
    frame = frame.with_columns(pl.col("e").cast(pl.Enum(["lo", "hi"])))
    assert build_design("y ~ e + C(i)", frame).names == ("Intercept", "e[T.hi]", "C(i)[T.5]")


def test_incomplete_rows_go_before_transforms_and_take_their_weights(data):
    data.loc[2, "x"] = data.loc[4, "y"] = np.nan
    formula = "y ~ scale(x) + bs(z, df=5)"
    design, clean = (
        build_design(formula, data, data.w.tolist()),
        build_design(formula, data.dropna()),
    )
    np.testing.assert_array_equal(design.X, clean.X)
    np.testing.assert_array_equal(design.weights, data.dropna().w)
    assert design.missing == {"y": 1, "x": 1}


def test_an_undefined_transform_loses_only_its_own_rows(data):
    design = build_design("y ~ g + scale(log(z))", data, "w")
    np.testing.assert_array_equal(design.y, data.y[data.z > 0])
    np.testing.assert_array_equal(design.weights, data.w[data.z > 0])
    assert design.missing == {"scale(log(z))": (data.z < 0).sum()}


def test_a_lag_never_reaches_across_a_dropped_row():
    design = build_design("y ~ 0 + lag(x)", {"y": [0, 1, 2, 3, 4], "x": [10, 11, None, 13, 14]})
    assert (design.y.tolist(), design.X.ravel().tolist()) == ([1, 4], [10, 13])


def test_a_series_of_weights_is_matched_by_its_index(data):
    np.testing.assert_array_equal(build_design("y ~ x", data, data.w[::-1]).weights, data.w)


def test_a_dot_leaves_out_the_weights(data):
    assert build_design("y ~ . - g", data, "w").names == ("Intercept", "x", "z")


def test_integer_powers_do_not_overflow():
    frame = pd.DataFrame({"y": [1, 2], "n": np.array([100, 2], dtype=np.int8)})
    assert build_design("y ~ 0 + I(n**10)", frame).X.ravel().tolist() == [1e20, 1024]


@pytest.mark.parametrize(
    "header",
    [
        "trap()",
        "'+trap()+'",
        '"); trap(); ("',
        "{trap()}",
        "a\\",
        "class",
        "C",
        "log",
        "1",
        "x ~ z",
    ],
)
def test_a_header_is_never_evaluated(header):
    calls = []
    frame, context = {"y": [1.0, 2.0], header: [3.0, 4.0]}, {"trap": lambda: calls.append(1)}
    for terms in (".", f"`{header}`", f"log(exp(`{header}`))", f"Q({header!r})"):
        design = build_design(f"y ~ {terms}", frame, context=context)
        np.testing.assert_allclose(design.X, [[1, 3], [1, 4]])
    assert not calls


def test_a_header_does_not_pass_for_another_term():
    frame = {"y": [1], "x": [1], "log(x)": [5], "Intercept": [7], "a.b": [1]}
    design = build_design("y ~ `log(x)` + log(x) + Intercept + sqrt(a.b)", frame)
    assert dict(zip(design.names, design.X[0], strict=True)) == {
        "Intercept": 1, "`log(x)`": 5, "log(x)": 0, "`Intercept`": 7, "sqrt(a.b)": 1,
    }  # fmt: skip


def test_an_encoder_gives_later_blocks_the_same_columns(data):
    whole = build_design("log(x) ~ scale(z) * g + bs(y, df=5)", data, "w")
    rows = np.flatnonzero(data.g == "c")
    block = whole.encoder.encode(data.iloc[rows], "w")
    np.testing.assert_array_equal(block.X, whole.X[rows])
    np.testing.assert_array_equal(block.y, whole.y[rows])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ Z", "no column 'Z'; did you mean 'z'"),
        ("y ~ log(q)", "no column 'q'"),
        ("y ~ f(x)", "no function 'f'"),
        ("y ~ x z", "between `x` and `z`"),
        ("y x", "pass text such as"),
        ("y + z ~ x", "one response"),
        ("y ~ x | z", "not of the form"),
        ("y ~ 0", "no terms"),
        ("g ~ x", "response g holds text"),
        ("y ~ I(3)", "one value for each row"),
        ("y ~ I(1 / (x - x))", "inf at row 0"),
        ("y ~ stray", "'n/q' among numbers at row 7"),
        ("y ~ log(stray)", "'n/q' among numbers at row 7"),
        ("y ~ I(stray.where(stray == 'n/q', 1))", "'n/q' among numbers at row 7"),
        ("y ~ I(x * 1j)", "convert them to real numbers"),
        ("y ~ I(x ^ 2)", r"write \*\*"),
        ("y ~ empty", "121 of them in empty"),
        ("y ~ C(g, levels=['a', 'b'])", "'c' is not among its levels"),
        ("y ~ g + C(x):C(z):C(w)", r"too large: the term C\(x\):C\(z\):C\(w\)"),
        ("y ~ .**9", r"too large: \(6 terms\)\*\*9"),
        ("y ~ x^1000000000", "too large"),
        ("y ~ ({0}) * ({0})".format("+".join(f"I(x * {j})" for j in range(300))), "too large"),
        ("y ~ bs(x, df=10**9)", r"bs\(x, df=10 \*\* 9\): the design is too large"),
    ],
    ids=lambda text: text[:40],
)
def test_a_bad_formula_or_column_is_named(data, formula, message):
    data["stray"] = data.x.astype(object)
    data.loc[7, "stray"], data["empty"] = "n/q", None
    with pytest.raises(InputError, match=message):
        build_design(formula, data)


@pytest.mark.parametrize(
    ("weights", "message"),
    [("z", "not negative"), ("g", "not a real number"), ([1, 2], "121 rows"), ([0] * 121, "all 0")],
)
def test_bad_weights_are_refused(data, weights, message):
    with pytest.raises(InputError, match=message):
        build_design("y ~ x", data, weights)


def test_a_design_beyond_the_memory_names_its_largest_term(data, monkeypatch):
    monkeypatch.setattr(size_limits, "memory", lambda: 20_000)
    with pytest.raises(InputError, match=r"the term g:poly\(x, 3\) makes 9 columns.*GiB"):
        build_design("y ~ z + g:poly(x, 3)", data)


def test_flags_count_in_arithmetic_and_stay_flags_in_logic():
    frame = {"y": [0, 1, 2], "a": [False, True, True], "b": [False, False, True], "x": [1, 2, 3]}
    terms = {
        "I(a + b)": [0, 1, 2],
        "I(b - a)": [0, -1, 0],
        "I(-a)": [0, -1, -1],
        "I((x > 1) + (x > 2))": [0, 1, 2],
        "np.add(a, b)": [0, 1, 2],
        "I(a.add(b))": [0, 1, 2],
        "exp(a)": [1, np.e, np.e],
        "I(a & ~b)": [0, 1, 0],
        "I(~(a * b))": [1, 1, 0],
    }
    for term, column in terms.items():
        np.testing.assert_allclose(build_design(f"y ~ 0 + {term}", frame).X.ravel(), column, 1e-15)


@pytest.mark.parametrize("terms", ["x + x**2", "x^3", "x*x", "log(x):log(x)", "x - z"])
def test_a_term_that_the_algebra_swallows_is_warned_of(data, terms):
    with pytest.warns(DataWarning, match=r"write I\("):
        assert len(build_design(f"y ~ {terms}", data).names) == 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("terms", ["(x + z)**2", "x * z - x:z", "x - 1", ". - w - y", "x**1"])
def test_the_algebras_own_uses_are_not(data, terms):
    assert build_design(f"y ~ {terms}", data, "w").names


def test_labels_that_cannot_be_matched_are_warned_of(data):
    data.index = data.index // 2
    with pytest.warns(LabelWarning, match="labels repeat"):
        build_design("y ~ x", data, data.w.sort_values())


@pytest.mark.parametrize("first", [2**60, 2**63 + 8, 10**25])
@pytest.mark.parametrize("convert", [dict, pl.DataFrame, pa.table, pd.DataFrame])
def test_long_ids_beside_a_gap_stay_distinct(first, convert):
    ids = [None, first, first + 1, first + 2]
    if convert is not dict:
        kind = pa.decimal128(38) if first > 2**64 else pa.uint64()
        ids = pa.array(ids, kind)
        ids = pd.Series(ids.to_pylist(), dtype=object) if convert is pd.DataFrame else ids
    design = build_design("y ~ 0 + C(id)", convert({"id": ids, "y": [1.0, 2, 3, 4]}))
    assert design.names == tuple(f"C(id)[{first + i}]" for i in range(3))


def test_long_whole_numbers_subtract_exactly():
    frame = {"y": [1, 2], "a": [2**60 + 1, 2**60 + 3], "b": [2**60] * 2}
    assert build_design("y ~ 0 + I(a - b)", frame).X.ravel().tolist() == [1, 3]


@pytest.mark.parametrize("values", [[1.0, -9, 3], [1, -9, 3], ["a", "?", "b"], [True, True, False]])
def test_a_masked_entry_is_missing(values):
    column = np.ma.array(values, mask=[0, 1, 0])
    records = np.ma.zeros(3, [("y", float), ("x", column.dtype)])
    records["x"] = column
    for frame in ({"y": [1, 2, 3], "x": column}, records):
        assert build_design("y ~ x", frame).kept.tolist() == [0, 2]
    weights = np.ma.array([[1], [5], [1]], mask=[0, 1, 0])
    assert build_design("y ~ 1", {"y": [1, 2, 3]}, weights).kept.tolist() == [0, 2]


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.astype(object),
        lambda frame: frame.assign(day=frame.day.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        pl.from_pandas,
        pa.Table.from_pandas,
    ],
)
def test_dates_and_durations_are_days(convert):
    day = pd.to_datetime(["1970-01-02 00:00", None, "1970-01-04 12:00"])
    frame = pd.DataFrame({"y": [1, 2, 3], "day": day, "wait": pd.to_timedelta([6, 1, 48], "h")})
    design = build_design(
        "y ~ 0 + day + wait + center(day) + I(day**2) + log2(wait)", convert(frame)
    )
    assert design.X.tolist() == [[1, 0.25, -1.25, 1, -2], [3.5, 2, 1.25, 12.25, 1]]


@pytest.mark.parametrize("term", ["v", "I(v + 0 * z)", "I(frame['x'])", "I(me.map(v))", "I(v[me])"])
def test_a_series_in_the_context_is_matched_by_its_labels(data, term):
    data = data.set_axis(data.index[::-1]).assign(me=lambda frame: frame.index)
    context = {"v": data.x.sort_values(), "frame": data.sort_values("z")}
    X = build_design(f"y ~ 0 + {term}", data, context=context).X
    np.testing.assert_array_equal(X.ravel(), data.x)
