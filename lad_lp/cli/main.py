"""The `lad-lp` command.

Each subcommand is a module with `add_arguments(parser)` and `run(arguments) -> int`. The exit
status is 0 for a proved optimum or agreement, 1 for any other outcome, and 2 for bad input.
"""

from __future__ import annotations

import argparse
import importlib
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
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else list(argv)
    arguments = build_parser(argv[:1]).parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except (LadError, OSError) as error:
        print(f"lad-lp: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
