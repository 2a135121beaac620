"""What a run says, and what it declines to say."""

import json

import pytest

from service.worker.render import render
from solvers import Bmap, Exponential, ModelError, Queue, Simulation, solve_queue
from solvers.queues.simulated.solve import result_of, simulate
from tests.hunt.coverage.trials import LEAST_COVERAGE, solved_model, trial
from tests.solvers.queues.simulated.parts import QUICK, intervals
from tests.support import (
    attempt,
    codes,
    deterministic,
    exponential,
    lognormal,
    pareto,
    poisson,
    quantiles,
    queue,
    renewal,
)

SHORT = 3_000_000
SLICE, LONG_BURSTS = (0, 2, 7, 12, 18, 20, 24, 88), (1, 5, 9)
"""Models of the hunt whose runs are short, and bursty ones like 7 whose runs are long."""


def short_run(model):
    return result_of(simulate(model, Simulation(), SHORT), Simulation())


def test_a_seed_gives_its_own_answer_every_time():
    first, again, other = (queue(poisson(0.5), exponential(1), simulation={"seed": seed}) for seed in (1, 1, 2))
    assert first == again
    assert first["sojourn_time"] != other["sojourn_time"]
    low, high = intervals(first)["sojourn_time.mean", None]
    assert (first["exact"], codes(first)) == (False, set())
    assert low < 2 < high < low + 2 * 0.01 * first["sojourn_time"]["mean"]


def test_every_mean_share_quantile_and_delay_tail_has_an_interval():
    answer = queue(poisson(0.9), exponential(1), capacity=5, report={"quantiles": [0.9], "times": [2]}, **QUICK)
    laws = ("waiting_time", "sojourn_time", "number_in_system", "number_in_queue")
    assert set(intervals(answer)) == {
        *((name, None) for name in answer if isinstance(answer[name], float)),
        *((f"{name}.mean", None) for name in laws),
        *((f"{name}.quantile", 0.9) for name in laws),
        *((name, 2) for name in ("waiting_time.tail", "sojourn_time.tail", "service_level")),
    }


def test_what_the_run_cannot_resolve_is_null_and_never_0():
    report = {"quantiles": [1 - 1e-9], "times": [28], "max_length": 31}
    answer = queue(poisson(0.5), exponential(1), capacity=30, report=report, **QUICK)
    count = answer["number_in_system"]
    assert [answer["loss_probability"], count["pmf"][30]] == [None] * 2
    assert (answer["waiting_time"]["tail"], quantiles(count), codes(answer)) == (None, [None], {"unresolved"})
    assert (count["pmf"][31], count["tail"][30]) == (0, 0)
    assert intervals(answer)["loss_probability", None][0] == 0


def test_a_burst_that_no_run_meets_leaves_the_means_null():
    """Once in 1e10 services, the load is 5 for 1e6 of them. That makes the mean wait about 4,000, and not 1."""
    arrival = Bmap.from_mmpp([[0, 1e-10], [1e-6, 0]], [0.5, 5])
    result = short_run(Queue(arrival, Exponential(1)))
    with pytest.raises(ModelError, match="rare bursts"):
        _ = result.waiting_time.mean
    truth, bounds = (
        solve_queue(Queue(arrival, Exponential(1))).waiting_time.tail(40),
        result.interval("waiting_time.tail", 40),
    )
    assert bounds.low <= truth <= bounds.high


@pytest.mark.parametrize("model", [(0.9999, None), (1.001, 10**6)], ids=["nearly full", "still filling"])
def test_a_run_that_has_not_settled_gives_no_estimates(model):
    rate, capacity = model
    result = short_run(Queue(Bmap.from_poisson(rate), Exponential(1), capacity=capacity))
    with pytest.raises(ModelError, match="did not settle"):
        result.waiting_time.quantile(0.5)
    assert [note.code for note in result.notes] == ["precision_not_reached"]


@pytest.mark.parametrize(("servers", "code"), [(1, "infinite_moment"), (3, "unresolved")])
def test_an_infinite_variance_gives_the_mean_wait_no_interval(servers, code):
    answer = queue(poisson(0.2 * servers), pareto(1.9, 0.5), servers=servers, **QUICK)
    assert answer["waiting_time"]["mean"] is None
    assert ("waiting_time.mean", None) not in intervals(answer)
    assert [each["code"] for each in answer["warnings"] if each["message"].startswith("waiting_time.mean")] == [code]


