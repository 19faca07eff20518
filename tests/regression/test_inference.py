import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lad_lp as ll
from cases import interval_coverage
from lad_lp.kernels import threads
from lad_lp.regression import bootstrap, design, sample
from lad_lp.regression.bootstrap import resampled_fits
from lad_lp.regression.inference import METHODS

QUANTREG = {
    "iid": [
        17.8638309088,
        0.0160830580216,
        13.2390797181,
        0.0119193295293,
        20.5673981916,
        0.0185171176416,
    ],
    "nid": [
        29.3976787976,
        0.0402401676685,
        19.2506602521,
        0.0282772096839,
        22.3953831455,
        0.0284907223757,
    ],
    "ker": [
        29.2965433966,
        0.0398968801973,
        30.2153158528,
        0.0373170354527,
        22.5691951036,
        0.0279602328287,
    ],
}


def errors(result, method):
    return result.std_errors(method, draws=20).to_numpy()


@pytest.mark.parametrize("method", QUANTREG)
def test_engels_errors_match_quantreg(engel, method):
    found = ll.regress("foodexp ~ income", engel, [0.1, 0.5, 0.9]).std_errors(method)
    np.testing.assert_allclose(found.to_numpy().T.ravel(), QUANTREG[method], rtol=1e-7)


def test_an_interval_is_t_standard_errors_each_way(engel):
    result = ll.regress("foodexp ~ income", engel)
    half = stats.t(233).ppf(0.95) * result.std_errors("ker")
    expected = np.c_[result.params - half, result.params + half]
    np.testing.assert_allclose(result.conf_int(alpha=0.1, method="ker"), expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_errors_follow_the_units_of_the_data(data, method, unit):
    scaled = ll.regress("y ~ x", data.assign(y=data.y * unit, x=data.x / unit), 0.3)
    expected = errors(ll.regress("y ~ x", data, 0.3), method) * [unit, unit**2]
    np.testing.assert_allclose(errors(scaled, method), expected, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_weight_scales_its_row_and_zero_removes_it(data, method):
    data.loc[:9, "w"] = 0
    weighted = ll.regress("y ~ x", data, 0.4, "w")
    scaled = ll.regress("I(w * y) ~ 0 + w + w:x", data[10:], 0.4)
    np.testing.assert_allclose(errors(weighted, method), errors(scaled, method), rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_an_equality_gives_the_errors_of_the_model_that_it_leaves(data, method):
    held = ll.regress("y ~ x + z + w", data, 0.41, None, ["x + z = 1", "w = 0", "x <= 50"])
    intercept, slope = errors(ll.regress("I(y - z) ~ I(x - z)", data, 0.41), method)
    np.testing.assert_allclose(errors(held, method), [intercept, slope, slope, 0], rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_sparse_and_dense_designs_have_the_same_errors(data, method, monkeypatch):
    dense = errors(ll.regress("y ~ x + g", data, 0.4, "w"), method)
    monkeypatch.setattr(design, "_SPARSE_FROM", 1)
    monkeypatch.setattr(design, "_SPARSE_SHARE", 1)
    result = ll.regress("y ~ x + g", data, 0.4, "w")
    assert not result.fit.solution.problem.blocks[0].dense
    np.testing.assert_allclose(errors(result, method), dense, rtol=1e-6)


def test_force_gives_a_median_its_order_statistics():
    # The force is t sqrt(n) / 2 = 9.97, and each row that is passed adds 1 to the slope.
    result = ll.regress("y ~ 1", {"y": np.arange(101.0) ** 2})
    np.testing.assert_allclose(result.conf_int(method="force"), [[40**2, 60**2]])


def test_the_bootstrap_is_that_of_refitting_resampled_rows(data):
    picks = [np.random.default_rng([3, i]).integers(121, size=121) for i in range(12)]
    fits = [ll.quantile(np.c_[np.ones(121), data.x][p], data.y.values[p], 0.3).coef for p in picks]
    found = ll.regress("y ~ x", data, 0.3).std_errors("bootstrap", draws=12, seed=3)
    np.testing.assert_allclose(found, np.std(fits, axis=0, ddof=1))


def test_the_bootstrap_does_not_depend_on_the_cores(data, monkeypatch):
    found = []
    monkeypatch.setattr(sample, "_SHARED_FROM", 0)
    for cores in (1, 3):
        monkeypatch.setattr(threads, "CORES", cores)
        monkeypatch.setattr(bootstrap, "CORES", cores)
        found.append(ll.regress("y ~ g", data).conf_int(method="bootstrap", draws=40))
    pd.testing.assert_frame_equal(*found, check_exact=True)


def test_copies_of_rows_in_one_cluster_add_no_precision(data):
    copies = pd.concat([data.assign(y=np.nan)[:1], *[data] * 3]).rename_axis("id").reset_index()
    clustered = ll.regress("y ~ x", copies, 0.3).std_errors("bootstrap", cluster="id", draws=20)
    np.testing.assert_allclose(clustered, errors(ll.regress("y ~ x", data, 0.3), "bootstrap"))


def test_the_bootstrap_reports_progress(data, capsys):
    result, seen = ll.regress("y ~ x", data), []
    result.std_errors("bootstrap", draws=20, progress=lambda *counts: seen.append(counts))
    assert seen[-1] == (20, 20) and not capsys.readouterr().err
    result.std_errors("bootstrap", draws=10, progress=True)
    assert " 10/10 " in capsys.readouterr().err


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x", {"tau": 0.999}, "too few rows"),
        ("y ~ x + I(2 * x)", {}, "aliased"),
        ("y ~ x + I(2 * x)", {"solver": "highs"}, r"I\(2 \* x\) is aliased"),
        ("y ~ x + z", {"constraints": "z >= 0"}, "'z >= 0' is binding"),
        ("y ~ 1", {"constraints": "Intercept = 0"}, "fix every coefficient"),
        ("y ~ x", {"loss": "chebyshev"}, "Chebyshev"),
        ("I(z > 1) ~ x", {}, "tied"),
        ("I(0.1 * x + 0.3) ~ x", {}, "tied"),
    ],
)
def test_a_method_that_does_not_hold_says_why(data, method, formula, options, message):
    result = ll.regress(formula, data, **options)
    with pytest.raises(ll.InputError, match=message):
        errors(result, method)


@pytest.mark.parametrize("method", ["nid", "bootstrap", "force"])
def test_a_level_with_one_row_is_named(data, method):
    data.loc[0, "g"] = "rare"
    with pytest.raises(ll.InputError, match=r"g\[T.rare\]"):
        errors(ll.regress("y ~ x + g", data), method)


def test_nid_is_not_made_up_by_a_row_that_has_no_density_estimate(data):
    data.loc[3, "x"] = 1e9
    with pytest.raises(ll.InputError, match="meet or cross"):
        ll.regress("y ~ x", data).std_errors("nid")


@pytest.mark.parametrize("method", METHODS)
def test_the_size_of_a_blunder_does_not_matter(data, method):
    fits = [
        ll.regress("y ~ x", data.assign(y=data.y.mask(data.index == 3, v))) for v in (1e3, 1e300)
    ]
    np.testing.assert_allclose(*(errors(fit, method) for fit in fits))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "boot"}, "did you mean 'bootstrap'"),
        ({"cluster": "g"}, "takes no cluster"),
        ({"method": "bootstrap", "cluster": "g"}, "too few clusters"),
        ({"method": "bootstrap", "cluster": [None] + [1] * 120}, "missing at row 0"),
        ({"method": "bootstrap", "draws": 20, "alpha": 0.01}, "needs 200 draws"),
        ({"method": "bootstrap", "draw": 20}, "did you mean 'draws'"),
        ({"alpha": 95}, "alpha is 95"),
    ],
)
def test_a_bad_option_is_named(data, options, message):
    with pytest.raises(ll.InputError, match=message):
        ll.regress("y ~ x", data).conf_int(**options)


