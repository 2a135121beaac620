"""Workers that die, solves that run long, floods, and shutdown. All against servers started here."""

import asyncio
import json
import signal
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from service.dispatch.cache.memory import MemoryCache
from tests import book
from tests.processes import RawClient, Server, wait_until
from tests.service.requests import MM1, long_solve, solving
from tests.support import deterministic, exponential, poisson


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_worker_fails_only_its_own_request_and_is_replaced():
    with Server(workers=1) as server, ThreadPoolExecutor() as threads:
        doomed = threads.submit(server.post, "queue", long_solve())
        solving(server)
        waiting = threads.submit(server.post, "queue", MM1)
        wait_until(lambda: server.metric("sojourn_queue_depth") == 1)
        server.workers()[0].kill()
        assert (doomed.result().status_code, waiting.result().status_code) == (503, 200)

        server.workers()[0].kill()
        wait_until(lambda: server.metric("sojourn_worker_restarts") == 2)
        assert server.post("queue", MM1 | {"capacity": 3}).is_success
        assert "# TYPE sojourn_worker_restarts_total counter" in server.http.get("/metrics").text
        assert server.metric("sojourn_worker_restarts_total") == 2


def test_a_worker_out_of_memory_fails_only_its_own_request_and_nothing_remembers_it():
    large = {"arrival": poisson(1), "service": exponential(1), "capacity": 2_000_000}
    with Server(workers=1) as server:
        footprint = server.workers()[0].memory_info().vms
    with Server(workers=1, worker_memory_bytes=footprint + 64 * 2**20) as server:
        response = server.post("queue", large)
        assert "memory" in response.json()["detail"]
        assert server.post("queue", MM1).is_success
        sweep = {"queue": large, "vary": "arrival_scale", "values": [1], "measures": [{"measure": "waiting_time.mean"}]}
        for route, body in (("batch", {"requests": [{"route": "/v1/queue", "body": large}]}), ("sweep", sweep)) * 2:
            response = server.post(route, body)
            assert "out of memory" in response.text
            assert response.headers["cache-status"] == "sojourn; fwd=miss"


def test_a_solve_past_its_time_limit_is_stopped():
    with Server(workers=1, timeout_seconds=1) as server:
        (worker,) = server.workers()
        response = server.post("queue", long_solve())
        assert (response.status_code, response.json()["code"]) == (504, "timeout")
        assert server.metric("sojourn_solve_seconds_count") == 1
        wait_until(lambda: gone(worker))
        wait_until(lambda: server.http.get("/readyz").is_success)
        batch = {"requests": [{"route": "/v1/queue", "body": body} for body in (long_solve(), MM1)]}
        for _ in range(2):
            response = server.post("batch", batch)
            assert [result["status"] for result in response.json()["results"]] == [504, 200]
            assert response.headers["cache-status"] == "sojourn; fwd=miss"


def test_a_full_queue_turns_callers_away_while_probes_and_hits_are_answered():
    with Server(workers=1, max_queue=1) as server, ThreadPoolExecutor() as threads:
        server.post("queue", MM1)
        running = threads.submit(server.post, "queue", long_solve())
        solving(server)
        queued = threads.submit(server.post, "queue", MM1 | {"capacity": 2})
        wait_until(lambda: server.metric("sojourn_queue_depth") == 1)
        for route, body in (
            ("queue", MM1 | {"capacity": 3}),
            ("batch", {"requests": [{"route": "/v1/queue", "body": MM1}]}),
        ):
            refused = server.post(route, body)
            assert (refused.status_code, refused.json()["code"], refused.headers["retry-after"]) == (
                503,
                "overloaded",
                "1",
            )
        assert [server.http.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]
        assert server.post("queue", MM1).headers["cache-status"] == "sojourn; hit"
        assert not running.done()
        server.workers()[0].kill()
        assert queued.result().is_success


def test_equal_requests_that_arrive_together_cause_one_solve(server):
    solves = server.metric("sojourn_solve_seconds_count")
    with ThreadPoolExecutor(8) as threads:
        responses = list(threads.map(lambda _: server.post("slotted", book.spaced_multiplexer(29)), range(8)))
        assert len({response.raise_for_status().content for response in responses}) == 1
        assert server.metric("sojourn_solve_seconds_count") == solves + 1
        statuses = [response.headers["cache-status"] for response in responses]
        assert statuses.count("sojourn; fwd=miss") == 1
        assert "sojourn; fwd=miss; collapsed" in statuses


def test_sigterm_finishes_the_requests_under_way_and_leaves_no_process():
    with Server() as server, ThreadPoolExecutor() as threads:
        workers = server.workers()
        running = threads.submit(server.post, "slotted", book.spaced_multiplexer(45))
        solving(server)
        for process in (server.process, *workers):
            process.send_signal(signal.SIGTERM)
        assert running.result().is_success
        assert server.process.wait(60) == 0
        assert not any(worker.is_running() for worker in workers)


def test_a_killed_service_takes_its_workers_along():
    with Server(workers=1) as server, ThreadPoolExecutor() as threads:
        (worker,) = server.workers()
        running = threads.submit(server.post, "queue", long_solve())
        solving(server)
        server.process.kill()
        assert running.exception()
        wait_until(lambda: gone(worker), 10)


@pytest.mark.slow
def test_a_soak_of_50_000_distinct_requests_has_no_failure_and_levels_off():
    def body(number):
        model = {
            "arrival": poisson(0.1 + number / 1e5),
            "service": deterministic(1) if number % 100 == 0 else exponential(1),
        }
        return json.dumps(model | ({"capacity": number % 90 + 1} if number % 7 == 0 else {})).encode()

    with Server(cache_bytes=4 * 2**20, log_level="warning") as server:
        clients, memory = [RawClient(server.port) for _ in range(10)], []
        for start in range(0, 50_000, len(clients)):
            for offset, client in enumerate(clients):
                client.send("/v1/queue", body(start + offset))
            assert {client.status() for client in clients} == {200}
            if start % 10_000 == 9_990:
                memory.append(
                    sum(each.memory_info().rss for each in (psutil.Process(server.process.pid), *server.workers()))
                )
        for client in clients:
            client.close()
        assert server.metric("sojourn_cache_misses_total") == 50_000
    assert memory[-1] - memory[1] < 8 * 2**20


def test_the_memory_cache_is_bounded_in_bytes():
    async def fill():
        cache = MemoryCache(100_000)
        for key in range(100):
            await cache.set(str(key), bytes(10_000))
        await cache.set("huge", bytes(90_000))
        return [await cache.get(key) is not None for key in ("0", "90", "91", "99", "huge")]

    assert asyncio.run(fill()) == [False, False, True, True, False]
