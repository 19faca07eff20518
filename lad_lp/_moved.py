"""Where to find the classes that pickles made by earlier releases name.

A pickle holds the module in which each of its classes stood. When one moves, add a line here.
"""

from __future__ import annotations

import importlib
import sys
from types import ModuleType
from typing import Any

# Each module that is no more, and the one that holds its pickled classes now.
MOVED = {
    "methods.screening.pieces": "methods.reduce.screening.pieces",
    "modelling.lsav": "lsav.fit",
}


class _Forwarder(ModuleType):
    """Stands in for a module that has moved, and imports the new one only when it is asked."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        moved = MOVED[self.__name__.removeprefix("lad_lp.")]
        return getattr(importlib.import_module(f"lad_lp.{moved}"), name)


def keep(module: ModuleType, *classes: type) -> None:
    """Let pickles find these classes in a module that is still there, but that they have left."""
    vars(module).update({each.__name__: each for each in classes})


sys.modules.update({f"lad_lp.{old}": _Forwarder(f"lad_lp.{old}") for old in MOVED})
