"""Guess the fit, keep the rows near it, and solve those exactly.

The other rows are merged into one linear term, which is a lower bound on their loss. So if none of
them changes sign, the reduced problem's optimum is the whole problem's. Any that do are kept too,
and the exchange resumes; if many do, the band is widened. Nothing rests on the guess being good.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lad_lp.core.inputs import frozen
from lad_lp.core.solution import Budget, Claim, Start, Status
from lad_lp.methods.dense import newton
from lad_lp.methods.dense.block import Block, scattered
from lad_lp.methods.screening import passes
from lad_lp.methods.screening.passes import Picked, Piece, joined
from lad_lp.methods.screening.pilot import Pilot, Source


class Band(NamedTuple):
    """The kept rows, and the others' part of A'lambda, which has their signs at `centre`."""

    kept: Picked
    linear: np.ndarray
    centre: np.ndarray
    width: float


def screened(source: Source, start: Start | None, budget: Budget) -> Iterator[tuple[Claim, Band]]:
    """Claims about the kept rows that may hold for all. Resume it if one does not."""
    pilot = Pilot(source, budget, start)
    if pilot.conflict is not None:
        yield pilot.conflict, Band(pilot.sample, pilot.block.linear, pilot.x, 0.0)
        return
    band, block, guess = _close_in(pilot, budget)
    warm = _within(start, band.kept.index) or Start(guess)
    near, rounds = pilot.complete, 0
    while True:
        everything = band.width == math.inf
        if len(block.frame.aliased) > len(pilot.block.frame.aliased) and not everything:
            band = _extended(band, pilot.sample)
            block, warm = Block(band.kept.rows, band.linear), Start(warm.x)
        claim = block.solve(budget, warm, near=near)
        if everything or claim.status in (Status.INFEASIBLE, Status.LIMIT):
            yield claim, band
            return
        if claim.status == Status.OPTIMAL:
            assert claim.x is not None
            x, kept, rounds = frozen(claim.x), len(band.kept.index), rounds + 1
            if hopeful := pilot.smooth and _reach(band, x - band.centre) < 0.7:
                yield claim, band
            found, counts = source.each(passes.crossing, band.centre, x, 4 * kept / source.shape[0])
            wider = _extended(band, joined(found))
            if wider is band and sum(counts) == sum(len(part.index) for part in found):
                if not hopeful:
                    yield claim, band
                return
            if wider is not band and (not pilot.smooth or (sum(counts) < 2 * kept and rounds < 5)):
                band, block = wider, Block(wider.kept.rows, wider.linear)
                dual = scattered(claim.dual, np.arange(kept), np.zeros(len(band.kept.index)))
                warm, near = Start(x, claim.basis, dual), True
                continue
        pilot.count = 4 * max(pilot.count, len(band.kept.index))
        band = _screen(pilot, band.centre)
        block, warm, near, rounds = Block(band.kept.rows, band.linear), Start(guess), False, 0


def _close_in(pilot: Pilot, budget: Budget) -> tuple[Band, Block, np.ndarray]:
    """Newton steps on all the rows, until a band seems to hold the optimum; and a guess at that."""
    x, expected = pilot.x, pilot.error
    for _ in range(8):
        band = _screen(pilot, x)
        block = Block(band.kept.rows, band.linear)
        if not pilot.smooth or pilot.complete or band.width == math.inf or budget.spent:
            break
        marks = band.kept.marks if block.kinked is None else band.kept.marks[block.kinked]
        if len(marks) == 0 or len(block.frame.Q) == 0:
            break
        with np.errstate(all="ignore"):
            widths = band.width * np.where(marks > 0, marks, 1.0)
            step = newton.extrapolate(
                block.frame, block.loss_at(x), block.linear[0], widths, marks > 0
            )
            reach = _reach(band, step)
        if reach < 0.6:
            return band, block, x + step
        distance = reach * len(marks)  # About as many rows as a band would need.
        if distance < 3 * expected:
            x, expected = x + step, distance / 3
            pilot.count = pilot.count_after(distance, len(marks))
        elif pilot.gauge is None:
            pilot.redraw()
            x, expected = pilot.x, pilot.error
        else:
            pilot.count = 3 * max(pilot.count, len(marks))
            expected = max(expected, pilot.count)
    return band, block, band.centre


def _screen(pilot: Pilot, x: np.ndarray) -> Band:
    x, width = frozen(x), pilot.width(x)
    found, sums = pilot.source.each(passes.screen, x, width, pilot.gauge, pilot.smooth)
    linear = sums[0] if len(sums) == 1 else np.stack(sums, axis=-1).sum(axis=-1)
    return Band(joined(found), linear, x, width)


def _reach(band: Band, step: np.ndarray) -> float:
    """The largest change in a kept row's fit, as a part of the band's width there."""
    _, rows, marks = band.kept
    change = np.abs(rows.A.dot(step)) / np.where(marks > 0, marks, np.inf)
    return float(change.max(initial=0.0)) / band.width


def _extended(band: Band, more: Picked) -> Band:
    """The band with these rows kept too, after the others."""
    new = np.flatnonzero(~np.isin(more.index, band.kept.index))
    if len(new) == 0:
        return band
    more = Picked(more.index[new], more.rows.take(new), np.zeros(len(new)))
    _, merged = passes.screen(Piece(more.rows, 0), band.centre, -1.0, None, False)
    merged[2] = 0.0  # The rounding error of having merged them stays.
    return band._replace(kept=joined([band.kept, more]), linear=band.linear - merged)


def _within(start: Start | None, index: np.ndarray) -> Start | None:
    """A start in terms of the kept rows, which are in order, if its whole basis is among them."""
    if start is None or start.basis is None or len(index) == 0:
        return None
    basis = np.searchsorted(index, start.basis).clip(max=len(index) - 1)
    if not np.array_equal(index[basis], start.basis):
        return None
    return Start(start.x, basis, None if start.dual is None else start.dual[index])
