"""A model as parts, each of which is rows: an affine vector with a slope for either side.

A piece that the objective only sums becomes rows of its own. One that stands alone under a bound
passes the bound to its branches. Only what is left gets unknowns, held above those branches.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lad_lp.modelling.affine import ONE, Affine, alike, weighted_sum
from lad_lp.modelling.cancellation import BLUR
from lad_lp.modelling.columns import Symbol, beneath
from lad_lp.modelling.evaluation import Point
from lad_lp.modelling.formulas import Constraint
from lad_lp.modelling.pieces import (
    Greatest,
    Kinked,
    Known,
    Numbers,
    Piece,
    Running,
    Sloped,
    Threshold,
    Total,
    Weighted,
)

_ZERO, _INF = np.zeros(1), np.full(1, np.inf)


class Part(NamedTuple):
    """Rows that cost up e where e > 0, and -down e where e < 0. Slopes have length 1 or e's.

    Rows of a constraint change at `rate` with the right side of its entries `origin`. Rows that
    only define a piece have no rate. An origin of None is each row's own number.
    """

    e: Affine
    up: np.ndarray
    down: np.ndarray
    name: str
    rate: Any = None
    origin: np.ndarray | None = None


class _Bound(NamedTuple):
    """e <= 0, with the rate and the origin of its rows."""

    e: Affine
    rate: Any
    origin: np.ndarray | None


class Epigraphs:
    """The parts of one model. They have the same vectors whatever its parameters' values.

    The exception is a parameter inside a matrix, which `inside` names. `unknown` holds the pieces
    that have been given unknowns, in order.
    """

    def __init__(self, objective: Affine, constraints: Sequence[Constraint], point: Point) -> None:
        self.objective, self.point = objective, point
        self.unknown: dict[Piece, None] = {}
        self.inside: set[Symbol] = set()
        self._undefined: list[Piece] = []
        self._meanings: dict[Symbol, Affine] = {}
        self._kinks: dict[Piece, _Kink] = {}
        roots = [objective.symbols, *(c._body._affine.symbols for c in constraints)]
        self.symbols = beneath(frozenset().union(*roots))
        pieces = [symbol for symbol in self.symbols if isinstance(symbol, Piece)]
        self._uses = _uses(roots, pieces)
        self._walled = any(isinstance(piece, Sloped) and piece.walled for piece in pieces)
        self.held = [list(self._held(constraint)) for constraint in constraints]
        self.definitions: list[Part] = []
        self._direct: set[Symbol] = set()
        self.losses, self.cost = self.minimised(point)
        self.definitions += self._walls(objective, self._direct)

    def minimised(self, point: Point) -> tuple[list[Part], Affine]:
        """The objective's rows, and its linear term. Weights pass from each piece to its inputs."""
        parts: list[Part] = []
        cost: list[tuple[float, Affine]] = []
        weights: dict[Piece, Any] = {}
        varying: set[Piece] = set()  # Those whose weights hold a parameter.
        waiting: list[tuple[int, int, Piece]] = []

        def linear(e: Affine, w: np.ndarray, varies: bool, name: str) -> None:
            if varies:  # The weights go into the slopes, so that the matrix stays as it is.
                parts.extend([Part(e, w, -w, name)] * (not e.is_zero()))
            elif e.size == 1:
                cost.append((w.item(), e))
            else:
                cost.append((1.0, e.mapped(np.full(e.size, w)[None])))

        def add(e: Affine, w: np.ndarray, varies: bool, name: str) -> None:
            pieces, place = _among(e, Piece), 0
            if pieces:
                outermost, (e, (rows, places, values, _)) = e is self.objective, e.split(pieces)
                values = values * (w if len(w) == 1 else w[rows])
                shares = np.bincount(places, values, sum(p.size for p in pieces)).astype(float)
                varying.update(pieces if varies else ())
                if outermost and all(type(p) is Total and not p.inputs for p in pieces):
                    parts.extend(self._leaves(pieces, shares.tolist()))
                    pieces = []
            for piece in pieces:
                share, place = shares[place : place + piece.size], place + piece.size
                if piece in weights:
                    share = share + weights[piece]
                else:
                    heapq.heappush(waiting, (-piece.depth, piece.first, piece))
                weights[piece] = share
            linear(e, w, varies, name)

        add(self.objective, ONE, False, "cost")
        while waiting:
            piece = heapq.heappop(waiting)[2]
            w, varies = alike(weights[piece]), piece in varying
            if isinstance(piece, Weighted):
                varies |= isinstance(piece.factor, Known)
                add(piece.e, w * point.of(piece.factor), varies, piece.name)
            elif isinstance(piece, Sloped) and piece not in self.unknown:
                up, down = _weighted(w, point.of(piece.up)), _weighted(w, point.of(piece.down))
                parts.append(Part(self._plain(piece.e), up, down, piece.name))
                self._direct.add(piece)
            elif _is_pair(piece) and piece not in self.unknown:
                if piece not in self._kinks:
                    self._kinks[piece] = _kink(*map(self._plain, piece.arguments))
                gap, rise, fall, bases = self._kinks[piece]
                parts.append(Part(gap, w * rise, w * fall, piece.name))
                for base, used in bases:
                    linear(base, w * used, varies, piece.name)
            else:
                linear(self._plain(piece.entries), w, varies, piece.name)
            if self._undefined:
                self.definitions += self._defined()
        return parts, weighted_sum(cost) if cost else Affine(1)

    def _leaves(self, pieces: list[Any], weights: list[float]) -> Iterator[Part]:
        """The rows of an objective of plain losses, such as a long loop makes, at less cost."""
        self._direct.update(pieces if self._walled else ())
        for piece, w in zip(pieces, weights, strict=True):
            up, down = piece.up, piece.down
            if w != 1:
                up, down = _weighted(np.array([w]), up), _weighted(np.array([w]), down)
            yield Part(piece.e, up, down, piece.name)

    def _held(self, constraint: Constraint) -> Iterator[Part]:
        body, name = constraint._body._affine, constraint._text
        rate, absent = 1.0 if constraint._sense == ">=" else -1.0, np.ravel(constraint._absent)
        if not constraint._body._bend:
            up = np.where(absent, 0.0, np.inf) if absent.any() else _INF
            down = _INF if constraint._sense == "==" else _ZERO
            parts = [Part(self._plain(body), up, down, name, rate)]
        else:
            origin = np.flatnonzero(~np.broadcast_to(absent, body.size)) if absent.any() else None
            present = body if origin is None else body.take(origin)
            parts = list(self._under_zero(_Bound(present, rate, origin), name, True))
        yield from self._defined()
        yield from (wall._replace(rate=0.0) for wall in self._walls(body, set()))
        yield from parts

    def _walls(self, e: Affine, done: set[Symbol]) -> list[Part]:
        """The sides that infinite slopes forbid, in the pieces beneath e."""
        parts = []
        for piece in beneath(e.symbols) if self._walled else ():
            if isinstance(piece, Sloped) and piece.walled and piece not in done:
                slopes = (self.point.of(side) for side in (piece.up, piece.down))
                up, down = (np.where(np.isinf(side), np.inf, 0.0) for side in slopes)
                parts += [Part(self._plain(piece.e), up, down, piece.name), *self._defined()]
        return parts

    def _fixed(self, numbers: Numbers) -> np.ndarray:
        """Numbers that go into a matrix."""
        if isinstance(numbers, Known):
            self.inside.add(numbers)
        return self.point.of(numbers)

    def _expanded(self, e: Affine) -> Affine:
        """e with sums and weighted pieces written out."""
        if not (short := _among(e, (Total, Weighted))):
            return e
        waiting = [piece for piece in short if piece not in self._meanings]
        while waiting:  # Not recursive, since a loop can nest them deeply.
            piece = waiting[-1]
            if isinstance(piece, Total):
                each = piece.each.entries
                self._meanings[waiting.pop()] = each.mapped(np.ones((1, each.size)))
            elif first := [
                p for p in _among(piece.e, (Total, Weighted)) if p not in self._meanings
            ]:
                waiting += first
            else:
                meaning = self._expanded(piece.e).scaled(self._fixed(piece.factor))
                self._meanings[waiting.pop()] = meaning
        return e.substituted(short, [self._meanings[piece] for piece in short])

    def _plain(self, e: Affine) -> Affine:
        """e, for a row. Each piece that it has becomes unknowns."""
        if not e.symbols:
            return e
        e = self._expanded(e)
        for piece in _present(e, _among(e, Piece)):
            if piece not in self.unknown:
                self.unknown[piece] = None
                self._undefined.append(piece)
        return e

    def _defined(self) -> Iterator[Part]:
        """The rows that tie new unknowns to their pieces."""
        while self._undefined:
            piece = self._undefined.pop()
            t = piece.entries._replace(variables=frozenset())
            if isinstance(piece, Running):  # t[i] - t[i - 1] = e[i]
                places = np.arange(t.size)
                before = t.take(places - 1 + (places == 0)).scaled(
                    1.0 * (places % piece.length > 0)
                )
                step = weighted_sum([(1.0, t), (-1.0, before), (-1.0, self._plain(piece.e))])
                yield Part(step, _INF, _INF, piece.name)
            elif not isinstance(piece, Threshold):
                below = weighted_sum([(-1.0, t)])
                for bound in self._branches(piece, np.arange(t.size), _Bound(below, None, None)):
                    yield from self._under_zero(bound, piece.name, False)

    def _under_zero(self, bound: _Bound, name: str, outermost: bool) -> Iterator[Part]:
        """The rows of a convex bound. A piece used by several others is not written out in each."""
        waiting = [(bound, outermost)]
        while waiting:
            (e, rate, origin), outermost = waiting.pop()
            e = self._expanded(e)
            pieces = [p for p in _among(e, (Kinked, Greatest)) if p not in self.unknown]
            pieces = _present(e, pieces)
            if len(pieces) == 1 and (outermost or self._uses[pieces[0]] <= 1):
                rest, (rows, places, w, _) = e.split(pieces)
                alone = np.array_equal(rows, np.arange(e.size))
                if alone and (_is_entrywise(pieces[0]) or np.bincount(places).max() == 1):
                    # w t + rest <= 0 is t + rest / w <= 0.
                    rest = rest.scaled(1 / alike(w))
                    scaled = _Bound(rest, None if rate is None else rate / alike(w), origin)
                    waiting += [(b, False) for b in self._branches(pieces[0], places, scaled)][::-1]
                    continue
            yield Part(self._plain(e), _INF, _ZERO, name, rate, origin)

    def _branches(self, piece: Piece, chosen: np.ndarray, rest: _Bound) -> list[_Bound]:
        """branch + rest <= 0 for each branch of the chosen entries, one for each row of `rest`."""
        e, rate, origin = rest
        if isinstance(piece, Greatest) and piece.groups is not None:
            owners = np.full(piece.size, -1)
            owners[chosen] = np.arange(len(chosen))
            chosen = np.flatnonzero(owners[piece.groups] >= 0)
            owners = owners[piece.groups[chosen]]
            e = e.repeated(len(owners)) if e.size == 1 else e.take(owners)
            rate = rate[owners] if np.size(rate) > 1 else rate
            origin = owners if origin is None else origin[owners]
        branches = list(piece.arguments)
        if isinstance(piece, Sloped):
            # A forbidden side is a wall, and takes the other's line.
            up, down = self._fixed(piece.up), self._fixed(piece.down)
            rise, fall = np.where(np.isinf(up), 0.0, up), np.where(np.isinf(down), 0.0, down)
            lines = (np.where(np.isinf(up), -fall, rise), np.where(np.isinf(down), rise, -fall))
            branches = [piece.e.scaled(s) if s.any() else Affine(piece.e.size) for s in lines]
        if not np.array_equal(chosen, np.arange(branches[0].size)):
            branches = [branch.take(chosen) for branch in branches]
        return [_Bound(weighted_sum([(1.0, b), (1.0, e)]), rate, origin) for b in branches]


