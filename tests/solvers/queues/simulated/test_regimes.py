"""The share of the long run that a run may miss, where a pool can jam."""

from solvers import Bmap, Exponential, Queue, Retrial, solve_queue
from solvers.queues.simulated.regimes import regimes_of


def test_retries_keep_a_jam_going():
    def missed_and_blocked(probability):
        more = {"speeds": (1,) * 17 + (0.01,), "retrial": Retrial(probability, 5)}
        queue = Queue(Bmap.from_poisson(2), Exponential(1), 18, 18, **more)
        return regimes_of(queue).missed(1e6, 2).share, solve_queue(queue).blocking_probability

    missed, blocked = missed_and_blocked(0.99)
    assert missed >= blocked > 1e-4
    missed, blocked = missed_and_blocked(0.5)
    assert blocked / 2 < missed < 10 * blocked
