"""The HTTP side of a solving route: the key, the body, the format, and the headers of the answer."""

import hashlib
import hmac
from urllib.parse import parse_qsl

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from schemas.base import unknown
from service import problems
from service.dispatch.pipeline import Pipeline
from service.problems import Refusal, refusal
from service.routes import MEDIA_TYPES, Route


def problem_response(error: Refusal, headers: dict[str, str] | None = None) -> Response:
    return Response(error.body(), error.problem.status, error.headers | (headers or {}), problems.MEDIA_TYPE)


def _format(query: bytes) -> str:
    chosen = "json"
    for name, chosen in parse_qsl(query.decode("latin-1"), keep_blank_values=True) if query else ():
        if name != "format":
            raise refusal("invalid_model", unknown("query parameter", name, ["format"]))
        if chosen not in MEDIA_TYPES:
            raise refusal("invalid_model", unknown("format", chosen, MEDIA_TYPES))
    return chosen


class Endpoint:
    def __init__(self, route: Route, pipeline: Pipeline) -> None:
        self.route, self.pipeline, self.settings = route, pipeline, pipeline.settings
        self.keys = [hashlib.sha256(key.encode()).digest() for key in self.settings.api_keys]

    def _authorize(self, header: bytes) -> None:
        """Digests are compared, all of them, so that the time tells nothing of any key."""
        scheme, _, key = header.partition(b" ")
        digest = hashlib.sha256(key.strip()).digest()
        if not sum(hmac.compare_digest(digest, known) for known in self.keys) or scheme.lower() != b"bearer":
            raise refusal("unauthorized", "This service needs an API key, sent as `Authorization: Bearer KEY`.")

    async def _body(self, declared: bytes, receive: Receive) -> bytes:
        limit, chunks, size = self.settings.max_body_bytes, [], 0
        while int(declared) <= limit and size <= limit:
            message = await receive()
            chunks.append(message.get("body", b""))
            size += len(chunks[-1])
            if message["type"] == "http.disconnect":
                raise refusal("invalid_json", "The connection closed before the body ended.")
            if not message.get("more_body") and size <= limit:
                return b"".join(chunks)
        raise refusal("too_large", f"The body is too long; the limit max_body_bytes is {limit}.", status=413)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = dict(scope["headers"])
        try:
            if self.keys:
                self._authorize(headers.get(b"authorization", b""))
            format = _format(scope["query_string"])
            reply = await self.pipeline.answer(
                self.route, await self._body(headers.get(b"content-length", b"0"), receive), format
            )
        except Refusal as error:
            scope["noted"] = {"code": error.problem.code}
            return await problem_response(error)(scope, receive, send)
        scope["noted"] = {"cache": "hit" if reply.hit else "miss"}
        answer_headers = [
            (b"content-type", MEDIA_TYPES[format].encode()),
            (b"content-length", b"%d" % len(reply.body)),
            (b"etag", b'"%s"' % hashlib.sha256(reply.body).hexdigest()[:32].encode()),
            (b"cache-status", b"sojourn; hit" if reply.hit else b"sojourn; fwd=miss"),
        ]
        await send({"type": "http.response.start", "status": 200, "headers": answer_headers})
        return await send({"type": "http.response.body", "body": reply.body})
