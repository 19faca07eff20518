"""Users' arrays, checked and brought to one form: float64, read-only, C order or CSR.

An array that already has that form is viewed, not copied, and nothing of the user's is modified.
"""

from __future__ import annotations

import numbers
import sys
from typing import Any, TypeAlias

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.kernels.compiling import kernel
from lad_lp.kernels.threads import share

Matrix: TypeAlias = Any  # A 2-D NumPy array or a SciPy csr_array.

_SCAN = 1 << 19  # Entries that one thread scans at a time.


def is_sparse(value: Any) -> bool:
    """Whether this is a SciPy sparse matrix, without importing SciPy to find out."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and type(value) is not np.ndarray and bool(sparse.issparse(value))


def frozen(array: np.ndarray) -> np.ndarray:
    """A read-only view."""
    view = array.view()
    view.setflags(write=False)
    return view


def as_floats(value: Any, name: str) -> np.ndarray:
    """Any array of real numbers as float64 in C order. NaN and inf are not looked for."""
    if type(value) is not np.ndarray or value.dtype != np.float64:
        value = _convert(value, name)
    if not (value.flags.c_contiguous and value.flags.aligned):
        value = value.copy(order="C")
    return frozen(value)


def _convert(value: Any, name: str) -> np.ndarray:
    if value is None:
        raise InputError(f"{name} is None; pass numbers")
    if is_sparse(value):
        value = value.toarray()
    require_unmasked(value, name)
    try:
        array = np.asarray(value)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is not a regular array; give every row one length") from error
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; pass its real and imaginary parts as separate rows")
    if array.dtype.kind in "mM":
        raise InputError(f"{name} holds dates or durations; convert them to numbers, such as days")
    if array.dtype.kind not in "biuf":
        for index, item in np.ndenumerate(array):
            if not isinstance(item, numbers.Real | np.bool_) and type(item).__name__ != "Decimal":
                shown = repr(item.item() if isinstance(item, np.generic) else item)[:40]
                if not index:
                    kind = shown if isinstance(value, str) else f"a {type(value).__name__}"
                    raise InputError(f"{name} is {kind}; pass a number, or a list or array of them")
                raise InputError(
                    f"{name} has {shown}{_place(index)}, which is not a real number; "
                    "convert it, or drop that row"
                )
    try:
        return np.asarray(array, dtype=np.float64, order="C")
    except (OverflowError, ValueError) as error:
        raise InputError(f"{name} has a value that float64 cannot hold; rescale it") from error


def require_unmasked(value: Any, name: str) -> None:
    """Refuse a masked entry, since the number under the mask means nothing."""
    if (masked := _first_masked(value)) is not None:
        raise InputError(f"{name} has a masked value{_place(masked)}; drop that row or fill it in")


def _first_masked(value: Any) -> tuple[int, ...] | None:
    """NumPy drops the mask of an array that it converts, and of each row in a list of them."""
    if isinstance(value, list | tuple) and value and not isinstance(value[0], numbers.Number):
        rows = ((i, _first_masked(row)) for i, row in enumerate(value) if hasattr(row, "_mask"))
        return next(((i, *place) for i, place in rows if place is not None), None)
    if hasattr(value, "_mask") and isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        return tuple(np.argwhere(np.ma.getmaskarray(value))[0])
    return None


def _place(index: Any) -> str:
    if len(index) == 0:
        return ""
    return f" at row {index[0]}" + (f", column {index[1]}" if len(index) > 1 else "")


@kernel
def _all_finite(values: np.ndarray) -> bool:
    bad = 0
    for i in range(len(values)):
        bad += not abs(values[i]) < np.inf
    return bad == 0


def all_finite(array: np.ndarray) -> bool:
    """Whether a read-only array in C order has no NaN or inf, found without a temporary."""
    flat = array.reshape(-1)
    if len(flat) <= _SCAN:
        return _all_finite(flat)
    return all(share(_all_finite, [flat[i : i + _SCAN] for i in range(0, len(flat), _SCAN)]))


def _not_finite(name: str, value: float, index: Any) -> InputError:
    shown = "NaN" if np.isnan(value) else str(value)
    return InputError(f"{name} has {shown}{_place(index)}; drop that row or give it a finite value")


def require_finite(array: np.ndarray, name: str) -> np.ndarray:
    """Return the array, or say where its first NaN or inf is."""
    if not all_finite(array):
        index = tuple(np.argwhere(~np.isfinite(array))[0])
        raise _not_finite(name, array[index], index)
    return array


def as_matrix(value: Any, name: str, *, allow_empty: bool = False) -> Matrix:
    """A finite matrix, dense or CSR as it came. A vector is taken as one column."""
    matrix = _as_csr(value, name) if is_sparse(value) else as_floats(value, name)
    if matrix.ndim == 1:
        matrix = matrix.reshape(len(matrix), 1)
    if matrix.ndim != 2:
        raise InputError(f"{name} has {matrix.ndim} dimensions; pass a matrix of rows by columns")
    if not allow_empty and 0 in matrix.shape:
        missing = "rows" if matrix.shape[0] == 0 else "columns"
        raise InputError(f"{name} has no {missing}; pass at least one")
    return matrix if is_sparse(matrix) else require_finite(matrix, name)


def _as_csr(value: Any, name: str) -> Matrix:
    from scipy.sparse import csr_array

    if value.ndim != 2:
        return as_floats(value, name)
    matrix = csr_array(value)
    try:
        matrix.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"{name} is a malformed sparse matrix ({error}); rebuild it") from error
    data = as_floats(matrix.data, name)
    matrix = csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
    if not (matrix.has_canonical_format and data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    if not all_finite(frozen(matrix.data)):
        entry = np.flatnonzero(~np.isfinite(matrix.data))[0]
        row = np.searchsorted(matrix.indptr, entry, side="right") - 1
        raise _not_finite(name, matrix.data[entry], (row, matrix.indices[entry]))
    return matrix


def as_vector(value: Any, name: str, size: int | None = None, *, finite: bool = True) -> np.ndarray:
    """A vector, of this size if one is given. A single column counts as a vector."""
    vector = as_floats(value, name)
    if vector.ndim == 0 or (vector.ndim == 2 and vector.shape[1] == 1):
        vector = vector.reshape(-1)
    if vector.ndim != 1:
        raise InputError(f"{name} has shape {vector.shape}; pass a vector")
    if size is not None and len(vector) != size:
        raise InputError(f"{name} has length {len(vector)}, but needs length {size}; match them")
    return require_finite(vector, name) if finite else vector


def as_slopes(value: Any, name: str, size: int) -> np.ndarray:
    """One number for all rows (as a vector of length 1), or one for each. inf is allowed."""
    slopes = as_floats(value, name)
    slopes = slopes.reshape(1) if slopes.ndim == 0 else as_vector(slopes, name, size, finite=False)
    if len(slopes) and not slopes.min() > -np.inf:
        row = int(np.flatnonzero(~(slopes > -np.inf))[0])
        shown = "NaN" if np.isnan(slopes[row]) else "-inf"
        raise InputError(f"{name} has {shown} at row {row}; a slope is a number or +inf")
    return slopes


def as_weights(value: Any, size: int, name: str = "weights") -> np.ndarray:
    """Finite, non-negative weights: one for all rows (as a vector of length 1), or one for each."""
    weights = as_floats(1.0 if value is None else value, name)
    weights = as_vector(weights, name, size if weights.ndim else 1)
    if len(weights) and weights.min() < 0:
        row = int(np.flatnonzero(weights < 0)[0])
        raise InputError(
            f"{name} has the negative value {weights[row]:g} at row {row}; use 0 to ignore a row"
        )
    return weights


def as_number(value: Any, name: str) -> float:
    """One real number, which may be infinite."""
    if type(value) is not float:
        array = as_floats(value, name)
        if array.ndim:
            raise InputError(f"{name} has shape {array.shape}; pass one number")
        value = float(array)
    if value != value:
        raise InputError(f"{name} is NaN; pass a number")
    return value


def as_count(value: Any, name: str, least: int = 0) -> int:
    """A whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
        raise InputError(f"{name} is {value!r}; pass a whole number of at least {least}")
    return int(value)


def as_tau(value: Any, name: str = "tau") -> float:
    """A quantile level."""
    tau = as_number(value, name)
    if not 0 < tau < 1:
        raise InputError(f"{name} is {tau:g}; pass a level strictly between 0 and 1, such as 0.9")
    return tau
