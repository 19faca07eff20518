import itertools

import numpy as np
import pytest
from scipy import sparse

import lad_lp as ll
from lad_lp.checker.certify import certify
from lad_lp.core.solution import Claim
from lad_lp.validation.families import KINDS, generate

INF = np.inf
# Rows 0 and 6 are fitted, and row 4 lies far below.
A = np.column_stack([np.ones(7), np.arange(1.0, 8)])
Y = np.array([-2.0, -4, -3, -6, -20, -7, -9])
X = np.array([-5 / 6, -7 / 6])
DUAL = np.array([5 / 6, -1, 1, -1, -1, 1, 1 / 6])

# Factors for each column, for y and for the slopes.
SCALES = [
    ([1, 1], 1, 1),
    ([1e-9, 1e-9], 1e-9, 1),
    ([1, 1e-10], 1e12, 1),
    ([1e15, 1], 1e-15, 1e-20),
    ([1e100, 1e-100], 1e50, 1e30),
    ([1e-300, 1e-300], 1e-300, 1),
    ([1e250, 1e250], 1e250, 1),
]


@pytest.fixture(params=itertools.product(SCALES, [None, -1e30], [np.array, sparse.csr_array]))
def line(request):
    """A problem, its x and lambda, and the x that fits two given rows."""
    (columns, response, weight), blunder, matrix = request.param
    y = Y.copy()
    y[4] = blunder or y[4]
    unit = response / np.array(columns)
    problem = ll.Problem(matrix(A * columns), y * response, weight, weight)
    return problem, X * unit, DUAL * weight, lambda rows: np.linalg.solve(A[rows], y[rows]) * unit


def changed(vector, place, value):
    return np.where(np.arange(len(vector)) == place, value, vector)


def test_only_the_right_x_is_accepted(line):
    problem, x, dual, vertex = line
    assert ll.verify(problem, x, dual).ok and ll.verify(problem, x).ok
    assert ll.verify(problem, np.nextafter(x, INF), dual).ok
    factors = (1 + 1e-10, 1 - 1e-6, 1.001, 0, -1, np.nan, INF)
    wrong = [changed(x, j, x[j] * factor) for j in range(2) for factor in factors]
    wrong += [vertex([kept, other]) for kept in (0, 6) for other in range(1, 6)]
    for point in wrong:
        assert not ll.verify(problem, point, dual).ok
        assert not ll.verify(problem, point).ok


def test_only_the_right_lambda_is_accepted(line):
    problem, x, dual, _ = line
    factors = (-1, 0, 1 + 1e-6, 1 - 1e-6, np.nan, INF)
    wrong = [changed(dual, i, dual[i] * factor) for i in range(7) for factor in factors]
    for given in [*wrong, 0 * dual, dual / 2, 2 * dual, -dual]:
        assert not ll.verify(problem, x, given).ok


def test_a_vertex_whose_lambda_lacks_only_its_bounds_is_refused(line):
    problem, _, _, vertex = line
    rows, r = [0, 1], Y - A @ np.linalg.solve(A[:2], Y[:2])
    dual = np.sign(r.round(9))
    dual[rows] = np.linalg.solve(A[rows].T, -dual @ A)
    certificate = ll.verify(problem, vertex(rows), dual * problem.up)
    assert not certificate.ok and "outside its bounds" in certificate.reason


def test_the_gap_is_the_miss_even_beside_a_blunder():
    x = X + np.array([0.25, 0])
    miss = ll.Problem(A, Y).objective(x) - 101 / 6
    assert ll.verify(ll.Problem(A, changed(Y, 4, -1e30)), x).gap == pytest.approx(miss)


