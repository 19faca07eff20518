"""Badly conditioned problems, each held against its exact optimum.

    python -m cases.benchmarks.exactness [--count N] [--seed S] [--solver NAME]

Most are of the audit's delicate families. One in 200 joins forty of those into a sparse
problem, and one in 800 is tall. QSopt_ex judges those, and one in ten of the others; the
audit's own exact simplex judges the rest. This needs `esolver` (apt-get install qsopt-ex).
"""

from __future__ import annotations

import argparse
import math
import re
import subprocess
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import sparse

import lad_lp as ll
from lad_lp.checker.relaxations import is_relaxation
from lad_lp.validation.audit import contradiction
from lad_lp.validation.families import DELICATE, KINDS, problem_at
from lad_lp.validation.judge import exact_optimum

_STATUSES = {"INFEASIBLE": math.inf, "UNBOUNDED": -math.inf}


def qsopt_optimum(problem: ll.Problem, seconds: float = 5.0) -> Fraction | float:
    """The least objective: inf if infeasible, -inf if unbounded, and NaN if QSopt_ex fails."""
    lp = ll.to_lp(problem).lp
    rows, columns = [f"r{i}" for i in range(lp.shape[0])], lp.A.tocsc()
    kinds = np.select([lp.row_lower == lp.row_upper, np.isfinite(lp.row_upper)], ["E", "L"], "G")
    sides = np.where(kinds == "L", lp.row_upper, lp.row_lower)
    text = ["NAME exact", "ROWS", " N loss", *map(" {} {}".format, kinds, rows), "COLUMNS"]
    for j, cost in enumerate(lp.c):
        text.append(f" c{j} loss {Fraction(cost)}")
        for e in range(columns.indptr[j], columns.indptr[j + 1]):
            text.append(f" c{j} {rows[columns.indices[e]]} {Fraction(columns.data[e])}")
    text += ["RHS", *map(" y {} {}".format, rows, map(Fraction, sides)), "BOUNDS"]
    text += [f" FR x c{j}" for j in range(problem.shape[1])] + ["ENDATA\n"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.mps").write_text("\n".join(text))
        try:
            command = ["esolver", "-O", "out", "in.mps"]
            subprocess.run(command, cwd=folder, capture_output=True, timeout=seconds)
            report = Path(folder, "out").read_text()
        except (subprocess.TimeoutExpired, FileNotFoundError):
            return math.nan
    status, value = (re.search(rf"{key} = (\S+)", report) for key in ("status", "Value"))
    try:
        return Fraction(value[1]) if value else _STATUSES.get(status[1] if status else "", math.nan)
    except ValueError:  # It cuts short a number of thousands of digits.
        return math.nan


def _joined(seed: int, index: int) -> ll.Problem:
    """Problems of one family side by side, with a penalty that ties each to the next."""
    kinds = KINDS[:4] if index % 3 else KINDS
    places = (len(DELICATE) * (100 * index + turn) + index % len(DELICATE) for turn in range(40))
    parts = [problem_at(kinds, seed, place, DELICATE)[1] for place in places]
    A = sparse.block_diag([part.A for part in parts], format="csr")
    firsts = np.cumsum([0] + [part.shape[1] for part in parts[:-1]])
    identity, ones = sparse.eye_array(A.shape[1], format="csr"), np.ones(len(parts) - 1)
    y, up, down = ([getattr(part, name) for part in parts] for name in ("y", "up", "down"))
    vectors = (np.concatenate(each) for each in ([*y, 0 * ones], [*up, ones], [*down, ones]))
    return ll.Problem(sparse.vstack([A, identity[firsts[1:]] - identity[firsts[:-1]]]), *vectors)


def _tall(seed: int, index: int) -> ll.Problem:
    rng, family = (
        np.random.default_rng([seed, index]),
        list(DELICATE.values())[index % len(DELICATE)],
    )
    A, y = family.draw(rng, 3500, int(rng.integers(2, 5)))
    return ll.Problem(*(family.distort(rng, A, y) if family.distort else (A, y)), 0.3, 0.7)


def problems(count: int, seed: int, every: int = 200) -> Iterator[tuple[str, ll.Problem]]:
    for index in range(count):
        name, problem = problem_at(KINDS, seed, index, DELICATE)
        if index % every == every - 1:
            name, problem = f"{name}, joined", _joined(seed, index)
        elif index % (4 * every) == 2 * every:
            name, problem = f"{name}, tall", _tall(seed, index)
        elif index % 4 == 1:
            problem = ll.Problem(sparse.csr_array(problem.A), problem.y, problem.up, problem.down)
        yield name, problem


def verdict(problem: ll.Problem, solver: str = "auto", *, by_qsopt: bool = True) -> tuple[str, str]:
    """How the outcome compares with the exact optimum, and the reason if it is not right."""
    with warnings.catch_warnings(action="ignore", category=ll.PrecisionWarning):
        solution = ll.solve(problem, solver, time_limit=20)
    if not solution.certificate.ok:
        return "unanswered", solution.certificate.reason
    data = (problem.rows.densified().A, problem.y, problem.up, problem.down)
    optimum = qsopt_optimum(problem) if by_qsopt else exact_optimum(*data)
    if optimum != optimum:
        return "not judged", "QSopt_ex gave no answer"
    if reason := contradiction(solution, optimum):
        return "FALSE", reason
    caveats = solution.certificate.caveats
    kind = "relaxed" if any(map(is_relaxation, caveats)) else "right, with loose bounds"
    return kind if caveats else "exact", ""


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--count", type=int, default=20_000, help="of problems (default: 20,000)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--solver", default="auto")
    arguments, totals = parser.parse_args(argv), Counter()
    for index, (name, problem) in enumerate(problems(arguments.count, arguments.seed)):
        outcome, reason = verdict(
            problem, arguments.solver, by_qsopt="," in name or index % 10 == 0
        )
        totals[outcome] += 1
        if reason:
            print(f"{index} ({name}) {outcome}: {reason}", flush=True)
    print(*(f"{count:>7,}  {outcome}" for outcome, count in totals.most_common()), sep="\n")


if __name__ == "__main__":
    main()
