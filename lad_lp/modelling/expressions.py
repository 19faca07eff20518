"""Variables, and affine expressions with NumPy's habits."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_count, as_floats, as_matrix, is_sparse, require_finite
from lad_lp.modelling.affine import Affine, end_to_end, weighted_sum
from lad_lp.modelling.columns import Unknowns, reserve
from lad_lp.modelling.deferred import Deferred
from lad_lp.modelling.formulas import Constraint, Formula, grouped, shortened, shown, shown_key

Shape = tuple[int, ...]


class Expression(Formula):
    """An array whose entries are affine in the variables. Arithmetic on a `Variable` makes one."""

    __hash__ = Formula.__hash__

    def __init__(self, value: Affine | Deferred[Affine], shape: Shape, text: str) -> None:
        self._sum = value if isinstance(value, Deferred) else Deferred(value, weighted_sum)
        self._shape, self._text = shape, shortened(text)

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
        except (IndexError, ValueError, TypeError) as error:
            raise InputError(f"{text} does not suit the shape {self._shape}: {error}") from None
        same = index.size == self.size and (index.ravel() == self._index.ravel()).all()
        return _Derived(self._sum if same else self._affine.take(index.ravel()), index.shape, text)

    def _called(self, text: str) -> Expression:
        return _Derived(self._sum, self._shape, text)

    def _spread(self, shape: Shape) -> Expression:
        if shape == self._shape:
            return self
        if self.size == 1 < math.prod(shape):
            return _Derived(self._affine.repeated(math.prod(shape)), shape, self._text)
        return self._rearranged(lambda index: np.broadcast_to(index, shape), self._text)

    def __getitem__(self, key: Any) -> Expression:
        return self._rearranged(
            lambda index: index[key], f"{grouped(self._text)}[{shown_key(key)}]"
        )

    def __len__(self) -> int:
        return len(self._index)

    def __iter__(self) -> Iterator[Expression]:
        return (self[i] for i in range(len(self)))

    def reshape(self, *shape: Any) -> Expression:
        """The same entries in another shape, in C order."""
        return self._rearranged(lambda index: index.reshape(*shape), f"reshape({self._text})")

    def ravel(self) -> Expression:
        """The entries as a vector, in C order."""
        return self.reshape(-1)

    @property
    def T(self) -> Expression:
        """The transpose."""
        return self._rearranged(np.transpose, f"{grouped(self._text)}.T")

    def sum(
        self, axis: int | tuple[int, ...] | None = None, *, keepdims: bool = False
    ) -> Expression:
        """The sum of all entries, or along an axis."""
        try:
            kept = self._index.sum(axis, keepdims=True)
        except (ValueError, TypeError) as error:
            raise InputError(f"axis does not suit {self!r}: {error}") from None
        groups = np.broadcast_to(np.arange(kept.size).reshape(kept.shape), self._shape)
        shape = kept.shape if keepdims else kept.squeeze(axis).shape
        return _Derived(self._affine.summed(groups.ravel(), kept.size), shape, f"sum({self._text})")

    def mean(
        self, axis: int | tuple[int, ...] | None = None, *, keepdims: bool = False
    ) -> Expression:
        """The mean of all entries, or along an axis."""
        total = self.sum(axis, keepdims=keepdims)
        return total / (self.size // max(total.size, 1))

    def _plus(self, other: Any, sign: str, reflected: bool = False) -> Expression:
        if isinstance(other, Formula) and not isinstance(other, Expression):
            return NotImplemented
        other = as_expression(other, f"the constant beside {self._text}")
        left, right = (other, self) if reflected else (self, other)
        shape = _common_shape(left, sign, right)
        total = left._spread(shape)._sum.plus(right._spread(shape)._sum, float(f"{sign}1"))
        last = grouped(right._text, "+-") if sign == "-" else right._text
        return _Derived(total, shape, f"{left._text} {sign} {last}")

    def __add__(self, other: Any) -> Expression:
        return self._plus(other, "+")

    def __radd__(self, other: Any) -> Expression:
        return self._plus(other, "+", reflected=True)

    def __sub__(self, other: Any) -> Expression:
        return self._plus(other, "-")

    def __rsub__(self, other: Any) -> Expression:
        return self._plus(other, "-", reflected=True)

    def __neg__(self) -> Expression:
        return _Derived(self._sum.times(-1.0), self._shape, f"-{grouped(self._text)}")

    def __pos__(self) -> Expression:
        return self

    def _factor(self, other: Any) -> Expression:
        if _holds_formulas(other):
            self._not_linear()
        if is_sparse(other):
            raise InputError(f"a sparse matrix times {self._text} is ambiguous; multiply with @")
        return as_expression(other, f"the factor of {self._text}")

    def __mul__(self, other: Any) -> Expression:
        factor = self._factor(other)
        text = f"{factor._text} * {grouped(self._text)}"
        if not factor.ndim:
            return _Derived(self._sum.times(float(factor._affine.offset[0])), self._shape, text)
        shape = _common_shape(factor, "*", self)
        product = self._spread(shape)._affine.scaled(factor._spread(shape)._affine.offset)
        return _Derived(product, shape, text)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Expression:
        divisor = self._factor(other)
        if not divisor._affine.offset.all():
            raise InputError(f"{self._text} is divided by 0; drop that entry")
        return self * (1 / divisor._affine.offset).reshape(divisor.shape)

    def __matmul__(self, other: Any) -> Expression:
        M = self._matrix(other)
        text = f"{grouped(self._text)} @ {shown(M)}"
        _require_inner(self._shape, M.shape, text)
        return self.T._mapped(M.T.tocsr() if is_sparse(M) else M.T, text).T._called(text)

    def __rmatmul__(self, other: Any) -> Expression:
        M = self._matrix(other)
        text = f"{shown(M)} @ {grouped(self._text)}"
        _require_inner(M.shape, self._shape, text)
        return self._mapped(M, text)

    def _matrix(self, other: Any) -> Any:
        if _holds_formulas(other):
            self._not_linear()
        name = f"the matrix that multiplies {self._text}"
        if is_sparse(other) and other.ndim == 2:
            return as_matrix(other, name, allow_empty=True)
        return require_finite(as_floats(other, name), name)

    def _mapped(self, M: Any, text: str) -> Expression:
        M, shape = M[None] if M.ndim == 1 else M, M.shape[:-1] + self._shape[1:]
        if math.prod(self._shape[1:]) != 1:
            from scipy import sparse

            M = sparse.kron(sparse.csr_array(M), sparse.eye_array(self._shape[1]), format="csr")
        return _Derived(self._affine.mapped(M), shape, text)

    def _compared(self, other: Any, sense: str) -> Constraint:
        if isinstance(other, Formula) and not isinstance(other, Expression):
            return other._under(self) if sense == ">=" else NotImplemented
        absent, name = np.zeros((), bool), f"the bound on {self._text}"
        if sense != "==" and not _holds_formulas(other):
            other = as_floats(other, name)
            absent = other == (np.inf if sense == "<=" else -np.inf)
            other = np.where(absent, 0.0, other) if absent.any() else other
        other = as_expression(other, name)
        absent = np.broadcast_to(absent, _common_shape(self, sense, other))
        body = other - self if sense == ">=" else self - other
        return Constraint(f"{self._text} {sense} {other._text}", body, sense, absent)

    def __le__(self, other: Any) -> Constraint:
        return self._compared(other, "<=")

    def __ge__(self, other: Any) -> Constraint:
        return self._compared(other, ">=")

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return self._compared(other, "==")

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        # SciPy's @ gives way to what NumPy sees as one object. Pandas's @ gives way to nothing.
        if sys._getframe(1).f_code.co_name == "dot":
            raise InputError(f"pandas cannot multiply {self._text}; write X.to_numpy() @ ...")
        whole = np.empty((), dtype=object)
        whole[()] = self
        return whole

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        from lad_lp.modelling.array_functions import apply_ufunc

        return apply_ufunc(self, ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _types: Any, arguments: Any, options: Any) -> Any:
        from lad_lp.modelling.array_functions import apply_function

        return apply_function(self, function, arguments, options)

    def __repr__(self) -> str:
        return f"Expression({self._text}, shape={self._shape})"


class _Derived(Expression):
    """Not a base of Variable: Python would turn `e <= b` round, and so the sign of its dual."""


class Variable(Expression):
    """An array of unknowns, which are free until a constraint bounds them.

    Variables and constants combine by `+`, `-`, `*`, `/`, `@`, indexing, `sum` and `diff`, with
    NumPy's shapes and broadcasting. `<=`, `>=` and `==` make constraints. Arrays are viewed, not
    copied: do not change them while the model is used.

    Parameters
    ----------
    shape : int or tuple of int
        The default is one number.
    name : str, optional
        For messages and printing.

    Examples
    --------
    >>> b = Variable(3, name="b")
    >>> 2 * b[1:] - 1
    Expression(2 * b[1:] - 1, shape=(2,))
    >>> b.sum() == 1
    sum(b) == 1
    """

    def __init__(self, shape: int | Shape = (), name: str = "x") -> None:
        lengths = shape if isinstance(shape, tuple | list) else (shape,)
        shape = tuple(as_count(length, "a length in shape", 1) for length in lengths)
        if not isinstance(name, str):
            raise InputError(f"name is {name!r}; pass text, and a shape as one tuple")
        super().__init__(Affine.of(Unknowns(reserve(math.prod(shape)), shape, name)), shape, name)

    @property
    def name(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"Variable({self._shape}, name={self.name!r})"


def as_expression(value: Any, name: str) -> Expression:
    """An expression, a list of expressions, or finite numbers, as one expression."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, Formula):
        raise InputError(f"{name} is the loss {value._text}; pass an affine expression")
    if _holds_formulas(value):
        return joined(np.stack, value)
    array = require_finite(as_floats(value, name), name)
    return _Derived(Affine(array.size, array.reshape(-1)), array.shape, shown(array))


