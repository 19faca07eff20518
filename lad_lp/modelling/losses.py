"""Losses: the convex functions that a model may minimise, or bound from above."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, NoReturn

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_floats, as_number, as_slopes, as_tau, as_weights
from lad_lp.modelling.affine import Affine
from lad_lp.modelling.deferred import Deferred
from lad_lp.modelling.expressions import Expression, as_expression
from lad_lp.modelling.formulas import Constraint, Formula, grouped, shortened


class Sides(NamedTuple):
    """The sum of up e where e > 0, and -down e where e < 0. Slopes have length 1 or e's."""

    e: Affine
    up: np.ndarray
    down: np.ndarray


class Largest(NamedTuple):
    """The largest |e|."""

    e: Affine


Terms = tuple[tuple[float, Sides | Largest], ...]


def _collected(sums: list[tuple[float, Terms]]) -> Terms:
    terms: dict[int, tuple[float, Sides | Largest]] = {}
    for factor, inner in sums:
        for weight, atom in inner:
            terms[id(atom)] = (terms.get(id(atom), (0.0,))[0] + factor * weight, atom)
    return tuple(terms.values())


class Loss(Formula):
    """A sum of losses with non-negative weights, plus one affine number."""

    __array_ufunc__ = None
    __hash__ = Formula.__hash__

    def __init__(self, terms: Deferred[Terms], linear: Expression, text: str) -> None:
        self._terms, self._linear, self._text = terms, linear, shortened(text)

    def __add__(self, other: Any) -> Loss:
        other = as_loss(other, f"the term added to {self._text}")
        terms, linear = self._terms.plus(other._terms), self._linear + other._linear
        return Loss(terms, linear, f"{self._text} + {other._text}")

    def __radd__(self, other: Any) -> Loss:
        other = as_loss(other, f"the term added to {self._text}")
        return self if other._text == "0" else other + self

    def __sub__(self, other: Any) -> Loss:
        if isinstance(other, Loss):
            other._not_convex()
        other = _as_scalar(other, f"the term taken from {self._text}")
        text = f"{self._text} - {grouped(other._text, '+-')}"
        return Loss(self._terms, self._linear - other, text)

    def _not_convex(self, *_: Any) -> NoReturn:
        raise InputError(
            f"a negative weight on {self._text} makes the model non-convex; losses can only be "
            "added, with weights of at least 0"
        )

    __neg__ = __rsub__ = _not_convex

    def __pos__(self) -> Loss:
        return self

    def _weight(self, other: Any) -> float:
        if isinstance(other, Formula):
            self._not_linear()
        weight = as_number(other, f"the weight of {self._text}")
        if weight < 0:
            self._not_convex()
        return weight

    def __mul__(self, other: Any) -> Loss:
        weight = self._weight(other)
        if weight == math.inf:
            raise InputError(f"the weight of {self._text} is inf; write a constraint instead")
        text = f"{weight:g} * {grouped(self._text, '+-')}"
        return Loss(self._terms.times(weight), self._linear * weight, text)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Loss:
        weight = self._weight(other)
        return self * (1 / weight if weight else math.inf)

    def __le__(self, other: Any) -> Constraint:
        if isinstance(other, Loss):
            other._bounded_below()
        name = f"the bound on {self._text}"
        if not isinstance(other, Formula) and as_number(other, name) == math.inf:
            return Constraint(f"{self._text} <= inf", self, "<=", True)
        other = _as_scalar(other, name)
        return Constraint(f"{self._text} <= {other._text}", self - other, "<=")

    def _bounded_below(self, *_: Any) -> NoReturn:
        raise InputError(
            f"a lower bound or an equality on {self._text} makes the model non-convex; a loss "
            "can only be bounded from above"
        )

    __ge__ = __eq__ = _bounded_below

    def __repr__(self) -> str:
        return f"Loss({self._text})"


_ZERO = as_expression(0.0, "0")


