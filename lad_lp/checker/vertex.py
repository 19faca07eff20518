"""Whether a basis is optimal for the numbers as given. Nothing of the solver's is taken on trust.

The basis's rows B fix x by B x = y_B. Every other row has the lambda that the claim gives it, and
A'lambda = 0 fixes the rest. If x is feasible and lambda is within its bounds, then

    y.lambda <= the exact optimum <= the objective at x,

and both ends are computed with bounds on their rounding errors.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lad_lp.checker import sweep as swept
from lad_lp.checker.sweep import Probe, Tally
from lad_lp.checker.systems import System
from lad_lp.core.inputs import Matrix
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim
from lad_lp.core.tolerances import EPS, HEAVY, SLIGHT, TIGHT
from lad_lp.kernels.compiling import strict_kernel
from lad_lp.kernels.products import TILE, add_exactly

_SMALL = 1 << 12  # Entries of A up to which exact sums cost less than a second pass might.

# A tie within the radius is taken for exact, since data do not come that close by chance, unless
# the radius is over this share of the largest term,
_NOISY = 1e-16
# or, where exact arithmetic is quick, over these shares of that term or of the least of the data.
_QUIET, _BENEATH = 1e-22, 1e-9


class Subject(NamedTuple):
    """What the checker needs of a problem, wherever its rows are."""

    shape: tuple[int, int]
    basis: Rows  # The claim's, in rising order.
    system: System  # Those rows, in the columns that are not aliased.
    sweep: Callable[[Probe], Sequence[Tally]]
    rests: Callable[[], bool]  # Whether lambda = 0 is within every row's bounds.


@dataclass(slots=True)
class Finding:
    """What was found at a vertex. x and the basis's lambda have two parts and a radius each."""

    x: np.ndarray
    dual: np.ndarray
    rigorous: bool  # Whether the radii are bounds, and not estimates.
    fault: str = ""
    objective: float = math.nan
    lower: float = -math.inf  # Each bound holds if the doubts on its side are exact ties.
    upper: float = math.inf
    allowance: float = 0.0
    sizes: np.ndarray | None = None  # |A|'|lambda|. None if the vertex could not be rebuilt.
    excess: np.ndarray | None = None  # By which the basis's lambda is surely out of bounds.
    doubts_x: bool = False  # Whether a constraint may be broken, within the radius.
    grazes: bool = False  # Whether one is, though only by the rounding of its terms.
    doubts_dual: bool = False  # The same for a bound on lambda, or a column of A'lambda.
    noise: float = 0.0  # That radius, as a share of the largest term,
    depth: float = 0.0  # and of the least of the data.
    near_aliased: tuple[int, ...] = ()  # Columns in which A'lambda is 0 only to their rounding.


def examine(subject: Subject, claim: Claim, guess: np.ndarray) -> Finding:
    """Rebuild the vertex of a claim, and test it. `guess` is the lambda of the basis."""
    assert claim.x is not None and claim.basis is not None
    (n, k), m, basis = subject.shape, len(guess), claim.basis
    live = np.delete(np.arange(k), claim.aliased) if claim.aliased else slice(None)
    b, x = np.zeros((3, m)), np.zeros((3, k))
    b[0], v = subject.basis.y, np.zeros((3, m)) if claim.aliased else x
    v[0] = claim.x[live]
    if claim.shift is not None:
        b[1] = claim.shift[basis]
    if not subject.system.enclose(b, v):
        return Finding(x, v, False, "the basis is singular, or too nearly so for float64")
    if claim.aliased:
        x[:, live] = v
    # A lambda on its bound is known to be within it only from exact sums.
    tied = claim.aliased or ((guess >= subject.basis.up) | (guess <= -subject.basis.down)).any()
    care = swept.ALL if n * k <= _SMALL else swept.SUMS if tied else 0
    found, wanted = _weighed(subject, Probe(x, basis, care), guess, live)
    if wanted > care:
        found, _ = _weighed(subject, Probe(x, basis, wanted), guess, live)
    if found.doubts_x:
        _measure_noise(found, subject.basis.A, x, b[0])
    return found


