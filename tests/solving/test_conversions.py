import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

import lad_lp as ll
from tests.lp.programs import assert_proved, plain_lad, random_fit, random_lp, seeded


@pytest.mark.parametrize("pure", [False, True])
@seeded(80)
def test_a_program_comes_back_from_its_fit(pure, seed):
    lp = random_lp(seed)
    conversion = ll.to_lad(lp, pure=pure)
    assert_proved(lp, conversion.recover(ll.solve(conversion.problem)))


@pytest.mark.parametrize("form", ["primal", "dual"])
@seeded(60)
def test_a_fit_comes_back_from_its_program(form, seed):
    problem = random_fit(seed)
    expected, conversion = ll.solve(problem, "highs"), ll.to_lp(problem, form)
    lp_solution = ll.solve_lp(conversion.lp)
    assert_proved(conversion.lp, lp_solution)
    solution = conversion.recover(lp_solution)
    assert solution.certificate.ok and solution.problem is problem
    assert solution.status == expected.status
    assert solution.objective == pytest.approx(expected.objective, abs=1e-9)
    if solution.status == "optimal":
        assert lp_solution.objective == pytest.approx(expected.objective, abs=1e-9)


@pytest.mark.parametrize("shape", [(3, 20), (20, 3)])
def test_the_exact_fit_is_on_the_side_with_fewer_unknowns(shape):
    A = np.random.default_rng(0).random(shape)
    assert ll.to_lad(ll.LinearProgram(-np.ones(shape[1]), A, None, 1)).problem.shape[1] == 3


def test_the_pure_fit_has_one_point_a_variable_and_one_more():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(4, 12))
    b = A @ rng.random(12)
    lp = ll.LinearProgram(rng.normal(size=12), A, b, b, upper=1)
    conversion = pickle.loads(pickle.dumps(ll.to_lad(lp, pure=True)))
    assert conversion.problem.shape == (13, 4)
    assert_proved(lp, conversion.recover(plain_lad(conversion.problem)))


@pytest.mark.parametrize(
    ("lp", "constant"),
    [
        (ll.LinearProgram([0, -1], [[1, 0], [-1e4, 1]], None, [1, 0]), "M = "),
        (
            ll.LinearProgram([1, 0, 0], [[1, 1, 0], [0, 1e-5, 1]], [1, 5e-6], [1, 5e-6], 0, 1),
            "K = ",
        ),
    ],
)
def test_recover_says_which_constant_was_too_small(lp, constant):
    conversion = ll.to_lad(lp, pure=True)
    solution = conversion.recover(ll.solve(conversion.problem))
    assert solution.status == "uncertified"
    assert constant in solution.certificate.reason and "too small" in solution.certificate.reason
    conversion = ll.to_lad(lp, pure=True, enlarge=1e4)
    assert_proved(lp, conversion.recover(ll.solve(conversion.problem)))


def test_another_solvers_answer_is_checked_on_the_way_back():
    rng = np.random.default_rng(0)
    problem = ll.Problem(rng.normal(size=(15, 2)), rng.normal(size=15))
    primal, dual = ll.to_lp(problem), ll.to_lp(problem, form="dual")
    lp = primal.lp
    found = linprog(lp.c, A_eq=lp.A, b_eq=lp.row_lower, bounds=np.c_[lp.lower, lp.upper])
    x, duals = found.x, found.eqlin.marginals
    assert primal.recover(x, tolerance=1e-9).status == "optimal"
    assert primal.recover((x, duals), tolerance=1e-9).status == "optimal"
    assert primal.recover(1.001 * x, tolerance=1e-9).status == "uncertified"
    assert dual.recover((duals, x[:2]), tolerance=1e-9).status == "optimal"
    with pytest.raises(ll.InputError, match=r"pass \(x, duals\)"):
        dual.recover(duals)


def test_the_solution_of_something_else_is_refused():
    problem, lp = ll.Problem([[1.0], [2.0], [3.0]], [1, 2, 4]), ll.LinearProgram([1], None, [], [])
    with pytest.raises(ll.InputError, match="this conversion's lp"):
        ll.to_lp(problem).recover(ll.solve_lp(lp))
    with pytest.raises(ll.InputError, match="this conversion's problem"):
        ll.to_lad(lp).recover(ll.solve(problem))
    other = ll.solve_lp(ll.to_lp(ll.Problem(problem.A, [5, 1, 0])).lp)
    assert ll.to_lp(problem).recover(other).status == "uncertified"
    with pytest.raises(ll.InputError, match="'primal' or 'dual'"):
        ll.to_lp(problem, "both")