def joined(
    join: Callable[..., np.ndarray], items: Any, *arguments: Any, **options: Any
) -> Expression:
    """What a NumPy function such as `concatenate` makes of these expressions."""
    parts = [as_expression(item, f"item {i} of a list") for i, item in enumerate(items)]
    whole = end_to_end([part._affine for part in parts])
    cuts = np.cumsum([part.size for part in parts])[:-1]

    def move(index: np.ndarray) -> np.ndarray:
        pieces = zip(np.split(index, cuts), parts, strict=True)
        return join([piece.reshape(part.shape) for piece, part in pieces], *arguments, **options)

    text = f"[{', '.join(part._text for part in parts)}]"
    return _Derived(whole, (whole.size,), text)._rearranged(move, shortened(text))


def _holds_formulas(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(isinstance(item, Formula) for item in value)
    return isinstance(value, Formula)


def _require_inner(left: Shape, right: Shape, text: str) -> None:
    if not (len(left) in (1, 2) and len(right) in (1, 2) and left[-1] == right[0]):
        raise InputError(
            f"{text} has the shapes {left} and {right}; pass vectors or matrices whose inner "
            "lengths match, or multiply by a number with *"
        )


def _common_shape(left: Expression, sign: str, right: Expression) -> Shape:
    try:
        return (
            left.shape
            if left.shape == right.shape
            else np.broadcast_shapes(left.shape, right.shape)
        )
    except ValueError:
        raise InputError(
            f"{left._text} {sign} {right._text} has the shapes {left.shape} and {right.shape}, "
            "which do not broadcast; match them"
        ) from None