def _uses(roots: list[frozenset[Symbol]], pieces: list[Piece]) -> Counter[Symbol]:
    """In how many places each symbol stands, once weighted pieces are written out."""
    uses: Counter[Symbol] = Counter()
    if any(piece.inputs for piece in pieces):
        uses.update(symbol for root in roots for symbol in root)
        for piece in reversed(pieces):
            times = min(uses[piece], 2) if isinstance(piece, Weighted) else 1
            uses.update(times * [symbol for e in piece.arguments for symbol in e.symbols])
    return uses


def _among(e: Affine, kinds: Any) -> list[Any]:
    return sorted((s for s in e.symbols if isinstance(s, kinds)), key=lambda s: s.first)


def _present(e: Affine, pieces: list[Piece]) -> list[Piece]:
    """Those of these pieces on which e has a coefficient."""
    if not pieces:
        return []
    ends = np.cumsum([piece.size for piece in pieces])
    return [pieces[i] for i in np.unique(ends.searchsorted(e.split(pieces)[1].serials, "right"))]


def _is_entrywise(piece: Piece) -> bool:
    return not isinstance(piece, Greatest) or piece.groups is None


def _is_pair(piece: Piece) -> bool:
    return isinstance(piece, Greatest) and piece.groups is None and len(piece.arguments) == 2


