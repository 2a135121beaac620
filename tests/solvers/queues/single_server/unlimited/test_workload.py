"""The delays of BMAP/G/1."""

import pytest

import solvers
from solvers.queues.table import METHODS
from tests.oracles import precise
from tests.support import (
    PACKETS,
    close,
    deterministic,
    gamma,
    poisson,
    quantiles,
    queue,
    tails,
)


@pytest.mark.parametrize("time", [0.000256, 0.002304, 0.006, 0.00856, 0.012, 0.0600001])
def test_the_wait_behind_a_packet_mix_at_its_kinks(time):
    assert tails(queue(poisson(100), PACKETS, report={"times": [time]})["waiting_time"]) == close(
        [precise.wait_tail_with_atoms(100, PACKETS, time)], 1e-6
    )


def test_the_sojourn_jumps_at_a_fixed_service_time():
    sojourn = queue(
        poisson(0.3), deterministic(0.3), report={"times": [0.3 - 1e-9, 0.1 + 0.2], "quantiles": [0.5, 0.91]}
    )["sojourn_time"]
    assert tails(sojourn) == close([1, 0.09])
    assert quantiles(sojourn) == [0.3, 0.3]


def test_a_very_rare_burst_is_not_lost_in_rounding():
    """The same service as a gamma law for the transform, and as phases for uniformization."""
    arrival = {"type": "mmpp", "generator": [[-1e-12, 1e-12], [0.01, -0.01]], "rates": [0.3, 1.5]}
    model = solvers.Queue(solvers.Bmap.from_mmpp(arrival["generator"], arrival["rates"]), solvers.Gamma(2, 1))
    by_phases = next(method for method in METHODS if method.name == "BMAP/PH/c/K").solve(model).sojourn_time
    assert tails(queue(arrival, gamma(2, 1), report={"times": [30, 200]})["sojourn_time"]) == close(
        [by_phases.tail(30), by_phases.tail(200)], 1e-6
    )
