"""One caller's connection: uvicorn's HTTP/1.1 on httptools, with the guards that it leaves to a proxy.

uvicorn's other protocol, on h11, has some of these, but answers from the cache at half the rate.
"""

import asyncio
from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from service.problems import MEDIA_TYPE, Refusal, refusal

LONGEST_HEAD = 2**16
"""The most bytes in the request line and the headers together. Trailers and chunk sizes are held to it too."""
_LAST_CALL_SECONDS = 0.5
"""At shutdown an idle connection stays open this long, since a proxy may have a request on its way there."""


class Connection(HttpToolsProtocol):
    """`head_seconds` is the time that a caller has to send the headers of a request."""

    def __init__(self, *arguments: Any, head_seconds: float, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._head_seconds = head_seconds
        self._head_timer: asyncio.TimerHandle | None = None
        self._head_bytes = 0
        self._last_call = False

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        # uvicorn counts idle time only after a response.
        self.timeout_keep_alive_task = self.loop.call_later(self.timeout_keep_alive, self.timeout_keep_alive_handler)

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_head_timer()
        self._unset_keepalive_if_required()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        """The parser keeps whatever is not body, so it is fed no more of that than is allowed."""
        if not (self._answering or self._head_bytes or data.strip(b"\r\n")):
            return  # Some clients end a body with an empty line. The connection is still idle.
        self._unset_keepalive_if_required()
        while data and not self.transport.is_closing():
            room = LONGEST_HEAD - self._head_bytes
            piece, data = data[:room], data[room:]
            self._head_bytes += len(piece)
            try:
                self.parser.feed_data(piece)
            except httptools.HttpParserUpgrade as stop:
                (end_of_head,) = stop.args
                data = self._decline_upgrade() + piece[end_of_head:] + data
            except httptools.HttpParserError:
                self._refuse(refusal("invalid_json", "This is not a valid HTTP/1.1 request."))
            if self._head_bytes >= LONGEST_HEAD:
                self._refuse(refusal("too_large", f"The headers are longer than {LONGEST_HEAD} bytes.", status=431))
        if self._head_bytes and not self._head_timer:
            self._start_head_timer()

    def on_headers_complete(self) -> None:
        self._end_head()
        if not self.parser.should_upgrade():
            super().on_headers_complete()
            if self._last_call:
                self.cycle.keep_alive = False

    def on_body(self, body: bytes) -> None:
        self._end_head()
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._end_head()
        if not self.parser.should_upgrade():
            super().on_message_complete()

    def _decline_upgrade(self) -> bytes:
        """The head of this request without its offer of another protocol, for a fresh parser to read.

        After such an offer the parser takes the rest, the body included, for the other protocol's. RFC 9110 lets
        a server ignore the offer.
        """
        method, version = self.parser.get_method(), self.parser.get_http_version().encode()
        if method == b"CONNECT":
            self._refuse(refusal("method_not_allowed", "This service is not a proxy."))
        lines = [b"%s %s HTTP/%s" % (method, self.url, version)]
        lines += [b"%s: %s" % (name, value) for name, value in self.headers if name != b"upgrade"]
        self.parser = httptools.HttpRequestParser(self)
        return b"\r\n".join([*lines, b"", b""])

    def _end_head(self) -> None:
        """The parser has got through some headers or a chunk's size, and keeps them no longer."""
        self._head_bytes = 0
        self._stop_head_timer()

    def _start_head_timer(self) -> None:
        self._head_timer = self.loop.call_later(self._head_seconds, self._head_is_late)

    def _stop_head_timer(self) -> None:
        if self._head_timer:
            self._head_timer.cancel()
            self._head_timer = None

    @property
    def _answering(self) -> bool:
        return self.cycle is not None and not self.cycle.response_complete

    def _head_is_late(self) -> None:
        if self._answering:
            self._start_head_timer()
        else:
            self._close_when_read()

    def timeout_keep_alive_handler(self) -> None:
        self._close_when_read()

    def _close_when_read(self, unread_before: int | None = None) -> None:
        """Closing waits for the caller to take the last answer. One that has stopped taking it is cut off."""
        unread = self.transport.get_write_buffer_size()
        if unread == unread_before:
            return self.transport.abort()
        self.transport.close()
        if unread:
            self._stop_head_timer()
            self._head_timer = self.loop.call_later(self._head_seconds, self._close_when_read, unread)
        return None

    def on_response_complete(self) -> None:
        super().on_response_complete()
        if self.transport.is_closing():
            self._close_when_read()

    def _refuse(self, error: Refusal) -> None:
        if not self.transport.is_closing():
            problem, body = error.problem, error.body()
            head = f"HTTP/1.1 {problem.status} {problem.title}\r\ncontent-type: {MEDIA_TYPE}\r\n"
            self.transport.write(f"{head}content-length: {len(body)}\r\nconnection: close\r\n\r\n".encode() + body)
            self.transport.close()

    def shutdown(self) -> None:
        self._last_call = True
        self.loop.call_later(0 if self._answering else _LAST_CALL_SECONDS, super().shutdown)
