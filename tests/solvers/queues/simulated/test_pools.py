"""Patience, speeds, retrials and gathered batches, against exact values and a simulator that shares no code."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import Bmap, Exponential, Queue
from solvers.queues.simulated.plan import plan_of, source_of
from solvers.simulation.loops.records import UNLIMITED
from solvers.simulation.runs.station import Run
from tests.hunt.coverage.laws import broken_laws
from tests.hunt.coverage.pools import any_pool
from tests.hunt.draw import Draw
from tests.oracles import pool, simulator
from tests.solvers.queues.simulated.parts import (
    BREAKDOWNS,
    ENDLESS,
    FIRST,
    LINGER,
    MINIMUM,
    PATIENCE,
    QUICK,
    RETRIAL,
    SETUP,
    SOURCES,
    SPEEDS,
    VACATION,
    VACATIONS,
    assert_near,
    intervals,
    model,
    under,
)
from tests.support import (
    BMAP,
    MAP,
    attempt,
    deterministic,
    erlang,
    exponential,
    pareto,
    poisson,
    renewal,
    solve,
    uniform,
)

BUSY = {"arrival": poisson(2), "servers": 2}


@pytest.fixture(autouse=True)
def _shorter_runs(monkeypatch):
    monkeypatch.setattr("solvers.queues.simulated.solve.MOST_EFFORT", 2_500_000)


@pytest.mark.parametrize(
    ("request_", "truths"),
    [
        (
            {"arrival": poisson(400), "service": exponential(0.1), "servers": 32, "patience": deterministic(2)},
            {"abandon_probability": 0.2, "waiting_time.mean": 1.9875, "number_in_queue.mean": 796},
        ),
        (
            {"arrival": poisson(1 / 6), "service": exponential(240), "servers": 40, "patience": erlang(3, 90)},
            {"abandon_probability": 0.060898651, "waiting_time.mean": 13.633288, "utilization": 0.93910135},
        ),
        (
            {"arrival": poisson(11 / 90), "service": exponential(180), "servers": 20, "capacity": 20}
            | {"retrial": {"probability": 0.7, "rate": 1 / 60}},
            {"blocking_probability": 0.35957963, "loss_probability": 0.16833467, "orbit.mean": 2.8803933},
        ),
        (
            {"arrival": poisson(120), "service": deterministic(0.02)}
            | {"bulk": {"size": 8, "minimum": 8, "linger": 0.015, "per_customer": 0.001}},
            {"batch_size.mean": 3.1599862, "waiting_time.mean": 0.012062987, "sojourn_time.mean": 0.035940118},
        ),
    ],
    ids=["a time-out in overload", "Erlang patience", "retrials", "a linger"],
)
def test_the_new_figures_agree_with_exact_values(request_, truths):
    ours = intervals(solve("queue", request_ | QUICK))
    for measure, truth in truths.items():
        assert_near(ours[measure, None], truth)
        assert ours[measure, None][1] < 1.2 * truth


COMBINATIONS = [
    [BUSY, PATIENCE, SPEEDS, RETRIAL, BREAKDOWNS, {"arrival": BMAP, "batch_admission": "complete"}],
    [BUSY, PATIENCE, MINIMUM, SETUP, FIRST, under("lcfs")],
    [BUSY, LINGER, VACATIONS, SPEEDS, {"arrival": renewal(uniform(0, 1))}],
    [RETRIAL, PATIENCE, VACATION, {"arrival": SOURCES | {"rate": 0.6}}],
    [BUSY, LINGER, PATIENCE, SPEEDS, under("processor_sharing")],
    [BUSY, MINIMUM, PATIENCE, SPEEDS, under("lcfs_preemptive_resume")],
    [LINGER, RETRIAL, BREAKDOWNS, under("lcfs_preemptive_repeat"), {"arrival": poisson(1)}],
    [
        MINIMUM,
        SPEEDS,
        RETRIAL,
        under("infinite_server"),
        {"arrival": {"type": "superposition", "components": [MAP] * 2}},
    ],
]


@pytest.mark.parametrize("parts", COMBINATIONS, ids=range(len(COMBINATIONS)))
def test_combinations_agree_with_the_plain_simulator(parts, events=4000):
    ours, samples = intervals(solve("queue", model(*parts, QUICK))), pool.in_equilibrium(model(*parts), events)
    compared = [(name, ours.get((name, None)) or ours.get((f"{name}.mean", None))) for name in samples]
    compared = [(name, bounds) for name, bounds in compared if bounds and bounds[1]]
    assert len(compared) >= 6
    for name, bounds in compared:
        assert_near(bounds, *simulator.interval(samples[name]))


def test_one_whose_patience_ends_as_a_server_is_freed_leaves():
    """Every other customer finds 0.1 of a service left."""
    request = {"arrival": renewal(deterministic(0.2)), "service": deterministic(0.3), **QUICK}
    leaves, stays = (solve("queue", request | {"patience": deterministic(time)}) for time in (0.1, 0.1001))
    assert (leaves["abandon_probability"], leaves["waiting_time"]["mean"]) == pytest.approx((1 / 2, 0), abs=1e-4)
    assert (stays["abandon_probability"], stays["waiting_time"]["mean"]) == pytest.approx((1 / 3, 0.05), abs=1e-4)


def test_each_flow_has_its_own_share_who_give_up():
    flows = {"type": "superposition", "components": [poisson(0.3), BMAP]}
    answer = solve("queue", model(PATIENCE, QUICK, {"arrival": flows}))
    smooth, bursty = answer["flows"]
    assert smooth["abandon_probability"] < answer["abandon_probability"] < bursty["abandon_probability"]
    assert bursty["throughput"] == pytest.approx(bursty["arrival_rate"] * (1 - bursty["abandon_probability"]))


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ([BUSY, SPEEDS], "With all servers busy, the load is 1.11111"),
        ([MINIMUM, {"arrival": poisson(2.3)}], "the load is 1.035"),
        ([BUSY, ENDLESS, {"capacity": 3}], "Nobody gives up retrying, and the load is 1,"),
        ([BUSY, ENDLESS, {"capacity": 2, "servers": 1}, under("infinite_server")], "the load is 1,"),
        ([ENDLESS, SETUP, {"capacity": 1, "arrival": poisson(0.6)}], "the full system clears 0.5"),
        ([BUSY, PATIENCE, under("processor_sharing")], "The offered load is 1,"),
        ([LINGER, under("processor_sharing"), {"arrival": poisson(2.9)}], "grew throughout"),
    ],
)
def test_what_grows_without_bound_is_refused(parts, words):
    problem = attempt("queue", model(*parts, QUICK))
    assert (problem["code"], words in problem["detail"]) == ("unstable", True), problem


def test_patience_keeps_an_overloaded_orbit_stable():
    answer = solve("queue", model(ENDLESS, PATIENCE, QUICK, {"capacity": 6, "arrival": poisson(1.5)}))
    assert answer["loss_probability"] == 0
    assert_near(intervals(answer)["throughput", None], answer["utilization"], 0.01)


def test_patience_gives_a_heavy_tail_a_mean_wait():
    answer = solve("queue", model(PATIENCE, QUICK, {"service": pareto(1.8, 1)}))
    assert 0 < answer["waiting_time"]["mean"] < 3


def test_a_jam_that_the_run_never_reaches_is_not_overlooked():
    """The pool nearly never fills from empty, but once it is full it stays so."""
    jamming = {"arrival": poisson(10), "service": exponential(1), "servers": 60, "speeds": [1] * 50 + [0.01], **QUICK}
    answer = solve("queue", jamming | {"capacity": 100})
    assert (answer["number_in_system"]["mean"], answer["loss_probability"]) == (None, None)
    assert any("jammed" in warning["message"] for warning in answer["warnings"])
    harmless = solve("queue", jamming | {"capacity": 60, "speeds": [1] * 58 + [0.1]})
    assert_near(intervals(harmless)["number_in_system.mean", None], 10)


def test_the_deadlines_of_those_long_gone_do_not_pile_up():
    queue = Queue(Bmap.from_poisson(9), Exponential(1), capacity=50, patience=Exponential(1e9))
    run = Run(plan_of(queue, source_of(queue)), 0, UNLIMITED)
    run.next_batch(400_000)
    assert len(run.station.deadlines) < 40_000 < run.state["admitted"]
    last_in_line = run.station.customers[run.state["tail"]]
    assert last_in_line["gives_up_at"] in run.station.deadlines["time"][: run.state["deadlines"]]


@settings(max_examples=5)
@given(st.integers(0, 10**6).map(Draw).map(any_pool))
def test_any_combination_is_answered_and_breaks_no_law(request_):
    answer = attempt("queue", request_ | QUICK)
    assert "code" not in answer, answer
    assert broken_laws(request_, answer) == []
    assert answer["accuracy"].get("littles_law", 0) < 2e-3
    shares = [answer["loss_probability"], answer.get("abandon_probability", 0)]
    if None not in (*shares, answer["throughput"]):
        assert math.isclose(answer["throughput"], answer["arrival_rate"] * (1 - sum(shares)), rel_tol=1e-9)
