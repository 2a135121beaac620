"""Sweeps and batches: many items through the pipeline, on all workers at once."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from schemas.planning.variation import FACTORS
from schemas.problem import Problem
from service.dispatch.answers import Reply
from service.dispatch.assembly import Result, batch_answer, sweep_answer
from service.dispatch.runner import Share
from service.jobs import Batch, Point, Solve, Sweep, progress
from service.problems import Refusal, refusal
from service.routes import POINT
from service.settings import Settings

Item = Solve | Sweep | Problem


def _point(sweep: Sweep, index: int) -> Item:
    value = sweep.values[index]
    if value <= 0 and sweep.vary in FACTORS:
        return refusal("invalid_model", f"A factor must be positive, not {value:g}.", f"/values/{index}").problem
    assert POINT.operation
    return Solve(POINT.operation, Point(sweep.request, value), f"{sweep.points_hash}:{value!r}")


class Fanout:
    """Splits a request into items. solve(item, share) answers one of them."""

    def __init__(self, settings: Settings, solve: Callable[[Solve | Sweep, Share], Awaitable[Reply]]) -> None:
        self.settings, self.solve = settings, solve

    async def answer(self, plan: Sweep | Batch, share: Share) -> Reply:
        limit = self.settings.max_answer_bytes
        if isinstance(plan, Batch):
            results = await self._each(plan.items, share)
            body = batch_answer(plan, results, limit)
        else:
            results = await self._each([_point(plan, index) for index in range(len(plan.values))], share)
            body = sweep_answer(plan, results, limit)
        return Reply(body, lasting=all(result.lasting for result in results))

    async def _each(self, items: list[Item], share: Share) -> list[Result]:
        """The results in order. They stop early where those so far already fill an answer."""
        results: list[Result | None] = []  # One for each item that was begun.
        finished, size = 0, 0

        def full() -> bool:
            return size > self.settings.max_answer_bytes

        async def take_items() -> None:
            nonlocal finished, size
            while len(results) < len(items) and not full():
                index = len(results)
                results.append(None)
                results[index] = result = await self._result(items[index], share)
                finished += 1
                size += len(result.body)
                progress.get()(f"solved {finished} of {len(items)}")
                # Items from the cache never wait, and would keep other requests and the time limit from their turn.
                await asyncio.sleep(0)

        seconds = self.settings.batch_timeout_seconds
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds), asyncio.TaskGroup() as group:
                for _ in range(min(len(items), share.width)):
                    group.create_task(take_items())
        if not full():
            results += [None] * (len(items) - len(results))
        detail = f"The whole request passed the limit batch_timeout_seconds of {seconds:g}."
        late = Result.refused(refusal("timeout", detail))
        return [result or late for result in results]

    async def _result(self, item: Item, share: Share) -> Result:
        if isinstance(item, Problem):
            return Result.refused(Refusal(item))
        try:
            reply = await self.solve(item, share)
        except Refusal as error:
            return Result.refused(error)
        return Result(200, reply.body, reply.lasting)
