import json
import logging
from dataclasses import replace
from pathlib import Path

import pytest

import lad_lp as ll
from lad_lp.cli.main import main
from lad_lp.cli.problems import read_problem
from lad_lp.core.budget import Budget
from lad_lp.core.certificate import Enclosure
from lad_lp.core.errors import warn

LP = "max\n obj: 3 a + 2 b\nst\n first: a + b <= 4\n second: a + 3 b <= 9\nbounds\n a <= 3\nend\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.lp").write_text(LP)
    ll.Problem([[1.0], [1.0], [1.0]], [1, 5, 2]).save("fit.npz")


def printed(capsys, command, status=0):
    assert main([*command.split(), "--json"]) == status
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("options", ["", "--pure", "--solver highs"])
def test_solve_gives_an_lps_values_and_duals(capsys, options):
    result = printed(capsys, f"solve a.lp {options}")
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(11))
    assert result["x"] + result["duals"] + result["reduced_costs"] == pytest.approx(
        [3, 1, 2, 0, 1, 0]
    )
    assert result["column_names"] + result["row_names"] == ["a", "b", "first", "second"]


def test_solve_prints_a_saved_problems_optimum(capsys):
    assert main(["solve", "fit.npz"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert lines[:2] + lines[-1:] == [["status", "optimal"], ["objective", "4"], ["x0", "2"]]


def test_another_outcome_has_exit_status_1_and_its_ray(capsys):
    Path("a.lp").write_text(LP.replace("<= 4", "<= -1"))
    result = printed(capsys, "solve a.lp", 1)
    assert result["status"] == "infeasible" and result["x"] is None and result["ray"][0] < 0


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_a_fit_keeps_its_optimum_through_every_format(capsys, form):
    printed(capsys, f"convert fit.npz b.mps.gz --form {form}")
    for step in ("b.mps.gz c.lp", "c.lp d.csv", "d.csv e.npz"):
        printed(capsys, f"convert {step}")
    assert printed(capsys, "solve c.lp")["objective"] == pytest.approx(4)
    assert printed(capsys, "solve e.npz")["x"] in ([2], [-2])


def test_pure_writes_a_plain_lad_fit_whose_coefficients_are_the_duals(capsys):
    assert printed(capsys, "convert a.lp a.csv --pure")["rows"] == 5
    problem = read_problem("a.csv")
    assert set(problem.up) == set(problem.down) == {1}
    assert ll.solve(problem).x == pytest.approx([-2, 0])


def test_an_lp_file_is_read_as_its_exact_fit():
    assert ll.solve(read_problem("a.lp")).objective == pytest.approx(-11)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve absent.mps", "No such file"),
        ("solve a.txt", "names no format"),
        ("solve fit.npz --pure", "--pure is for"),
        ("solve a.lp --time-limit -1", "time_limit"),
        ("convert a.lp b.txt", "names no format"),
        ("convert a.lp b.mps --pure", "--pure turns"),
        ("convert a.lp b.npz --form dual", "--form turns"),
        ("convert a.lp ./a.lp", "the input too"),
        ("convert a.lp absent/b.npz", "cannot write"),
    ],
)
def test_bad_input_has_exit_status_2_and_writes_nothing(capsys, command, message):
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["a.lp", "fit.npz"]


def test_verbose_prints_the_steps_apart_from_the_result(capsys, monkeypatch):
    def solve(problem, *arguments, **limits):
        Budget().note("look", problem.shape, "all is well")
        return ll.solve(problem)

    monkeypatch.setattr("lad_lp.cli.solve.solve", solve)
    assert main(["solve", "fit.npz", "--verbose", "--json"]) == 0
    output, errors = capsys.readouterr()
    titles, step, *_ = errors.splitlines()
    assert json.loads(output)["objective"] == 4 and titles.endswith("outcome")
    assert step.startswith("look") and step.endswith("all is well")
    assert not logging.getLogger("lad_lp").isEnabledFor(logging.INFO)
    assert main(["solve", "fit.npz"]) == 0 and "all is well" not in capsys.readouterr().err


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("caveats", [(), ("column 1 is aliased",)])
def test_warnings_and_caveats_are_notes_and_only_the_exact_is_proved(capsys, monkeypatch, caveats):
    def solve(problem, *arguments, **limits):
        for _ in range(2):
            warn("centre column 0", ll.PrecisionWarning)
        found, enclosure = ll.solve(problem), Enclosure(3.5, float("inf"), caveats)
        return replace(found, certificate=replace(found.certificate, enclosure=enclosure))

    monkeypatch.setattr("lad_lp.cli.solve.solve", solve)
    found, notes = printed(capsys, "solve fit.npz"), ["centre column 0", *caveats]
    expected = {"lower": 3.5, "upper": None, "exact": not caveats, "caveats": list(caveats)}
    assert found["notes"] == notes and expected.items() <= found["certificate"].items()
    assert main(["solve", "fit.npz"]) == 0
    output, errors = capsys.readouterr()
    assert errors.splitlines() == [f"lad-lp: {note}" for note in notes]
    assert ("proved" in output) == (not caveats)


def test_a_doubt_about_a_file_is_a_note(capsys):
    sets = "RHS\n one r 4\n two r 7\n"
    Path("a.mps").write_text(f"ROWS\n N c\n L r\nCOLUMNS\n x c -1 r 1\n{sets}ENDATA\n")
    found = printed(capsys, "solve a.mps")
    assert found["objective"] == -4 and "a.mps: line 8 begins another RHS" in found["notes"][0]


@pytest.mark.parametrize("words", ["-2e0", "--json -.2e1", "--tolerance 1e-9 -2.", "-- -2e0"])
def test_a_negative_coefficient_is_not_taken_for_an_option(words):
    ll.Problem([[1.0], [1.0], [1.0]], [-1, -5, -2]).save("fit.npz")
    assert main(["verify", "fit.npz", *words.split()]) == 0
