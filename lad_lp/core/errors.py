"""The errors that lad_lp raises. A solver's outcome is a status, not an error."""

from __future__ import annotations

import importlib
from types import ModuleType


class LadError(Exception):
    """The base of every error that lad_lp raises."""


class InputError(LadError, ValueError):
    """Bad input. The message names the argument, the place in it, and the cure."""


class MissingExtraError(LadError, ImportError):
    """A feature needs an optional dependency. The message names the extra to install."""


class PrecisionWarning(UserWarning):
    """The answer is proved, but float64 cannot show it well, or a row looks like rounding error."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which comes with the '{extra}' extra: "
            f'in lad_lp\'s folder, run pip install ".[{extra}]"'
        ) from error
