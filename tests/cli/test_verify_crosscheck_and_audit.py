import json
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import lad_lp as ll
from lad_lp.cli.main import main

ROOT = Path(__file__).parents[2]
FORMULA = "'stack_loss ~ air_flow + water_temp + acid_conc'"
PRINTED = "-39.6898550725 0.831884057971 0.573913043478 -6.08695652174e-2"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """The exit status of a command line, and its JSON or else all that it prints."""
    monkeypatch.chdir(tmp_path)
    for path in ("cases/data/stackloss.csv", "tests/validation/planted.py"):
        shutil.copy(ROOT / path, ".")
    ll.Problem(np.ones(3), [1, 5, 2]).save("median.csv")

    def run(line):
        status, printed = main(shlex.split(line)), capsys.readouterr()
        return status, json.loads(printed.out) if "--json" in line else printed.out + printed.err

    return run


def command(code):
    return "--command " + shlex.quote(shlex.join([sys.executable, "-IS", "-c", code, "{}"]))


def test_verify_says_by_how_much_coefficients_miss_and_where(run):
    assert run("verify median.csv 2")[0] == 0
    status, result = run("verify median.csv 0.5 --json")
    assert (status, result["ok"], result["gap"], result["best"]["x"]) == (1, False, 2.5, [2])
    assert [(row["row"], row["gap"]) for row in result["rows"]] == [(2, 1.5), (0, 1)]
    assert "misses by    2.5" in run("verify median.csv 0.5")[1]


def test_verify_names_the_tolerance_that_printed_digits_need(run):
    line = f"verify stackloss.csv {PRINTED} --formula {FORMULA}"
    status, printed = run(line)
    assert status == 1 and "--tolerance 1e-12 allows it" in printed
    assert run(f"{line} --tolerance 1e-12")[0] == 0


def test_verify_reads_what_fit_and_solve_print(run):
    Path("fit.json").write_text(json.dumps(run(f"fit stackloss.csv {FORMULA} --tau .7 --json")[1]))
    line = f"verify stackloss.csv fit.json --formula {FORMULA} --json"
    assert (run(f"{line} --tau .7")[0], run(line)[0]) == (0, 1)
    assert run(f"{line} --tau .7 --subject-to 'air_flow <= 0'")[1]["rows"][0]["broken"]
    Path("solve.json").write_text(json.dumps(run("solve median.csv --json")[1]))
    assert run("verify median.csv solve.json")[0] == 0


def test_verify_counts_rows_as_the_file_does(run):
    Path("gap.csv").write_text("y,x\n1,1\n,1\n5,1\n2,1\n")
    assert run("verify gap.csv 2.5 --formula 'y ~ 0 + x' --json")[1]["rows"][0]["row"] == 3


def test_verify_knows_that_conflicting_constraints_have_no_optimum(run):
    bounds = "--subject-to 'air_flow >= 1' --subject-to 'air_flow <= 0'"
    status, result = run(f"verify stackloss.csv {PRINTED} --formula {FORMULA} {bounds} --json")
    assert (status, result["best"]["status"]) == (1, "infeasible")


def test_crosscheck_shows_who_is_right(run):
    status, printed = run("crosscheck median.csv --solver auto --solver highs")
    assert status == 0 and printed.endswith("optimal, objective 4; all agree\n")
    status, result = run(f"crosscheck median.csv --solver highs {command('print(3)')} --json")
    assert (status, result["objective"]) == (1, 4)
    assert [(row["verdict"], row["gap"]) for row in result["solvers"]] == [
        ("right", 0),
        ("wrong", 1),
    ]


def test_audit_passes_a_right_solver(run):
    status, result = run("audit --solver auto --kinds lad,general --count 20 --json")
    assert (status, result["tried"], result["kinds"]) == (0, 20, ["lad", "general"])


def test_audit_saves_a_functions_failures(run):
    status, result = run("audit --solver planted:least_squares --max-failures 1 --save out --json")
    (failure,) = result["failures"]
    assert status == 1 and len(failure["problem"]["y"]) <= 3
    assert run(f"verify {failure['file']} {failure['x'][0]!r}")[0] == 1
    assert run(f"verify {failure['file']} {failure['right']['x'][0]!r}")[0] == 0


@pytest.mark.parametrize(
    ("code", "limit", "finding"),
    [
        ("raise SystemExit('no licence')", 60, "status 1: no licence"),
        ("import time; time.sleep(600)", 0.1, "no answer within 0.1 s"),
        ("print('\\x1b[2J')", 60, "is not a number"),
    ],
)
def test_a_programs_crash_hang_or_garbled_output_is_a_finding(run, code, limit, finding):
    status, printed = run(f"audit {command(code)} --time-limit {limit} --max-failures 1")
    assert status == 1 and finding in printed and "\x1b" not in printed


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("verify median.csv 1 2", "2 numbers, not 1"),
        ("verify median.csv none.txt", "neither a file nor numbers"),
        ("verify median.csv 2 --tau 0.5", "add --formula"),
        ("verify stackloss.csv 2", "add --formula"),
        ("verify model.lp 2", "is a linear program"),
        ("crosscheck none.csv", "cannot read none.csv"),
        ("crosscheck median.csv --solver hihgs", "did you mean 'highs'"),
        ("audit --solver planted:none", "cannot load the solver"),
        ("audit --solver auto --solver highs", "one solver"),
        ("audit --solver auto --time-limit 0", "--time-limit is 0"),
        ("audit --solver auto --save median.csv", "cannot make the folder"),
    ],
)
def test_bad_input_has_status_2(run, line, message):
    status, printed = run(line)
    assert status == 2 and message in printed
