"""The web application, put together from its parts."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from service.dispatch.cache import Cache
from service.dispatch.cache.memory import MemoryCache
from service.dispatch.pipeline import Pipeline
from service.dispatch.workers.pool import WorkerPool
from service.http.draining import Draining
from service.http.endpoint import Endpoint
from service.http.observe import Observed
from service.http.pages import create_pages
from service.http.router import Router
from service.metrics import Metrics
from service.settings import Settings

_READABLE_HEADERS = ("Cache-Status", "ETag", "Retry-After", "WWW-Authenticate", "X-Request-ID")
"""What a page from another origin may read, beyond the headers that every page may."""
_STOP_POLL_SECONDS = 0.1


def _cache(settings: Settings, metrics: Metrics) -> Cache:
    memory = MemoryCache(settings.cache_bytes)
    if settings.redis_url is None:
        return memory
    from service.dispatch.cache.shared import RedisCache

    return RedisCache(settings.redis_url, settings, memory, metrics.redis_errors.inc)


def _open_to(origins: list[str], app: ASGIApp) -> ASGIApp:
    if not origins:
        return app
    methods = ("GET", "HEAD", "POST")
    return CORSMiddleware(app, origins, allow_methods=methods, allow_headers=["*"], expose_headers=_READABLE_HEADERS)


async def _start_unless_stopped(pool: WorkerPool, told_to_stop: Callable[[], bool]) -> None:
    """A first start compiles for a minute, and uvicorn would keep a Ctrl+C waiting for that long."""
    starting = asyncio.create_task(pool.start())
    while not (starting.done() or told_to_stop()):
        await asyncio.wait([starting], timeout=_STOP_POLL_SECONDS)
    starting.cancel()
    with suppress(asyncio.CancelledError):
        await starting


def create_app(settings: Settings | None = None, told_to_stop: Callable[[], bool] = lambda: False) -> ASGIApp:
    settings, metrics = settings or Settings(), Metrics()
    pool = WorkerPool(settings)
    pipeline = Pipeline(settings, pool, _cache(settings, metrics), metrics)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        try:
            await _start_unless_stopped(pool, told_to_stop)
            yield
        finally:
            await pool.stop()
            await pipeline.cache.close()

    pages = create_pages(pool, metrics, settings.root_path, lifespan)
    router = Router(Endpoint(pipeline), pages, settings.root_path)
    requests = Observed(Draining(_open_to(settings.cors_origins, router), settings), metrics)

    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        await (requests if scope["type"] == "http" else pages)(scope, receive, send)

    return app
