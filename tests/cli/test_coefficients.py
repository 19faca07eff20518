import random

import pytest

import lad_lp as ll
from lad_lp.cli.coefficients import read_coefficients

NAMES = ["Intercept", "x", "C(g)[T.a, b]"]
FORMS = [
    "-1.5 0.25 3",
    '"","x"\n"(Intercept)",-1.5\n"x",0.25\n"C(g)[T.a, b]",3\n',  # R's write.csv
    "const  -1.5\nx  0.25\nC(g)[T.a, b]  3\nName: coef, dtype: float64\n",  # A printed Series
    "# fit 2\nx = 0.25\nC(g)[T.a, b]: 3\n\nIntercept;-1.5;\n",
    "x\tC(g)[T.a, b]\tIntercept\n0.25\t3\t-1.5\n",
    '{"x": [-1.5, 0.25, 3], "status": "optimal"}',
    '{"x": 0.25, "C(g)[T.a, b]": 3, "Intercept": -1.5}',
    '{"coefficients": {"x": 0.25, "C(g)[T.a, b]": 3, "Intercept": -1.5}}',
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", FORMS)
def test_coefficients_are_read_as_programs_save_them(tmp_path, text, encoding):
    (path := tmp_path / "given").write_text(text, encoding=encoding, newline="\r\n")
    assert read_coefficients([str(path)], NAMES).tolist() == [-1.5, 0.25, 3]


def test_a_row_of_names_as_r_prints_it_is_read():
    text = "(Intercept)           x \n      -1.50        0.25 "
    assert read_coefficients([text], NAMES[:2]).tolist() == [-1.5, 0.25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("missing.txt", "neither a file nor numbers"),
        ("/" * 100_000 + "(", "neither a file nor numbers"),
        ("Intercept,(1.5)\nx,0.25", r"line 'Intercept,\(1.5\)'"),
        ("name;value\nIntercept;-1,5\nx;0,25", "line 'Intercept;-1,5'"),
        ("value,name\n-1.5,Intercept\n0.25,x", "a name and then one number"),
        ("Intercept 1\nx 2\nTotal 3", "line 'Total 3'"),
        ("Intercept 1\nz 2", "the names are Intercept, x"),
        ("z 1\nx 2", "give each of Intercept, x once"),
        ("x 1\nx 2\nIntercept 3", "once"),
        ('{"x": 1, "x": 2, "Intercept": 3}', "once"),
        ('{"x": [1, true]}', "not all numbers"),
        ('{"x": [1, null]}', "not all numbers"),
        ('{"x": [1, 2, 3]}', "length 3"),
        ('{"x": [1, 2],}', "not valid JSON"),
        ('{"x":' * 100_000, "not valid JSON"),
    ],
    ids=lambda value: value[:30],
)
def test_what_cannot_be_read_is_named_briefly(text, message):
    with pytest.raises(ll.InputError, match=message) as caught:
        read_coefficients([text], NAMES[:2])
    assert len(str(caught.value)) < 400


def test_a_long_file_is_refused(tmp_path):
    (path := tmp_path / "long").write_text("1 " * 600_000)
    with pytest.raises(ll.InputError, match="longer than"):
        read_coefficients([str(path)], NAMES)


def test_damaged_text_gives_coefficients_or_an_input_error():
    rng, read = random.Random(0), 0
    pieces = [*"09.,;[](){}\"':#-eD \n\0/\u0663\udc80", "null", "1e999", "9" * 5000, "Intercept"]
    for _ in range(3000):
        text = rng.choice(FORMS)
        place = rng.randrange(len(text))
        text = text[:place] + rng.choice(pieces) + text[place + rng.randrange(3) :]
        try:
            read += read_coefficients([text], NAMES).shape == (3,)
        except ll.InputError as error:
            assert str(error).startswith("cannot read the coefficients: ")
    assert read > 100
