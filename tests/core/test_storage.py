import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import lad_lp as ll
from tests.lp.programs import random_fit, seeded

SAVED = Path(__file__).parent / "saved"
A = [[1, 0], [1, 0.1], [1, 1 / 3], [1, 3], [0, 1], [1e-300, 0]]
FORMAT_1 = ll.Problem(
    A, [1, 2.5, -0.0, 1e30, 2, 0], [1, 0.25, 2, 1, 0, 1], [1, 0.75, 2, 1, np.inf, -1]
)
CSV = (SAVED / "format1-plain.csv").read_text()


def assert_identical(found, expected):
    for a, b in zip(
        found.rows.densified().spread(), expected.rows.densified().spread(), strict=True
    ):
        assert a.shape == b.shape and a.tobytes() == b.tobytes()


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def declaring(shape, kind="<f8"):
    header = {"descr": kind, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return buffer.getvalue() + bytes(48)


@pytest.mark.parametrize("name", ["dense.npz", "sparse.npz", "plain.csv"])
def test_format_1_always_loads(name):
    problem = ll.Problem.load(SAVED / f"format1-{name}")
    assert_identical(problem, FORMAT_1)
    assert sparse.issparse(problem.A) == (name == "sparse.npz")


def test_the_csv_is_written_as_it_always_was(tmp_path):
    FORMAT_1.save(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == CSV


@pytest.mark.parametrize("name", ["a.npz", "a.CSV"])
@seeded(25)
def test_every_bit_comes_back(tmp_path_factory, name, seed):
    fit, path = random_fit(seed), tmp_path_factory.getbasetemp() / name
    A = fit.A * 10.0 ** np.random.default_rng(seed).integers(-320, 300, fit.shape) + 0.0
    problem = ll.Problem(sparse.csr_array(A) if seed % 2 else A, fit.y, fit.up, fit.down)
    problem.save(path)
    assert_identical(ll.Problem.load(path), problem)


@pytest.mark.parametrize("name", ["a.npz", "a.csv"])
def test_dense_and_sparse_blocks_are_saved_together(tmp_path, name):
    other = ll.Problem(sparse.eye_array(2), [0, 1], 0, np.inf)
    problem = ll.Problem._of([*FORMAT_1.blocks, *other.blocks])
    problem.save(tmp_path / name)
    assert_identical(ll.Problem.load(tmp_path / name), problem)


def test_no_cut_off_npz_loads(tmp_path):
    content = (SAVED / "format1-sparse.npz").read_bytes()
    for size in range(0, len(content), 13):
        (tmp_path / "a.npz").write_bytes(content[:size])
        with pytest.raises(ll.InputError, match=r"cannot read .*a\.npz"):
            ll.Problem.load(tmp_path / "a.npz")


def test_a_flipped_byte_never_changes_the_problem(tmp_path):
    content = (SAVED / "format1-sparse.npz").read_bytes()
    for place in range(0, len(content), 7):
        damaged = bytearray(content)
        damaged[place] ^= 0x41
        (tmp_path / "a.npz").write_bytes(damaged)
        try:
            assert_identical(ll.Problem.load(tmp_path / "a.npz"), FORMAT_1)
        except ll.InputError as error:
            assert "a.npz" in str(error)


@pytest.mark.parametrize(
    ("member", "content", "message"),
    [
        ("format", npy(2), "format 2.*upgrade"),
        ("format", None, "no array 'format'"),
        ("y", npy(np.array([print], dtype=object)), "does not hold numbers"),
        ("up", declaring((3,), "<f16"), "64 bits|damaged"),
        ("y", b"\x80\x04K\x01.", "damaged"),
        ("y", declaring((10**15,)), "size declared"),
        ("y", declaring((-2, -3)), "damaged"),
        ("y", npy(np.full(6, np.nan)), "y has NaN at row 0"),
        ("up", npy(np.ones(5)), "up has length 5"),
        ("shape", npy([6, 10**12]), "empty columns"),
        ("shape", npy([10**12, 2]), "damaged"),
        ("indices", npy(np.full(9, 7)), "malformed"),
        ("indices", npy(np.zeros(9)), "whole numbers"),
        ("indptr", npy([0, 9, 0, 9, 0, 9, 9]), "does not match"),
        ("indptr", npy([0, 1, 2, 3, 4, 5, 6]), "does not match"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_array_is_named(tmp_path, member, content, message):
    with zipfile.ZipFile(SAVED / "format1-sparse.npz") as good:
        members = {name: good.read(name) for name in good.namelist()} | {f"{member}.npy": content}
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as bad:
        for name, data in members.items():
            if data is not None:
                bad.writestr(name, data)
    with pytest.raises(ll.InputError, match=message):
        ll.Problem.load(tmp_path / "a.npz")


def test_a_compressed_npz_loads_unless_it_would_fill_the_memory(tmp_path):
    arrays = {"format": 1, "y": [1.0], "up": 1.0, "down": 1.0}
    np.savez_compressed(tmp_path / "a.npz", A=np.zeros((1, 1000)), **arrays)
    assert ll.Problem.load(tmp_path / "a.npz").shape == (1, 1000)
    np.savez_compressed(tmp_path / "a.npz", A=np.zeros((1, 4_200_000)), **arrays)
    with pytest.raises(ll.InputError, match="over 200 times its size"):
        ll.Problem.load(tmp_path / "a.npz")


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode("utf-8-sig"),
        CSV.encode("utf-16"),
        CSV.replace("a0", "é").encode("cp1252"),
        CSV.replace("\n", "\r\n").encode(),
        CSV.replace("\n", "\r").encode(),
        CSV.replace("\n", ",,\n\n,,\n").encode(),
        CSV.replace(",", ";").encode(),
        CSV.replace(",", "\t").encode(),
        CSV.replace("y,up", '"Y", "up"').replace("inf", "Inf").rstrip().encode(),
    ],
    ids=range(9),
)
def test_a_csv_loads_as_other_programs_save_it(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    assert_identical(ll.Problem.load(tmp_path / "a.csv"), FORMAT_1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("\0\1", "not text"),
        ("y,x\n1,2\n", "use lad-lp fit"),
        ("y,up,down,a\n", "no rows"),
        (CSV[:-12], "line 7 has 3 values"),
        ("y;up;down;a\n1,5;1;1;1\n", "line 2 has '1,5' under 'y'"),
        ("y,up,down,a\n1,1,1," + "1" * 200_000, "line 2 is not CSV"),
        ("y,up,down,a\n1,1,-2,1\n", "not convex"),
    ],
    ids=range(8),
)
def test_a_bad_csv_says_where(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ll.InputError, match=message):
        ll.Problem.load(tmp_path / "a.csv")


def test_bad_paths_are_input_errors(tmp_path):
    with pytest.raises(ll.InputError, match="No such file"):
        ll.Problem.load(tmp_path / "absent.npz")
    with pytest.raises(ll.InputError, match=r"use one of \.npz, \.csv"):
        FORMAT_1.save(tmp_path / "a.txt")
    assert not list(tmp_path.iterdir())


def test_what_could_not_be_loaded_is_not_saved(tmp_path):
    with pytest.raises(ll.InputError, match="empty columns"):
        ll.Problem(sparse.csr_array((1, 10**7)), [1.0]).save(tmp_path / "a.npz")
    assert not list(tmp_path.iterdir())
