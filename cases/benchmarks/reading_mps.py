"""Read MPS files beside HiGHS and GLPK, and compare the programs, and the time with HiGHS's.

    python -m cases.benchmarks.reading_mps [FOLDER] [--columns N] [--repeats N]

A generated file is read in free and in fixed form, and then every MPS file in FOLDER. Each time is
the least of the repeats. The exit status is 1 if any program differs from HiGHS's in any bit or,
where glpsol is installed, from GLPK's in the 15 digits that it prints.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

import lad_lp as ll


def by_highs(path: Path) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS cannot read {path}")
    return highs


def differences(lp: ll.LinearProgram, path: Path) -> list[str]:
    """The parts of the program that HiGHS reads otherwise from this file."""
    other = by_highs(path).getLp()
    matrix, shape = other.a_matrix_, (other.num_row_, other.num_col_)
    A = sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), shape)
    parts = {
        "c": other.col_cost_,
        "lower": other.col_lower_,
        "upper": other.col_upper_,
        "row_lower": other.row_lower_,
        "row_upper": other.row_upper_,
        "offset": other.offset_,
        "maximize": other.sense_ == highspy.ObjSense.kMaximize,
        "column_names": other.col_names_,
        "row_names": other.row_names_,
    }
    found = [name for name, part in parts.items() if not np.array_equal(getattr(lp, name), part)]
    return found + ["A"] * bool(shape != lp.shape or (A != lp.A).nnz)


def differences_from_glpk(lp: ll.LinearProgram, path: Path) -> list[str]:
    """The same for GLPK, which is given the file as fixed MPS and then as free.

    It takes the objective's right-hand side for the offset, where CPLEX changes its sign.
    """
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy")
        commands = (["glpsol", f, path, "--check", "--wglp", copy] for f in ("--mps", "--freemps"))
        if all(subprocess.run(command, capture_output=True).returncode for command in commands):
            raise ValueError(f"GLPK cannot read {path}")
        records = [line.split() for line in copy.read_text().splitlines()]
    m, n = map(int, records[0][3:5])
    bounds = {"i": np.zeros((m, 2)), "j": np.tile([0, np.inf], (n, 1))}
    for record, place, kind, *ends in (words for words in records if words[0] in bounds):
        lower = ends[0] if kind in "lds" else -np.inf
        bounds[record][int(place) - 1] = lower, ends[-1] if kind in "uds" else np.inf
    rows, columns, values = np.array([words[1:] for words in records if words[0] == "a"], float).T
    table = sparse.csr_array((values, (rows.astype(int), columns.astype(int))), (m + 1, n + 1))
    if (m, n) != lp.shape:
        return ["GLPK's shape"]
    parts = {
        "costs": (np.append(-lp.offset, lp.c), table[[0]].toarray()[0]),
        "row bounds": (np.c_[lp.row_lower, lp.row_upper], bounds["i"]),
        "bounds": (np.c_[lp.lower, lp.upper], bounds["j"]),
        "A": (sparse.find(lp.A), sparse.find(table[1:, 1:])),
    }
    return [
        f"GLPK's {name}"
        for name, (ours, theirs) in parts.items()
        if np.shape(ours) != np.shape(theirs) or not np.allclose(ours, theirs, 1e-14, 0)
    ]


def generated(folder: Path, n: int) -> list[Path]:
    """A program of n columns with 8 entries each: as we write it, and as fixed MPS of old."""
    rng, m = np.random.default_rng(0), n // 4 + 8
    rows = (rng.integers(m, size=(n, 1)) + np.arange(8) * (m // 8)) % m
    values = rng.uniform(1, 9, (n, 8))
    A = sparse.csc_array((values.ravel(), rows.ravel(), 8 * np.arange(n + 1)), (m, n))
    ll.LinearProgram(-values[:, 0], A, None, np.ones(m), 0, 9).write(folder / "free.mps")
    lines = ["NAME          FIXED", "ROWS", " N  COST", *(f" L  R{i}" for i in range(m)), "COLUMNS"]
    for j in range(n):
        pairs = [f"R{i:<7}  {value:12.5f}" for i, value in zip(rows[j], values[j], strict=True)]
        lines += [f"    X{j:<7}  {pairs[k]}   {pairs[k + 1]}" for k in range(0, 8, 2)]
    lines += ["RHS", *(f"    B         R{i:<7}  {1.0:12}" for i in range(m)), "ENDATA", ""]
    (folder / "fixed.mps").write_text("\n".join(lines))
    return [folder / "free.mps", folder / "fixed.mps"]


def compare(path: Path, repeats: int) -> tuple[float, float, bool]:
    """Print one line of the table. Our time, HiGHS's, and whether the programs are the same."""
    lp = ll.read_lp(path)
    different = differences(lp, path)
    if shutil.which("glpsol"):
        different += differences_from_glpk(lp, path)
    ours = min(timeit.repeat(lambda: ll.read_lp(path), number=1, repeat=repeats))
    theirs = min(timeit.repeat(lambda: by_highs(path), number=1, repeat=repeats))
    print(
        f"{path.name:<18}{lp.A.nnz:>9}{1e3 * ours:>10.1f}{1e3 * theirs:>11.1f}"
        f"{ours / theirs:>7.2f}  {', '.join(different) or 'nothing'}",
        flush=True,
    )
    return ours, theirs, not different


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, nargs="?", help="searched with its subfolders")
    parser.add_argument("--columns", type=int, default=100_000, help="of the generated files")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args(argv)
    paths = sorted(options.folder.rglob("*.mps*")) if options.folder else []
    print("file                entries  ours, ms  HiGHS, ms  ratio  differs in")
    with tempfile.TemporaryDirectory() as folder:
        made = generated(Path(folder), options.columns)
        results = np.array([compare(path, options.repeats) for path in made + paths])
    if paths:
        ours, theirs, _ = results[len(made) :].T
        print(
            f"{len(paths)} files of the folder: ratio {ours.sum() / theirs.sum():.2f} in all, "
            f"and at most {max(ours / theirs):.2f}"
        )
    return 0 if results[:, 2].all() else 1


if __name__ == "__main__":
    sys.exit(main())