@pytest.mark.parametrize("case", interval_coverage.CASES, ids=lambda case: case.name)
def test_the_simulation_knows_its_true_slopes(case):
    rng = np.random.default_rng(0)
    data = pd.concat([pd.DataFrame(case.draw(rng)) for _ in range(100)])
    intercept = 1 + case.law.ppf(case.tau)
    below = data.y < intercept + case.slope * data.x + data.z
    np.testing.assert_allclose(below.groupby(data.x > 1).mean(), case.tau, atol=0.02)


@pytest.mark.parametrize("method", ["iid", "nid", "ker", "bootstrap"])
def test_the_covariance_and_p_values_go_with_the_errors(data, method):
    r = ll.regress("y ~ x + z", data)
    covariance, se = r.cov_params(method), r.std_errors(method)
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), se)
    np.testing.assert_allclose(r.pvalues(method), 2 * stats.t.sf(abs(r.params / se), len(data) - 3))
    # The same fit in other coordinates: x's coefficient there is the sum of those of x and z.
    summed = ll.regress("y ~ x + I(z - x)", data).std_errors(method)["x"]
    assert covariance.iloc[1:, 1:].sum(axis=None) == pytest.approx(summed**2)


@pytest.mark.parametrize(
    ("file", "formula", "statistic", "df", "pvalue"),
    [
        ("engel", "foodexp ~ income", 15.556700794, (2, 703), 2.4493377593e-07),
        ("stackloss", "stack_loss ~ .", 2.2171522626, (6, 57), 0.05432620052),
    ],
)
def test_the_test_of_equal_slopes_is_quantregs(file, formula, statistic, df, pvalue):
    frame = pd.read_csv(f"cases/data/{file}.csv")
    found = ll.regress(formula, frame, [0.75, 0.25, 0.5]).test_equal_slopes()
    assert found == (pytest.approx(statistic, 1e-6), df, pytest.approx(pvalue, 1e-5))


