"""Give each request an id, a log line and its metrics."""

import logging
import random
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.http.pages import PROBES
from service.logs import request_id
from service.metrics import Metrics

log = logging.getLogger("sojourn")
_SAFE_ID = re.compile(rb"[\w.:-]{1,100}")
_LONGEST_LOGGED_PATH = 200


class Observed:
    """Plain ASGI, because a cached answer takes less time than a framework's middleware would.

    The application sets `route_label` in the scope, and puts more fields for the log line in `noted`.
    """

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self.app, self.metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["route_label"], scope["noted"] = "other", {}
        started, status = time.perf_counter(), 500
        given = dict(scope["headers"]).get(b"x-request-id", b"")
        identifier = given.decode() if _SAFE_ID.fullmatch(given) else f"{random.getrandbits(64):016x}"
        request_id.set(identifier)

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", identifier.encode()),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            return await self.app(scope, receive, send_with_id)
        finally:
            self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        route = scope["route_label"]
        self.metrics.requests(route, status).inc()
        self.metrics.request_seconds(route).observe(seconds)
        level = logging.DEBUG if route in PROBES and status == 200 else logging.INFO
        if log.isEnabledFor(level):
            # `log.log` would search the stack for its caller, which is slow and is not logged.
            record = logging.LogRecord(log.name, level, "", 0, "request", None, None)
            record.fields = {
                "method": scope["method"],
                "path": scope["path"][:_LONGEST_LOGGED_PATH],
                "status": status,
                "seconds": round(seconds, 6),
                **scope["noted"],
            }
            log.handle(record)
