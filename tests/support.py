"""Build requests, and solve them in this process."""

import json
from dataclasses import replace

import pytest

from service.intake.plans import read
from service.jobs import Read
from service.problems import Refusal
from service.settings import Settings
from service.worker.perform import perform

SETTINGS = Settings()
MAP = {"type": "map", "d0": [[-1.6, 0.1], [0.05, -0.35]], "d1": [[1.4, 0.1], [0.05, 0.25]]}
BMAP = {
    "type": "bmap",
    "d": [[[-1, 0.1], [0.05, -0.25]], [[0.5, 0.1], [0, 0.1]], [[0.2, 0], [0.05, 0]], [[0, 0.1], [0, 0.05]]],
}
PACKETS = {"type": "packets", "bytes": [64, 576, 1500], "weights": [7, 4, 1], "bits_per_second": 2e6}


def poisson(rate):
    return {"type": "poisson", "rate": rate}


def renewal(law):
    return {"type": "renewal", "interarrival": law}


def exponential(mean):
    return {"type": "exponential", "mean": mean}


def deterministic(value):
    return {"type": "deterministic", "value": value}


def erlang(stages, mean):
    return {"type": "erlang", "stages": stages, "mean": mean}


def gamma(shape, mean):
    return {"type": "gamma", "shape": shape, "mean": mean}


def lognormal(mean, scv):
    return {"type": "lognormal", "mean": mean, "scv": scv}


def pareto(shape, minimum):
    return {"type": "pareto", "shape": shape, "minimum": minimum}


def uniform(low, high):
    return {"type": "uniform", "low": low, "high": high}


def fixed(value):
    return {"type": "fixed", "value": value}


def superposition(*components):
    return {"type": "superposition", "components": list(components)}


def periodic(count, period):
    return {"type": "periodic", "sources": count, "period": period}


def on_off(count, mean_on, mean_off, peak_rate, **more):
    return {"type": "on_off", "sources": count, "mean_on": mean_on, "mean_off": mean_off, "peak_rate": peak_rate} | more


def voice(sources, load):
    return {"type": "on_off", "sources": sources, "mean_on": 20, "mean_off": 30, "peak_rate": load / (0.4 * sources)}


def attempt(route, body):
    """The answer or the problem, as JSON."""
    try:
        job = read(Read(f"/v1/{route}", json.dumps(body).encode()), SETTINGS)
    except Refusal as error:
        return json.loads(error.body())
    result = perform(replace(job, model_hash="hash"), SETTINGS).result
    return json.loads(result if isinstance(result, bytes) else Refusal(result).body())


def solve(route, body):
    answer = attempt(route, body)
    assert "code" not in answer, answer
    return answer


def queue(arrival, service, **more):
    return solve("queue", {"arrival": arrival, "service": service, **more})


def lookup(answer, path):
    for key in path.split("."):
        answer = answer[int(key)] if isinstance(answer, list) else answer[key]
    return answer


def tails(delay):
    return [point["probability"] for point in delay["tail"]]


def quantiles(law):
    return [point["value"] for point in law["quantiles"]]


def close(value, tolerance=1e-9):
    return pytest.approx(value, rel=tolerance, abs=0)


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}
