import gzip
import io
import random
import tracemalloc

import numpy as np
import pulp
import pytest

import lad_lp as ll
from cases.benchmarks.reading_mps import differences, differences_from_glpk
from lad_lp.core.decoding import text_pieces
from lad_lp.lp.mps import read_mps
from tests.peers import needs_program

INF = np.inf
BOUNDS = [[], ["UP"], ["LO"], ["FX"], ["FR"], ["MI"], ["PL"], ["LO", "UP"], ["MI", "UP"]]


def card(code="", name="", *pairs):
    row, value, other, last = (*pairs, "", "", "", "")[:4]
    return f" {code:<2} {name:<8}  {row:<8}  {value:>12}   {other:<8}  {last:>12}".rstrip()


def free(*fields):
    return " " + " ".join(filter(None, fields))


FORMS = {"free": (free, ""), "fixed": (card, ""), "spaces": (card, " ")}


def generated(seed, form, columns=30):
    """MPS text with every type of row, range and bound, and one or two entries in a line."""
    rng, (line, gap) = random.Random(seed), FORMS[form]
    rows, names = [f"R{gap}{i}" for i in range(6)], [f"X{gap}{j}" for j in range(columns)]

    def number(low=-99, high=99):
        return rng.choice(["{:.3f}", "{:.3E}", "{:+.2e}", "{:.0f}."]).format(rng.uniform(low, high))

    def entries(name, rows):
        while rows:
            size = rng.choice([1, 2])
            yield line("", name, *(field for row in rows[:size] for field in (row, number())))
            rows = rows[size:]

    lines = ["NAME          TEST", "ROWS", line("N", "COST")]
    lines += [*(line(rng.choice("LGE"), row) for row in rows), "COLUMNS"]
    for name in names:
        lines += entries(name, rng.sample(["COST", *rows], rng.randint(1, 7)))
    lines += ["RHS", *entries("B", rng.sample(["COST", *rows], 5))]
    lines += ["RANGES", *entries("W", rng.sample(rows, 3)), "BOUNDS"]
    for name in names:
        for kind in rng.choice(BOUNDS):
            value = {"UP": number(9), "LO": number(high=8), "FX": number()}.get(kind, "")
            lines.append(line(kind, "BND", name, value))
    return "\n".join([*lines, "ENDATA", ""])


def contents(lp):
    parts = lp.c, lp.A.toarray(), lp.row_lower, lp.row_upper, lp.lower, lp.upper
    return [p.tolist() for p in parts], lp.offset, lp.maximize, lp.column_names, lp.row_names


def outcome(pieces):
    try:
        lp, doubts = read_mps(pieces)
    except ll.InputError as error:
        return str(error)
    return contents(lp), doubts


def assert_read_alike(compare, form, path):
    for seed in range(25):
        path.write_text(generated(seed, form))
        assert compare(ll.read_lp(path), path) == [], seed


@pytest.mark.parametrize("form", ["free", "fixed"])  # It refuses some that have spaces in names.
def test_highs_finds_the_same_program(tmp_path, form):
    assert_read_alike(differences, form, tmp_path / "a.mps")


@needs_program("glpsol", "glpk-utils")
@pytest.mark.parametrize("form", FORMS)
def test_glpk_finds_the_same_program(tmp_path, form):
    assert_read_alike(differences_from_glpk, form, tmp_path / "a.mps")


def each_line(change):
    return lambda text: "\n".join(map(change, text.split("\n")))


def without_repeated_names(text):
    lines = text.split("\n")
    for i in range(len(lines) - 1, lines.index("COLUMNS"), -1):
        if lines[i].startswith(" ") and lines[i][4:12] == lines[i - 1][4:12]:
            lines[i] = lines[i][:4] + " " * 8 + lines[i][12:]
    return "\n".join(lines)


SAME = {
    "Fortran's exponents": lambda text: text.replace("E+", "D+").replace("e+", "d+"),
    "comments": each_line(lambda line: f"{line}\n* R0 1\n"),
    "remarks": each_line(lambda line: f"{line:<62}$ why" if line[:1] == " " else line),
    "small letters": each_line(lambda line: line if line[:1] == " " else line.lower()),
    "trailing spaces": each_line(lambda line: line + "  "),
    "no last line end": str.rstrip,
    "no NAME": lambda text: text.partition("\n")[2],
}
SAME_IF_FIXED = {
    "numbered cards": each_line(lambda line: f"{line:<72}SEQ00010"),
    "blank names": without_repeated_names,
    "blank sets": lambda text: text.replace("    B ", "      ").replace("    W ", "      "),
}
SAME_IF_FREE = {
    "no indent": each_line(str.lstrip),
    "deep indent": each_line(lambda line: " " * 20 + line),
    "tabs": lambda text: text.replace(" ", "\t"),
    "no sets": lambda text: text.replace(" B ", " ").replace(" W ", " ").replace(" BND ", " "),
}


