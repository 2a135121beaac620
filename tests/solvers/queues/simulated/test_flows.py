"""Sums, periodic and paced sources under simulation."""

import math

import numpy as np
import pytest

from tests.hunt.coverage import trials
from tests.oracles.paced import replayed
from tests.support import (
    BMAP,
    close,
    codes,
    deterministic,
    exponential,
    on_off,
    periodic,
    poisson,
    queue,
    renewal,
    solve,
    superposition,
    uniform,
)

ONE = deterministic(1)
REPORT = {"times": [0.5, 2], "quantiles": [0.9], "epochs": True, "busy_period": True}


def intervals(answer):
    return {each["measure"]: (each["low"], each["high"]) for each in answer["intervals"] if each["at"] is None}


def held(requests):
    """Whether each interval holds the exact figure, over runs with different seeds."""
    runs = [trials.trial(seed, "queue", body, solve("queue", body)) for seed, body in enumerate(requests)]
    assert not any(trial.faults for trial in runs)
    return [holds for trial in runs for _, holds in trial.held]


def test_the_intervals_of_periodic_sources_hold_the_mean_over_the_offsets():
    models = [(2, 30), (6, 8), (8, 8), (40, 41)] * 2
    holds = held([{"arrival": periodic(*model), "service": ONE, "report": REPORT} for model in models])
    assert len(holds) > 150
    assert np.mean(holds) > 0.95


def test_the_intervals_of_flows_hold_their_exact_figures():
    arrival = superposition(poisson(0.2), on_off(3, 10, 30, 0.6), superposition(BMAP, poisson(0.1)))
    request = {"arrival": arrival, "service": exponential(1), "servers": 2, "report": {"times": [1]}}
    holds = held([request | {"capacity": 6}, request | {"capacity": 4, "batch_admission": "complete"}])
    assert len(holds) > 40
    assert np.mean(holds) > 0.95


@pytest.mark.parametrize(
    "arrival",
    [
        superposition(periodic(4, 8), on_off(2, 12, 12, 0.3, paced=True), poisson(0.1)),
        superposition(renewal(deterministic(3)), periodic(2, 6), renewal(uniform(2, 8))),
    ],
)
def test_a_mix_agrees_with_replays_whose_offsets_are_drawn_once(arrival):
    request = {"arrival": arrival, "service": ONE, "capacity": 3}
    found = intervals(solve("queue", request | {"approximate": True}))
    for measure, (value, error) in replayed(request, 400, 40, 200).items():
        assert found[measure][0] - 3 * error < value < found[measure][1] + 3 * error, measure


@pytest.mark.parametrize("discipline", ["fcfs", "processor_sharing"])
def test_paced_calls_that_cannot_overflow_lose_nothing(discipline):
    calls = on_off(4, 17.5, 32.5, 0.25, paced=True)
    answer = queue(calls, ONE, capacity=4, discipline=discipline, simulation={"precision": 0.05})
    assert (answer["loss_probability"], intervals(answer)["loss_probability"]) == (0, (0, 0))
    assert (answer["throughput"], answer["utilization"]) == close((0.35, 0.35))
    assert "poisson_peaks" not in codes(answer)


def test_a_run_too_short_for_paced_sources_to_change_their_offsets_gives_no_figure(monkeypatch):
    monkeypatch.setattr("solvers.queues.simulated.solve.MOST_EFFORT", 5_000_000)
    answer = queue(on_off(5, 1e9, 1, 0.1, paced=True), ONE, simulation={})
    assert answer["waiting_time"]["mean"] is None
    assert "unresolved" in codes(answer)


def test_a_flow_too_rare_for_the_run_is_null_and_the_others_are_given():
    answer = queue(superposition(periodic(2, 1e8), poisson(0.5)), ONE, capacity=5, simulation={"precision": 0.05})
    rare, common = answer["flows"]
    assert (rare["loss_probability"], rare["waiting_time"]["mean"], rare["arrival_rate"]) == (None, None, 2e-8)
    assert common["waiting_time"]["mean"] == close(queue(poisson(0.5), ONE, capacity=5)["waiting_time"]["mean"], 0.05)


def test_replications_draw_new_offsets():
    """Within one service of an empty start, all who have come are still there."""
    request = {"arrival": periodic(6, 8), "service": ONE, "times": [0.5, 20], "approximate": True}
    early, late = (point["number_in_system"] for point in solve("queue/transient", request)["points"])
    assert early["pmf"][:2] == close([math.comb(6, n) * 15 ** (6 - n) / 16**6 for n in (0, 1)], 0.03)
    assert late["mean"] == close(queue(periodic(6, 8), ONE)["number_in_system"]["mean"], 0.02)


def test_replications_of_a_sum_start_in_the_given_phase():
    arrival = superposition(on_off(1, 10, 30, 0.6), poisson(0.1), on_off(2, 10, 30, 0.6))
    request = {"arrival": arrival, "service": exponential(1), "times": [2], "initial": {"phase": 4}}
    request["report"] = {"by_phase": True, "max_length": 0}
    answers = (solve("queue/transient", request | more) for more in ({}, {"simulation": {}}))
    exact, simulated = (answer["points"][0]["number_in_system"]["by_phase"][0] for answer in answers)
    assert simulated == pytest.approx(exact, abs=0.005)
