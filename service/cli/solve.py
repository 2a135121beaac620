"""`sojourn solve`: answer one request, here or at a running service."""

import argparse
import asyncio
import json
import os
import sys
import time
from pathlib import Path

from schemas.base import unknown
from service.cli.terminal import Failure, Progress
from service.dispatch.in_process import InProcess
from service.jobs import WORKER_ENVIRONMENT
from service.problems import Refusal
from service.routes import ROUTES, Route
from service.settings import Settings


async def _solve_here(route: Route, body: bytes, format: str, settings: Settings, progress: Progress) -> bytes:
    from service.dispatch.cache.memory import MemoryCache
    from service.dispatch.pipeline import Pipeline
    from service.metrics import Metrics

    os.environ.update(WORKER_ENVIRONMENT)
    unhurried = settings.model_copy(update={"batch_timeout_seconds": 1e9})
    pipeline = Pipeline(unhurried, InProcess(settings), MemoryCache(settings.cache_bytes), Metrics())
    pipeline.fanout.progress = lambda done, total: progress.show(f"solved {done} of {total}")
    try:
        return (await pipeline.answer(route, body, format)).body
    except Refusal as error:
        raise Failure(_explained(json.loads(error.body()))) from None


async def _solve_there(route: Route, body: bytes, format: str, url: str, progress: Progress) -> bytes:
    import httpx

    key, started = os.environ.get("SOJOURN_API_KEY"), time.monotonic()
    headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {key}"} if key else {})
    address = (url if "://" in url else f"http://{url}").rstrip("/") + route.path
    try:
        async with httpx.AsyncClient(timeout=httpx.Timeout(None, connect=10)) as client:
            call = asyncio.create_task(client.post(address, params={"format": format}, content=body, headers=headers))
            while not (await asyncio.wait([call], timeout=0.2))[0]:
                progress.show(f"waiting for the service, {time.monotonic() - started:.0f} s")
            response = call.result()
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise Failure(f"no answer from {url}: {error}") from None
    if response.status_code == 200:
        return response.content
    if response.headers.get("content-type") == "application/problem+json":
        raise Failure(_explained(response.json()))
    raise Failure(f"{address} answered with status {response.status_code}; is it a Sojourn service?")


def _explained(problem: dict[str, object]) -> str:
    detail, errors = str(problem["detail"]), problem.get("errors")
    places = (
        [error["pointer"] for error in errors if error["pointer"] not in detail] if isinstance(errors, list) else []
    )
    return f"{problem['code']}: {detail}" + (f" (at {', '.join(places)})" if places else "")


def _other_route(route: Route, body: bytes) -> str:
    """Advice for a request whose fields are those of one other route."""
    try:
        request = json.loads(body)
    except (ValueError, RecursionError):
        return ""
    if not isinstance(request, dict):
        return ""
    fitting = [each for each in ROUTES.values() if request.keys() <= each.request.model_fields.keys()]
    if len(fitting) != 1 or route in fitting:
        return ""
    return f" These fields suit --route {fitting[0].path.removeprefix('/v1/')}."


def solve_file(arguments: argparse.Namespace, settings: Settings) -> None:
    name = arguments.route.strip("/").removeprefix("v1/")
    if (route := ROUTES.get(f"/v1/{name}")) is None:
        raise Failure(unknown("route", name, [path.removeprefix("/v1/") for path in ROUTES]))
    try:
        with sys.stdin.buffer if arguments.file == "-" else Path(arguments.file).open("rb") as source:
            body = source.read(settings.max_body_bytes + 1)
    except OSError as error:
        raise Failure(f"cannot read {arguments.file}: {error.strerror}") from None
    if len(body) > settings.max_body_bytes:
        raise Failure(f"too_large: The file is too long; the limit max_body_bytes is {settings.max_body_bytes}.")
    progress = Progress()
    try:
        if arguments.url:
            answer = asyncio.run(_solve_there(route, body, arguments.format, arguments.url, progress))
        else:
            answer = asyncio.run(_solve_here(route, body, arguments.format, settings, progress))
    except Failure as failure:
        raise Failure(f"{failure}{_other_route(route, body)}") from None
    finally:
        progress.close()
    sys.stdout.buffer.write(answer)
    sys.stdout.buffer.flush()
