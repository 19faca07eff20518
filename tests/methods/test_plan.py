"""Each kind of problem takes the steps that the manual gives, and reaches HiGHS's optimum."""

import numpy as np
import pytest
import scipy.sparse as sp

import lad_lp as ll
from lad_lp.core.budget import Budget
from lad_lp.solving.solvers import SOLVERS

TWISTS = ["none", "ties", "dependent", "units", "bounds", "conflict", "descent"]


def names(solution):
    return list(dict.fromkeys(step.name for step in solution.steps))


def data(rng, n, k, twist="none"):
    X = rng.normal(size=(n, k))
    if twist == "ties":
        X = X.round()
    elif twist == "dependent":
        X[:, 3], X[:, 5] = X[:, 1], 0
    y = X[:, :3].sum(axis=1) + rng.standard_t(3, n)
    return X * 2.0 ** rng.integers(
        -9, 9, k
    ) if twist == "units" else X, y.round() if twist == "ties" else y


def band(rng, k=300):
    D = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(k - 2, k))
    return sp.vstack([sp.eye_array(k), 9 * D]), np.r_[rng.normal(size=k), np.zeros(k - 2)]


@pytest.mark.parametrize(
    ("make", "steps"),
    [
        (lambda rng: data(rng, 100, 3), ["exchange"]),
        (lambda rng: data(rng, 2000, 20), ["Newton start", "exchange near the fit"]),
        (lambda rng: data(rng, 50_000, 5), ["sample", "screen rows", "Newton start"]),
        (lambda rng: data(rng, 150, 120), ["exchange"]),
        (lambda rng: data(rng, 30, 300), ["drop columns"]),
        (lambda rng: data(rng, 1000, 160), ["interior start", "exchange"]),
        (band, ["interior start", "exchange"]),
    ],
    ids=["tiny", "small", "tall", "square", "wide", "many columns", "sparse"],
)
def test_the_steps_are_those_of_the_plan(make, steps):
    solution = ll.solve(ll.Problem(*make(np.random.default_rng(0))))
    assert names(solution)[: len(steps)] == steps and names(solution)[-1] == "check"
    assert solution.steps[-1].outcome == "accepted"
    assert sum(step.iterations for step in solution.steps) == solution.iterations


def held(b, twist):
    """More constraints, and a term for the objective."""
    if twist == "bounds":
        return [b >= -0.05, b[0] <= 0.5, b[1] + b[7] >= 2, b[9] >= 0.1], 0
    if twist == "conflict":
        return [b >= 0, b[2] + b[8] <= -1], 0
    return [], -1e7 * b[11] if twist == "descent" else 0


def lasso(rng, twist):
    (X, y), b = data(rng, 120, 260, twist), ll.Variable(260)
    constraints, term = held(b, twist)
    return ll.Model(ll.pinball(y - X @ b, 0.3) + 9 * ll.l1(b) + term, constraints), "price columns"


def ball(rng, twist):
    (X, y), b = data(rng, 300, 100, twist), ll.Variable(100)
    (constraints, term), centre = held(b, twist), rng.random(100) * rng.integers(2) / 20
    within = ll.asymmetric(b - centre, 1, rng.uniform(0.5, 2)) <= 4
    return ll.Model(ll.l1(y - X @ b) + term, [within, *constraints]), "split pairs"


def many_columns(rng, twist):
    (X, y), b = data(rng, 400, 40, twist), ll.Variable(40)
    constraints, term = held(b, twist)
    fence = [X[:200] @ b <= np.abs(y[:200]) + 20 * (twist in ("units", "bounds"))]
    return ll.Model(ll.linf(np.r_[y, y] - np.r_[X, -X] @ b) + term, constraints + fence), "interior"


