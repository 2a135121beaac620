"""Pools with patience, speeds and breakdowns, against closed forms and chains listed state by state."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from solvers import Bmap, Exponential, Gamma, Queue, solve_queue
from solvers.queues.model import Retrial
from tests.solvers.queues.many_servers.pool.listed import (
    REPAIRS,
    SLOW_AND_FAST,
    assert_as_listed,
    poisson_in_disguise,
)
from tests.support import (
    BMAP,
    MAP,
    attempt,
    close,
    erlang,
    exponential,
    lookup,
    poisson,
    queue,
    solve,
    superposition,
    tails,
)


@pytest.mark.parametrize(
    "options",
    [
        {"patience": exponential(2), "service": erlang(2, 3), "batch_admission": "complete"},
        {"speeds": [1, 0.6], "service": SLOW_AND_FAST},
        {"speeds": [0.5, 1.5], "patience": exponential(2), "breakdowns": REPAIRS, "batch_admission": "complete"},
        {"discipline": "processor_sharing", "service": erlang(2, 3)},
        {"breakdowns": REPAIRS, "patience": exponential(1), "arrival": superposition(MAP, poisson(0.3))},
    ],
)
def test_a_finite_pool_agrees_with_its_listed_chain(options):
    assert_as_listed({"arrival": BMAP, "service": exponential(3), "servers": 2, "capacity": 5} | options, 5)


def test_erlang_a_in_overload_with_thousands_of_servers():
    """The chain takes the disguised arrivals, and the density of the offered wait the plain ones."""
    more = {"servers": 2000, "patience": exponential(120), "report": {"times": [15, 22, 30, 45]}}
    chain, formula = (queue(arrival(8), exponential(300), **more) for arrival in (poisson_in_disguise, poisson))
    assert chain["method"] != formula["method"]
    for path in ("abandon_probability", "waiting_time.mean", "waiting_time.variance", "number_in_queue.variance"):
        assert lookup(chain, path) == close(lookup(formula, path))
    for delay in ("waiting_time", "sojourn_time"):
        assert tails(chain[delay]) == close(tails(formula[delay]), 1e-6)


@pytest.mark.parametrize("options", [{"servers": 3, "patience": exponential(1)}, {"discipline": "infinite_server"}])
def test_the_cut_rises_with_the_length_of_the_list(options):
    """With patience as long as a service, everyone present leaves at one rate, so the count is Poisson."""
    count = queue(poisson_in_disguise(5), exponential(1), report={"max_length": 150}, **options)["number_in_system"]
    assert count["pmf"] == close(stats.poisson.pmf(np.arange(151), 5))
    assert count["tail"] == close(stats.poisson.sf(np.arange(151), 5))


def test_a_rare_long_burst_is_not_cut_off():
    """The burst outlasts everything else, so in it the count is nearly Poisson with a mean of 200."""
    arrival = {"type": "mmpp", "generator": [[-1e-24, 1e-24], [1e-9, -1e-9]], "rates": [1, 200]}
    count = queue(arrival, exponential(1), patience=exponential(1), report={"max_length": 200})["number_in_system"]
    assert count["tail"][200] == close(1e-15 * stats.poisson.sf(200, 200), 1e-7)


def test_a_vast_capacity_is_never_reached_by_the_impatient():
    more = {"servers": 2, "patience": exponential(1)}
    vast, unlimited = queue(MAP, exponential(4), capacity=10**6, **more), queue(MAP, exponential(4), **more)
    assert vast["loss_probability"] == 0
    assert vast["abandon_probability"] == close(unlimited["abandon_probability"])


def test_stability_goes_by_the_speed_of_a_full_pool():
    model = {"arrival": poisson(3), "service": exponential(1), "servers": 4}
    assert attempt("queue", model | {"speeds": [2, 2, 2, 0.75]})["code"] == "unstable"
    assert attempt("queue", model | {"breakdowns": {"rate": 0.1, "repair": exponential(4)}})["code"] == "unstable"
    answer = solve("queue", model | {"speeds": [0.1, 0.1, 0.1, 0.8, 0.1]})
    assert answer["number_in_system"]["decay_rate"] == close(3 / 3.2)


def test_the_decay_rate_where_a_failure_speeds_up_the_others():
    more = {"servers": 2, "speeds": [1, 0.7], "breakdowns": REPAIRS, "report": {"max_length": 200}}
    count = queue(poisson(0.6), exponential(1), **more)["number_in_system"]
    assert count["decay_rate"] == close(count["tail"][200] / count["tail"][199])


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.floats(0.01, 30), st.integers(1, 4), st.integers(1, 5), st.floats(0.01, 100), st.floats(0.05, 0.9))
def test_everyone_is_served_lost_or_gone_and_retries_only_add_load(rate, servers, room, patience, again):
    arrival = Bmap.from_mmpp([[0, 1], [2, 0]], [rate, 2 * rate])
    model = {"servers": servers, "capacity": servers + room, "patience": Exponential(patience)}
    once, retried = (solve_queue(Queue(arrival, Gamma(2, 1), **model, retrial=r)) for r in (None, Retrial(again, 5)))
    for result in (once, retried):
        assert result.throughput / arrival.rate + result.loss_probability + result.abandon_probability == close(1)
    assert retried.blocking_probability >= once.loss_probability * (1 - 1e-9)
    assert retried.throughput >= once.throughput * (1 - 1e-9)
