import numpy as np
import pytest

import lad_lp as ll
from tests.lp.programs import INF, assert_proved, plain_lad, random_lp, reference, seeded

SMALL = ll.LinearProgram([3, 2], [[1, 1], [1, 3]], None, [4, 9], upper=3, maximize=True)


def test_the_random_programs_have_every_outcome():
    outcomes = {reference(random_lp(seed))[0] for seed in range(20)}
    assert outcomes == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("pure", [False, True])
@seeded(40)
def test_every_outcome_is_proved_in_the_programs_own_terms(solver, pure, seed):
    lp = random_lp(seed)
    assert_proved(lp, ll.solve_lp(lp, solver, pure=pure))


@seeded(25)
def test_a_users_lad_function_solves_programs(seed):
    lp = random_lp(seed)
    solution = ll.solve_lp(lp, plain_lad, pure=True)
    assert_proved(lp, solution)
    assert solution.solver == "plain_lad"


@seeded(40)
def test_units_do_not_change_the_outcome(seed):
    lp, rng = random_lp(seed), np.random.default_rng(seed)
    row, column = (2.0 ** rng.integers(-20, 21, size) for size in lp.shape)
    A, box = lp.A.toarray() * np.outer(row, column), (lp.lower / column, lp.upper / column)
    options = {"maximize": lp.maximize, "offset": lp.offset}
    scaled = ll.LinearProgram(
        lp.c * column, A, lp.row_lower * row, lp.row_upper * row, *box, **options
    )
    solution = ll.solve_lp(scaled)
    assert (solution.status, solution.objective) == pytest.approx(reference(lp))


def test_a_wrong_lad_function_is_not_believed():
    solution = ll.solve_lp(SMALL, lambda problem: plain_lad(problem) * 1.001, pure=True)
    assert solution.status == "uncertified"
    assert ll.solve_lp(SMALL, lambda problem: None, pure=True).status == "uncertified"


def test_the_constants_of_a_pure_fit_grow_until_they_do_not_bind():
    chain = np.eye(4) - 100 * np.eye(4, k=-1)
    lp = ll.LinearProgram([0, 0, 0, 1], chain, None, [1, 0, 0, 0], maximize=True)
    assert ll.solve_lp(lp, pure=True).objective == pytest.approx(1e6, rel=1e-12)


@pytest.mark.parametrize("pure", [False, True])
def test_a_huge_bound_that_stands_for_none_does_no_harm(pure):
    lp = ll.LinearProgram([1, 2, 4], [[1, 1, 1]], 0.1, INF, upper=1e30)
    assert ll.solve_lp(lp, pure=pure).x.tolist() == pytest.approx([0.1, 0, 0], rel=1e-14)


@pytest.mark.parametrize("pure", [False, True])
def test_crossed_bounds_are_infeasible_and_named(pure):
    lp = ll.LinearProgram([1, 1], [[1, 1]], 0, 9, [0, 2], 1, column_names=["a", "b"])
    solution = ll.solve_lp(lp, pure=pure)
    assert solution.status == "infeasible" and "variable 'b'" in solution.certificate.reason


@pytest.mark.parametrize("pure", [False, True])
def test_a_limit_is_a_status(pure):
    rng = np.random.default_rng(0)
    lp = ll.LinearProgram(-rng.random(40), rng.random((20, 40)), None, 1)
    solution = ll.solve_lp(lp, "highs", pure=pure, max_iterations=1)
    assert solution.status == "limit" and not solution.certificate.ok


def test_a_solver_that_fails_once_is_given_other_constants():
    seen = []

    def flaky(problem):
        seen.append(problem.y[-1])
        return plain_lad(problem) if len(seen) > 1 else None

    assert_proved(SMALL, ll.solve_lp(SMALL, flaky, pure=True))
    assert seen[0] < seen[1]


def test_bad_arguments_are_named():
    with pytest.raises(ll.InputError, match="overflow in a pure fit"):
        ll.solve_lp(ll.LinearProgram([1, 1], [[1e308, 1]], None, 5, upper=1e3), pure=True)
    with pytest.raises(ll.InputError, match="read_lp"):
        ll.solve_lp("a.mps")
    with pytest.raises(ll.InputError, match="unknown solver"):
        ll.solve_lp(SMALL, "simplex")
