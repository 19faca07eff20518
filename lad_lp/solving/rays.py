"""Proofs that there is no optimum, each as the proved optimum of another problem.

infeasible  the least total violation is clearly positive; its lambda is mu
unbounded   the constraints can be met, and the steepest slope within a box is clearly negative
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from lad_lp.checker import relaxations
from lad_lp.checker.certify import REASONS, refusal, without_optimum
from lad_lp.core.certificate import Certificate, Enclosure
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim, Solution, Start, Status
from lad_lp.core.tolerances import ROUNDING
from lad_lp.linalg.scaling import reciprocal

Solve = Callable[[Problem, Start | None, bool], Solution]  # The flag: an optimum is known to exist.


def prove(problem: Problem, claim: Claim, solve: Solve, solver: str) -> Solution | None:
    """The outcome that a claimed ray points to, or None if the ray is in doubt."""
    x = (
        np.zeros(problem.shape[1])
        if claim.x is None
        else np.nan_to_num(claim.x, posinf=0, neginf=0)
    )
    if claim.status == Status.INFEASIBLE:
        hard = np.isinf(problem.up + problem.down)
        named = hard & (claim.ray != 0)  # They are often few.
        found = _conflict(problem, named, x, solve) if (named != hard).any() else None
        found = found or _conflict(problem, hard, x, solve)
    else:
        found = _descent(problem, x, solve)
    if found is None:
        return None
    proved, parts = found
    if proved.status == Status.LIMIT:
        return refusal(problem, proved, solver, "")
    enclosure = partial(_enclosure, proved.status, [part.certificate for part in parts])
    certificate = Certificate(True, 0.0, REASONS[proved.status], ROUNDING, enclosure)
    return without_optimum(problem, proved, solver, certificate)


def _enclosure(status: Status, parts: list[Certificate]) -> Enclosure:
    caveats = tuple(dict.fromkeys(caveat for part in parts for caveat in part.caveats))
    value = math.inf if status == Status.INFEASIBLE else -math.inf
    return Enclosure(caveats=caveats) if caveats else Enclosure(value, value, ())


def _conflict(
    problem: Problem, among: np.ndarray, x: np.ndarray, solve: Solve
) -> tuple[Claim, list[Solution]] | None:
    hard = np.flatnonzero(among)
    if len(hard) == 0:
        return None
    A, y, up, down = problem._take(hard).spread()
    weights = relaxations.violation_weights(Problem._of([Rows(A, y, up, down)]), x)
    violation = Problem._of([Rows.of(A, y, weights * np.isinf(up), weights * np.isinf(down))])
    least = solve(violation, None, True)
    if least.x is None or least.dual is None or least.basis is None or not least.certificate.ok:
        return (Claim(Status.LIMIT, x), []) if least.status == Status.LIMIT else None
    sizes = relaxations.sizes(violation, least.x, least.basis)
    if relaxations.is_slight(least.objective - least.certificate.gap, least.dual, sizes):
        return None
    mu = np.zeros(problem.shape[0])
    mu[hard] = least.dual
    return Claim(Status.INFEASIBLE, ray=mu), [least]


def _descent(problem: Problem, x: np.ndarray, solve: Solve) -> tuple[Claim, list[Solution]] | None:
    from scipy import sparse

    (n, k), parts = problem.shape, []
    up, down = (np.where(np.isinf(side), np.inf, 0.0) for side in (problem.up, problem.down))
    if up.any() or down.any():
        parts.append(met := solve(problem._with(problem.y, up, down), None, False))
        if met.status != Status.OPTIMAL or met.x is None:
            return (
                None
                if met.status == Status.UNCERTIFIED
                else (Claim(met.status, x, ray=met.ray), parts)
            )
        x = met.x
    with np.errstate(all="ignore"):
        sizes = np.sum([np.ones(len(block.y)) @ abs(block.A) for block in problem.blocks], axis=0)
    scaled = sparse.diags_array(1 / reciprocal(sizes), format="csr")
    box = [Rows.of(sign * scaled, np.ones(k), [0], [np.inf]) for sign in (1, -1)]
    cone = problem._with(np.zeros(n), problem.up, problem.down)
    best = solve(Problem._of([*cone.blocks, *box]), None, True)
    if best.x is None or not best.certificate.ok:
        return (Claim(Status.LIMIT, x), []) if best.status == Status.LIMIT else None
    if relaxations.is_level(problem, best.x, best.objective + best.certificate.gap):
        return None
    return Claim(Status.UNBOUNDED, x, ray=best.x * (sizes > 0)), [*parts, best]
