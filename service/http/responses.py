"""Send an answer or a problem, with its headers."""

import asyncio
import gzip
import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress

from cachetools import LRUCache
from starlette.responses import Response
from starlette.types import Send

from service import problems
from service.dispatch.answers import Reply
from service.http.negotiation import GZIP_SUFFIX, accepts_gzip, has_answer
from service.problems import Refusal
from service.routes import MEDIA_TYPES, VIEW

CACHE_STATUS = {"hit": b"sojourn; hit", "miss": b"sojourn; fwd=miss", "collapsed": b"sojourn; fwd=miss; collapsed"}
_WORTH_PACKING = 2**12
"""A shorter answer goes out in the first round trip anyway."""
_WORTH_A_THREAD = 2**17
"""Packing or hashing more bytes than this would keep other requests waiting for milliseconds."""
_PACKED_BYTES_KEPT = 2**23
"""Packing takes longer than all the rest of a cached answer, so the latest results are kept."""
_GZIP_LEVEL = 1
"""Digits hardly pack tighter at the higher levels, which take several times as long."""
_TAG_LENGTH = 32


def problem_response(error: Refusal, headers: dict[str, str] | None = None) -> Response:
    return Response(error.body(), error.problem.status, error.headers | (headers or {}), problems.MEDIA_TYPE)


def _digest(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest()[:_TAG_LENGTH].encode()


def _pack(body: bytes) -> bytes:
    return gzip.compress(body, _GZIP_LEVEL, mtime=0)


async def _without_blocking(work: Callable[[bytes], bytes], body: bytes) -> bytes:
    return work(body) if len(body) <= _WORTH_A_THREAD else await asyncio.to_thread(work, body)


class AnswerSender:
    def __init__(self) -> None:
        self._packed: LRUCache[bytes, bytes] = LRUCache(_PACKED_BYTES_KEPT, getsizeof=len)

    async def send(self, reply: Reply, format: str, asked: Mapping[bytes, bytes], send: Send) -> None:
        """`asked` holds the headers of the request."""
        status, body, digest = 200, reply.body, await _without_blocking(_digest, reply.body)
        pack = len(body) >= _WORTH_PACKING and accepts_gzip(asked.get(b"accept-encoding", b""))
        headers = [
            (b"etag", b'"%s%s"' % (digest, GZIP_SUFFIX if pack else b"")),
            (b"cache-status", CACHE_STATUS[reply.cache]),
            (b"vary", b"Accept, Accept-Encoding"),
        ]
        if b"if-none-match" in asked and has_answer(asked[b"if-none-match"], digest):
            status, body = 304, b""
        else:
            if pack:
                body = await self._in_gzip(body, digest)
                headers.append((b"content-encoding", b"gzip"))
            headers += [
                (b"content-type", MEDIA_TYPES["json" if format == VIEW else format].encode()),
                (b"content-length", b"%d" % len(body)),
            ]
        await send({"type": "http.response.start", "status": status, "headers": headers})
        await send({"type": "http.response.body", "body": body})

    async def _in_gzip(self, body: bytes, digest: bytes) -> bytes:
        if (packed := self._packed.get(digest)) is None:
            packed = await _without_blocking(_pack, body)
            with suppress(ValueError):  # Too long to be kept.
                self._packed[digest] = packed
        return packed
