"""The `lad-lp` command.

Each subcommand is a module with `add_arguments(parser)` and `run(arguments) -> int`. The exit
status is 0 for an optimum or agreement, 1 for any other outcome, and 2 for bad input.
"""

from __future__ import annotations

import argparse
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from importlib.metadata import version

from lad_lp.core.errors import LadError

COMMANDS = {
    "fit": "fit a formula to a table",
    "solve": "solve a saved problem or a linear program",
    "convert": "turn a fit into a linear program, or back",
    "verify": "check coefficients that came from elsewhere",
    "crosscheck": "run one problem on several solvers",
    "audit": "look for inputs on which a solver is wrong",
    "compile": "compile the solver ahead, so that no later run waits for that",
}


def build_parser(loaded: Sequence[str] = tuple(COMMANDS)) -> argparse.ArgumentParser:
    """The parser, with the arguments of these commands only, since each is slow to import."""
    parser = argparse.ArgumentParser(prog="lad-lp", description="Exact, certified robust fits.")
    parser.add_argument("--version", action="version", version=f"lad-lp {version('lad-lp')}")
    commands = parser.add_subparsers(dest="subcommand", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in loaded:
            module = importlib.import_module(f"lad_lp.cli.{name}")
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print one JSON object")
            command.add_argument("--verbose", action="store_true", help="show the steps of solving")
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A terminal may lack a name's letters.
    try:
        argv = _regrouped(sys.argv[1:] if argv is None else argv)
        status = _run(build_parser(argv[:1]).parse_args(argv))
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # The reader has gone, as `head` does. Python flushes again at exit.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        return 141
    except (LadError, OSError, MemoryError) as error:
        from lad_lp.cli.output import print_note

        print_note("there is not enough memory" if isinstance(error, MemoryError) else error)
        return 2
    return status


def _run(arguments: argparse.Namespace) -> int:
    from lad_lp.cli.compile_notice import explaining_compilation  # Numba is too slow for --version.
    from lad_lp.cli.output import showing_steps, warnings_as_notes

    with explaining_compilation(), warnings_as_notes(), showing_steps(arguments.verbose):
        return int(arguments.run(arguments))


def _regrouped(argv: Sequence[str]) -> list[str]:
    """Join values to their option where argparse would misread them.

    A list of levels would swallow the file's name, and "-x<=1" would pass for an option. So would
    a coefficient like -1e-3, which is given a space before it.
    """
    words: list[str] = []
    for word in argv:
        last = words[-1] if words else ""
        if last in ("--tau", "--subject-to", "--missing") and not re.match(r"--[a-z]", word):
            words[-1] += f"={word}"
        elif last.startswith("--tau=") and re.fullmatch(r"[\d.,]+([eE]-\d+)?", word):
            words[-1] = f"{last.rstrip(',')},{word}"
        elif words[:1] != ["verify"] or not re.match(r"-\.?\d", word):
            words.append(word)
        elif re.fullmatch(r"--(?!json|verbose)[a-z-]+", last):
            words[-1] += f"={word}"
        else:
            words.append(f" {word}")
    return words
