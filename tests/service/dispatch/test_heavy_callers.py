"""One caller must not take a replica from the others."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from schemas.planning.answers import BatchAnswer, SweepAnswer
from service.jobs import to_json
from tests.processes import RawClient, Server, wait_until
from tests.service.requests import MM1, batch_of, long_solve, long_sweep, problem, solving
from tests.support import poisson

MEGABYTE = 10**6


def measured(size, variant=0):
    """A legal queue in about `size` bytes."""
    values = [0.515625] * (size // len("0.515625,"))
    return {"arrival": poisson(0.5), "service": {"type": "discrete", "values": values}, "capacity": 2 + variant}


def tight(body):
    return json.dumps(body, separators=(",", ":")).encode()


def started(server, route, body):
    client = RawClient(server.port)
    client.send(f"/v1/{route}", tight(body))
    return closing(client)


def peak_memory(process):
    with open(f"/proc/{process.pid}/status") as status:
        return next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))


@pytest.mark.slow
@pytest.mark.skipif(not psutil.LINUX, reason="reads /proc")
def test_large_bodies_are_read_in_workers():
    sweep = {
        "queue": measured(8 * MEGABYTE),
        "vary": "capacity",
        "values": [3, 4],
        "measures": [{"measure": "throughput"}],
    }
    calls = [("sweep", tight(sweep))] + [("queue", tight(measured(8 * MEGABYTE, n))) for n in range(12)]
    with Server(timeout_seconds=300) as server, ThreadPoolExecutor(len(calls)) as threads:
        running = [threads.submit(server.post, *call) for call in calls]
        wait_until(lambda: server.metric("sojourn_queue_depth") >= 6)
        assert server.post("queue", MM1).is_success
        assert server.metric("sojourn_solve_seconds_count") < len(calls), "the small request waited for the large ones"
        responses = [each.result() for each in running]
        assert [response.status_code for response in responses] == [200] * len(calls)
        assert 'sojourn_solve_seconds_count{model="read"} 13.0' in server.http.get("/metrics").text
        assert peak_memory(server.process) < 400 * MEGABYTE


def test_bodies_past_the_bytes_in_flight_wait_their_turn_and_small_ones_do_not():
    with Server(workers=1, max_body_bytes=MEGABYTE, max_bytes_in_flight=MEGABYTE) as server:
        large = tight(measured(600_000))
        head = b"POST /v1/queue HTTP/1.1\r\nContent-Length: %d\r\n\r\n" % len(large)

        def refusal_behind_a_stalled_body():
            """The two bodies race, and the stalled one may be the one that is turned away. So each try has its own."""
            with closing(RawClient(server.port)) as holder:
                holder.socket.sendall(head + large[:-1])
                assert server.post("queue", MM1).is_success
                response = server.post("queue", large)
                assert server.post("queue", MM1).is_success
                return response.is_error and response

        refused = wait_until(refusal_behind_a_stalled_body)
        assert "max_bytes_in_flight" in problem(refused, 503, "overloaded")
        assert refused.headers["retry-after"] == "1"
        wait_until(lambda: server.post("queue", large).is_success)


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_batch_of_long_sweeps_leaves_room_for_small_requests(workers):
    batch = batch_of("sweep", [long_sweep(n, quantiles=700) for n in range(50)])
    with Server(workers=workers, max_queue=4, timeout_seconds=300) as server:
        with started(server, "batch", batch):
            wait_until(lambda: server.metric("sojourn_queue_depth") == 1)
            solves = server.metric("sojourn_solve_seconds_count")
            for capacity in range(2, 12):
                assert server.post("queue", MM1 | {"capacity": capacity}).is_success
                assert server.metric("sojourn_queue_depth") <= 4
                assert server.http.get("/readyz").is_success
            assert server.metric("sojourn_solve_seconds_count") == solves + 10, "they waited for a point to end"
        wait_until(lambda: server.metric("sojourn_workers_busy") == 0 and len(server.workers()) == workers)


def test_a_single_request_does_not_wait_for_an_equal_item_of_a_batch():
    batch = batch_of("queue", [long_solve(), MM1])
    with Server(workers=1, timeout_seconds=300) as server, started(server, "batch", batch):
        wait_until(lambda: server.metric("sojourn_queue_depth") == 1)
        assert server.post("queue", MM1).is_success
        assert server.metric("sojourn_solve_seconds_count") == 1


def test_sweeps_get_only_half_of_the_queue():
    with Server(workers=1, max_queue=2) as server, started(server, "sweep", long_sweep()):
        solving(server)
        problem(server.post("sweep", long_sweep(1)), 503, "overloaded")
        assert server.post("queue", MM1).is_success


@pytest.mark.parametrize(("route", "body"), [("queue", long_solve()), ("sweep", long_sweep(quantiles=700))])
def test_the_work_stops_when_its_caller_hangs_up(route, body):
    with Server(workers=1, timeout_seconds=300) as server:
        with started(server, route, body):
            wait_until(lambda: server.metric("sojourn_cache_misses_total"))
            solving(server)
        wait_until(lambda: server.metric("sojourn_worker_restarts_total") == 1, 30)
        assert server.post("queue", MM1).is_success
        assert (server.metric("sojourn_workers_busy"), server.metric("sojourn_queue_depth")) == (0, 0)
        assert f'sojourn_requests_total{{route="/v1/{route}",status="499"}} 1.0' in server.http.get("/metrics").text


def test_the_work_goes_on_for_another_caller_who_waits_for_it():
    body = long_solve(quantiles=60)
    with Server(workers=1) as server:
        with started(server, "queue", body) as first:
            solving(server)
            with started(server, "queue", body) as second:
                server.http.get("/healthz")
                first.close()
                assert second.status() == 200
        assert (server.metric("sojourn_solve_seconds_count"), server.metric("sojourn_worker_restarts")) == (1, 0)


def test_hanging_up_on_quick_work_costs_no_worker():
    sweep = {"queue": MM1, "vary": "capacity", "values": list(range(1, 2001)), "measures": [{"measure": "throughput"}]}
    with Server(workers=1, cache_bytes=0) as server:
        with started(server, "sweep", sweep):
            wait_until(lambda: server.metric("sojourn_solve_seconds_count") > 1)
        wait_until(lambda: 'status="499"' in server.http.get("/metrics").text)
        solving(server, 0)
        assert server.metric("sojourn_solve_seconds_count") < 2000
        assert server.metric("sojourn_worker_restarts") == 0


def test_long_lists_are_refused_before_they_are_validated(server):
    """No item here is valid, so validation would have come to another verdict."""
    assert "max_batch" in problem(server.post("batch", {"requests": [{}] * 350_000}), 422, "too_large")
    laws = {"type": "sum", "components": [{"type": "none"}] * 250_000}
    sweep = {"queue": MM1 | {"service": laws}, "vary": "capacity", "values": [2], "measures": []}
    assert "/queue/service/components has 250000" in problem(server.post("sweep", sweep), 422, "too_large")


def test_batches_and_sweeps_keep_within_the_limit_of_an_answer():
    limit = 100_000
    batch = batch_of("queue", [MM1 | {"capacity": 200 + n, "report": {"max_length": 200}} for n in range(20)])
    measures = [{"measure": "number_in_system.tail", "at": n} for n in range(200)]
    sweep = {"queue": MM1, "vary": "capacity", "values": list(range(300, 340)), "measures": measures}
    with Server(max_answer_bytes=limit, cache_bytes=0) as server:
        responses = [server.post("batch", batch), server.post("sweep", sweep)]
        assert server.post("batch", batch).content == responses[0].content
        problem(server.post("batch", batch_of("queue", [MM1] * 1000)), 422, "too_large")
    of_batch = [result["body"].get("code") for result in responses[0].json()["results"]]
    of_sweep = [point["error"] and point["error"]["code"] for point in responses[1].json()["points"]]
    for response, codes in zip(responses, (of_batch, of_sweep), strict=True):
        assert 0.7 * limit < len(response.content) <= limit
        kept = codes.index("too_large")
        assert codes == [None] * kept + ["too_large"] * (len(codes) - kept)


def test_joined_answers_are_laid_out_as_their_schemas_would(server):
    sweep = {
        "queue": MM1,
        "vary": "arrival_scale",
        "values": [1, 0.25, 3, -1, 1e20],
        "measures": [{"measure": "throughput"}],
    }
    written = server.post("sweep", sweep).content
    assert to_json(SweepAnswer.model_validate_json(written)) == written
    batch = BatchAnswer.model_validate_json(server.post("batch", batch_of("sweep", [sweep, {}])).content)
    assert [result.status for result in batch.results] == [200, 422]
    assert batch.results[0].body == json.loads(written)
