import pickle

import numpy as np
import pytest
from scipy import sparse

import lad_lp as ll

rng = np.random.default_rng(0)
X, y = rng.normal(size=(30_000, 3)), rng.normal(size=30_000)


@pytest.mark.parametrize(
    "error", [lambda b: y - X @ b, lambda b: X @ b - y, lambda b: -(X @ b) + y]
)
def test_a_plain_fit_reaches_the_solver_as_a_view(error):
    b = ll.Variable(3)
    model = ll.Model(ll.l1(error(b)))
    (rows,) = model.to_problem().blocks
    assert np.shares_memory(rows.A, X)
    assert len(rows.up) == len(rows.down) == 1
    np.testing.assert_allclose(model.solve()[b], ll.lad(X, y).coef)


def test_dense_data_stay_a_view_beside_penalties_and_constraints():
    b = ll.Variable(3)
    model = ll.Model(ll.pinball(y - X @ b, 0.9) + 0.1 * ll.l1(ll.diff(b)), [b >= 0, b.sum() == 1])
    blocks = model.to_problem().blocks
    assert [len(rows.y) for rows in blocks] == [len(y), 2, 3, 1]
    assert np.shares_memory(blocks[0].A, X)


def test_sparse_data_stay_sparse():
    n = 100_000
    trend, level = ll.Variable(n), ll.Variable()
    error = np.ones(n) - sparse.eye_array(n) @ trend - level
    model = ll.Model(ll.l1(error) + ll.linf(ll.diff(trend, 2)), [trend >= 0])
    assert model.to_problem().A.nnz == 2 * n + 2 * 4 * (n - 2) + 1 + n


def test_a_sum_of_ten_thousand_terms_is_one_block():
    values, m, loss = rng.normal(size=10_001), ll.Variable(), 0
    for value in values:
        loss += ll.l1(value - m)
    model = ll.Model(loss)
    assert len(model.to_problem().blocks) == 1
    assert model.solve()[m] == pytest.approx(np.median(values))


def test_many_variables_and_constraints_keep_their_places():
    variables = [ll.Variable() for _ in range(300)]
    floors = [variable >= i for i, variable in enumerate(variables)]
    result = ll.Model(sum((i + 1) * v for i, v in enumerate(variables)), floors[::-1]).solve()
    assert result.coef.tolist() == result[variables].tolist() == list(range(300))
    assert [result.dual(floor) for floor in floors] == list(range(1, 301))


@pytest.mark.parametrize(
    ("written", "rate"),
    [
        (lambda a, c: a >= 2, 1),
        (lambda a, c: np.float64(2) <= a, 1),
        (lambda a, c: -a <= -2, -1),
        (lambda a, c: np.array(2.0) == a, 1),
        (lambda a, c: a >= c + 2, 1),
        (lambda a, c: c + 2 <= a, -1),
        (lambda a, c: c + 2 == a, -1),
        (lambda a, c: 2 * ll.linf(a - 3) <= 2, -0.5),
        (lambda a, c: ll.l1(c - 2) <= a, -1),
        (lambda a, c: a >= ll.l1(c - 2), 1),
        (lambda a, c: a >= ll.linf(c - 2), 1),
    ],
)
def test_a_dual_is_the_rate_for_the_right_hand_side_as_written(written, rate):
    a, c = ll.Variable(), ll.Variable()
    constraint = written(a, c)
    result = ll.Model(a, [constraint, c == 0, constraint]).solve()
    assert (result[a], result.dual(constraint)) == pytest.approx((2, rate))


def test_an_infinite_bound_binds_nothing():
    B = ll.Variable((2, 2))
    cap, free = B <= [np.inf, 1], ll.l1(B) <= np.inf  # noqa: SIM300
    result = ll.Model(ll.l1(B - 5), [cap, free, -np.inf <= B]).solve()
    assert result[B].tolist() == [[5, 1], [5, 1]]
    assert (result.dual(cap).tolist(), result.dual(free)) == ([[0, -1], [0, -1]], 0)


