import numpy as np
import pytest

import lad_lp as ll


def portfolio(rng):
    R, w = rng.normal(1e-3, 1e-2, (3000, 25)), ll.Variable(25, lower=0)
    p = ll.Parameter(value=0.5)
    return ll.Model(ll.cvar(-R @ w, 0.9 + p / 20), [w.sum() == 1, w <= 0.04 + p / 50]), p


def lasso(rng):
    X, b, p = rng.integers(-3, 4, (4000, 30)), ll.Variable(30), ll.Parameter(value=0.5)
    y = X[:, :5].sum(1) + rng.normal(size=4000)
    return ll.Model(ll.pinball(y - X @ b - ll.Variable(), p) + 40 * p * ll.l1(b)), p


def envelope(rng):
    X, b, p = rng.normal(size=(4000, 20)), ll.Variable(20), ll.Parameter(value=0.5)
    return ll.Model(ll.linf(rng.uniform(size=4000) + p * X[:, 0] ** 2 - X @ b)), p


@pytest.mark.parametrize("made", [portfolio, lasso, envelope])
def test_a_small_change_is_settled_near_the_last_fit_and_any_change_rightly(made):
    model, p = made(np.random.default_rng(0))
    model.solve()
    for p.value, small in ((0.501, True), (0.52, False), (0.05, False), (0.95, False)):
        result = model.solve()
        assert result.status == "optimal"
        assert result.objective == pytest.approx(ll.solve(model.to_problem()).objective, rel=1e-9)
        if small:
            names = {step.name for step in result.steps}
            assert names == {"resume near the last fit", "exchange", "check"}


def test_a_change_that_leaves_no_feasible_point_is_proved_to():
    model, p = portfolio(np.random.default_rng(0))
    model.solve()
    p.value = -0.5
    assert model.solve().status == "infeasible"
