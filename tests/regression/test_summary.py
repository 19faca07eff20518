import numpy as np

import lad_lp as ll


def facts(summary):
    pairs = (line.split(":", 1) for line in summary.split("\n\n")[-1].splitlines())
    return {name: fact.strip() for name, fact in pairs}


def test_a_summary_has_the_table_and_the_proof(engel):
    engel.loc[len(engel)] = [np.nan, 1.0]
    result = ll.regress("foodexp ~ income", engel)
    summary = result.summary()
    assert summary.splitlines()[4].split()[:4] == ["income", "0.56018055", "0.0282772", "19.81"]
    found = facts(summary)
    assert found["Rows"] == "235 used, 1 dropped for missing values (1 in income)"
    assert found["Objective"] == "8779.966324 (pinball sum)"
    assert (found["Pseudo R-squared"], found["Unique"]) == ("0.6206", "yes")
    assert found["Certificate"].startswith("proved") and "Caveats" not in found
    assert repr(summary) == summary


def test_a_summary_prints_the_caveats_and_does_not_say_proved(data):
    result = ll.regress("y ~ x + I(0.1 * x)", data)
    caveats, summary = result.fit.certificate.caveats, result.summary()
    assert caveats and facts(summary)["Caveats"] == "; ".join(caveats) and "proved" not in summary


def test_a_regression_explains_its_steps(data):
    fits = ll.regress("y ~ x", data, [0.3, 0.6])
    assert (
        fits[0].explain() == fits[0].fit.solution.explain() and fits[1].explain() in fits.explain()
    )


def test_a_summary_says_when_the_fit_is_not_unique():
    result = ll.regress("y ~ 1", {"y": [1, 2, 3, 4]})
    found, optima = facts(result.summary()), ll.solution_set(result)
    assert (optima.lower.tolist(), optima.upper.tolist()) == ([2], [3])
    assert found["Unique"].startswith("no") and "too few rows" in found["Standard errors"]


def test_a_summary_names_a_binding_constraint_in_place_of_errors(data):
    summary = ll.regress("y ~ x + z", data, constraints=["z >= 0", "x >= 0"]).summary()
    assert facts(summary)["Binding constraints"] == "z >= 0"
    assert "std error" not in summary and "binding" in facts(summary)["Standard errors"]


def test_an_aliased_column_leaves_the_errors_of_the_rest(data):
    result = ll.regress("y ~ z + x + I(2 * x)", data)
    lines, plain = result.summary().splitlines(), ll.regress("y ~ z + x", data).summary()
    assert len(result.aliased) == 1 and result.params[result.aliased[0]] == 0
    assert facts(result.summary())["Aliased columns"] == result.aliased[0]
    assert [line.split()[-1] for line in lines if line.startswith(result.aliased[0])] == ["aliased"]
    assert lines[4].split() == plain.splitlines()[4].split()


def test_nid_is_flagged_where_each_coefficient_has_few_rows(data):
    assert "Caution" not in facts(ll.regress("y ~ x", data).summary())
    assert "too small" in facts(ll.regress("y ~ g * x + z", data).summary())["Caution"]


def test_a_constant_response_gives_no_nan(data):
    assert "nan" not in ll.regress("y ~ x", data.assign(y=2.0)).summary().lower()


def test_a_header_cannot_command_the_terminal(data):
    summary = ll.regress("y ~ .", data[["y", "x"]].rename(columns={"x": "a\x1b[2J\nb"})).summary()
    assert "\x1b" not in summary and "a\\x1b[2J\\nb" in summary
