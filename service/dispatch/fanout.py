"""Sweeps and batches: many items through the pipeline, on all workers at once."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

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
    if value <= 0 and sweep.vary in ("service_speed", "arrival_scale"):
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
        seconds = self.settings.batch_timeout_seconds
        late = refusal("timeout", f"The whole request passed the limit batch_timeout_seconds of {seconds:g}.")
        results, done, size, begun = [Result.refused(late)] * len(items), 0, 0, 0

        def full() -> bool:
            return size > self.settings.max_answer_bytes

        async def work() -> None:
            nonlocal done, size, begun
            while begun < len(items) and not full():
                index, begun = begun, begun + 1
                results[index] = await self._result(items[index], share)
                done, size = done + 1, size + len(results[index].body)
                progress.get()(f"solved {done} of {len(items)}")
                await asyncio.sleep(0)

        with suppress(TimeoutError):
            async with asyncio.timeout(seconds), asyncio.TaskGroup() as group:
                for _ in range(min(len(items), share.width)):
                    group.create_task(work())
        return results[:begun] if full() else results

    async def _result(self, item: Item, share: Share) -> Result:
        if isinstance(item, Problem):
            return Result.refused(Refusal(item))
        try:
            reply = await self.solve(item, share)
        except Refusal as error:
            return Result.refused(error)
        return Result(200, reply.body, reply.lasting)
