"""The loops against each other, and the random numbers that they share."""

from dataclasses import replace

import numpy as np
import pytest

from solvers import Bmap, Deterministic, Discrete, Gamma, Lognormal, Queue, Renewal
from solvers.queues.simulated.plan import plan_of, source_of
from solvers.simulation.loops.records import UNLIMITED
from solvers.simulation.loops.station.lindley import run_lindley
from solvers.simulation.loops.station.servers import run_servers
from solvers.simulation.loops.station.state import SERVICE
from solvers.simulation.runs.station import COUNTS, DELAYS, Run


def run_of(queue, **changes):
    return Run(replace(plan_of(queue, source_of(queue)), **changes), 3, UNLIMITED)


@pytest.mark.parametrize(
    "queue",
    [
        Queue(Renewal(Gamma(0.5, 1)), Lognormal(0.8, 1)),
        Queue(Renewal(Deterministic(0.3)), Discrete([0.1, 0.3, 0.4])),
    ],
    ids=["smooth", "with ties"],
)
def test_lindleys_recursion_logs_what_the_general_loop_does(queue):
    """They differ only by the customers present at the end."""
    quick, general = (run_of(queue, loop=loop).next_batch(100_000) for loop in (run_lindley, run_servers))
    for name in (*DELAYS, *COUNTS, "serving_time"):
        assert quick[name] == pytest.approx(general[name], rel=1e-3), name


def test_customers_bring_the_same_work_whatever_the_servers_and_the_capacity():
    runs = [run_of(Queue(Bmap.from_poisson(3, [0.5, 0.5]), Gamma(2, 1), *size)) for size in ((2, 3), (7, 50))]
    first, second = (run.next_batch(50_000) for run in runs)
    assert first["offered"] == second["offered"]
    assert first["lost"] > second["lost"]
    assert first["number_in_system"][0] == pytest.approx(second["number_in_system"][0], rel=1e-4)
    assert np.array_equal(*(run.draws.blocks[SERVICE] for run in runs))


def test_a_queue_longer_than_the_first_arrays_is_kept_whole():
    for loop in (run_lindley, run_servers):
        run = run_of(Queue(Renewal(Deterministic(1)), Deterministic(2)), loop=loop)
        run.next_batch(100_000)
        assert run.state["present"] == pytest.approx(50_000, abs=1)
