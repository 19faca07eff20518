import io
import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lad_lp as ll
from lad_lp.cli.check import check
from lad_lp.cli.main import main

ROOT = Path(__file__).parents[2]
STACK = 'stackloss.csv "stack_loss ~ air_flow + water_temp + acid_conc"'
ENGEL = 'engel.csv "foodexp ~ income"'

# From R's quantreg 5.94, at tau = 0.1, 0.5 and 0.9.
INTERCEPTS = [110.141574205, 81.4822474169, 67.3508720801]
SLOPES = [0.401765759303, 0.560180551209, 0.686299480372]
LOSSES = [3869.93216099, 8779.96632381, 3391.98371103]
SLOPE_ERRORS = {
    "iid": [0.0160830580216, 0.0119193295293, 0.0185171176416],
    "nid": [0.0402401676685, 0.0282772096839, 0.0284907223757],
    "ker": [0.0398968801973, 0.0373170354527, 0.0279602328287],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("engel.csv", "stackloss.csv"):
        shutil.copy(ROOT / "cases" / "data" / name, name)


@pytest.fixture
def fit(capsys):
    def run(command, status=0):
        try:
            found = main(["fit", *shlex.split(command)])
        except SystemExit as refusal:
            found = refusal.code
        printed = capsys.readouterr()
        assert found == status, printed.err
        return json.loads(printed.out) if "--json" in command else printed

    return run


def test_stack_loss_has_its_known_fit_and_highs_agrees(fit):
    result = fit(f"{STACK} --check highs --json")
    assert (result["status"], result["solver"], result["unique"]) == ("optimal", "auto", True)
    assert result["objective"] == pytest.approx(42.0811594203, rel=1e-11)
    assert list(result["coefficients"]) == ["Intercept", "air_flow", "water_temp", "acid_conc"]
    expected = [-39.6898550725, 0.831884057971, 0.573913043478, -0.0608695652174]
    assert list(result["coefficients"].values()) == pytest.approx(expected, rel=1e-10)
    assert result["certificate"]["ok"] and result["check"]["agrees"]
    assert result["check"]["solver"] == "highs"


@pytest.mark.parametrize("method", SLOPE_ERRORS)
def test_engel_matches_quantreg_at_several_levels(fit, method):
    result = fit(f"--tau 0.1 0.5 0.9 {ENGEL} --se {method} --json")
    assert result["coefficients"]["Intercept"] == pytest.approx(INTERCEPTS, rel=1e-10)
    assert result["coefficients"]["income"] == pytest.approx(SLOPES, rel=1e-10)
    assert [level["objective"] for level in result["fits"]] == pytest.approx(LOSSES, rel=1e-10)
    errors = [level["std_errors"]["income"] for level in result["fits"]]
    assert errors == pytest.approx(SLOPE_ERRORS[method], rel=1e-5)


@pytest.mark.parametrize(("option", "factor"), [("", 2), ("--tau 0.5", 1), ("--loss quantile", 1)])
def test_the_objective_is_the_pinball_sum_only_at_a_level(fit, option, factor):
    assert fit(f"{ENGEL} {option} --json")["objective"] == pytest.approx(factor * LOSSES[1])


def test_the_minimax_line_to_the_squares(fit):
    pd.DataFrame({"i": np.arange(1001), "y": np.arange(1001) ** 2}).to_csv("a.csv", index=False)
    result = fit('a.csv "y ~ i" --loss chebyshev --json')
    assert result["coefficients"] == pytest.approx({"Intercept": -125000, "i": 1000})
    assert result["objective"] == pytest.approx(125000)


def test_weights_and_constraints_reach_the_fit(fit):
    data = pd.read_csv("stackloss.csv")
    X = np.column_stack([np.ones(21), data.air_flow, data.water_temp])
    bounds = [(None, None), (None, 0.5), (0, None)]
    expected = ll.lad(X, data.stack_loss, weights=data.acid_conc, bounds=bounds, solver="highs")
    limits = '--subject-to "-air_flow>=-0.5" --subject-to "water_temp >= 0"'
    result = fit(f'stackloss.csv "stack_loss ~ ." --weights acid_conc {limits} --json')
    assert result["objective"] == pytest.approx(expected.objective)
    assert result["binding"] == ["-air_flow>=-0.5"]


def test_the_text_has_the_table_the_proof_and_the_check(fit):
    text = " ".join(fit(f"{ENGEL} --tau 0.9 --se --check highs").out.split())
    assert "income 0.68629948 0.0284907" in text
    assert "Certificate: proved" in text and "Check: highs agrees" in text


def test_a_conflict_is_named_with_exit_status_1(fit):
    limits = "--subject-to income>=1 --subject-to Intercept>=0 --subject-to income<=0"
    result = fit(f"{ENGEL} {limits} --check highs --json", 1)
    assert (result["status"], result["coefficients"]) == ("infeasible", None)
    assert result["conflicts"] == ["income>=1", "income<=0"] and result["check"]["agrees"]
    assert "income>=1; income<=0" in fit(f"{ENGEL} {limits} --output out.csv", 1).out
    assert not Path("out.csv").exists()


def test_a_limit_gives_the_best_point_with_exit_status_1(fit):
    result = fit(f"{ENGEL} --time-limit 0 --json", 1)
    assert result["status"] == "limit" and list(result["coefficients"]) == ["Intercept", "income"]


def test_a_check_that_finds_another_objective_disagrees():
    first = ll.solve(ll.Problem([1.0, 1.0, 1.0], [1.0, 5.0, 2.0]))
    assert check(first, "highs").agrees
    assert not check(first, lambda problem: [2.001]).agrees


def test_errors_that_do_not_hold_are_null_with_the_reason(fit):
    result = fit(f"{ENGEL} --subject-to income<=0.5 --se --json")
    assert result["std_errors"] is None and "is binding" in result["notes"][0]


def test_the_bootstrap_takes_its_options(fit):
    data = pd.read_csv("engel.csv").assign(town=lambda d: [f"t{i % 20}" for i in d.index])
    data.to_csv("a.csv", index=False)
    options = {"cluster": "town", "draws": 50, "seed": 3}
    expected = ll.regress("foodexp ~ income", data).std_errors("bootstrap", **options)
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    result = fit(f'a.csv "foodexp ~ income" --se bootstrap {flags} --json')
    assert result["std_errors"] == pytest.approx(expected.to_dict())


def test_standard_input_is_read(fit, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("engel.csv").read_bytes())))
    assert fit('- "foodexp ~ income" --json')["objective"] == pytest.approx(2 * LOSSES[1])


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_each_format_is_written_and_read_back(fit, suffix):
    fit(f"{ENGEL} --output out.{suffix}")
    again = fit(f'out.{suffix} "foodexp ~ income" --json')
    assert again["objective"] == pytest.approx(2 * LOSSES[1], rel=1e-10)
    parts = fit(f'out.{suffix} "foodexp ~ fitted + residual - 1" --json')
    assert parts["coefficients"] == pytest.approx({"fitted": 1, "residual": 1})


