"""The bytes of a file, out of any gzip and in one encoding, a window at a time. No file is held or mapped whole."""

import codecs
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from service.problems import Refusal, refusal
from service.worker.traces.arrays import Bytes
from service.worker.traces.faults import unreadable

WINDOW = 2**19
"""Small enough to stay in the processor's cache between reading and parsing."""
_GZIP = b"\x1f\x8b\x08"
_GZIP_FORMAT = 16 + zlib.MAX_WBITS
_PACKED_PIECE = 2**16
_MOST_LAYERS = 3
_HEAD = 4096
_MANY_ZEROS, _FEW_ZEROS = 1 / 4, 1 / 32
"""As shares of all bytes. UTF-16 has many zeros at the odd places and few at the even ones, or the other way round."""
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
Stream = io.BufferedReader


class _Pieces(io.RawIOBase):
    """A stream of what an iterator yields."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._left = pieces, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, target: memoryview) -> int:  # type: ignore[override]
        filled = 0
        while filled < len(target):
            if not self._left:
                if (piece := next(self._pieces, None)) is None:
                    break
                self._left = memoryview(piece)
            count = min(len(self._left), len(target) - filled)
            target[filled : filled + count], self._left = self._left[:count], self._left[count:]
            filled += count
        return filled


class Window:
    """A stretch of a stream. `data` holds until the next `advance`, and reaches the stream's end if `last`."""

    def __init__(self, stream: Stream, longest: int) -> None:
        self._stream, self._longest = stream, longest
        self._buffer = np.empty(WINDOW, np.uint8)
        self.data: Bytes = self._buffer[:0]
        self.last = False
        self.advance(0)

    def advance(self, used: int) -> bool:
        """Drop `used` bytes and read on. With none used the window grows; returns False if it can grow no more."""
        kept = self.data[used:]
        if len(kept) == len(self._buffer):
            if len(kept) > self._longest:
                return False
            self._buffer = np.empty(2 * len(kept), np.uint8)
        self._buffer[: len(kept)] = kept
        filled = len(kept) + self._stream.readinto(self._buffer[len(kept) :].data)
        self.data, self.last = self._buffer[:filled], filled < len(self._buffer)
        return True


class Source:
    """A file that can be read more than once. Once it is read to its end, `cut_short` tells of an unfinished gzip."""

    def __init__(self, path: Path, most_bytes: int) -> None:
        self._path, self._most_bytes = path, most_bytes
        self.cut_short = False
        with path.open("rb") as file:
            self.gzipped = file.peek(_HEAD).startswith(_GZIP)
            if self.gzipped:
                self._refuse_early(file)
        with self.binary() as stream:
            self.head = stream.read(_HEAD)
        self.encoding = _encoding(self.head)

    @contextmanager
    def binary(self) -> Iterator[Stream]:
        with self._path.open("rb") as file:
            stream = file
            for _ in range(_MOST_LAYERS):
                if stream.peek(_HEAD).startswith(_GZIP):
                    stream = io.BufferedReader(_Pieces(self._inflated(stream)))
            yield stream

    @contextmanager
    def text(self) -> Iterator[Stream]:
        """In UTF-8, or in whatever other encoding has ASCII's digits and separators."""
        with self.binary() as stream:
            if self.encoding == "utf-8-sig":
                stream.read(len(codecs.BOM_UTF8))
            if self.encoding in (None, "utf-8-sig"):
                yield stream
            else:
                pieces = codecs.iterdecode(iter(lambda: stream.read(WINDOW), b""), str(self.encoding), "replace")
                yield io.BufferedReader(_Pieces(piece.encode() for piece in pieces))

    def _inflated(self, stream: Stream) -> Iterator[bytes]:
        """Every member in turn. Unlike the module gzip, this gives all that there is of a file that is cut short."""
        member, total, packed = None, 0, b""
        while packed := packed or stream.read(_PACKED_PIECE):
            if member is None:
                if not (packed := packed.lstrip(b"\0\r\n")):
                    continue
                member = zlib.decompressobj(_GZIP_FORMAT)
            try:
                piece = member.decompress(packed, WINDOW)
            except zlib.error:
                raise unreadable("The gzip is damaged. Compress the file again, and send it as binary.") from None
            if member.eof:
                packed, member = member.unused_data, None
            else:
                packed = member.unconsumed_tail
            if (total := total + len(piece)) > self._most_bytes:
                raise self._too_large()
            yield piece
        self.cut_short |= member is not None

    def _refuse_early(self, file: Stream) -> None:
        """Inflate without parsing for as long as the ratio so far would take the whole file past the limit.

        The last four bytes give the size too, but only of the last member, and not in a file that is cut short.
        So they are believed only when the ratio, even halved, agrees.
        """
        size, total = self._path.stat().st_size, 0
        file.seek(max(size - 4, 0))
        declared = int.from_bytes(file.read(4), "little")
        file.seek(0)
        for piece in self._inflated(file):
            total += len(piece)
            inflated_at_least = max(file.tell() - _PACKED_PIECE, 1)
            if total and total / inflated_at_least * size <= self._most_bytes:
                return
            if min(declared, total / file.tell() * size / 2) > self._most_bytes:
                raise self._too_large()

    def _too_large(self) -> Refusal:
        detail = f"The gzip expands to too many bytes; the limit max_trace_bytes is {self._most_bytes}."
        return refusal("too_large", detail, status=413)


def _encoding(head: bytes) -> str | None:
    """By the byte-order mark, or by the zeros that UTF-16 puts beside each ASCII character."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > _MANY_ZEROS * len(head) and min(even, odd) < _FEW_ZEROS * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
