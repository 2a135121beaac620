"""Find the route of a request, with or without the path prefix and a trailing slash."""

import logging

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from service.http.endpoint import Endpoint
from service.http.pages import PROBES
from service.http.responses import problem_response
from service.problems import refusal, service_fault
from service.routes import ROUTES

log = logging.getLogger("sojourn")
_KNOWN = {*ROUTES, *PROBES}


class Router:
    """Solves go straight to the endpoint, since a cached answer takes less time than a framework's routing.

    Nothing here names a host or a scheme: behind a proxy, the service knows neither.
    """

    def __init__(self, endpoint: Endpoint, pages: ASGIApp, root: str) -> None:
        self.endpoint, self.pages, self.root = endpoint, pages, root

    def _own_path(self, path: str) -> str:
        """Some proxies take the prefix off, and others leave it on."""
        path = path.rstrip("/")
        if path not in _KNOWN and (path + "/").startswith(self.root + "/"):
            path = path.removeprefix(self.root)
        return path or "/"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self.root and scope["path"] == self.root:
            # The workbench's links are relative to its folder.
            return await RedirectResponse(f"{self.root}/")(scope, receive, send)
        path = self._own_path(scope["path"])
        if path in _KNOWN:
            scope["route_label"] = path
        if path not in ROUTES:
            return await self.pages({**scope, "path": self.root + path, "root_path": self.root}, receive, send)
        if scope["method"] != "POST":
            detail = f"{scope['method']} is not allowed here. Send a POST with a body; /docs shows examples."
            response = problem_response(refusal("method_not_allowed", detail), {"Allow": "POST"})
            return await response(scope, receive, send)
        try:
            return await self.endpoint.post(ROUTES[path], scope, receive, send)
        except Exception:
            log.exception("service fault")
            return await problem_response(service_fault())(scope, receive, send)
