"""Products of a formula with constants or parameters: `*`, `/` and `@`."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from lad_lp.core.errors import InputError, warn
from lad_lp.core.inputs import as_matrix, frozen, is_sparse
from lad_lp.modelling import axes as labelling
from lad_lp.modelling.affine import Affine, Entries, weighted_sum
from lad_lp.modelling.axes import Axes
from lad_lp.modelling.constants import complete, gaps, places_of, viewed, without_gaps
from lad_lp.modelling.evaluation import Point
from lad_lp.modelling.expressions import (
    CURVATURES,
    Expression,
    Shape,
    as_expression,
    formula,
    holds_formulas,
    side_by_side,
)
from lad_lp.modelling.formulas import grouped, shown
from lad_lp.modelling.pieces import Computed, Weighted, never_negative
from lad_lp.modelling.variables import Variable

_LISTED = 256  # Up to here a row is read more quickly as a list than by NumPy.
_FIRST_ROW = frozen(np.zeros(_LISTED, np.int64))


def computed(name: str, function: Callable[..., np.ndarray], *arguments: Affine) -> Computed:
    """A function of parameters. If it refuses the values that they have now, it does so here."""
    found = Computed(max(e.size for e in arguments), name, function, *arguments)
    point = Point()
    with suppress(InputError):  # A parameter may have no value yet.
        point.learn(found.inputs)
    if all(symbol in point.values for symbol in found.inputs):
        point.of(found)
    return found


def multiply(factor: Any, e: Any) -> Expression:
    """factor * e, entry by entry. One of the two is free of variables."""
    if not isinstance(e, Expression):
        factor, e = e, factor
    if isinstance(factor, float | int) and abs(factor) < 1e300:
        return e._times(float(factor), f"{factor:g} * {grouped(e._text)}")
    if is_sparse(factor):
        raise InputError(f"a sparse matrix times {e._text} is ambiguous; multiply with @")
    if isinstance(factor, np.matrix):
        warn(f"an np.matrix times {e._text} is taken entry by entry; for a product, write @")
    if e._bend and np.isscalar(factor) and factor == math.inf:
        raise InputError(f"the weight of {e._text} is inf; write a constraint instead")
    factor = as_expression(factor, f"the factor of {e._text}")
    if factor._affine.variables:
        factor, e = e, factor
    if factor._affine.variables:
        e._not_linear()
    text = f"{grouped(factor._text, '+-')} * {grouped(e._text)}"
    if not factor.ndim:
        numbers = complete(factor._affine, text)
        if not numbers.symbols:
            return e._times(numbers.offset.item(), text)
    scalar = factor._affine if factor.size == 1 else None
    factor, e, axes = side_by_side(factor, "*", e)
    numbers, missing = without_gaps(factor._affine)
    if numbers.symbols:
        product, sign = _by_parameters(scalar or numbers, factor._text, e, text)
    else:
        product, sign = e._affine.scaled(numbers.offset), _sign(numbers.offset, e, text)
    product = product if missing is None else weighted_sum([(1.0, product), (1.0, missing)])
    return formula(product, e.shape, text, sign * e._bend, axes)


def _sign(factors: np.ndarray, e: Expression, text: str) -> int:
    """That of the factors of a curved formula."""
    if not e._bend or not (factors < 0).any():
        return int(not e._bend or factors.any())
    if (factors > 0).any():
        raise InputError(
            f"{text} is non-convex and non-concave: {e._text} is {CURVATURES[e._bend]}, so its "
            "weights must all have one sign"
        )
    return -1


def _by_parameters(factor: Affine, name: str, e: Expression, text: str) -> tuple[Affine, int]:
    """The product, and the sign that the factor is held to if e is curved."""
    inner, missing = without_gaps(e._affine)
    falling = not (factor.all_entries().values > 0).any() and not (factor.offset > 0).any()
    sign = -1 if e._bend and falling else 1
    if not (inner.variables or e._bend):
        product = Affine.of(computed(text, np.multiply, factor, inner))
    else:
        check = partial(_as_weight, name, e._text, sign) if e._bend else np.asarray
        weight = computed(name, check, factor)
        inner = weighted_sum([(e._bend or 1, inner)])  # Every piece is convex.
        piece = Weighted(text, inner, weight, bool(e._bend) and never_negative(inner))
        product = weighted_sum([(sign * e._bend or 1, piece.entries)])
    return product if missing is None else weighted_sum([(1.0, product), (1.0, missing)]), sign


def _as_weight(name: str, owner: str, sign: int, values: np.ndarray) -> np.ndarray:
    for value in values[sign * values < 0][:1]:
        raise InputError(
            f"{name} is {value:g}, so as the weight of {owner} it makes the model non-convex; keep "
            f"it at or {'above' if sign > 0 else 'below'} 0"
        )
    return sign * values


def divide(e: Any, divisor: Any) -> Expression:
    """e / divisor, entry by entry."""
    e = as_expression(e, "the dividend")
    if is_sparse(divisor):
        raise InputError(f"{e._text} is divided by a sparse matrix; pass a dense one")
    divisor = as_expression(divisor, f"the divisor of {e._text}")
    if divisor._affine.variables:
        divisor._not_linear()
    numbers, missing = without_gaps(divisor._affine)
    invert, text = partial(_reciprocal, e._text), f"1 / {grouped(divisor._text)}"
    if numbers.symbols:
        inverse = Affine.of(computed(text, invert, complete(divisor._affine, text)))
    elif missing is None:
        inverse = Affine(numbers.size, invert(numbers.offset))
        text = shown(inverse.offset.reshape(divisor.shape))
    else:
        absent = np.bincount(missing.entries.rows, minlength=numbers.size) > 0
        inverse = missing._replace(constant=invert(np.where(absent, np.inf, numbers.offset)))
    return multiply(formula(inverse, divisor.shape, text, 0, divisor._axes), e)


def _reciprocal(name: str, values: np.ndarray) -> np.ndarray:
    if not values.all():
        raise InputError(f"{name} is divided by 0; drop that entry")
    return 1 / values


def matmul(left: Any, right: Any) -> Expression:
    """left @ right, with NumPy's rules for vectors, matrices and stacks of them."""
    if (row := _row_times(left, right)) is not None:
        return row
    if not holds_formulas(left):
        return _by_matrix(left, as_expression(right, "the right of @"), True)
    left = as_expression(left, "the left of @")
    if not holds_formulas(right):
        return _by_matrix(right, left, False)
    right = as_expression(right, "the right of @")
    text = f"{grouped(left._text)} @ {grouped(right._text)}"
    if left._affine.variables and right._affine.variables:
        left._not_linear()
    _product_shape(left.shape, right.shape, text)
    if right.ndim == 1:
        return multiply(left, right if left.ndim == 1 else right[None]).sum(-1)._called(text)
    terms = multiply(left[..., None], right if left.ndim == 1 else right[..., None, :, :])
    return terms.sum(-2)._called(text)


