import re

import numpy as np
import pytest

import lad_lp as ll
from lad_lp.core import progress
from lad_lp.solving.solvers import SOLVERS
from lad_lp.validation.audit import kinds_for
from lad_lp.validation.families import FAMILIES, KINDS, generate, problem_at
from tests.validation import planted


@pytest.mark.parametrize(
    ("solver", "kind"),
    [
        (planted.least_squares, "lad"),
        (planted.levels_swapped, "quantile"),
        (planted.one_exchange_early, "lad"),
        (planted.one_iteration_early, "lad"),
        (planted.needs_independent_columns, "lad"),
        (planted.small_residuals_are_zero, "lad"),
        (planted.small_gains_are_ignored, "lad"),
        (planted.small_entries_are_zero, "lad"),
        (planted.non_negative, "lad"),
        (planted.last_constraint_ignored, "constrained"),
    ],
)
def test_a_planted_fault_is_caught_shrunk_and_replayed(tmp_path, solver, kind):
    report = ll.audit(solver, [kind])
    assert not report.ok and report.failures
    for failure in report.failures:
        assert failure.problem.shape[0] <= 10
        assert failure.solution.status == "optimal"
        failure.save(tmp_path / "failure.csv")
        again = ll.crosscheck(ll.Problem.load(tmp_path / "failure.csv"), [solver]).rows[0]
        assert again.verdict == failure.verdict != "right"


@pytest.mark.parametrize("solver", [planted.mirrored, planted.between_optima])
def test_another_optimal_point_raises_no_alarm(solver):
    report = ll.audit(solver, KINDS, 140)
    assert report.ok and report.undecided == 0, report
    answers = ((solver(p), planted.right(p)) for _, p in generate(KINDS, 70, 0))
    assert sum(x is not None and not np.allclose(x, ours) for x, ours in answers) > 5


@pytest.mark.parametrize("name", [name for name, solver in SOLVERS.items() if not solver.oracle])
def test_every_own_code_passes(name):
    report = ll.audit(name, kinds_for(name), 140, time_limit=None)
    assert report.ok and report.tried == 140, report


def test_an_approximate_solver_passes_at_its_tolerance_only():
    report = ll.audit(planted.eight_digits, max_failures=1)
    assert "a tolerance of 1e-06 would allow it" in report.failures[0].reason
    assert ll.audit(planted.eight_digits, tolerance=1e-6).ok
    assert not ll.audit(planted.least_squares, tolerance=1e-6, shrink=False).ok


def test_own_code_passes_the_badly_conditioned_families_before_the_exact_judge():
    report = ll.audit("auto", KINDS, 60, delicate=True)
    assert report.ok and not report.undecided, report


def test_the_exact_judge_sees_a_fault_that_the_checker_shares(monkeypatch):
    monkeypatch.setattr("lad_lp.checker.vertex.TIGHT", 1e9)
    monkeypatch.setattr("lad_lp.linalg.frame._DEPENDENT", 1e-9)
    monkeypatch.setattr("lad_lp.linalg.frame._NOISE", 1e-8)
    monkeypatch.setattr("lad_lp.checker.vertex.SLIGHT", 1e-6)
    monkeypatch.setattr("lad_lp.checker.relaxations.aliasing", lambda columns: "")
    monkeypatch.setattr("lad_lp.core.certificate.Certificate.caveats", ())
    report = ll.audit("auto", delicate=True, max_failures=1, shrink=False)
    assert "exact optimum" in report.failures[0].reason


def test_a_report_shows_code_that_builds_the_failure():
    report = ll.audit(planted.levels_swapped, "quantile", max_failures=1)
    failure, code = report.failures[0], repr(report).partition(", on ")[2].removesuffix(")")
    rebuilt = eval(code, {"Problem": ll.Problem, "np": np})
    for part in ("A", "y", "up", "down"):
        np.testing.assert_array_equal(getattr(rebuilt, part), getattr(failure.problem, part))
    assert len(repr(report)) < 240  # pytest cuts out the middle of a longer one.
    assert failure.reason in repr(report)
    assert "right answer" in str(report)


def test_the_seed_settles_the_problems():
    def drawn(count, seed):
        return [problem.y.tobytes() for _, problem in generate(KINDS, count, seed)]

    assert drawn(20, 1) == drawn(30, 1)[:20] != drawn(20, 2)


def test_every_family_and_outcome_is_drawn():
    drawn = list(generate("general", 200, 0))
    assert {family for family, _ in drawn} == set(FAMILIES)
    assert {ll.solve(p).status for _, p in drawn} == {"optimal", "infeasible", "unbounded"}


def test_a_solver_gets_only_the_kind_that_it_claims():
    for _, problem in generate("lad", 28, 0):
        assert (problem.up == 1).all() and (problem.down == 1).all()
    for _, problem in generate("quantile", 28, 0, lines=True):
        assert np.ptp(problem.up) == 0 and np.allclose(problem.up + problem.down, 1)
        assert problem.shape[1] == 2 and np.ptp(problem.A[:, 0]) == 0


def test_a_long_run_shows_progress_on_standard_error(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    ll.audit("auto", count=2, progress=False)
    assert capsys.readouterr() == ("", "")
    ll.audit("auto", count=2)
    assert re.search(r"audit: .* 1/2 .*0 failed", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kinds": "median"}, "choose one or more of lad"),
        ({"count": 0}, "count is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"tolerance": 2}, "tolerance is 2"),
        ({"solver": "nope"}, "unknown solver"),
        ({"solver": "armstrong-kung", "kinds": "general"}, "takes no general problems"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ll.InputError, match=message):
        ll.audit(**{"solver": "auto"} | options)


@pytest.mark.parametrize(("seed", "index"), [(0, 2337), (0, 2607), (0, 8077), (1, 12137)])
def test_auto_solves_the_unbounded_problems_on_which_a_long_audit_failed(seed, index):
    solution = ll.solve(problem_at(KINDS, seed, index)[1])
    assert (solution.status, solution.solver) == ("unbounded", "auto")
