"""All that is fetched with GET: the probes, the API reference and the workbench."""

import mimetypes
from functools import cache, partial
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.exceptions import HTTPException
from starlette.types import Lifespan

from schemas.base import unknown
from schemas.examples import examples
from service.dispatch.workers.pool import WorkerPool
from service.http.openapi import document
from service.http.responses import problem_response
from service.metrics import Metrics
from service.problems import refusal, service_fault
from service.routes import ROUTES

PROBES = ("/healthz", "/readyz", "/metrics")
_WORKBENCH = Path(__file__).parents[1] / "workbench"
_OWN_CONTENT_ONLY = {"Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"}
_FILE_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html", ".png": "image/png"}
"""Python would ask the system, and a browser runs no script that a wrong registry calls `text/plain`."""


async def _http_problem(request: Request, error: Exception) -> Response:
    if not isinstance(error, HTTPException):
        return problem_response(service_fault())
    if error.status_code == 405:
        detail = f"{request.method} is not allowed here. Use GET."
        return problem_response(refusal("method_not_allowed", detail), dict(error.headers or {}))
    return problem_response(refusal("not_found", unknown("route", request.scope["path"], ROUTES)))


def create_pages(pool: WorkerPool, metrics: Metrics, root: str, lifespan: Lifespan[FastAPI]) -> FastAPI:
    for ending, kind in _FILE_TYPES.items():
        mimetypes.add_type(kind, ending)
    app: FastAPI = FastAPIOffline(
        title="Sojourn",
        lifespan=lifespan,
        redoc_url=None,
        redirect_slashes=False,
        root_path_in_servers=False,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.openapi = cache(partial(document, root))  # type: ignore[method-assign]
    for error in (HTTPException, Exception):
        app.add_exception_handler(error, _http_problem)
    page = partial(app.api_route, methods=["GET", "HEAD"])

    @page("/healthz")
    async def health() -> Response:
        return JSONResponse({"status": "ok"})

    @page("/readyz")
    async def readiness() -> Response:
        if pool.ready:
            return JSONResponse({"status": "ready"})
        return problem_response(refusal("overloaded", "No worker is running, and none will start."))

    @page("/metrics")
    async def scrape() -> Response:
        metrics.queue_depth.set(pool.queue.depth)
        metrics.workers.set(len(pool.alive))
        metrics.busy_workers.set(len(pool.alive) - len(pool.queue.idle))
        metrics.worker_restarts.count = pool.restarts
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @page("/")
    async def workbench() -> Response:
        return FileResponse(_WORKBENCH / "index.html", headers=_OWN_CONTENT_ONLY)

    @page("/examples.json")
    async def example_requests() -> Response:
        return JSONResponse(
            [{"name": each.name, "route": each.route, "title": each.title, "body": each.body} for each in examples()]
        )

    app.mount("/workbench", StaticFiles(directory=_WORKBENCH))
    return app
