"""The files that commands take: saved problems and linear programs, told apart by extension."""

from __future__ import annotations

import os

from lad_lp.core import storage
from lad_lp.core.problem import Problem
from lad_lp.lp import files
from lad_lp.lp.program import LinearProgram
from lad_lp.solving.conversions import to_lad

SUFFIXES = storage.SUFFIXES + files.SUFFIXES
HELP = "a saved problem (.npz, .csv) or a linear program (.mps, .lp, .mps.gz, .lp.gz)"


def is_lp(path: str | os.PathLike[str]) -> bool:
    return storage.suffix_of(path, SUFFIXES) in files.SUFFIXES


def read_file(path: str | os.PathLike[str]) -> Problem | LinearProgram:
    return files.read_lp(path) if is_lp(path) else Problem.load(path)


def read_problem(path: str | os.PathLike[str]) -> Problem:
    """A saved problem, or the exact fit that `lad-lp convert` makes of a linear program."""
    content = read_file(path)
    return content if isinstance(content, Problem) else to_lad(content).problem
