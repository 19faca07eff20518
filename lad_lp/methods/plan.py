"""Which stages a problem goes through.

    reduce  ->  start  ->  exchange  ->  restore

Every own code gets the problem `reduced`. `auto` adds the reductions in `routed`, and then takes
the first of the `ROUTES` that suits what is left. The problem has n rows and k unknowns. The check,
and what follows if that fails, are in `solving.ladder`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import NamedTuple

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import is_sparse, may_be_dense
from lad_lp.core.solution import Claim, Run, Start
from lad_lp.methods.reduce import active_columns, columns, far_bounds
from lad_lp.methods.reduce.screening.in_memory import expected_sample

_SMALL = 1 << 20  # Operations, n k^2, that take less time than setting up any other route does.
_LEAST_SCREENED = 3000  # Rows, for the same reason.
_FEW_COLUMNS = 30  # Up to here a dense row is no slower than a sparse one.
_MANY_COLUMNS = 150  # From here an interior point gets nearer than Newton steps, for its time.
_FENCED = 1000  # Rows for each unknown, up to which it also does if many are constraints.
_FAR = 2e8  # Operations in exchanges that take as long as an interior start,
_FAR_BY_ROWS = 3e5  # and as one whose systems are only m by m.
_SHORT = 4  # Entries in a row, up to which a bounded sum is as quick with its unknowns t.
_PRICED = 128  # Columns from which leaving most of them out saves more than several solves cost.
_PROGRAM = 20  # Rows for each unknown, up to which single rows may decide a column.
_SPARE_COLUMNS = 100  # Beyond the number of rows, from which a k by k matrix is worth avoiding.


def _constraints(problem: Problem) -> int:
    return sum(block.census()[1] for block in problem.blocks)


def _is_small(problem: Problem) -> bool:
    n, k = problem.shape
    return n * k * k <= _SMALL and n <= _LEAST_SCREENED


def _is_square(problem: Problem) -> bool:
    """Whether the tableau, of n - k by k, is hardly larger than the rows with several entries."""
    n, k = problem.shape
    if n > 5 * k:
        return False
    lengths = problem._lengths
    general = lengths[lengths > 1]
    entries = int(general.sum())
    return not is_sparse(entries, len(general) * k) and (n - k) * k <= max(4 * entries, 4 * _SMALL)


def _is_far(problem: Problem) -> bool:
    """Whether a square problem would take so many exchanges that an interior start pays.

    They are about as many as the m rows with several entries that are not needed for a basis.
    """
    (n, k), fixed = problem.shape, int(np.count_nonzero(np.bincount(problem._singles[1])))
    m = int(np.count_nonzero(problem._lengths > 1)) - (k - fixed)
    return m <= k + fixed and k * m * (n - k) > (_FAR_BY_ROWS if 2 * fixed > k else _FAR)


def _is_sparse(problem: Problem) -> bool:
    n, k = problem.shape
    if k <= _FEW_COLUMNS or n * k * k <= 4 * _SMALL or all(b.dense for b in problem.blocks):
        return False
    return is_sparse(sum(b.A.size for b in problem.blocks), n * k) or not may_be_dense(n, k)


def _is_tall(problem: Problem) -> bool:
    """Whether a sample, max(2.5 sqrt(n k), 60 k) for a median, is under a third of the rows."""
    return problem.shape[0] > max(_LEAST_SCREENED, 3 * expected_sample(problem))


def _has_many_columns(problem: Problem) -> bool:
    """Whether an interior point takes less time than the exchanges that it saves."""
    n, k = problem.shape
    if k <= _FEW_COLUMNS:
        return False
    if 4 * (hard := _constraints(problem)) > n:
        return n < _FENCED * k
    if hard >= k >= _MANY_COLUMNS and is_sparse(int(problem._lengths.sum()) // 2, n * k):
        return True  # Bounds cut Newton's steps short, and the rows are all but sparse.
    return k >= _MANY_COLUMNS * (2 if hard else 1) and not _is_tall(problem)


def _is_penalised(problem: Problem) -> bool:
    """Whether most unknowns may rest at 0, and the other rows are long and are not equations."""
    k = problem.shape[1]
    if k < _PRICED or _is_small(problem):
        return False
    general = (problem._lengths > 1) & (problem.up > -problem.down)
    count = int(np.count_nonzero(general))
    if not count or is_sparse(int(problem._lengths[general].sum()), count * k):
        return False
    equations = np.isinf(np.minimum(problem.up, problem.down))[general]
    return equations.mean() < 0.5 and (active_columns.anchors_of(problem) >= 0).mean() > 0.75


def _may_bound_a_sum(problem: Problem) -> bool:
    """Whether there are two constraints for most of the unknowns, and long rows."""
    k = problem.shape[1]
    if k < _PRICED or _constraints(problem) < k:
        return False
    return not _is_small(problem) and problem._lengths.mean() > _SHORT


def _is_program(problem: Problem) -> bool:
    """Whether it is sparse, with short columns, and has a linear cost or many constraints."""
    (n, k), straight = problem.shape, any(block.census()[0] for block in problem.blocks)
    if n >= _PROGRAM * k or sum(len(block.y) for block in problem.blocks if block.dense) > 2:
        return False
    return (straight or 4 * _constraints(problem) > n) and _is_sparse(problem)


def _is_wide(problem: Problem) -> bool:
    n, k = problem.shape
    return k > n + _SPARE_COLUMNS and (problem.rows.dense or may_be_dense(k, n))


class Route(NamedTuple):
    """A module's `run`, which is imported when it is first needed. It may decline."""

    suits: Callable[[Problem], bool]
    module: str


