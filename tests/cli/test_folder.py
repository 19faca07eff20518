import json

import numpy as np
import pandas as pd
import pytest
from dask.base import get_scheduler
from distributed import LocalCluster

import lad_lp as ll
from lad_lp.cli.main import main

N = 24_000


@pytest.fixture(scope="module")
def table():
    """Sorted by x, with gaps, and with a category that only the last file has."""
    rng = np.random.default_rng(0)
    x, g = np.sort(rng.uniform(1, 9, N)), rng.choice(["b", "c"], N)
    g[-3:] = "a"
    y = np.log(x) + (g == "b") + rng.standard_t(2, N)
    columns = {"x": x, "g": g, "n": rng.integers(3, size=N), "y": y, "w": rng.random(N)}
    return pd.DataFrame(columns).assign(y=np.where(np.arange(N) % 100, y, np.nan))


@pytest.fixture
def folder(table, tmp_path):
    for i in range(4):
        part = table[i * N // 4 : (i + 1) * N // 4]
        part.to_parquet(tmp_path / f"part{i}.parquet", row_group_size=2_500)
    table[:0].to_parquet(tmp_path / "empty.parquet")
    (tmp_path / "_SUCCESS").touch()
    return tmp_path


def fit(capsys, *words):
    status = main(["fit", *map(str, words), "--json"])
    output, errors = capsys.readouterr()
    return status, json.loads(output or "null"), errors


def assert_same(found, expected):
    assert (found["status"], found["certificate"]["ok"]) == ("optimal", True)
    assert found["objective"] == pytest.approx(expected.fit.objective, rel=1e-11)
    assert found["coefficients"] == pytest.approx(expected.params.to_dict(), abs=1e-8)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ log(x) + g",
        "y ~ C(n) * x + C(x // 4)",
        "y ~ bs(x, knots=[3, 6], lower_bound=1, upper_bound=9)",
        "y ~ bs(x, knots=[3, 6], extrapolation='clip')",
        "y ~ C(np.round(4 * x))",
    ],
)
def test_a_folder_gives_the_fit_of_the_whole_table(capsys, folder, table, formula):
    status, found, errors = fit(capsys, folder, formula, "--tau", 0.7, "--weights", "w")
    assert (status, found["rows"], found["dropped"]) == (0, N - N // 100, N // 100)
    assert_same(found, ll.regress(formula, table, 0.7, "w"))
    assert "pass 2, block: 100%" in errors


def test_levels_and_constraints_work_on_a_cluster(capsys, folder, table):
    options = {"n_workers": 2, "processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with LocalCluster(dashboard_address=None, **options) as cluster:
        words = ["--scheduler", cluster.scheduler_address, "--subject-to", "x <= 0.1"]
        status, found, _ = fit(capsys, folder, "y ~ x", "--tau", "0.2,0.6", *words)
        assert cluster.scheduler.n_tasks > 0
    assert status == 0
    for level, tau in zip(found["fits"], (0.2, 0.6), strict=True):
        assert_same(level, ll.regress("y ~ x", table, tau, constraints="x <= 0.1"))


def test_folders_named_key_equals_value_add_columns(capsys, table, tmp_path):
    table.rename(columns={"x": "Floor Area"}).to_parquet(tmp_path, partition_cols=["g", "n"])
    (tmp_path / "README.txt").write_text("about these files")
    _, found, errors = fit(capsys, tmp_path, "y ~ floor_area + g + n", "--weights", "w")
    whole = table.rename(columns={"x": "floor_area"})
    assert_same(found, ll.regress("y ~ floor_area + g + n", whole, weights="w", loss="lad"))
    assert "README.txt" in errors


@pytest.mark.parametrize("codes", [("EU", "NA", "APAC"), ("01", "2A", "75")])
def test_a_key_is_read_beside_its_other_values(capsys, table, tmp_path, codes):
    whole = table.assign(g=np.array(codes)[table.n])
    whole.to_parquet(tmp_path, partition_cols=["g"])
    assert_same(
        fit(capsys, tmp_path, "y ~ C(g)", "--tau", 0.7)[1], ll.regress("y ~ C(g)", whole, 0.7)
    )


def test_a_file_may_hold_only_marks_for_missing_values(capsys, folder, table):
    table[:50].assign(x=-999.0).to_parquet(folder / "dead.parquet")
    _, found, _ = fit(capsys, folder, "y ~ x", "--tau", 0.7, "--missing=-999")
    assert_same(found, ll.regress("y ~ x", table, 0.7))


def test_linked_folders_are_read_once_and_a_dead_link_is_named(capsys, folder, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    (folder / "part3.parquet").rename(elsewhere / "part3.parquet")
    for name, target in (("more", elsewhere), ("latest", elsewhere), ("loop", folder)):
        (folder / name).symlink_to(target)
    assert fit(capsys, folder, "y ~ x")[1]["rows"] == N - N // 100
    (folder / "part4.parquet").symlink_to("gone")
    assert "part4.parquet is a link to nothing" in fit(capsys, folder, "y ~ x")[2]


def test_the_text_names_the_rows_and_a_conflict(capsys, folder):
    words = ["--subject-to", "x >= 1", "--subject-to", "x <= 0", "--subject-to", "Intercept <= 9"]
    assert main(["fit", str(folder), "y ~ x", *words]) == 1
    output = capsys.readouterr().out
    assert "23760 used, 240 dropped for missing values (240 in y)" in output
    assert "In conflict:         x >= 1; x <= 0\n" in output


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["y ~ scale(x)"], "scale(x) depends on the table's other rows"),
        (["y ~ bs(x, df=5)"], "depends on the table's other rows"),
        (["y ~ lag(x)"], "depends on the table's other rows"),
        (["I(y - y.mean()) ~ x"], "the response depends"),
        (["y ~ I(x - x.min())"], "I(x - x.min()) depends"),
        (["y ~ I(n / n.max())"], "I(n / n.max()) depends"),
        (["y ~ I(g.astype('category').cat.codes)"], "depends on the table's other rows"),
        (["y ~ z"], ".parquet: there is no column 'z'"),
        (["y ~ I(1 / (x < 8.99))"], "part3.parquet: I(1 / (x < 8.99)) is inf at row 59"),
        (["y ~ x", "--se"], "--se needs the table in memory"),
    ],
    ids=range(10),
)
def test_what_parts_cannot_give_is_refused(capsys, folder, words, message):
    status, _, errors = fit(capsys, folder, *words)
    assert status == 2
    assert message in errors


