"""How `crosscheck` and `audit` are told of a solver: by name, as a function or as a program."""

from __future__ import annotations

import argparse
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

from lad_lp.core.errors import InputError
from lad_lp.solving.solve import SolverChoice
from lad_lp.validation.programs import Program
from lad_lp.validation.worker import Worker

SOLVER_HELP = "a solver's name, or a Python function as module:function or file.py:function"
COMMAND_HELP = "a program that reads the problem's CSV file at {} and prints the coefficients"


def add_tolerance(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tolerance",
        type=float,
        help="the relative error allowed in each row, such as 1e-6 (default: rounding error)",
    )


@contextmanager
def started(
    solvers: Iterable[str], commands: Iterable[str], time_limit: float
) -> Iterator[list[SolverChoice]]:
    """These solvers, ready to call. However the block ends, their processes end with it."""
    if not time_limit > 0:
        raise InputError(f"--time-limit is {time_limit:g}; give a number of seconds above 0")
    with ExitStack() as stack:
        # Their processes have sessions of their own, which a signal to this one does not reach.
        for number in (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP")):
            main = threading.current_thread() is threading.main_thread()
            if main and number is not None and signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, _interrupt))
        programs = [Program(command, time_limit) for command in commands]
        named = [stack.enter_context(Worker(s, time_limit)) if ":" in s else s for s in solvers]
        yield [*named, *programs]


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt
