"""Expressions with NumPy's habits: affine ones, and the convex and concave ones called losses."""

from __future__ import annotations

import inspect
import math
import sys
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lad_lp.core.errors import InputError, warn
from lad_lp.core.inputs import as_floats, frozen
from lad_lp.modelling import axes as labelling
from lad_lp.modelling.affine import Affine, end_to_end, weighted_sum
from lad_lp.modelling.axes import Axes
from lad_lp.modelling.coercion import is_taken_whole
from lad_lp.modelling.constants import complete, copied, gaps, places_of, unmasked
from lad_lp.modelling.deferred import Deferred
from lad_lp.modelling.formulas import Constraint, Formula, grouped, shortened, shown, shown_key

Shape = tuple[int, ...]
Axis = int | tuple[int, ...] | None
CURVATURES = ("affine", "convex", "concave")  # By the bend: 0, 1 or -1.
_NONE_IDLE = frozen(np.zeros((), bool))

# What each of NumPy's functions and ufuncs does with formulas. array_functions.py fills it.
NUMPY: dict[Any, Callable[..., Any]] = {}


class Expression(Formula):
    """An array whose entries are affine in the variables. Arithmetic on a `Variable` makes one."""

    __hash__ = Formula.__hash__
    _bend = 0
    _axes: Axes = None

    def __init__(
        self,
        value: Affine | Deferred,
        shape: Shape,
        text: str,
        bend: int = 0,
        axes: Axes = None,
    ) -> None:
        self._sum = value if isinstance(value, Deferred) else Deferred(value)
        self._shape, self._text, self._bend, self._axes = shape, shortened(text), bend, axes

    @property
    def shape(self) -> Shape:
        return self._shape

    @property
    def ndim(self) -> int:
        return len(self._shape)

    @property
    def size(self) -> int:
        return math.prod(self._shape)

    @property
    def _affine(self) -> Affine:
        return self._sum.get()

    @cached_property
    def _index(self) -> np.ndarray:
        """Each entry's row. NumPy rearranges this in the expression's place."""
        return np.arange(self.size).reshape(self._shape)

    def _rearranged(self, move: Callable[[np.ndarray], Any], text: str) -> Expression:
        try:
            index = np.asarray(move(self._index))
        except (IndexError, KeyError, ValueError, TypeError) as error:
            raise InputError(f"{text} does not suit the shape {self._shape}: {error}") from None
        if not index.ndim:
            return formula(self._affine.row(int(index)), (), text, self._bend)
        same = index.size == self.size and (index.ravel() == self._index.ravel()).all()
        value = self._sum if same else self._affine.take(index.ravel())
        axes = labelling.followed(self._axes, self._shape, index)
        return formula(value, index.shape, text, self._bend, axes)

    def _called(self, text: str) -> Expression:
        return formula(self._sum, self._shape, text, self._bend, self._axes)

    def _spread(self, shape: Shape) -> Expression:
        if shape == self._shape:
            return self
        if self.size == 1 < math.prod(shape):
            return formula(self._affine.repeated(math.prod(shape)), shape, self._text, self._bend)
        return self._rearranged(lambda index: np.broadcast_to(index, shape), self._text)

    def __getitem__(self, key: Any) -> Expression:
        if self._axes is None:
            return self._at(key)
        text = f"{grouped(self._text)}[{shown_key(key)}]"
        return self._rearranged(lambda i: i[labelling.positions(key, self._axes, self._text)], text)

    def _at(self, places: Any) -> Expression:
        text = f"{grouped(self._text)}[{shown_key(places)}]"
        return self._rearranged(lambda index: index[places], text)

    def __len__(self) -> int:
        return len(self._index)

    def __iter__(self) -> Iterator[Expression]:
        return (self._at(i) if self._axes else self[i] for i in range(len(self)))

    def reshape(self, *shape: Any, order: Any = "C") -> Expression:
        """The same entries in another shape, read and placed in C or Fortran order."""
        return self._rearranged(lambda i: i.reshape(*shape, order=order), f"reshape({self._text})")

    def ravel(self, order: Any = "C") -> Expression:
        """The entries as a vector."""
        return self.reshape(-1, order=order)

    flatten = ravel

    @property
    def T(self) -> Expression:
        """The transpose."""
        return self.transpose()

    def transpose(self, *axes: Any) -> Expression:
        """The same entries with the axes reversed, or in this order."""
        return self._rearranged(lambda index: index.transpose(*axes), f"{grouped(self._text)}.T")

    def squeeze(self, axis: Axis = None) -> Expression:
        """The same entries without axes of length 1."""
        return self._rearranged(lambda index: index.squeeze(axis), f"squeeze({self._text})")

    def _groups(self, axis: Axis, keepdims: bool) -> tuple[np.ndarray, Shape, Axes]:
        """For a reduction: each entry's place in the result, and the result's shape and axes."""
        if isinstance(axis, Formula):
            raise InputError(f"axis is {axis._text}; to compare two arrays, use maximum or minimum")
        try:
            gone = range(self.ndim) if axis is None else _normalised(axis, self.ndim)
        except (ValueError, TypeError) as error:
            raise InputError(f"axis does not suit {self!r}: {error}") from None
        kept = tuple(1 if d in gone else length for d, length in enumerate(self._shape))
        groups = np.broadcast_to(np.arange(math.prod(kept)).reshape(kept), self._shape).ravel()
        left = [d for d in range(self.ndim) if keepdims or d not in gone]
        axes = labelling.padded(self._axes, self.ndim)
        labels = labelling.packed([None if d in gone else axes[d] for d in left])
        return groups, tuple(kept[d] for d in left), labels

    def sum(self, axis: Axis = None, *, keepdims: bool = False, **options: Any) -> Expression:
        """The sum of all entries, or along an axis. Other options are those of `np.sum`."""
        if options:
            return NUMPY[np.sum](self, axis, keepdims=keepdims, **options)
        groups, shape, axes = self._groups(axis, keepdims)
        total = self._affine.summed(groups, math.prod(shape))
        return formula(total, shape, f"sum({self._text})", self._bend, axes)

    def mean(self, axis: Axis = None, *, keepdims: bool = False, **options: Any) -> Expression:
        """The mean of all entries, or along an axis. Other options are those of `np.mean`."""
        if options:
            return NUMPY[np.mean](self, axis, keepdims=keepdims, **options)
        total = self.sum(axis, keepdims=keepdims)
        return total / (self.size // total.size) if total.size else total

    def max(self, axis: Axis = None, *, keepdims: bool = False) -> Expression:
        """The greatest entry, or the greatest along an axis."""
        return NUMPY[np.max](self, axis, keepdims=keepdims)

    def min(self, axis: Axis = None, *, keepdims: bool = False) -> Expression:
        """The least entry, or the least along an axis."""
        return NUMPY[np.min](self, axis, keepdims=keepdims)

    def cumsum(self, axis: int | None = None, **options: Any) -> Expression:
        """The running sums of all entries, or along an axis."""
        return NUMPY[np.cumsum](self, axis, **options)

    def dot(self, other: Any) -> Expression:
        """As `np.dot`."""
        return NUMPY[np.dot](self, other)

    def __abs__(self) -> Expression:
        return NUMPY[np.absolute](self)

    def _plus(self, other: Any, sign: str, reflected: bool = False) -> Expression:
        if not isinstance(other, Expression):
            if (
                isinstance(other, float)
                and (shifted := self._shifted(float(other), sign, reflected)) is not None
            ):
                return shifted
            if type(other) is int and other == 0 and sign == "+" and self._bend:
                return self  # As Python's sum begins.
            other = as_expression(other, f"the constant beside {self._text}")
        left, right = (other, self) if reflected else (self, other)
        weight, last = (1, right._text) if sign == "+" else (-1, grouped(right._text, "+-"))
        if left._bend * right._bend * weight < 0:
            raise InputError(
                f"in {left._text} {sign} {last}, {right._text} makes the model non-convex: "
                f"{left._text} is {CURVATURES[left._bend]} and {sign.strip('+')}{last} is "
                f"{CURVATURES[-left._bend]}, and only terms that curve the same way can be added"
            )
        text, bend, axes = f"{left._text} {sign} {last}", left._bend or weight * right._bend, None
        if left._shape != right._shape or left._axes or right._axes:
            left, right, axes = side_by_side(left, sign, right)
        return formula(left._sum.plus(right._sum, weight), left._shape, text, bend, axes)

    def _shifted(self, number: float, sign: str, reflected: bool) -> Expression | None:
        """A number added to one entry that has no constant, as in a loop. Otherwise None."""
        e = None if self._shape or not abs(number) < 1e300 else self._sum.ready()
        if e is None or e.constant is not None or e.dense:
            return None
        entries, bend, own = e.entries, self._bend, self._text
        if not reflected:
            text, number = f"{own} {sign} {number:g}", number if sign == "+" else -number
        elif sign == "+":
            text = f"{number:g} + {own}"
        else:
            text, entries, bend = f"{number:g} - {grouped(own, '+-')}", entries.negated(), -bend
        value = Affine(1, np.array([number]), entries, (), e.variables, e.symbols)
        return formula(value, (), text, bend)

    def __add__(self, other: Any) -> Expression:
        return self._plus(other, "+")

    def __radd__(self, other: Any) -> Expression:
        return self._plus(other, "+", True)

    def __sub__(self, other: Any) -> Expression:
        return self._plus(other, "-")

    def __rsub__(self, other: Any) -> Expression:
        return self._plus(other, "-", True)

    def _times(self, factor: float, text: str) -> Expression:
        bend = self._bend and self._bend * ((factor > 0) - (factor < 0))
        return formula(self._sum.times(factor), self._shape, text, bend, self._axes)

    def __neg__(self) -> Expression:
        return self._times(-1.0, f"-{grouped(self._text)}")

    def __pos__(self) -> Expression:
        return self

    def __mul__(self, other: Any) -> Expression:
        return NUMPY[np.multiply](other, self)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Expression:
        return NUMPY[np.divide](self, other)

    def __rtruediv__(self, other: Any) -> Expression:
        return NUMPY[np.divide](other, self)

    def __matmul__(self, other: Any) -> Expression:
        return NUMPY[np.matmul](self, other)

    def __rmatmul__(self, other: Any) -> Expression:
        return NUMPY[np.matmul](other, self)

    def _compared(self, other: Any, sense: str) -> Constraint:
        name = f"the bound on {self._text}"
        other, absent = without_infinity(other, name, {"<=": np.inf, ">=": -np.inf}.get(sense))
        if not self._affine.variables and other._affine.variables:  # A constant side is the right.
            return other._compared(self, {"<=": ">=", ">=": "<="}.get(sense, sense))
        text = f"{self._text} {sense} {other._text}"
        low, high = (other, self) if sense == ">=" else (self, other)
        for side, wrong in ((low, -1), (high, 1)):
            if side._bend == wrong or (side._bend and sense == "=="):
                kind, way = ("convex", "above") if side._bend > 0 else ("concave", "below")
                raise InputError(
                    f"in {text}, {side._text} makes the model non-convex: it is {kind}, and so "
                    f"can only be bounded from {way}"
                )
        body = low - high
        idle = _NONE_IDLE if absent is None else flags_beside(self, absent)
        value = complete(body._affine, text, idle.ravel())
        return Constraint(
            text, formula(value, body.shape, text, body._bend, body._axes), sense, idle
        )

    def __le__(self, other: Any) -> Constraint:
        return self._compared(other, "<=")

    def __ge__(self, other: Any) -> Constraint:
        return self._compared(other, ">=")

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return self._compared(other, "==")

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        """The entries as objects, or the whole as one."""
        whole = is_taken_whole(self._text, self._shape, sys._getframe(1))
        entries = np.empty(() if whole else self._shape, dtype=object)
        for index in np.ndindex(entries.shape):
            entries[index] = self if whole else self._at(index)
        return entries

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NUMPY[np.ufunc](self, ufunc, method, inputs, options)
        return NUMPY.get(ufunc, self._not_linear)(*inputs)

    def __array_function__(self, function: Any, _types: Any, arguments: Any, options: Any) -> Any:
        if function not in NUMPY:
            raise InputError(
                f"numpy's {function.__name__} does not take {self._text}; write a linear map as a "
                "matrix with @, and measure size with a loss such as l1, pinball or linf"
            )
        if not arguments:  # NumPy has many names for a first argument.
            options = dict(options)
            arguments = [options.pop(next(iter(inspect.signature(function).parameters)))]
        return NUMPY[function](*arguments, **options)

    def __repr__(self) -> str:
        return f"Expression({self._text}, shape={self._shape})"


class _Derived(Expression):
    """Not a base of Variable: Python would turn `e <= b` round, and so the sign of its dual."""


class Loss(Expression):
    """An array whose entries are all convex, or all concave, in the variables.

    It takes the operations of an `Expression` that keep it so. A convex one may be minimised or
    bounded from above, and a concave one maximised or bounded from below.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_terms" in state:  # Release 1.0.0 held weighted atoms beside one affine number.
            terms = [(weight, atom.entries()) for weight, atom in state["_terms"]._state]
            total = weighted_sum([(1.0, state["_linear"]._affine), *terms])
            state = vars(Loss(total, (), state["_text"], int(bool(terms))))
        self.__dict__.update(state)

    def __repr__(self) -> str:
        return f"Loss({self._text}, shape={self._shape})" if self._shape else f"Loss({self._text})"


def formula(
    value: Affine | Deferred, shape: Shape, text: str, bend: int = 0, axes: Axes = None
) -> Expression:
    """An expression, or a loss if it is curved."""
    return (Loss if bend else _Derived)(value, shape, text, bend, axes)


def _normalised(axis: Any, ndim: int) -> tuple[int, ...]:
    return np.lib.array_utils.normalize_axis_tuple(axis, ndim)


def holds_formulas(value: Any) -> bool:
    """Whether this is a formula, or a list, array or pandas object that has one at any depth."""
    if isinstance(value, list | tuple):
        return any(type(item) is not float and holds_formulas(item) for item in value)
    if isinstance(value, Formula):
        return True
    if labelling.axes_of(value):
        value = value.to_numpy()
    return (
        isinstance(value, np.ndarray)
        and value.dtype == object
        and any(isinstance(item, Formula) for item in value.flat)
    )


def as_expression(value: Any, name: str) -> Expression:
    """A formula, a list or array of them, or numbers, as one formula."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, float | int) and abs(value) < 1e300:
        return _Derived(Affine(1, np.array([float(value)])), (), f"{value:g}")
    axes = labelling.axes_of(value)
    if holds_formulas(value):
        if isinstance(value, list | tuple):
            return joined(np.stack, value)
        objects = np.asarray(unmasked(value))
        e = joined(np.stack, objects.ravel())
        if objects.ndim and e.ndim > 1:
            raise InputError(
                f"{name} is an array that holds whole vectors, as NumPy makes when it takes one "
                "for a number; join formulas with np.stack([u, v]), and multiply them with @"
            )
        return formula(e._sum, objects.shape + e.shape[1:], e._text, e._bend, axes)
    array, missing = copied(value, name)
    numbers = Affine(array.size, array.reshape(-1))
    if missing is not None:
        numbers = weighted_sum([(1.0, numbers), (1.0, gaps(name, missing, places_of(missing)))])
    return _Derived(numbers, array.shape, shown(array), 0, axes)


def without_infinity(value: Any, name: str, infinity: Any) -> tuple[Expression, Expression | None]:
    """A formula with 0 where the value is this infinity, and one that is 1 there, if anywhere."""
    finite = isinstance(value, float | int) and abs(value) < 1e300
    if infinity is not None and not (finite or holds_formulas(value)):
        array = as_floats(unmasked(value), name)
        if (found := array == infinity).any():
            e, flags = (as_expression(v, name) for v in (np.where(found, 0.0, array), found))
            e._axes = flags._axes = labelling.axes_of(value)
            return e._called(shown(array)), flags
    return as_expression(value, name), None


def flags_beside(e: Expression, flags: Expression) -> np.ndarray:
    """Which entries the flags mark, once they stand beside e."""
    blank = formula(Affine(e.size), e.shape, e._text, 0, e._axes)
    flags = side_by_side(blank, "and", flags, quiet=True)[1]
    return flags._affine.offset.reshape(flags.shape) != 0


def side_by_side(
    left: Expression, sign: str, right: Expression, quiet: bool = False
) -> tuple[Expression, Expression, Axes]:
    """Two formulas with their labels matched and their shapes broadcast, and their axes."""
    axes = None
    if left._axes or right._axes:
        left, right, axes = _matched(left, right, quiet)
    if left._shape == right._shape:
        return left, right, axes
    written = f"{left._text} {sign} {right._text} has the shapes {left.shape} and {right.shape}"
    try:
        shape = np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        raise InputError(f"{written}, which do not broadcast; match them") from None
    n = max(shape, default=0)
    slip = n > 1 and {left.shape, right.shape} == {(n, 1), (n,)} and left._sum is not right._sum
    if slip and not quiet:
        warn(
            f"{written}, which broadcast to a table of {n} by {n}. Flatten the column with "
            ".ravel(), or write the vector as v[None, :] if you mean every pair"
        )
    if axes:
        fitting = zip(axes, shape, strict=True)
        axes = labelling.packed([a if a and len(a.labels) == n else None for a, n in fitting])
    return left._spread(shape), right._spread(shape), axes


def _matched(
    left: Expression, right: Expression, quiet: bool
) -> tuple[Expression, Expression, Axes]:
    ndim, found = max(left.ndim, right.ndim), []
    pairs = zip(*(labelling.padded(e._axes, ndim) for e in (left, right)), strict=True)
    lagged = bool(left._affine.variables and right._affine.variables)
    for d, (first, second) in enumerate(pairs, -ndim):
        if (order := labelling.order(first, second, left._text, right._text)) is not None:
            right = reordered(right, order, d)
        elif (order := labelling.order(second, first, right._text, left._text)) is not None:
            left = reordered(left, order, d)
        if not quiet:
            first = labelling.paired(first, second, left._text, right._text, lagged)
        found.append(first)
    return left, right, labelling.packed(found)


def reordered(e: Expression, order: np.ndarray, axis: int) -> Expression:
    return e._rearranged(lambda index: index.take(order, axis), e._text)


def common_bend(parts: list[Expression], text: str) -> int:
    """The curvature of an array that has the entries of all these."""
    curved = {part._bend: part for part in parts if part._bend}
    if len(curved) > 1:
        raise InputError(
            f"{text} is non-convex and non-concave, since {curved[1]._text} is convex and "
            f"{curved[-1]._text} is concave; the entries of one array must curve the same way"
        )
    return next(iter(curved), 0)


def joined(
    join: Callable[..., np.ndarray], items: Any, *arguments: Any, **options: Any
) -> Expression:
    """What a NumPy function such as `concatenate` makes of these formulas."""
    parts = [as_expression(item, f"item {i} of a list") for i, item in enumerate(items)]
    text = shortened(f"[{', '.join(part._text for part in parts)}]")
    if join in (np.stack, np.vstack, np.column_stack) and all(part.ndim == 1 for part in parts):
        first = next((part for part in parts if part._axes), None)
        if first is not None:
            parts = [_matched(first, part, False)[1] for part in parts]
    whole = end_to_end([part._affine for part in parts])
    cuts = np.cumsum([part.size for part in parts])[:-1]

    def move(index: np.ndarray) -> np.ndarray:
        pieces = zip(np.split(index, cuts), parts, strict=True)
        return join([piece.reshape(part.shape) for piece, part in pieces], *arguments, **options)

    return formula(whole, (whole.size,), text, common_bend(parts, text))._rearranged(move, text)
