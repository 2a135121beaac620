"""Quantiles of the wait behind a full buffer, where the tail is steep and has ripples."""

from solvers import Bmap, Discrete, Queue, solve_queue
from tests.support import close


def wait_in_overload(capacity):
    """The packet mix, where a byte takes one unit of time."""
    service = Discrete([64, 576, 1500], [7 / 12, 4 / 12, 1 / 12])
    return solve_queue(Queue(Bmap.from_poisson(1.3 / service.mean), service, capacity=capacity)).waiting_time


def test_a_steep_quantile_is_right_to_six_digits():
    time, fresh = wait_in_overload(150).quantile(0.999), wait_in_overload(150)
    assert fresh.tail(time * (1 + 1e-6)) < 0.001 < fresh.tail(time * (1 - 1e-6))


def test_a_quantile_is_given_where_the_tail_needs_too_many_terms():
    """A series of up to 32 times the usual terms gives 0.010000137 at 457,713.96, which is a tenth of a byte short."""
    assert wait_in_overload(1200).quantile(0.99) == close(457_714, 1e-6)
