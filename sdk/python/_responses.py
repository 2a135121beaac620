"""Read a response, whether it comes from the service or from a proxy in front of it."""

import json
import re
from contextlib import suppress
from typing import Any

import httpx

from ._results import RESULTS
from .models import Problem

_QUOTED_CHARACTERS = 200
_OTHER_SHAPE = (ValueError, KeyError, TypeError)
"""What reading raises when a body is not JSON, or is the JSON of something else."""


class SojournError(Exception):
    """There is no answer. `problem` says why, and `response` has the headers and the body as they came."""

    def __init__(self, problem: Problem, response: httpx.Response) -> None:
        super().__init__(problem, response)
        self.problem, self.response = problem, response

    def __str__(self) -> str:
        problem = self.problem
        unsaid = [error.pointer for error in problem.errors or [] if error.pointer not in problem.detail]
        places = f" (at {', '.join(unsaid)})" if unsaid else ""
        return f"{problem.status} {problem.code}: {problem.detail}{places}"


def problem_in(response: httpx.Response) -> Problem:
    """The service's problem, or one that quotes what came in its place."""
    with suppress(*_OTHER_SHAPE):
        return Problem.from_dict(response.json())
    words = " ".join(re.sub(r"<[^<>]*>", " ", response.text).split())[:_QUOTED_CHARACTERS]
    detail = f"The response is not Sojourn's, and may be a proxy's: {words or 'it has no text.'}"
    return Problem(title=response.reason_phrase, status=response.status_code, code="internal_error", detail=detail)


def answer_in(response: httpx.Response, model: Any) -> Any:
    """An instance of `model`, or a string if another format was asked for. Anything else raises `SojournError`."""
    media_type = response.headers.get("content-type", "").partition(";")[0]
    if response.status_code != httpx.codes.OK or media_type == "text/html":
        raise SojournError(problem_in(response), response)
    if media_type != "application/json" and _asks_for_text(response.request):
        return response.text
    try:
        fields = response.json()
        answer = model.from_dict(fields)
    except _OTHER_SHAPE as error:
        raise SojournError(problem_in(response), response) from error
    if model in RESULTS:
        # The answers of two kinds of model can look alike, so only the request tells which this is.
        sent = json.loads(response.request.read())
        (result,) = (result for key, result in RESULTS[model].items() if sent.get(key) is not None)
        answer.result = result.from_dict(fields["result"])
    return answer


def _asks_for_text(request: httpx.Request) -> bool:
    if "format" in request.url.params:
        return request.url.params["format"] != "json"
    return request.headers.get("accept", "*/*") not in ("*/*", "application/json")