# Above each route are its steps. An "exchange" after one "near the fit" is seldom needed.
ROUTES = (
    # Only from a model's last optimum: resume near the last fit, exchange.
    Route(lambda p: not (_is_small(p) or _is_sparse(p)), "reduce.near_rows"),
    # Newton start (if n > 5 k + 100), exchange near the fit, exchange.
    Route(_is_small, "dense"),
    # Interior start, exchange.
    Route(lambda p: _is_square(p) and _is_far(p), "interior"),
    # Exchange.
    Route(_is_square, "square"),
    # Interior start, exchange.
    Route(_is_sparse, "interior"),
    Route(_has_many_columns, "interior"),
    # Sample, screen rows (once or more), and then the dense route on those that were kept.
    Route(_is_tall, "reduce.screening.in_memory"),
    # As for a small problem.
    Route(lambda _: True, "dense"),
)


def reduced(method: Run, *, keeps_sparse: bool = False) -> Run:
    """A method inside the reductions: "drop far bounds", and then "drop columns"."""

    def narrowed(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
        if _is_wide(problem) and not (keeps_sparse and _is_sparse(problem)):
            return columns.run(method, problem, start, budget)
        return method(problem, start, budget)

    return partial(far_bounds.run, narrowed)


def _by_route(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    claim = None
    for suits, module in ROUTES:
        if claim is None and suits(problem):
            for claim in import_module(f"lad_lp.methods.{module}").run(problem, start, budget):
                yield claim


def routed(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    """A route, inside the reductions that only `auto` makes.

    A long bounded sum gets "search multiplier", and a bounded L1 norm "split pairs". After that, or
    for a penalty, comes "price columns". Otherwise a linear program gets "presolve".
    """
    cold = start is None or not start.near
    if cold and _may_bound_a_sum(problem):
        from lad_lp.methods.reduce import bounded_sum, epigraph, split_pairs  # They need SciPy.

        if form := epigraph.epigraph_in(problem):
            for claim in bounded_sum.run(routed, form, budget):
                yield claim
                start = None if claim.x is None else Start(claim.x, claim.basis, claim.dual)
        elif (pairs := split_pairs.split_of(problem)) and _is_penalised(pairs.problem):
            yield from pairs.run(partial(active_columns.run, _by_route), start, budget)
    if cold and _is_penalised(problem):
        yield from active_columns.run(_by_route, problem, start, budget)
    elif start is None and _is_program(problem):
        from lad_lp.methods.reduce import presolve

        yield from presolve.run(_by_route, problem, budget)
    else:
        yield from _by_route(problem, start, budget)


run = reduced(routed, keeps_sparse=True)
