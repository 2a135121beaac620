"""The three changes that the design must keep small: a law, a queue model, and a route."""

import asyncio
import json
import math
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from schemas.base import Input, Positive
from schemas.results import Answer
from service.dispatch.cache.memory import MemoryCache
from service.dispatch.in_process import InProcess
from service.dispatch.pipeline import Pipeline
from service.metrics import Metrics
from service.problems import Refusal
from service.routes import ROUTES, Route
from solvers import Bmap, Exponential, Queue, Renewal, Simulation, Weibull, solve_queue, solve_transient
from solvers.laws.density import Density
from solvers.queues import table
from solvers.queues.many_servers.markov import solve_markov
from tests.support import MAP, SETTINGS, exponential, poisson, solve


class Rayleigh(Density):
    decay = math.inf

    def moment(self, order):
        return math.gamma(1 + order / 2)

    def log_density(self, x):
        return np.log(2 * x) - x * x

    def survival(self, times):
        return np.exp(-times * times)

    def cdf(self, x):
        return -np.expm1(-x * x)

    def quantiles(self, odds):
        return np.sqrt(-np.log1p(-odds)), np.sqrt(-np.log(odds))


def test_one_class_makes_a_law_that_every_solver_takes():
    def figures(law):
        bursty = Bmap([MAP["d0"], MAP["d1"]])
        queues = [Queue(bursty, law), Queue(bursty, law, capacity=9), Queue(Renewal(law), Exponential(0.5))]
        late = solve_transient(queues[0], [3]).points[0].mean
        return [late, *(solve_queue(queue).sojourn_time.quantile(0.999) for queue in queues)]

    assert figures(Rayleigh()) == pytest.approx(figures(Weibull(2, math.gamma(1.5))), rel=1e-8)


def test_that_law_is_simulated_too():
    arrival = Bmap.from_poisson(0.5)
    bounds = solve_queue(Queue(arrival, Rayleigh(), simulation=Simulation())).interval("waiting_time.mean", None)
    assert bounds.low < solve_queue(Queue(arrival, Rayleigh())).waiting_time.mean < bounds.high


def test_one_row_makes_a_model_that_can_be_dimensioned(monkeypatch):
    """With exponential service, a shared processor has the counts of M/M/1/K."""

    def shared(queue):
        return solve_markov(replace(queue, discipline="fcfs"))

    row = table.Method("M/M/1/K processor sharing", lambda queue: queue.poisson, shared, ("processor_sharing",))
    monkeypatch.setattr(table, "METHODS", [*table.METHODS, row])
    model = {"arrival": poisson(0.5), "service": exponential(1), "discipline": "processor_sharing"}
    targets = [{"measure": "loss_probability", "at_most": 1e-6}]
    assert solve("dimension", {"queue": model, "vary": "capacity", "targets": targets})["value"] == 19


class Littles(Input):
    rate: Positive
    time: Positive


def test_one_operation_makes_a_route_with_errors_cache_and_formats(monkeypatch):
    class Present(Answer):
        present: float

    def littles(request, writer):
        return Present(present=request.rate * request.time, **writer.heading("any queue", "Little's law", {}))

    monkeypatch.setitem(sys.modules, "service.worker.operations.extra", SimpleNamespace(littles=littles))
    route = Route("/v1/littles", "littles", "Little's law", Littles, Present, "extra.littles")
    monkeypatch.setitem(ROUTES, route.path, route)
    pipeline = Pipeline(SETTINGS, InProcess(SETTINGS), MemoryCache(10**6), Metrics())

    def ask(body, format="json"):
        return asyncio.run(pipeline.answer(route, json.dumps(body).encode(), format))

    assert b"present  6" in ask({"rate": 2, "time": 3}, "text").body
    assert ask({"time": 3.0, "rate": 2}).cache == "hit"
    with pytest.raises(Refusal, match="/rate"):
        ask({"rate": -2, "time": 3})
