"""A batch at its time limit."""

import asyncio
import json

from service.dispatch.answers import Reply
from service.dispatch.fanout import Fanout
from service.dispatch.runner import Share
from service.jobs import Batch
from service.settings import Settings


def test_the_items_that_are_unfinished_or_not_begun_get_a_timeout_and_nothing_is_cached():
    async def solve(item, share):
        if item == "endless":
            await asyncio.Event().wait()
        return Reply(b"{}")

    batch = Batch(["endless", "quick", "endless", "quick"], "hash")
    reply = asyncio.run(Fanout(Settings(batch_timeout_seconds=0.5), solve).answer(batch, Share(2)))
    results = json.loads(reply.body)["results"]
    assert [result["status"] for result in results] == [504, 200, 504, 504]
    assert "batch_timeout_seconds" in results[0]["body"]["detail"] and not reply.lasting