def _as_scalar(value: Any, name: str) -> Expression:
    e = as_expression(value, name)
    if e.size != 1:
        raise InputError(
            f"{name} has shape {e.shape}; make it one number, with .sum() or a loss such as l1"
        )
    return e.reshape(())._called(e._text) if e.ndim else e


def as_loss(value: Any, name: str) -> Loss:
    """A loss, or one affine number as a loss."""
    if isinstance(value, Loss):
        return value
    linear = _as_scalar(value, name)
    return Loss(Deferred((), _collected), linear, linear._text)


def _loss(text: str, *atoms: Sides | Largest) -> Loss:
    return Loss(Deferred(tuple((1.0, atom) for atom in atoms), _collected), _ZERO, text)


def _each(value: Any, name: str, e: Expression) -> np.ndarray:
    """One number for all the entries of e, or a vector with one for each."""
    if isinstance(value, Formula):
        raise InputError(f"{name} is {value._text}, so the loss is not convex; pass numbers")
    array = as_floats(value, name)
    try:
        return np.broadcast_to(array, e.shape).reshape(-1) if array.ndim else array
    except ValueError:
        raise InputError(
            f"{name} has shape {array.shape}, but {e._text} has shape {e.shape}; match them"
        ) from None


def l1(e: Any, weights: Any = None) -> Loss:
    """The sum of w |e| over the entries of an expression.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> m = Variable()
    >>> Model(l1(m - [1, 5, 2], [0.5, 0.5, 0.1])).solve()[m]
    2.0
    """
    e = as_expression(e, "e")
    w = np.ones(1) if weights is None else as_weights(_each(weights, "weights", e), e.size)
    return _loss(f"l1({e._text})", Sides(e._affine, w, w))


def pinball(e: Any, tau: float = 0.5) -> Loss:
    """The sum of max(tau e, (tau - 1) e). With e = y - fit, it gives the quantile tau.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> q = Variable()
    >>> Model(pinball([3, 1, 4, 15, 9] - q, 0.7)).solve()[q]
    9.0
    """
    e, tau = as_expression(e, "e"), as_tau(tau)
    sides = Sides(e._affine, np.array([tau]), np.array([1 - tau]))
    return _loss(f"pinball({e._text}, {tau:g})", sides)


def asymmetric(e: Any, up: Any, down: Any) -> Loss:
    """The sum of up e over the positive entries of e, and of -down e over the negative ones.

    Each slope is a number, or an array with one for each entry, and up + down >= 0. An infinite
    slope forbids that side, even if the loss is given the weight 0.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> top = Variable()
    >>> Model(asymmetric([3, 1, 4] - top, float("inf"), 1)).solve()[top]
    4.0
    """
    e = as_expression(e, "e")
    up, down = (as_slopes(_each(v, n, e), n, e.size) for v, n in ((up, "up"), (down, "down")))
    concave = up < -down
    if concave.any():
        raise InputError(
            f"up + down is negative at row {concave.argmax()}, so the loss is not convex; "
            "raise one of that row's slopes"
        )
    return _loss(f"asymmetric({e._text})", Sides(e._affine, up, down))


def deadzone(e: Any, width: Any) -> Loss:
    """The sum of max(|e| - width, 0): errors up to the width, on either side, cost nothing.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> Model(deadzone([0, 10] - Variable(), 2)).solve().objective
    6.0
    """
    e = as_expression(e, "e")
    width = as_weights(_each(width, "width", e), e.size, "width")
    margin = as_expression(width, "width")
    flat, one, zero = e.ravel(), np.ones(1), np.zeros(1)
    above, below = (flat - margin)._affine, (flat + margin)._affine
    return _loss(f"deadzone({e._text})", Sides(above, one, zero), Sides(below, zero, one))


def linf(e: Any) -> Loss:
    """The largest |e| over the entries of an expression.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> middle = Variable()
    >>> Model(linf([0, 1, 10] - middle)).solve()[middle]
    5.0
    """
    e = as_expression(e, "e")
    return _loss(f"linf({e._text})", Largest(e._affine))
