"""Worker processes that can be stopped at a deadline, behind a bounded queue."""

import asyncio
import logging
import os
import pickle
import sys
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from service.jobs import FRAME, WORKER_ENVIRONMENT, Job, Outcome
from service.problems import refusal
from service.settings import Settings

log = logging.getLogger("sojourn")
Process = asyncio.subprocess.Process


async def _exchange(process: Process, message: object) -> Any:
    assert process.stdin and process.stdout
    data = pickle.dumps(message)
    process.stdin.write(FRAME.pack(len(data)) + data)
    (size,) = FRAME.unpack(await process.stdout.readexactly(FRAME.size))
    return pickle.loads(await process.stdout.readexactly(size))


def _kill(process: Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()


class WorkerPool:
    """Each worker has a keeper task that starts it again whenever it ends."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.size = settings, settings.workers
        self.alive: set[Process] = set()
        self.idle: list[Process] = []
        self.waiting: deque[asyncio.Future[Process]] = deque()
        self.restarts = 0
        self._keepers: list[asyncio.Task[None]] = []

    async def start(self) -> None:
        self._keepers = [asyncio.create_task(self._keep()) for _ in range(self.size)]
        async with asyncio.timeout(120):
            while len(self.alive) < self.size:
                await asyncio.sleep(0.01)

    async def stop(self) -> None:
        for keeper in self._keepers:
            keeper.cancel()
        await asyncio.gather(*self._keepers, return_exceptions=True)

    @property
    def ready(self) -> bool:
        """Whether a new job would be taken."""
        return bool(self.idle) or (bool(self.alive) and len(self.waiting) < self.settings.max_queue)

    async def _keep(self) -> None:
        # -P keeps a folder named `service` in the working directory from standing in for this package.
        path = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
        command, pipe = (sys.executable, "-P", "-m", "service.worker"), asyncio.subprocess.PIPE
        while True:
            process = None
            try:
                environment = os.environ | WORKER_ENVIRONMENT | {"PYTHONPATH": path}
                process = await asyncio.create_subprocess_exec(
                    *command, stdin=pipe, stdout=pipe, env=environment, limit=2**22
                )
                await _exchange(process, self.settings)
                self.alive.add(process)
                self._release(process)
                log.warning("worker ended", extra={"fields": {"pid": process.pid, "exit": await process.wait()}})
            except (OSError, RuntimeError, asyncio.IncompleteReadError):
                log.exception("a worker failed to start")
                await asyncio.sleep(1)
            finally:
                if process:
                    self.alive.discard(process)
                    self.idle = [other for other in self.idle if other is not process]
                    _kill(process)
                    await process.wait()
            self.restarts += 1

    def _release(self, process: Process) -> None:
        while self.waiting:
            if not (waiter := self.waiting.popleft()).done():
                return waiter.set_result(process)
        return self.idle.append(process)

    async def _acquire(self, patient: bool) -> Process:
        if self.idle:
            return self.idle.pop()
        if not patient and len(self.waiting) >= self.settings.max_queue:
            raise refusal(
                "overloaded", f"All workers are busy and {len(self.waiting)} solves are waiting. Try again shortly."
            )
        waiter: asyncio.Future[Process] = asyncio.get_running_loop().create_future()
        self.waiting.append(waiter)
        try:
            # One time limit covers a solve that is ahead and the restart of its worker.
            async with asyncio.timeout(None if patient else self.settings.timeout_seconds + 5):
                return await waiter
        except BaseException as error:
            if waiter.done() and not waiter.cancelled():
                self._release(waiter.result())
            elif waiter in self.waiting:
                self.waiting.remove(waiter)
            if isinstance(error, TimeoutError):
                raise refusal("overloaded", "No worker came free in time. Try again shortly.") from None
            raise

    async def run(self, job: Job, patient: bool = False) -> Outcome:
        process, finished = await self._acquire(patient), False
        try:
            async with asyncio.timeout(self.settings.timeout_seconds):
                outcome: Outcome = await _exchange(process, job)
            finished = True
            return outcome
        except TimeoutError:
            limit = self.settings.timeout_seconds
            raise refusal(
                "timeout", f"The solve was stopped at the time limit of {limit:g} s. Ask for less, or use fewer phases."
            ) from None
        except (OSError, RuntimeError, asyncio.IncompleteReadError):
            raise refusal("overloaded", "The worker was killed during this solve, perhaps for its memory.") from None
        finally:
            if finished:
                self._release(process)
            else:
                self.alive.discard(process)
                _kill(process)
