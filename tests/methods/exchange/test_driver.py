import numpy as np
import pytest
import scipy.sparse as sp
from scipy.interpolate import BSpline

import lad_lp as ll
from cases.benchmarks.exactness import qsopt_optimum
from lad_lp.core.budget import Budget
from lad_lp.methods.exchange.driver import Exchange
from lad_lp.methods.sparse import SparseBlock
from lad_lp.solving.ladder import Ladder
from lad_lp.validation.audit import contradiction
from tests.peers import needs_program


def exchanged(problem, lifetime=100):
    """The outcome of one run from x = 0, with no second try."""
    budget, k = Budget(20_000), problem.shape[1]
    block = SparseBlock(problem.rows, budget)
    block.algebra.lifetime = lifetime
    with np.errstate(all="ignore"):
        claim = Exchange(block.rows, block.algebra, budget, np.zeros(k), -1 - np.arange(k)).run()
    solution = Ladder(problem, budget, "").solve(lambda *_: iter([claim]), None)
    assert claim.status in ("optimal", "unbounded")
    return solution


@pytest.mark.parametrize("seed", range(5))
def test_a_burst_that_ends_among_idle_pins_is_refreshed_before_the_verdict(seed):
    rng = np.random.default_rng(seed)
    A = sp.csr_array(np.c_[10 * rng.normal(size=(3, 3)), rng.normal(size=(3, 40))])
    assert exchanged(ll.Problem(A, rng.normal(size=3)), lifetime=10).status == "optimal"


@pytest.mark.parametrize("seed", range(3))
def test_near_ties_at_every_scale_do_not_leave_it_to_blands_rule(seed):
    rng = np.random.default_rng(seed)
    x, knots = np.sort(rng.random(4000)), np.r_[0, 0, 0, np.linspace(0, 1, 250), 1, 1, 1]
    A = sp.hstack([BSpline.design_matrix(x, knots, 3), rng.normal(size=(4000, 3))])
    y = np.round((np.sin(9 * x) + rng.standard_t(2, 4000)) / 3)
    assert exchanged(ll.Problem(A, y)).status == "optimal"


@needs_program("esolver", "qsopt-ex")
@pytest.mark.parametrize("seed", range(10))
def test_rows_that_are_parallel_but_for_rounding_get_their_exact_outcome(seed):
    """Bounded unknowns equal differences of free ones, in units that are not powers of two."""
    rng, k, m = np.random.default_rng(seed), 10, 30
    pairs = np.eye(k)[rng.integers(k, size=m)] - np.eye(k)[rng.integers(k, size=m)]
    equations, bounds = np.c_[pairs, -np.eye(m)], np.eye(m, k + m, k)
    A = np.vstack([equations, -equations, bounds, -bounds, np.r_[np.ones(k), np.zeros(m)]])
    A = A * 10 ** rng.uniform(-2, 2, (len(A), 1)) * 10 ** rng.uniform(-2, 2, k + m)
    y = np.r_[np.zeros(2 * m), rng.random(2 * m), 0]
    up, down = np.r_[np.zeros(4 * m), 1], np.r_[np.full(4 * m, np.inf), -1]
    problem = ll.Problem(sp.csr_array(A), y, up, down)
    solution = exchanged(problem)
    assert solution.certificate.ok and not contradiction(solution, qsopt_optimum(problem))
