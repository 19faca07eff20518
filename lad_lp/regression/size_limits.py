"""Refuse what would not fit in memory, before any of it is built."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from lad_lp.core.errors import InputError

MOST_COLUMNS = 200_000

_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_UNKNOWN_MEMORY = 1 << 36


@cache
def memory() -> int:
    """The bytes that this process can hope for: the least of the machine's and its own limits."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _LIMIT_FILES:
        with suppress(ValueError, OSError):
            limits.append(int(Path(name).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((limit for limit in limits if limit > 0), default=_UNKNOWN_MEMORY)


def require_room(term: str, rows: int, columns: int, size: float) -> None:
    """Refuse a design of this many bytes, or a term of this many columns."""
    if size > memory():
        excess = f"about {size / 2**30:,.1f} GiB of memory, and there is {memory() / 2**30:,.1f}"
    elif columns > MOST_COLUMNS:
        excess = f"more columns than the limit of {MOST_COLUMNS:,}"
    else:
        return
    raise InputError(
        f"the design is too large: {term} makes {columns:,} columns of {rows:,} rows, so it needs "
        f"{excess}; drop that term, or give it fewer levels or degrees of freedom"
    )
