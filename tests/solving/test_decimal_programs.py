"""Programs in tenths, whose rows conflict or depend on each other only by their rounding."""

import numpy as np
import pytest

import lad_lp as ll
from lad_lp.core.budget import Budget
from lad_lp.core.solution import Claim
from lad_lp.lp.exact import DualForm
from lad_lp.lp.statement import Statement
from lad_lp.solving.exactly import solve_exactly
from tests.lp.programs import INF, reference, seeded


def meant_and_given(seed, largest=25):
    """A degenerate program in whole numbers with an optimum, and the same with a tenth of A."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(3, largest, 2)
    A = rng.choice([-21, -11, -7, -3, 1, 3, 6, 14, 33], (m, n)) * (rng.random((m, n)) < 2.5 / n)
    x = rng.integers(-3, 4, n)

    def around(values, step):
        kind = rng.choice(4, len(values), p=[0.3, 0.25, 0.25, 0.2])
        below, above = step * rng.integers(0, 3, (2, len(values))) * (kind > 0)
        low, high = (
            np.where(kind == 1, -INF, values - below),
            np.where(kind == 2, INF, values + above),
        )
        price = rng.integers(-3, 4, len(values))
        return low, high, np.where(np.isinf(np.where(price > 0, low, high)), 0, price)

    (row_lower, row_upper, duals), (lower, upper, reduced) = around(A @ x, 10), around(x, 1)
    c = duals @ A + 10 * reduced
    meant = ll.LinearProgram(c, A, row_lower, row_upper, lower, upper)
    return meant, ll.LinearProgram(c / 10, A / 10, row_lower / 10, row_upper / 10, lower, upper)


@seeded(150)
def test_a_relaxation_gives_the_optimum_that_was_meant(seed):
    meant, given = meant_and_given(seed)
    found = ll.solve_lp(given)
    assert found.status == "optimal"
    assert 10 * found.objective == pytest.approx(reference(meant)[1], abs=1e-7)
    values = given.A @ found.x
    assert np.abs(values - values.clip(given.row_lower, given.row_upper)).max() < 1e-9


@seeded(100)
def test_rational_exchanges_alone_give_that_optimum_on_either_side(seed):
    meant, given = meant_and_given(seed)
    statement, optimum = Statement(given), reference(meant)[1]
    for sense, problem in ((1, statement.problem), (-1, DualForm(statement).problem)):
        found = solve_exactly(problem, Claim("uncertified"), Budget(), ())
        assert found.status == "optimal"
        assert 10 * sense * float(found.objective) == pytest.approx(optimum, abs=1e-7)
