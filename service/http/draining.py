"""Let a response that comes before the end of its request reach the caller."""

import asyncio
from contextlib import suppress
from http import HTTPStatus

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.routes import ROUTES
from service.settings import Settings

_MOST_DRAINED = 2**26
"""Bytes. This lets a body of eight times the default limit see its 413."""
_LONGEST_PAUSE_SECONDS = 2.0
"""A caller that sends nothing for so long has stopped to read, or has stalled."""


def _has_body(scope: Scope) -> bool:
    return any(
        name == b"transfer-encoding" or (name == b"content-length" and int(value) > 0)
        for name, value in scope["headers"]
    )


class Draining:
    """Many clients send their whole body before they read. Closed under them, they see a broken pipe and no refusal.

    So the refusal is sent at once, a bounded part of the body is read and dropped, and then the connection closes.
    """

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self.seconds = app, settings.body_timeout_seconds
        self.most = max(_MOST_DRAINED, 2 * settings.max_body_bytes)
        self.most_of_a_file = max(_MOST_DRAINED, 2 * settings.max_trace_bytes)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        body_is_read, must_drain = False, False

        async def receive_and_note_end() -> Message:
            nonlocal body_is_read
            message = await receive()
            body_is_read = not message.get("more_body")
            return message

        async def send_and_drain(message: Message) -> None:
            nonlocal must_drain
            if message["type"] == "http.response.start" and not body_is_read and _has_body(scope):
                message["headers"] = [*message["headers"], (b"connection", b"close")]
                must_drain = message["status"] != HTTPStatus.REQUEST_TIMEOUT
            elif must_drain and not message.get("more_body"):
                # The caller gets every byte now. The response ends, and so the connection, only after the draining.
                await send({**message, "more_body": True})
                route = ROUTES.get(scope["route_label"])
                await self._drain(receive, self.most_of_a_file if route and route.takes_file else self.most)
                message = {"type": "http.response.body"}
            await send(message)

        await self.app(scope, receive_and_note_end, send_and_drain)

    async def _drain(self, receive: Receive, most: int) -> None:
        drained = 0
        with suppress(TimeoutError):
            async with asyncio.timeout(self.seconds):
                while drained < most:
                    # Python 3.11's `wait_for` would swallow the outer deadline if a byte came at the same moment.
                    async with asyncio.timeout(_LONGEST_PAUSE_SECONDS):
                        message = await receive()
                    if not message.get("more_body"):
                        return
                    drained += len(message["body"])
