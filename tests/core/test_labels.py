import numpy as np
import pandas as pd
import pytest

import lad_lp as ll
from lad_lp.core.labels import by_label, by_position, labels_of

pytestmark = pytest.mark.filterwarnings("error")
DAYS = pd.date_range("2020-01-01", periods=3)
PAIRS = pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)])


def series(index):
    return pd.Series(np.arange(len(index)), index)


@pytest.mark.parametrize("index", [pd.RangeIndex(3), pd.Index(["a", None, "c"]), DAYS, PAIRS])
def test_what_comes_with_a_table_is_put_in_its_order(index):
    assert by_label(series(index).iloc[::-1], index, "w", "data").tolist() == [0, 1, 2]
    assert by_label(series(index), index[[2, 0, 2]], "w", "data").tolist() == [2, 0, 2]


def test_columns_are_matched_as_rows_are():
    frame = pd.DataFrame({"b": [2], "a": [1]})
    assert by_label(frame, pd.Index(["a", "b"]), "X", "w", -1).to_numpy().tolist() == [[1, 2]]
    assert labels_of(frame["a"], 1) is None


@pytest.mark.parametrize(
    ("given", "labels"),
    [
        ([1, 0, 0], [0, 0, 1]),
        ([0, 1, 2], [0, 2, 5]),
        (["a", "b", "c"], DAYS),
        (["a", "b", "c"], PAIRS),
        (pd.array([1, None, None]), pd.array([1, None, 2])),
    ],
)
def test_labels_that_cannot_be_matched_are_warned_of(given, labels):
    with pytest.warns(ll.LabelWarning, match="data and w are paired by position") as seen:
        assert by_label(series(given), series(labels).index, "w", "data").tolist() == [0, 1, 2]
    assert seen[0].filename == __file__


@pytest.mark.parametrize("labels", [DAYS, PAIRS, pd.Index([*"abc"])])
def test_what_has_no_labels_is_taken_by_position(labels):
    for value in ([0, 1, 2], np.arange(3), pd.Series([0, 1, 2])):
        assert by_label(value, labels, "w", "data") is value


def test_arrays_are_warned_of_once_if_any_two_disagree():
    by_position(X=pd.DataFrame(index=[0, 0, 1]), y=series([0.0, 0.0, 1.0]), weights=None)
    with pytest.warns(ll.LabelWarning, match="y and weights .* at position 0") as seen:
        by_position(X=series(range(3)), y=series(DAYS), weights=series(DAYS[::-1]), z=series(PAIRS))
    assert len(seen) == 1


def test_a_problem_whose_rows_are_paired_against_their_labels_is_warned_of():
    y = pd.Series([1.0, 2.0, 4.0])
    with pytest.warns(ll.LabelWarning):
        ll.Problem(y.to_frame(), y[::-1])
