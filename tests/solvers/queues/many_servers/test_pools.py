"""Pools with patience, speeds, breakdowns and shared servers, against closed forms and chains listed state by state."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from solvers import Bmap, Exponential, Gamma, ModelError, Queue, solve_queue
from solvers.queues.model import Retrial
from tests.oracles.pools import pool_fields
from tests.support import (
    BMAP,
    MAP,
    attempt,
    close,
    codes,
    deterministic,
    erlang,
    exponential,
    lognormal,
    lookup,
    poisson,
    queue,
    solve,
    superposition,
    tails,
)

REPORT = {"times": [0.4, 6], "max_length": 6, "epochs": True}
SLOW_AND_FAST = {"type": "hyperexponential", "probabilities": [0.8, 0.2], "rates": [2, 1 / 3]}
REPAIRS = {"rate": 0.2, "repair": exponential(1.5)}


def poisson_in_disguise(rate):
    return {"type": "mmpp", "generator": [[-1, 1], [2, -2]], "rates": [rate, rate]}


def assert_as_listed(request, capacity, orbit=0):
    request = {"report": REPORT} | request
    (fields, at_the_cut), answer = pool_fields(request, capacity, orbit), solve("queue", request)
    assert at_the_cut < 1e-14
    for path, value in fields.items():
        assert lookup(answer, path) == pytest.approx(value, rel=1e-9, abs=10 * at_the_cut), path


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


def test_a_stiff_service_has_its_tails_by_inversion():
    """Patience this long changes nothing, and the plain pool finds its tails in another way."""
    stiff = {"type": "hyperexponential", "probabilities": [0.5, 0.5], "rates": [1e7, 0.5]}
    more = {"servers": 2, "capacity": 8, "report": {"times": [3, 60]}}
    impatient, plain = queue(MAP, stiff, patience=exponential(1e13), **more), queue(MAP, stiff, **more)
    for delay in ("waiting_time", "sojourn_time"):
        assert impatient[delay]["variance"] == close(plain[delay]["variance"])
        assert tails(impatient[delay]) == close(tails(plain[delay]), 1e-6)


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


def test_options_that_never_come_into_play_are_answered():
    model = {"arrival": poisson(0.5), "service": lognormal(1, 2), "retrial": {"probability": 1, "rate": 1}}
    answer = solve("queue", model | {"speeds": [1]})
    assert (answer["blocking_probability"], answer["orbit"]["mean"], codes(answer)) == (0, 0, {"no_effect"})
    answer = queue(poisson(1), lognormal(1, 2), capacity=1, patience=deterministic(1))
    assert (answer["abandon_probability"], answer["loss_probability"]) == (0, close(0.5))


def test_a_plain_answer_has_no_figures_of_options():
    assert not {"abandon_probability", "blocking_probability", "orbit", "batch_size"} & set(queue(MAP, exponential(1)))


@pytest.mark.parametrize(
    ("options", "pointer"),
    [
        ({"speeds": [1, 0]}, "/speeds/1"),
        ({"speeds": []}, "/speeds"),
        ({"patience": deterministic(0)}, "/patience"),
        ({"retrial": {"probability": 70, "rate": 1}}, "/retrial/probability"),
        ({"retrial": {"probability": 1, "rate": 0}}, "/retrial/rate"),
        ({"bulk": {"size": 2, "minimum": 3}}, "/bulk/minimum"),
        ({"bulk": {"size": 4, "minimum": 3}, "capacity": 2}, "/bulk/minimum"),
    ],
)
def test_a_bad_option_is_named(options, pointer):
    problem = attempt("queue", {"arrival": poisson(0.5), "service": exponential(1)} | options)
    assert problem["code"] == "invalid_model"
    assert problem["errors"][0]["pointer"].startswith(pointer)


@pytest.mark.parametrize("options", [{"speeds": [math.nan]}, {"patience": 3}, {"retrial": 0.5}, {"bulk_minimum": 2}])
def test_a_bad_argument_is_refused(options):
    with pytest.raises(ModelError):
        Queue(Bmap.from_poisson(1), Exponential(1), **options)


@pytest.mark.parametrize("options", [{"patience": deterministic(1)}, {"speeds": [1, 0.5], "service": deterministic(1)}])
def test_an_option_without_a_method_is_refused(options):
    problem = attempt("queue", {"arrival": MAP, "service": exponential(1), "servers": 2} | options)
    assert problem["code"] == "unsupported_model"
    assert "approximate" in problem["detail"]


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
