"""Sweeps and batches: many requests through the pipeline, on all workers at once."""

from __future__ import annotations

import asyncio
import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from pydantic import BaseModel

from schemas.base import unknown
from schemas.planning import BatchRequest, SweepRequest
from schemas.results import SweepAnswer
from schemas.variation import varied
from service.jobs import to_json
from service.problems import Refusal, refusal
from service.routes import POINT, ROUTES

if TYPE_CHECKING:
    from service.pipeline import Pipeline, Reply


async def answer(pipeline: Pipeline, request: BaseModel, digest: str, patient: bool) -> tuple[bytes, bool]:
    """The JSON answer, and whether it may be cached."""
    if not patient and (
        not pipeline.runner.ready or pipeline.fanouts > pipeline.settings.max_queue // pipeline.runner.size
    ):
        raise refusal("overloaded", "All workers are busy and the queue of solves is full. Try again shortly.")
    pipeline.fanouts += 1
    try:
        if isinstance(request, SweepRequest):
            return await _sweep(pipeline, request, digest)
        assert isinstance(request, BatchRequest)
        return await _batch(pipeline, request)
    finally:
        pipeline.fanouts -= 1


async def _each(
    pipeline: Pipeline, count: int, solve: Callable[[int], Awaitable[Reply]]
) -> tuple[list[bytes | Refusal], bool]:
    """Only a worker's worth of items are in the queue at a time, so other callers get their turn."""
    settings = pipeline.settings
    late = refusal(
        "timeout", f"The whole request passed the limit batch_timeout_seconds of {settings.batch_timeout_seconds:g}."
    )
    results: list[bytes | Refusal] = [late] * count
    pending, done, size, lasting = iter(range(count)), 0, 0, True

    async def work() -> None:
        nonlocal done, size, lasting
        for index in pending:
            try:
                if size > settings.max_answer_bytes:
                    raise refusal(
                        "too_large", f"The answers passed the limit max_answer_bytes of {settings.max_answer_bytes}."
                    )
                reply = await solve(index)
                results[index], size, lasting = reply.body, size + len(reply.body), lasting and reply.lasting
            except Refusal as error:
                results[index] = error.with_traceback(None)
            pipeline.progress(done := done + 1, count)
            await asyncio.sleep(0)

    with suppress(TimeoutError):
        async with asyncio.timeout(settings.batch_timeout_seconds), asyncio.TaskGroup() as group:
            for _ in range(min(count, pipeline.runner.size + 1)):
                group.create_task(work())
    return results, lasting and not any(isinstance(result, Refusal) and result.passing for result in results)


async def _sweep(pipeline: Pipeline, request: SweepRequest, digest: str) -> tuple[bytes, bool]:
    measures = [measure.model_dump() for measure in request.measures]

    async def solve(index: int) -> Reply:
        value = request.values[index]
        if value <= 0 and request.vary in ("service_speed", "arrival_scale"):
            raise refusal("invalid_model", f"A factor must be positive, not {value:g}.", f"/values/{index}")
        model = varied(request.model, request.vary, value)
        del model["report"]
        return await pipeline.solve(
            POINT, pipeline.validate(POINT, {request.kind: model, "measures": measures}), patient=True
        )

    results, lasting = await _each(pipeline, len(request.values), solve)
    points = [
        {"value": int(value) if value.is_integer() and abs(value) < 1e15 else value}
        | (
            {"measures": None, "error": json.loads(result.body())}
            if isinstance(result, Refusal)
            else json.loads(result) | {"error": None}
        )
        for value, result in zip(request.values, results, strict=True)
    ]
    labels = [measure.label for measure in request.measures]
    return to_json(
        SweepAnswer.model_validate({"vary": request.vary, "model_hash": digest, "measures": labels, "points": points})
    ), lasting


async def _batch(pipeline: Pipeline, request: BatchRequest) -> tuple[bytes, bool]:
    routes = {path: route for path, route in ROUTES.items() if route.request is not BatchRequest}

    async def solve(index: int) -> Reply:
        item = request.requests[index]
        if item.route not in routes:
            raise refusal("not_found", unknown("route", item.route, routes), f"/requests/{index}/route")
        return await pipeline.solve(routes[item.route], pipeline.validate(routes[item.route], item.body), patient=True)

    results, lasting = await _each(pipeline, len(request.requests), solve)
    entries = [
        (result.problem.status, result.body()) if isinstance(result, Refusal) else (200, result) for result in results
    ]
    items = b",\n".join(b'{"status": %d, "body": %s}' % (status, body.rstrip()) for status, body in entries)
    return b'{"results": [\n%s\n]}\n' % items, lasting