def test_a_blunder_hides_no_fault_among_many_rows():
    n = 400_001  # More than one piece of work.
    y = changed(np.arange(float(n)), n - 1, 1e30)
    problem, dual = ll.Problem(np.ones(n), y), np.sign(y - n // 2)
    assert ll.verify(problem, [n // 2], dual).ok
    assert f"row {n // 2} " in ll.verify(problem, [n // 2 + 1e-6], dual).reason
    assert f"row {n - 2}" in ll.verify(problem, [n // 2], changed(dual, n - 2, 1.5)).reason


@pytest.mark.parametrize("size", [1e16, 1e20, 1e100])
def test_a_huge_null_vector_hides_no_error_in_x(size):
    problem = ll.Problem(np.column_stack([A, A[:, 1]]), Y)
    for dual in (None, DUAL, np.zeros(7)):
        assert not ll.verify(problem, [0, size, -size], dual).ok


def test_huge_multipliers_that_cancel_hide_no_error_in_lambda():
    # The rows x0 + x1 <= 0 and >= 0 hold the line at (0, 0) in one direction only.
    up, down = [1] * 7 + [0, INF], [1] * 7 + [INF, 0]
    problem = ll.Problem(np.vstack([A, np.ones((2, 2))]), [*Y, 0, 0], up, down)
    assert not ll.verify(problem, [0, 0], [-1] * 7 + [-1e20, 1e20]).ok


def test_terms_that_underflow_prove_nothing():
    problem = ll.Problem(1e-200 * A, Y, 1e-200, 1e-200)
    assert not ll.verify(problem, [0, 0], np.full(7, -1e-200)).ok


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_a_broken_constraint_is_refused_beside_a_blunder(scale):
    problem = ll.Problem(np.ones(3), scale * np.array([5, 1e30, 1]), [1, 1, 0], [1, 1, INF])
    assert ll.verify(problem, [scale], [1, 1, -2]).ok
    assert "row 2 is broken" in ll.verify(problem, [scale * (1 + 1e-10)], [1, 1, -2]).reason


def test_a_zero_that_was_computed_as_rounding_error_is_accepted():
    problem = ll.Problem(A - [0, 1], [0, 1, 2, 3, 4, 5, 9])
    assert ll.verify(problem, [1e-17, 1]).ok
    assert not ll.verify(problem, [1e-9, 1]).ok


def test_exact_answers_pass_once_they_are_rounded():
    for _, problem in generate(KINDS, 140, 3):
        proof = ll.prove(ll.solve(problem))
        found = (proof.x, proof.dual, proof.ray)
        claim = Claim(proof.status, *(part and np.array(part, dtype=float) for part in found))
        assert proof.ok and certify(problem, claim, "exact").status == proof.status


def status_of(problem, status, x, ray):
    return certify(problem, Claim(ll.Status(status), x, ray=np.array(ray, dtype=float)), "").status


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_only_a_true_conflict_is_accepted(scale):
    def judged(mu, total=3.0):
        # A blunder, x0 <= 1, x1 <= 1, x0 + x1 >= total, x0 <= 1e30.
        rows, y = np.array([[1, 1], [1, 0], [0, 1], [1, 1], [1, 0]]), [1e30, 1, 1, total, 1e30]
        problem = ll.Problem(rows, scale * np.array(y), [1, 0, 0, INF, 0], [1, INF, INF, 0, INF])
        return status_of(problem, "infeasible", None, mu)

    mu = np.array([0.0, -1, -1, 1, 0])
    assert judged(mu) == judged(1e-200 * mu) == judged(mu, 2 + 1e-10) == "infeasible"
    wrong = [changed(mu, i, mu[i] * f) for i in (1, 2, 3) for f in (-1, 0, 1 + 1e-9, np.nan, INF)]
    for given in [*wrong, -mu, 0 * mu, [1, -1, -1, 0, 0], [0, -1, 0, 0, 1]]:
        assert judged(given) == "uncertified"
    assert judged(mu, 2) == judged(mu, 1) == "uncertified"


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_only_a_true_descent_is_accepted(scale):
    def judged(d, x=(1, 1), weight=0.5):
        # The cost -x0, a blunder of this weight, x0 = x1, x1 >= 1.
        rows, y = np.array([[1, 0], [0, 1], [1, -1], [0, 1]]), scale * np.array([0, 1e30, 0, 1])
        problem = ll.Problem(rows, y, [1, weight, INF, INF], [-1, weight, INF, 0])
        return status_of(problem, "unbounded", scale * np.array(x), d)

    assert judged([1, 1]) == judged([1e-200] * 2) == judged([1, 1], weight=1 - 1e-10) == "unbounded"
    for d in ([-1, -1], [0, 0], [1, 0], [1, -1], [1, 1 + 1e-9], [1, np.nan], [INF, INF]):
        assert judged(d) == "uncertified"
    for x in ([0, 0], [1, 1 + 1e-9], [np.nan, 1]):
        assert judged([1, 1], x) == "uncertified"
    assert judged([1, 1], weight=1) == judged([1, 1], weight=2) == "uncertified"


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
def test_a_claim_without_a_proof_is_not_believed(status):
    assert certify(ll.Problem(A, Y), Claim(ll.Status(status), X), "").status == "uncertified"


@pytest.mark.parametrize("entry", [0, 1e-40, 1e-30, 1e-29])
@pytest.mark.parametrize("slope", [1, np.inf])
def test_a_negligible_entry_does_not_call_for_a_huge_null_vector(entry, slope):
    problem = ll.Problem([[1, 1, 0], [entry, entry, 1]], [5, 1], slope, slope)
    assert ll.verify(problem, [5, 0, 1]).ok
    assert not ll.verify(problem, [1e30, -1e30, 1]).ok


def test_a_huge_null_vector_cannot_hide_in_rows_whose_y_is_zero():
    problem = ll.Problem([[1, 1, 0], [0, 0, 1], [1, 1, 1]], [0, 1, 0], [1, 3, 1], [1, 3, 1])
    assert ll.verify(problem, [-0.5, 0, 1]).ok
    assert not ll.verify(problem, [1e20, -1e20 + 2**17, 1]).ok
