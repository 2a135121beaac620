"""Get an answer in this process, through the pipeline of the service."""

import asyncio
import os
from collections.abc import Callable, Coroutine
from typing import Any

from service import jobs
from service.cli.progress import Progress
from service.dispatch.answers import Reply
from service.dispatch.cache.memory import MemoryCache
from service.dispatch.in_process import InProcess
from service.dispatch.pipeline import Pipeline
from service.metrics import Metrics
from service.settings import FOREVER_SECONDS, Settings


def ask_here(question: Callable[[Pipeline], Coroutine[Any, Any, Reply]], settings: Settings) -> bytes:
    os.environ.update(jobs.WORKER_ENVIRONMENT)
    unhurried = settings.model_copy(update={"batch_timeout_seconds": FOREVER_SECONDS})
    pipeline = Pipeline(unhurried, InProcess(settings), MemoryCache(settings.cache_bytes), Metrics())
    progress = Progress()

    def solve() -> bytes:
        jobs.progress.set(progress.note)
        return asyncio.run(question(pipeline)).body

    return progress.during(solve)
