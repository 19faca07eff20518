from cases.benchmarks import cvxpy_plugin, netlib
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