@pytest.mark.parametrize("method", ["ker", "bootstrap"])
def test_equal_slopes_do_not_depend_on_how_the_constant_is_written(data, method):
    data["v"] = data.w * data.z
    one, other = (ll.regress(f"y ~ {t}", data, [0.3, 0.7]) for t in ("x + g", "0 + g + x"))
    expected = one.test_equal_slopes(method)
    assert expected.df[0] == 3 and one.test_equal_slopes(method, names="x").df[0] == 1
    assert other.test_equal_slopes(method).statistic == pytest.approx(expected.statistic, 0.05)


def test_clusters_may_have_effects_of_their_own():
    rng = np.random.default_rng(4)
    frame = pd.DataFrame({"firm": np.arange(400) // 20, "x": rng.normal(size=400)})
    frame["y"] = frame.x + rng.normal(size=20)[frame.firm] + rng.normal(size=400)
    r = ll.regress("y ~ x + C(firm)", frame)
    with pytest.warns(ll.DataWarning, match="20 of the 21"):
        found = r.std_errors("bootstrap", cluster="firm", draws=60)
    assert found.dropna().to_dict() == {"x": pytest.approx(1.25 / 400**0.5, rel=0.4)}
    assert "20 of the 21" in r.summary("bootstrap", cluster="firm", draws=60)


@pytest.mark.parametrize("kind", ["plain", "spread", "whole numbers", "clusters", "rare level"])
@pytest.mark.parametrize("tau", [0.5, 0.95])
def test_each_draw_of_the_bootstrap_is_the_optimum_of_its_resample(kind, tau):
    rng, n = np.random.default_rng(0), 1500
    x, z, e, firm = rng.normal(size=n), rng.normal(size=n), rng.normal(size=n), np.arange(n) // 100
    y = x + e * (np.exp(2 * x) if kind == "spread" else 1) + 3 * (kind == "clusters") * e[firm]
    x, y, z = (x.round(), y.round(), z.round()) if kind == "whole numbers" else (x, y, z)
    z = 1.0 * (np.arange(n) < 6) if kind == "rare level" else z
    sample = ll.regress("y ~ x + z", {"x": x, "y": y, "z": z}, tau)._inference.sample
    units = firm if kind == "clusters" else np.arange(n)
    for draw, coef in enumerate(resampled_fits(sample, units, 12, 5, False)):
        count = units.max() + 1
        picks = np.random.default_rng([5, draw]).integers(count, size=count)
        fit = ll.quantile(sample.X, y, tau, weights=np.bincount(picks, minlength=count)[units])
        assert fit.solution.problem.objective(coef) == pytest.approx(fit.objective, rel=1e-11)
