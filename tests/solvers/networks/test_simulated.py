"""Simulated networks, against the exact answers and against formulas and a simulation that share no code with them."""

import json
import tracemalloc

import numpy as np
import pytest

from service.worker.render import render
from solvers import Simulation, Station, solve_closed_network
from solvers.simulation.meter import Meter, metered
from tests.hunt.coverage.systems import draw_system
from tests.hunt.coverage.trials import LEAST_COVERAGE, short_runs, solved_model, trial
from tests.solvers.queues.simulated.parts import QUICK, intervals
from tests.support import attempt, close, codes, quantiles, solve, tails

SLICE, LONG_RUNS = (11, 18, 19, 24, 36, 38), (6, 13)
"""Networks of the hunt whose runs are short, and two whose runs are long."""
RING = [[0, 1], [1, 0]]


@pytest.fixture(autouse=True, scope="module")
def _short_runs():
    with short_runs():
        yield


def station(name, rate, **more):
    return {"name": name, "service_rate": rate, **more}


def holds(answer, measure, truth, at=None):
    low, high = intervals(answer)[measure, at]
    return low <= truth <= high < 1.3 * low


def tandem(**more):
    stations = [station("web", 2, arrival_rate=1), station("store", 3)]
    return {"stations": stations, "routing": [[0, 1], [0, 0]], **QUICK, **more}


@pytest.mark.parametrize("seeds", [SLICE, pytest.param(SLICE + LONG_RUNS, marks=pytest.mark.slow)], ids=len)
def test_a_slice_of_the_hunt_for_coverage(seeds):
    trials = [trial(seed, *solved_model(seed, draw_system)) for seed in seeds]
    held = [holds for each in trials for _, holds in each.held]
    assert [fault for each in trials for fault in each.faults] == []
    assert sum(held) >= LEAST_COVERAGE * len(held) > 100


def test_a_seed_gives_its_own_answer_every_time():
    first, again, other = (solve("network/open", tandem(simulation={"seed": s, "precision": 0.1})) for s in (1, 1, 2))
    assert first == again
    assert first["sojourn_time"] != other["sojourn_time"]
    assert (first["exact"], first["bottleneck"]) == (False, "web")


def test_every_mean_share_quantile_and_delay_tail_has_an_interval():
    answer = solve("network/open", tandem(report={"quantiles": [0.9], "times": [2]}))
    of_a_station = [
        *((name, None) for name in ("throughput", "utilization", "number_in_system.mean", "sojourn_time.mean")),
        *(("number_in_system.quantile", 0.9), ("sojourn_time.quantile", 0.9), ("sojourn_time.tail", 2)),
    ]
    assert set(intervals(answer)) == {
        *((name, None) for name in ("throughput", "number_in_system.mean", "sojourn_time.mean")),
        *((f"stations.{index}.{name}", at) for index in (0, 1) for name, at in of_a_station),
    }
    assert holds(answer, "sojourn_time.mean", 1 / (2 - 1) + 1 / (3 - 1))


def test_text_and_csv_give_an_interval_to_its_station():
    answer = solve("network/open", tandem())
    low, high = intervals(answer)["stations.1.sojourn_time.mean", None]
    text, csv = (render(name, json.dumps(answer).encode()).decode() for name in ("text", "csv"))
    assert text.splitlines()[1] == "open network of 2 stations, simulated"
    assert ["store:", "sojourn_time.mean", f"{low:.6g}", f"{high:.6g}"] in [line.split() for line in text.splitlines()]
    assert f"store,sojourn_time.mean.high,,{high}" in csv


@pytest.mark.parametrize(
    ("discipline", "variance"), [("fcfs", 4), ("processor_sharing", 4 * 2.5 / 1.5), ("lcfs_preemptive_resume", 12)]
)
def test_the_order_of_service_shapes_the_sojourn(discipline, variance):
    """For M/M/1 at ρ = 1/2, the variance is the squared mean times 1, (2 + ρ) / (2 − ρ) and (1 + ρ) / (1 − ρ)."""
    stations = [station("a", 1, arrival_rate=0.5, discipline=discipline)]
    answer = solve("network/open", {"stations": stations, "routing": [[0]], "simulation": {}})
    assert answer["stations"][0]["sojourn_time"]["variance"] == close(variance, 0.05)


@pytest.mark.parametrize("discipline", ["processor_sharing", "lcfs_preemptive_resume"])
def test_several_servers_give_the_tail_that_the_loops_for_one_queue_give(discipline):
    """Those loops follow each customer's work, and this one only draws who leaves."""
    shared = {"servers": 3, "discipline": discipline}
    more = {"report": {"times": [1, 8]}, "simulation": {"precision": 0.02}}
    network = solve("network/open", {"stations": [station("a", 1, arrival_rate=2, **shared)], "routing": [[0]], **more})
    laws = {"arrival": {"type": "poisson", "rate": 2}, "service": {"type": "exponential", "mean": 1}}
    alone = solve("queue", laws | shared | more)
    for time in (1, 8):
        ours, theirs = (
            intervals(network)["stations.0.sojourn_time.tail", time],
            intervals(alone)["sojourn_time.tail", time],
        )
        assert ours[0] < theirs[1] and theirs[0] < ours[1] < 1.3 * ours[0]


