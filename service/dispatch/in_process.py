"""The runner of the command line, which needs no worker process."""

from service.jobs import Job, Outcome
from service.settings import Settings


class InProcess:
    """Runs jobs here, one after another and with no time limit."""

    size, ready = 1, True

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    async def run(self, job: Job, patient: bool = False) -> Outcome:
        from service.worker.perform import perform

        return perform(job, self.settings)
