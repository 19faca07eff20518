"""Bloomfield and Steiger (1980), "Least absolute deviations curve-fitting".

A tableau of n by k, and k start-up steps that each bring one point into the fit. Along the edge
that frees point p, the residuals change at the rates v, and the best step is the median of the
ratios r_i / v_i with weights |v_i|. The edge taken is the one on which that median is furthest
from 0 in weight: the one with the greatest normalised directional derivative,

    (|lambda_p| - 1) / (1 + sum_i |v_i|).

With unequal slopes, each |v_i| counts (up_i + down_i) / 2 times.
"""

from __future__ import annotations

from collections.abc import Iterator

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Start
from lad_lp.kernels.threads import serial_blas
from lad_lp.methods.classic.barrodale_roberts import from_pins


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    with serial_blas():
        yield from from_pins(problem.rows, start, budget, normalised=True)
