import operator
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lad_lp as ll

rng = np.random.default_rng(0)
X, M, W = rng.normal(size=(6, 4)), rng.normal(size=(3, 6)), rng.normal(size=(4, 3))
y, w = rng.normal(size=6), rng.normal(size=4)
S = sparse.random_array((6, 4), density=0.5, rng=rng)
POINT = (rng.normal(), rng.normal(size=4), rng.normal(size=(4, 3)))

FORMULAS = [
    lambda a, b, C: y - X @ b - a,
    lambda a, b, C: (X @ b - y) * y / 3,
    lambda a, b, C: M @ (y - X @ b) + C[0] - M @ (S @ b),
    lambda a, b, C: X @ b + 2 * (X @ b) - X[:, :2] @ b[2:] + X @ (w * b[::-1]),
    lambda a, b, C: X @ (b + a) + X @ (b + C[:, 1]) + S @ (b - b[::-1]),
    lambda a, b, C: b @ X.T + b @ S.T + w @ b + b @ w,
    lambda a, b, C: sparse.csr_matrix(S) @ b + sparse.csc_array(S) @ (2 * b + 1),
    lambda a, b, C: X @ C + S @ C,
    lambda a, b, C: (C @ M + (C @ sparse.csr_array(M))).T @ w,
    lambda a, b, C: w @ C - C.T @ w + X[0] @ C[:, :1],
    lambda a, b, C: b[:, None] - C[0] + a * W,
    lambda a, b, C: W * b[:, None] / W[0],
    lambda a, b, C: (X @ b)[::-2] + b[[0, 0, 3]] + b[w != w[1]] + (S @ b)[-1],
    lambda a, b, C: C.sum(axis=0) + C.sum() + (X @ b + y).sum() + b.mean(),
    lambda a, b, C: C - C.mean(axis=1, keepdims=True) + np.sum(C, axis=(0, 1)),
    lambda a, b, C: np.diff(X @ b, 2) + np.diff(b, 0) + np.diff(b, n=3),
    lambda a, b, C: np.diff(np.diff(C, axis=0), 2),
    lambda a, b, C: np.diff(b, 9),
    lambda a, b, C: C.reshape(2, 6)[1] + C.ravel()[:6] - -(+a),
    lambda a, b, C: np.concatenate([b, X @ b, [1.0, 2.0]]) + np.hstack([a, C.ravel()[1:]]),
    lambda a, b, C: np.stack([b, w], axis=1) + np.column_stack([np.roll(b, 1), np.flip(b)]),
    lambda a, b, C: np.dot(X, b) + np.multiply(y, a) + np.matmul(X.tolist(), b),
    lambda a, b, C: sum(b) + sum(C) + np.float32(2) * a,
    lambda a, b, C: pd.Series(y) - X @ b + pd.Series(y) * a,
    lambda a, b, C: b - b + 0 * a + X[:, :0].T @ (X @ b)[:6] @ W[:0, 0],
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_an_expression_and_its_rows_have_the_value_that_numpy_computes(formula):
    variables = [ll.Variable(np.shape(value)) for value in POINT]
    fixed = [variable == value for variable, value in zip(variables, POINT, strict=True)]
    e, expected = formula(*variables), np.asarray(formula(*POINT))
    result = ll.Model(ll.asymmetric(e, 2, 3), fixed).solve()
    assert e.shape == expected.shape
    np.testing.assert_allclose(result[e], expected, atol=1e-12)
    assert result.objective == pytest.approx(np.maximum(2 * expected, -3 * expected).sum())


def test_a_sum_that_is_used_twice_at_every_step_does_not_double_the_work():
    a = ll.Variable()
    e, loss = a, ll.l1(a - 1)
    for _ in range(200):
        e, loss = (e + e) / 2, (loss + loss) / 2
    model = ll.Model(loss + ll.l1(e - 3))
    assert model.to_problem().shape == (2, 1)
    assert model.solve().objective == 2


def test_a_long_sum_pickles():
    b = ll.Variable(3000)
    total = pickle.loads(pickle.dumps(sum(b)))
    assert ll.Model(total, b >= 1).solve().objective == 3000


def test_formulas_print_as_they_were_written():
    b = ll.Variable(4, name="b")
    assert repr(b) == "Variable((4,), name='b')"
    assert repr(y - X @ b) == "Expression(<6> - <6x4> @ b, shape=(6,))"
    assert repr(2 * (b[0] + 1) - (b[1] - b[2]) <= 3) == "2 * (b[0] + 1) - (b[1] - b[2]) <= 3"
    assert repr(0.5 * ll.l1(ll.diff(b)) + b[-1]) == "Loss(0.5 * l1(diff(b)) + b[-1])"


b = ll.Variable(4, name="b")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: b * b, "not linear"),
        (lambda: b @ b, "not linear"),
        (lambda: b * [b[0], 1, 1, 1], "not linear"),
        (lambda: b**2, "not linear"),
        (lambda: 1 / b, "not linear"),
        (lambda: w / b, "not linear"),
        (lambda: np.exp(b), "not linear"),
        (lambda: np.median(b), "median does not take b"),
        (lambda: b + y, r"\(4,\) and \(6,\)"),
        (lambda: y * b, r"\(6,\) and \(4,\)"),
        (lambda: b <= y, r"\(4,\) and \(6,\)"),
        (lambda: M @ b, r"\(3, 6\) and \(4,\)"),
        (lambda: S.T @ b, r"\(4, 6\) and \(4,\)"),
        (lambda: b @ X, r"\(4,\) and \(6, 4\)"),
        (lambda: np.concatenate([b, X]), "shape"),
        (lambda: b[4], r"b\[4\]"),
        (lambda: b.sum(axis=1), "axis"),
        (lambda: ll.diff(b, -1), "order"),
        (lambda: ll.diff(b[0]), "axis"),
        (lambda: 0 <= b <= 1, r"chained.*\[0 <= b, b <= 1\]"),
        (lambda: b < 1, "<="),
        (lambda: w > b, "<="),
        (lambda: b != 1, "=="),
        (lambda: bool(b), "no value"),
        (lambda: ll.l1(b + np.array([0, 1, np.nan, 3])), "NaN at row 2"),
        (lambda: np.where(X > 1, np.inf, X) @ b, "inf at row"),
        (lambda: b <= -np.inf, "-inf"),
        (lambda: b / np.arange(4), "divided by 0"),
        (lambda: b + "1", "the constant beside b"),
        (lambda: b * 1j, "complex"),
        (lambda: sparse.csr_matrix(S) * b, "multiply with @"),
        (lambda: pd.DataFrame(X) @ b, "to_numpy"),
        (lambda: operator.iadd(w.copy(), b), r"a \+= e"),
        (lambda: ll.Variable(-1), "length in shape"),
        (lambda: ll.Variable(2.5), "whole number"),
        (lambda: ll.Variable(2, 3), "one tuple"),
    ],
)
def test_a_mistake_is_refused_where_it_is_written(mistake, message):
    with pytest.raises(ll.InputError, match=message):
        mistake()
