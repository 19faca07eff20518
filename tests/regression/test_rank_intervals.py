from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lad_lp as ll

DATA = Path(__file__).parents[2] / "cases" / "data"

# From quantreg 5.94, at 90%. One end differs: for air flow at the median it prints 0.5127786649,
# from a basis that ties have led it to and that is not optimal. Once y is jittered by 1e-6 it
# prints 0.523068.
QUANTREG = {
    ("engel", 0.5): [[53.2591515454, 114.011557243], [0.48702226938, 0.60198904213]],
    ("engel", 0.9): [[37.1180205851, 103.173989832], [0.64936800598, 0.74222937206]],
    ("stackloss", 0.5): [
        [-41.6197316615, -29.6775351546],
        [0.523068, 1.14117115144],
        [0.32182354127, 1.41089812423],
        [-0.21348289922, -0.0289134093],
    ],
}


@pytest.mark.parametrize(("name", "tau"), QUANTREG)
def test_the_intervals_are_quantregs(name, tau):
    formula = {"engel": "foodexp ~ .", "stackloss": "stack_loss ~ ."}[name]
    found = ll.regress(formula, pd.read_csv(DATA / f"{name}.csv"), tau).conf_int(0.1, "rank")
    expected = np.array(QUANTREG[name, tau])
    errors = np.where(expected == 0.523068, 1e-6, 1e-9 * np.abs(expected))
    assert (np.abs(found.to_numpy() - expected) <= errors).all()


def test_an_end_is_infinite_where_no_value_is_rejected():
    result = ll.regress("stack_loss ~ .", pd.read_csv(DATA / "stackloss.csv"), 0.9)
    expected = [
        [-73.2124784388, np.inf],
        [-0.49207617466, 3.8903832523],
        [-1.96339679304, 1.9284638646],
        [-1.17459765384, 0.44828733913],
    ]
    np.testing.assert_allclose(result.conf_int(0.1, "rank"), expected, rtol=1e-9)
    assert "inf" in result.summary("rank", alpha=0.1)


def test_a_medians_interval_lies_between_order_statistics():
    # The statistic is i + 1/2 from the i-th value beyond the median to the next.
    beyond = stats.t(100).ppf(0.975) * np.sqrt(101) / 2 - 0.5
    found = ll.regress("y ~ 1", {"y": np.arange(101.0)}).conf_int(method="rank")
    np.testing.assert_allclose(found, [[50 - beyond, 50 + beyond]])


@pytest.mark.parametrize("n", [80, 4000])
def test_the_statistic_is_the_slope_of_the_least_loss(n):
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, n))
    y = 2 * x / np.sqrt(n) + z + noise
    result = ll.regress("y ~ x + z", {"x": x, "y": y, "z": z}, 0.3)
    others = np.column_stack([np.ones(n), z])
    deviation = np.sqrt(0.21 * np.linalg.lstsq(others, x)[1][0])

    def statistic(value):
        return abs(ll.quantile(others, y - value * x, 0.3).solution.dual @ x) / deviation

    assert result.pvalues("rank")["x"] == pytest.approx(2 * stats.t(n - 3).sf(statistic(0)))
    inner, outer = (result.conf_int(method=name).loc["x"] for name in ("rank", "force"))
    for end, limit, side in zip(inner, outer, (-1, 1), strict=True):
        assert statistic(end) < stats.t(n - 3).ppf(0.975) < statistic(limit + side * 1e-9)
        assert statistic(end) == pytest.approx(statistic(limit - side * 1e-9))
