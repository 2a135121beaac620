"""From a body to the plan for its answer. This runs in a worker when the body is large."""

import hashlib
from dataclasses import replace

from pydantic import BaseModel
from pydantic_core import to_json

from schemas.base import unknown
from schemas.planning.requests import BatchItem, BatchRequest, OnModel, SweepRequest
from schemas.problem import Problem
from service.intake.json_text import read_json
from service.intake.legends import legend_of
from service.intake.validation import model_hash, validate
from service.jobs import FEW_POINTS, Batch, Plan, Point, Read, Solve, Sweep
from service.packed import Packed
from service.problems import Refusal, refusal
from service.routes import JSON_ROUTES, POINT, ROUTES, Route
from service.settings import Settings

_BATCH_ROUTES = {path: route for path, route in JSON_ROUTES.items() if route.request is not BatchRequest}


def read(job: Read, settings: Settings) -> Plan:
    route = ROUTES[job.path]
    data = read_json(job.body, settings.max_nesting)
    request = validate(route, data, settings)
    plan: Plan
    if isinstance(request, BatchRequest):
        items = [_item(item, index, settings) for index, item in enumerate(request.requests)]
        plan = Batch(items, model_hash(route.path, request))
    else:
        if job.report_flag:
            _ask_for(job.report_flag, request)
        plan = _plan(route, request)
    return replace(plan, legend=legend_of(route, data)) if job.with_legend else plan


def open_request(request: Packed | Point, settings: Settings) -> BaseModel:
    """The request that a `Solve` carries."""
    if isinstance(request, Point):
        return validate(POINT, request.sweep.unpack().point(request.value), settings)
    opened: BaseModel = request.unpack()
    return opened


def _ask_for(flag: str, request: BaseModel) -> None:
    """Set a flag in the report of the request's model, unless the format would not show what it adds."""
    if isinstance(request, SweepRequest):
        return
    model = request.model if isinstance(request, OnModel) else request
    if flag == "far_tail" and len(getattr(model, "times", None) or ()) > FEW_POINTS:
        return
    if (report := getattr(model, "report", None)) is not None:
        setattr(report, flag, True)


def _item(item: BatchItem, index: int, settings: Settings) -> Solve | Sweep | Problem:
    if (route := _BATCH_ROUTES.get(item.route)) is None:
        detail = unknown("route", item.route, _BATCH_ROUTES)
        if item.route in ROUTES and ROUTES[item.route].takes_file:
            detail = f"{item.route} takes a file, so call it by itself."
        return refusal("not_found", detail, f"/requests/{index}/route").problem
    try:
        return _plan(route, validate(route, item.body, settings))
    except Refusal as error:
        return error.problem


def _plan(route: Route, request: BaseModel) -> Solve | Sweep:
    digest = model_hash(route.path, request)
    if route.operation:
        return Solve(route.operation, Packed.of(request), digest)
    assert isinstance(request, SweepRequest)
    return Sweep(
        # Every point carries the request to its worker, and needs no other point's value.
        Packed.of(request.model_copy(update={"values": []})),
        digest,
        points_hash=hashlib.sha256(to_json([request.vary, request.keep_bit_rates, request.point()])).hexdigest(),
        vary=request.vary,
        values=request.values,
        labels=[measure.label for measure in request.measures],
    )
