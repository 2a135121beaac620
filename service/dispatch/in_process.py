"""The runner of the command line, which needs no worker process."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from service.dispatch.runner import Share
from service.jobs import Job, Outcome
from service.settings import Settings


class InProcess:
    """Runs jobs here, one after another and with no time limit."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def share(self) -> AbstractContextManager[Share]:
        return nullcontext(Share(1))

    async def run(self, job: Job, share: Share | None = None) -> Outcome[Any]:
        from service.worker.perform import perform

        return perform(job, self.settings)
