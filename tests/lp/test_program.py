import pickle

import numpy as np
import pytest

import lad_lp as ll

GOOD = {"c": [1, 2], "A": [[1, 1]], "row_lower": 1, "row_upper": None}


def test_bounds_may_be_numbers_lists_or_none():
    lp = ll.LinearProgram([1, 2], [1, 1], 1, None, [None, 0], 4)
    assert lp.shape == (1, 2)
    assert (lp.row_upper.tolist(), lp.lower.tolist()) == ([np.inf], [-np.inf, 0])
    assert (lp.column_names, lp.row_names) == (("x0", "x1"), ("r0",))


def test_a_program_and_its_solution_are_frozen_and_pickle():
    solution = pickle.loads(
        pickle.dumps(ll.solve_lp(ll.LinearProgram(**GOOD, column_names=["a", "b"])))
    )
    assert solution.lp.column_names == ("a", "b")
    assert repr(solution).startswith("LPSolution(status='optimal', objective=1, x=[1, 0]")
    for frozen in (solution, solution.lp):
        with pytest.raises(AttributeError):
            frozen.offset = 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": []}, "c is empty"),
        ({"c": [1, np.inf]}, "c has inf"),
        ({"A": [[1, 1, 1]]}, "A has 3 columns"),
        ({"A": [[1, np.nan]]}, "NaN at row 0, column 1"),
        ({"row_lower": [1, 2]}, "row_lower has length 2"),
        ({"lower": [0, np.inf]}, "lower has inf at 1"),
        ({"upper": np.nan}, "upper has NaN"),
        ({"offset": np.inf}, "offset is inf"),
        ({"maximize": "min"}, "True or False"),
        ({"column_names": ["a", "a"]}, "'a' twice"),
        ({"row_names": "r"}, "a list of 1"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ll.InputError, match=message):
        ll.LinearProgram(**GOOD | change)
