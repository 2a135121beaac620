"""Who gets the next free worker.

Single requests wait in one lane, and the items of heavy ones (sweeps, batches and bodies of megabytes) in another.
The lanes take turns. A heavy request holds one place in the queue from start to end, however many items it has.
"""

import asyncio
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from service.dispatch.runner import Share
from service.dispatch.workers.process import Worker
from service.problems import Refusal, refusal


@dataclass(frozen=True)
class _Waiter:
    turn: asyncio.Future[Worker]
    share: Share | None


def _full() -> Refusal:
    return refusal("overloaded", "All workers are busy and the queue of solves is full. Try again shortly.")


class WorkerQueue:
    def __init__(self, places: int) -> None:
        self.places = places
        self.idle: list[Worker] = []
        self.relief: Worker | None = None
        """A worker that takes single requests only."""
        self.singles: deque[_Waiter] = deque()
        self.items: deque[_Waiter] = deque()
        self.shares = 0
        """The heavy requests under way."""
        self._singles_next = True

    @property
    def depth(self) -> int:
        """The requests that wait for a worker."""
        return len(self.singles) + len({waiter.share for waiter in self.items})

    @property
    def _has_place(self) -> bool:
        return len(self.singles) + self.shares < self.places

    @contextmanager
    def share(self, width: int) -> Iterator[Share]:
        """Heavy requests get at most half of the places, so that they cannot shut single requests out."""
        most_shares = max(self.places // 2, 1)
        if self.shares >= most_shares or not (self.idle or self._has_place):
            raise _full()
        self.shares += 1
        try:
            yield Share(width)
        finally:
            self.shares -= 1

    def take_idle(self, share: Share | None) -> Worker | None:
        """The one that worked last, whose caches are warm."""
        for index in reversed(range(len(self.idle))):
            if share is None or self.idle[index] is not self.relief:
                return self.idle.pop(index)
        return None

    async def wait(self, share: Share | None) -> Worker:
        if share is None and not self._has_place:
            raise _full()
        lane = self.items if share else self.singles
        lane.append(waiter := _Waiter(asyncio.get_running_loop().create_future(), share))
        try:
            return await waiter.turn
        except asyncio.CancelledError:
            if not waiter.turn.cancelled():
                self.give(waiter.turn.result())
            elif waiter in lane:
                lane.remove(waiter)
            raise

    def give(self, worker: Worker) -> None:
        """Hand a free worker to the next in line."""
        if worker.killed:
            return
        for lane in self._lanes_for(worker):
            while lane:
                turn = lane.popleft().turn
                if not turn.cancelled():
                    self._singles_next = lane is self.items
                    turn.set_result(worker)
                    return
        self.idle.append(worker)

    def _lanes_for(self, worker: Worker) -> list[deque[_Waiter]]:
        if worker is self.relief:
            return [self.singles]
        return [self.singles, self.items] if self._singles_next else [self.items, self.singles]

    def withdraw(self, worker: Worker) -> None:
        if worker in self.idle:
            self.idle.remove(worker)
