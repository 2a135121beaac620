"""The kinds of caller. Each makes one request, judges what comes back, and returns a word for the tally."""

import gzip
import json
import math
import time
from contextlib import closing

from tests.processes import RawClient
from tests.service.requests import batch_of, long_solve, long_sweep
from tests.support import deterministic, exponential, poisson

MODELS = 20_000
"""More than the replica's own cache holds, so that answers come from it, from Redis and from the workers."""


def _model(random):
    """M/M/1/K, and its loss by the closed form."""
    number = random.randrange(MODELS)
    load, capacity = 0.3 + number // 50 / 1000, 1 + number % 50
    loss = (1 - load) * load**capacity / (1 - load ** (capacity + 1))
    return {"arrival": poisson(load), "service": exponential(1), "capacity": capacity}, loss


def _verdict(status, found, right):
    """A worker that is killed costs its request a 503. Nothing else but the right number may come."""
    if status == 503:
        return "overloaded"
    return "right" if status == 200 and math.isclose(found(), right, rel_tol=1e-9) else f"WRONG ({status})"


def single(server, random):
    model, loss = _model(random)
    body = json.dumps(model).encode()
    response = server.post("queue", gzip.compress(body) if random.random() < 0.1 else body)
    return [_verdict(response.status_code, lambda: response.json()["loss_probability"], loss)]


def batch(server, random):
    models, losses = zip(*(_model(random) for _ in range(20)), strict=True)
    response = server.post("batch", batch_of("queue", models))
    if response.is_error:
        return [_verdict(response.status_code, None, None)]
    return [
        _verdict(result["status"], lambda result=result: result["body"]["loss_probability"], loss)
        for result, loss in zip(response.json()["results"], losses, strict=True)
    ]


def large(server, random):
    """Measured service times, and their mean wait by Pollaczek and Khinchine."""
    values = [random.randrange(1, 10) / 10 for _ in range(50_000)]
    wait = sum(value**2 for value in values) / len(values) / (2 * (1 - sum(values) / len(values)))
    response = server.post("queue", {"arrival": poisson(1), "service": {"type": "discrete", "values": values}})
    return [_verdict(response.status_code, lambda: response.json()["waiting_time"]["mean"], wait)]


def bad(server, random):
    model, _ = _model(random)
    body, status = random.choice(
        [
            (json.dumps(model).encode()[: random.randrange(60)], 400),
            (random.randbytes(200) + b"\xff", 400),
            (model | {"capacity": -1}, 422),
            (model | {"capacity": 10**9}, 422),
            ({"arrival": poisson(2), "service": deterministic(1)}, 422),
            (gzip.compress(b" " * 2**24, 1), 413),
        ]
    )
    found = server.post("queue", body).status_code
    return ["refused" if found == status else _verdict(found, lambda: math.nan, 0)]


def abandoned(server, random):
    """Hang up in the headers, in the body, or during a long solve or sweep."""
    with closing(RawClient(server.port)) as client:
        variant = random.randrange(1000)
        if (kind := random.random()) < 0.2:
            route, body = ("queue", long_solve(variant)) if kind < 0.1 else ("sweep", long_sweep(variant))
            client.send(f"/v1/{route}", json.dumps(body).encode())
        else:
            start = b"POST /v1/queue HTTP/1.1\r\nContent-Length: 900000\r\n\r\n" + b" " * 500_000
            client.socket.sendall(start[: random.choice([20, len(start)])])
        time.sleep(random.random() / 2)
    return ["abandoned"]


WEIGHTS = {single: 1500, bad: 150, batch: 30, large: 3, abandoned: 3}
