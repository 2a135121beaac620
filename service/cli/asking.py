"""Get an answer, from this process or from a running service."""

import asyncio
import os
import sys
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from schemas.problem import Problem
from service import jobs
from service.cli.terminal import Failure, Progress
from service.dispatch.in_process import InProcess
from service.jobs import WORKER_ENVIRONMENT
from service.problems import MEDIA_TYPE, Refusal
from service.routes import Route
from service.settings import Settings

if TYPE_CHECKING:
    from service.dispatch.answers import Reply
    from service.dispatch.pipeline import Pipeline

_NO_HURRY_SECONDS = 1e9
_CONNECT_SECONDS = 10


@contextmanager
def reading(file: str) -> Iterator[BinaryIO]:
    """`-` is standard input."""
    try:
        with sys.stdin.buffer if file == "-" else Path(file).open("rb") as source:
            yield source
    except OSError as error:
        raise Failure(f"cannot read {file}: {error.strerror}") from None


def ask_here(question: Callable[["Pipeline"], Coroutine[Any, Any, "Reply"]], settings: Settings) -> bytes:
    from service.dispatch.cache.memory import MemoryCache
    from service.dispatch.pipeline import Pipeline
    from service.metrics import Metrics

    os.environ.update(WORKER_ENVIRONMENT)
    unhurried = settings.model_copy(update={"batch_timeout_seconds": _NO_HURRY_SECONDS})
    pipeline = Pipeline(unhurried, InProcess(settings), MemoryCache(settings.cache_bytes), Metrics())
    progress = Progress()

    def solve() -> bytes:
        jobs.progress.set(progress.note)
        return asyncio.run(question(pipeline)).body

    return progress.during(solve)


def ask_there(url: str, route: Route, body: bytes | AsyncIterator[bytes], query: dict[str, str]) -> bytes:
    import httpx

    key = os.environ.get("SOJOURN_API_KEY")
    headers = {"Content-Type": "application/octet-stream" if route.takes_file else "application/json"}
    headers |= {"Authorization": f"Bearer {key}"} if key else {}
    address = (url if "://" in url else f"http://{url}").rstrip("/") + route.path

    async def post() -> httpx.Response:
        async with httpx.AsyncClient(timeout=httpx.Timeout(None, connect=_CONNECT_SECONDS)) as client:
            return await client.post(address, params=query, content=body, headers=headers)

    try:
        response = Progress("waiting for the service").during(lambda: asyncio.run(post()))
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise Failure(f"no answer from {url}: {error}") from None
    if response.status_code == 200:
        return response.content
    if response.headers.get("content-type") == MEDIA_TYPE:
        raise Refusal(Problem.model_validate_json(response.content))
    raise Failure(f"{address} answered with status {response.status_code}; is it a Sojourn service?")


def explained(problem: Problem) -> str:
    places = [error.pointer for error in problem.errors if error.pointer not in problem.detail]
    return f"{problem.code}: {problem.detail}" + (f" (at {', '.join(places)})" if places else "")


def show(answer: bytes) -> None:
    sys.stdout.buffer.write(answer)
    sys.stdout.buffer.flush()