def _row_times(row: Any, e: Any) -> Expression | None:
    """X[i] @ b, the term of most loops, at a small part of the general cost. None for any other."""
    if not (type(row) is np.ndarray and isinstance(e, Variable) and e._axes is None):
        return None
    if row.dtype != np.float64 or row.shape != e._shape or row.ndim != 1:
        return None
    if not math.isfinite(sum(row.tolist()) if len(row) < _LISTED else math.inf):
        return None
    own = e._affine
    entries = Entries(_FIRST_ROW[: len(row)], own.entries.serials, row.copy())
    return formula(Affine(1, None, entries, (), own.variables), (), f"<{len(row)}> @ {e._text}")


def _product_shape(left: Shape, right: Shape, text: str) -> Shape:
    if left and right and left[-1] == right[-2:][0]:
        if len(right) == 1:
            return left[:-1]
        with suppress(ValueError):
            return np.broadcast_shapes(left[:-2], right[:-2]) + left[-2:-1] + right[-1:]
    raise InputError(
        f"{text} has the shapes {left} and {right}; pass vectors or matrices whose inner "
        "lengths match, or multiply by a number with *"
    )


def _by_matrix(given: Any, e: Expression, before: bool) -> Expression:
    """given @ e if it stands before e, and otherwise e @ given."""
    name, missing, watch = f"the matrix that multiplies {e._text}", None, None
    if is_sparse(given) and given.ndim == 2:
        M = as_matrix(given, name, allow_empty=True)
    else:
        M, missing, watch = viewed(given, name)
    own = grouped(e._text)
    text = f"{shown(M)} @ {own}" if before else f"{own} @ {shown(M)}"
    left, right = (M.shape, e._shape) if before else (e._shape, M.shape)
    shape = _product_shape(left, right, text)
    axes = None
    if e._axes or type(given) is not np.ndarray:
        e, axes = _with_labels(labelling.axes_of(given), M.ndim, e, before, shown(M))
    bend = e._bend and e._bend * _sign(M.data if is_sparse(M) else M, e, text)
    product = _linear_map(M, e, before)
    if missing is not None:
        sources = places_of(missing).max(-1 if before or M.ndim == 1 else -2)
        if M.ndim > 1 and e.ndim > 1:
            sources = np.expand_dims(sources, -1 if before else -2)
        marks = gaps(name, missing, np.broadcast_to(sources, shape))
        product = weighted_sum([(1.0, product), (1.0, marks)])
    if watch is not None and any(np.may_share_memory(p.matrix, M) for p in product.dense):
        product = product._replace(symbols=product.symbols | {watch})
    return formula(product, shape, text, bend, axes if axes and len(axes) == len(shape) else None)


