"""Seneta and Steiger (1984), "A new LAD curve-fitting algorithm: slightly overdetermined equation
systems in L1".

The unknowns are eliminated first, which leaves n - k equations in the residuals alone:

    minimise sum_i rho_i(r_i)   subject to   (I | N) r = b,   where (I | N) A = 0.

Bloomfield and Steiger's pricing and step then work on N, which is n - k by k, with no start-up
steps. The paper leaves two things open. Here N comes from elimination with row pivoting and is
rebuilt when it wears, and degeneracy is dealt with by `Exchange`.
"""

from __future__ import annotations

from collections.abc import Iterator

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Start
from lad_lp.kernels.threads import serial_blas
from lad_lp.methods.dense import Block
from lad_lp.methods.square import in_frame, in_own_coordinates


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    with serial_blas():
        claim = in_own_coordinates(problem, start, budget)
        yield claim or in_frame(Block(problem.rows), start, budget)
