"""From a text file's bytes to UTF-8 with one kind of line end."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection

from lad_lp.cli.tables.names import folded
from lad_lp.core.decoding import wide_encoding
from lad_lp.core.errors import InputError

_LEGACY = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "mac-roman", "cp850")
_LEGACY_ASIAN = ("cp932", "gb18030", "cp949", "cp950")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_MARKUP = re.compile(rb'\s*(?:\[\s*[{\[]|\{\s*"|<(?:\?xml|!doctype|html|table))', re.IGNORECASE)
_START = 1 << 14

# Each byte that is not UTF-8 becomes its own letter, so that different labels stay different.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def as_utf8(data: bytes, encoding: str | None, names: Collection[str], notes: list[str]) -> bytes:
    """Decode by the user's word, a byte-order mark, or the code page that spells these names."""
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
    encoding, text = "cp1252", data.decode(errors="surrogateescape").translate(_STRAY_BYTES)
    foreign = [folded(name) for name in names if not name.isascii()]
    if not _spells(text[:_START], foreign):
        for other in _LEGACY + _LEGACY_ASIAN:
            if _spells(data[:_START].decode(other, "replace"), foreign):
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
