"""Text that came from a file is shown, never obeyed."""

from __future__ import annotations


def printable(text: object) -> str:
    """Text with its control characters spelled out, so that a terminal only shows them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))
