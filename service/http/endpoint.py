"""The HTTP side of the solving routes: check the key, read the body, get the answer, send it."""

import hashlib
import hmac

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from schemas.base import unknown
from service.dispatch.answers import Reply
from service.dispatch.pipeline import Pipeline
from service.http.bodies import Body, Room
from service.http.hangup import HungUp, unless_hung_up
from service.http.negotiation import read_query
from service.http.responses import AnswerSender, problem_response
from service.http.uploads import Uploads
from service.intake.files import read_options
from service.problems import Refusal, refusal
from service.routes import Route

_CALLER_GONE = 499
"""nginx's status for a request whose caller hung up. Only the log and the metrics see it."""


class Endpoint:
    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline, self.settings = pipeline, pipeline.settings
        self.keys = [hashlib.sha256(key.encode()).digest() for key in self.settings.api_keys]
        self.room, self.uploads, self.sender = Room(self.settings), Uploads(self.settings), AnswerSender()

    def _authorize(self, header: bytes) -> None:
        """Digests are compared, all of them, so that the time tells nothing of any key."""
        scheme, _, key = header.partition(b" ")
        digest = hashlib.sha256(key.strip()).digest()
        matches = [hmac.compare_digest(digest, known) for known in self.keys]
        if not any(matches) or scheme.lower() != b"bearer":
            raise refusal("unauthorized", "This service needs an API key, sent as `Authorization: Bearer KEY`.")

    async def _answer(
        self, route: Route, format: str, query: list[tuple[str, str]], headers: dict[bytes, bytes], receive: Receive
    ) -> Reply:
        if route.takes_file:
            options = read_options(route, query, self.settings)
            async with self.uploads.stored(headers, receive) as upload:
                return await unless_hung_up(self.pipeline.answer_file(route, options, upload, format), receive)
        if query:
            raise refusal("invalid_model", unknown("query parameter", query[0][0], ["format"]))
        with Body(self.room, self.settings) as body:
            content = await body.read(headers, receive)
            return await unless_hung_up(self.pipeline.answer(route, content, format), receive)

    async def post(self, route: Route, scope: Scope, receive: Receive, send: Send) -> None:
        headers = dict(scope["headers"])
        try:
            if self.keys:
                self._authorize(headers.get(b"authorization", b""))
            format, query = read_query(scope["query_string"], headers.get(b"accept", b""))
            reply = await self._answer(route, format, query, headers, receive)
        except Refusal as error:
            scope["noted"]["code"] = error.problem.code
            # The traceback would keep the body alive until the collector next runs.
            response = problem_response(error.with_traceback(None))
        except HungUp:
            response = Response(status_code=_CALLER_GONE)
        else:
            scope["noted"]["cache"] = reply.cache
            return await self.sender.send(reply, format, headers, send)
        return await response(scope, receive, send)
