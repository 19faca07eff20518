"""A method's path, one iteration at a time, and each step worked out again in plain NumPy."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest

import lad_lp as ll


class Step(NamedTuple):
    """An exchange in a LAD fit. `excess`, and the columns of `edges`, follow `basis`."""

    basis: np.ndarray
    excess: np.ndarray  # |lambda| - 1
    edges: np.ndarray  # The change in every fitted value, for a unit of each basis row's.
    slot: int
    entering: int
    before: ll.Solution
    after: ll.Solution


def regression(seed, n=80, k=5):
    rng = np.random.default_rng(seed)
    A = np.column_stack([np.ones(n), rng.lognormal(size=(n, k - 1))])
    return ll.Problem(A, A @ rng.normal(size=k) + rng.standard_t(2, n))


def path(problem, method):
    """The solution after 0, 1, 2, ... iterations, up to the optimum."""
    count = ll.solve(problem, method).iterations
    return [ll.solve(problem, method, max_iterations=i) for i in range(count + 1)]


def exchanges(problem, method):
    """The steps that lead from one full basis to another."""
    steps = []
    for before, after in pairwise(path(problem, method)):
        if len(basis := before.basis) == problem.shape[1]:
            edges, signs = problem.A @ np.linalg.inv(problem.A[basis]), np.sign(before.residuals)
            signs[basis] = 0
            (slot,) = np.flatnonzero(~np.isin(basis, after.basis))
            (entering,) = np.setdiff1d(after.basis, basis)
            excess = np.abs(signs @ edges) - 1
            steps.append(Step(basis, excess, edges, slot, entering, before, after))
    assert steps
    return steps


def assert_least_on_its_edge(step):
    r, v = step.before.residuals, step.edges[:, step.slot]
    times = r[np.abs(v) > 1e-9] / v[np.abs(v) > 1e-9]
    assert step.after.objective == pytest.approx(np.abs(r - np.outer(times, v)).sum(axis=1).min())


def assert_steepest_in_weight(step):
    """Bloomfield and Steiger's rule. An edge's own row is the 1 in 1 + sum |v|."""
    assert step.slot == (step.excess / np.abs(step.edges).sum(axis=0)).argmax()
