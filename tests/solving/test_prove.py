import pickle
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lad_lp as ll
from cases.benchmarks import prove as benchmark
from lad_lp.validation.families import KINDS, generate

INF = np.inf
exact = np.vectorize(Fraction, otypes=[object])


def assert_optimal(problem, proof):
    """The lambda characterization, in Python's own fractions."""
    A, x, dual = exact(problem.A), np.array(proof.x), np.array(proof.dual)
    r = exact(problem.y) - A @ x
    assert not (dual @ A).any()
    for miss, given, up, down in zip(
        r, dual, problem.up.tolist(), problem.down.tolist(), strict=True
    ):
        assert -down <= given <= up
        assert miss == 0 or given == (up if miss > 0 else -down)
    assert proof.ok and proof.objective == dual @ r


@pytest.mark.parametrize("solver", ["auto", "highs", "cvxpy"])
def test_stack_loss_gives_its_optimum_as_a_fraction(solver):
    data = pd.read_csv(Path(__file__).parents[2] / "cases" / "data" / "stackloss.csv")
    y = data.pop("stack_loss")
    proof = ll.prove(ll.lad(np.column_stack([np.ones(21), data]), y, solver=solver))
    assert proof.ok and proof.objective == Fraction(14518, 345)
    assert [345 * value for value in proof.x] == [-13693, 287, 198, -21]
    assert repr(pickle.loads(pickle.dumps(proof))) == repr(proof)


def test_proofs_of_every_family_hold_with_no_tolerance():
    for family, problem in generate(KINDS[:4], 56, 1):
        if family != "tall":
            assert_optimal(problem, ll.prove(ll.solve(problem)))


def test_a_basis_that_is_optimal_only_up_to_rounding_is_exchanged():
    problem = ll.Problem(np.ones(3), 1 + np.array([0, 1, 2]) * 2.0**-52)
    rounded = ll.solve(problem, lambda _: ([1], [0, -1, 1]))
    proof = ll.prove(replace(rounded, basis=np.array([0])))
    assert (rounded.status, proof.exchanges) == ("optimal", 1)
    assert proof.x == (1 + Fraction(1, 2**52),)


def test_exchanges_reach_the_optimum_from_any_basis():
    for family, problem in generate(KINDS[:4], 28, 2):
        if family != "tall":
            solution = replace(ll.solve(problem), basis=np.arange(problem.shape[0]))
            assert_optimal(problem, ll.prove(solution))


def test_data_with_no_noise_but_rounding_need_few_exchanges():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(300, 8))
    problem = ll.Problem(A, A @ rng.normal(size=8))
    proof = ll.prove(ll.solve(problem))
    assert_optimal(problem, proof)
    assert proof.objective > 0 and proof.exchanges <= 2


def test_rays_are_exact():
    conflict = ll.prove(ll.solve(ll.Problem([1, 3, 1], [0, 1, 2], [1, 0, INF], [1, INF, 0])))
    assert conflict.ok and conflict.status == "infeasible"
    assert conflict.ray[0] == 0 and conflict.ray[2] == -3 * conflict.ray[1] > 0
    endless = ll.prove(ll.solve(ll.Problem([[1, 0], [1, -3]], [0, 1], [1, INF], [-1, INF])))
    assert endless.ok and (endless.status, endless.ray) == ("unbounded", (1, Fraction(1, 3)))
    assert endless.x[0] - 3 * endless.x[1] == 1


def test_constraints_that_meet_only_up_to_rounding_are_exposed():
    problem = ll.Problem([[1, 0], [0, 1], [1, 1]], [0.1, 0.2, 0.3], INF, INF)
    proof = ll.prove(ll.solve(problem, lambda _: ([0.1, 0.2], [0, 0, 0])))
    assert not proof and proof.status == "infeasible"
    assert "optimal only up to rounding" in proof.reason


def test_a_solution_that_claims_nothing_is_not_proved():
    proof = ll.prove(ll.solve(ll.Problem(np.ones(3), [1, 5, 2]), lambda _: [3]))
    assert (proof.ok, proof.x) == (False, None)


def test_what_is_missing_is_named():
    with pytest.raises(ll.InputError, match="pass what solve or lad returned"):
        ll.prove(ll.Problem([1], [1]))


def test_the_benchmarks_fits_are_proved():
    assert all(ll.prove(fit).ok for _, fit in benchmark.fits(100, 3))
