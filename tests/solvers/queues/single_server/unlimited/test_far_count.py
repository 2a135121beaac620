"""Counts millions of levels out, against the poles of their generating function."""

import numpy as np
import pytest

from solvers import Bmap, Deterministic, Exponential, Queue, Vacation, solve_queue
from tests.oracles import sources
from tests.support import close, deterministic


@pytest.mark.slow
def test_a_tail_a_billion_levels_out_keeps_its_digits():
    arrival = {"type": "on_off", "sources": 12, "mean_on": 1e8, "mean_off": 3e8, "peak_rate": 0.26}
    exact = sources.Unlimited(arrival, deterministic(1))
    count = solve_queue(Queue(Bmap.from_on_off(12, 1e8, 3e8, 0.26), Deterministic(1))).number_in_system
    for level in (5000, 12_345_678, 3 * 10**9):
        assert count.tail_at(level) == close(float(exact.far_tail(level)), 1e-11)
    quantile = count.quantile(0.99)
    assert exact.far_tail(quantile) <= 0.01 * (1 + 1e-9) < exact.far_tail(quantile - 2)


@pytest.mark.parametrize(
    "model",
    [
        Queue(
            Bmap([[[0, 1e-4, 0], [2e-4, 0, 1e-4], [0, 3e-4, 0]], np.eye(3) / 5, np.diag([0.1, 0.45, 0.55])]),
            Deterministic(0.9),
        ),
        Queue(Bmap.from_on_off(4, 1e4, 2e4, 0.6), Exponential(1), vacation=Vacation("multiple", Deterministic(30))),
    ],
    ids=["batches", "vacations"],
)
def test_every_count_leaps_to_what_a_list_gives(model):
    def counts():
        result = solve_queue(model)
        seen = [count for epoch in vars(result.epochs()).values() for count in vars(epoch).values()]
        return [result.number_in_system, result.number_in_queue, *seen]

    for leaping, listing in zip(counts(), counts(), strict=True):
        tail = listing.tail(6000)
        assert leaping.tail_at(5999) == close(tail[-1])
        assert leaping.quantile(1 - (tail[4999] + tail[5000]) / 2) == 5000
