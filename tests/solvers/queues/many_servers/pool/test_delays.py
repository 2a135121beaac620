"""The wait and the sojourn in a pool, where each takes a method of its own."""

import math

import pytest

from tests.solvers.queues.many_servers.pool.listed import (
    REPAIRS,
    SLOW_AND_FAST,
    assert_as_listed,
    poisson_in_disguise,
)
from tests.support import (
    BMAP,
    MAP,
    close,
    erlang,
    exponential,
    poisson,
    queue,
    tails,
)


@pytest.mark.parametrize(
    "options",
    [{}, {"service": erlang(2, 1)}, {"service": SLOW_AND_FAST, "arrival": poisson(0.1)}, {"breakdowns": REPAIRS}],
)
def test_the_lumped_wait_leads_to_the_sojourn_of_the_whole_line(options):
    assert_as_listed(
        {"arrival": poisson(0.25), "service": exponential(1), "servers": 2, "speeds": [1, 0.7]} | options, 27
    )


@pytest.mark.parametrize(("arrival", "service"), [(MAP, erlang(2, 1.3)), (BMAP, exponential(1.2))])
def test_the_lumped_wait_takes_bursts_and_batches(arrival, service):
    """A capacity that is never reached makes the chain count those ahead."""
    more = {"servers": 2, "speeds": [1, 0.9], "report": {"times": [0.4, 6, 30]}}
    lumped, counted = (queue(arrival, service, capacity=limit, **more)["sojourn_time"] for limit in (None, 400))
    assert lumped["variance"] == close(counted["variance"])
    assert tails(lumped) == close(tails(counted), 1e-6)


def test_a_sojourn_behind_a_line_of_thousands():
    """The speeds differ too little to show, so the sojourn is the wait and then one service."""
    bursts = {"type": "mmpp", "generator": [[-0.05, 0.05], [0.15, -0.15]], "rates": [10, 30]}
    more = {"servers": 16, "report": {"times": [5, 200]}}
    slowing, steady = (
        queue(bursts, exponential(1), speeds=speeds, **more)["sojourn_time"] for speeds in ([1 + 1e-9, 1], None)
    )
    assert slowing["variance"] == close(steady["variance"])
    assert tails(slowing) == close(tails(steady), 1e-6)


def test_a_stiff_service_has_its_tails_by_inversion():
    """Patience this long changes nothing, and the plain pool finds its tails in another way."""
    stiff = {"type": "hyperexponential", "probabilities": [0.5, 0.5], "rates": [1e7, 0.5]}
    more = {"servers": 2, "capacity": 8, "report": {"times": [3, 60]}}
    impatient, plain = queue(MAP, stiff, patience=exponential(1e13), **more), queue(MAP, stiff, **more)
    for delay in ("waiting_time", "sojourn_time"):
        assert impatient[delay]["variance"] == close(plain[delay]["variance"])
        assert tails(impatient[delay]) == close(tails(plain[delay]), 1e-6)


@pytest.mark.parametrize("arrival", [poisson(40), poisson_in_disguise(40)])
@pytest.mark.parametrize(
    ("more", "levels"),
    [
        ({"patience": exponential(10)}, [5.758115621884782e-29, 8.850042348393497e-25, 1.0930274587894471e-17]),
        ({"capacity": 100}, [3.797815548121286e-25, 9.109898925511941e-21, 4.400553191570781e-12]),
    ],
)
def test_a_tiny_service_level_has_its_digits(arrival, more, levels):
    """The first levels are integrals of the offered wait in 30 digits. The second are sums of Erlang laws."""
    answer = queue(arrival, exponential(1), servers=20, report={"times": [0, 0.5, 1.5]}, **more)
    assert [point["probability"] for point in answer["service_level"]] == close(levels)


def test_the_error_of_an_inverted_tail_is_not_taken_for_a_service_level():
    answer = queue(poisson(2), erlang(2, 1), capacity=100, report={"times": [1.5, 10]})
    assert all(point["probability"] < 1e-30 for point in answer["service_level"])


def test_one_server_has_delay_tails_behind_rare_long_repairs():
    """A repair outlasts thousands of arrivals, which are too many to follow one by one."""
    more = {"capacity": 40, "breakdowns": {"rate": 1e-6, "repair": exponential(6000)}}

    answer = queue(MAP, erlang(2, 1), report={"times": [5000, 20_000]}, **more)
    # So long a wait is the rest of one repair, but for a second failure among the 40 ahead.
    near, far = tails(answer["waiting_time"])
    assert far / near == close(math.exp(-15_000 / 6000), 1e-3)
    assert not answer["warnings"]


def test_a_line_that_is_factored_stage_by_stage_agrees_with_the_listed_chain(monkeypatch):
    monkeypatch.setattr("solvers.queues.shared.pool.line._STAGED_FROM", 0)
    model = {"arrival": BMAP, "service": erlang(2, 3), "servers": 2, "capacity": 5, "patience": exponential(2)}
    assert_as_listed(model, 5)
