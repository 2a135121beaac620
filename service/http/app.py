"""The web application: the solving routes, the probes, the API reference and the workbench."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import asdict
from functools import cache
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.exceptions import HTTPException
from starlette.routing import Route

from schemas.base import unknown
from schemas.examples import examples
from service.dispatch.cache import Cache
from service.dispatch.cache.memory import MemoryCache
from service.dispatch.pipeline import Pipeline
from service.dispatch.pool import WorkerPool
from service.http.endpoint import Endpoint, problem_response
from service.http.observe import Observed
from service.http.openapi import document
from service.metrics import Metrics
from service.problems import refusal
from service.routes import ROUTES
from service.settings import Settings

_WORKBENCH = Path(__file__).parents[1] / "workbench"
_OWN_CONTENT_ONLY = {"Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"}


def _cache(settings: Settings, metrics: Metrics) -> Cache:
    memory = MemoryCache(settings.cache_bytes)
    if settings.redis_url is None:
        return memory
    from service.dispatch.cache.shared import RedisCache

    return RedisCache(settings.redis_url, settings, memory, metrics.redis_errors.inc)


async def _http_problem(request: Request, error: Exception) -> Response:
    if not isinstance(error, HTTPException):
        return problem_response(
            refusal("internal_error", "The service hit a fault of its own. Its log has the details.")
        )
    if error.status_code == 405:
        advice = "Send a POST with a JSON body; /docs shows examples." if request.url.path in ROUTES else "Use GET."
        detail = f"{request.method} is not allowed here. {advice}"
        return problem_response(refusal("method_not_allowed", detail), dict(error.headers or {}))
    return problem_response(refusal("not_found", unknown("route", request.scope["path"], ROUTES)))


def _add_pages(app: FastAPI, pool: WorkerPool, metrics: Metrics) -> None:
    @app.get("/healthz")
    async def health() -> Response:
        return JSONResponse({"status": "ok"})

    @app.get("/readyz")
    async def readiness() -> Response:
        if pool.ready:
            return JSONResponse({"status": "ready"})
        return problem_response(refusal("overloaded", "No worker can take a job now."))

    @app.get("/metrics")
    async def scrape() -> Response:
        metrics.queue_depth.set(len(pool.waiting))
        metrics.workers.set(len(pool.alive))
        metrics.busy_workers.set(len(pool.alive) - len(pool.idle))
        metrics.worker_restarts.set(pool.restarts)
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/")
    async def workbench() -> Response:
        return FileResponse(_WORKBENCH / "index.html", headers=_OWN_CONTENT_ONLY)

    @app.get("/examples.json")
    async def example_requests() -> Response:
        return JSONResponse([asdict(example) for example in examples()])

    app.mount("/workbench", StaticFiles(directory=_WORKBENCH))


def create_app(settings: Settings | None = None) -> Observed:
    settings, metrics = settings or Settings(), Metrics()
    pool = WorkerPool(settings)
    pipeline = Pipeline(settings, pool, _cache(settings, metrics), metrics)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        try:
            await pool.start()
            yield
        finally:
            await pool.stop()
            await pipeline.cache.close()

    app: FastAPI = FastAPIOffline(
        title="Sojourn", lifespan=lifespan, redoc_url=None, swagger_ui_parameters={"validatorUrl": None}
    )
    app.openapi = cache(document)  # type: ignore[method-assign]
    app.router.routes[:0] = [Route(path, Endpoint(route, pipeline), methods=["POST"]) for path, route in ROUTES.items()]
    for kind in (HTTPException, Exception):
        app.add_exception_handler(kind, _http_problem)
    _add_pages(app, pool, metrics)
    return Observed(app, metrics, ROUTES)
