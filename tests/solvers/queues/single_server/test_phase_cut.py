"""Many sources: what the cut leaves out, the two ends of a buffer, and the refusals."""

import re

import numpy as np
import pytest

from solvers import Bmap, Deterministic, Exponential, Queue, solve_queue
from solvers.errors import TooLarge
from solvers.limits import Limits, limited
from solvers.queues.single_server import phase_cut
from solvers.queues.single_server.finite.solve import solve_finite_buffer
from solvers.queues.single_server.unlimited.solve import solve_unlimited_buffer
from tests.oracles import sources
from tests.support import close, deterministic, queue


def crowd(count, load, burst=200):
    return {"type": "on_off", "sources": count, "mean_on": burst, "mean_off": burst, "peak_rate": 2 * load / count}


def model(count, load, capacity=None, burst=200):
    return Queue(Bmap.from_on_off(count, burst, burst, 2 * load / count), Deterministic(1), capacity=capacity)


@pytest.mark.parametrize(
    ("load", "burst"),
    [(0.8, 200), (0.99, 800), (0.9, 1e6), (1.2, 200)],
    ids=["rare loss", "phases that cancel", "echoes that last", "overload"],
)
def test_a_cut_buffer_has_the_law_of_the_whole_chain(load, burst):
    arrival = crowd(70, load, burst)
    law = sources.finite_buffer(arrival, deterministic(1), 60)
    answer = queue(arrival, deterministic(1), capacity=60, report={"max_length": 60, "by_phase": True})
    assert answer["accuracy"]["cut_phases"] < 1e-10
    assert answer["number_in_system"]["pmf"] == close(law.sum(axis=1))
    assert np.array(answer["number_in_system"]["by_phase"]) == pytest.approx(law, rel=1e-9, abs=1e-39)


@pytest.mark.parametrize(("capacity", "whole"), [(None, solve_unlimited_buffer), (150, solve_finite_buffer)])
def test_the_bound_holds_where_the_cut_is_deep_enough_to_show(monkeypatch, capacity, whole):
    monkeypatch.setattr(phase_cut, "_ALLOWED", 1e-3)
    cut, exact = solve_queue(model(100, 0.85, capacity)), whole(model(100, 0.85, capacity))
    errors = abs(cut.number_in_system.pmf(150) / exact.number_in_system.pmf(150) - 1)
    assert 1e-12 < errors.max() < cut.accuracy["cut_phases"]


def test_a_tail_that_needs_too_many_phases_is_kept_down_to_the_floor(monkeypatch):
    monkeypatch.setattr(phase_cut, "_MANY_PHASES", 100)
    result = solve_queue(model(200, 0.5, burst=2e4))
    assert [note.code for note in result.notes] == ["below_floor"]
    monkeypatch.undo()
    exact = solve_queue(model(200, 0.5, burst=2e4)).number_in_system
    assert result.number_in_system.tail(200) == pytest.approx(exact.tail(200), rel=1e-9, abs=1e-39)
    assert result.epochs().departure.in_queue.decay_rate == close(exact.decay_rate)


@pytest.mark.parametrize(
    ("refused", "size", "smaller"),
    [
        (model(100, 1.2, 5000), r"capacity of (\d+)", lambda capacity: model(100, 1.2, capacity)),
        (model(100, 0.8, 10**6), r"capacity of (\d+)", lambda capacity: model(100, 0.8, capacity)),
        (model(400, 0.9), r"About (\d+) sources", lambda count: model(count, 0.9)),
    ],
    ids=["overload", "a long buffer", "sources"],
)
def test_a_refusal_names_a_size_that_fits(refused, size, smaller):
    with limited(Limits(max_work=5e9)):
        with pytest.raises(TooLarge) as refusal:
            solve_queue(refused)
        fitting = int(re.search(size, refusal.value.detail)[1])
        assert fitting > 50
        assert solve_queue(smaller(fitting)).utilization > 0.7


def test_too_many_sources_are_refused_with_the_most_that_fit():
    with pytest.raises(TooLarge, match="Up to 1999 sources"):
        Queue(Bmap.from_on_off(5000, 1, 1, 1), Exponential(1e-4))
