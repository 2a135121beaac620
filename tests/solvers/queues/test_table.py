"""Any two methods that cover the same model agree to 1e-9."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import brentq

import solvers
from solvers import Bmap, Deterministic, Exponential, FiniteSource, Gamma, Queue, Renewal
from solvers.queues.renewal.exponential import solve_renewal_exponential
from solvers.queues.renewal.phase_type import solve_renewal_phase_type
from solvers.queues.table import METHODS
from tests.support import (
    BMAP,
    MAP,
    deterministic,
    erlang,
    exponential,
    fixed,
    gamma,
    lognormal,
    pareto,
    poisson,
    queue,
    solve,
    tails,
)

BURSTY, BATCHES = Bmap([MAP["d0"], MAP["d1"]]), Bmap(BMAP["d"])
PACED = Renewal(Gamma(3, 1.25))
QUEUES = [
    Queue(Renewal(Exponential(1.25)), Exponential(1)),
    Queue(Renewal(Exponential(0.8)), Exponential(1), capacity=30),
    Queue(Renewal(Exponential(0.25)), Exponential(1), servers=5),
    Queue(Renewal(Exponential(0.2)), Exponential(1), servers=4, capacity=11),
    Queue(Bmap.from_poisson(3), Gamma(2, 1), servers=4, capacity=4),
    Queue(Bmap.from_poisson(0.9), Deterministic(1)),
    Queue(PACED, Exponential(1)),
    Queue(PACED, Gamma(2, 1.2)),
    Queue(PACED, Exponential(4), servers=3, capacity=12),
    Queue(BURSTY, Gamma(3, 1.3)),
    Queue(BATCHES, Gamma(2, 1.5), capacity=9, batch_admission="complete"),
    Queue(FiniteSource(12, 0.1), Exponential(1)),
]


def close(value, tolerance=1e-9):
    return pytest.approx(value, rel=tolerance, abs=1e-40)


def figures(result):
    counts = (
        result.number_in_system,
        result.number_in_queue,
        result.epochs().arrival.in_system,
        result.epochs().departure.in_queue,
    )
    delays = (result.waiting_time, result.sojourn_time)
    return [
        *(result.loss_probability, result.wait_probability, result.throughput, result.utilization),
        *(value for count in counts for value in (count.mean, count.variance, count.decay_rate or 0, *count.tail(40))),
        *(value for delay in delays for value in (delay.mean, delay.variance, delay.tail(0.7), delay.tail(6.1))),
    ]


@pytest.mark.parametrize("model", QUEUES, ids=lambda model: model.kendall)
def test_all_rows_of_the_table_that_cover_a_queue(model):
    methods = {method.solve for method in METHODS if not method.options and method.covers(model)}
    if model.capacity is None and not isinstance(model.arrival, FiniteSource):
        methods -= {method.solve for method in METHODS if method.name == "BMAP/G/1/K"}
    if isinstance(model.arrival, Renewal):
        methods |= {solve_renewal_exponential} if model.service.exponential else set()
        methods |= {solve_renewal_phase_type} if model.servers == 1 and model.capacity is None else set()
    assert len(methods) >= 2
    for first, second in combinations([figures(method(model)) for method in methods], 2):
        assert first == close(second)


@pytest.mark.parametrize("service", [deterministic(1), gamma(0.5, 1)])
def test_a_vast_buffer_is_an_unlimited_one(service):
    report = {"times": [1, 2.5, 30], "busy_period": True, "service_times": [0.3], "max_length": 10}
    finite, unlimited = (queue(BMAP, service, capacity=capacity, report=report) for capacity in (200, None))
    for name in ("waiting_time", "sojourn_time", "busy_period"):
        assert (finite[name]["mean"], finite[name]["variance"]) == close(
            (unlimited[name]["mean"], unlimited[name]["variance"])
        )
        assert tails(finite[name]) == close(tails(unlimited[name]), 1e-6)
    assert finite["service_in_progress"][0]["elapsed_exceeds"] == close(
        unlimited["service_in_progress"][0]["elapsed_exceeds"]
    )


@pytest.mark.parametrize(
    "service",
    [
        gamma(2.5, 1),
        pareto(2.2, 0.5),
        *(pytest.param(law, marks=pytest.mark.slow) for law in (lognormal(1, 3), pareto(3.3, 0.7), pareto(1.4, 0.3))),
    ],
)
def test_four_forms_of_m_g_1(service):
    """The queue itself, bulk service of one, a single priority class, and a slotted queue of frames."""
    report = {"max_length": 60}
    direct = queue(poisson(0.7), service, report=report)["number_in_system"]
    others = [
        queue(poisson(0.7), service, bulk={"size": 1}, report=report),
        solve(
            "priority", {"classes": [{"name": "only", "arrival": poisson(0.7), "service": service}], "report": report}
        )["classes"][0],
        solve("slotted", {"arrival": {"type": "mixed_poisson", "rate": 0.7, "duration": service}, "report": report}),
    ]
    for other in (answer["number_in_system"] for answer in others):
        assert other["tail"] == close(direct["tail"])
        for key in ("mean", "variance"):
            assert other[key] == (direct[key] and close(direct[key]))


def test_heavy_frames_with_several_departures_match_the_closed_mean():
    """For c = 2 the mean needs only the one root of z² = A(z) in (−1, 0)."""
    law = solvers.Pareto(2.5, 0.6)
    answer = solve(
        "slotted",
        {"arrival": {"type": "mixed_poisson", "rate": 1.5, "duration": pareto(2.5, 0.6)}, "service": fixed(2)},
    )
    root = brentq(lambda z: z**2 - law.transform(np.array([1.5 * (1 - z)]))[0], -1, 0, xtol=1e-15)
    backlog = 1 / (1 - root) + (1.5**2 * law.moment(2) - 2) / (2 * (2 - 1.5))
    assert answer["number_in_queue"]["mean"] == close(backlog)


def test_a_queue_posed_as_a_chain():
    d0, d1 = np.array(MAP["d0"]), np.array(MAP["d1"])
    blocks = {"-1": np.eye(2).tolist(), "0": (d0 - np.eye(2)).tolist(), "1": d1.tolist()}
    level = solve(
        "chain/structured", {"time": "continuous", "blocks": blocks, "boundary": [{"0": MAP["d0"], "1": MAP["d1"]}]}
    )["level"]
    count = queue(MAP, exponential(1), report={"by_phase": True})["number_in_system"]
    assert [level[key] for key in ("mean", "variance", "decay_rate")] == close(
        [count[key] for key in ("mean", "variance", "decay_rate")]
    )
    assert np.array(level["by_phase"]) == close(np.array(count["by_phase"]))


@pytest.mark.parametrize(
    "model",
    [
        {"arrival": BMAP, "service": erlang(2, 1), "servers": 2},
        {"arrival": MAP, "service": exponential(2), "capacity": 20},
        {"arrival": MAP, "service": gamma(2.5, 0.6)},
        {"arrival": MAP, "service": deterministic(0.3)},
        {"arrival": MAP, "service": lognormal(0.4, 1), "discipline": "lcfs_preemptive_repeat"},
    ],
)
def test_a_very_late_time_is_the_equilibrium(model):
    late = solve(
        "queue/transient",
        model | {"times": [1e6, 1e30], "initial": {"number_in_system": 3}, "report": {"max_length": 8}},
    )
    steady = solve("queue", model | {"report": {"max_length": 8}})["number_in_system"]
    for point in late["points"]:
        assert point["number_in_system"]["pmf"] == close(steady["pmf"], 1e-6)
