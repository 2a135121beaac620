"""Pools in which service starts on arrival."""

import math

import numpy as np
import pytest

from tests.oracles.pools import pool_fields
from tests.solvers.queues.many_servers.pool.listed import (
    REPAIRS,
    REPORT,
    SLOW_AND_FAST,
)
from tests.support import (
    BMAP,
    close,
    deterministic,
    exponential,
    lognormal,
    lookup,
    poisson,
    queue,
)


def test_the_sojourn_of_a_shared_processor_has_its_known_variance():
    load = 0.95
    answer = queue(poisson(load), exponential(1), discipline="processor_sharing", report={"busy_period": True})
    assert answer["sojourn_time"]["variance"] == close((2 + load) / (2 - load) / (1 - load) ** 2)
    assert answer["busy_period"]["mean"] == close(20)


@pytest.mark.parametrize(
    "options",
    [
        {"discipline": "processor_sharing", "servers": 2, "capacity": 6, "speeds": [1, 0.8]},
        {"servers": 4, "capacity": 4, "speeds": [1, 0.8, 0.5]},
    ],
)
def test_only_the_mean_service_matters_to_poisson_arrivals_served_at_once(options):
    listed, _ = pool_fields(
        {"arrival": poisson(2), "service": SLOW_AND_FAST, "report": REPORT} | options, options["capacity"]
    )
    general, phased = (queue(poisson(2), law, report=REPORT, **options) for law in (lognormal(1, 9), SLOW_AND_FAST))
    for path in ("loss_probability", "sojourn_time.mean", "number_in_system.variance", "epochs.departure.mean"):
        assert lookup(general, path) == close(listed[path])
    assert general["sojourn_time"]["variance"] is None
    assert phased["sojourn_time"]["variance"] == close(listed["sojourn_time.variance"])


def test_a_finite_source_at_a_shared_processor():
    answer = queue({"type": "finite_source", "sources": 2, "rate": 1}, deterministic(1), discipline="processor_sharing")
    assert answer["number_in_system"]["pmf"][:3] == close([0.2, 0.4, 0.4])
    assert (answer["sojourn_time"]["mean"], answer["waiting_time"]["mean"]) == (close(1.5), 0)


def test_infinitely_many_servers_that_fail():
    answer = queue(poisson(2), deterministic(1), discipline="infinite_server", breakdowns=REPAIRS)
    assert answer["number_in_system"]["pmf"][0] == close(math.exp(-2 * 1.3))


def test_thinning_agrees_with_the_chain_of_one_phase():
    """This law of three phases is exponential, as each ends at the same rate."""
    disguised = {"type": "phase_type", "initial": [1, 0, 0], "generator": [[-2, 1, 0], [0, -3, 2], [1, 0, -2]]}
    more = {"discipline": "infinite_server", "report": {"max_length": 60, "by_phase": True}}
    thinned, counted = (queue(BMAP, law, **more)["number_in_system"] for law in (disguised, exponential(1)))
    assert counted["tail"][-1] < 1e-30
    assert np.array(thinned["by_phase"]) == pytest.approx(np.array(counted["by_phase"]), rel=1e-9, abs=1e-39)
