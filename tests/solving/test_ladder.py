"""Statuses and objectives are those of the numbers as given, as QSopt_ex finds them."""

import numpy as np
import pytest

import lad_lp as ll
from cases.benchmarks.exactness import problems, qsopt_optimum, verdict
from lad_lp.checker import relaxations
from lad_lp.solving.solvers import SOLVERS, Need
from lad_lp.validation.audit import contradiction
from lad_lp.validation.judge import exact_optimum
from tests.peers import needs_program

INF = np.inf
qsopt = needs_program("esolver", "qsopt-ex")
pytestmark = pytest.mark.filterwarnings("ignore::lad_lp.PrecisionWarning")
GENERAL = [n for n, s in SOLVERS.items() if not s.oracle and Need.CONSTRAINTS not in s.lacks]


def cubic(centre, half, n=120):
    t = centre + np.linspace(-half, half, n).round()
    u = (t - centre) / half
    noise = 0.05 * np.random.default_rng(0).normal(size=n)
    return np.vander(t, 4, increasing=True), 4 * u**3 - 3 * u + noise


@qsopt
def test_the_delicate_families_agree_with_qsopt_and_so_does_the_audits_judge():
    for name, problem in problems(55, seed=1):
        assert verdict(problem)[0] in ("exact", "relaxed"), name
        data = (problem.rows.densified().A, problem.y, problem.up, problem.down)
        assert exact_optimum(*data) == qsopt_optimum(problem), name


@qsopt
@pytest.mark.parametrize("solver", GENERAL)
@pytest.mark.parametrize("time", [(2_460_182, 182), (1_700_043_200, 43_200)], ids=["days", "s"])
def test_every_own_code_fits_a_cubic_in_raw_time(solver, time):
    problem = ll.Problem(*cubic(*time))
    solution = ll.solve(problem, solver)
    assert solution.certificate.exact and solution.solver == solver
    assert not contradiction(solution, qsopt_optimum(problem))


@qsopt
@pytest.mark.parametrize("form", ["primal", "dual"])
def test_a_linear_program_has_the_same_proof_in_its_own_units(form):
    problem = ll.Problem(*cubic(2_460_182, 182, 40))
    conversion, optimum = ll.to_lp(problem, form), qsopt_optimum(problem)
    found = ll.solve_lp(conversion.lp)
    for outcome in (found, conversion.recover(found)):
        assert outcome.objective == pytest.approx(float(optimum), rel=1e-9)
        assert (
            outcome.certificate.lower <= optimum <= outcome.certificate.upper < optimum * (1 + 1e-9)
        )


def test_coefficients_that_float64_cannot_hold_are_warned_of_and_still_verify():
    X, y = cubic(1_700_043_200, 43_200)
    with pytest.warns(ll.PrecisionWarning, match="centre or rescale columns 0, 1, 2, 3"):
        fit = ll.lad(X, y)
    assert fit.objective == pytest.approx(np.abs(fit.residuals).sum()) and fit.objective < 6
    assert ll.verify(fit.solution.problem, fit.coef).ok
    assert "rational exchange" in fit.explain()


def test_verify_says_how_far_a_loose_answer_is_from_the_true_optimum():
    X, y = cubic(2_460_182, 182)
    problem = ll.Problem(X, y)
    quadratic = np.append(ll.lad(X[:, :3], y).coef, 0)
    proof = ll.verify(problem, quadratic, tolerance=1e-6)
    excess = problem.objective(quadratic) - ll.solve(problem).objective
    assert not proof.ok and proof.gap == pytest.approx(excess) and excess > 50


SHARES = np.random.default_rng(0).dirichlet(np.ones(3), 30)
RELAXED = {
    relaxations.aliasing([3]): (np.c_[SHARES, np.ones(30)], np.sin(np.arange(30))),
    relaxations.REDUNDANT: ([[1, 0], [0, 1], [1, 1]], [0.1, 0.2, 0.3], INF, INF),
    relaxations.CONFLICT: ([1, 1], [0.1 + 0.2, 0.3], [INF, 0], [0, INF]),
    relaxations.LEVEL: ([1, 1], [1, 0], [0.3, -0.1 - 0.2], [0.3, 0.1 + 0.2]),
}


