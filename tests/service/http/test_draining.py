"""Reading and dropping the body of a request that is already answered."""

import asyncio
import time

from service.http.draining import Draining
from service.settings import Settings


def test_the_time_limit_holds_though_a_byte_arrives_at_the_same_moment():
    drips = iter(range(100))

    async def drip():
        await asyncio.sleep(0)
        time.sleep(0.01)  # The loop stands still, and then finds both the byte and the deadline.
        return {"type": "http.request", "body": b" ", "more_body": next(drips, None) is not None}

    async def answer_at_once(scope, receive, send):
        await send({"type": "http.response.start", "status": 200, "headers": []})
        await send({"type": "http.response.body", "body": b"ok"})

    async def take(message):
        pass

    scope = {"headers": [(b"content-length", b"9000")], "route_label": "/healthz"}
    asyncio.run(Draining(answer_at_once, Settings(body_timeout_seconds=0.005))(scope, drip, take))
    assert next(drips, None), "the server took every drip"
