"""Queues whose shortest gaps are at least as long as their longest service."""

import numpy as np
import pytest

from tests.oracles.laws import sample
from tests.support import attempt, close, deterministic, pareto, queue, renewal, tails, uniform


@pytest.mark.parametrize(("load", "capacity"), [(0.8, None), (0.95, 2), (1, None), (1, 1)])
def test_d_d_1(load, capacity):
    answer = queue(renewal(deterministic(1)), deterministic(load), capacity=capacity, report={"times": [0, load]})
    assert (answer["exact"], answer["loss_probability"], answer["wait_probability"]) == (True, 0, 0)
    assert answer["number_in_system"]["pmf"] == pytest.approx([1 - load, load])
    assert (tails(answer["waiting_time"]), tails(answer["sojourn_time"])) == ([0, 0], [1, 0])


def test_a_departure_goes_before_an_arrival_at_the_same_time():
    answer = queue(renewal(deterministic(0.1)), deterministic(0.3), servers=3, capacity=3, report={"epochs": True})
    assert answer["loss_probability"] == 0
    assert answer["number_in_system"]["pmf"] == pytest.approx([0, 0, 0, 1])
    assert answer["epochs"]["arrival"]["pmf"] == pytest.approx([0, 0, 1, 0])


def test_paced_arrivals_each_stay_on_their_own():
    """At u after an arrival, the last two are present with the probabilities 1 − u/2 and (1 − u)/2."""
    pmf = queue(renewal(deterministic(1)), uniform(0, 2), servers=2)["number_in_system"]["pmf"]
    assert pmf == close([5 / 24, 14 / 24, 5 / 24])


@pytest.mark.parametrize(
    ("gap", "service"), [(uniform(0.5, 1.5), uniform(0.2, 2)), (pareto(2.5, 0.5), deterministic(2))]
)
def test_random_gaps_against_sampled_paths(gap, service):
    rng, count = np.random.default_rng(1), 400_000
    arrivals = np.cumsum(sample(gap, rng, count))
    departures, times = np.sort(arrivals + sample(service, rng, count)), rng.uniform(10, arrivals[-1], count)
    present = np.searchsorted(arrivals, times) - np.searchsorted(departures, times)
    law = queue(renewal(gap), service, servers=4, capacity=4, report={"max_length": 5})["number_in_system"]
    assert law["pmf"] == pytest.approx(np.bincount(present, minlength=6) / count, abs=4e-3)
    assert np.arange(6) @ law["pmf"] == close(law["mean"])


def test_a_count_that_is_not_computed_is_refused_with_its_reason():
    problem = attempt("queue", {"arrival": renewal(pareto(2.5, 0.5)), "service": uniform(0, 1.5), "servers": 3})
    assert "Nobody waits" in problem["detail"]
