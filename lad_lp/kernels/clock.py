"""A clock for time limits. It stands still while kernels are being made ready."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_holders = 0
_state: tuple[float, float | None] = (0.0, None)  # How far it is behind, and where it stands.


def now() -> float:
    """Seconds since some fixed moment, less those for which the clock was stopped."""
    behind, standing = _state
    return time.monotonic() - behind if standing is None else standing


def _hold(change: int) -> None:
    global _holders, _state
    with _lock:
        reading, _holders = now(), max(_holders + change, 0)
        _state = (time.monotonic() - reading, reading if _holders else None)


@contextmanager
def stopped() -> Iterator[None]:
    """Stop the clock. Several threads may do so at once."""
    _hold(1)
    try:
        yield
    finally:
        _hold(-1)


def _after_fork() -> None:
    global _lock
    _lock = threading.Lock()
    _hold(-_holders)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
