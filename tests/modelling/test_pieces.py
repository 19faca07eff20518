import numpy as np
import pytest

import lad_lp as ll

rng = np.random.default_rng(0)
X, y = rng.normal(size=(50, 3)), rng.normal(size=50)


def shape(objective, constraints=()):
    return ll.Model(objective, constraints).to_problem().shape


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        (lambda e: abs(e).sum(), ll.l1),
        (lambda e: np.mean(np.abs(e)), lambda e: ll.l1(e) / 50),
        (lambda e: y**2 @ abs(e), lambda e: ll.l1(e, y**2)),
        (lambda e: sum(abs(e)), ll.l1),
        (lambda e: ll.l1(e.reshape(5, 10), axis=0).sum(), ll.l1),
        (lambda e: ll.pos(e).sum(), lambda e: ll.asymmetric(e, 1, 0)),
        (lambda e: ll.maximum(0.3 * e, -0.7 * e).sum(), lambda e: ll.pinball(e, 0.3)),
        (lambda e: -ll.minimum(e, -2 * e).sum(), lambda e: ll.asymmetric(e, 2, 1)),
        (lambda e: ll.max(abs(e)), ll.linf),
    ],
)
def test_a_sum_of_pieces_is_the_rows_of_the_plain_loss(written, plain):
    e = y - X @ ll.Variable(3)
    assert shape(written(e)) == shape(plain(e))
    found, expected = (ll.Model(loss(e)).solve().objective for loss in (written, plain))
    assert found == pytest.approx(expected, rel=1e-12)


def test_the_rows_and_unknowns_are_those_of_the_manual():
    b = ll.Variable(3)
    e = y - X @ b
    assert shape(ll.maximum(e, b[0]).sum()) == (50 + 1, 3)
    assert shape(ll.cvar(e, 0.9)) == shape(ll.sum_largest(e, 4)) == (50 + 1, 3 + 1)
    assert shape(ll.max(e)) == (50 + 1, 3 + 1)
    assert shape(0, abs(e) <= 9) == shape(0, ll.linf(e) <= 9) == (100, 3)
    assert shape(0, ll.l1(e) <= 99) == (100 + 1, 3 + 50)


def test_tails_have_the_values_that_sorting_gives():
    b = ll.Variable(50)
    result, falling = ll.Model(0, b == y).solve(), np.sort(y)[::-1]
    assert result[ll.sum_largest(b, 4.5)] == pytest.approx(falling[:4].sum() + falling[4] / 2)
    assert result[ll.cvar(b, 0.9)] == pytest.approx(falling[:5].mean())
    assert result[ll.cvar(b, 0)] == pytest.approx(y.mean())
    counts = rng.integers(4, size=50)
    assert result[ll.cvar(b, 0.7, counts)] == pytest.approx(
        result[ll.cvar(b.T[np.arange(50).repeat(counts)], 0.7)]
    )


def test_a_long_running_sum_stays_sparse():
    demand = rng.random(3000)
    made = ll.Variable(3000, lower=0, upper=1)
    model = ll.Model(np.cumsum(made - demand).sum(), np.cumsum(made - demand) >= 0)
    assert model.to_problem().A.nnz < 20 * 3000
    assert model.solve()[made] == pytest.approx(demand)


def test_a_greatest_value_has_its_own_sign_in_the_enclosure_and_the_duals():
    b = ll.Variable(2, lower=0)
    budget = b @ [1, 2] <= 1
    result = ll.Model(7 + ll.min(b), budget, maximize=True).solve()
    assert (result.objective, result.dual(budget)) == pytest.approx((7 + 1 / 3, 1 / 3))
    proof = ll.prove(result)
    assert 3 * proof.objective == 22
    assert result.certificate.lower <= proof.objective <= result.certificate.upper
    assert result.certificate.exact and result.steps
    assert result.explain().endswith(str(result.certificate))
    assert ll.Model(b.sum(), maximize=True).solve().objective == np.inf


@pytest.mark.parametrize("fit", [ll.lad, ll.quantile, ll.chebyshev])
def test_a_fit_encloses_its_own_objective_and_says_what_ran(fit):
    found = fit(X, y, weights=y**2)
    assert found.certificate.lower <= ll.prove(found).objective <= found.certificate.upper
    assert found.certificate.lower == pytest.approx(found.objective, rel=1e-9)
    assert found.steps[0].name in found.explain()


@pytest.mark.parametrize("decay", [1.0, ll.Parameter(value=1.0)])
def test_a_recursion_whose_every_step_costs_has_a_few_rows_for_each(decay):
    work, backlog, cost = ll.Variable(40, lower=0, upper=0.5), 0, 0
    for done in work:
        backlog = decay * ll.pos(backlog + 1 - done)
        cost += backlog
    model = ll.Model(cost)
    assert model.to_problem().shape[0] <= 6 * 40
    assert model.solve().objective == pytest.approx(40 * 41 / 4)
