"""`sojourn solve`: answer one request, here or at a running service."""

import argparse

from schemas.base import unknown
from service.cli.local import ask_here
from service.cli.remote import ask_there
from service.cli.request_files import as_json, route_for
from service.cli.streams import Failure, explained, reading, show
from service.problems import Refusal
from service.routes import JSON_ROUTES, ROUTES, Route
from service.settings import Settings


def _route_named(given: str) -> Route:
    name = given.strip("/").removeprefix("v1/")
    if (route := ROUTES.get(f"/v1/{name}")) is None:
        raise Failure(unknown("route", name, [path.removeprefix("/v1/") for path in JSON_ROUTES]))
    if route.takes_file:
        raise Failure(f"A {name} has a command of its own: sojourn {name} FILE.")
    return route


def solve_file(arguments: argparse.Namespace, settings: Settings) -> None:
    given = _route_named(arguments.route) if arguments.route else None
    with reading(arguments.file) as source:
        content = source.read(settings.max_body_bytes + 1)
    try:
        body = as_json(content, arguments.file, settings)
        route = given or route_for(body, settings)
        if arguments.url:
            show(ask_there(arguments.url, route, body, {"format": arguments.format}))
        else:
            show(ask_here(lambda here: here.answer(route, body, arguments.format), settings))
    except Refusal as error:
        raise Failure(explained(error.problem)) from None
