"""Laws that must hold for every model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.planning.variation import varied
from schemas.queues import QueueRequest
from tests.hunt.draw import Draw
from tests.oracles.laws import arrival_blocks, moment
from tests.support import exponential, poisson, quantiles, queue, solve, tails

draws = st.integers(0, 10**6).map(Draw)
loads = st.floats(0.05, 0.95)


def close(value, tolerance=1e-9):
    return pytest.approx(value, rel=tolerance, abs=1e-40)


def given_few(*strategies):
    """`given`, for a law whose models are costly. It is tried on a few, and on the usual number in a slow test."""

    def as_test(law):
        @pytest.mark.parametrize("models", [8, pytest.param(25, marks=pytest.mark.slow)])
        def test(models):
            settings(max_examples=models)(given(*strategies)(law))()

        return test

    return as_test


def any_law(draw, mean):
    return draw.pick(draw.light, draw.phase_type)(mean)


@given(draws, loads, st.none() | st.integers(8, 40))
def test_the_epoch_relations_of_kim_chae_and_lee(draw, load, capacity):
    arrival = draw.arrivals(load / draw.unit)
    answer = queue(
        arrival, any_law(draw, draw.unit), capacity=capacity, report={"epochs": True, "by_phase": True, "max_length": 7}
    )
    joint, rates = np.array(answer["number_in_system"]["by_phase"]), arrival_blocks(arrival)[1:].sum(axis=2)
    crossing = [sum(joint[n - ahead] @ rates[ahead:].sum(axis=0) for ahead in range(n + 1)) for n in range(8)]
    epochs = answer["epochs"]
    assert np.array(epochs["departure"]["pmf"]) * answer["throughput"] == close(crossing)
    assert np.array(epochs["arrival"]["pmf"]) * answer["arrival_rate"] == close(crossing)
    batches = joint @ rates.sum(axis=0)
    assert np.array(epochs["batch_arrival"]["pmf"]) / epochs["batch_arrival"]["pmf"][0] == close(batches / batches[0])


@given(draws, st.floats(0.05, 3), st.integers(1, 60))
def test_flow_balance_and_littles_law(draw, load, capacity):
    answer = queue(
        draw.arrivals(load / draw.unit), any_law(draw, draw.unit), capacity=capacity, report={"max_length": capacity}
    )
    count = answer["number_in_system"]
    assert answer["throughput"] == close(answer["arrival_rate"] * (1 - answer["loss_probability"]))
    assert answer["utilization"] == close(answer["throughput"] * draw.unit)
    assert count["mean"] == close(answer["throughput"] * answer["sojourn_time"]["mean"])
    assert sum(count["pmf"]) == close(1)
    assert count["tail"] == sorted(count["tail"], reverse=True)
    assert count["tail"][-1] == 0


@given_few(draws, loads, st.sampled_from([1e-9, 1e9]))
def test_the_unit_of_time_does_not_matter(draw, load, factor):
    shares = draw.shares(3)
    arrival = {"type": "batch_poisson", "batch_rate": load / 3 / draw.unit, "batch_probabilities": shares}
    model = {"arrival": arrival, "service": any_law(draw, draw.unit), "capacity": 25, "report": {"quantiles": [0.999]}}
    faster = varied(QueueRequest(**varied(QueueRequest(**model), "arrival_scale", factor)), "service_speed", factor)
    first, second = solve("queue", model), solve("queue", faster)
    assert second["loss_probability"] == close(first["loss_probability"])
    assert second["number_in_system"]["pmf"] == close(first["number_in_system"]["pmf"])
    assert quantiles(second["sojourn_time"])[0] * factor == close(quantiles(first["sojourn_time"])[0], 1e-6)


@given_few(draws, loads, st.floats(0.01, 0.999999))
def test_a_quantile_is_the_least_time_that_reaches_its_level(draw, load, level):
    model = (draw.arrivals(load / draw.unit), any_law(draw, draw.unit))
    (time,) = quantiles(queue(*model, report={"quantiles": [level]})["sojourn_time"])
    before, at = tails(queue(*model, report={"times": [time * (1 - 1e-4), time]})["sojourn_time"])
    assert at <= (1 - level) * (1 + 1e-6)
    assert before > (1 - level) * (1 - 1e-9)


@given(draws, loads)
def test_multiple_vacations_add_a_residual_vacation(draw, load):
    """The decomposition of Fuhrmann and Cooper."""
    model, away = (poisson(load / draw.unit), any_law(draw, draw.unit)), any_law(draw, 2 * draw.unit)
    plain = queue(*model)["waiting_time"]
    resting = queue(*model, vacation={"policy": "multiple", "duration": away})["waiting_time"]
    first, second, third = (moment(away, order) for order in (1, 2, 3))
    assert resting["mean"] == close(plain["mean"] + second / (2 * first))
    assert resting["variance"] == close(plain["variance"] + third / (3 * first) - (second / (2 * first)) ** 2)


@given_few(draws, loads, st.integers(1, 4))
def test_priorities_conserve_work(draw, load, count):
    """Kleinrock's conservation law."""
    shares, laws = draw.shares(count), [any_law(draw, draw.unit) for _ in range(count)]
    classes = [
        {"name": str(n), "arrival": poisson(load * shares[n] / draw.unit), "service": laws[n]} for n in range(count)
    ]
    answer = solve("priority", {"classes": classes})
    residual = sum(member["arrival"]["rate"] * moment(member["service"], 2) / 2 for member in classes)
    assert sum(each["utilization"] * each["waiting_time"]["mean"] for each in answer["classes"]) == close(
        load * residual / (1 - load)
    )


@given_few(draws, loads)
def test_lcfs_keeps_the_mean_wait_and_stretches_its_square(draw, load):
    model = (poisson(load / draw.unit), any_law(draw, draw.unit))
    first, last = (queue(*model, discipline=name)["waiting_time"] for name in ("fcfs", "lcfs"))
    assert last["mean"] == close(first["mean"])
    assert last["variance"] + last["mean"] ** 2 == close((first["variance"] + first["mean"] ** 2) / (1 - load))


@given_few(draws, st.floats(0.05, 0.95), st.integers(1, 50))
def test_the_loss_of_m_g_1_k_follows_from_the_unlimited_tail(draw, load, capacity):
    """The relation of Keilson and Servi."""
    model = (poisson(load / draw.unit), draw.pick(draw.light, draw.heavy)(draw.unit))
    beyond = queue(*model, report={"max_length": capacity})["number_in_system"]["tail"][capacity - 1]
    assert queue(*model, capacity=capacity)["loss_probability"] == close((1 - load) * beyond / (1 - load * beyond))


@given_few(draws, loads)
def test_the_service_in_progress_adds_up(draw, load):
    """A remaining exponential service is independent of the queue, and any service has lasted over 0."""
    answer = queue(
        draw.arrivals(load / draw.unit),
        exponential(draw.unit),
        report={"service_times": [0, draw.unit], "max_length": 6},
    )
    busy = np.array([0, *answer["number_in_system"]["pmf"][1:]])
    assert answer["service_in_progress"][0]["elapsed_exceeds"] == close(busy)
    assert answer["service_in_progress"][1]["remaining_exceeds"] == close(busy / np.e)