def test_an_infeasible_model_names_only_the_constraints_that_conflict():
    b = ll.Variable(3, name="b")
    small, budget = ll.l1(b) <= 0.5, b.sum() == 1
    result = ll.Model(ll.l1(y - X @ b), [b >= -1, small, b[0] <= 7, budget]).solve()
    assert result.certificate.ok
    assert result.conflict == (small, budget)
    assert (result[b], result[ll.l1(b)], result.dual(budget), result.coef) == (None,) * 4
    assert repr(result) == (
        "ModelResult(status='infeasible', objective=inf, conflict=[l1(b) <= 0.5, sum(b) == 1])"
    )


def test_of_two_separate_conflicts_one_is_named_whole():
    b = ll.Variable(2)
    constraints = (b[0] >= 1, b[0] <= 0, b[1] >= 1, b[1] <= 0)
    assert ll.Model(0, constraints).solve().conflict in (constraints[:2], constraints[2:])


def test_a_constraint_can_conflict_with_an_infinite_slope():
    a = ll.Variable()
    floor = a >= 1
    assert ll.Model(ll.asymmetric(a, np.inf, 1), [floor, a <= 9]).solve().conflict == (floor,)


def test_an_unbounded_model_is_proved_so():
    a = ll.Variable()
    result = ll.Model(ll.l1(a) + 2 * a).solve()
    assert (result.status, result.objective, result[a]) == ("unbounded", -np.inf, None)
    assert result.conflict == ()


def test_a_result_is_frozen_and_answers_after_pickling():
    b = ll.Variable(3, name="b")
    budget = b.sum() == 1
    model = ll.Model(ll.linf(y - X @ b), budget)
    result = model.solve()
    copy = pickle.loads(pickle.dumps(result))
    assert (copy[b].tolist(), copy.dual(budget)) == (result[b].tolist(), result.dual(budget))
    again = pickle.loads(pickle.dumps(model)).solve("highs", start=result)
    assert (again.solution.solver, again[b]) == ("highs", pytest.approx(result[b]))
    with pytest.raises(AttributeError):
        result.objective = 0


def test_uniqueness_is_that_of_the_users_variables():
    b = ll.Variable(2)
    result = ll.Model(ll.l1(b - [1, 2]), [ll.l1(b) <= 10]).solve()
    assert ll.solution_set(result).unique
    assert not ll.solution_set(result.solution).unique


b = ll.Variable(3, name="b")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: ll.Model(b), r"objective has shape \(3,\)"),
        (lambda: ll.Model(b >= 0), "objective is the constraint"),
        (lambda: ll.Model(0, [b >= 0, 1]), r"constraints\[1\] is 1"),
        (lambda: ll.Model(0, [[b]]), r"constraints\[0\]\[0\]"),
        (lambda: ll.Model(ll.l1([1, 2])).solve(), "no variables"),
        (lambda: ll.Model(ll.l1(1e200 * (1e200 * b))).solve(), "overflows"),
        (lambda: ll.Model(ll.l1(b)).solve()[ll.Variable(name="c")], "c is not in this model"),
        (lambda: ll.Model(ll.l1(b)).solve()["b"], "index by a variable"),
        (lambda: ll.Model(ll.l1(b), [b >= 0]).solve().dual(b >= 0), "keep the object"),
    ],
)
def test_a_mistake_is_refused_with_its_cure(mistake, message):
    with pytest.raises(ll.InputError, match=message):
        mistake()


def test_a_matrix_times_unknowns_in_another_order_is_not_taken_as_it_stands():
    X, b = np.random.default_rng(0).normal(size=(30, 3)), ll.Variable(3)
    for sign in (1, -1):
        result = ll.Model(ll.l1(sign * (X @ [1.0, 2.0, 3.0] - X @ b[::-1]))).solve()
        assert result[b] == pytest.approx([3, 2, 1])
