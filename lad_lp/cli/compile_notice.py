"""Tells the user why a run is slow."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from lad_lp.cli.output import print_note
from lad_lp.kernels.first_use import NOTICE


def _is_other(record: logging.LogRecord) -> bool:
    if record.msg == NOTICE:
        print_note(NOTICE)
    return record.msg != NOTICE


@contextmanager
def explaining_compilation() -> Iterator[None]:
    """Print the logger's notice of a wait for the compiler as the command's other notes are."""
    logger = logging.getLogger("lad_lp")
    logger.addFilter(_is_other)
    try:
        yield
    finally:
        logger.removeFilter(_is_other)