def ties_are_credible(found: Finding, *, quick: bool = False) -> bool:
    """Whether rows that are tied to within the radius may be taken as tied."""
    return found.noise <= _NOISY and not (
        quick and (found.noise > _QUIET or found.depth > _BENEATH)
    )


def _weighed(
    subject: Subject, probe: Probe, guess: np.ndarray, live: np.ndarray | slice
) -> tuple[Finding, int]:
    """The finding from one pass, and the care that might better it."""
    tally, (n, k), rows = _total(subject.sweep(probe)), subject.shape, subject.basis
    high, low, error, gap, stake, doubts = tally.totals.tolist()
    g, dual = _right_side(tally.sums, n, probe.care >= swept.SUMS), np.zeros((3, len(guess)))
    found, dual[0] = (
        Finding(probe.x, dual, subject.system.rigorous, objective=high + low, doubts_x=doubts > 0),
        guess,
    )
    found.grazes = tally.fault == swept.GRAZED
    if tally.fault > swept.GRAZED:
        found.fault = swept.FAULTS[tally.fault].format(row=tally.row, amount=tally.amount)
    own = g if len(guess) == k else np.ascontiguousarray(g[:, live])
    if not subject.system.enclose(own, dual, transposed=True):
        found.fault = found.fault or "lambda cannot be found in float64"
        return found, False
    found.sizes, excess = tally.sums[2], np.empty(len(guess))
    worst, shrink = _against_bounds(dual, rows.up, rows.down, excess)
    error += EPS * abs(found.objective)
    found.lower, found.upper = found.objective - gap - 2 * error, found.objective + 2 * error
    excused = TIGHT * abs(found.objective)
    if gap > excused:
        excused += SLIGHT * min(stake, HEAVY * n * _lightest(rows))
    # A constraint's y counts at its price, but excuses only errors in the sums, and no gap.
    stake += np.abs(dual[0]).dot(np.abs(rows.y))
    found.allowance = TIGHT * abs(found.objective) + SLIGHT * stake
    if worst >= 0:
        found.excess = excess
    # (1 - t) lambda also has A'lambda = 0, and is within any bounds that 0 is well within.
    if 0 < shrink <= TIGHT / 4 and subject.rests():
        found.lower -= shrink * abs(found.lower)
    elif worst >= 0:
        amount, row = abs(excess[worst]), probe.basis[worst]
        found.fault = found.fault or swept.FAULTS[swept.OUT_OF_BOUNDS].format(
            row=row, amount=amount
        )
    else:
        found.doubts_dual = shrink > 0
    rough = swept.SUMS * (found.doubts_dual and not found.fault)
    if found.doubts_dual:
        _measure_noise(found, rows.A.T, dual, g[0])
    if len(guess) < k:
        _test_aliased(found, rows.A, g, live)
    if found.objective == gap == 0 and found.upper > found.allowance:
        found.doubts_x = True  # The fit is exact, if the ties are.
        return found, rough
    # A blunder makes any enclosure look tight, so the gap must be small beside the fitted y too.
    if not found.fault and not (
        found.upper - found.lower <= found.allowance and gap <= min(excused, TIGHT * stake)
    ):
        found.fault = f"the objective may be {found.upper - found.lower:.3g} above the least"
        rough = swept.ALL * bool(gap <= excused)
    return found, rough


def _lightest(rows: Rows) -> float:
    """The least |y| times the gentler slope, among these rows; but not 0 for a y of 0."""
    _, y, up, down = rows.spread()
    gentler = np.minimum(np.abs(up), np.abs(down))
    return float((np.abs(y[y != 0]) * gentler[y != 0]).min(initial=np.inf))


def _total(tallies: Sequence[Tally]) -> Tally:
    total = tallies[0]
    for part in tallies[1:]:
        _add(total.totals, total.sums, part.totals, part.sums)
        total = (
            total if total[:2] >= part[:2] else part._replace(totals=total.totals, sums=total.sums)
        )
    return total


