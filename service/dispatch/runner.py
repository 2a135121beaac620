"""What does the jobs: the pool of a service, or the command's own process."""

import asyncio
from contextlib import AbstractContextManager
from typing import Any, Protocol

from service.jobs import Job, Outcome


class Share:
    """The part of a runner that one heavy request may use: so many jobs at a time, however its items nest."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.turns = asyncio.Semaphore(width)


class Runner(Protocol):
    def share(self) -> AbstractContextManager[Share]:
        """Admit a sweep, a batch or a body of megabytes, or refuse it as `overloaded`."""

    async def run(self, job: Job, share: Share | None = None) -> Outcome[Any]:
        """Do a job. One with a share is an item of a request that was admitted, and is not turned away."""
