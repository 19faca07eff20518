import numpy as np
import pytest
import scipy.sparse as sp

import lad_lp as ll
from cases.benchmarks.workloads import spline
from lad_lp.core.checker import certify
from lad_lp.core.solution import Budget
from lad_lp.methods.exchange.driver import Exchange
from lad_lp.methods.sparse.block import SparseBlock


def exchanged(problem, lifetime=100):
    """The outcome of one run from x = 0, with no second try."""
    budget, k = Budget(20_000), problem.shape[1]
    block = SparseBlock(problem.rows, budget)
    block.algebra.lifetime = lifetime
    with np.errstate(all="ignore"):
        claim = Exchange(block.rows, block.algebra, budget, np.zeros(k), -1 - np.arange(k)).run()
    return certify(problem, claim, "")


@pytest.mark.parametrize("seed", range(5))
def test_a_burst_that_ends_among_idle_pins_is_refreshed_before_the_verdict(seed):
    rng = np.random.default_rng(seed)
    A = sp.csr_array(np.c_[10 * rng.normal(size=(3, 3)), rng.normal(size=(3, 40))])
    assert exchanged(ll.Problem(A, rng.normal(size=3)), lifetime=10).status == "optimal"


def test_near_ties_at_every_scale_do_not_leave_it_to_blands_rule():
    rng = np.random.default_rng(2)
    work = spline(rng, 3000, 200)
    A = sp.hstack([work.X, rng.normal(size=(3000, 3))])
    assert exchanged(ll.Problem(A, np.round(work.y / 2))).status == "optimal"


@pytest.mark.parametrize("seed", range(20))
def test_a_ray_is_found_among_rows_that_are_parallel_but_for_rounding(seed):
    """Differences x_i - x_j, bounded both ways, in units that are not powers of two."""
    rng, k = np.random.default_rng(seed), 12
    pairs = np.eye(k)[rng.integers(k, size=30)] - np.eye(k)[rng.integers(k, size=30)]
    A = np.vstack([pairs, np.ones(k)]) * 10 ** rng.uniform(-2, 2, (31, 1)) * rng.uniform(1, 9, k)
    up, down = np.r_[np.zeros(30), 1], np.r_[np.full(30, np.inf), -1]
    assert exchanged(ll.Problem(sp.csr_array(A), rng.random(31), up, down)).status == "unbounded"
