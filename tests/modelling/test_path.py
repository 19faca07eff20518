import pickle

import numpy as np
import pytest

import lad_lp as ll


def models(seed):
    """For each kind: the objective, the constraints and the range of t, in terms of b and t."""
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(25, 6)).round(seed % 3), (2 * rng.normal(size=25)).round(seed % 3)
    series = rng.normal(size=60).cumsum().round(seed % 3)
    b, z, t = ll.Variable(6, name="b"), ll.Variable(60, name="z"), ll.Parameter(name="t")
    r = y - X @ b
    return t, {
        "lasso": (ll.l1(r) + t * ll.l1(b), [b[0] >= 0, b[1] == b[2]], 0, 30),
        "wide": (ll.l1(r[:4]) + t * ll.l1(b), [], 0, 6),
        "blend": (t * ll.l1(r) + (1 - t) * ll.linf(r), [], 0, 1),
        "level": (ll.pinball(r, t), [b.sum() <= 1], 0, 1),
        "trend": (ll.l1(series - z) + t * ll.l1(ll.diff(z, 2)), [], 0.5, 40),
        "budget": (ll.l1(r), [ll.l1(b) <= t], -1, 6),
        "tolerance": (ll.l1(b), [abs(r) <= t], 0, 9),
        "shift": (ll.l1(r + t * np.arange(25) / 8), [b >= -1], -3, 3),
        "jumps": (ll.l1(series - z), [abs(ll.diff(z)) <= t], 0, 2),
        "both": (ll.l1(r - t) + t * ll.l1(b), [b[0] >= t - 2], 0, 8),
    }


@pytest.mark.parametrize("kind", models(0)[1])
@pytest.mark.parametrize("seed", range(3))
def test_a_path_is_a_fresh_solve_at_and_between_its_breaks(kind, seed):
    t, kinds = models(seed)
    objective, constraints, lo, hi = kinds[kind]
    path = ll.Model(objective, constraints).path(t, lo, hi)
    assert t.value is None
    assert (path.breaks[0], path.breaks[-1]) == (lo, hi)
    assert (np.diff(path.breaks) > 1e-9).all()
    (x,) = objective._affine.variables
    for i in np.random.default_rng(0).permutation(len(path.coef))[:8]:
        for share in (1e-6, 0.5, 1 - 1e-6):
            t.value = (1 - share) * path.breaks[i] + share * path.breaks[i + 1]
            model, result = ll.Model(objective, constraints), path.at(t.value)
            fresh = model.solve()
            assert result.status == fresh.status
            assert result.objective == pytest.approx(fresh.objective, rel=1e-10, abs=1e-12)
            coef = path.coef[i] + (t.value - path.breaks[i]) * path.rate[i]
            assert np.isnan(coef).all() == (fresh.coef is None) and len(coef) == x.size
            if fresh.coef is not None:
                assert result.coef == pytest.approx(coef, abs=1e-9)
        if i and not np.isnan(path.coef[i - 1 : i + 1]).any():
            t.value = path.breaks[i]
            fresh = ll.Model(objective, constraints).solve()
            assert path.at(t.value).objective == pytest.approx(fresh.objective, rel=1e-10)


def test_hundreds_of_exchanges_at_one_break_are_passed():
    picture = np.random.default_rng(0).integers(0, 4, (30, 30))
    z, t = ll.Variable((30, 30)), ll.Parameter()
    model = ll.Model(ll.l1(picture - z) + t * (ll.l1(z[1:] - z[:-1]) + ll.l1(z[:, 1:] - z[:, :-1])))
    path = model.path(t, 0, 3)
    assert np.isclose(path.breaks, 0.5).sum() == 1
    for coef, t.value in zip(path.coef, path.breaks[1:], strict=True):
        image = coef.reshape(30, 30)
        variation = sum(np.abs(np.diff(image, axis=axis)).sum() for axis in (0, 1))
        loss = np.abs(picture - image).sum() + t.value * variation
        assert loss == pytest.approx(model.solve().objective, rel=1e-12)


