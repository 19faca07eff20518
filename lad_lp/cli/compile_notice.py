"""Tells the user why the first run is slow."""

from __future__ import annotations

from contextlib import AbstractContextManager

from numba.core import event

from lad_lp.cli.output import print_note


class _Notice(event.Listener):
    said = False

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            self.said = True
            print_note("compiling the solver for its first use; later runs like this start at once")

    def on_end(self, _: event.Event) -> None:
        pass


def explaining_compilation() -> AbstractContextManager[object]:
    """Say once, on standard error, that Numba has begun to compile. Its cache raises no event."""
    return event.install_listener("numba:compile", _Notice())
