"""A user's Python function, kept in another process so that it can crash, hang or print."""

from __future__ import annotations

import importlib
import multiprocessing
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from lad_lp.core.errors import InputError
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim
from lad_lp.validation.programs import ended, hung, kill_group
from lad_lp.validation.trials import Mishap, call

_STARTING = 120.0  # Seconds for the imports.


class Worker:
    """The function `module:function`, or `path/file.py:function`. Use it in a `with` block."""

    def __init__(self, name: str, time_limit: float) -> None:
        self.__name__, self.time_limit = name, time_limit
        self.process: BaseProcess | None = None

    def __enter__(self) -> Worker:
        self._start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def __call__(self, problem: Problem) -> Claim:
        if self.process is None:
            self._start()
        with suppress(OSError):  # If it has died, the wait for its answer says how.
            self.pipe.send(problem)
        answer = self._receive(self.time_limit)
        if isinstance(answer, Mishap):
            raise answer
        return answer

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self.__name__, theirs))
        process.start()
        self.process = process
        theirs.close()
        try:
            if refusal := self._receive(_STARTING):
                raise InputError(refusal)
        except BaseException as error:
            self._stop()
            if isinstance(error, Mishap | InputError):
                raise InputError(f"cannot load the solver {self.__name__}: {error}") from error
            raise

    def _receive(self, seconds: float) -> Any:
        assert self.process is not None
        process = self.process
        try:
            if self.pipe.poll(min(seconds, 1e6)):
                return self.pipe.recv()
        except (EOFError, OSError):
            process.join(1.0)
        code = process.exitcode
        self._stop()
        raise hung(seconds) if code is None else ended(code)

    def _stop(self) -> None:
        if self.process is not None and self.process.pid is not None:
            kill_group(self.process.pid)
            self.process.kill()
            self.process.join()
            self.pipe.close()
        self.process = None


def _serve(name: str, pipe: Any) -> None:
    if hasattr(os, "setsid"):
        os.setsid()
    os.dup2(2, 1)  # Standard output is the report's.
    sys.stdout = sys.stderr
    try:
        function = _load(name)
    except (Exception, SystemExit) as error:
        pipe.send(f"{type(error).__name__}: {error}")
        return
    Problem([[1.0]], [1.0])  # Loading our own compiled code is no part of the function's time.
    with suppress(EOFError, OSError):
        pipe.send("")
        while True:
            problem = pipe.recv()
            try:
                pipe.send(call(function, problem))
            except Mishap as mishap:
                pipe.send(mishap)


def _load(name: str) -> Callable[[Problem], Any]:
    module, _, attribute = name.rpartition(":")
    folder = Path.cwd()
    if module.endswith(".py"):
        folder, module = Path(module).resolve(strict=True).parent, Path(module).stem
    sys.path.insert(0, str(folder))
    function: Any = reduce(getattr, attribute.split("."), importlib.import_module(module))
    if not callable(function):
        raise TypeError(f"{attribute} is not a function")
    return function
