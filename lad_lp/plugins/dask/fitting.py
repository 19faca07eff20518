"""Screening over blocks, and its proof, which is checked block by block."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from lad_lp.checker.certify import AT_LIMIT, REASONS
from lad_lp.checker.sweep import Probe, Tally, sweep
from lad_lp.checker.systems import system_of
from lad_lp.checker.vertex import Subject, examine, ties_are_credible
from lad_lp.core.budget import Budget
from lad_lp.core.inputs import frozen
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Certificate, Claim, Start, Status, brief, scattered
from lad_lp.core.tolerances import ROUNDING
from lad_lp.kernels.threads import serial_blas
from lad_lp.methods.reduce.screening import passes
from lad_lp.methods.reduce.screening.driver import screened
from lad_lp.methods.reduce.screening.pieces import Band, Cut, Piece
from lad_lp.plugins.dask.blocks import Blocks, Job
from lad_lp.solving.enclosures import unsettled
from lad_lp.solving.precision import warn_if_coarse
from lad_lp.solving.solve import reference, solve

_DELICATE = "float64 cannot prove this fit; centre the columns, or persist data that change"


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
    """Solve, and prove the outcome. What float64 cannot prove is solved again in one place."""
    with serial_blas():
        for claim, band in screened(blocks, start, budget):
            if claim.x is None or claim.status == Status.INFEASIBLE:
                if fit := _without_a_point(blocks, claim, budget):
                    return fit
            elif claim.status == Status.OPTIMAL and (fit := _proved(blocks, claim, band, budget)):
                return fit
    if claim.status != Status.LIMIT and (fit := _gathered(blocks, budget)):
        return fit
    status = Status.LIMIT if claim.status == Status.LIMIT else Status.UNCERTIFIED
    reason = AT_LIMIT if status == Status.LIMIT else claim.remark or _DELICATE
    x = frozen(band.cut.centre if claim.x is None else claim.x)
    objective = sum(blocks.run([partial(_loss, x)] * len(blocks.spans))[0])
    certificate = Certificate(False, math.inf, reason, ROUNDING)
    found = (x, _lazy_residuals(blocks, x), objective, status, certificate, None, None)
    return DaskFit(*found, claim.aliased, budget.iterations, blocks.passes)


def _without_a_point(blocks: Blocks, claim: Claim, budget: Budget) -> DaskFit | None:
    """Observations have no part in a conflict, so it is proved on the constraints alone."""
    if claim.status != Status.INFEASIBLE or not blocks.constraints:
        return None
    found = reference(Problem._of(piece.rows for piece in blocks.constraints), budget.seconds_left)
    if found.status != Status.INFEASIBLE:
        return None
    outcome = (found.objective, found.status, found.certificate, None, found.ray, ())
    return DaskFit(None, None, *outcome, budget.iterations, blocks.passes)


def _proved(blocks: Blocks, claim: Claim, band: Band, budget: Budget) -> DaskFit | None:
    """The fit, if the checker accepts the claim's basis. That takes one pass, or two."""
    k, dual = blocks.shape[1], claim.dual
    if claim.basis is None or dual is None or len(claim.basis) + len(claim.aliased) != k:
        return None
    slots = claim.basis[np.argsort(band.kept.places[claim.basis])]
    rows, duals = band.kept.rows.take(slots), _duals(blocks, dual, band)
    system = system_of(np.delete(rows.A, claim.aliased, axis=1), rigorous=True)
    subject = Subject(blocks.shape, rows, system, partial(_swept, blocks, duals), lambda: True)
    found = examine(subject, claim._replace(basis=band.kept.places[slots], shift=None), dual[slots])
    if found.fault or found.grazes or not ties_are_credible(found):
        return None
    dual = scattered(found.dual[0].clip(-rows.down, rows.up), slots, dual.copy())
    duals, x = _duals(blocks, dual, band), frozen(found.x[0])
    enclosure = unsettled(found, least=0.0)
    certificate = Certificate(
        True, found.upper - found.lower, REASONS[Status.OPTIMAL], ROUNDING, enclosure
    )
    warn_if_coarse(rows, found.x)
    proof = (certificate, da.concatenate([_lazy(blocks, duals), *blocks.locally(duals)]), None)
    outcome = (x, _lazy_residuals(blocks, x), found.objective, Status.OPTIMAL, *proof)
    return DaskFit(*outcome, claim.aliased, budget.iterations, blocks.passes)


def _gathered(blocks: Blocks, budget: Budget) -> DaskFit | None:
    """The fit of all the rows in one place, if there is room, and two readings of them agree."""
    if blocks.shape[0] > blocks.room:
        return None
    parts, _ = blocks.run([_rows] * len(blocks.spans))
    if blocks.run([_digest] * len(parts))[0] != [_digest(Piece(rows, 0))[0] for rows in parts]:
        return None
    problem = Problem._of(Rows.of(*rows) for rows in parts)
    found = solve(problem, max_iterations=budget.iterations_left, time_limit=budget.time_limit)
    n = blocks.spans[len(blocks.parts) - 1].stop
    residuals = None if found.residuals is None else da.from_array(found.residuals[:n])
    dual = da.from_array(found.dual) if found.status == Status.OPTIMAL else None
    outcome = (found.x, residuals, found.objective, found.status, found.certificate, dual)
    ray, iterations = None if found.ray is None else found.ray[n:], budget.iterations
    return DaskFit(*outcome, ray, found.aliased, iterations + found.iterations, blocks.passes)


def _duals(blocks: Blocks, dual: np.ndarray, band: Band) -> list[Job]:
    """For each span, the job that gives its lambda."""
    order = np.argsort(band.kept.places)
    places = band.kept.places[order]
    values = dual[order]
    owned = (slice(*places.searchsorted([span.start, span.stop])) for span in blocks.spans)
    return [partial(_dual, band.cut, places[own], values[own]) for own in owned]


def _dual(cut: Cut, places: np.ndarray, values: np.ndarray, piece: Piece) -> np.ndarray:
    return frozen(scattered(values, places - piece.first, passes.slopes(piece, cut)))


def _residuals(x: np.ndarray, piece: Piece) -> np.ndarray:
    return np.asarray(piece.rows.y - piece.rows.A @ x)


def _lazy(blocks: Blocks, jobs: list[Job]) -> Any:
    pairs = zip(blocks.tasks(jobs), blocks.spans, strict=False)
    return da.concatenate([da.from_delayed(task, (len(span),), float) for task, span in pairs])


def _lazy_residuals(blocks: Blocks, x: np.ndarray) -> Any:
    return _lazy(blocks, [partial(_residuals, x)] * len(blocks.parts))


def _rows(piece: Piece) -> tuple[Rows, None]:
    return piece.rows, None


def _digest(piece: Piece) -> tuple[list[int], None]:
    return [zlib.crc32(np.asarray(part).data) for part in piece.rows.densified()], None


def _loss(x: np.ndarray, piece: Piece) -> tuple[float, None]:
    return Problem._of([piece.rows]).objective(x), None


def _swept(blocks: Blocks, duals: list[Job], probe: Probe) -> list[Tally]:
    tallies, _ = blocks.run([partial(_tallied, dual, probe) for dual in duals])
    return [part._replace(totals=part.totals.copy(), sums=part.sums.copy()) for part in tallies]


def _tallied(dual_of: Job, probe: Probe, piece: Piece) -> tuple[Tally, None]:
    probe = Probe(probe.x.copy(), probe.basis.copy(), probe.care)
    return sweep(piece.rows, piece.first, probe, dual_of(piece), np.empty(len(piece.rows.y))), None
