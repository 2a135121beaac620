"""The `sojourn` command."""

import argparse
import asyncio
import json
import os
import signal
import sys
import time
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from pydantic import ValidationError

from schemas.base import unknown
from service.jobs import WORKER_ENVIRONMENT, Job, Outcome
from service.problems import Refusal
from service.routes import MEDIA_TYPES, ROUTES, Route
from service.settings import Settings


class _Failure(Exception):
    """Ends the command with this message."""


class InProcess:
    """Runs jobs here, one after another and with no time limit."""

    size, ready = 1, True

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    async def run(self, job: Job, patient: bool = False) -> Outcome:
        from service.worker import perform

        return perform(job, self.settings)


class _Progress:
    """Says on standard error how far a long run is; a short one stays silent."""

    def __init__(self) -> None:
        self.next_at, self.shown = time.monotonic() + 1, False

    def show(self, text: str) -> None:
        if time.monotonic() >= self.next_at:
            terminal = sys.stderr.isatty()
            print(f"\r{text}" if terminal else text, end="" if terminal else "\n", file=sys.stderr, flush=True)
            self.next_at, self.shown = time.monotonic() + (0.1 if terminal else 2), True

    def close(self) -> None:
        if self.shown and sys.stderr.isatty():
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


async def _solve_here(route: Route, body: bytes, format: str, settings: Settings, progress: _Progress) -> bytes:
    from service.cache.memory import MemoryCache
    from service.metrics import Metrics
    from service.pipeline import Pipeline

    os.environ.update(WORKER_ENVIRONMENT)
    unhurried = settings.model_copy(update={"batch_timeout_seconds": 1e9})
    pipeline = Pipeline(unhurried, InProcess(settings), MemoryCache(settings.cache_bytes), Metrics())
    pipeline.progress = lambda done, total: progress.show(f"solved {done} of {total}")
    try:
        return (await pipeline.answer(route, body, format)).body
    except Refusal as error:
        raise _Failure(_explained(json.loads(error.body()))) from None


async def _solve_there(route: Route, body: bytes, format: str, url: str, progress: _Progress) -> bytes:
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
        raise _Failure(f"no answer from {url}: {error}") from None
    if response.status_code == 200:
        return response.content
    if response.headers.get("content-type") == "application/problem+json":
        raise _Failure(_explained(response.json()))
    raise _Failure(f"{address} answered with status {response.status_code}; is it a Sojourn service?")


def _explained(problem: dict[str, object]) -> str:
    detail, errors = str(problem["detail"]), problem.get("errors")
    places = (
        [error["pointer"] for error in errors if error["pointer"] not in detail] if isinstance(errors, list) else []
    )
    return f"{problem['code']}: {detail}" + (f" (at {', '.join(places)})" if places else "")


def _solve(arguments: argparse.Namespace, settings: Settings) -> None:
    name = arguments.route.strip("/").removeprefix("v1/")
    if (route := ROUTES.get(f"/v1/{name}")) is None:
        raise _Failure(unknown("route", name, [path.removeprefix("/v1/") for path in ROUTES]))
    try:
        with sys.stdin.buffer if arguments.file == "-" else Path(arguments.file).open("rb") as source:
            body = source.read(settings.max_body_bytes + 1)
    except OSError as error:
        raise _Failure(f"cannot read {arguments.file}: {error.strerror}") from None
    if len(body) > settings.max_body_bytes:
        raise _Failure(f"too_large: The file is too long; the limit max_body_bytes is {settings.max_body_bytes}.")
    progress = _Progress()
    try:
        if arguments.url:
            answer = asyncio.run(_solve_there(route, body, arguments.format, arguments.url, progress))
        else:
            answer = asyncio.run(_solve_here(route, body, arguments.format, settings, progress))
    finally:
        progress.close()
    sys.stdout.buffer.write(answer)
    sys.stdout.buffer.flush()


def _serve(arguments: argparse.Namespace, settings: Settings) -> None:
    import uvicorn

    from service.app import create_app
    from service.logs import configure_logging

    configure_logging(settings.log_level)
    # uvicorn raises the signal again once it has shut down in good order, which is no failure.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    uvicorn.run(
        create_app(settings),
        host=arguments.host,
        port=arguments.port,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=int(max(2 * settings.timeout_seconds, settings.batch_timeout_seconds)) + 10,
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sojourn", description="Solve queueing models exactly.")
    parser.add_argument("--version", action="version", version=f"sojourn {version('sojourn')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    serve = commands.add_parser("serve", help="run the service")
    serve.add_argument("--host", default="127.0.0.1", help="the address to listen on (%(default)s)")
    serve.add_argument("--port", type=int, default=8000, help="the port to listen on (%(default)s)")
    serve.set_defaults(run=_serve)
    solve = commands.add_parser("solve", help="solve one request")
    solve.add_argument("file", nargs="?", default="-", metavar="FILE", help="the JSON request; - is standard input")
    solve.add_argument("--route", default="queue", help="such as slotted or network/open (%(default)s)")
    solve.add_argument("--url", help="a running service to ask, with the key in SOJOURN_API_KEY if it needs one")
    solve.add_argument("--format", default="json", choices=MEDIA_TYPES, help="the form of the answer (%(default)s)")
    solve.set_defaults(run=_solve)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        try:
            settings = Settings()
        except ValidationError as error:
            first = error.errors()[0]
            raise _Failure(f"SOJOURN_{str(first['loc'][0]).upper()}: {first['msg']}") from None
        arguments.run(arguments, settings)
    except _Failure as failure:
        print("sojourn:", "".join(mark if mark.isprintable() else " " for mark in str(failure)), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
