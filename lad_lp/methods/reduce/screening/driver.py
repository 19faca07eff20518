"""Guess the fit, keep the rows near it, and solve those exactly.

The other rows are merged into one linear term, which is a lower bound on their loss. So if none of
them changes sign, the reduced problem's optimum is the whole problem's. Any that do are kept too,
and the exchange resumes; if many do, the band is widened. Nothing rests on the guess being good.

Where a large part of all rows is tied, the work is done on slightly shaken responses. That chooses
the merged rows' lambda, and the last exchanges, on the true responses, leave those rows tied.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.inputs import frozen
from lad_lp.core.solution import Claim, Start, Status, scattered
from lad_lp.kernels.compiling import lean_kernel
from lad_lp.linalg.columns import dot
from lad_lp.methods.dense import Block
from lad_lp.methods.reduce.screening import passes
from lad_lp.methods.reduce.screening.model import Model
from lad_lp.methods.reduce.screening.passes import without
from lad_lp.methods.reduce.screening.pieces import Band, Cut, Picked, joined
from lad_lp.methods.reduce.screening.pilot import Pilot, Source
from lad_lp.methods.start import newton

_Found = tuple[Band, Block, np.ndarray]  # A band, its rows made ready, and a guess at the optimum.
_WITHIN = 0.9  # Of the band's width: a move after which no other row is likely to have crossed.
_WIDE = "too many rows lie near the fit to gather them in one place"


def screened(source: Source, start: Start | None, budget: Budget) -> Iterator[tuple[Claim, Band]]:
    """Claims about the kept rows that may hold for all. Resume it if one does not."""
    pilot = Pilot(source, budget, start)
    budget.note("sample", pilot.sample.rows.A.shape, "a first fit")
    if pilot.conflict is not None:
        yield pilot.conflict, Band(pilot.sample, pilot.block.linear, Cut(pilot.x, 0.0))
        return
    band, block, guess = _by_newton(pilot) or _by_model(pilot, pilot.x, wary=False)
    warm, rounds = (start or Start(guess)).among(band.kept.places), 0
    warm = Start(guess) if warm.basis is None else warm
    while True:
        everything = band.cut.width == math.inf
        if len(block.frame.aliased) > len(pilot.block.frame.aliased) and not everything:
            band = _extended(band, pilot.sample)
            block, warm = _block(band), Start(warm.x)
        for claim in block.claims(budget, warm):
            plain = pilot.smooth and claim.status == Status.OPTIMAL and not band.cut.shake
            if plain and claim.x is not None and _reach(band, claim.x) < _WITHIN:
                yield claim, band
        if band.cut.shake and claim.x is not None and claim.status != Status.INFEASIBLE:
            hopeful = pilot.smooth and _reach(band, claim.x) < _WITHIN
            warm = Start(claim.x, claim.basis, claim.dual, near=True)
            claim = Block(band.kept.rows, band.linear).solve(budget, warm)
            if hopeful and claim.status == Status.OPTIMAL:
                yield claim, band
        if everything or claim.status in (Status.INFEASIBLE, Status.LIMIT):
            yield claim, band
            return
        if claim.status == Status.OPTIMAL:
            assert claim.x is not None
            x, kept, rounds = frozen(claim.x), len(band.kept.places), rounds + 1
            found, counts = source.each(passes.crossing, band.cut, x, 4 * kept / source.shape[0])
            wider = _extended(band, joined(found))
            if wider is band and sum(counts) == sum(len(part.places) for part in found):
                yield claim, band
                return
            if wider is not band and (not pilot.smooth or (sum(counts) < 2 * kept and rounds < 5)):
                band, block = wider, _block(wider)
                dual = scattered(claim.dual, np.arange(kept), np.zeros(len(band.kept.places)))
                warm = Start(x, claim.basis, dual, near=True)
                continue
        pilot.least = (2 if pilot.soft else 4) * max(pilot.count, len(band.kept.places))
        pilot.count = pilot.least
        if pilot.count > source.room:
            yield Claim(Status.UNCERTIFIED, guess, remark=_WIDE), band
            return
        band, block, guess = _by_model(pilot, guess, wary=True)
        warm, rounds = Start(guess), 0


def _by_newton(pilot: Pilot) -> _Found | None:
    """Steps on all the rows, until a band seems to hold the optimum. None if they mislead."""
    x, expected = pilot.x, pilot.error
    while not pilot.shake:
        band = _screen(pilot, x)
        block, kept = _block(band), len(band.kept.places)
        if pilot.final or _is_final(pilot, band):
            return band, block, x
        guess = _newton(band, block)
        reach = math.inf if guess is None else _reach(band, guess)
        if guess is not None and reach < 0.85:
            return band, block, guess
        distance = reach * kept  # About as many rows as a band would need.
        if guess is None or not 0 < distance < 3 * expected:
            pilot.rethink()
            break
        x, expected = guess, min(distance, 2 * expected) / 3
        pilot.count = pilot.count_after(distance, kept)
    return None


def _by_model(pilot: Pilot, x: np.ndarray, *, wary: bool) -> _Found:
    """As `_by_newton`, but slower and surer. It is wary once a band has failed."""
    for step in range(6):
        band = _screen(pilot, x)
        if _is_final(pilot, band):
            break
        model = Model(band, pilot.sample, pilot.budget)
        if model.x is not None:
            x = model.x
            if not wary and _reach(band, x) < 0.7:  # It is blind to rows that the band lacks.
                break
            touched = model.touched()  # One that stands only for itself need only be kept.
            if touched.marks[touched.marks > 1].sum() <= (
                0 if wary else 0.05 * len(band.kept.places)
            ):
                band = _extended(band, touched)
                break
        if (step or wary) and pilot.gauge is None:
            pilot.rethink()
        elif (step or wary) and model.x is not None:
            pilot.gauge_by(model.moves(2 * pilot.count / pilot.error))
        pilot.count = int(min((3 if model.x is None else 1.3) * pilot.count, pilot.source.room))
    return band, _block(band), x


def _is_final(pilot: Pilot, band: Band) -> bool:
    """Whether no further step can help."""
    nothing_to_fit = len(pilot.block.frame.Q) == 0
    return not pilot.soft or band.cut.width == math.inf or pilot.budget.spent or nothing_to_fit


def _screen(pilot: Pilot, x: np.ndarray) -> Band:
    cut = pilot.cut(x)
    found, sums = pilot.source.each(passes.screen, cut)
    band = Band(joined(found), passes.total(sums, cut), cut)
    pilot.budget.note("screen rows", pilot.source.shape, f"{len(band.kept.places):,} kept")
    return band


def _block(band: Band) -> Block:
    return Block(band.kept.shaken(band.cut.shake), band.linear)


def _newton(band: Band, block: Block) -> np.ndarray | None:
    """The optimum if residuals lay as thickly outside the band as inside."""
    marks = band.kept.marks if block.kinked is None else band.kept.marks[block.kinked]
    if len(marks) == 0 or len(block.frame.Q) == 0:
        return None
    x, width = band.cut[:2]
    with np.errstate(all="ignore"):
        return x + newton.extrapolate(block.frame, block.loss_at(x), block.linear[0], marks, width)


def _reach(band: Band, x: np.ndarray) -> float:
    """The largest change in a kept row's fit, as a part of the band's width there."""
    _, rows, marks = band.kept
    return _largest_change(rows.A, x - band.cut.centre, marks) / band.cut.width


@lean_kernel
def _largest_change(A: np.ndarray, move: np.ndarray, marks: np.ndarray) -> float:
    largest = 0.0
    for i in range(len(marks)):
        change = abs(dot(move, A[i]))
        if marks[i] > 0 and not change <= largest * marks[i]:
            largest = change / marks[i] if change < np.inf else np.inf
    return largest


def _extended(band: Band, more: Picked) -> Band:
    """The band with these rows kept too, after the others."""
    more = more.apart_from(band.kept)
    if len(more.places) == 0:
        return band
    more = more._replace(marks=np.zeros(len(more.places)))
    linear = without(band.linear, more.shaken(band.cut.shake), band.cut)
    return Band(joined([band.kept, more]), linear, band.cut)
