"""G/G/1 and G/D/c. The hunt holds them to Spitzer's series and to chains; here are the corners that it misses."""

import pytest
from scipy import stats

from solvers import Deterministic, Discrete, Gamma, Lognormal, Pareto, Queue, Renewal, Uniform, Weibull, solve_queue
from solvers.errors import Inaccurate, TooLarge
from solvers.laws.composite import mixture, total
from solvers.limits import Limits, limited
from solvers.queues.renewal.general.lattice import queue as lattice_queue
from solvers.queues.renewal.general.solve import solve_general
from tests.oracles import walks
from tests.support import (
    attempt,
    close,
    codes,
    deterministic,
    gamma,
    lognormal,
    lookup,
    pareto,
    queue,
    renewal,
    solve,
    tails,
    uniform,
)

SIZES = {"type": "packets", "bytes": [200, 500, 1500], "weights": [0.5, 0.3, 0.2], "bits_per_second": 4e6}


def table(values, weights):
    return {"type": "discrete", "values": values, "weights": weights}


@pytest.mark.parametrize(
    ("gap", "service", "servers", "mean", "probability"),
    [
        (gamma(1 / 9, 0.5), deterministic(0.1), 1, 0.2938375241846, 0.7742088024356),
        (deterministic(1), gamma(0.6, 0.8), 1, 2.385532269484, 0.6747965081764),
        (gamma(2.5, 1), gamma(0.4, 0.75), 1, 3.095621915244, 0.689286734625),
        (gamma(0.25, 0.1), deterministic(1), 14, 0.2524454967083, 0.4626211751418),
    ],
)
def test_values_of_spitzers_series(gap, service, servers, mean, probability):
    answer = queue(renewal(gap), service, servers=servers)
    assert (answer["exact"], answer["warnings"]) == (True, [])
    assert (answer["waiting_time"]["mean"], answer["wait_probability"]) == close((mean, probability))


def test_paced_packets_have_the_tail_of_lindleys_chain():
    wait = queue(renewal(deterministic(0.0014)), SIZES, report={"times": [0.0003, 0.0021, 0.0101]})["waiting_time"]
    assert [wait["mean"], *tails(wait)] == close(
        [0.001342592103129, 0.5350592703534, 0.2377595243795, 0.003820488678505]
    )


@pytest.mark.parametrize(
    ("gap", "service"),
    [
        (Gamma(2, 1), Uniform(0, 1.6)),
        (Gamma(2, 1), Pareto(3.5, 0.7)),
        (Gamma(2, 1), Weibull(0.5, 0.5)),
        (Gamma(3, 1), mixture([Deterministic(0.5), Gamma(0.5, 0.9)], [1, 1])),
        (Pareto(1.5, 1 / 3), Gamma(2, 0.8)),
        (total([Deterministic(0.5), Lognormal(0.5, 3)]), Gamma(3, 0.1)),
    ],
)
def test_a_phase_type_side_gives_what_its_own_method_does(gap, service):
    def figures(result):
        wait, sojourn = result.waiting_time, result.sojourn_time
        delays = [wait.mean, wait.variance, wait.tail(0.13), sojourn.tail(1.7), sojourn.quantile(0.999)]
        counts = [*result.number_in_system.tail(4), *result.epochs().arrival.in_system.tail(3)]
        return [result.wait_probability, *delays, *counts]

    model = Queue(Renewal(gap), service)
    assert figures(solve_general(model)) == close(figures(solve_queue(model)), 1e-6)


def test_the_tail_at_and_just_before_a_cusp():
    """Just under k·D, the tail exceeds that at k·D if a customer who did not wait is followed by k very short gaps."""
    result = solve_queue(Queue(Renewal(Gamma(1 / 9, 0.5)), Deterministic(0.1)))
    wait, idle = result.waiting_time, 1 - result.wait_probability
    for services in (1, 2, 3):
        short = stats.gamma(services / 9, scale=4.5).cdf(1e-10)
        assert wait.tail(0.1 * services - 1e-10) - wait.tail(0.1 * services) == close(idle * short, 1e-5)
    assert wait.tail(0.1) == close(wait.tail(0.1 + 1e-9), 1e-7)


@pytest.mark.slow
def test_a_quantile_just_before_a_cusp():
    wait = solve_queue(Queue(Renewal(Gamma(1 / 9, 0.5)), Deterministic(0.1))).waiting_time
    assert wait.quantile(1 - wait.tail(0.2 - 1e-6)) == close(0.2 - 1e-6, 1e-8)


def test_no_sojourn_is_shorter_than_the_service():
    report = {"quantiles": [0.1, 0.9], "times": [0.999]}
    sojourn = queue(renewal(lognormal(0.1, 9)), deterministic(1), servers=20, report=report)["sojourn_time"]
    assert tails(sojourn) == [1]
    assert sojourn["quantiles"][0]["value"] == 1 < sojourn["quantiles"][1]["value"]


@pytest.mark.parametrize(
    ("gap", "service", "servers"),
    [
        (Uniform(0, 2), Deterministic(2), 3),
        (Pareto(2.5, 0.5), Uniform(0, 1), 1),
        (Lognormal(1, 0.5), Lognormal(0.5, 0.2), 1),
        (mixture([Deterministic(0.5), Uniform(1, 2)], [1, 1]), mixture([Deterministic(1), Uniform(0, 0.5)], [1, 2]), 1),
    ],
)
def test_two_general_laws_against_lindleys_recursion_on_grids(gap, service, servers):
    times = [3 / 16, 13 / 16]
    coarse, fine = (walks.grid_figures(gap.survival, service.survival, servers, times, 2.0**-k) for k in (7, 8))
    wait = solve_queue(Queue(Renewal(gap), service, servers)).waiting_time
    assert [wait.mean, wait.variance, *map(wait.tail, times)] == close((4 * fine - coarse) / 3, 1e-6)


