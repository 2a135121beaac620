"""Keep the workers running, and stop one whose job is past its deadline or has lost its caller."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import AbstractContextManager, asynccontextmanager, contextmanager
from typing import Any

from service.dispatch.runner import Share
from service.dispatch.workers.process import BROKEN, Worker, prepare, started_worker
from service.dispatch.workers.queue import WorkerQueue
from service.jobs import Job, Outcome, Solve
from service.problems import refusal
from service.settings import Settings

log = logging.getLogger("sojourn")
_START_SECONDS = 600
"""How long the first workers may take, on a machine that is busy and has compiled nothing yet."""
_POLL_SECONDS = 0.01
_RETRY_SECONDS = 1.0
"""The pause after a worker has failed to start."""
_RESTART_SECONDS = 5.0
"""A waiting job allows for one time limit ahead of it, and this much more for the restart of that worker."""
_GRACE_SECONDS = 1.0
"""A job that has lost its caller may go on for about as long as replacing its worker would take."""
_RELIEF_AFTER_SECONDS = 0.5
"""The relief worker is started once an item has run for so long, or a single request has waited for so long."""
_RELIEF_POLL_SECONDS = 0.25


class WorkerPool:
    """Each worker has a keeper task that starts it again whenever it ends.

    One item of a heavy request can take as long as any solve. So while such items could keep single requests waiting,
    one more process, the relief worker, runs for single requests alone.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings, self.size = settings, settings.workers
        self.queue = WorkerQueue(settings.max_queue)
        self.alive: set[Worker] = set()
        self.restarts = 0
        self._failing = False
        self._relief: asyncio.Task[None] | None = None
        self._tasks: set[asyncio.Task[None]] = set()

    async def start(self) -> None:
        for _ in range(self.size):
            self._spawn(self._keep())
        async with asyncio.timeout(_START_SECONDS):
            while len(self.alive) < self.size:
                await asyncio.sleep(_POLL_SECONDS)
            if any(worker.needs_preparing for worker in self.alive):
                log.info("preparing the simulator and the readers of traces; the first time takes a minute or two")
                await prepare()

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    @property
    def ready(self) -> bool:
        """False only when no worker runs and none will start. To be busy is no reason to lose one's callers."""
        return bool(self.alive) or not self._failing

    def share(self) -> AbstractContextManager[Share]:
        # With one more than there are workers, the next item is in line when a worker comes free.
        return self.queue.share(self.size + 1)

    async def run(self, job: Job, share: Share | None = None) -> Outcome[Any]:
        if share is None:
            return await self._run_on(self.queue.take_idle(None) or await self._wait_as_single(), job)
        async with share.turns:
            worker = self.queue.take_idle(share) or await self.queue.wait(share)
            with self._relief_if_slow():
                return await self._run_on(worker, job)

    async def _wait_as_single(self) -> Worker:
        try:
            async with asyncio.timeout(self.settings.timeout_seconds + _RESTART_SECONDS):
                with self._relief_if_slow():
                    return await self.queue.wait(None)
        except TimeoutError:
            raise refusal("overloaded", "No worker came free in time. Try again shortly.") from None

    async def _run_on(self, worker: Worker, job: Job) -> Outcome[Any]:
        started, limit = time.perf_counter(), self.settings.timeout_seconds
        if isinstance(job, Solve) and job.many_solves:
            limit = max(limit, self.settings.batch_timeout_seconds)
        try:
            worker.send(job)
            return await self._finish(worker, limit)
        except asyncio.CancelledError:
            self._spawn(self._abandon(worker))
            raise
        except TimeoutError:
            advice = "Ask for less, or use fewer phases."
            failure = refusal("timeout", f"The solve was stopped at the time limit of {limit:g} s. {advice}")
        except BROKEN:
            failure = refusal("overloaded", "The worker was killed during this solve, perhaps for its memory.")
        self._discard(worker)
        return Outcome(failure.problem, job.family, time.perf_counter() - started)

    async def _finish(self, worker: Worker, seconds: float) -> Outcome[Any]:
        async with asyncio.timeout(seconds):
            outcome: Outcome[Any] = await worker.receive()
        self.queue.give(worker)
        return outcome

    async def _abandon(self, worker: Worker) -> None:
        try:
            await self._finish(worker, _GRACE_SECONDS)
        except BROKEN:  # A TimeoutError is an OSError.
            self._discard(worker)

    def _discard(self, worker: Worker) -> None:
        self.alive.discard(worker)
        self.queue.withdraw(worker)
        worker.kill()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
        return task

    @asynccontextmanager
    async def _employed(self, as_relief: bool = False) -> AsyncIterator[Worker]:
        async with started_worker(self.settings) as worker:
            self._failing = False
            self.alive.add(worker)
            if as_relief:
                self.queue.relief = worker
            self.queue.give(worker)
            try:
                yield worker
            finally:
                self._discard(worker)

    async def _keep(self) -> None:
        while True:
            try:
                async with self._employed() as worker:
                    fields = {"pid": worker.process.pid, "exit": await worker.process.wait()}
                    log.warning("worker ended", extra={"fields": fields})
            except BROKEN:
                log.exception("a worker failed to start")
                self._failing = True
                await asyncio.sleep(_RETRY_SECONDS)
            self.restarts += 1

    @contextmanager
    def _relief_if_slow(self) -> Iterator[None]:
        alarm = asyncio.get_running_loop().call_later(_RELIEF_AFTER_SECONDS, self._call_relief)
        try:
            yield
        finally:
            alarm.cancel()

    def _call_relief(self) -> None:
        if self.queue.shares and (self._relief is None or self._relief.done()):
            self._relief = self._spawn(self._keep_relief())

    async def _keep_relief(self) -> None:
        """Like `_keep`, but only while heavy requests are under way."""
        try:
            while self.queue.shares:
                async with self._employed(as_relief=True) as worker:
                    while worker.process.returncode is None and not self._done_with(worker):
                        await asyncio.sleep(_RELIEF_POLL_SECONDS)
        except BROKEN:
            log.exception("the relief worker failed to start")

    def _done_with(self, relief: Worker) -> bool:
        return not self.queue.shares and relief in self.queue.idle
