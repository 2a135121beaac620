"""Build questions for dimensioning, and sweep in this process."""

import asyncio
import json

from service.dispatch.cache.memory import MemoryCache
from service.dispatch.in_process import InProcess
from service.dispatch.pipeline import Pipeline
from service.metrics import Metrics
from service.routes import ROUTES
from tests.support import SETTINGS


def in_process():
    return Pipeline(SETTINGS, InProcess(SETTINGS), MemoryCache(10**6), Metrics())


def at_most(measure, bound, at=None):
    return {"measure": measure, "at": at, "at_most": bound}


def at_least(measure, bound, at=None):
    return {"measure": measure, "at": at, "at_least": bound}


def question(kind, model, vary, *targets):
    return {kind: model, "vary": vary, "targets": list(targets)}


def swept(kind, model, vary, values, *measures, pipeline=None):
    pipeline = pipeline or in_process()
    measures = [{"measure": each["measure"], "at": each.get("at")} for each in measures]
    body = json.dumps({kind: model, "vary": vary, "values": values, "measures": measures}).encode()
    return json.loads(asyncio.run(pipeline.answer(ROUTES["/v1/sweep"], body)).body)["points"]


def first_remark(answer):
    """The first warning of an answer, or a refusal in the same form."""
    return answer["result"]["warnings"][0] if "result" in answer else answer | {"message": answer["detail"]}
