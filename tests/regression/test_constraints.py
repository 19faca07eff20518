from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lad_lp import InputError
from lad_lp.regression.constraints import MOST_CHARACTERS, MOST_NESTING, parse_constraints

NAMES = [
    *("x1", "x2", "Intercept", "C(g)[T.a-b]", "x1:x2", "I(x1 ** 2)", "air flow", "x1-x2", "2020"),
    *("log(`air flow`)", "`Intercept`", "age[T.(0, 5]]", "C(g, Treatment('b'))[T.a]", "e3"),
]
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=200)


@pytest.mark.parametrize(
    ("text", "A", "rhs", "equalities"),
    [
        ("x1 >= -1", [[-1, 0]], [1], 0),
        ("0 <= x1 + 2*x2 <= 1e-3", [[-1, -2], [1, 2]], [0, 1e-3], 0),
        ("x1 - x2 == 1", [[1, -1]], [1], 1),
        ("x1-x2=1", [[1, -1]], [1], 1),
        ("-(x1 - 3) / 2 * 4 <= x2 * .5 - -1", [[-2, -0.5]], [-5], 0),
        ("x1 = x2 <= 4", [[0, 1], [1, -1]], [4, 0], 1),
        ("x1 ≥ \N{MINUS SIGN}2", [[-1, 0]], [2], 0),
    ],
)
def test_text_becomes_rows(text, A, rhs, equalities):
    found = parse_constraints(text, NAMES)
    assert (found.A[:, :2].tolist(), found.rhs.tolist()) == (A, rhs)
    assert found.equalities == equalities and not found.A[:, 2:].any()


@pytest.mark.parametrize(
    ("written", "name"),
    [
        *((name, name) for name in NAMES if name not in ("x1-x2", "2020")),
        *((f"`{name}`", name) for name in ("x1-x2", "2020", "air flow")),
        ("I(x1**2)", "I(x1 ** 2)"),
        ('C(g,Treatment("b"))[T.a]', "C(g, Treatment('b'))[T.a]"),
    ],
)
def test_any_coefficient_can_be_named(written, name):
    row = parse_constraints([f"2*({written}) <= 1"], NAMES).A[0]
    assert row.tolist() == [2 * (other == name) for other in NAMES]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected a number"),
        ("x1", "expected one of"),
        ("x1 > 0", "write <= or >="),
        ("x1 != 0", "expected one of"),
        ("X1 >= 0", "did you mean 'x1'"),
        ("x 1 >= 0", "no coefficient"),
        ("2 x1 >= 0", "character 3"),
        ("x1 >= 0,5", "point for decimals"),
        ("x1 * x2 >= 0", "not linear"),
        ("1 / x1 >= 0", "not linear"),
        ("x1 / (1 - 1) >= 0", "divides by zero"),
        ("x1 - x1 >= 1", "no coefficient"),
        ("(x1 >= 0", r"expected '\)'"),
        ("x1 <= nan", "no coefficient 'nan'"),
        ("x1 <= 1e999", "too large"),
        ("x1 >= 1e-999", "too small"),
        ("x1 >= 5e-324", "too small"),
        ("1e200 * (1e200 * x1) <= 1", "too large"),
        ("1e-200 * x1 * 1e-200 + x2 <= 1", "too small"),
        ("1e308 * x1 <= -1e308 * x1", "too large"),
        ("x1 <= \ud800", "no coefficient"),
        ("__import__('math').pi >= x1", "no coefficient"),
        (3, "pass text"),
        pytest.param("x1+" * MOST_CHARACTERS, "longer than", id="long"),
        pytest.param("(" * (MOST_NESTING + 1) + "x1", "nested", id="deep"),
    ],
)
def test_bad_text_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_constraints([text], NAMES)


def test_text_at_the_limits_is_read():
    deep = "(" * MOST_NESTING + "x1" + ")" * MOST_NESTING + "<=1"
    signs = "-" * (MOST_CHARACTERS - 6) + "x1<=1."
    assert parse_constraints([deep, signs], NAMES).A[:, 0].tolist() == [1, 1]


def test_many_coefficients_give_sparse_rows():
    found = parse_constraints(["v7 + v99 <= 1"], [f"v{j}" for j in range(100)])
    assert found.A.indices.tolist() == [7, 99]


@SEEDED
@given(st.lists(st.sampled_from([*NAMES, *"+-*/()[]`<=>,. \n\0", "<=", "0", "1e308", "²"])))
def test_any_text_gives_finite_rows_or_an_input_error(parts):
    with suppress(InputError):
        found = parse_constraints("".join(parts), NAMES)
        assert np.isfinite(found.A).all() and found.A.any(axis=1).all()


def _grown(sums):
    numbers = st.sampled_from(["2", "0.5", "4e0", "-8"])
    shapes = [("{} + {}", sums), ("{} - {}", sums), ("-({} - {})", sums), ("({}) / {}", numbers)]
    shapes += [("{1} * ({0})", numbers), ("{} * {}", numbers)]
    return st.one_of([st.builds(shape.format, sums, other) for shape, other in shapes])


@SEEDED
@given(st.recursive(st.sampled_from(["x1", "x2", "3", "1.5"]), _grown, max_leaves=8))
def test_arithmetic_agrees_with_pythons(text):
    found = parse_constraints(f"{text} <= e3", ["x1", "x2", "e3"])
    assert found.A[0] @ [3, -7, 0] - found.rhs[0] == eval(text, {"x1": 3, "x2": -7})
