"""However a matrix is laid out, its rows are the expression's entries."""

import numpy as np
import pytest

import lad_lp as ll

N = 300
rng = np.random.default_rng(0)
X, Z, y = rng.normal(size=(N, 3)), rng.normal(size=(N, 2)), rng.normal(size=N)
FORMS = {
    "columns in another order": lambda b, t: y - X @ b[[2, 0, 1]],
    "two matrices over shared unknowns": lambda b, t: y - X @ b + Z @ b[1:],
    "data less one unknown a row": lambda b, t: y - X @ b - 2 * t,
    "data plus one unknown a row": lambda b, t: X @ b + 2 * t - y,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_the_rows_have_the_expressions_values(form):
    problem = ll.Model(ll.l1(form(ll.Variable(3), ll.Variable(N)))).to_problem()
    x = np.random.default_rng(1).normal(size=3 + N)
    residuals = problem.y - problem.A @ x[: problem.shape[1]]
    np.testing.assert_allclose(np.abs(residuals), np.abs(form(x[:3], x[3:])), atol=1e-12)
