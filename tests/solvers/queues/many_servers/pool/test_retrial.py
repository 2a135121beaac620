"""Retrials, against the closed form for one server and chains listed state by state."""

import numpy as np
import pytest
from scipy import stats

from solvers.chains.levels import linear_descent
from tests.solvers.queues.many_servers.pool.listed import REPAIRS, assert_as_listed
from tests.support import BMAP, MAP, attempt, close, erlang, exponential, on_off, poisson, queue, superposition


def retrial(probability, rate):
    return {"probability": probability, "rate": rate}


def test_one_server_has_negative_binomial_orbits():
    """With the load ρ and a = λ/ν, the orbit has the shape a while the server is idle, and a + 1 while it is busy."""
    load, rate, sizes = 0.8, 0.1, np.arange(601)
    answer = queue(poisson(load), exponential(1), capacity=1, retrial=retrial(1, rate), report={"max_length": 600})
    idle, busy = (stats.nbinom.pmf(sizes, load / rate + more, 1 - load) for more in (0, 1))
    assert answer["orbit"]["pmf"] == close((1 - load) * idle + load * busy)
    assert answer["orbit"]["pmf"][-1] < 1e-40
    assert answer["orbit"]["decay_rate"] == close(load)
    assert (answer["blocking_probability"], answer["loss_probability"]) == (close(load), 0)


@pytest.mark.parametrize("most_dense", [0, 1000])
@pytest.mark.parametrize(
    "options",
    [
        {"arrival": BMAP, "batch_admission": "complete", "patience": exponential(2)},
        {"service": erlang(2, 2), "capacity": 2},
        {"speeds": [1, 0.4], "breakdowns": REPAIRS, "arrival": poisson(1)},
    ],
)
def test_dense_and_sparse_levels_agree_with_the_listed_chain(monkeypatch, most_dense, options):
    monkeypatch.setattr(linear_descent, "_MOST_DENSE", most_dense)
    model = {"arrival": MAP, "service": exponential(2), "servers": 2, "capacity": 3, "retrial": retrial(0.6, 3)}
    assert_as_listed(model | options, (model | options)["capacity"], orbit=24)


def test_each_flow_has_its_own_tries():
    arrival = superposition(poisson(0.3), on_off(1, 2, 6, 1.5))
    assert_as_listed({"arrival": arrival, "service": exponential(1), "capacity": 2, "retrial": retrial(0.5, 6)}, 2, 14)


def test_a_storm_that_sustains_itself_is_found():
    """A full system all but stops, and retries then keep it full. It is so rarely full that it first looks harmless."""
    more = {"servers": 12, "capacity": 12, "speeds": [1] * 11 + [0.01], "retrial": retrial(0.99, 0.5)}
    model = {"arrival": poisson(2), "service": exponential(1), "report": {"max_length": 3}} | more
    assert queue(poisson(2), exponential(1), **more)["orbit"]["mean"] > 100
    assert queue(**model | {"speeds": [1]})["orbit"]["mean"] < 1e-5


def test_only_those_who_never_give_up_can_overload_the_orbit():
    model = {"arrival": poisson(2.5), "service": exponential(1), "servers": 2, "capacity": 4}
    assert attempt("queue", model | {"retrial": retrial(1, 1)})["code"] == "unstable"
    assert queue(**model, retrial=retrial(0.9, 1))["loss_probability"] > 0.2
    assert queue(**model, retrial=retrial(1, 1), patience=exponential(1))["abandon_probability"] > 0.2
