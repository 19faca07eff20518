"""From a text file's bytes to UTF-8 with one kind of line end."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection
from contextlib import suppress

from lad_lp.cli.tables.names import folded
from lad_lp.core.decoding import wide_encoding
from lad_lp.core.errors import InputError

_LEGACY = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "mac-roman", "cp850")
_LEGACY_ASIAN = ("cp932", "gb18030", "cp949", "cp950")
_SCRIPTS = ("cp1251", "cp1253", *_LEGACY_ASIAN)
_NOT_LATIN = re.compile(rb"[\x80-\xff]{4}")  # No four accented letters stand together.
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_MARKUP = re.compile(rb'\s*(?:\[\s*[{\[]|\{\s*"|<(?:\?xml|!doctype|html|table))', re.IGNORECASE)
_START = 1 << 14

# Each byte that is not UTF-8 becomes its own letter, so that different labels stay different.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def as_utf8(data: bytes, encoding: str | None, names: Collection[str], notes: list[str]) -> bytes:
    """Decode by the user's word, a byte-order mark, or else in the likeliest code page."""
    if encoding := encoding or wide_encoding(data):
        data = _recoded(data, encoding)
    if len(_CONTROL.findall(data, 0, _START)) > min(len(data), _START) // 50:
        raise InputError("this is not text, Excel or Parquet; save the table as CSV")
    if not data.isascii():
        data = _repaired(data.removeprefix(codecs.BOM_UTF8), names, notes)
    if _MARKUP.match(data, 0, _START):
        raise InputError("this is JSON, XML or HTML; save the table as CSV")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Old exports pad fields with NUL, and end with Ctrl-Z.
    return data.replace(b"\0", b" ").removesuffix(b"\x1a")


def _recoded(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(f"there is no encoding {encoding!r}; try cp1252 or utf-8") from None
    except UnicodeError as error:
        raise InputError(f"this is not {encoding} ({error}); give its --encoding") from None


def _repaired(data: bytes, names: Collection[str], notes: list[str]) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    else:
        return data
    text = data.decode(errors="surrogateescape")
    guesses = _other_scripts(data, text)
    encoding, text = "cp1252", text.translate(_STRAY_BYTES)
    foreign = [folded(name) for name in names if not name.isascii()]
    for other in [*guesses, None, *_LEGACY, *_LEGACY_ASIAN]:
        start = text[:_START] if other is None else data[:_START].decode(other, "replace")
        if _spells(start, foreign):
            if other is not None:
                encoding, text = other, _recoded(data, other).decode()
            break
    notes.append(
        f"line {line} is not UTF-8, and was read as {encoding}; "
        "if names or labels look wrong, give the file's --encoding"
    )
    return text.encode()


def _spells(text: str, names: Collection[str]) -> bool:
    text = folded(text)
    return all(name in text for name in names)


def _other_scripts(data: bytes, escaped: str) -> list[str]:
    """The detector's code page, if the words are neither mostly UTF-8 nor in Latin letters.

    On the few words of a table it tells scripts apart, but mistakes most Western text for Eastern.
    """
    stray = len(escaped) - len(escaped.encode(errors="ignore").decode())
    high = len(data) - len(data.translate(None, bytes(range(128, 256))))
    if 4 * stray < high or not (first := _NOT_LATIN.search(data)):
        return []
    from charset_normalizer import from_bytes

    start = data.rfind(b"\n", 0, first.start()) + 1
    lines = data[start : start + _START].splitlines()
    sample = b"\n".join(dict.fromkeys(lines[:-1] or lines))
    for match in from_bytes(sample, cp_isolation=list(_SCRIPTS)):
        with suppress(UnicodeError):
            data.decode(match.encoding)
            return [match.encoding]
    return []
