"""From the bytes of a file of numbers, gzipped or not, to its text, a piece at a time."""

from __future__ import annotations

import codecs
import gzip
import io
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

from lad_lp.core.errors import InputError

MOST_UNPACKED = 1 << 25  # Bytes that any compressed file may unpack to. Beyond that,
MOST_COMPRESSION = 200  # it may unpack to this many times its own size.

_PIECE = 1 << 16  # Bytes. Small enough for the cache, and large enough to show an encoding.
_MARKS = (  # The marks of UTF-32 begin like those of UTF-16, so they come first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A byte that is not UTF-8 is read as Latin-1, and a no-break space as a space.
_PLAIN = {0xDC00 + byte: byte for byte in range(128, 256)} | {0xA0: 0x20, 0xDCA0: 0x20}


def limit_unpacked(unpacked: int, packed: int) -> None:
    """Refuse a small file that would fill the memory."""
    if unpacked > max(MOST_UNPACKED, MOST_COMPRESSION * packed):
        raise InputError(
            f"it unpacks to over {MOST_COMPRESSION} times its size; if that is right, "
            "save it without compression"
        )


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file's first bytes have its mark or its pattern of zeros."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:_PIECE:2], start[1:_PIECE:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > max(1, len(high) / 2) and low.count(0) < len(low) / 10:
            return encoding
    return None


def decoded(content: bytes) -> str:
    """The whole text of a file."""
    return "".join(text_pieces(io.BytesIO(content)))


def text_pieces(file: BinaryIO) -> Iterator[str]:
    """A file's text, with one kind of line end. A legacy code page can spoil only names."""
    blank, held = True, ""
    for piece in _decoded(_unpacked(file)):
        if "\0" in piece:
            raise InputError("it is not text; save it as UTF-8")
        piece = held + (piece if piece.isascii() else piece.translate(_PLAIN))
        held = "\x1a" * piece.endswith("\x1a")  # DOS's end mark, unless more follows.
        piece = piece.removesuffix(held)
        blank = blank and not piece.strip()
        yield piece
    if blank:
        raise InputError("it is empty; write it again")


def _decoded(blocks: Iterator[bytes]) -> Iterator[str]:
    first = next(blocks, b"")
    encoding = wide_encoding(first) or "utf-8-sig"
    letters = codecs.getincrementaldecoder(encoding)("surrogateescape")
    decoder = io.IncrementalNewlineDecoder(letters, translate=True)
    try:
        yield from map(decoder.decode, chain([first], blocks))
        yield decoder.decode(b"", final=True)
    except UnicodeError as error:
        raise InputError(f"it is cut off, or not {encoding} text; save it as UTF-8") from error


def _unpacked(file: BinaryIO) -> Iterator[bytes]:
    first = file.read(_PIECE)
    blocks = chain([first], iter(lambda: file.read(_PIECE), b""))
    if not first.startswith(b"\x1f\x8b"):
        yield from blocks
        return
    packed, size = _Counted(blocks), 0
    try:
        with gzip.GzipFile(fileobj=packed, mode="rb") as stream:  # type: ignore[call-overload]
            while block := stream.read(_PIECE):
                size += len(block)
                limit_unpacked(size, packed.size)
                yield block
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError("its gzip stream is cut off or damaged; copy it again") from error


class _Counted:
    """Blocks as a file that knows how much of it was read. A pipe cannot seek or tell."""

    def __init__(self, blocks: Iterable[bytes]) -> None:
        self.blocks, self.block, self.size = iter(blocks), io.BytesIO(), 0

    def read(self, size: int) -> bytes:
        content = self.block.read(size)
        while len(content) < size and (block := next(self.blocks, b"")):
            self.block = io.BytesIO(block)
            content += self.block.read(size - len(content))
        self.size += len(content)
        return content