def test_output_keeps_every_row_and_makes_no_formula(fit):
    Path("a.csv").write_text("=a,id,x,y\n=1+1,007,0,1\n@b,008,1,3\nc,009,2,NA\nd,010,3,7\n")
    assert fit('a.csv "y ~ x" --output out.csv --json')["dropped"] == 1
    out = pd.read_csv("out.csv", dtype={"id": str})
    assert out["'=a"].tolist() == ["'=1+1", "'@b", "c", "d"] and out.id[0] == "007"
    assert out.fitted.tolist() == pytest.approx([1, 3, np.nan, 7], nan_ok=True)
    fit('a.csv "y ~ x" --output out.xlsx')
    assert pd.read_excel("out.xlsx")["=a"][0] == "=1+1"  # A formula would have no value.


def test_prediction_gives_a_value_for_each_row_and_names_an_unseen_category(fit):
    Path("a.csv").write_text("x,g,y\n0,a,1\n1,a,3\n2,a,5\n0,b,11\n1,b,13\n")
    Path("new.csv").write_text("G;X\nb;0,5\na;\na;10\n")
    predictions = fit('a.csv "y ~ x + g" --predict new.csv --json')["predictions"]
    assert predictions == [pytest.approx(12), None, pytest.approx(21)]
    Path("new.csv").write_text("x,g\n1,a\n1,c\n")
    assert "category 'c' at line 3" in fit('a.csv "y ~ x + g" --predict new.csv', 2).err