def test_a_scheduler_that_is_refused_is_not_used_by_later_fits(capsys, folder):
    status, _, errors = fit(capsys, folder, "y ~ x", "--scheduler", "nonsense://x")
    assert status == 2 and "cannot reach a scheduler" in errors
    assert get_scheduler() is None


def test_a_cut_off_file_is_named_and_never_skipped(capsys, folder):
    file = folder / "part2.parquet"
    file.write_bytes(file.read_bytes()[:-20])
    status, _, errors = fit(capsys, folder, "y ~ x")
    assert status == 2
    assert "part2.parquet: this cannot be read as Parquet" in errors


def test_a_folder_without_parquet_files_is_refused(capsys, tmp_path):
    assert fit(capsys, tmp_path, "y ~ x")[0] == 2


@pytest.mark.parametrize("options", [[], ["--decimal", ","]])
def test_a_key_has_a_decimal_point(tmp_path, capsys, options):
    dose = np.repeat([1.125, 2.0, 10.0], 4)
    pd.DataFrame({"dose": dose, "y": 8 * dose}).to_parquet(tmp_path, partition_cols=["dose"])
    _, found, _ = fit(capsys, tmp_path, "y ~ dose", *options)
    assert found["coefficients"]["dose"] == pytest.approx(8)


def test_long_ids_beside_a_null_stay_distinct(tmp_path, capsys):
    ids = pd.array([None] + [2**60 + i % 3 for i in range(9)], "Int64")
    pd.DataFrame({"id": ids, "y": np.arange(10.0)}).to_parquet(tmp_path / "a.parquet")
    assert len(fit(capsys, tmp_path, "y ~ C(id)")[1]["coefficients"]) == 3