def test_a_lassos_zeros_are_exact():
    t, kinds = models(2)
    path = ll.Model(kinds["lasso"][0]).path(t, 0, 100)
    assert not path.coef[-1].any() and not path.rate.any()
    assert np.abs(path.coef[path.coef != 0]).min() > 1e-9


def test_the_objective_is_straight_between_the_breaks_of_a_constant():
    m, t = ll.Variable(), ll.Parameter()
    path = ll.Model(ll.l1(m - [1, 2, 6]) + 0.5 * abs(m - t)).path(t, -5, 9)
    assert path.breaks == pytest.approx([-5, 2, 9])
    assert path.coef.tolist() == [[2], [2]]


def test_values_with_no_optimum_are_pieces_of_their_own():
    m, t = ll.Variable(), ll.Parameter()
    path = ll.Model(abs(m), [m >= t, m >= 2 - 3 * t, m <= 4]).path(t, -10, 100)
    assert path.breaks == pytest.approx([-10, -2 / 3, 0.5, 4, 100], abs=1e-13)
    assert path.rate[:, 0] == pytest.approx([np.nan, -3, 1, np.nan], nan_ok=True)
    assert [path.at(value).status for value in (-1, 4, 5)] == [
        "infeasible",
        "optimal",
        "infeasible",
    ]
    path = ll.Model(t * m - ll.l1(m - [1, 2]), maximize=True).path(t, -3, 50)
    assert path.breaks == pytest.approx([-3, -2, 0, 2, 50], abs=1e-13)
    assert (path.at(1).objective, path.at(3).status) == (1, "unbounded")
    assert np.isnan(ll.Model(abs(m), [m >= t, m <= 0]).path(t, 1, 2).coef).all()


def test_other_parameters_keep_the_values_that_they_had():
    m, t, centre = ll.Variable(), ll.Parameter(value=7.0), ll.Parameter(value=3.0)
    model = ll.Model(abs(m - centre) + t * abs(m))
    path = model.path(t, 0, 2)
    centre.value = 5
    assert (path.at(0.5)[m], path.at(0.5)[t], t.value) == (3, 0.5, 7)
    assert model.solve().objective == 5


def test_what_has_no_straight_path_is_refused():
    m, t = ll.Variable(), ll.Parameter(name="t")
    model, vector = ll.Model(abs(m - 1) + t * abs(m)), ll.Parameter(2, value=1)
    for call, message in [
        (lambda: model.path(m, 0, 1), "pass a Parameter"),
        (lambda: ll.Model(abs(m)).path(t, 0, 1), "not in this model"),
        (lambda: ll.Model(ll.l1(m - vector)).path(vector, 0, 1), "one number"),
        (lambda: model.path(t, 1, 1), "lo < hi"),
        (lambda: model.path(t, 0, np.inf), "finite"),
        (lambda: model.path(t, -1, 2), "at or above 0"),
        (lambda: model.path(t, 0, 1).at(2), "from 0 to 1"),
        (lambda: ll.Model(abs(t * m - 1)).path(t, 1, 2), "multiplies a variable"),
        (lambda: ll.Model(abs(m - 1) + t * (t * abs(m))).path(t, 0, 2), "not linear in t"),
    ]:
        with pytest.raises(ll.InputError, match=message):
            call()


def test_a_path_is_drawn_and_pickled(tmp_path):
    b, t = ll.Variable(["u", "v"], name="b"), ll.Parameter(name="budget")
    path = ll.Model(ll.l1(b - [1, 2], [2, 1]), [ll.l1(b) <= t]).path(t, -1, 4)
    path = pickle.loads(pickle.dumps(path))
    assert path.at(2).coef.tolist() == [1, 1]
    (panel,) = path.plot(tmp_path / "path.svg").axes
    assert panel.get_xlabel() == "budget"
    assert [text.get_text() for text in panel.get_legend().get_texts()] == ["b[u]", "b[v]"]
    assert panel.lines[1].get_ydata()[2:] == pytest.approx([0, 0, 0, 2, 2, 2])