def bounded_sum(rng, twist):
    (X, y), b = data(rng, 400, 12, twist), ll.Variable(12)
    constraints, term = held(b, twist)
    slopes = [(1, 1), (0.2, 0.8), (1, 0)][rng.integers(3)]
    bound = rng.choice([0.8, 0.9, 0.99]) * ll.Problem(X, y, *slopes).objective(np.zeros(12))
    loss = ll.asymmetric(y - X @ b, *slopes)
    return ll.Model(ll.l1(b) + term, [loss <= bound, *constraints]), "search multiplier"


def few_equations(rng, twist):
    (X, y), b = data(rng, 12, 900, twist), ll.Variable(900)
    constraints, term = held(b, twist)
    sums = sp.csr_array(X * (rng.random(X.shape) < 0.08))
    return ll.Model(ll.l1(b - rng.random(900)) + term, [sums @ b == y, *constraints]), "interior"


@pytest.mark.parametrize("twist", TWISTS)
@pytest.mark.parametrize("kind", [lasso, ball, many_columns, bounded_sum, few_equations])
def test_each_reduction_and_start_reaches_the_outcome_that_highs_claims(kind, twist, seed=0):
    model, step = kind(np.random.default_rng([seed, TWISTS.index(twist)]), twist)
    solution = model.solve().solution
    claim = next(SOLVERS["highs"].run(solution.problem, None, Budget()))
    assert solution.certificate.ok and solution.status == claim.status
    if solution.status == "optimal":
        r = solution.problem.y - solution.problem.A @ claim.x
        slopes = np.where(r > 0, solution.problem.up, -solution.problem.down)
        theirs = np.nan_to_num(slopes, posinf=0, neginf=0) @ r
        assert solution.objective == pytest.approx(theirs, rel=1e-7, abs=1e-9)
        assert "rational" not in solution.explain() and (
            twist != "none" or step in solution.explain()
        )


def test_a_slack_bound_on_a_sum_costs_no_search():
    (X, y), b = data(np.random.default_rng(0), 5000, 8), ll.Variable(8)
    result = ll.Model(ll.l1(b), [ll.l1(y - X @ b) <= 2 * np.abs(y).sum()]).solve()
    assert (result.status, result.objective) == ("optimal", 0) and result.solution.iterations < 20


def test_a_level_face_of_many_dimensions_is_crossed_by_exchanges():
    (X, y), b = data(np.random.default_rng(0), 2000, 5), ll.Variable(5)
    worst = ll.maximum(*[ll.l1(y[i::10] - X[i::10] @ b) for i in range(10)])
    result = ll.Model(worst).solve()
    assert result.status == "optimal" and "precondition" not in result.explain()


def test_a_linear_cost_over_a_box_is_not_priced_a_few_columns_at_a_time():
    b = ll.Variable(3000, lower=0, upper=1)
    result = ll.Model(np.random.default_rng(0).normal(size=3000) @ b).solve()
    assert result.status == "optimal" and "price" not in result.explain()


def test_high_differences_over_long_stretches_leave_few_exchanges():
    y = np.sin(np.linspace(0, 9, 6000)) + 0.1 * np.random.default_rng(0).normal(size=6000)
    b = ll.Variable(6000)
    result = ll.Model(ll.pinball(y - b, 0.1) + 1e5 * ll.l1(ll.diff(b, 3))).solve()
    assert result.status == "optimal" and result.solution.iterations < 200


@pytest.mark.parametrize(("share", "cap"), [(0.5, 9), (0.99, -1)])
def test_a_bounded_sum_that_is_out_of_reach_is_found_to_be_without_its_unknowns_t(share, cap):
    rng, b = np.random.default_rng(0), ll.Variable(10)
    X, y = rng.normal(size=(2000, 10)), rng.normal(size=2000)
    constraints = [ll.l1(y - X @ b) <= share * np.abs(y).sum(), b >= 0, b.sum() <= cap]
    result = ll.Model(ll.l1(b), constraints).solve()
    assert result.status == "infeasible"
    assert result.solution.problem.shape not in {step.shape for step in result.steps}
