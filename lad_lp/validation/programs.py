"""A solver in any language, run as a program. A crash, a hang or garbled output is a finding."""

from __future__ import annotations

import os
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Status
from lad_lp.core.storage import decoded
from lad_lp.validation.printed import coefficients, most_bytes
from lad_lp.validation.trials import Mishap, Verdict

MOST_NOTES = 1 << 24  # Bytes that a program may write to standard error.
_POLL = 0.02  # Seconds between looks at how much it has written.


class Program:
    """A command that reads a problem's CSV file, named by `{}`, and prints the coefficients.

    It is split into words as a shell would split it, but no shell runs it.
    """

    def __init__(self, command: str, time_limit: float) -> None:
        try:
            self.words = shlex.split(command)
        except ValueError as error:
            raise InputError(f"the command {command!r} has a lone quote or backslash") from error
        if not any("{}" in word for word in self.words[1:]):
            raise InputError(
                f'the command {command!r} has no {{}} for the file; write it as "PROGRAM {{}}"'
            )
        if shutil.which(self.words[0]) is None:
            raise InputError(
                f"the command's program {self.words[0]!r} is missing or not executable; give its "
                "path, or put its interpreter before it"
            )
        self.__name__, self.time_limit = command, time_limit

    def __call__(self, problem: Problem) -> np.ndarray | Status:
        k = problem.shape[1]
        with (
            tempfile.TemporaryDirectory(prefix="lad-lp-", ignore_cleanup_errors=True) as folder,
            tempfile.TemporaryFile() as output,
            tempfile.TemporaryFile() as notes,
        ):
            problem.save(path := Path(folder) / "problem.csv")
            words = [word.replace("{}", str(path)) for word in self.words]
            code = self._run(words, {output: most_bytes(k), notes: MOST_NOTES})
            if code:
                raise ended(code, _last_line(notes))
            output.seek(0)
            return read_answer(output.read(most_bytes(k) + 1), k)

    def _run(self, words: list[str], limits: dict[IO[bytes], int]) -> int:
        """Files take the output, since a pipe stays open as long as any child of the program."""
        output, notes = limits
        try:
            process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=output, stderr=notes, start_new_session=True
            )
        except OSError as error:
            raise Mishap(Verdict.CRASHED, f"it cannot be started: {error.strerror}") from error
        try:
            deadline = time.monotonic() + self.time_limit
            while process.returncode is None:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL)
                for file, most in limits.items():
                    if os.fstat(file.fileno()).st_size > most:
                        raise Mishap(Verdict.GARBLED, f"it printed more than {most:,} bytes")
                if process.returncode is None and time.monotonic() > deadline:
                    raise hung(self.time_limit)
            return process.returncode
        finally:
            kill_group(process.pid)
            process.kill()
            process.wait()


def read_answer(output: bytes, count: int) -> np.ndarray | Status:
    """The coefficients that a program printed, or its word that there is no optimum."""
    if not output.strip():
        raise Mishap(Verdict.GARBLED, "it printed nothing")
    try:
        text = decoded(output)
    except InputError as error:
        raise Mishap(Verdict.GARBLED, "its output is not text") from error
    if (word := text.strip().lower()) in (Status.INFEASIBLE, Status.UNBOUNDED):
        return Status(word)
    try:
        return coefficients(text, count)
    except InputError as error:
        raise Mishap(Verdict.GARBLED, f"its output cannot be read: {error}") from error


def _last_line(notes: IO[bytes]) -> str:
    """The end of what a program wrote to standard error, where most languages put the cause."""
    notes.seek(max(os.fstat(notes.fileno()).st_size - 4096, 0))
    lines = notes.read(4096).decode(errors="replace").strip().splitlines()
    if lines[-1:] == ["Execution halted"]:  # R's last words.
        return " ".join(" ".join(lines[-3:-1]).split())[:300]
    return "".join(lines[-1:])[:300]


def kill_group(leader: int) -> None:
    """End every process that the leader of a session started, where the system has sessions."""
    if hasattr(os, "killpg"):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def hung(time_limit: float) -> Mishap:
    return Mishap(Verdict.TIMED_OUT, f"it gave no answer within {time_limit:g} s")


def ended(code: int, note: str = "") -> Mishap:
    """The finding that a process ended with this status, which is negative for a signal."""
    how = f"exited with status {code}"
    if code < 0:
        how = f"was killed by signal {-code} ({signal.strsignal(-code)})"
    return Mishap(Verdict.CRASHED, f"it {how}: {note}".removesuffix(": "), str(code))
