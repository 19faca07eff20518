"""Variables, which a solve finds, and parameters, which it is given."""

from __future__ import annotations

import math
import numbers
import sys
from typing import Any

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_count, as_floats, frozen, require_finite
from lad_lp.core.labels import by_label
from lad_lp.modelling import axes as labelling
from lad_lp.modelling.affine import FIRST, NOTHING, ONE, Affine, Entries
from lad_lp.modelling.axes import Axes, Axis
from lad_lp.modelling.columns import Unknowns, reserve
from lad_lp.modelling.expressions import Expression, Shape, formula, holds_formulas
from lad_lp.modelling.formulas import Constraint
from lad_lp.modelling.pieces import Given


class Variable(Expression):
    """An array of unknowns, which are free unless they are bounded.

    Variables and constants combine by `+`, `-`, `*`, `/`, `@`, indexing, `sum` and `diff`, with
    NumPy's shapes and broadcasting. `<=`, `>=` and `==` make constraints.

    Parameters
    ----------
    shape : int, labels, or a tuple of them
        The default is one number. Labels are a pandas Index, or a list of names. Labelled data are
        then put in the variable's order, and its value is a Series or a DataFrame.
    name : str, optional
        For messages, printing and exports.
    lower, upper : float, array_like or Parameter, optional
        Bounds that hold in every model that has the variable.

    Examples
    --------
    >>> b = Variable(3, name="b")
    >>> 2 * b[1:] - 1
    Expression(2 * b[1:] - 1, shape=(2,))
    >>> b.sum() == 1
    sum(b) == 1
    """

    def __init__(
        self, shape: int | Shape = (), name: str = "x", *, lower: Any = None, upper: Any = None
    ) -> None:
        shape, axes = _as_shape(shape, name)
        unknowns = Unknowns(reserve(math.prod(shape)), shape, name)
        if axes or lower is not None or upper is not None:
            itself = formula(Affine.of(unknowns), shape, name, 0, axes)
            given = ((lower, ">=", -np.inf), (upper, "<=", np.inf))
            bounds = tuple(_bound(itself, *each) for each in given if each[0] is not None)
            labels = tuple(axis and tuple(map(str, axis.labels)) for axis in axes or ())
            unknowns = unknowns._replace(bounds=bounds, sign=_sign(bounds), labels=labels)
        super().__init__(Affine.of(unknowns), shape, name, 0, axes)

    @property
    def name(self) -> str:
        return self._text

    @property
    def bounds(self) -> tuple[Constraint, ...]:
        """The constraints that `lower` and `upper` made, in that order, for `result.dual`."""
        return next(iter(self._affine.variables)).bounds

    def __getitem__(self, key: Any) -> Expression:
        if type(key) is not int or self._axes or self.ndim != 1 or not 0 <= key < self._shape[0]:
            return super().__getitem__(key)
        own = self._affine  # One entry, as a loop asks for it, at less cost.
        entries = Entries(FIRST, own.entries.serials[key : key + 1], ONE)
        return formula(Affine(1, None, entries, (), own.variables), (), f"{self._text}[{key}]")

    def __repr__(self) -> str:
        return f"Variable({self._shape}, name={self.name!r})"


def _as_shape(shape: Any, name: Any) -> tuple[Shape, Axes]:
    if not isinstance(name, str):
        raise InputError(f"name is {name!r}; pass text, and a shape as one tuple")
    several = isinstance(shape, tuple | list) and not any(isinstance(item, str) for item in shape)
    lengths, axes = [], []
    for item in shape if several else [shape]:
        axis = _as_axis(item, name)
        lengths.append(len(axis.labels) if axis else as_count(item, "a length in shape"))
        axes.append(axis)
    return tuple(lengths), labelling.packed(axes)


def _as_axis(item: Any, name: str) -> Axis | None:
    if isinstance(item, numbers.Number | str) or not hasattr(item, "__len__"):
        return None
    index = "pandas" in sys.modules and isinstance(item, sys.modules["pandas"].Index)
    if not (index or all(isinstance(label, str) for label in item)):
        return None
    import pandas as pd

    labels = item if index else pd.Index(list(item))
    for twice in labels[labels.duplicated()][:1]:
        raise InputError(f"the labels of {name} have {twice!r} twice; make them distinct")
    return Axis(labels, rules=True, shown=True)


def _bound(variable: Expression, limit: Any, sense: str, absent: float) -> Constraint:
    if isinstance(limit, list | tuple):
        limit = [absent if item is None else item for item in limit]
    bound = variable._compared(limit, sense)
    body = bound._body
    if body.shape != variable.shape or body._bend or len(body._affine.variables) > 1:
        raise InputError(
            f"the bound {bound} does not suit {variable._text}; pass numbers or parameters that "
            f"broadcast to the shape {variable.shape}"
        )
    # The variable is yet to be made, with this bound in it.
    value = body._affine._replace(variables=NOTHING)
    body = formula(value, body.shape, body._text, 0, body._axes)
    return Constraint(bound._text, body, sense, bound._absent)


def _sign(bounds: tuple[Constraint, ...]) -> int:
    for bound in bounds:
        body = bound._body._affine  # lower - x, or x - upper
        if not (body.symbols or bound._absent.any() or (body.offset < 0).any()):
            return 1 if bound._sense == ">=" else -1
    return 0


class Parameter(Expression):
    """Numbers that may change between solves: a weight, a level, or an added constant.

    A model keeps its matrix when they do, and starts from its last basis. A parameter may also
    multiply a variable inside a loss or a constraint, but the model is then lowered again.

    Parameters
    ----------
    shape : int, labels, or a tuple of them, optional
        By default that of `value`, or else one number.
    name : str, optional
    value : array_like, optional
        It is copied, and must be set before a solve.

    Examples
    --------
    >>> from lad_lp import Model, l1
    >>> m, penalty = Variable(), Parameter(value=0.5)
    >>> model = Model(l1(m - [1, 2, 6]) + penalty * abs(m))
    >>> model.solve()[m]
    2.0
    >>> penalty.value = 2
    >>> model.solve()[m]
    1.0
    """

    def __init__(self, shape: Any = None, name: str = "p", *, value: Any = None) -> None:
        if shape is None and value is not None:
            labels = tuple(axis.labels for axis in labelling.axes_of(value) or () if axis)
            shape = labels or as_floats(value, f"the value of {name}").shape
        shape, axes = _as_shape(() if shape is None else shape, name)
        self._given = Given(math.prod(shape), name)
        super().__init__(Affine.of(self._given), shape, name, 0, axes)
        self.value = value

    @property
    def name(self) -> str:
        return self._text

    @property
    def value(self) -> Any:
        """A number or a read-only array, or None until it is set. Assign to change it."""
        value = self._given.value
        if value is None:
            return None
        return (
            labelling.labelled(value.reshape(self._shape), self._axes)
            if self.ndim
            else value.item()
        )

    @value.setter
    def value(self, value: Any) -> None:
        name = f"the value of {self.name}"
        self._given.value = None if value is None else values_for(self, value, name)

    def __repr__(self) -> str:
        return f"Parameter({self._shape}, name={self.name!r})"


def values_for(e: Expression, value: Any, name: str) -> np.ndarray:
    """A flat copy of one number, or of one for each entry of e, in the order of its labels."""
    if holds_formulas(value):
        raise InputError(f"{name} is a formula; pass numbers")
    for d, axis in enumerate(e._axes or (), -e.ndim):
        value = by_label(value, axis and axis.labels, name, e._text, d)
    value = require_finite(as_floats(value, name), name)
    if value.ndim and value.shape != e.shape:
        raise InputError(f"{name} has shape {value.shape}; give it the shape {e.shape}")
    return frozen(np.full(e.shape, value).reshape(-1))
