"""`lad-lp convert IN OUT`: between fits and linear programs, and between their formats."""

from __future__ import annotations

import argparse
import os

from lad_lp.cli.output import print_json
from lad_lp.cli.problems import HELP, is_lp, read_file
from lad_lp.core.errors import InputError
from lad_lp.core.problem import Problem
from lad_lp.lp.program import LinearProgram
from lad_lp.solving.conversions import to_lad, to_lp


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="IN", help=HELP)
    parser.add_argument("target", metavar="OUT", help="the file to write, of any of those kinds")
    parser.add_argument("--pure", action="store_true", help="write a plain, unweighted LAD fit")
    parser.add_argument(
        "--form", choices=("primal", "dual"), help="which LP to make of a fit (default: primal)"
    )


def run(arguments: argparse.Namespace) -> int:
    source, target = arguments.source, arguments.target
    if arguments.pure and (is_lp(target) or not is_lp(source)):
        raise InputError("--pure turns a linear program into a fit; give an LP and a .npz or .csv")
    if arguments.form and (is_lp(source) or not is_lp(target)):
        raise InputError("--form turns a fit into a linear program; give a fit and a .mps or .lp")
    content = read_file(source)
    if os.path.exists(target) and os.path.samefile(source, target):
        raise InputError(f"{target} is the input too; name another file to write")
    if isinstance(content, Problem) and is_lp(target):
        content = to_lp(content, arguments.form or "primal").lp
    elif isinstance(content, LinearProgram) and not is_lp(target):
        content = to_lad(content, pure=arguments.pure).problem
    if isinstance(content, Problem):
        content.save(target)
    else:
        content.write(target)
    if arguments.json:
        kind, (rows, columns) = "lp" if is_lp(target) else "problem", content.shape
        print_json({"file": target, "kind": kind, "rows": rows, "columns": columns})
    else:
        print(f"wrote {target}: {content}")
    return 0