@pytest.mark.parametrize("cells", [200_000, pytest.param(lattice_queue._FIRST_CELLS, marks=pytest.mark.slow)])
def test_values_with_no_common_divisor_against_the_binomial_series(monkeypatch, cells):
    monkeypatch.setattr(lattice_queue, "_FIRST_CELLS", cells)
    gap, service = deterministic(2**0.5), table([0.5, 2.0], [0.6, 0.4])
    answer = queue(renewal(gap), service)
    for path, value in walks.binomial_series(gap, service).items():
        assert lookup(answer, path) == close(value, 1e-6)


def test_an_infinite_variance_of_the_service_leaves_the_probabilities():
    answer = queue(renewal(uniform(0, 2)), pareto(1.5, 0.2), report={"times": [1e6]})
    assert answer["waiting_time"]["mean"] is None
    assert codes(answer) == {"infinite_moment"}
    # One long service makes the wait: P(W > t) tends to ∫ P(S > x) dx from t on, over the mean gap less service.
    assert tails(answer["waiting_time"]) == close([2 * 0.2**1.5 * 1e-3 / 0.4], 1e-3)


@pytest.mark.parametrize("service", [Lognormal(0.01, 0.05), Weibull(0.5, 0.01)])
def test_rare_waits_under_a_heavy_tail_keep_their_digits(service):
    model = Queue(Renewal(Gamma(12, 1)), service)
    general, markovian = (
        (
            result.wait_probability,
            result.waiting_time.mean,
            result.waiting_time.variance,
            result.number_in_queue.variance,
        )
        for result in (solve_general(model), solve_queue(model))
    )
    assert general == close(markovian, 1e-6)


def test_allowing_an_approximation_leaves_a_lognormal_service_exact():
    answer = queue(renewal(deterministic(1)), lognormal(0.7, 0.5), approximate=True, report={"max_length": 90})
    count = answer["number_in_system"]
    assert (answer["exact"], answer["warnings"]) == (True, [])
    assert count["variance"] == close(sum(p * (n - count["mean"]) ** 2 for n, p in enumerate(count["pmf"])), 1e-6)


def test_a_mean_that_cannot_be_resolved_is_null_and_the_rest_is_given():
    answer = queue(renewal(uniform(0.9, 1.1)), lognormal(0.01, 0.5))
    assert (answer["waiting_time"]["mean"], answer["number_in_queue"]["mean"]) == (None, None)
    assert answer["sojourn_time"]["mean"] == close(0.01, 1e-6)
    assert "unavailable" in codes(answer)


@pytest.mark.parametrize("service", [gamma(10_000.5, 0.5), {"type": "weibull", "shape": 12, "mean": 0.1}])
def test_a_wait_too_rare_for_floats_is_none(service):
    answer = queue(renewal(deterministic(1)), service)
    assert (answer["wait_probability"], answer["waiting_time"]["mean"]) == (0, 0)
    assert answer["number_in_system"]["tail"] == close([service["mean"], 0])


def test_the_fewest_servers_for_bursty_calls():
    model = {"arrival": renewal(gamma(0.25, 0.1)), "service": deterministic(1)}
    target = {"measure": "waiting_time.mean", "at_most": 0.6}
    assert solve("dimension", {"queue": model, "vary": "servers", "targets": [target]})["value"] == 13


def test_a_load_of_one_is_unstable_unless_nobody_waits():
    assert attempt("queue", {"arrival": renewal(uniform(0, 2)), "service": deterministic(1)})["code"] == "unstable"


def test_the_work_on_one_queue_is_limited():
    with limited(Limits(max_work=1e7)), pytest.raises(TooLarge, match="max_work"):
        solve_queue(Queue(Renewal(Gamma(0.5, 1)), Deterministic(0.8)))


def test_a_count_in_doubt_is_taken_from_finer_lattices(monkeypatch):
    def tail_with(first_cells, finer_cells):
        monkeypatch.setattr(lattice_queue, "_FIRST_CELLS", first_cells)
        monkeypatch.setattr(lattice_queue, "_FINER_CELLS", finer_cells)
        return solve_queue(model).number_in_system.tail(5)

    model = Queue(Renewal(Discrete([0.5**0.5, 7**0.5])), Deterministic(1))
    with pytest.raises(Inaccurate, match="or more in the system is in doubt"):
        tail_with(10_000, 10_000)
    tail = tail_with(10_000, 70_000)
    assert tail == close(tail_with(300_000, 300_000), 1e-6)
    assert tail[0] == close(model.offered_load, 1e-6)


@pytest.mark.slow
def test_a_count_that_needs_millions_of_cells():
    gap = {"type": "discrete", "values": [0.6286018100779568, 4.400212670545698], "weights": [1, 1]}
    weights = [0.4998653557924368, 0.5001346442075633]
    service = {"type": "discrete", "values": [0.8283888510376869, 1.1715187480561624], "weights": weights}
    answer = solve("queue", {"arrival": renewal(gap), "service": service})
    assert answer["waiting_time"]["mean"] == close(walks.binomial_series(gap, service, 4000)["waiting_time.mean"], 1e-6)
    assert answer["number_in_system"]["tail"][0] == close(answer["offered_load"], 1e-6)
