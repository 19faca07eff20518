"""Tells the user why a run is slow."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from lad_lp.cli.output import print_note
from lad_lp.kernels.first_use import COMPILING, UNCOMPILED


def _is_other(record: logging.LogRecord) -> bool:
    if record.msg not in (COMPILING, UNCOMPILED):
        return True
    print_note(record.msg)
    return False


@contextmanager
def explaining_compilation() -> Iterator[None]:
    """Print the logger's notices about the compiler as the command's other notes are."""
    logger = logging.getLogger("lad_lp")
    logger.addFilter(_is_other)
    try:
        yield
    finally:
        logger.removeFilter(_is_other)
