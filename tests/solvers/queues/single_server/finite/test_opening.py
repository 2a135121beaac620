import pytest

from tests.support import BMAP, MAP, close, deterministic, exponential, gamma, poisson, queue, tails, uniform


@pytest.mark.parametrize(
    ("arrival", "option", "capacity"),
    [
        (BMAP, {"setup": uniform(1, 3)}, 1_000_000),
        (BMAP, {"first_service": deterministic(2)}, 250),
        (MAP, {"vacation": {"policy": "single", "duration": uniform(0, 30)}}, 200),
        (MAP, {"breakdowns": {"rate": 0.05, "repair": deterministic(4)}}, 1_000_000),
    ],
)
def test_an_ample_buffer_is_an_unlimited_one(arrival, option, capacity):
    """At 30, the fixed services leave ripples that are too fine for a first series."""
    model = {"arrival": arrival, "service": deterministic(0.7), "report": {"times": [30]}, **option}
    finite, unlimited = queue(**model, capacity=capacity), queue(**model)
    assert finite["sojourn_time"]["variance"] == close(unlimited["sojourn_time"]["variance"])
    assert finite["number_in_queue"]["pmf"] == close(unlimited["number_in_queue"]["pmf"])
    assert tails(finite["waiting_time"]) == close(tails(unlimited["waiting_time"]), 1e-6)


def test_the_waits_of_the_flows_make_up_the_whole():
    arrival = {"type": "superposition", "components": [MAP, poisson(0.1)]}
    answer = queue(arrival, deterministic(1), capacity=12, setup=exponential(2))
    waiting = sum(flow["throughput"] * flow["waiting_time"]["mean"] for flow in answer["flows"])
    assert waiting == close(answer["number_in_queue"]["mean"])


@pytest.mark.parametrize("service", [deterministic(1), gamma(5000, 1)], ids=["fixed", "nearly fixed"])
def test_a_fast_burst_leaves_steps_in_the_wait(service):
    arrival, report = {"type": "mmpp", "generator": [[-0.003, 0.003], [0.4, -0.4]], "rates": [0, 40]}, {"times": [50.2]}
    (unlimited,), (finite,) = (
        tails(queue(arrival, service, report=report, **more)["waiting_time"]) for more in ({}, {"capacity": 4000})
    )
    assert unlimited == close(finite, 1e-6)
    assert finite == close(0.6934585, 1e-6 if service["type"] == "deterministic" else 1e-4)
