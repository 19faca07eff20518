"""Ask an outside solver again, with the origin moved to its last answer and the errors magnified.

No one scale suits a blunder of 1e30, an offset of 1e9 and the last digits of x together. Each round
is the same problem in other units, except that residuals beyond the solver's reach are clipped,
which leaves the optimum alone unless one of them changes sign. Every step is the outside solver's.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from lad_lp.checker.certify import certify
from lad_lp.core.budget import Budget
from lad_lp.core.inputs import frozen
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Status
from lad_lp.core.tolerances import EPS, ROUNDING, drift
from lad_lp.oracles.program import Answer, Oracle, Program
from lad_lp.oracles.scaling import Frame, frames, residuals, typical

_ROUNDS = 6
_ZOOM = 2.0**10  # A round's unit, over the error that it is to mend.
_SAMPLE = 2000  # Rows. A simplex method is far quicker on a tall problem from a sample's fit.


def optimum(oracle: Oracle, problem: Problem, budget: Budget) -> tuple[Claim, bool]:
    """The oracle's best claim of an optimum, and whether it is as good as the oracle aims for."""
    best, least = Claim(Status.UNCERTIFIED), (True, np.inf)
    with np.errstate(all="ignore"):
        for way, frame in ((way, frame) for way in oracle.ways for frame in frames(problem)):
            rounds = _Rounds(oracle._replace(ways=(way,)), problem, frame, budget)
            for claim in rounds:
                if claim.status == Status.LIMIT:
                    return claim, True
                if claim.x is None or claim.dual is None:
                    best = claim if best.x is None else best
                    continue
                found = certify(problem, claim, "", oracle.aim)
                if found.certificate.ok and rounds.sharp():
                    return claim, True
                if best.x is None or (not found.certificate.ok, found.objective) < least:
                    best, least = claim, (not found.certificate.ok, found.objective)
    return best, not least[0]


class _Rounds:
    """The oracle's successive answers in one frame, called in its first way."""

    def __init__(self, oracle: Oracle, problem: Problem, frame: Frame, budget: Budget) -> None:
        self.oracle, self.problem, self.frame, self.budget = oracle, problem, frame, budget
        self.A = sparse.csr_array(problem.A)
        self.slope = typical(np.concatenate([problem.up, problem.down]) / np.tile(frame.row, 2))
        self.dual = np.zeros(problem.shape[0])
        self.warm: Any = None
        self._move(self._start())

    def __iter__(self) -> Iterator[Claim]:
        unit = max(typical(self.r), self._broken().max() / self.oracle.reach)
        for _ in range(_ROUNDS):
            answer = self._ask(unit)
            widest = np.abs(self.r).max() / self.oracle.reach
            if answer.status == Status.UNCERTIFIED and widest > unit:  # Clipping may be the cause.
                answer = self._ask(widest)
            if answer.status == Status.UNCERTIFIED:
                yield Claim(answer.status, remark=answer.remark)
                return
            yield Claim(answer.status, frozen(self.x), frozen(self.dual))
            unit = min(_ZOOM * self._error(), np.abs(self.r).max()) or unit

    def sharp(self) -> bool:
        """Whether the error is small beside the residuals, and not only beside large offsets."""
        return self.oracle.aim <= ROUNDING or self._error() <= self.oracle.aim * typical(self.r)

    def _start(self) -> np.ndarray:
        problem, (n, k) = self.problem, self.problem.shape
        size = max(_SAMPLE, 50 * k)
        if self.oracle.simplex and n > 2 * size:
            drawn = np.random.default_rng(0).random(n) < size / n
            rows = problem.rows.take(np.flatnonzero(drawn))
            x = optimum(self.oracle, Problem._of([rows]), self.budget)[0].x
            if x is not None:
                return x
        return np.zeros(k)

    def _move(self, x: np.ndarray) -> None:
        """Put the origin at x. r is in the frame's units, and 0 where it cannot matter."""
        problem = self.problem
        r = residuals(self.A, problem.y, x)
        noise = 2 * EPS * (np.abs(problem.y) + abs(self.A) @ np.abs(x))
        self.x = x
        self.r = np.where((np.abs(r) > noise) & (problem.up > -problem.down), r * self.frame.row, 0)

    def _broken(self) -> np.ndarray:
        return np.abs(self.r) * np.isinf(np.where(self.r > 0, self.problem.up, self.problem.down))

    def _error(self) -> float:
        """The largest residual that is forbidden, or whose slope is not its lambda."""
        slope = np.where(self.r > 0, self.problem.up, -self.problem.down)
        size = np.abs(slope) + np.abs(self.dual) + (slope == 0) * self.slope * self.frame.row
        mismatch = np.where(np.isinf(slope), 1.0, np.abs(slope - self.dual) / size)
        return float((np.abs(self.r) * mismatch)[mismatch > drift(self.oracle.aim)].max(initial=0))

    def _dual_origin(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The lambda to start from, what A'lambda lacks there, and the unit for a step from it."""
        n, k = self.A.shape
        if not (self.oracle.simplex and self.dual.any()):
            return np.zeros(n), np.zeros(k), self.slope
        lack = residuals(self.A.T.tocsr(), np.zeros(k), self.dual)
        if (np.abs(lack) <= 4 * EPS * (np.abs(self.dual) @ abs(self.A))).all():
            return self.dual, np.zeros(k), self.slope
        lack = lack @ self.frame.T
        return self.dual, lack, max(_ZOOM * np.abs(lack).max(), self.slope / _ZOOM**2)

    def _ask(self, unit: float) -> Answer:
        """Solve for a step in units of this residual, and take it."""
        up, down, reach = self.problem.up, self.problem.down, self.oracle.reach
        origin, lack, step = self._dual_origin()
        units = step * self.frame.row
        lower, upper = (-down - origin) / units, (up - origin) / units
        y = (self.r / unit).clip(-reach, reach)
        if np.isnan([y, lower, upper]).any() or not np.isfinite(lack / step).all():
            return Answer(Status.UNCERTIFIED, remark="the data span too wide a range to be scaled")
        program = Program(self.frame.A, y, lack / step, lower, upper, self.warm)
        answer = self.oracle.ways[0](program, self.budget)
        if answer.x is not None and answer.dual is not None:
            # What is left of a number that a step has cancelled is noise.
            x, dual = self.x + self.frame.T @ (unit * answer.x), origin + units * answer.dual
            self._move(np.where(np.abs(x) > self.oracle.aim * np.abs(self.x), x, 0.0))
            dual[np.isinf(up + down) & (np.abs(dual) <= self.oracle.aim / 100 * units)] = 0.0
            ends = [answer.dual <= lower, answer.dual >= upper]
            self.dual, self.warm = np.select(ends, [-down, up], dual).clip(-down, up), answer.warm
        return answer