@strict_kernel
def _add(totals: np.ndarray, sums: np.ndarray, more: np.ndarray, more_sums: np.ndarray) -> None:
    totals[0], totals[1] = add_exactly(totals[0], totals[1] + more[1], more[0])
    for i in range(2, len(totals)):
        totals[i] += more[i]
    for j in range(sums.shape[1]):
        sums[0, j], sums[1, j] = add_exactly(
            sums[0, j], sums[1, j] + more_sums[1, j], more_sums[0, j]
        )
        sums[2, j] += more_sums[2, j]


def _right_side(sums: np.ndarray, n: int, exactly: bool) -> np.ndarray:
    """-A'lambda over the rows outside the basis, with its error."""
    _negate(
        sums,
        (n + 8) ** 2 * EPS**2 / 4 + (0 if exactly else TILE * EPS / 4),
        g := np.empty_like(sums),
    )
    return g


@strict_kernel
def _negate(sums: np.ndarray, error: float, g: np.ndarray) -> None:
    for j in range(sums.shape[1]):
        g[0, j], g[1, j] = add_exactly(-sums[0, j], 0.0, -sums[1, j])
        g[2, j] = error * sums[2, j] + 1e-305  # For underflow.


@strict_kernel
def _against_bounds(
    dual: np.ndarray, up: np.ndarray, down: np.ndarray, excess: np.ndarray
) -> tuple[int, float]:
    """The slot whose lambda is furthest out of bounds for sure, or -1; and the share by which
    lambda must shrink to be within them for sure."""
    worst, shrink = -1, 0.0
    for p in range(len(excess)):
        excess[p] = 0.0
        for sign in (1.0, -1.0):
            bound = up[min(p, len(up) - 1)] if sign > 0 else down[min(p, len(down) - 1)]
            beyond, radius = (sign * dual[0, p] - bound) + sign * dual[1, p], dual[2, p]
            if beyond > radius:
                excess[p] = sign * beyond
            if beyond > -radius:
                shrink = max(shrink, 2 * (beyond + radius) / bound if bound > 0 else np.inf)
        worst = p if abs(excess[p]) > (abs(excess[worst]) if worst >= 0 else 0.0) else worst
    return worst, shrink


def _test_aliased(found: Finding, B: Matrix, g: np.ndarray, live: np.ndarray | slice) -> None:
    """No lambda was chosen to balance an aliased column: it does so only if that is dependent."""
    assert found.sizes is not None
    aliased = np.delete(np.arange(g.shape[1]), live)
    (high, low, radius), columns = found.dual, B[:, aliased].T
    defects = g[1, aliased] + (
        Rows.of(columns, g[0, aliased], 0, 0).residuals(high, low) if len(high) else g[0, aliased]
    )
    sizes = found.sizes[aliased] + abs(columns) @ np.abs(high)
    noise = g[2, aliased] + abs(columns) @ radius + (len(high) + 8) ** 2 * EPS**2 * sizes
    wrong = ~(np.abs(defects) <= SLIGHT * sizes)
    if wrong.any() and not found.fault:
        j = wrong.argmax()
        found.fault = f"column {aliased[j]} of A'lambda is {-defects[j]:.3g}, not 0"
    found.doubts_dual = True
    found.near_aliased = tuple(
        aliased[np.abs(defects) > np.minimum(noise, _QUIET * sizes)].tolist()
    )


def _measure_noise(found: Finding, B: Matrix, v: np.ndarray, data: np.ndarray) -> None:
    """How much the radius of v may hide, where B v is about these data."""
    if data.any() and v.size:
        with np.errstate(all="ignore"):
            noise, largest = (abs(B) @ np.abs(v[::-2].T)).max(axis=0)
            found.noise = max(found.noise, noise / largest if largest else 0.0)
            found.depth = max(found.depth, noise / np.abs(data[data != 0]).min())
