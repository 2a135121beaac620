"""Stream a body that is a file to disk, hashing it on the way, so that the HTTP process never holds it."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import ExitStack, asynccontextmanager, contextmanager

from starlette.types import Receive

from service.http.bodies import require_known_coding
from service.http.hangup import HungUp
from service.jobs import Upload
from service.problems import Refusal, refusal
from service.settings import Settings
from service.spool import PIECE_BYTES, Spool, too_long


class Uploads:
    """The files of all requests under way.

    Equal requests share one solve, which may outlive the caller that began it. So equal files are kept once, until the
    last of their callers has gone.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._room = max(settings.max_trace_bytes_in_flight, settings.max_trace_bytes)
        self._spools: set[Spool] = set()
        self._complete: dict[str, Spool] = {}
        """The files that have arrived, by their digests."""
        self._callers: Counter[str] = Counter()

    @asynccontextmanager
    async def stored(self, headers: Mapping[bytes, bytes], receive: Receive) -> AsyncIterator[Upload]:
        self._check(headers)
        with ExitStack() as cleanup:
            try:
                self._spools.add(spool := Spool())
                cleanup.callback(self._remove, spool)
                await self._receive(spool, receive)
            except OSError as error:
                detail = f"The file could not be stored: {error.strerror}. The service needs a folder in TMPDIR."
                raise refusal("overloaded", detail) from None
            cleanup.pop_all()
        with self._shared(spool) as upload:
            yield upload

    def _check(self, headers: Mapping[bytes, bytes]) -> None:
        require_known_coding(headers)
        if headers.get(b"content-type", b"").lower().startswith(b"multipart/"):
            detail = "The body must be the file itself, and not a form. With curl, send it by --data-binary @FILE."
            raise refusal("invalid_json", detail, status=415)
        if int(headers.get(b"content-length", b"0")) > self.settings.max_trace_bytes:
            raise too_long(self.settings)

    async def _receive(self, spool: Spool, receive: Receive) -> None:
        """A file must come at the pace of any other body: `max_body_bytes` in each `body_timeout_seconds`."""
        seconds, step = self.settings.body_timeout_seconds, self.settings.max_body_bytes
        bytes_due = step
        try:
            async with asyncio.timeout(seconds) as deadline:
                async for piece in _pieces(receive):
                    self._require_room(spool, len(piece))
                    await asyncio.to_thread(spool.write, piece)
                    if spool.size >= bytes_due:
                        deadline.reschedule(asyncio.get_running_loop().time() + seconds)
                        bytes_due = spool.size + step
        except TimeoutError:
            raise self._too_slow() from None

    def _require_room(self, spool: Spool, more: int) -> None:
        if spool.size + more > self.settings.max_trace_bytes:
            raise too_long(self.settings)
        if sum(each.size for each in self._spools) + more > self._room:
            detail = f"Other traces fill the limit max_trace_bytes_in_flight of {self._room}. Try again shortly."
            raise refusal("overloaded", detail)

    def _too_slow(self) -> Refusal:
        detail = (
            f"The file came too slowly. Each {self.settings.max_body_bytes} bytes of it must arrive within the limit "
            f"body_timeout_seconds of {self.settings.body_timeout_seconds:g}."
        )
        return refusal("timeout", detail, status=408)

    @contextmanager
    def _shared(self, spool: Spool) -> Iterator[Upload]:
        digest = spool.upload.digest
        if (kept := self._complete.setdefault(digest, spool)) is not spool:
            self._remove(spool)
        self._callers[digest] += 1
        try:
            yield kept.upload
        finally:
            self._callers[digest] -= 1
            if not self._callers[digest]:
                del self._callers[digest]
                self._remove(self._complete.pop(digest))

    def _remove(self, spool: Spool) -> None:
        """Freeing a gibibyte takes a moment, for which other requests should not wait."""
        self._spools.discard(spool)
        asyncio.get_running_loop().run_in_executor(None, spool.close)


async def _pieces(receive: Receive) -> AsyncIterator[bytes]:
    """The body, in pieces that are worth a thread."""
    piece, more = bytearray(), True
    while more:
        message = await receive()
        if message["type"] == "http.disconnect":
            raise HungUp
        piece += message.get("body", b"")
        more = message.get("more_body", False)
        if len(piece) >= PIECE_BYTES or not more:
            yield bytes(piece)
            piece.clear()
