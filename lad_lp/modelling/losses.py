"""Convex and concave functions of formulas, and the rules by which they nest."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_floats, as_number, as_slopes, as_tau, as_weights, frozen
from lad_lp.modelling import axes as labelling
from lad_lp.modelling.affine import ONE, Affine, weighted_sum
from lad_lp.modelling.axes import Axes
from lad_lp.modelling.constants import complete, without_gaps
from lad_lp.modelling.deferred import Deferred
from lad_lp.modelling.expressions import (
    CURVATURES,
    Axis,
    Expression,
    Loss,
    Shape,
    as_expression,
    flags_beside,
    formula,
    holds_formulas,
    joined,
    side_by_side,
    without_infinity,
)
from lad_lp.modelling.pieces import (
    Computed,
    Greatest,
    Kinked,
    Numbers,
    Threshold,
    Total,
    Weighted,
    never_negative,
)
from lad_lp.modelling.products import computed

_ZERO = np.zeros(1)


def _numbers(value: Any, name: str, e: Expression, check: Callable[[np.ndarray], Any]) -> Numbers:
    """One number for all the entries of e, or one for each, as `check` returns them."""
    if holds_formulas(value):
        given = as_expression(value, name)
        if given._affine.variables:
            raise InputError(
                f"{name} is {given._text}, so the loss is not convex; pass numbers or a Parameter"
            )
        numbers = given._affine if given.size == 1 else _fitted(given, name, e)._affine
        return computed(name, check, complete(numbers, name))
    array = as_floats(value, name).copy()
    if array.ndim:
        given = formula(Affine(array.size, array.ravel()), array.shape, name)
        given._axes = labelling.axes_of(value)
        array = _fitted(given, name, e)._affine.offset
    return check(array.reshape(-1))


def _fitted(given: Expression, name: str, e: Expression) -> Expression:
    """`given` in the order and the shape of e."""
    blank = formula(Affine(e.size), e.shape, e._text, 0, e._axes)
    pairs = zip(given.shape[::-1], e.shape[::-1], strict=False)
    if given.ndim <= e.ndim and (given._axes or all(m in (1, n) for m, n in pairs)):
        if given._axes:  # Even a labelled parameter must not move e.
            given = formula(given._sum, given.shape, name, 0, labelling.obedient(given._axes))
        fitted = side_by_side(blank, "with", given)[1]
        if fitted.shape == e.shape:
            return fitted
    raise InputError(
        f"{name} has shape {given.shape}, but {e._text} has shape {e.shape}; match them"
    )


def _weights(name: str, values: np.ndarray) -> np.ndarray:
    return as_weights(values, len(values), name)


def _slopes(name: str, values: np.ndarray) -> np.ndarray:
    return as_slopes(values, name, len(values))


def _not_nested(text: str, e: Expression, rule: str) -> InputError:
    return InputError(
        f"{text} makes the model non-convex, since {e._text} is {CURVATURES[e._bend]}: {rule}"
    )


def _loss(value: Affine, shape: Shape, text: str, bend: int, axes: Axes = None) -> Expression:
    """A piece as a formula. With no variable in it, it is a constant, and curves neither way."""
    if value.variables or any(getattr(symbol, "walled", False) for symbol in value.symbols):
        return Loss(value, shape, text, bend, axes)
    value, missing = without_gaps(value)
    constant = Computed(value.size, text, np.asarray, value)
    constant.nonnegative = never_negative(value)
    terms = [(1.0, part) for part in (Affine.of(constant), missing) if part is not None]
    return Loss(weighted_sum(terms), shape, text, 0, axes)


def _sloped(
    text: str, e: Expression, up: Numbers, down: Numbers, axis: Axis, plain: bool = True
) -> Expression:
    """up e or -down e for each entry, summed along the axis. `plain` slopes are finite and >= 0."""
    inner, signed, walled = e._affine, not plain, False
    if not plain:
        arrays = [slopes for slopes in (up, down) if isinstance(slopes, np.ndarray)]
        signed = len(arrays) < 2 or any((slopes < 0).any() for slopes in arrays)
        walled = any(np.isinf(slopes).any() for slopes in arrays)
    if e._bend:
        # A convex e needs a function that never falls, at least where e can be.
        if e._bend < 0:
            inner, up, down = weighted_sum([(-1.0, inner)]), down, up
        if not (isinstance(down, np.ndarray) and (down <= 0).all()):
            rises = not signed or (isinstance(up, np.ndarray) and (up >= 0).all())
            if not (rises and never_negative(inner)):
                rule = "a loss takes a curved piece only if it moves one way with that piece"
                raise _not_nested(text, e, rule)
            down = _ZERO
    if axis is None:
        if inner.symbols:
            known = isinstance(up, np.ndarray) and isinstance(down, np.ndarray)
            inner = complete(inner, text, known and (up == 0) & (down == 0))
        total = Total(text, inner, up, down, signed, walled)
        if inner.variables:
            return Loss(Deferred(total), (), text, 1)
        return _loss(total.entries, (), text, 1)
    inner, missing = without_gaps(inner)
    value = Kinked(text, inner, up, down, signed, walled).entries
    if missing is not None:
        if isinstance(up, np.ndarray) and isinstance(down, np.ndarray):
            missing = missing.scaled(1.0 * ((up != 0) | (down != 0)))
        value = weighted_sum([(1.0, value), (1.0, missing)])
    each = _loss(value, e.shape, text, 1, e._axes)
    return each if axis == () else each.sum(axis)._called(text)


def absolute(e: Any) -> Expression:
    """|e|, entry by entry."""
    e = as_expression(e, "e")
    return _sloped(f"abs({e._text})", e, ONE, ONE, ())


def pos(e: Any) -> Expression:
    """max(e, 0), entry by entry.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> stock = Variable()
    >>> Model(stock + 0.4 * pos([3, 1, 4, 9] - stock).sum()).solve()[stock]
    3.0
    """
    e = as_expression(e, "e")
    if e._bend < 0:
        raise _not_nested(f"pos({e._text})", e, "a maximum takes only convex and affine pieces")
    return _sloped(f"pos({e._text})", e, ONE, _ZERO, ())


def l1(e: Any, weights: Any = None, *, axis: Axis = None) -> Expression:
    """The sum of w |e| over the entries of an expression, or along an axis.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> m = Variable()
    >>> Model(l1(m - [1, 5, 2], [0.5, 0.5, 0.1])).solve()[m]
    2.0
    """
    e = as_expression(e, "e")
    w = ONE if weights is None else _numbers(weights, "weights", e, partial(_weights, "weights"))
    return _sloped(f"l1({e._text})", e, w, w, axis)


def _level(complement: bool, values: np.ndarray) -> np.ndarray:
    for tau in values[~((values > 0) & (values < 1))][:1]:
        as_tau(tau)
    return 1 - values if complement else values


@lru_cache(maxsize=64)
def _slopes_of(tau: float) -> tuple[np.ndarray, np.ndarray]:
    """The terms of a loop share them, and so their rows need no slope of their own."""
    return frozen(np.array([as_tau(tau)])), frozen(np.array([1 - tau]))


def pinball(e: Any, tau: float = 0.5, *, axis: Axis = None) -> Expression:
    """The sum of max(tau e, (tau - 1) e). With e = y - fit, it gives the quantile tau.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> q = Variable()
    >>> Model(pinball([3, 1, 4, 15, 9] - q, 0.7)).solve()[q]
    9.0
    """
    e = as_expression(e, "e")
    if isinstance(tau, float):
        return _sloped(f"pinball({e._text}, {tau:g})", e, *_slopes_of(tau), axis)
    rise, fall = (_numbers(tau, "tau", e, partial(_level, side)) for side in (False, True))
    return _sloped(f"pinball({e._text}, {as_expression(tau, 'tau')._text})", e, rise, fall, axis)


def _convex(up: np.ndarray, down: np.ndarray, *, side: int = 0) -> np.ndarray:
    concave = up < -down
    if concave.any():
        raise InputError(
            f"up + down is negative at row {concave.argmax()}, so the loss is not convex; "
            "raise one of that row's slopes"
        )
    return (up, down)[side]


def asymmetric(e: Any, up: Any, down: Any, *, axis: Axis = None) -> Expression:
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
    pair = [
        _numbers(v, name, e, partial(_slopes, name)) for v, name in ((up, "up"), (down, "down"))
    ]
    if isinstance(pair[0], np.ndarray) and isinstance(pair[1], np.ndarray):
        _convex(pair[0], pair[1])
    else:
        side = int(isinstance(pair[0], np.ndarray))
        both = [Affine(len(s), s) if isinstance(s, np.ndarray) else Affine.of(s) for s in pair]
        pair[side] = checked = computed("slopes", partial(_convex, side=side), *both)
        checked.size = both[side].size
    return _sloped(f"asymmetric({e._text})", e, pair[0], pair[1], axis, plain=False)


def deadzone(e: Any, width: Any, *, axis: Axis = None) -> Expression:
    """The sum of max(|e| - width, 0): errors up to the width, on either side, cost nothing.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> Model(deadzone([0, 10] - Variable(), 2)).solve().objective
    6.0
    """
    e = as_expression(e, "e")
    text, w = f"deadzone({e._text})", _numbers(width, "width", e, partial(_weights, "width"))
    value = Affine(len(w), w) if isinstance(w, np.ndarray) else Affine.of(w)
    margin = formula(value, e.shape if value.size == e.size else (), "width")
    if e._bend:
        return _sloped(text, _sloped(text, e, ONE, ONE, ()) - margin, ONE, _ZERO, axis)
    above, below = _sloped(text, e - margin, ONE, _ZERO, axis), e + margin
    return (above + _sloped(text, below, _ZERO, ONE, axis))._called(text)


def _greatest(
    text: str, sign: int, parts: list[Expression], axis: Axis = (), keepdims: bool = False
) -> Expression:
    """sign times the greatest of sign * these, which have one shape, and then along the axis."""
    for e in parts:
        if e._bend == -sign:
            kind = "maximum" if sign > 0 else "minimum"
            raise _not_nested(text, e, f"a {kind} takes only {CURVATURES[sign]} and affine pieces")
    e = parts[0]
    groups, shape, axes = e._groups(axis, keepdims)
    size = math.prod(shape)
    if size and not e.size:
        raise InputError(f"{text} is the greatest or least of no entries; give it at least one")
    cleared = [without_gaps(weighted_sum([(sign, part._affine)])) for part in parts]
    piece = Greatest(
        text, [inner for inner, _ in cleared], None if size == e.size else groups, size
    )
    missing = [(1.0, marks.summed(groups, size)) for _, marks in cleared if marks is not None]
    return _loss(weighted_sum([(sign, piece.entries), *missing]), shape, text, sign, axes)


def _entrywise(name: str, sign: int, given: tuple[Any, ...]) -> Expression:
    if len(given) < 2:
        raise InputError(f"{name} compares two or more arrays; for one's entries use {name[:3]}")
    read = [without_infinity(value, f"an argument of {name}", -sign * np.inf) for value in given]
    text = f"{name}({', '.join(e._text for e, _ in read)})"
    frame = read[0][0]
    for e, _ in read[1:]:
        frame, _, axes = side_by_side(frame, "with", e)
        frame = formula(
            Affine(frame.size, variables=frame._affine.variables), frame.shape, frame._text, 0, axes
        )
    parts = [side_by_side(frame, "with", e, quiet=True)[1] for e, _ in read]
    whole = [part for part, (_, flags) in zip(parts, read, strict=True) if flags is None]
    if not whole:
        raise InputError(f"every argument of {text} has infinite entries; give it a finite one")
    for i, (_, flags) in enumerate(read):
        if flags is not None:  # An entry that can never be chosen repeats another argument's.
            both = joined(np.concatenate, [parts[i].ravel(), whole[0].ravel()])
            parts[i] = both[np.arange(frame.size) + frame.size * flags_beside(frame, flags).ravel()]
    parts = [formula(e._sum, frame.shape, e._text, e._bend, frame._axes) for e in parts]
    return _greatest(text, sign, parts)


def maximum(*formulas: Any) -> Expression:
    """The greatest of two or more convex or affine arrays, entry by entry.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> x = Variable()
    >>> Model(maximum(x, 3 - 2 * x)).solve()[x]
    1.0
    """
    return _entrywise("maximum", 1, formulas)


def minimum(*formulas: Any) -> Expression:
    """The least of two or more concave or affine arrays, entry by entry.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> x = Variable()
    >>> Model(minimum(x, 3 - 2 * x), maximize=True).solve()[x]
    1.0
    """
    return _entrywise("minimum", -1, formulas)


def max(e: Any, axis: Axis = None, *, keepdims: bool = False) -> Expression:
    """The greatest entry of a convex or affine array, or the greatest along an axis.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> load = Variable(2)
    >>> Model(max([1, 3] * load), load.sum() == 4).solve()[load]
    array([3., 1.])
    """
    e = as_expression(e, "e")
    return _greatest(f"max({e._text})", 1, [e], axis, keepdims)


def min(e: Any, axis: Axis = None, *, keepdims: bool = False) -> Expression:
    """The least entry of a concave or affine array, or the least along an axis.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> share = Variable(2)
    >>> Model(min([1, 3] * share), share.sum() == 4, maximize=True).solve().objective
    3.0
    """
    e = as_expression(e, "e")
    return _greatest(f"min({e._text})", -1, [e], axis, keepdims)


def linf(e: Any, *, axis: Axis = None) -> Expression:
    """The largest |e| over the entries of an expression, or along an axis.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> middle = Variable()
    >>> Model(linf([0, 1, 10] - middle)).solve()[middle]
    5.0
    """
    e = as_expression(e, "e")
    text = f"linf({e._text})"
    if not e.size:
        return _sloped(text, e, ONE, ONE, axis)
    found = _greatest(text, 1, [_sloped(text, e, ONE, ONE, ())], axis)
    if axis is None:
        complete(found._affine, text)
    return found


def _tail(text: str, e: Expression, shares: Numbers) -> Expression:
    """The least z + sum(shares * pos(e - z)) (Rockafellar and Uryasev, 2000)."""
    if e._bend < 0:
        raise _not_nested(text, e, "the largest entries are taken only of a convex or affine piece")
    inner = complete(e._affine, text, isinstance(shares, np.ndarray) and shares == 0)
    z = Threshold(text, inner, shares).entries
    excess = Total(text, weighted_sum([(1, inner), (-1, z.repeated(e.size))]), shares, _ZERO, False)
    total = weighted_sum([(1.0, z), (1.0, excess.entries)])
    return _loss(Weighted(text, total, ONE, never_negative(inner)).entries, (), text, 1)


def _count(size: int, values: np.ndarray) -> np.ndarray:
    if not 0 < values.item() <= size:
        raise InputError(f"k is {values.item():g}; pass a number above 0, and at most {size}")
    return values


def _single(value: Any, name: str, check: Callable[[np.ndarray], np.ndarray]) -> Numbers:
    value = value if holds_formulas(value) else as_number(value, name)
    return _numbers(value, name, as_expression(0.0, name)._called("one number"), check)


def sum_largest(e: Any, k: Any) -> Expression:
    """The sum of the k largest entries of a convex or affine array. k may be a fraction.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> m = Variable()
    >>> Model(sum_largest(abs([0, 1, 2, 10] - m), 2)).solve().objective
    10.0
    """
    e = as_expression(e, "e")
    count = _single(k, "k", partial(_count, e.size))
    text = f"sum_largest({e._text}, {as_expression(k, 'k')._text})"
    if not isinstance(count, np.ndarray):
        shares = computed("1 / k", np.reciprocal, Affine.of(count))
        return (k * _tail(text, e, shares))._called(text)
    if count.item() == e.size and e._bend >= 0:
        return _loss(complete(e.sum()._affine, text), (), text, 1)
    return _tail(text, e, 1 / count)._times(count.item(), text)


def _confidence(values: np.ndarray) -> np.ndarray:
    if not 0 <= values.item() < 1:
        raise InputError(
            f"level is {values.item():g}; pass a level from 0 to below 1, such as 0.95"
        )
    return values


def _shares(size: int, level: np.ndarray, weights: np.ndarray) -> np.ndarray:
    total = weights.sum() if len(weights) == size else size * weights.item()
    if not total:
        raise InputError("cvar has no entry of positive weight; give it at least one")
    return weights / (total * (1 - level))


def cvar(e: Any, level: Any, weights: Any = None) -> Expression:
    """The conditional value at risk: the mean of the largest share 1 - level of the entries.

    Parameters
    ----------
    e : convex or affine array
        A loss in each scenario.
    level : float or Parameter
        From 0, which gives the mean, to below 1.
    weights : array_like, optional
        The scenarios' probabilities, or numbers in proportion to them.

    Examples
    --------
    >>> from lad_lp import Model, Variable
    >>> x = Variable()
    >>> Model(cvar([1, 2, 5, 9] * x, 0.5), x >= 1).solve().objective
    7.0
    """
    e = as_expression(e, "e")
    w = ONE if weights is None else _numbers(weights, "weights", e, partial(_weights, "weights"))
    beta = _single(level, "level", _confidence)
    text = f"cvar({e._text}, {as_expression(level, 'level')._text})"
    if not (isinstance(w, np.ndarray) and isinstance(beta, np.ndarray)):
        both = [Affine(len(v), v) if isinstance(v, np.ndarray) else Affine.of(v) for v in (beta, w)]
        return _tail(text, e, computed("shares", partial(_shares, e.size), *both))
    shares = _shares(e.size, beta, w)
    if beta.item() == 0 and e._bend >= 0:  # Rounding must not tilt the line along which z is free.
        mean = e._affine.mapped(np.full(e.size, shares)[None])
        return _loss(complete(mean, text), (), text, 1)
    return _tail(text, e, shares)


# The atoms of a loss, as pickles made by release 1.0.0 name them.


class Sides(NamedTuple):
    e: Affine
    up: np.ndarray
    down: np.ndarray

    def entries(self) -> Affine:
        return Total("loss", *self, True, bool(np.isinf(self.up + self.down).any())).entries


class Largest(NamedTuple):
    e: Affine

    def entries(self) -> Affine:
        return linf(formula(self.e, (self.e.size,), "e"))._affine


_collected = tuple
