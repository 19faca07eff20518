import numpy as np
from scipy import sparse

import lad_lp as ll
from lad_lp.core.budget import Budget
from lad_lp.core.solution import Claim
from lad_lp.methods import dense
from lad_lp.methods.reduce import presolve
from tests.lp.programs import INF, assert_proved, seeded

KINDS = np.array([(1, 1), (3, 1), (2, 0), (0, INF), (INF, 0), (INF, INF), (1, -1), (INF, -1)])


def short_rows(seed):
    """Rows of every kind with one to three entries, whose constraints hold at some point."""
    rng = np.random.default_rng(seed)
    k = rng.integers(2, 10)
    A = np.zeros((rng.integers(k, 3 * k), k))
    for row in A:
        row[rng.integers(k, size=rng.integers(1, 4))] = rng.choice([-2, -1, 1, 2], 1)
        row *= rng.choice([-1, 1], k)
    up, down = KINDS[rng.integers(len(KINDS), size=len(A))].T
    miss = rng.integers(0, 3, len(A)) * (1.0 * np.isfinite(up) - np.isinf(up) * np.isfinite(down))
    y = A @ rng.integers(-2, 3, k) + miss * np.where(np.isinf(up + down), 1, rng.choice([-1, 1]))
    return ll.Problem(sparse.csr_array(A), y, up, down)


def test_a_restored_claim_is_an_optimal_vertex_of_the_given_problem():
    def on_the_smaller_only(problem, start, budget):
        if problem is not given:
            found = ll.solve(problem)
            yield Claim(found.status, found.x, found.dual, None, found.basis)

    restored = 0
    for given in map(short_rows, range(600)):
        for _, x, dual, _, basis, *_ in presolve.run(on_the_smaller_only, given, Budget()):
            A, r = given.A.toarray(), given.y - given.A @ x
            assert np.abs(dual @ A).max() < 1e-9 and np.abs(r[basis]).max() < 1e-9
            assert np.linalg.matrix_rank(A[basis]) == len(basis) == len(x)
            assert np.abs(dual - dual.clip(-given.down, given.up)).max() < 1e-9
            assert (dual == np.where(r > 0, given.up, -given.down))[np.abs(r) > 1e-9].all()
            restored += 1
    assert restored > 150


def padded_program(seed):
    """A sparse program with rows of one entry, loose rows and forcing rows, in tenths."""
    rng = np.random.default_rng(seed)
    m, n = 200, rng.choice([150, 300])
    A = np.zeros((m, n))
    for row in A:
        count = rng.choice([1, 1, 2, 4, 6])
        row[rng.integers(n, size=count)] = rng.integers(1, 30, count) / 10
    x = rng.integers(0, 3, n) * (rng.random(n) < 0.7)
    lower = A @ x - rng.choice([0, 1, 99, INF], m)
    upper = A @ x + rng.choice([0, 0, 1, 99], m) - 4 * (rng.random(m) < 0.002)
    tops = rng.choice([2, 5, INF], n)
    cost = rng.normal(size=n) + 2 * np.isinf(tops)
    return ll.LinearProgram(cost, A, np.minimum(lower, upper), upper, 0, tops)


@seeded(12)
def test_a_program_keeps_its_outcome(seed):
    solution = ll.solve_lp(lp := padded_program(seed))
    assert solution.steps[0].name == "presolve"
    assert_proved(lp, solution)


def test_a_column_that_only_settled_rows_use_is_not_called_aliased():
    A = sparse.csr_array([[1.0, 0, 0], [1, -1, 0], [0, 0, 1], [0, 0, 1], [0, 1, 1]])
    problem = ll.Problem(A, [0, 0, 1, 2, 9], [INF, INF, 1, 3, 0], [0, 0, 1, 3, INF])
    claims = list(presolve.run(dense.run, problem, Budget()))
    assert all(claim.status == "optimal" and not claim.aliased for claim in claims)
