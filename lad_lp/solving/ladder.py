"""One ladder of precision, for every own code. Each rung is climbed only if the last one failed.

float64        the method's own claim
refine         move the origin to the exact vertex, where its errors are data, and exchange again
               (Gleixner, Steffy and Wolter 2016)
precondition   solve on columns made orthonormal by accurate products
rational       exchange in exact arithmetic

A ray is proved as the optimum of a problem that has one, so it goes up the same ladder.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from lad_lp.checker import relaxations
from lad_lp.checker.certify import REASONS, Inspection, inspect, refusal, without_optimum
from lad_lp.checker.vertex import ties_are_credible
from lad_lp.core.budget import Budget
from lad_lp.core.certificate import Certificate
from lad_lp.core.inputs import frozen
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows, may_be_dense
from lad_lp.core.solution import Claim, Run, Solution, Start, Status
from lad_lp.core.tolerances import ROUNDING
from lad_lp.linalg.frame import Frame, frame_of
from lad_lp.methods import plan
from lad_lp.solving import enclosures, rays, repair
from lad_lp.solving.magnify import Magnified

_ROUNDS = 8  # Of refinement. Each gains up to 16 digits, or makes one relaxation.
_QUICK, _QUICK_ROWS = 48, 2000  # Unknowns and rows up to which exact arithmetic takes little time.
_PATIENCE = 60.0  # Seconds of rational exchanges, where no time limit is set.


class Ladder:
    """One solve. `x` is the last vertex found, in two parts, and `rows` are those that it fits."""

    def __init__(
        self, problem: Problem, budget: Budget, solver: str, *, has_optimum: bool = False
    ) -> None:
        self.problem = self.given = problem  # The first is steepened where a ray is level.
        self.budget, self.solver, self.has_optimum = budget, solver, has_optimum
        self.claim = Claim(Status.UNCERTIFIED)  # The best to go on from.
        self.seen: Inspection | None = None
        self.fault = "the solver gave no proof"
        self.caveats: tuple[str, ...] = ()
        self.vertex: tuple[Rows, np.ndarray] | None = None
        self.frame: Frame | None = None
        self.grazing: Inspection | None = (
            None  # Sound, but that it misses a constraint by rounding.
        )

    def solve(self, run: Run, start: Start | None) -> Solution:
        first = partial(run, self.problem, start, self.budget)
        for rung in (first, self._refined, self._preconditioned, self._refined):
            for claim in rung():
                if solution := self._judge(claim):
                    return solution
        return self._rational()

    def _judge(self, claim: Claim) -> Solution | None:
        if claim.status == Status.LIMIT:
            return refusal(self.given, claim, self.solver, "")
        if claim.ray is not None:
            self.claim = self.claim if self.claim.basis is not None else claim
            return (
                None
                if self.has_optimum
                else rays.prove(self.problem, claim, self._aside, self.solver)
            )
        self.seen = seen = inspect(self.problem, claim)
        self.claim = claim._replace(factors=None)
        self.fault = seen.finding.fault if seen else claim.remark or self.fault
        if seen and not self.fault:
            self.fault = self._misgiving(seen)
        self.budget.note("check", self.problem.shape, self.fault or "accepted")
        return self._accepted(seen) if seen and not self.fault else None

    def _aside(self, problem: Problem, start: Start | None, has_optimum: bool) -> Solution:
        return Ladder(problem, self.budget, self.solver, has_optimum=has_optimum).solve(
            plan.run, start
        )

    def _misgiving(self, seen: Inspection) -> str:
        found, (n, k) = seen.finding, self.problem.shape
        if relaxations.moves_too_far(self.problem, found.x[0], self.caveats):
            self.seen = None
            return "a constraint is broken by more than its rounding"
        if found.grazes and not repair.is_cheap(self.problem, seen):
            self.grazing = self.grazing or seen
            return "a constraint is broken by its rounding"
        if not ties_are_credible(found, quick=n <= _QUICK_ROWS and k <= _QUICK):
            self.seen = None
            return "rows that seem tied may not be"
        if (
            found.near_aliased
            and (frame := self._framed())
            and len(frame.aliased) < len(seen.claim.aliased)
        ):
            return f"column {found.near_aliased[0]} is not dependent on the others"
        return ""

    def _framed(self) -> Frame | None:
        """The one decision on the rank, where A may be dense."""
        problem = self.problem
        if self.frame is None and (
            may_be_dense(*problem.shape)
            or (problem.rows.dense and problem.shape[0] >= problem.shape[1])
        ):
            self.frame = frame_of(problem.rows.densified().A)
        return self.frame

    def _accepted(self, seen: Inspection) -> Solution:
        """An earlier vertex that has turned out as good is kept: it has 0 for these specks."""
        first, best = self.grazing or seen, seen.finding
        same = abs(first.finding.objective - best.objective) <= best.allowance - (
            best.upper - best.lower
        )
        claim, found, basis, rows, residuals = (
            first if same and self.problem is self.given else seen
        )
        assert claim.dual is not None and claim.basis is not None
        dual = claim.dual if claim.dual.flags.writeable else claim.dual.copy()
        dual[basis] = np.minimum(np.maximum(found.dual[0], -rows.down), rows.up)
        if self.problem is not self.given:
            dual = dual.clip(-self.given.down, self.given.up)
        caveats = self.caveats + (
            (relaxations.aliasing(found.near_aliased),) if found.near_aliased else ()
        )
        seconds = self.budget.seconds_used
        later = partial(enclosures.at_vertex, self.given, seen, caveats, seconds)
        enclosure = later() if caveats else later  # A relaxation is cheap to state, and is shown.
        certificate = Certificate(
            True, best.upper - best.lower, REASONS[Status.OPTIMAL], ROUNDING, enclosure
        )
        self.vertex = rows, found.x
        proof = (
            frozen(found.x[0]),
            found.objective,
            frozen(residuals),
            frozen(dual),
            None,
            frozen(claim.basis),
        )
        return Solution(
            self.given, Status.OPTIMAL, *proof, 0, self.solver, certificate, claim.aliased
        )

    def _refined(self) -> Iterator[Claim]:
        for _ in range(_ROUNDS):
            if self.seen is None or not (magnified := Magnified.of(self.problem, self.seen)):
                return
            self.budget.note("refine", self.problem.shape, "origin moved to the vertex")
            claim, before = magnified.solve(self.budget), self.seen
            if claim.status == Status.INFEASIBLE and (met := magnified.reconciled(claim)):
                claim, caveat = met
                self.caveats = tuple(dict.fromkeys([*self.caveats, caveat]))
            elif claim.status == Status.UNBOUNDED and (level := magnified.levelled(claim)):
                self.problem, claim = level, before.claim
                self.caveats = tuple(dict.fromkeys([*self.caveats, relaxations.LEVEL]))
            elif claim.ray is not None or magnified.is_unchanged(claim):
                self.seen = None
                if claim.ray is None:
                    return
            yield claim

    def _preconditioned(self) -> Iterator[Claim]:
        frame = self._framed()
        if frame is None or len(frame.Q) == 0 or not np.isfinite(frame.Q).all():
            return
        self.problem, self.caveats, rows = self.given, (), self.given.rows
        self.budget.note("precondition", frame.Q.T.shape, "columns made orthonormal")
        *_, claim = plan.run(Problem._of([Rows.of(frame.Q.T, *rows[1:])]), None, self.budget)
        with np.errstate(all="ignore"):
            x = None if claim.x is None else frame.transform @ claim.x
            if claim.status == Status.UNBOUNDED:
                claim = claim._replace(ray=frame.transform @ claim.ray)
        yield claim._replace(x=x, aliased=frame.aliased)

    def _rational(self) -> Solution:
        from lad_lp.checker.exact import floats
        from lad_lp.solving.exactly import solve_exactly

        problem, budget, frame = self.given, self.budget, self._framed()
        dependent = frame.aliased if frame else ()
        patience = max(_PATIENCE, 10 * budget.seconds_used)
        try:
            with budget.at_most(seconds=patience if budget.deadline == math.inf else math.inf):
                found = solve_exactly(problem, self.claim, budget, dependent)
        except TimeoutError:
            budget.note("rational exchange", problem.shape, "stopped")
            status = Status.LIMIT if budget.spent else Status.UNCERTIFIED
            reason = f"{self.fault}, and exact arithmetic took too long; set a longer time_limit"
            return refusal(problem, self.claim._replace(status=status), self.solver, reason)
        budget.note("rational exchange", (len(found.rows), problem.shape[1]), found.status)
        x, objective = floats(found.x), float(floats([found.objective])[0, 0])
        if found.status == Status.UNCERTIFIED or (
            found.status == Status.OPTIMAL and not max(abs(objective), np.abs(x).max()) < 2.0**1023
        ):
            return refusal(
                problem, self.claim, self.solver, "the optimum is beyond the range of float64"
            )
        enclosure = enclosures.of_outcome(problem, found)
        certificate = Certificate(True, 0.0, REASONS[found.status], ROUNDING, enclosure)
        if found.status != Status.OPTIMAL:
            ray = floats(found.direction)[0] if found.direction else found.dual
            return without_optimum(
                problem, Claim(found.status, x[0], ray=ray), self.solver, certificate
            )
        self.vertex = problem._take(np.sort(found.basis)), x
        dual = found.dual.clip(-problem.down, problem.up)
        proof = (
            frozen(x[0]),
            objective,
            frozen(found.residuals),
            frozen(dual),
            None,
            frozen(found.basis),
        )
        return Solution(problem, found.status, *proof, 0, self.solver, certificate, found.aliased)
