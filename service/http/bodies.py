"""Read a request's body: within its limit, in time, and only while the replica has room for it."""

import asyncio
import gzip
import io
import zlib
from collections.abc import Mapping
from types import TracebackType
from typing import Self

from starlette.types import Receive

from service.dispatch.pipeline import SMALL_BODY
from service.http.hangup import HungUp
from service.problems import Refusal, refusal
from service.settings import Settings

_GZIP_MARK = b"\x1f\x8b"
"""No JSON starts so, in any encoding. So this, and not a header, says whether a body is packed."""
_OTHER_CODINGS = (b"br", b"compress", b"deflate", b"zstd")


def require_known_coding(headers: Mapping[bytes, bytes]) -> None:
    if (coding := headers.get(b"content-encoding", b"").strip().lower()) in _OTHER_CODINGS:
        detail = f"The Content-Encoding {coding.decode()} is not read. Send the body plain, or in gzip."
        raise refusal("invalid_json", detail, status=415)


class Room:
    """The bytes that the bodies of all requests under way may still take."""

    def __init__(self, settings: Settings) -> None:
        self.size = self.left = max(settings.max_bytes_in_flight, settings.max_body_bytes)


class Body:
    """One request's body. It takes room as it arrives, so a caller that stalls holds only what it has sent.

    The room is given back when the `with` block ends. Small bodies take none, and so are never turned away.
    """

    def __init__(self, room: Room, settings: Settings) -> None:
        self.room, self.settings, self.held = room, settings, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self.room.left += self.held

    async def read(self, headers: Mapping[bytes, bytes], receive: Receive) -> bytes:
        require_known_coding(headers)
        if int(headers.get(b"content-length", b"0")) > self.settings.max_body_bytes:
            raise self._too_long()
        seconds = self.settings.body_timeout_seconds
        try:
            async with asyncio.timeout(seconds):
                body = await self._receive(receive)
        except TimeoutError:
            detail = f"The body did not arrive in time; the limit body_timeout_seconds is {seconds:g}."
            raise refusal("timeout", detail, status=408) from None
        if body.startswith(_GZIP_MARK):
            body = await asyncio.to_thread(_unpacked, body, self.settings.max_body_bytes + 1)
            self._grow_to(len(body))
        return body

    async def _receive(self, receive: Receive) -> bytes:
        body = bytearray()
        while True:
            message = await receive()
            if message["type"] == "http.disconnect":
                raise HungUp
            body += message.get("body", b"")
            self._grow_to(len(body))
            if not message.get("more_body"):
                return bytes(body)

    def _grow_to(self, size: int) -> None:
        if size > self.settings.max_body_bytes:
            raise self._too_long()
        if size <= SMALL_BODY:
            return
        if size - self.held > self.room.left:
            detail = f"Other large requests fill the limit max_bytes_in_flight of {self.room.size}. Try again shortly."
            raise refusal("overloaded", detail)
        self.room.left -= size - self.held
        self.held = size

    def _too_long(self) -> Refusal:
        detail = f"The body is too long; the limit max_body_bytes is {self.settings.max_body_bytes}."
        return refusal("too_large", detail, status=413)


def _unpacked(body: bytes, most: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(body)) as packed:
            return packed.read(most)
    except (OSError, EOFError, zlib.error):
        detail = "The body starts as gzip, but is damaged or cut short. With curl, send it by --data-binary @FILE."
        raise refusal("invalid_json", detail) from None