@pytest.mark.parametrize(
    ("form", "way"),
    [(f, w) for f in FORMS for w in SAME | (SAME_IF_FREE if f == "free" else SAME_IF_FIXED)],
)
def test_each_way_of_writing_gives_the_same_program(form, way):
    for seed in range(5):
        text = generated(seed, form)
        changed = (SAME | SAME_IF_FIXED | SAME_IF_FREE)[way](text)
        assert changed != text and outcome([changed]) == (contents(read_mps([text])[0]), [])


def small(form, **more):
    """Minimise -x subject to x <= 10, with these lines added to the sections that they name."""
    line, gap = FORMS[form]
    sections = {
        "ROWS": [("N", "cost"), ("L", "cap")],
        "COLUMNS": [("", "x@1", "cost", "-1", "cap", "1")],
        "RHS": [("", "B", "cap", "10")],
        "RANGES": [],
        "BOUNDS": [],
    }
    text = "NAME\n"
    for title, own in sections.items():
        text += "\n".join([title, *(line(*f) for f in own + more.get(title, [])), ""])
    return [text.replace("x@1", "x 1" if gap else "x_1") + "ENDATA\n"]


each_form = pytest.mark.parametrize("form", FORMS)


@each_form
@pytest.mark.parametrize(
    ("section", "fields", "message"),
    [
        *(("BOUNDS", (k, "B", "x@1", "1"), "is integer") for k in ("BV", "LI", "UI", "SC")),
        ("BOUNDS", ("XX", "B", "x@1", "1"), "no type of bound"),
        ("BOUNDS", ("UP", "B", "x@1", "1.5x"), "not a number"),
        ("BOUNDS", ("LO", "B", "x@1", "1e30"), "stands for infinity"),
        ("COLUMNS", ("", "M", "'MARKER'", "", "'SOSORG'"), "special ordered sets"),
        ("COLUMNS", ("", "x@1", "cost", "7"), "duplicate"),
        *(("COLUMNS", ("", "y", "cap", n), "not a number") for n in ("nan", "1_0", "1e", "1.2.3")),
        ("COLUMNS", ("", "y", "cap", "1e999"), "not finite"),
        ("COLUMNS", ("", "y", "cap", "1e-999"), "as small as"),
        ("RHS", ("", "B", "cap", "7"), "duplicate"),
        ("RHS", ("", "B", "cup", "7"), '"cup" is not defined'),
        ("RANGES", ("", "W", "cost", "7"), "N row"),
        ("ROWS", ("L", "cap"), "duplicate"),
        ("ROWS", ("Q", "new"), "no type of row"),
    ],
)
def test_a_fault_is_refused_with_its_line(form, section, fields, message):
    line = {"ROWS": 5, "COLUMNS": 7, "RHS": 9, "RANGES": 10, "BOUNDS": 11}[section]
    with pytest.raises(ll.InputError, match=f"^line {line}, in {section}, .*{message}"):
        read_mps(small(form, **{section: [fields]}))


@each_form
def test_only_the_first_set_counts_and_the_user_is_told(form):
    lp, doubts = read_mps(
        small(
            form,
            RHS=[("", "OTHER", "cost", "7")],
            RANGES=[("", "W", "cap", "3"), ("", "OTHER", "cap", "1")],
            BOUNDS=[("UP", "B", "x@1", "8"), ("LO", "OTHER", "x@1", "2")],
        )
    )
    assert (lp.offset, lp.row_lower[0], lp.lower[0], lp.upper[0]) == (0, 7, 0, 8)
    assert len(doubts) == 3 and all("'OTHER'" in doubt for doubt in doubts)


@each_form
def test_later_n_rows_are_left_out_unless_one_is_named_as_the_objective(form):
    (text,) = small(form, ROWS=[("N", "spare")], COLUMNS=[("", "x@1", "spare", "7")])
    assert outcome([text]) == outcome(small(form))
    assert read_mps([text.replace("ROWS", "OBJNAME\n spare\nROWS")])[0].c.tolist() == [7]


