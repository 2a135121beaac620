"""BMAP/G/1/K with up to two million places."""

import numpy as np
import pytest
from scipy.special import gammaincc

from solvers import Bmap, Exponential, Queue, solve_queue
from solvers.queues.single_server.finite import departures as finite_departures
from tests.hunt.families import long_buffers
from tests.hunt.judge import judge
from tests.oracles.modes import exponential_server_fields
from tests.support import (
    PACKETS,
    close,
    deterministic,
    exponential,
    lookup,
    pareto,
    poisson,
    queue,
    solve,
)


def link(gigabits):
    arrival = {"type": "on_off", "sources": 20, "mean_on": 0.01, "mean_off": 0.02, "peak_rate": 36_000 * gigabits}
    return {"arrival": arrival, "service": PACKETS | {"bits_per_second": 1e9 * gigabits}}


def least_buffer(model, loss):
    targets = [{"measure": "loss_probability", "at_most": loss}]
    return solve("dimension", {"queue": model, "vary": "capacity", "targets": targets})


@pytest.mark.parametrize(
    ("gigabits", "capacity", "loss", "left_behind"),
    [(1, 10_000, 2.879499837191e-14, 42.98798250289), (10, 100_000, 1.944219418063e-14, 352.9815619397)],
)
def test_fast_links_agree_with_an_elimination_of_every_level(gigabits, capacity, loss, left_behind):
    answer = queue(**link(gigabits), capacity=capacity, report={"epochs": True})
    assert [answer["loss_probability"], answer["epochs"]["departure"]["mean"]] == close([loss, left_behind])


@pytest.mark.parametrize("admission", ["partial", "complete"])
@pytest.mark.parametrize("load", [0.99, 1.0, 1.01, 3.0])
def test_a_million_places_with_batches_and_long_bursts_agree_with_the_modes(load, admission):
    single, double = load * np.diag([0.3, 0.5]), load * np.diag([0.1, 0.5])
    moves = 1e-4 * np.array([[-1, 1], [1, -1]]) - single - double
    request = {
        "arrival": {"type": "bmap", "d": [part.tolist() for part in (moves, single, double)]},
        "service": exponential(1),
        "capacity": 1_000_000,
        "batch_admission": admission,
        "report": {"max_length": 2},
    }
    answer, fields = solve("queue", request), exponential_server_fields(request, 3)
    fields = {path: value for path, value in fields.items() if value > 1e-60}
    assert {path: lookup(answer, path) for path in fields} == close(fields)


@pytest.mark.parametrize("seed", [7, 8, 19])
def test_no_term_is_dropped_that_a_million_levels_at_a_load_of_1_would_miss(seed):
    assert not judge(seed, long_buffers.long_poisson_buffers).faults


@pytest.mark.parametrize("load", [0.998, 1.002])
def test_quantiles_and_delay_tails_come_from_either_end(load):
    """Two phases with one rate, so that the queue is not taken for a birth-death chain."""
    capacity, times, level = 6000, [1500.0, 3000.0, 5950.0], 0.99001
    arrival = Bmap.from_mmpp([[-1e-4, 1e-4], [2e-4, -2e-4]], [load, load])
    result = solve_queue(Queue(arrival, Exponential(1), capacity=capacity))
    pmf = load ** np.arange(capacity + 1)
    pmf /= pmf.sum()
    quantile = np.searchsorted(np.cumsum(pmf), level)
    assert result.number_in_system.pmf(301) == close(pmf[:301])
    assert result.number_in_system.quantile(level) == quantile
    assert result.number_in_queue.quantile(level) == quantile - 1
    waits = [pmf[1:-1] @ gammaincc(np.arange(1, capacity), time) / pmf[:-1].sum() for time in times]
    assert [result.waiting_time.tail(time) for time in times] == close(waits, 1e-6)


def test_a_buffer_that_never_falls_keeps_its_top_levels():
    answer = queue(poisson(2000), deterministic(1), capacity=100_000)
    assert answer["loss_probability"] == close(1 - 1 / 2000)
    assert answer["number_in_system"]["variance"] == close(1 / 2000 * (1 - 1 / 2000))


def test_the_least_buffer_at_10_gigabits_takes_one_set_of_matrices(monkeypatch):
    made, one_service = [], finite_departures.one_service
    monkeypatch.setattr(finite_departures, "one_service", lambda *given: made.append(given) or one_service(*given))
    answer = least_buffer(link(10), 1e-9)
    assert (answer["value"], answer["solves"], len(made)) == (58_419, 2, 1)
    assert answer["result"]["loss_probability"] == close(9.999770748862e-10)


@pytest.mark.parametrize("admission", ["partial", "complete"])
def test_shared_work_gives_what_a_solve_by_itself_does(admission):
    arrival = {"type": "batch_poisson", "batch_rate": 0.49, "batch_probabilities": [0.5, 0, 0.5]}
    model = {"arrival": arrival, "service": deterministic(1), "batch_admission": admission}
    answer = least_buffer(model, 1e-12)
    alone, smaller = (queue(**model, capacity=answer["value"] - fewer) for fewer in (0, 1))
    assert alone["loss_probability"] <= 1e-12 < smaller["loss_probability"]
    for path in ("loss_probability", "waiting_time.mean", "waiting_time.variance"):
        assert lookup(answer["result"], path) == close(lookup(alone, path))


@pytest.mark.parametrize("arrival", [poisson(0.5), {"type": "bmap", "d": [[[-0.2]], [[0.1]], [[0.0]], [[0.1]]]}])
def test_the_least_buffer_under_a_power_tail_shares_the_moves_of_one_solve(monkeypatch, arrival):
    capacities, one_service = [], finite_departures.one_service

    def noted(buffer, *others):
        capacities.append(buffer.capacity)
        return one_service(buffer, *others)

    monkeypatch.setattr(finite_departures, "one_service", noted)
    model = {"arrival": arrival, "service": pareto(2.5, 1)}
    answer = least_buffer(model, 1e-5)
    assert sum(capacity >= answer["value"] - 1 for capacity in capacities) == 1
    alone, smaller = (queue(**model, capacity=answer["value"] - fewer) for fewer in (0, 1))
    assert alone["loss_probability"] <= 1e-5 < smaller["loss_probability"]
    for path in ("loss_probability", "waiting_time.mean", "waiting_time.variance", "number_in_system.variance"):
        assert lookup(answer["result"], path) == close(lookup(alone, path))
