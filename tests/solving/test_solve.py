import numpy as np
import pytest

import lad_lp as ll
from lad_lp.solving.solvers import SOLVERS
from tests.validation import planted

MEDIAN = ll.Problem(np.ones(3), [1, 5, 2])
CONFLICT = ll.Problem(np.ones(3), [0, 1, 2], [1, 0, np.inf], [1, np.inf, 0])
ENDLESS = ll.Problem([1], [0], 1, -1)


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    return ll.Problem(rng.normal(size=(80, 6)), rng.normal(size=80))


def test_outcomes_without_an_optimum_have_a_ray_and_no_point():
    for problem, status, value in ((CONFLICT, "infeasible", 1), (ENDLESS, "unbounded", -1)):
        solution = ll.solve(problem)
        assert (solution.status, solution.objective, solution.x) == (status, value * np.inf, None)
        assert solution.certificate.ok and solution.ray.any()
        assert f"the problem is {status}" in ll.verify(problem, [1]).reason


@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"time_limit": 0}])
def test_a_limit_keeps_the_point_and_claims_nothing(problem, limit):
    solution = ll.solve(problem, **limit)
    assert (solution.status, solution.solver, solution.certificate.ok) == ("limit", "auto", False)
    assert solution.objective == pytest.approx(problem.objective(solution.x))


def test_a_start_at_the_optimum_saves_the_iterations(problem):
    cold = ll.solve(problem)
    warm = ll.solve(problem, start=cold)
    assert warm.iterations < cold.iterations and warm.x == pytest.approx(cold.x)


@pytest.mark.parametrize("size", [1e30, 1e300])
def test_a_wild_start_does_no_harm(problem, size):
    solution = ll.solve(problem, start=np.full(6, size))
    assert (solution.status, solution.solver) == ("optimal", "auto")


@pytest.mark.parametrize("name", ["auto", "barrodale-roberts"])
def test_an_own_code_that_gives_up_goes_up_the_ladder_and_not_to_an_oracle(monkeypatch, name):
    monkeypatch.setitem(vars(SOLVERS[name]), "run", planted.gives_up)
    solution = ll.solve(MEDIAN, name, start=[0])
    assert (solution.status, solution.solver, solution.x) == ("optimal", name, [2])
    assert "precondition" in solution.explain()


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        ([2], "optimal"),
        (([2], [-1, 1, 0]), "optimal"),
        (([2], None), "optimal"),
        (([2], [1, -1, 0]), "uncertified"),
        ([2.5], "uncertified"),
        ([np.nan], "uncertified"),
        (None, "uncertified"),
        ("infeasible", "uncertified"),
    ],
)
def test_a_functions_answer_goes_through_the_checker(answer, status):
    def mine(_):
        return answer

    solution = ll.solve(MEDIAN, mine)
    assert (solution.status, solution.solver) == (status, "mine")


def test_verify_accepts_every_optimal_point():
    problem = ll.Problem(np.ones(4), [1, 2, 4, 9])
    verdicts = [ll.verify(problem, [x]).ok for x in (2 - 1e-12, 2, np.pi, 4, 4 + 1e-12)]
    assert verdicts == [False, True, True, True, False]


def test_a_tolerance_loosens_verify_by_that_much(problem):
    x = ll.solve(problem).x * (1 + 1e-8)
    assert [ll.verify(problem, x, tolerance=t).ok for t in (None, 1e-10, 1e-7)] == [0, 0, 1]
    assert ll.verify(problem, x, tolerance=1e-7).tolerance == 1e-7


def test_a_tolerance_allows_printed_digits_whose_terms_cancel():
    problem = ll.Problem([[1, 999982], [1, 1000020]], [1, 200])
    assert ll.verify(problem, [-5236746.8, 5.2368421], tolerance=1e-7).ok
    assert not ll.verify(problem, [-5236746.8, 5.2368421]).ok
    assert not ll.verify(problem, [-5236750, 5.2368421], tolerance=1e-7).ok


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ll.solve([[1]]), "problem is a list"),
        (lambda: ll.solve(MEDIAN, "simplex"), "unknown solver 'simplex'"),
        (lambda: ll.solve(MEDIAN, "armstrong-kung"), "use 'auto'"),
        (lambda: ll.solve(MEDIAN, start=[1, 2]), "start has length 2"),
        (lambda: ll.solve(MEDIAN, max_iterations=-1), "max_iterations is -1"),
        (lambda: ll.solve(MEDIAN, time_limit=-1), "time_limit is -1"),
        (lambda: ll.verify(MEDIAN, [1, 2]), "x has length 2"),
        (lambda: ll.verify(MEDIAN, [2], [0]), "dual has length 1"),
        (lambda: ll.verify(MEDIAN, [2], tolerance=np.nan), "tolerance is NaN"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ll.InputError, match=message):
        call()
