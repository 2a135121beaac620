"""One worker process, as the service sees it."""

import asyncio
import os
import pickle
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from service.jobs import FRAME, WORKER_ENVIRONMENT, Ready
from service.settings import Settings

BROKEN = (OSError, RuntimeError, asyncio.IncompleteReadError)
"""What a worker that has died raises. uvloop gives the RuntimeError, for a write to a closed pipe."""
_PIPE_BUFFER = 2**22
"""Long answers are read in pieces of up to this many bytes, where asyncio would pause at every 64 KiB."""


class Worker:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdin and process.stdout
        self.process, self._jobs, self._outcomes = process, process.stdin, process.stdout
        self._announced: int | None = None
        self.killed = False
        self.needs_preparing = False

    def send(self, message: object) -> None:
        data = pickle.dumps(message)
        self._jobs.write(FRAME.pack(len(data)) + data)

    async def receive(self) -> Any:
        """The next message. If this is cancelled, another call takes up where it stopped."""
        if self._announced is None:
            (self._announced,) = FRAME.unpack(await self._outcomes.readexactly(FRAME.size))
        data = await self._outcomes.readexactly(self._announced)
        self._announced = None
        return pickle.loads(data)

    def kill(self) -> None:
        self.killed = True
        with suppress(ProcessLookupError):
            self.process.kill()


async def _start(*arguments: str, **pipes: Any) -> asyncio.subprocess.Process:
    """Run `service.worker` in a process that searches for modules where this one does, and in the same order."""
    environment = os.environ | WORKER_ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    # -P keeps a folder named `service` in the working directory from standing in for this package.
    command = [sys.executable, "-P", "-m", "service.worker", *arguments]
    return await asyncio.create_subprocess_exec(*command, env=environment, **pipes)


async def prepare() -> None:
    """Compile what no request should wait for. If it fails, only the first simulation is slower."""
    process = await _start("prepare")
    try:
        await process.wait()
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


@asynccontextmanager
async def started_worker(settings: Settings) -> AsyncIterator[Worker]:
    """A worker that is ready for jobs."""
    pipe = asyncio.subprocess.PIPE
    process = await _start(stdin=pipe, stdout=pipe, limit=_PIPE_BUFFER)
    worker = Worker(process)
    try:
        worker.send(settings)
        ready: Ready = await worker.receive()
        worker.needs_preparing = ready.needs_preparing
        yield worker
    finally:
        worker.kill()
        await process.wait()
