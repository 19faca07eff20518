import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lad_lp as ll

DATA = Path(__file__).parents[2] / "cases" / "data"


def table(name, response):
    data = pd.read_csv(DATA / f"{name}.csv")
    return data.drop(columns=response).assign(one=1.0), data[response]


def loss(X, y, coef, tau, w=1.0):
    r = y - X @ coef
    return np.sum(w * np.maximum(tau * r, (tau - 1) * r))


def test_engels_process_is_quantregs():
    # quantreg 5.94 also lists 0.0115384368, where only the basis changes.
    process = ll.quantile_process(*table("engel", "foodexp"))
    assert process.coef.shape == (267, 2)
    expected = [0, 0.0056691827, 0.0160024521, 0.0171738062, 0.9953930786, 1]
    assert process.breaks[[0, 1, 2, 3, -2, -1]] == pytest.approx(expected, abs=1e-10)
    assert process.coef[1] == pytest.approx([0.28720029133823, 131.08192131804], rel=1e-12)
    assert process.at(0.9).coef == pytest.approx([0.686299480372, 67.3508720801], rel=1e-11)


def test_the_stack_loss_process_is_quantregs():
    process = ll.quantile_process(*table("stackloss", "stack_loss"))
    assert len(process.coef) == 22
    assert process.breaks[[1, -2]] == pytest.approx([0.1240939403, 0.9130603783], abs=1e-10)


def test_the_process_of_a_constant_is_the_sample_quantiles():
    y = np.random.default_rng(0).integers(0, 40, 500) / 10
    values, counts = np.unique(y, return_counts=True)
    process = ll.quantile_process(np.ones(500), y)
    assert process.coef[:, 0].tolist() == values.tolist()
    assert process.breaks[1:] == pytest.approx(counts.cumsum() / 500, abs=1e-14)


@pytest.mark.parametrize("seed", range(12))
def test_each_row_of_coef_is_the_fit_between_its_breaks(seed):
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(50), rng.normal(size=(50, 2)).round(seed % 3)])
    y, w = rng.normal(size=50).round(seed % 3), rng.integers(0, 4, 50)
    options = [{}, {"bounds": (-0.1, None)}, {"A_eq": [[0, 1, 1]], "b_eq": [0.5]}][seed // 4]
    process = ll.quantile_process(sparse.csr_array(X) if seed % 2 else X, y, w, **options)
    assert (np.diff(process.breaks) > 1e-9).all()
    assert (np.abs(np.diff(process.coef, axis=0)).max(axis=1) > 1e-9).all()
    for coef, low, high in zip(process.coef, process.breaks, process.breaks[1:], strict=False):
        assert process.at((low + high) / 2).coef == pytest.approx(coef, abs=1e-12)
        for tau in np.clip([low, (low + high) / 2, high], 1e-9, 1 - 1e-9):
            fresh, fit = ll.quantile(X, y, tau, weights=w, **options), process.at(tau)
            assert fit.status == "optimal"
            assert [loss(X, y, coef, tau, w), fit.objective] == pytest.approx(
                [fresh.objective] * 2, rel=1e-11, abs=1e-12
            )


def test_a_point_of_the_process_is_proved_without_an_exchange():
    rng = np.random.default_rng(0)
    process = ll.quantile_process(rng.normal(size=(500, 4)), rng.normal(size=500))
    assert [process.at(tau).solution.iterations for tau in (0.1, 0.5, 0.77)] == [0, 0, 0]


def test_columns_that_are_nearly_dependent_give_the_same_breaks():
    rng = np.random.default_rng(0)
    day, y = rng.integers(0, 3000, 200) * 1.0, rng.normal(size=200)
    plain, shifted = (ll.quantile_process(np.vander(day + at, 3), y) for at in (0, 2_460_000))
    assert shifted.breaks == pytest.approx(plain.breaks, abs=1e-9)
    assert shifted.coef[:, 0] == pytest.approx(plain.coef[:, 0], rel=1e-9)


@pytest.mark.parametrize(
    ("X", "y", "weights", "coef"),
    [
        ([[1, 2, 3]], [4], None, [[4, 0, 0]]),
        ([[1, 2], [1, 2]], [1, 3], None, [[1, 0], [3, 0]]),
        ([0, 0], [1, 3], None, [[0]]),
        ([1, 1], [1, 3], [0, 0], [[0]]),
        ([1, 1, 1], [1, 3, 1e30], None, [[1], [3], [1e30]]),
    ],
)
def test_degenerate_data_have_a_process(X, y, weights, coef):
    process = ll.quantile_process(X, y, weights)
    assert process.coef.tolist() == coef
    assert process.at(0.3).status == "optimal"


def test_constraints_that_conflict_leave_no_fit():
    process = ll.quantile_process([1, 1], [1, 2], bounds=(0, 1), A_eq=[[1]], b_eq=[2])
    assert np.isnan(process.coef).all()
    assert process.at(0.5).status == "infeasible"


def test_bad_input_is_refused():
    with pytest.raises(ll.InputError, match="y"):
        ll.quantile_process([1, 1], [1, np.nan])
    with pytest.raises(ll.InputError, match="tau"):
        ll.quantile_process([1, 1], [1, 2]).at(1.5)


def test_a_process_is_drawn_and_pickled(tmp_path):
    process = pickle.loads(pickle.dumps(ll.quantile_process(*table("engel", "foodexp"))))
    figure = process.plot(tmp_path / "process.png")
    assert [panel.get_title() for panel in figure.axes] == ["income", "one"]
    assert set(figure.axes[0].lines[0].get_ydata()) == set(process.coef[:, 0])
    assert (tmp_path / "process.png").read_bytes().startswith(b"\x89PNG")
