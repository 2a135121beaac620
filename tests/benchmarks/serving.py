"""The service over HTTP on loopback, against a bare route."""

import json
import statistics
import sys
import time

import psutil

from tests.processes import RawClient, Server
from tests.support import deterministic, exponential, poisson, voice

BARE = (sys.executable, "-m", "uvicorn", "tests.benchmarks.bare:app", "--no-access-log")
SMALL = b'{"rate": 0.5, "mean": 1}'


def _mm1(rate):
    return json.dumps({"arrival": poisson(rate), "service": exponential(1)}).encode()


def _per_second(server, path, body):
    clients, started = [RawClient(server.port) for _ in range(16)], time.perf_counter()
    for _ in range(200):
        for client in clients:
            client.send(path, body)
        assert all(client.status() == 200 for client in clients)
    return 200 * len(clients) / (time.perf_counter() - started)


def _latency(server, path, bodies):
    client, times = RawClient(server.port), []
    for body in bodies:
        started = time.perf_counter()
        client.send(path, body)
        assert client.status() == 200
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def _sweep_gain():
    model = {"arrival": voice(15, 0.7), "service": deterministic(1), "capacity": 100}
    body = {
        "queue": model,
        "vary": "arrival_scale",
        "values": [0.5 + n / 250 for n in range(200)],
        "measures": [{"measure": "loss_probability"}],
    }
    with Server(workers=1, cache_bytes=0) as one, Server(workers=2, cache_bytes=0) as two:
        rounds = [[server.post("sweep", body).raise_for_status().elapsed for server in (one, two)] for _ in range(3)]
    alone, together = (min(side) for side in zip(*rounds, strict=True))
    return alone / together


def over_http():
    """Rows of what was compared, the ratio, and the target."""
    with Server(workers=1) as ours, Server(BARE) as bare:
        idle = [process.memory_info().rss / 1e6 for process in (psutil.Process(ours.process.pid), *ours.workers())]
        rates = [(_per_second(ours, "/v1/queue", _mm1(0.5)), _per_second(bare, "/echo", SMALL)) for _ in range(3)]
        cached, echoed = (max(side) for side in zip(*rates, strict=True))
        yield f"cached answers a second ({cached:.0f}) against a bare route", cached / echoed, "at least 0.7"
        rounds = [[_mm1(0.4 + (1000 * turn + n) / 1e5) for n in range(1000)] for turn in range(3)]
        pairs = [(_latency(ours, "/v1/queue", bodies), _latency(bare, "/echo", [SMALL] * 1000)) for bodies in rounds]
        solved, echoed = (min(side) for side in zip(*pairs, strict=True))
        yield f"an uncached M/M/1 ({solved * 1e3:.2f} ms) against that route's latency", solved / echoed, "at most 4"
    yield "a sweep of 200 points: two workers against one", _sweep_gain(), "at least 1.6"
    yield "idle service process: MB", idle[0], "under 150"
    yield "idle worker process: MB", idle[1], "under 150"
