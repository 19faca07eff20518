"""The errors that lad_lp raises. A solver's outcome is a status, not an error."""

from __future__ import annotations

import importlib
import sys
import warnings
from types import ModuleType


class LadError(Exception):
    """The base of every error that lad_lp raises."""


class InputError(LadError, ValueError):
    """Bad input. The message names the argument, the place in it, and the cure."""


class MissingExtraError(LadError, ImportError):
    """A feature needs an optional dependency. The message names the extra to install."""


class PrecisionWarning(UserWarning):
    """The answer is proved, but float64 cannot show it well, or a row looks like rounding error."""


class DataWarning(UserWarning):
    """The input was read in a way that the user may not mean. The message gives the cure."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Issue a warning that points at the user's own line, however deep in lad_lp it arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("lad_lp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which comes with the '{extra}' extra: "
            f'in lad_lp\'s folder, run pip install ".[{extra}]"'
        ) from error
