"""Saved problems: .npz, which keeps a sparse matrix sparse, and plain .csv.

Both hold every float64 exactly. docs/lp-files.md describes them.
"""

from __future__ import annotations

import csv
import io
import math
import os
import zipfile
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from lad_lp.core.decoding import decoded, limit_unpacked
from lad_lp.core.errors import InputError
from lad_lp.core.files import replacing
from lad_lp.core.inputs import Matrix
from lad_lp.core.rows import Rows, stack

T = TypeVar("T")

FORMAT = 1
SUFFIXES = (".npz", ".csv")
MOST_EMPTY_COLUMNS = 1 << 20  # They take no room in a sparse file, so its size does not limit them.

_HEADER = ["y", "up", "down"]
_CELLS = 1 << 16  # Of a .csv file, formatted at a time.


def save(blocks: Sequence[Rows], path: str | os.PathLike[str]) -> None:
    """Write a problem's rows in the form that the path's extension names."""
    write = _write_npz if suffix_of(path, SUFFIXES) == ".npz" else _write_csv
    with replacing(path) as scratch:
        write(blocks, scratch)


def load(path: str | os.PathLike[str], build: Callable[..., T]) -> T:
    """`build(A, y, up, down)`, from a file in the form that its extension names."""
    read = _read_npz if suffix_of(path, SUFFIXES) == ".npz" else _read_csv
    with reading(path):
        return build(*read(Path(path)))


def suffix_of(path: str | os.PathLike[str], known: tuple[str, ...]) -> str:
    """Which of these extensions the path has, in any case."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}; pass a file's name")
    for suffix in known:
        if str(os.fspath(path)).lower().endswith(suffix):
            return suffix
    raise InputError(f"the extension of {path} names no format; use one of {', '.join(known)}")


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name on whatever goes wrong in reading it."""
    try:
        yield
    except (InputError, OSError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}") from error


def _write_npz(blocks: Sequence[Rows], path: Path) -> None:
    A, *vectors = stack(blocks).spread()
    arrays: dict[str, Any] = dict(zip(_HEADER, vectors, strict=True))
    if isinstance(A, np.ndarray):
        arrays["A"] = A
    else:
        _limit_columns(A.shape[1], A.nnz)
        arrays.update(data=A.data, indices=A.indices, indptr=A.indptr, shape=A.shape)
    with path.open("wb") as file:
        np.savez(file, format=FORMAT, **arrays)


def _limit_columns(columns: int, entries: int) -> None:
    if columns > entries + MOST_EMPTY_COLUMNS:
        raise InputError(f"A has {columns} columns but {entries} entries; drop the empty columns")


def _read_npz(path: Path) -> tuple[Matrix, ...]:
    with path.open("rb") as file:
        with _intact():
            archive = zipfile.ZipFile(file)
        members = archive.infolist()
        # zipfile holds only these two methods to the size declared.
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise InputError("it is damaged, or not compressed as NumPy does it; save it again")
        limit_unpacked(sum(member.file_size for member in members), path.stat().st_size)
        version = _member(archive, "format", whole=True)
        if version.shape != ():
            raise InputError("its array 'format' is not one number; write it with Problem.save")
        if version != FORMAT:
            raise InputError(
                f"it has format {version}, and this lad_lp reads format {FORMAT}; upgrade lad_lp"
            )
        A = _member(archive, "A") if "A.npy" in archive.namelist() else _sparse_matrix(archive)
        return A, *(_member(archive, name) for name in _HEADER)


@contextmanager
def _intact() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile and NumPy report damage by a dozen unrelated classes.
        raise InputError("it is cut off, damaged or not a .npz file; save it again") from error


def _member(archive: zipfile.ZipFile, name: str, *, whole: bool = False) -> np.ndarray:
    """One array of numbers. Memory is taken for the bytes that are there, not those declared."""
    if f"{name}.npy" not in archive.namelist():
        raise InputError(f"it has no array {name!r}; write it with Problem.save")
    with _intact(), archive.open(f"{name}.npy") as file:
        npy = np.lib.format
        old = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, fortran, kind = read_header(file)
        if kind.kind not in ("iu" if whole else "iuf") or kind.itemsize > 8:
            wanted = "whole numbers" if whole else "numbers of up to 64 bits"
            raise InputError(f"its array {name!r} does not hold {wanted}; use Problem.save")
        size, content = math.prod(shape) * kind.itemsize, bytearray()
        while len(content) <= size and (chunk := file.read(1 << 22)):
            content += chunk
        if len(content) != size:
            raise InputError(f"its array {name!r} is not of the size declared; save it again")
        return np.frombuffer(content, kind).reshape(shape, order="F" if fortran else "C")


def _sparse_matrix(archive: zipfile.ZipFile) -> Matrix:
    from scipy.sparse import csr_array

    data = _member(archive, "data").astype(float, copy=False)
    indices, indptr, shape = (
        _member(archive, name, whole=True).astype(np.int64)
        for name in ("indices", "indptr", "shape")
    )
    with _intact():
        n, k = shape.tolist()
        _limit_columns(k, data.size)
        # SciPy would drop the entries past the last row, and skips its tests if there are none.
        if indptr[-1] != data.size or (indptr[1:] < indptr[:-1]).any():
            raise InputError("its array 'indptr' does not match 'data'; save it again")
        return csr_array((data, indices, indptr), shape=(n, k))


def _write_csv(blocks: Sequence[Rows], path: Path) -> None:
    k = blocks[0].A.shape[1]
    step = max(_CELLS // k, 1)
    with path.open("w", encoding="ascii", newline="") as file:
        print(*_HEADER, *(f"a{j}" for j in range(k)), sep=",", file=file)
        for block in (block.spread() for block in blocks):
            for start in range(0, len(block.y), step):
                rows = block.take(slice(start, start + step)).densified()
                table = np.column_stack([rows.y, rows.up, rows.down, rows.A])
                file.writelines(",".join(map(repr, row)) + "\n" for row in table.tolist())


def _read_csv(path: Path) -> tuple[Matrix, ...]:
    text = decoded(path.read_bytes())
    first = text.lstrip()[:20]
    delimiter = next((c for c in first if c in ",;\t"), ",")
    lines = _lines(text, delimiter)
    header = next(lines, (0, []))[1]
    if [name.strip().lower() for name in header[:3]] != _HEADER or len(header) < 4:
        raise InputError(
            "its first line must be y,up,down and a name for each column of A; "
            "for a table of data, use lad-lp fit"
        )
    values = array("d")
    for number, cells in lines:
        if len(cells) != len(header):
            raise InputError(
                f"line {number} has {len(cells)} values, but the header has {len(header)}; "
                "give every line one value a column"
            )
        values.extend(_numbers(cells, header, number))
    table = np.frombuffer(values).reshape(-1, len(header))
    return table[:, 3:], *table[:, :3].T


def _lines(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each line that is not blank, without empty cells at its end."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            while cells and not cells[-1].strip():
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not CSV ({error}); correct it") from error


def _numbers(cells: list[str], header: list[str], line: int) -> Iterator[float]:
    for name, cell in zip(header, cells, strict=True):
        try:
            yield float(cell)
        except ValueError:
            raise InputError(
                f"line {line} has {cell[:40]!r} under {name[:40]!r}; write a number like -1234.5"
            ) from None
