"""Screening over blocks, and its proof, which is checked block by block."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from lad_lp.checker import certify as checker
from lad_lp.checker.tally import Tally, tally
from lad_lp.core.budget import Budget
from lad_lp.core.inputs import frozen
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Certificate, Claim, Start, Status, brief, scattered
from lad_lp.core.tolerances import ROUNDING, Floors, floors
from lad_lp.kernels.threads import serial_blas
from lad_lp.methods.reduce.screening import passes
from lad_lp.methods.reduce.screening.driver import screened
from lad_lp.methods.reduce.screening.pieces import Band, Cut, Piece
from lad_lp.plugins.dask.blocks import Blocks, Job


@dataclass(frozen=True, eq=False, repr=False)
class DaskFit:
    """A fit whose vectors of length n stay in blocks, and are computed only on request.

    Attributes
    ----------
    coef : ndarray or None
        None if the constraints conflict.
    residuals : dask.array.Array or None
        y - X coef.
    objective : float
    status : Status
    certificate : Certificate
    dual : dask.array.Array or None
        lambda: an entry for each observation, and then for the constraints in the order of `Fit`.
    ray : ndarray or None
        If the constraints conflict, mu, with an entry for each of them.
    aliased : tuple of int
        The columns that depend on others, and so were given the coefficient 0.
    iterations : int
    passes : int
        How many times the data were read, once their shape was known.
    """

    coef: np.ndarray | None
    residuals: Any
    objective: float
    status: Status
    certificate: Certificate
    dual: Any
    ray: np.ndarray | None
    aliased: tuple[int, ...]
    iterations: int
    passes: int

    def __repr__(self) -> str:
        return (
            f"DaskFit(status={self.status!r}, objective={self.objective:.12g}, "
            f"coef={brief(self.coef)}, passes={self.passes})"
        )


def fit_blocks(blocks: Blocks, start: Start | None, budget: Budget) -> DaskFit:
    """Solve, and prove the outcome."""
    with serial_blas():
        for claim, band in screened(blocks, start, budget):
            if claim.x is None or claim.status == Status.INFEASIBLE:
                return _without_a_point(blocks, claim, band)
            duals = _duals(blocks, claim, band)
            x = frozen(claim.x)
            certificate, objective = _checked(blocks, duals, x, None)
            if certificate.ok:
                break
    status = Status.OPTIMAL
    if claim.status == Status.OPTIMAL and not certificate.ok:
        assert claim.dual is not None
        floor = floors([band.kept.rows], x, claim.dual, ROUNDING)
        certificate, objective = _checked(blocks, duals, x, floor)
    if not certificate.ok:
        status = Status.LIMIT if claim.status == Status.LIMIT else Status.UNCERTIFIED
        reason = checker.AT_LIMIT if status == Status.LIMIT else claim.remark or certificate.reason
        certificate = Certificate(False, certificate.gap, reason, ROUNDING)
    residuals = _lazy(blocks, [partial(_residuals, x)] * len(blocks.parts))
    dual = da.concatenate([_lazy(blocks, duals), *blocks.locally(duals)]) if certificate else None
    found = (x, residuals, objective, status, certificate, dual, None, claim.aliased)
    return DaskFit(*found, claim.iterations, blocks.passes)


def _without_a_point(blocks: Blocks, claim: Claim, band: Band) -> DaskFit:
    """Observations have no part in a conflict, so it is proved on the constraints alone."""
    places = band.kept.places - blocks.spans[len(blocks.parts) - 1].stop
    problem = Problem._of([piece.rows for piece in blocks.constraints] or [band.kept.rows])
    if claim.ray is not None:
        mu = scattered(claim.ray[places >= 0], places[places >= 0], np.zeros(problem.shape[0]))
        claim = Claim(claim.status, ray=mu, iterations=claim.iterations)
    found = checker.certify(problem, claim, "auto")
    outcome = (found.objective, found.status, found.certificate, None, found.ray, ())
    return DaskFit(None, None, *outcome, claim.iterations, blocks.passes)


def _duals(blocks: Blocks, claim: Claim, band: Band) -> list[Job]:
    """For each span, the job that gives its lambda."""
    order = np.argsort(band.kept.places)
    places = band.kept.places[order]
    values = np.zeros(len(order)) if claim.dual is None else claim.dual[order]
    owned = (slice(*places.searchsorted([span.start, span.stop])) for span in blocks.spans)
    return [partial(_dual, band.cut, places[own], values[own]) for own in owned]


def _dual(cut: Cut, places: np.ndarray, values: np.ndarray, piece: Piece) -> np.ndarray:
    return frozen(scattered(values, places - piece.first, passes.slopes(piece, cut)))


def _residuals(x: np.ndarray, piece: Piece) -> np.ndarray:
    return np.asarray(piece.rows.y - piece.rows.A @ x)


def _lazy(blocks: Blocks, jobs: list[Job]) -> Any:
    pairs = zip(blocks.tasks(jobs), blocks.spans, strict=False)
    return da.concatenate([da.from_delayed(task, (len(span),), float) for task, span in pairs])


class _Witnesses(NamedTuple):
    rows: Rows
    r: np.ndarray
    dual: np.ndarray


def _checked(
    blocks: Blocks, duals: list[Job], x: np.ndarray, floor: Floors | None
) -> tuple[Certificate, float]:
    """The verdict on x and lambda, and the objective, from one pass."""
    tallies, found = blocks.run([partial(_tallied, dual, x, floor) for dual in duals])
    rows, r, dual = zip(*found, strict=True)
    witnesses = (Problem._of(rows), x, np.concatenate(r), np.concatenate(dual))
    starts = [span.start for span in blocks.spans]
    certificate = checker.verdict(tallies, starts, witnesses, ROUNDING, floor)
    objectives = [part.objective for part in tallies]
    return certificate, (math.fsum if certificate.ok else sum)(objectives)


def _tallied(
    dual_of: Job, x: np.ndarray, floor: Floors | None, piece: Piece
) -> tuple[Tally, _Witnesses]:
    rows, dual, r = piece.rows, dual_of(piece), np.empty(len(piece.rows.y))
    part = tally(rows, frozen(x), dual, r, ROUNDING, floor)
    index = np.arange(len(r)) if piece.whole else checker.telling(rows, part, r, dual)
    if len(index) == 0 and piece.first == 0:  # A problem needs a row.
        index = np.arange(1)
    return part, _Witnesses(rows.take(index).densified(), r[index], dual[index])