@pytest.mark.parametrize("caveat", RELAXED, ids=lambda caveat: caveat[:24])
def test_each_relaxation_is_named_and_is_not_called_proved(caveat):
    solution = ll.solve(ll.Problem(*RELAXED[caveat]))
    proof = solution.certificate
    assert (solution.status, proof.exact, proof.caveats) == ("optimal", False, (caveat,))
    assert "proved" not in str(proof) and caveat in str(proof)


@pytest.mark.parametrize(
    ("data", "status"),
    [
        (([[1, 0], [0, 1], [1, 1]], [0.1, 0.2, 0.3 + 2e-15], INF, INF), "infeasible"),
        (([1, 1], [1, 0], [0.3, -0.3 - 2e-15], [0.3, 0.3 + 2e-15]), "unbounded"),
    ],
)
def test_thirty_roundings_are_not_excused(data, status):
    solution = ll.solve(ll.Problem(*data))
    assert (solution.status, solution.certificate.exact) == (status, True)


def test_the_last_rung_heeds_the_time_limit(monkeypatch):
    from lad_lp.solving import ladder

    def late(self, climb=ladder.Ladder._rational):
        self.budget.deadline = 0.0
        return climb(self)

    monkeypatch.setattr(ladder.Ladder, "_rational", late)
    assert ll.solve(ll.Problem(*cubic(1_700_043_200, 43_200)), time_limit=60).status == "limit"


@pytest.mark.parametrize("bound", [1e15, 1e20])
def test_a_huge_bound_excuses_no_conflict(bound):
    lp = ll.LinearProgram([-1, -3, -2], [[3, -2, 1], [-3, 3, 2]], -INF, [-3, -1], 0, bound)
    outcome = ll.solve_lp(lp)
    assert (outcome.status, outcome.certificate.exact) == ("infeasible", True)


@pytest.mark.parametrize("draw", ["normal", "random"])
def test_many_equations_missed_by_rounding_take_no_long_run_of_exchanges(draw):
    """With entries of one sign, no x >= 0 meets the rounded equations."""
    rng = np.random.default_rng(0)
    A, x = getattr(rng, draw)(size=(120, 600)), rng.random(600) * (np.arange(600) < 15)
    fit = ll.basis_pursuit(A, A @ x, bounds=(0, None))
    assert fit.status == "optimal" and fit.solution.iterations < 100
    assert np.array_equal(fit.coef != 0, x != 0)
    assert fit.certificate.caveats == (relaxations.CONFLICT,) * (draw == "random")


def test_a_steep_slope_excuses_no_gap():
    A = [[0.2, 0.1, -0.1 - 0.2], [-0.1, -0.1, 0.1 + 0.2]]
    lp = ll.LinearProgram([-2, 0, 3], A, [-INF, 2], [-2, 2], 0, 1e12)
    assert ll.solve_lp(lp).objective == pytest.approx(20, rel=1e-9)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        A, y = 0.1 * rng.integers(1, 4, (12, 2)), 0.3 * rng.integers(1, 4, 12)
        optimum = exact_optimum(A, y, np.full(12, 1e15), np.ones(12))
        assert ll.solve(ll.Problem(A, y, 1e15, 1)).objective == pytest.approx(optimum, rel=1e-9)


def test_the_rounding_of_a_far_point_does_not_excuse_a_violation_at_the_answer():
    A = [
        [-0.7, 0, 0.3, 0, 0, 0, 0],
        [0, -1.1, 0, -0.3, 0, 0.6, 0],
        [0, 0, 0, 0, 1.4, 0, 2.2],
        [0, 0.3, 0, 0, 0, 0, 0],
    ]
    rows = [10.4, 1.9, -8, -2.6], [10.4, 1.9, -8, -0.6]
    bounds = [-3, -1e20, 0, -5, -1, -2, -3], [1e20, 1e20, 1e20, -3, -1, 0, -3]
    lp = ll.LinearProgram([0.1, -1.7, -7, 3.1, 4.2, -1.9, 6.8], A, *rows, *bounds)
    found = ll.solve_lp(lp)
    assert found.status == "optimal" and 0.3 * found.x[1] <= -0.6 + 1e-12