@pytest.mark.parametrize(
    "options",
    [
        {"arrival": poisson(2), "servers": 2},
        {"arrival": poisson(0.6), "breakdowns": {"rate": 1, "repair": exponential(1)}},
        {"arrival": poisson(3), "bulk": {"size": 3}},
        {"arrival": poisson(1.5), "bulk": {"size": 3}, "discipline": "processor_sharing"},
        {"arrival": poisson(0.6932), "discipline": "lcfs_preemptive_repeat"},
        {"arrival": poisson(1.9), "servers": 2, "discipline": "lcfs_preemptive_repeat"},
    ],
)
def test_an_overloaded_queue_is_refused(options, monkeypatch):
    monkeypatch.setattr("solvers.simulation.runs.station.MOST_PRESENT", 2**16)
    assert attempt("queue", {"service": deterministic(1), **options, **QUICK})["code"] == "unstable"


def test_a_departure_frees_its_place_for_an_arrival_at_the_same_time():
    """0.1 + 0.1 + 0.1 is not 0.3 in floating point."""
    answer = queue(renewal(deterministic(0.1)), deterministic(0.3), capacity=2, report={"quantiles": [0.5]}, **QUICK)
    assert answer["loss_probability"] == pytest.approx(2 / 3, rel=1e-4)
    assert quantiles(answer["sojourn_time"]) == [0.6]


def test_text_and_csv_show_the_intervals():
    answer = queue(poisson(0.5), exponential(1), report={"plot": True}, **QUICK)
    low, high = intervals(answer)["waiting_time.mean", None]
    text, csv, svg = (render(name, json.dumps(answer).encode()).decode() for name in ("text", "csv", "svg"))
    assert text.splitlines()[1] == "M/M/1, simulated" and "M/M/1, simulated" in svg
    assert ["waiting_time.mean", f"{low:.6g}", f"{high:.6g}"] in [line.split() for line in text.splitlines()]
    assert f",waiting_time.mean.high,,{high}" in csv


@pytest.mark.parametrize("seeds", [SLICE, pytest.param(SLICE + LONG_BURSTS, marks=pytest.mark.slow)], ids=len)
def test_a_slice_of_the_hunt_for_coverage(seeds):
    trials = [trial(seed, *solved_model(seed)) for seed in seeds]
    held = [holds for each in trials for _, holds in each.held]
    assert [fault for each in trials for fault in each.faults] == []
    assert sum(held) >= LEAST_COVERAGE * len(held) > 200


@pytest.mark.parametrize(("servers", "discipline"), [(1, "fcfs"), (1, "lcfs"), (3, "processor_sharing")])
def test_paced_arrivals_may_fill_the_servers_exactly(servers, discipline):
    model = renewal(deterministic(0.1)), deterministic(0.1 * servers)
    answer = queue(*model, servers=servers, discipline=discipline, **QUICK)
    figures = answer["waiting_time"]["mean"], answer["utilization"], answer["number_in_system"]["mean"]
    assert figures == pytest.approx((0, 1, servers))


@pytest.mark.parametrize(
    "model",
    [
        {"arrival": poisson(0.5), "capacity": 6},
        {"arrival": {"type": "finite_source", "sources": 5, "rate": 0.1}},
    ],
)
def test_a_bounded_count_gives_mean_delays_despite_an_infinite_variance(model):
    exact, answer = (queue(service=pareto(1.7, 0.4), **model, **more) for more in ({}, QUICK))
    for name in ("waiting_time", "sojourn_time"):
        low, high = intervals(answer)[f"{name}.mean", None]
        assert 0.8 * exact[name]["mean"] < low < exact[name]["mean"] < high < 1.2 * exact[name]["mean"]


def test_the_interval_of_a_mean_count_ends_at_the_capacity():
    answer = queue(poisson(3), lognormal(1, 1), servers=2, capacity=1000, **QUICK)
    assert 998 < intervals(answer)["number_in_system.mean", None][1] < 1000.001
