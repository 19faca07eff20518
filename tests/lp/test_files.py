import gzip
import re
import subprocess

import numpy as np
import pytest

import lad_lp as ll
from tests.lp.programs import INF, assert_proved, random_fit, random_lp, reference, seeded
from tests.peers import needs_program

SUFFIXES = [".mps", ".lp", ".mps.gz", ".LP.gz"]
MPS = """NAME demo
ROWS
 N cost
 L r
 G s
COLUMNS
 x cost 1 r 2
 y cost 3 s 4
RHS
 rhs r 5 s 6
BOUNDS
 UP b x 7
ENDATA
"""
LP = "max\n obj: x + 3 y\nst\n r: 2 x <= 5\n s: 4 y >= 6\nbounds\n x <= 7\nend\n"
pytestmark = pytest.mark.filterwarnings("error::lad_lp.DataWarning")


def read(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return ll.read_lp(folder / name)


def rewritten(lp, path):
    lp.write(path)
    return ll.read_lp(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
@seeded(15)
def test_a_program_keeps_its_columns_and_its_outcome(tmp_path_factory, suffix, seed):
    lp = random_lp(seed)
    back = rewritten(lp, tmp_path_factory.getbasetemp() / f"a{suffix}")
    for name in ("c", "lower", "upper", "maximize", "offset", "column_names"):
        assert np.array_equal(getattr(back, name), getattr(lp, name)), name
    assert reference(back) == pytest.approx(reference(lp))


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("form", ["primal", "dual"])
@seeded(12)
def test_a_fit_keeps_its_outcome_through_a_file(tmp_path_factory, suffix, form, seed):
    problem, path = random_fit(seed), tmp_path_factory.getbasetemp() / f"a{suffix}"
    conversion, expected = ll.to_lp(problem, form), ll.solve(problem)
    solution = conversion.recover(ll.solve_lp(rewritten(conversion.lp, path)))
    assert solution.certificate.ok and solution.status == expected.status
    assert solution.objective == pytest.approx(expected.objective, abs=1e-9)


@pytest.mark.parametrize("suffix", [".npz", ".csv"])
@pytest.mark.parametrize("pure", [False, True])
@seeded(10)
def test_a_program_keeps_its_outcome_through_a_saved_fit(tmp_path_factory, suffix, pure, seed):
    lp, path = random_lp(seed), tmp_path_factory.getbasetemp() / f"a{suffix}"
    conversion = ll.to_lad(lp, pure=pure)
    conversion.problem.save(path)
    assert_proved(lp, conversion.recover(ll.solve(ll.Problem.load(path))))


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_extreme_numbers_and_ranges_survive(tmp_path, suffix):
    lp = ll.LinearProgram([1e25, 1 / 3], [[1e-11, 1e18], [0, 1]], [1, 1e-3], [INF, 1e15])
    back = rewritten(lp, tmp_path / f"a{suffix}")
    assert back.c.tolist() == [1e25, 1 / 3] and back.A.toarray()[0].tolist() == [1e-11, 1e18]
    assert 1e-3 in back.row_lower and 1e15 in back.row_upper
    for crossed in (ll.LinearProgram([1], [[1]], 2, 1), ll.LinearProgram([1], [[1]], 0, 9, 0, -1)):
        assert ll.solve_lp(rewritten(crossed, tmp_path / f"a{suffix}")).status == "infeasible"


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_awkward_names_are_replaced_and_stay_distinct(tmp_path, suffix):
    names = ["a b", "a_b", "", "é", "ü", "end", "NAME", "RHS", "Obj", "1x", "e5", "x+y", "*", "$"]
    names += ["free", "inf", "st", "a:b", "x\ny", "q" * 300, "q" * 301, "'MARKER'", "RHS_V", "x[1]"]
    names += ["f(", "g(1,2)", "x/3", "_offset_"]
    values = np.arange(1.0, len(names) + 1)
    lp = ll.LinearProgram(
        values, np.diag(values), values, INF, -1, 9, column_names=names, row_names=names
    )
    back = rewritten(lp, tmp_path / f"a{suffix}")
    assert back.column_names[1] == back.row_names[1] == "a_b"
    assert (back.A != lp.A).nnz == 0
    for name in ("c", "row_lower", "lower", "upper"):
        assert np.array_equal(getattr(back, name), getattr(lp, name))


@pytest.mark.parametrize(("entry", "bound"), [(1e-13, 1), (1, 1e25)])
def test_what_a_file_would_lose_is_refused_and_the_old_file_stays(tmp_path, entry, bound):
    (tmp_path / "a.mps").write_text("old")
    with pytest.raises(ll.InputError, match="rescale"):
        ll.LinearProgram([1], [[entry]], bound, INF).write(tmp_path / "a.mps")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_gz_files_are_compressed(tmp_path):
    random_lp(0).write(tmp_path / "a.mps.gz")
    assert gzip.decompress((tmp_path / "a.mps.gz").read_bytes()).startswith(b"NAME")


@pytest.mark.parametrize(
    "content",
    [
        MPS.encode("utf-8-sig"),
        MPS.encode("utf-16"),
        ("* é\n" + MPS).encode("cp1252"),
        MPS.replace("\n", "\r\n\r\n"),
        MPS.replace(" ", "\t"),
        MPS.replace("r 2", "r .2D1 $ a comment"),
        MPS.replace(" G s", " G s\n N free").replace("s 4", "s 4\n y free 1"),
        MPS.replace("rhs", "RHS") + "\x1a",
        gzip.compress(MPS.encode()),
    ],
    ids=range(9),
)
def test_mps_is_read_as_other_programs_save_it(tmp_path, content):
    lp = read(tmp_path, "a.MPS", content)
    assert lp.A.toarray().tolist() == [[2, 0], [0, 4]] and lp.c.tolist() == [1, 3]
    assert (lp.row_upper[0], lp.row_lower[1], lp.upper[0]) == (5, 6, 7)


def test_fixed_mps_may_have_spaces_in_names(tmp_path):
    entry = f"    {'my x':<10}{'cost':<10}{'1.':>12}   {'my row':<10}{'2.':>12}"
    rhs = f"    {'RHS':<10}{'my row':<10}{'5.':>12}"
    text = f"NAME\nOBJSENSE MAX\nROWS\n N  cost\n L  my row\nCOLUMNS\n{entry}\nRHS\n{rhs}\nENDATA\n"
    lp = read(tmp_path, "a.mps", text)
    assert (lp.column_names, lp.row_names) == (("my x",), ("my row",))
    assert ll.solve_lp(lp).objective == 2.5


@pytest.mark.parametrize(
    "sense", ["OBJSENSE MAXIMIZE", "OBJSENSE\n    MAX", "OBJSENSE\nMAX", "*SENSE:Maximize"]
)
def test_every_spelling_of_the_sense_is_heard(tmp_path, sense):
    assert read(tmp_path, "a.mps", MPS.replace("ROWS", f"{sense}\nROWS")).maximize


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (MPS, "", "empty"),
        (MPS, "hello", "not MPS"),
        (MPS, "NAME\nENDATA", "no variables"),
        ("ENDATA\n", "", "cut off"),
        ("ENDATA", "ENDATA\nQUADOBJ", "after ENDATA"),
        ("ENDATA", "QUADOBJ\n x x 1\nENDATA", "quadratic"),
        ("ENDATA", "QCMATRIX r\n x x 1\nENDATA", "quadratic rows"),
        ("ENDATA", "SOS\n S1 SOS s1 1\n x 1\n y 2\nENDATA", "SOS"),
        ("UP b x 7", "BV b x", "'x' is integer"),
        (" y cost", " m 'MARKER' 'INTORG'\n y cost", "'y' is integer"),
        ("r 2", "r", "line 7, in COLUMNS"),
        ("r 2", "r 2,5", "'2,5'"),
        ("r 2", "q 2", '"q".*not defined'),
        ("r 2", "r 1e-13", "rescale"),
        (" y cost", " x r 8\n y cost", "duplicate"),
        ("ROWS", "OBJSENSE\n BEST\nROWS", "MAX or MIN"),
        ("ROWS", "OBJNAME\n s\nROWS", "OBJNAME"),
        ("ROWS", "OBJSENCE\n MAX\nROWS", "line 2 has 'OBJSENCE'"),
    ],
    ids=range(18),
)
def test_nothing_in_an_mps_file_is_dropped_in_silence(tmp_path, old, new, message):
    with pytest.raises(ll.InputError, match=f"cannot read .*a.mps: .*{message}"):
        read(tmp_path, "a.mps", MPS.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("end\n", "", "expected `end`"),
        ("2 x", "2 x + 1", "line 4.*constant"),
        ("end", "general\n x\nend", "'x' is integer"),
        ("3 y", "3 y + [ x^2 ]/2", "quadratic"),
        (LP, MPS, "line 1"),
        ("2 x", "x/3", "'x/3' would be a variable"),
        ("2 x", "2 (x + y)", "no brackets"),
    ],
    ids=range(7),
)
def test_nothing_in_an_lp_file_is_dropped_in_silence(tmp_path, old, new, message):
    with pytest.raises(ll.InputError, match=message):
        read(tmp_path, "a.lp", LP.replace(old, new))


