"""Get an answer from a running service, and tell it from what a proxy may send in its place."""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from pydantic import ValidationError

from schemas.problem import Problem
from service.cli.progress import Progress
from service.cli.streams import Failure
from service.problems import Refusal
from service.routes import MEDIA_TYPES, Route

if TYPE_CHECKING:
    import httpx

_CONNECT_SECONDS = 10


def ask_there(url: str, route: Route, body: bytes | Iterator[bytes], query: dict[str, str]) -> bytes:
    """`query` names the format."""
    import httpx

    address = (url if "://" in url else f"http://{url}").rstrip("/") + route.path
    headers, timeout = _headers(route), httpx.Timeout(None, connect=_CONNECT_SECONDS)

    def post() -> httpx.Response:
        return httpx.post(address, params=query, content=body, headers=headers, timeout=timeout)

    try:
        response = Progress("waiting for the service").during(post)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise Failure(f"no answer from {url}: {error}") from None
    if _is_answer(response, query["format"]):
        return response.content
    with suppress(ValidationError):
        raise Refusal(Problem.model_validate_json(response.content))
    raise Failure(f"{address} answered with {_described(response)}; is it a Sojourn service?")


def _headers(route: Route) -> dict[bytes, bytes]:
    headers = {b"Content-Type": b"application/octet-stream" if route.takes_file else b"application/json"}
    # A key from a file may end in a line break, and httpx would refuse it with a message that quotes the key.
    if key := os.environ.get("SOJOURN_API_KEY", "").strip():
        headers[b"Authorization"] = f"Bearer {key}".encode()
    return headers


def _media_type(content_type: str) -> str:
    return content_type.partition(";")[0].strip().lower()


def _is_answer(response: "httpx.Response", format: str) -> bool:
    sent = _media_type(response.headers.get("content-type", ""))
    return response.status_code == 200 and sent == _media_type(MEDIA_TYPES[format])


def _described(response: "httpx.Response") -> str:
    status = f"status {response.status_code}"
    if response.has_redirect_location:
        return f"{status}, which leads to {response.headers['location']}"
    sent = _media_type(response.headers.get("content-type", ""))
    return f"{status} and {sent}" if sent else status
