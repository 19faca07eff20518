import numpy as np
import pytest

import lad_lp as ll
from lad_lp.validation.printed import coefficients


@pytest.mark.parametrize(
    "text",
    [
        "-1.5 0.002 3",
        "-1.5,2e-3,+3.\n",
        "(-1.5; .002; 3)",
        "[[-1.5]\n [ 0.002]\n [ 3. ]]",
        "[1] -1.5 0.002\n[3] 3",
        "c(-1.5, 0.002, 3)",
        "array([-1.5e+00,  2.0e-03,  3.0e+00])",
        "[np.float64(-1.5), np.float64(0.002), np.float64(3.0)]",
        " -1.5000D+00  2.0000D-03  3.0000D+00",
        '"-1.5","0.002","3"',
        "# 12 iterations\n\N{MINUS SIGN}1.5 0.002 3  # done",
    ],
)
def test_numbers_are_read_as_languages_print_them(text):
    assert coefficients(text, 3).tolist() == [-1.5, 0.002, 3]


def test_every_digit_is_kept():
    rng = np.random.default_rng(0)
    values = (rng.normal(size=200) * 10.0 ** rng.integers(-300, 300, 200)).tolist()
    assert coefficients(str(values), 200).tolist() == values


def test_values_that_are_not_finite_are_left_to_the_checker():
    found = coefficients("NA NaN -Inf 1e999", 4)
    np.testing.assert_array_equal(found, [np.nan, np.nan, -np.inf, np.inf])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1", "1 number, not 2"),
        ("1 2 3", "3 numbers, not 2"),
        ("1,5 2,5", "decimal mark"),
        ("(1.5) 2", "negative"),
        ("1.0e+03 *\n 1.5", r"'\*' is not a number"),
        ("[1.5 ... 2]", "is not a number"),
        ("1_0 2", "is not a number"),
        ("1.5- 2", "is not a number"),
        ("1.0-100 2", "is not a number"),
        ("\u0663 2", "is not a number"),
        ("\u0131nf 2", "is not a number"),
        (" " * (1 << 21), "longer than"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_nothing_is_guessed(text, message):
    with pytest.raises(ll.InputError, match=message):
        coefficients(text, 2)