def test_a_no_break_space_is_not_part_of_a_name(tmp_path):
    assert read(tmp_path, "a.lp", LP.replace("2 x", "2\xa0x")).column_names == ("x", "y")


def test_a_gzip_bomb_is_refused(tmp_path):
    with pytest.raises(ll.InputError, match="over 200 times its size"):
        read(tmp_path, "a.mps.gz", gzip.compress(b"\n" * (1 << 20)) * 100)


def test_a_cut_off_gz_file_is_refused(tmp_path):
    with pytest.raises(ll.InputError, match="cut off"):
        read(tmp_path, "a.mps.gz", gzip.compress(MPS.encode())[:-9])


needs_glpk = needs_program("glpsol", "glpk-utils")


def by_glpk(lp, path):
    """glpsol's optimum of the file that we write, or None if it finds none."""
    lp.write(path)
    flag = "--lp" if path.suffix == ".lp" else "--freemps"
    command = ["glpsol", flag, path.name, "--write", "out"]
    subprocess.run(command, cwd=path.parent, check=True, capture_output=True)
    found = re.search(r"(?m)^s bas \d+ \d+ f f (\S+)", path.with_name("out").read_text())
    return found and float(found[1])


@needs_glpk
@pytest.mark.parametrize(
    ("form", "name"), [("primal", "a.mps"), ("primal", "a.lp"), ("dual", "a.lp")]
)
def test_glpk_finds_a_fits_optimum_in_our_files(tmp_path, form, name):
    rng = np.random.default_rng(1)
    up, down = np.r_[np.ones(28), 0, 0], np.r_[np.ones(28), INF, INF]
    A = np.vstack([rng.normal(size=(29, 3)), np.zeros(3)])
    problem = ll.Problem(A, np.r_[rng.normal(size=28), -2, 1], up, down)
    found = by_glpk(ll.to_lp(problem, form).lp, tmp_path / name)
    assert found == pytest.approx(ll.solve(problem).objective, rel=1e-10)


@needs_glpk
@pytest.mark.parametrize("seed", range(12))
def test_glpk_agrees_on_programs_with_ranges_and_offsets(tmp_path, seed):
    """GLPK takes no maximisation in MPS, and no LP file without a constraint."""
    lp = next(lp for lp in map(random_lp, range(10 * seed, 999)) if np.isfinite(lp.row_lower).any())
    status, objective = reference(lp)
    for name in ["a.lp"] if lp.maximize else ["a.lp", "a.mps"]:
        expected = pytest.approx(objective) if status == "optimal" else None
        assert by_glpk(lp, tmp_path / name) == expected


def test_a_fortran_exponent_in_an_lp_file_is_pointed_out(tmp_path):
    with pytest.warns(ll.DataWarning, match="line 4 has '1.5D2'.*write it with E"):
        read(tmp_path, "a.lp", LP.replace("2 x", "x + 1.5D2"))
