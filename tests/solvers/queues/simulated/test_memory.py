"""A run's memory must not grow with its length."""

import gc

from solvers import Bmap, Exponential, Queue, Simulation
from solvers.queues.simulated.estimates import QueueEstimates
from solvers.queues.simulated.solve import simulate


def test_the_interim_reviews_of_a_run_are_freed_at_once():
    def reviews():
        return sum(type(each) is QueueEstimates for each in gc.get_objects())

    gc.disable()
    try:
        before = reviews()
        last = simulate(Queue(Bmap.from_poisson(0.5), Exponential(1)), Simulation(precision=1e-3), 5_000_000)
        assert reviews() == before + 1
    finally:
        gc.enable()
    assert last.read("sojourn_time.mean").low < 2 < last.read("sojourn_time.mean").high