def _with_labels(
    given: Axes, ndim: int, e: Expression, before: bool, name: str
) -> tuple[Expression, Axes]:
    """e with its inner axis in the order of the matrix's, and the product's axes."""
    theirs, ours = labelling.padded(given, ndim), labelling.padded(e._axes, e.ndim)
    if not (0 < ndim <= 2 and 0 < e.ndim <= 2):
        return e, None
    d = 0 if before else -1
    inner, other = ours.pop(d), theirs.pop(-1 - d)
    order = labelling.order(inner, other, e._text, name)
    labelling.paired(inner, other, e._text, name, False)
    if order is not None:  # Moving e's entries spares the matrix a copy.
        e = e._rearranged(lambda index: index.take(np.argsort(order), d), e._text)
    theirs = [axis and axis._replace(shown=bool(inner and inner.shown)) for axis in theirs]
    return e, labelling.packed(theirs + ours if before else ours + theirs)


def _linear_map(M: Any, e: Expression, before: bool) -> Affine:
    if e.ndim == 1 and M.ndim <= 2:
        M = M[None] if M.ndim == 1 else M if before else M.T
        return e._affine.mapped(M.tocsr() if is_sparse(M) else M)
    from scipy import sparse

    if e.ndim == 2 and M.ndim <= 2:
        M = M[None] if M.ndim == 1 else M if before else M.T
        others = e.shape[1 if before else 0]
        if others != 1:
            pair = (sparse.csr_array(M), sparse.eye_array(others))
            M = sparse.kron(*(pair if before else pair[::-1]), format="csr")
        return e._affine.mapped(M.tocsr() if is_sparse(M) else M)
    M = M.toarray() if is_sparse(M) else M
    left, right = (M, e._index) if before else (e._index, M)
    left, right = np.atleast_2d(left), right[:, None] if right.ndim == 1 else right
    # Each entry of the product is a sum over the last axis of these two.
    terms = np.broadcast_arrays(left[..., :, None, :], right.mT[..., None, :, :])
    values, columns = terms if before else terms[::-1]
    count, inner = math.prod(values.shape[:-1]), values.shape[-1]
    parts = (values.flatten(), columns.flatten(), inner * np.arange(count + 1))
    return e._affine.mapped(sparse.csr_array(parts, (count, e.size)))
