import sys

import numpy as np
import pytest

import lad_lp as ll
from lad_lp.solving.solvers import SOLVERS
from tests.validation import planted

# Any line that passes between 0 and 1 at both ends is optimal.
SQUARE = ll.Problem([[1, 0], [1, 0], [1, 1], [1, 1]], [0, 1, 0, 1])
SKEWED = ll.Problem(np.ones(3), [0, 0, 3])
CONFLICT = ll.Problem(np.ones(3), [0, 1, 2], [1, 0, np.inf], [1, np.inf, 0])


def test_every_solver_that_can_take_the_problem_runs():
    report = ll.crosscheck(SQUARE)
    assert report.ok and [row.solver for row in report.rows] == list(SOLVERS)
    assert [row.objective for row in report.rows] == pytest.approx([2] * len(SOLVERS))
    heading = str(report).split("\n")[0].split()
    assert heading == ["solver", "verdict", "status", "objective", "gap", "iterations", "ms"]
    conflict = ll.crosscheck(CONFLICT)
    assert conflict.ok and {row.status for row in conflict.rows} == {"infeasible"}
    assert len(conflict.rows) == len(SOLVERS) - 1


def test_different_optimal_points_agree():
    assert ll.crosscheck(SQUARE, {"low": lambda _: [0, 0], "across": lambda _: [0.9, -0.7]}).ok


def test_the_checker_decides_and_not_the_majority():
    report = ll.crosscheck(SKEWED, [planted.least_squares] * 3 + [planted.right])
    assert [row.verdict for row in report.rows] == ["wrong", "wrong", "wrong", "right"]
    assert report["least_squares (2)"].gap == pytest.approx(1)
    assert report.best.objective == 3
    assert not ll.crosscheck(SKEWED, [planted.least_squares] * 2)


@pytest.mark.parametrize(
    ("problem", "solver", "verdict", "reason"),
    [
        (SKEWED, lambda _: 1 / 0, "crashed", "ZeroDivisionError"),
        (SKEWED, lambda _: sys.exit(3), "crashed", "SystemExit"),
        (SKEWED, "armstrong-kung", "crashed", "cannot take"),
        (SKEWED, lambda _: [0, 0], "garbled", "length 2"),
        (SKEWED, lambda _: None, "unproved", "gave no point"),
        (SKEWED, lambda _: ([0], [1, 1, 1]), "unproved", "its dual is no proof"),
        (SKEWED, lambda _: ([0], [-0.5, -0.5, 1]), "right", ""),
        (SKEWED, lambda _: "unbounded", "wrong", "has an optimum"),
        (CONFLICT, lambda _: [1.5], "wrong", "is infeasible"),
        (CONFLICT, lambda _: "unbounded", "wrong", "is infeasible"),
        (CONFLICT, lambda _: "infeasible", "right", ""),
        (CONFLICT, lambda _: None, "right", ""),
    ],
)
def test_whatever_a_solver_does_is_a_row(problem, solver, verdict, reason):
    report = ll.crosscheck(problem, ["auto", solver])
    assert (report.rows[1].verdict, report.ok) == (verdict, verdict == "right")
    assert reason in report.rows[1].reason and reason in str(report)


def test_a_solver_cannot_change_the_problem_that_judges_it():
    def vandal(problem):
        problem.y[:] = 1
        return [1]

    assert "read-only" in ll.crosscheck(SKEWED, [vandal]).rows[0].reason


@pytest.mark.parametrize(("solvers", "message"), [([], "empty"), (["hihgs"], "mean 'highs'")])
def test_a_bad_list_of_solvers_is_refused(solvers, message):
    with pytest.raises(ll.InputError, match=message):
        ll.crosscheck(SKEWED, solvers)