@pytest.mark.parametrize("levels", ["", "--tau 0.25,0.75"])
def test_a_picture_is_written(fit, levels):
    fit(f"{ENGEL} {levels} --plot fit.png")
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_header_is_neither_run_nor_sent_to_the_terminal(fit):
    rows = "".join(f"{i},{i * i % 7},{i % 3}\n" for i in range(9))
    Path("a.csv").write_text("y,exit(7),\x1b[2Jz\n" + rows)
    out = fit('a.csv "y ~ ."').out
    assert "exit(7)" in out and "\\x1b[2Jz" in out and "\x1b" not in out


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ('nothing.csv "y ~ x"', "nothing.csv: cannot read it"),
        ('engel.csv "foodexp ~ incom"', "did you mean 'income'"),
        ("engel.csv foodexp", 'has no "~"'),
        (f"{ENGEL} --tau 1", "strictly between 0 and 1"),
        (f"{ENGEL} --tau 0.3 --loss lad", "has no level"),
        (f"{ENGEL} --alpha 5", "--alpha"),
        (f"{ENGEL} --weights w", "no column 'w'"),
        (f"{ENGEL} --check hihgs", "did you mean 'highs'"),
        (f"{ENGEL} --subject-to income>0", "write <= or >="),
        (f"{ENGEL} --draws 50", "add --se bootstrap"),
        (f"{ENGEL} --output engel.csv", "would overwrite the data"),
        (f"{ENGEL} --output no/out.csv", "no such folder"),
        (f"{ENGEL} --output out.doc", "end its name in"),
        (f"{ENGEL} --plot out.doc", "end it in .png"),
        ('engel.csv "foodexp ~ bs(income, df=10**7)"', "too large"),
    ],
)
def test_bad_input_is_named_with_exit_status_2(fit, command, cause):
    printed = fit(command, 2)
    assert cause in printed.err and not printed.out


WITHOUT_EXTRAS = """
import sys
extras = "cvxpy dask matplotlib openpyxl polars pulp pyarrow sklearn statsmodels xlrd"
sys.modules.update(dict.fromkeys(extras.split()))
from lad_lp.cli.main import main
options = ["--check highs --se --output a.csv", "--plot a.png", "--output a.xlsx", "--check pulp"]
print([main(["fit", "engel.csv", "foodexp ~ income", *option.split()]) for option in options])
"""


def test_a_new_process_needs_no_extra_and_compiles_nothing(fit):
    fit(f"{ENGEL} --check highs --se")
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", WITHOUT_EXTRAS]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    assert done.stdout.splitlines()[-1] == "[0, 2, 2, 2]"
    notes = [note for note in done.stderr.splitlines() if "extra" in note or "compiling" in note]
    assert [note.split("'")[1] for note in notes] == ["plot", "files", "pulp"]


@pytest.fixture
def shops():
    frame = pd.read_csv("engel.csv").assign(shop=["007", "7", "12", "007", "12"] * 47)
    frame.to_csv("shops.csv", index=False)
    return frame


def test_groups_give_one_tidy_table(fit, shops):
    command = 'shops.csv "foodexp ~ ." --by shop --tau 0.25,0.5 --se ker'
    table = pd.read_csv(io.StringIO(fit(command).out), sep="\t", dtype={"shop": str})
    expected = ll.regress("foodexp ~ income", shops, [0.25, 0.5], by="shop").table("ker")
    pd.testing.assert_frame_equal(table, expected, check_dtype=False)
    result = fit(f"{command} --json --predict shops.csv --output fitted.csv")
    pd.testing.assert_frame_equal(pd.DataFrame(result["table"]), expected, check_dtype=False)
    assert (result["status"], result["by"], result["rows"]) == ("optimal", ["shop"], 235)
    fitted = pd.read_csv("fitted.csv")[["fitted_0.25", "fitted_0.5"]]
    np.testing.assert_allclose(result["predictions"], fitted)


def test_a_group_with_no_fit_is_shown_and_sets_the_exit_status(fit, shops):
    shops.assign(income=shops.income.where(shops.shop != "7")).to_csv("shops.csv", index=False)
    printed = fit('shops.csv "foodexp ~ income" --by shop', status=1)
    assert "7\tincome\tNA\tFalse\t0\tNA\tinvalid" in printed.out and "47 of the rows" in printed.err
    assert "drop either" in fit('shops.csv "foodexp ~ income" --by shop --plot a.png', 2).err


def test_levels_can_be_kept_from_crossing(fit):
    def least_gap(options):
        fits = fit(f"{STACK} --tau 0.45,0.55,0.65 --predict stackloss.csv --json {options}")["fits"]
        return np.diff([level["predictions"] for level in fits], axis=0).min()

    assert least_gap("") < -0.01 and least_gap("--non-crossing --check highs") > -1e-9


def test_codes_that_are_one_number_are_not_merged_in_silence(fit, shops):
    assert "read as one category" in fit('shops.csv "foodexp ~ C(shop)"').err
    shops.assign(shop=["1.1", "1.10"] * 117 + ["2"]).to_csv("shops.csv", index=False)
    table = fit('shops.csv "foodexp ~ 1" --by shop --json')["table"]
    assert [line["shop"] for line in table] == ["1.1", "1.10", "2"]