def _weighted(weights: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    if len(weights) == 1 and weights.item() == 1:
        return slopes
    forbidden = np.isinf(slopes)
    product = weights * np.where(forbidden, 0.0, slopes)
    return np.where(forbidden, np.inf, np.where(np.isinf(product), np.nan, product))


class _Kink(NamedTuple):
    """max(e, f) as one row for each entry of `gap`, plus the marked entries of each base."""

    gap: Affine
    rise: np.ndarray
    fall: np.ndarray
    bases: list[tuple[Affine, np.ndarray]]


def _kink(e: Affine, f: Affine) -> _Kink:
    gap = weighted_sum([(1.0, e), (-1.0, f)])
    if f.is_zero() or e.is_zero():
        return _Kink(gap, ONE, _ZERO, []) if f.is_zero() else _Kink(gap, _ZERO, ONE, [])
    # If both are multiples of one vector, so is their gap, and its two slopes say all.
    lengths = gap.lengths()
    rise, fall = (
        np.divide(v.lengths(), lengths, np.zeros(e.size), where=lengths > 0) for v in (e, f)
    )
    # The signs follow from rise + fall = 1.
    rise, fall = (
        np.where(fall > np.maximum(rise, 1), -rise, rise),
        np.where(rise > np.maximum(fall, 1), -fall, fall),
    )
    if all(np.ptp(side) <= 4 * BLUR * np.abs(side).max() for side in (rise, fall)):
        rise, fall = np.median(rise, keepdims=True), np.median(fall, keepdims=True)
    tests = ((e, gap.scaled(-rise)), (f, gap.scaled(fall)))
    if (rise + fall >= 0).all() and all(weighted_sum([(1, a), (1, b)]).is_zero() for a, b in tests):
        return _Kink(gap, rise, fall, [])
    # max(e, f) = f + pos(e - f) = e + pos(f - e). A far constant as the base would cancel.
    on_f = alike(1.0 * (np.abs(f.offset) <= np.abs(e.offset)))
    bases = [(base, used) for base, used in ((f, on_f), (e, 1 - on_f)) if used.any()]
    return _Kink(gap, on_f, 1 - on_f, bases)
