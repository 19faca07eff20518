from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lad_lp as ll

X = np.column_stack([np.ones(7), np.arange(1.0, 8)])
Y = np.array([-2.0, -4, -3, -6, -20, -7, -9])


def spoiled(array, place, value):
    array = array.astype(type(value) if isinstance(value, float) else object)
    array[place] = value
    return array


def framed(array):
    return pd.DataFrame(array) if array.ndim == 2 else pd.Series(array, index=list("abcdefg"))


FORMS = {
    "lists": np.ndarray.tolist,
    "integers": lambda a: a.astype(np.int8),
    "float32": lambda a: a.astype(np.float32),
    "big-endian": lambda a: a.astype(">f8"),
    "Fortran order": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=0)[::2],
    "read-only": lambda a: np.broadcast_to(a, a.shape),
    "fractions": np.vectorize(Fraction),
    "nothing masked": np.ma.array,
    "pandas": framed,
    "nullable pandas": lambda a: framed(a).astype("Int64"),
    "sparse": lambda a: sparse.coo_matrix(a.reshape(7, -1)),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_form_of_array_gives_the_same_fit(form):
    assert ll.lad(form(X), form(Y)).coef == pytest.approx([-5 / 6, -7 / 6], rel=1e-14)


def test_a_sparse_matrix_with_repeated_entries_is_summed_and_not_modified():
    A = sparse.csr_array(([1.0, 1.0, 0.0], [0, 0, 1], [0, 3]), shape=(1, 2))
    assert ll.Problem(A, [4]).objective([2, 9]) == 0
    assert A.data.tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": spoiled(X, (3, 1), np.nan)}, "X has NaN at row 3, column 1; drop"),
        ({"X": sparse.csc_array(spoiled(X, (3, 1), np.inf))}, "X has inf at row 3, column 1"),
        ({"y": spoiled(Y, 2, -np.inf)}, "y has -inf at row 2"),
        ({"y": spoiled(Y, 2, None)}, "y has None at row 2"),
        ({"y": spoiled(Y, 2, pd.NA)}, "y has <NA> at row 2"),
        ({"X": spoiled(X, (1, 0), "1")}, "X has '1' at row 1, column 0"),
        ({"y": [10**400] * 7}, "float64 cannot hold"),
        ({"y": Y[1:]}, "y has length 6, but needs length 7"),
        ({"y": X}, r"y has shape \(7, 2\)"),
        ({"y": None}, "y is None"),
        ({"y": set(Y)}, "y is a set; pass a number, or a list"),
        ({"X": X[None]}, "X has 3 dimensions"),
        ({"X": [[1, 2], [3]]}, "X is not a regular array"),
        ({"X": X[:0], "y": []}, "X has no rows"),
        ({"X": X[:, :0]}, "X has no columns"),
        ({"y": Y + 0j}, "y is complex"),
        ({"y": Y.astype("datetime64[D]")}, "y holds dates"),
        ({"y": np.ma.masked_equal(Y, -20)}, "y has a masked value at row 4"),
        ({"X": list(np.ma.masked_equal(X, 3))}, "X has a masked value at row 2, column 1"),
        ({"weights": spoiled(-Y, 5, -1.0)}, "weights has the negative value -1 at row 5"),
        ({"weights": [1, 2]}, "weights has length 2"),
        ({"tau": 0}, "tau is 0; pass a level"),
        ({"tau": 90}, "tau is 90"),
        ({"tau": np.nan}, "tau is NaN"),
        ({"tau": "0.5"}, "tau is '0.5'; pass a number"),
        ({"solver": "HiGHS"}, "did you mean 'highs'"),
    ],
)
def test_bad_input_is_named_with_its_place(changes, message):
    with pytest.raises(ll.InputError, match=message):
        ll.quantile(**{"X": X, "y": Y, "tau": 0.5} | changes)


def test_the_last_entry_of_a_large_matrix_is_looked_at():
    with pytest.raises(ValueError, match="row 299999, column 1"):
        ll.Problem(spoiled(np.ones((300_000, 2)), (-1, -1), np.nan), np.ones(300_000))
