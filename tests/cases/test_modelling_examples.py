import runpy
import subprocess
import sys
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import remez

import lad_lp as ll
from cases import example_runner

CASES = Path(example_runner.__file__).parent
PRINTED = {
    "step_envelope": "asymmetry inf: area below the step 0.000",
    "smoothness": "non-zero values: 3",
    "monotone_convex": "monotone and convex: absolute sum",
    "rising_penalty": "penalty  30 keeps [0, 3, 6]",
    "lasso_path": "keeps [0, ",
    "delays": "absolute sum 43",
    "filters": "absolute sum 0.25",
    "running_median": "running median: largest error 0.",
    "burg": "reflection coefficients",
    "adaptive_filter": "adapting by the sign of error",
    "cvar_portfolio": "mean 0.038: CVaR",
    "minimax_filter": "peak of the step response 1.030",
    "growth_chart": "shaped: a centile falls at 0 ages and two cross at 0",
    "best_subset": "columns [0, 3, 6]",
}


@pytest.fixture(autouse=True)
def runner_beside_the_scripts(monkeypatch):
    monkeypatch.setitem(sys.modules, "example_runner", example_runner)


def load(name, run_name=None):
    return SimpleNamespace(**runpy.run_path(str(CASES / f"{name}.py"), run_name=run_name))


@pytest.mark.parametrize("name", PRINTED)
def test_each_example_prints_and_draws(name, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, "--plot", str(tmp_path / "picture.svg")])
    load(name, "__main__")
    assert PRINTED[name] in capsys.readouterr().out
    assert "line2d" in (tmp_path / "picture.svg").read_text()


def test_an_example_runs_as_a_script_from_any_folder(tmp_path):
    command = [sys.executable, CASES / "running_median.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert PRINTED["running_median"] in done.stdout, done.stderr


def test_rising_asymmetry_ends_in_an_envelope():
    example = load("step_envelope")
    below = [(example.step - curve).clip(0).sum() for curve in example.compute().values()]
    assert below[0] > 1 and (np.diff(below) <= 1e-9).all() and below[-1] < 1e-9


def test_three_constraints_leave_at_most_three_exceptions():
    example = load("smoothness")
    found = example.compute()
    assert len(found) == 4
    for x, exceptions in found.values():
        assert example.windows @ x == pytest.approx(example.data)
        assert 1 <= exceptions <= 3


def test_shaped_fits_have_their_shape_and_ignore_blunders():
    example = load("monotone_convex")
    for name, f in example.compute().items():
        assert "monotone" not in name or np.diff(f).min() > -1e-9
        assert "convex" not in name or np.diff(f, 2).min() > -1e-9
        assert np.abs(f - example.truth).max() < 0.5


def test_a_rising_penalty_shrinks_the_coefficients_to_nothing():
    sizes = [np.abs(coef).sum() for coef in load("rising_penalty").compute().values()]
    assert (np.diff(sizes) < 0).all() and sizes[-1] < 1e-9


def test_the_lassos_penalty_has_the_least_error_of_any():
    example = load("lasso_path")
    penalties, errors, best, path = example.compute()
    assert {0, 3, 6} <= set(np.flatnonzero(path.at(best).coef))

    def error(value):
        example.penalty.value, X, y = value, example.X, example.y
        fits = [(held, example.lasso(~held).solve().coef) for held in example.FOLDS]
        return sum(np.abs(y[held] - X[held] @ coef).sum() for held, coef in fits) / len(y)

    assert error(best) == pytest.approx(errors.min())
    for value in (0.003, 0.05, 0.2):
        assert error(value) == pytest.approx(errors[penalties.searchsorted(value) - 1])


def test_delays_have_the_papers_sum_and_admit_its_other_solutions():
    fit, residuals, free, anchored = load("delays").compute()
    assert (fit.objective, np.abs(residuals).sum()) == pytest.approx((43, 43))
    assert np.isinf([free.lower, free.upper]).all() and not anchored.unique
    assert anchored.lower == pytest.approx([0, 0, 0, 0, -12, -12])
    assert anchored.upper == pytest.approx([0, 12, 12, 0, 0, 0])


def test_inverse_filters_are_the_papers_and_prediction_is_exact():
    inverses, prediction, squares = load("filters").compute()
    found = [[*fit.coef, fit.objective] for fit in inverses.values()]
    np.testing.assert_allclose(found, [[1, 0.5, 0.25], [0, 0, 1]], atol=1e-14)
    assert prediction.coef == pytest.approx([1.5, -0.8], rel=1e-10)
    assert squares != pytest.approx([1.5, -0.8], rel=1e-2)


def test_a_running_median_removes_spikes_that_a_mean_spreads():
    example = load("running_median")
    median, mean = (np.abs(curve - example.signal).max() for curve in example.compute().values())
    assert median < 0.2 and mean > 2


def test_burgs_filter_is_stable_even_for_a_series_that_explodes():
    example = load("burg")
    assert example.burg(example.record, 2)[0] == pytest.approx(example.true_filter, abs=0.1)
    for series in (1.2 ** np.arange(50), np.random.default_rng(1).standard_cauchy(50)):
        taps, reflections = example.burg(series, 6)
        assert np.abs(reflections).max() <= 1 and np.abs(np.roots(taps)).max() <= 1


def test_the_sign_of_the_error_keeps_a_filter_near_the_l1_fit():
    exact, histories = load("adaptive_filter").compute()
    by_sign, by_error = (np.abs(taps[1000:] - exact).max() for taps in histories.values())
    assert by_sign < 0.1 and by_error > 1


def test_a_portfolios_risk_is_that_of_its_worst_days_and_rises_at_its_dual():
    example = load("cvar_portfolio")
    mean, risk, price, weights = map(np.array, zip(*example.compute(), strict=True))
    worst = np.sort(-example.returns @ weights.T, axis=0)[-100:]
    assert risk == pytest.approx(worst.mean(axis=0))
    slopes = np.diff(risk) / np.diff(mean)
    assert (price[:-1] <= slopes + 1e-7).all() and (slopes <= price[1:] + 1e-7).all()


def test_the_filter_of_least_ripple_is_that_of_the_remez_exchange():
    (least, taps), (limited, _) = load("minimax_filter").compute().values()
    assert taps == pytest.approx(remez(41, [0, 0.25, 0.35, 1], [1, 0], fs=2), abs=1e-4)
    assert limited > least


def test_free_centiles_cross_and_shaped_ones_cost_little_more():
    (free, wild), (shaped, curves) = load("growth_chart").compute().values()
    assert np.diff(wild, axis=1).min() < -0.01 and np.diff(curves, 2, axis=0).max() < 1e-9
    assert free < shaped < 1.1 * free


def test_the_best_subsets_are_those_that_trying_all_finds():
    example = load("best_subset")
    for chosen, fit in example.compute():
        subsets = map(list, combinations(range(8), len(chosen)))
        least = min(ll.lad(example.X[:, subset], example.y).objective for subset in subsets)
        assert fit.objective == pytest.approx(least)