def test_a_negative_upper_bound_alone_is_pointed_out(tmp_path):
    (tmp_path / "a.mps").write_text(*small("free", BOUNDS=[("UP", "B", "x@1", "-2")]))
    with pytest.warns(ll.DataWarning, match="a.mps: column 'x_1' has a negative upper") as seen:
        assert ll.read_lp(tmp_path / "a.mps").lower[0] == 0
    assert seen[0].filename == __file__


@pytest.mark.parametrize("name", ["RHS", "BND", "NAME", "ROWS", "BOUNDS", "ENDATA", "MARKER", "$a"])
def test_pulps_files_may_use_a_keyword_as_a_name(tmp_path, name):
    model = pulp.LpProblem("m", pulp.LpMaximize)
    x = model.add_variable(name, 1, 9)
    model += 3 * x
    model += 2 * x <= 5, name
    model.writeMPS(str(tmp_path / "a.mps"))
    expected = [[3], [[2]], [-INF], [5], [1], [9]], 0, True, (name,), (name,)
    assert contents(ll.read_lp(tmp_path / "a.mps")) == expected


WORDS = "RHS RANGES ENDATA COLUMNS OBJSENSE MAX N FR UP R0 X3 COST 'MARKER' 'INTORG' * $ 0 -1 1e30"
WORDS = [*WORDS.split(), "1e-20", "inf", "nan", "1_0", "1D2", "", " " * 9, "\t", "\n", "\f", "é"]


def damaged(rng, text):
    lines = text.split("\n")
    for _ in range(rng.choice([1, 1, 2, 5])):
        i, j = rng.randrange(len(lines)), rng.randrange(len(lines))
        line, at, word = lines[i], rng.randrange(len(lines[i]) + 1), rng.choice(WORDS)
        lines[i] = rng.choice(
            [
                *("", word, lines[j], f"{line}\n{line}", line[:at], line[:at] + word + line[at:]),
                line.replace(rng.choice(line.split() or [" "]), word, 1),
            ]
        )
    return "\n".join(lines)


@each_form
def test_damaged_text_has_one_outcome_whether_it_comes_whole_or_line_by_line(form):
    rng, refused = random.Random(0), 0
    for seed in range(400):
        text = damaged(rng, generated(seed, form, 20))
        whole, cut = outcome([text]), rng.randrange(len(text))
        assert whole == outcome(text.splitlines(keepends=True)) == outcome([text[:cut], text[cut:]])
        refused += isinstance(whole, str)
    assert 100 < refused < 380


def test_any_bytes_give_a_program_or_an_input_error():
    rng = random.Random(1)
    for seed in range(600):
        text = generated(seed, rng.choice(list(FORMS)), 4)
        content = bytearray(text.encode(rng.choice(["utf-8", "utf-8", "utf-16", "utf-32"])))
        if seed % 4 == 0:
            content = bytearray(gzip.compress(content, mtime=0))
        for _ in range(rng.choice([1, 3, 30])):
            at = rng.randrange(len(content) + 1)
            content[at : at + rng.randrange(3)] = rng.randbytes(rng.randrange(3))
        found = outcome(text_pieces(io.BytesIO(content)))
        assert not isinstance(found, str) or (found.isprintable() and len(found) < 1000)


def test_a_long_column_may_not_repeat_a_row_that_it_named_long_before():
    rows = [f"row{i}" for i in range(20_000)]
    text = "".join(["ROWS\n", *(f" L {r}\n" for r in rows), "COLUMNS\n"])
    text += "".join(f" x {row} 1\n" for row in [*rows, rows[5]]) + "ENDATA\n"
    assert "line 40003, in COLUMNS" in outcome(text_pieces(io.BytesIO(text.encode())))


def test_the_text_is_never_held_whole(tmp_path):
    (text,) = small("free")
    (tmp_path / "a.mps").write_text(text.replace("ROWS", ("*" * 999 + "\n") * 20_000 + "ROWS"))
    read = ll.read_lp
    tracemalloc.start()
    try:
        assert read(tmp_path / "a.mps").shape == (1, 1)
        assert tracemalloc.get_traced_memory()[1] < 2e6
    finally:
        tracemalloc.stop()


def test_an_endless_line_is_refused():
    assert "line 1 has over 65,536 characters" in outcome(iter(lambda: "x" * 1000, None))
