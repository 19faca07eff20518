import pickle

import numpy as np
import pandas as pd
import pytest

import lad_lp as ll

rng = np.random.default_rng(0)
X = rng.normal(size=(300, 12))
y = X[:, :3].sum(1) + rng.normal(size=300)

MODELS = {
    "weight": lambda b, p: (ll.l1(y - X @ b) + 40 * p * ll.l1(b), []),
    "weights": lambda b, p: (ll.l1(y - X @ b, 1 + p * y**2), []),
    "level": lambda b, p: (ll.pinball(y - X @ b - b[0], p), []),
    "tail": lambda b, p: (ll.cvar(abs(y - X @ b), p), []),
    "constant": lambda b, p: (ll.l1(y + p - X @ b), [b <= p, ll.l1(b) <= 5 * p - 0.1]),
    "cost": lambda b, p: (ll.linf(y - X @ b) + (1 - p) * b.mean(), [abs(b) <= 1]),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_parameter_changes_no_matrix_and_gives_the_answer_of_its_number(name):
    b, p = ll.Variable(12), ll.Parameter(value=0.5)
    model = ll.Model(*MODELS[name](b, p))
    first = model.to_problem()
    for p.value in (0.5, 0.2, 0.7):
        result, expected = model.solve(), ll.Model(*MODELS[name](b, p.value)).solve()
        assert result.objective == pytest.approx(expected.objective, rel=1e-10)
        for old, new in zip(first.blocks, result.solution.problem.blocks, strict=True):
            assert old.A is new.A or np.shares_memory(old.A, new.A)


@pytest.mark.parametrize("name", MODELS)
def test_a_solve_starts_from_the_last_basis(name):
    p = ll.Parameter(value=0.5)
    model = ll.Model(*MODELS[name](ll.Variable(12), p))
    model.solve()
    p.value += 1e-9
    assert model.solve().solution.iterations <= 1


def test_a_result_keeps_the_values_of_its_solve():
    m, c = ll.Variable(), ll.Parameter(3, value=[1, 2, 6])
    loss = ll.l1(m - c)
    result = ll.Model(loss).solve()
    c.value = 0
    assert (result[loss], result[c].tolist()) == (5, [1, 2, 6])


def test_a_parameter_inside_a_matrix_is_heeded_too():
    m, scale = ll.Variable(), ll.Parameter(value=2)
    model = ll.Model(m, scale * m >= 1)
    assert model.solve().objective == 0.5
    scale.value = 4
    assert model.solve().objective == 0.25


def test_a_labelled_value_is_put_in_order_and_copied():
    p, given = ll.Parameter(["a", "b"]), pd.Series({"b": 2.0, "a": 1.0})
    p.value = given
    given[:] = 0
    assert p.value.to_dict() == {"a": 1, "b": 2}


def test_a_pickled_model_follows_its_pickled_parameter():
    m, floor = ll.Variable(), ll.Parameter(value=1)
    model = ll.Model(m, m >= floor)
    model.solve()
    model, floor = pickle.loads(pickle.dumps((model, floor)))
    floor.value = 3
    assert model.solve().objective == 3


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("weight", -1, "non-convex"),
        ("weights", -1, "negative"),
        ("level", 1, "tau"),
        ("tail", 1, "level is 1"),
        ("constant", None, "p has no value"),
        ("constant", [1, 2], r"shape \(2,\)"),
        ("constant", np.nan, "NaN"),
    ],
)
def test_a_value_that_does_not_suit_is_refused(name, value, message):
    p = ll.Parameter(value=0.5)
    model = ll.Model(*MODELS[name](ll.Variable(12), p))
    model.solve()
    with pytest.raises(ll.InputError, match=message):
        p.value = value
        model.solve()
