"""Solves in this process, from request bytes to answer bytes, with no cache."""

import json
import math
import time
import tracemalloc

import numpy as np

from schemas.examples import examples
from service.intake.plans import read
from service.jobs import Read
from service.worker.perform import perform
from tests import book
from tests.benchmarks import peers
from tests.oracles.laws import arrival_blocks, phase_type
from tests.oracles.slots import count_blocks
from tests.support import MAP, SETTINGS, deterministic, erlang, lookup, solve, voice

EXAMPLES = {example.name: example.body for example in examples()}


def _once(route, text):
    result = perform(read(Read(f"/v1/{route}", text.encode()), SETTINGS), SETTINGS).result
    assert isinstance(result, bytes), result


def best_time(run):
    times = []
    while len(times) < 2 or sum(times) < 2:
        started = time.perf_counter()
        run()
        times.append(time.perf_counter() - started)
    return min(times)


def seconds(route, body):
    text = json.dumps(body)
    return best_time(lambda: _once(route, text))


def megabytes(route, body):
    """The peak of what the solve allocates."""
    tracemalloc.start()
    _once(route, json.dumps(body))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def baseline_seconds(python):
    """The router example in the earlier release: the yardstick for what that release could not solve."""
    return peers.ask(python, "baseline", EXAMPLES["router"])[0]


def _peer_cases():
    for name, arrival, capacity, target in (
        ("tiny-loss MAP/D/1/1000", MAP, 1000, 600),
        ("Voice(15, 0.7)/D/1/100", voice(15, 0.7), 100, 15),
    ):
        body = {"arrival": arrival, "service": deterministic(1), "capacity": capacity}
        yield name, "queue", body, ["qsys_mapg1k", [*arrival_blocks(arrival).tolist(), capacity]], target
    for sources, target in ((15, 60), (63, 250)):
        body = {"arrival": voice(sources, 0.9), "service": erlang(4, 1)}
        arguments = [
            *arrival_blocks(body["arrival"]).tolist(),
            *(part.tolist() for part in phase_type(body["service"])[:2]),
        ]
        yield f"Voice({sources}, 0.9)/E4/1", "queue", body, ["qsys_mapph1", arguments], target
    yield (
        "closed network, 300 customers",
        "network/closed",
        EXAMPLES["closed-network"],
        ["pfqn_mvald", [[1, 0.5], [32, 16], 8, 300]],
        30,
    )


def against_peer(python):
    print("| model | peer | ours | times faster | target | our peak memory | answers |\n|---|---|---|---|---|---|---|")
    for name, route, body, call, target in _peer_cases():
        theirs, figures = peers.ask(python, "line_queues", call)
        ours, answer = seconds(route, body), solve(route, body)
        differing = [
            f"{path} is {value:.4g} there and {lookup(answer, path):.4g} here"
            for path, value in figures.items()
            if not math.isclose(value, lookup(answer, path), rel_tol=1e-6)
        ]
        cells = [
            f"{theirs * 1e3:.0f} ms",
            f"{ours * 1e3:.1f} ms",
            f"{theirs / ours:.1f}",
            target,
            f"{megabytes(route, body):.1f} MB",
        ]
        print("|", " | ".join(map(str, [name, *cells, "; ".join(differing) or "agree to 1e-6"])), "|", flush=True)


def _dense_qbd(body):
    """The wireless link as one dense QBD of 16 levels at a time, by logarithmic reduction."""
    arrival, service = (count_blocks(body[key], 0) for key in ("arrival", "service"))
    size, rows = 24, np.zeros((16, 24, 48, 24))
    for level, more, fewer in np.ndindex(16, len(arrival), len(service)):
        rows[level, :, 16 + level + more - fewer] += np.kron(arrival[more], service[fewer])
    down, local, up = np.hsplit(rows.reshape(16 * size, -1), 3)

    def run():
        identity = np.eye(len(local))
        rise, fall = np.hsplit(np.linalg.solve(identity - local, np.hstack([up, down])), 2)
        g, path = fall, rise
        while abs(path).max() > 1e-14:
            rise, fall = np.hsplit(
                np.linalg.solve(identity - rise @ fall - fall @ rise, np.hstack([rise @ rise, fall @ fall])), 2
            )
            g, path = g + path @ fall, path @ rise

    return best_time(run)


def scaling():
    """Rows of what was compared, the ratio, and the target."""
    router, base = EXAMPLES["router"] | {"report": {}}, {"arrival": MAP, "service": deterministic(1)}
    for what, small, large in (
        ("capacity 2,000 against 200, router", router, router | {"capacity": 2000}),
        (
            "report length 100,000 against 10,000",
            *(base | {"service": deterministic(1.428), "report": {"max_length": n}} for n in (10_000, 100_000)),
        ),
    ):
        yield f"{what}: time", seconds("queue", large) / seconds("queue", small), "at most 12"
        yield f"{what}: memory", megabytes("queue", large) / megabytes("queue", small), "at most 12"
    loads = [seconds("queue", {"arrival": voice(63, load), "service": erlang(4, 1)}) for load in (0.999, 0.9)]
    yield "load 0.999 against 0.9, Voice(63)", loads[0] / loads[1], "at most 3"
    plain, quantiles = (
        seconds("queue", router),
        seconds("queue", router | {"report": {"quantiles": [0.9, 0.99, 0.999]}}),
    )
    yield (
        f"three quantiles added to the router ({quantiles * 1e3:.0f} ms against {plain * 1e3:.0f} ms)",
        quantiles / plain,
        "at most 3",
    )
    link = book.wireless_link(*book.WIRELESS_ROWS[-1][:2])
    ours, dense = seconds("slotted", link), _dense_qbd(link)
    yield f"largest wireless link ({ours * 1e3:.0f} ms) against G of a dense QBD", ours / dense, "at most 1"
    multiplexer = book.spaced_multiplexer(50, 0.8)
    yield "50 sources of 3 phases: seconds", seconds("slotted", multiplexer), "seconds"
    yield "50 sources of 3 phases: peak MB", megabytes("slotted", multiplexer), "under 1000"