def test_what_the_run_cannot_resolve_is_null_and_never_0():
    answer = solve("network/open", tandem(report={"times": [30], "quantiles": [1 - 1e-9], "max_length": 30}))
    web = answer["stations"][0]
    assert (web["sojourn_time"]["tail"], web["sojourn_time"]["quantiles"]) == (None, None)
    assert web["number_in_system"]["pmf"][30] is None
    assert 0 < intervals(answer)["stations.0.sojourn_time.tail", 30][1] < 1e-3
    assert codes(answer) == {"unresolved"}


def test_a_station_near_its_limit_is_null_and_leaves_the_others_their_figures():
    stations = [station("easy", 2, arrival_rate=1), station("full", 1.0001)]
    with metered(Meter(2_000_000)):
        answer = solve("network/open", tandem(stations=stations))
    assert answer["stations"][1]["sojourn_time"]["mean"] is answer["sojourn_time"]["mean"] is None
    assert holds(answer, "stations.0.sojourn_time.mean", 1)
    assert (answer["bottleneck"], "precision_not_reached" in codes(answer)) == ("full", True)


def test_a_slow_station_that_the_run_never_enters_is_not_overlooked():
    """It holds half of the customers in the long run."""
    stations = [station("fast", 1), station("slow", 1e-9)]
    request = {"stations": stations, "routing": [[1 - 1e-9, 1e-9], [1, 0]], "population": 3, **QUICK}
    with metered(Meter(2_000_000)):
        fast = solve("network/closed", request)["stations"][0]
    assert fast["throughput"] is fast["number_in_system"]["mean"] is fast["sojourn_time"]["mean"] is None


def test_a_station_that_nobody_visits_is_known_without_a_run():
    answer = solve("network/open", tandem(routing=[[0, 0], [0, 0]], report={"times": [1], "quantiles": [0.5]}))
    store = answer["stations"][1]
    assert (store["throughput"], store["number_in_system"]["pmf"]) == (0, [1])
    assert tails(store["sojourn_time"]) == close([np.exp(-3)])
    assert quantiles(store["sojourn_time"]) == close([np.log(2) / 3], 1e-6)


def test_a_large_population_settles():
    stations = [station("users", 1, discipline="infinite_server"), station("server", 1000)]
    answer = solve("network/closed", {"stations": stations, "routing": RING, "population": 5000, **QUICK})
    assert holds(answer, "stations.1.sojourn_time.mean", 5000 / 1000 - 1)


def test_memory_does_not_grow_with_the_run(monkeypatch):
    peaks, stations = [], [Station("a", 1), Station("b", 2)]
    for effort in (100_000, 1_000_000, 4_000_000):
        monkeypatch.setattr("solvers.simulation.estimates.readings.MOST_EFFORT", effort)
        tracemalloc.start()
        solve_closed_network(stations, RING, 3, Simulation(precision=1e-6))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_a_network_with_too_many_parts_is_refused():
    flows = [{"name": f"f{index}", "route": ["a"], "packets_per_second": 1} for index in range(1100)]
    request = {"links": [{"name": "a", "bits_per_second": 1e6}], "flows": flows, "mean_packet_bytes": 1, **QUICK}
    problem = attempt("network/links", request)
    assert (problem["code"], problem["errors"][0]["pointer"]) == ("too_large", "/flows")


def test_a_packet_keeps_its_size_from_link_to_link():
    """In a tandem, a packet leaves a link at max over j ≤ n of (arrival j + the sizes from j to n)."""
    rng = np.random.default_rng(1)
    sizes, entries = rng.exponential(1, 2_000_000), np.cumsum(rng.exponential(2, 2_000_000))
    exits, sent = entries, np.cumsum(sizes)
    for _ in "abc":
        exits = sent + np.maximum.accumulate(exits - (sent - sizes))
    request = {
        "links": [{"name": name} for name in ("a", "unused", "b", "c")],
        "flows": [{"name": "f", "route": ["a", "b", "c"], "packets_per_second": 0.5}],
        "mean_packet_bytes": 1,
        "total_bits_per_second": 24,
        "report": {"quantiles": [0.99]},
    }
    answer = solve("network/links", request | {"simulation": {"precision": 0.03}})
    assert [link["bits_per_second"] for link in answer["links"]] == [8, 0, 8, 8]
    assert holds(answer, "flows.0.sojourn_time.mean", (exits - entries).mean())
    assert holds(answer, "flows.0.sojourn_time.quantile", np.quantile(exits - entries, 0.99), 0.99)
    assert not holds(answer, "sojourn_time.mean", solve("network/links", request)["sojourn_time"]["mean"])
    assert (codes(answer), answer["links"][1]["sojourn_time"]) == ({"sizes_kept"}, None)
