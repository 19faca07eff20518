from cases.benchmarks import cvxpy_plugin, netlib, reading_mps
from tests.lp.programs import random_lp, reference


def test_the_netlib_benchmark_fails_on_a_wrong_optimum(tmp_path, capsys):
    lp = next(lp for lp in map(random_lp, range(20)) if reference(lp)[0] == "optimal")
    lp.write(tmp_path / "one.mps.gz")
    assert netlib.main([str(tmp_path), "--solver", "auto", "--pure"]) == 0
    (tmp_path / "optima.csv").write_text("name,optimum\none,12345\n")
    assert netlib.main([str(tmp_path), "--solver", "auto"]) == 1
    assert "MISSED" in capsys.readouterr().out


def test_the_cvxpy_benchmark_agrees_with_its_peers():
    assert cvxpy_plugin.main(["--rows", "60", "--columns", "3", "--repeats", "1"]) == 0


def test_the_reading_benchmark_fails_where_highs_reads_another_program(tmp_path, capsys):
    options = [str(tmp_path), "--columns", "50", "--repeats", "1"]
    assert reading_mps.main(options) == 0
    text = (
        "NAME a\nROWS\n N c\n L r\nCOLUMNS\n x c 1 r 1\n _offset_ c 5\nBOUNDS\n FX b _offset_ 1\n"
    )
    (tmp_path / "a.mps").write_text(text + "ENDATA\n")
    assert reading_mps.main(options) == 1 and "offset" in capsys.readouterr().out
