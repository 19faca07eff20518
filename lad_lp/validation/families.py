"""Seeded problems of the families that break solvers.

A family draws the data, a kind gives them slopes and further rows, and then the family may change
the units. Dependence, ties and feasibility are built from small integers and powers of two, so they
hold exactly and no verdict hangs on how the data were rounded. In the `DELICATE` families it does.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_count
from lad_lp.core.problem import Problem

KINDS = ("lad", "quantile", "weighted", "constrained", "general")

Data = tuple[np.ndarray, np.ndarray]

_LEVELS = (0.01, 0.1, 0.2, 0.25, 1 / 3, 0.6, 0.75, 0.9, 0.99)
_SIDES = np.array([[0.0, np.inf], [np.inf, 0.0], [np.inf, np.inf]])  # <=, >=, =


def _integers(rng: Generator, most: int, *shape: int) -> np.ndarray:
    return rng.integers(-most, most + 1, shape).astype(float)


def _with_intercept(A: np.ndarray) -> np.ndarray:
    A[:, 0] = 1.0
    return A


def _some(rng: Generator, n: int, share: float) -> np.ndarray:
    """At least one of n places, and at most this share of them."""
    return rng.choice(n, rng.integers(1, max(int(share * n), 1) + 1), replace=False)


def _noisy(rng: Generator, A: np.ndarray) -> Data:
    return A, A @ rng.normal(size=A.shape[1]) + rng.standard_t(2, len(A))


def _plain(rng: Generator, n: int, k: int) -> Data:
    A = rng.normal(size=(n, k))
    return _noisy(rng, _with_intercept(A) if rng.random() < 0.7 else A)


def _ties(rng: Generator, n: int, k: int) -> Data:
    A, y = _with_intercept(_integers(rng, 2, n, k)), _integers(rng, 2, n)
    rows = rng.integers(n, size=n) if rng.random() < 0.5 else np.arange(n)
    return A[rows], y[rows]


def _degenerate(rng: Generator, n: int, k: int) -> Data:
    A = _with_intercept(_integers(rng, 4, n, k))
    noise = _integers(rng, 5, n) * (rng.random(n) < rng.choice([0.0, 0.3, 0.7]))
    return A, A @ (_integers(rng, 3, k) * (rng.random(k) < 0.6)) + noise


def _dependent(rng: Generator, n: int, k: int) -> Data:
    A, y = _noisy(rng, _with_intercept(_integers(rng, 9, n, k)))
    for j in _some(rng, k, 0.5):
        mix = _integers(rng, 2, k) * (np.arange(k) != j)
        A[:, j] = A @ (mix * (rng.random(k) < 0.7))
    return A, y


def _dummies(rng: Generator, n: int, k: int) -> Data:
    groups = np.minimum(rng.geometric(0.5, n), max(k - 1, 1))
    A, y = _noisy(rng, _with_intercept(np.eye(k + 1)[groups][:, :k]))
    return A, y.round(rng.integers(3))


def _blunders(rng: Generator, n: int, k: int) -> Data:
    A, y = _plain(rng, n + 3 * k, k)
    rows = _some(rng, len(y), 0.1)
    y[rows] = rng.choice([-1, 1], len(rows)) * 10.0 ** rng.choice([6, 12, 30])
    return A, y


def _leverage(rng: Generator, n: int, k: int) -> Data:
    A, y = _plain(rng, n, k)
    rows = _some(rng, n, 0.1)
    A[rows, 1:] *= 10.0 ** rng.integers(2, 8, (len(rows), 1))
    return A, y


def _collinear(rng: Generator, n: int, k: int) -> Data:
    t = rng.random(n)
    if rng.random() < 0.5:
        return np.vander(t + rng.integers(2), k, increasing=True), np.sqrt(t)
    A = t[:, None] + 10.0 ** -rng.integers(2, 7) * rng.normal(size=(n, k))
    return _noisy(rng, _with_intercept(A))


def _near_square(rng: Generator, n: int, k: int) -> Data:
    return _plain(rng, max(k + int(rng.integers(-2, 4)), 1), k)


def _tiny(rng: Generator, n: int, k: int) -> Data:
    n = int(rng.integers(1, 5))
    return _integers(rng, 2, n, k), _integers(rng, 3, n)


def _tall(rng: Generator, n: int, k: int) -> Data:
    return (_plain, _ties, _dummies, _leverage)[rng.integers(4)](rng, 20 * n, k)


def _whole(rng: Generator, n: int, k: int) -> Data:
    A, y = _noisy(rng, _with_intercept(_integers(rng, 20, n, k)))
    return A, (8 * y).round() / 8


def _far_polynomial(rng: Generator, n: int, k: int) -> Data:
    """In days or seconds since an epoch, with a condition of up to 1e18."""
    u, span = np.sort(rng.uniform(-1, 1, n)), 10.0 ** rng.uniform(1, 5)
    t = (span * (10.0 ** rng.uniform(0, 18 / max(k - 1, 1)) + u)).round()
    return np.vander(t, k, increasing=True), np.sin(3 * u) + 0.05 * rng.normal(size=n)


def _stamps(rng: Generator, n: int, k: int) -> Data:
    """Whole numbers that are large and close, of which only the differences matter."""
    took = rng.integers(0, 200, (n, k))
    start = round(10.0 ** rng.uniform(6, 15.5)) + rng.integers(0, 10**6, (n, 1))
    return _with_intercept(1.0 * start + took), took @ rng.normal(size=k) + rng.normal(size=n)


def _graded(rng: Generator, n: int, k: int) -> Data:
    """Singular values that fall from 1 to as little as 1e-18."""
    U, V = (np.linalg.qr(rng.normal(size=(size, k)))[0] for size in (n, k))
    return U * np.logspace(0, -rng.uniform(0, 18), k) @ V, _noisy(rng, U)[1]


def _stiff(rng: Generator, n: int, k: int) -> Data:
    """A trend far from 0, with a heavy penalty on its differences."""
    D = 10.0 ** rng.uniform(0, 15) * np.diff(np.eye(k), int(rng.integers(1, 5)), axis=0)
    y = 10.0 ** rng.uniform(0, 9) + rng.standard_t(3, k)
    return np.vstack([np.eye(k), D]), np.append(y, np.zeros(len(D)))


def _twin_knots(rng: Generator, n: int, k: int) -> Data:
    """A broken line with a penalty on its bends, and two knots that all but coincide."""
    t = np.sort(rng.random(k))
    t[1:2] = np.nextafter(t[0] * (1 + 10.0 ** -rng.uniform(8, 17)), 2)
    bends = np.diff(np.diff(np.eye(k), axis=0) / np.diff(t)[:, None], axis=0)
    y = np.append(np.sin(4 * t) + 0.3 * rng.normal(size=k), np.zeros(len(bends)))
    return np.vstack([np.eye(k), 0.1 * bends]), y


def _rounded_sums(rng: Generator, n: int, k: int) -> Data:
    """Columns, and a response, that depend on others but for their rounding."""
    A, y = _plain(rng, n, k)
    A[:, -1] = A[:, :-1] @ rng.normal(size=k - 1)
    return A, A @ rng.normal(size=k) if rng.random() < 0.5 else y


def _tenths(rng: Generator, n: int, k: int) -> Data:
    """Ties that hold in decimals, and not quite in binary."""
    A, y = (_ties, _degenerate, _dependent)[rng.integers(3)](rng, n, k)
    return A * 0.1, y * 0.3


def _repeated(rng: Generator, n: int, k: int) -> Data:
    """Rows given several times, some of which outweigh the others by up to 1e18."""
    A, y = _plain(rng, n, k)
    rows = np.append(np.arange(n), np.tile(heavy := _some(rng, n, 0.1), 2))
    weights = np.where(np.isin(rows, heavy), 10.0 ** rng.uniform(0, 18), 1.0)
    return A[rows] * weights[:, None], y[rows] * weights


def _in_decimal_units(rng: Generator, A: np.ndarray, y: np.ndarray) -> Data:
    rows = 10.0 ** _integers(rng, int(rng.integers(10)), len(y))
    return A * rows[:, None] * 10.0 ** _integers(rng, int(rng.integers(10)), A.shape[1]), y * rows


def _rescaled(rng: Generator, A: np.ndarray, y: np.ndarray) -> Data:
    columns, response = 2.0 ** _integers(rng, 40, A.shape[1]), 2.0 ** rng.integers(-40, 41)
    tiny = 2.0 ** -rng.integers(25, 45)
    choices = [(columns, 1.0), (1.0, response), (columns, response), (tiny, tiny), (1.0, tiny)]
    across, along = choices[rng.integers(len(choices))]
    return A * across, y * along


def _shifted(rng: Generator, A: np.ndarray, y: np.ndarray) -> Data:
    offsets = 10.0 ** rng.integers(3, 10, A.shape[1] + 1) * (rng.random(A.shape[1] + 1) < 0.6)
    offsets[0] = 0.0
    return A + np.outer(A[:, 0], offsets[:-1]), y + offsets[-1] * A[:, 0]


class Family(NamedTuple):
    """How the data are drawn, with at most how many columns, and how their units then change."""

    draw: Callable[[Generator, int, int], Data]
    columns: int = 6
    distort: Callable[[Generator, np.ndarray, np.ndarray], Data] | None = None


FAMILIES = {
    "plain": Family(_plain),
    "ties": Family(_ties),
    "degenerate": Family(_degenerate),
    "dependent columns": Family(_dependent),
    "bad scaling": Family(_plain, distort=_rescaled),
    "large offsets": Family(_whole, 4, _shifted),
    "blunders": Family(_blunders),
    "leverage": Family(_leverage),
    "near-square": Family(_near_square, 10),
    "tiny": Family(_tiny, 3),
    "dummies": Family(_dummies),
    "collinear": Family(_collinear),
    "badly scaled ties": Family(_ties, distort=_rescaled),
    "tall": Family(_tall),
}
DELICATE = {
    "far polynomial": Family(_far_polynomial, 5),
    "time stamps": Family(_stamps, 4),
    "graded spectrum": Family(_graded),
    "stiff trend": Family(_stiff, 14),
    "twin knots": Family(_twin_knots, 12),
    "rounded sums": Family(_rounded_sums),
    "decimal ties": Family(_tenths),
    "heavy rows": Family(_repeated),
    "graded in decimal units": Family(_graded, distort=_in_decimal_units),
    "ties in decimal units": Family(_degenerate, distort=_in_decimal_units),
    "dependent in decimal units": Family(_dependent, distort=_in_decimal_units),
}


def as_kinds(kinds: str | Iterable[str]) -> tuple[str, ...]:
    """One or more of KINDS, each once."""
    many = isinstance(kinds, Iterable) and not isinstance(kinds, str)
    chosen = list(kinds) if many else [kinds]
    if not chosen or not all(isinstance(kind, str) and kind in KINDS for kind in chosen):
        raise InputError(f"kinds is {kinds!r}; choose one or more of {', '.join(KINDS)}")
    return tuple(kind for kind in KINDS if kind in chosen)


def generate(
    kinds: str | Iterable[str],
    count: int,
    seed: int,
    *,
    lines: bool = False,
    delicate: bool = False,
) -> Iterator[tuple[str, Problem]]:
    """Dense problems, each with its family's name. A larger count extends the same sequence.

    Kinds combine: `weighted` and `constrained` problems have a quantile's slopes only if `quantile`
    is among the kinds too. Only `general` problems can be infeasible or unbounded. With `lines`,
    A is a constant column and one more.
    """
    kinds, count, seed = as_kinds(kinds), as_count(count, "count"), as_count(seed, "seed")
    families = DELICATE if delicate else FAMILIES
    return (problem_at(kinds, seed, index, families, lines=lines) for index in range(count))


def problem_at(
    kinds: tuple[str, ...],
    seed: int,
    index: int,
    families: dict[str, Family] = FAMILIES,
    *,
    lines: bool = False,
) -> tuple[str, Problem]:
    """One member of the sequence."""
    turn, place = divmod(index, len(families))
    name, kind = list(families)[place], kinds[(turn + place) % len(kinds)]
    return name, _problem(np.random.default_rng([seed, index]), families[name], kind, kinds, lines)


def _problem(
    rng: Generator, family: Family, kind: str, kinds: tuple[str, ...], lines: bool
) -> Problem:
    k = 2 if lines else int(rng.integers(1, family.columns + 1))
    A, y = family.draw(rng, int(rng.integers(k + 2, 50)), k)
    if lines:
        A = _with_intercept(A)
    slopes = _slopes(rng, len(y), kind, kinds)
    if kind in ("constrained", "general"):
        C, b, sides = _constraints(rng, k, feasible=kind == "constrained" or rng.random() < 0.7)
        A, y, slopes = np.vstack([A, C]), np.concatenate([y, b]), np.vstack([slopes, sides])
    if family.distort is not None:
        A, y = family.distort(rng, A, y)
    order = rng.permutation(len(y)) if kind == "general" else slice(None)
    return Problem(A[order] + 0.0, y[order] + 0.0, *slopes[order].T)


def _slopes(rng: Generator, n: int, kind: str, kinds: tuple[str, ...]) -> np.ndarray:
    """up and down, side by side."""
    slopes = np.ones((n, 2))
    if kind == "general":
        slopes = rng.integers(0, 9, (n, 2)) / 4
        linear = rng.random(n) < rng.choice([0.0, 0.1, 0.6])
        tilt = _integers(rng, 4, n) / 4
        slopes[linear] = np.column_stack([tilt, -tilt])[linear]
        slopes[linear & (rng.random(n) < 0.3), rng.integers(2)] += 0.5
        return slopes
    mixed = kind in ("weighted", "constrained") and rng.random() < 0.5
    if kind == "quantile" or (mixed and "quantile" in kinds):
        tau = rng.choice(_LEVELS)
        slopes *= [tau, 1 - tau]
    if kind == "weighted" or (kind == "constrained" and "weighted" in kinds and rng.random() < 0.5):
        choices = [rng.integers(0, 4, n), rng.exponential(size=n), 10.0 ** _integers(rng, 3, n)]
        slopes *= choices[rng.integers(3)][:, None] * rng.choice([1.0, 1.0, 2.0**-30, 2.0**30])
    return slopes


def _constraints(
    rng: Generator, k: int, *, feasible: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bounds and general rows, of which several may meet at a point or repeat each other."""
    m = int(rng.integers(1, 2 * k + 2))
    bound = rng.random((m, 1)) < 0.4
    C = np.where(bound, np.eye(k)[rng.integers(k, size=m)], _integers(rng, 3, m, k))
    side = rng.choice(3, m, p=[0.42, 0.42, 0.16])
    room = rng.integers(0, 3, m) * np.array([1, -1, 0])[side] if feasible else _integers(rng, 3, m)
    return C, C @ _integers(rng, 2, k) + room, _SIDES[side]
