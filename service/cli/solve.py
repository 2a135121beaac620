"""`sojourn solve`: answer one request, here or at a running service."""

import argparse
import json
from contextlib import closing

from schemas.base import unknown
from service.cli.asking import ask_here, ask_there, explained, reading, show
from service.cli.terminal import Failure, Progress
from service.problems import Refusal
from service.routes import JSON_ROUTES, ROUTES, Route
from service.settings import Settings


def _other_route(route: Route, body: bytes) -> str:
    """Advice for a request whose fields are those of one other route."""
    try:
        request = json.loads(body)
    except (ValueError, RecursionError):
        return ""
    if not isinstance(request, dict):
        return ""
    fitting = [each for each in JSON_ROUTES.values() if request.keys() <= each.request.model_fields.keys()]
    if len(fitting) != 1 or route in fitting:
        return ""
    return f" These fields suit --route {fitting[0].path.removeprefix('/v1/')}."


def _route_named(given: str) -> Route:
    name = given.strip("/").removeprefix("v1/")
    if (route := ROUTES.get(f"/v1/{name}")) is None:
        raise Failure(unknown("route", name, [path.removeprefix("/v1/") for path in JSON_ROUTES]))
    if route.takes_file:
        raise Failure(f"A {name} has a command of its own: sojourn {name} FILE.")
    return route


def solve_file(arguments: argparse.Namespace, settings: Settings) -> None:
    route, format = _route_named(arguments.route), arguments.format
    with reading(arguments.file) as source:
        body = source.read(settings.max_body_bytes + 1)
    if len(body) > settings.max_body_bytes:
        raise Failure(f"too_large: The file is too long; the limit max_body_bytes is {settings.max_body_bytes}.")
    try:
        with closing(Progress()) as progress:
            if arguments.url:
                answer = ask_there(arguments.url, route, body, {"format": format}, progress)
            else:
                answer = ask_here(lambda here: here.answer(route, body, format), settings, progress)
    except Refusal as error:
        raise Failure(explained(error.problem) + _other_route(route, body)) from None
    show(answer)
