import numpy as np
import pytest
from scipy import sparse

from lad_lp.core.residue import residue_rows

t = np.linspace(0, 1, 11)
X = np.column_stack([np.ones(11), t, np.maximum(t - 0.5, 0)])
BENDS = np.diff(X, 2, axis=0)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("units", [[1, 1, 1], [2.0**-80, 2.0**40, 2.0**-70]])
def test_all_second_differences_but_the_one_at_the_knot_are_residue(form, units):
    expected = BENDS.any(axis=1) & (np.arange(9) != 4)
    assert expected.any()
    assert (residue_rows(form(BENDS * units), [form(X * units)]) == expected).all()
    whole = residue_rows(form(np.vstack([BENDS, X]) * units))
    assert whole.tolist() == [*expected, *[False] * 11]


def test_a_small_row_among_small_rows_is_no_residue():
    assert not residue_rows(np.full((2, 2), 1e-20), [np.empty((0, 2))]).any()
