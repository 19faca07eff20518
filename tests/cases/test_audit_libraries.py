from cases import audit_libraries
from cases.benchmarks import audits
from lad_lp import Problem, verify


def test_both_libraries_are_asked_for_the_problems_own_quantile():
    problem = Problem([[1.0]] * 5, [1, 2, 3, 4, 5], 0.75, 0.25)
    for solver in (
        audit_libraries.statsmodels_quantreg,
        audit_libraries.sklearn_quantile_regressor,
    ):
        assert verify(problem, solver(problem), tolerance=audit_libraries.TOLERANCE).ok


def test_the_example_reports_on_both_libraries(capsys):
    audit_libraries.main(["--count", "3"])
    assert capsys.readouterr().out.count("fails on 0 of 3 problems") == 2


def test_the_long_audit_prints_a_row_for_each_code(capsys):
    assert audits.main(["auto", "armstrong-kung", "--count", "5"]) == 0
    assert capsys.readouterr().out.count("| 5 | 0 | 0 |") == 2
