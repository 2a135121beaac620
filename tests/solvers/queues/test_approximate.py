"""`approximate`: exact where it can be, then simulated, and fitted only for what a run cannot resolve."""

import pytest

from solvers import Bmap, Deterministic, Gamma, Queue, solve_queue
from solvers.limits import Limits, limited
from tests.hunt.coverage.laws import broken_laws
from tests.solvers.queues.simulated.test_options import intervals
from tests.support import (
    MAP,
    close,
    codes,
    deterministic,
    gamma,
    lognormal,
    pareto,
    poisson,
    quantiles,
    queue,
    renewal,
    uniform,
)


@pytest.fixture
def short_runs(monkeypatch):
    """For a test of which method answers, and of what it says, where the width of the intervals does not matter."""
    monkeypatch.setattr("solvers.queues.approximate._MOST_EFFORT", 3_000_000)


def warning(answer, code):
    (message,) = (each["message"] for each in answer["warnings"] if each["code"] == code)
    return message


def test_an_exact_method_is_used_where_there_is_one():
    answer = queue(poisson(0.5), lognormal(1, 2), approximate=True)
    assert (answer["exact"], codes(answer), "intervals" in answer) == (True, set(), False)


@pytest.mark.slow
def test_bursty_gaps_get_their_wait_within_3_percent():
    """The capacity is never reached, and only keeps the exact method away."""
    model = renewal(gamma(1 / 9, 0.5)), deterministic(0.1)
    report = {"quantiles": [0.5, 0.99]}
    exact, answer = queue(*model, report=report), queue(*model, report=report, capacity=500, approximate=True)
    truths = {
        ("waiting_time.mean", None): exact["waiting_time"]["mean"],
        ("waiting_time.quantile", 0.99): quantiles(exact["waiting_time"])[1],
    }
    for key, truth in truths.items():
        low, high = intervals(answer)[key]
        assert 0.95 * truth < low < truth < high < 1.05 * truth
    assert answer["waiting_time"]["mean"] == close(0.2938, 0.03)


def test_paced_arrivals_that_never_meet_lose_nobody():
    answer = queue(renewal(deterministic(1)), deterministic(0.95), capacity=2, approximate=True)
    assert (answer["loss_probability"], answer["waiting_time"]["mean"], codes(answer)) == (0, 0, set())


def test_a_fitted_model_supplies_what_the_run_cannot_resolve_and_is_named():
    report = {"quantiles": [0.5, 0.999, 1 - 1e-9], "times": [0.1, 1, 30], "max_length": 30}
    request = {"arrival": poisson(1), "service": uniform(0.5, 1.5), "servers": 2, "capacity": 30, "report": report}
    answer = queue(**request, approximate=True)
    assert codes(answer) == {"fitted_law"}
    assert 0 < answer["loss_probability"] < intervals(answer)["loss_probability", None][1] < 1e-3
    assert None not in [*answer["number_in_system"]["pmf"], *quantiles(answer["waiting_time"])]
    assert broken_laws(request, answer) == []
    named = warning(answer, "fitted_law")
    assert "loss_probability" in named and "waiting_time.quantile" in named and "waiting_time.mean" not in named


def test_options_are_not_refused_and_nothing_is_fitted_for_them():
    answer = queue(MAP, gamma(0.5, 1), servers=2, bulk={"size": 2}, approximate=True)
    assert (answer["exact"], codes(answer)) == (False, set())


def test_a_run_supplies_what_the_exact_method_lacks():
    report = {"quantiles": [0.9]}
    answer = queue(poisson(0.5), deterministic(1), discipline="processor_sharing", approximate=True, report=report)
    assert (answer["exact"], answer["sojourn_time"]["mean"]) == (False, close(2))
    assert list(intervals(answer)) == [("sojourn_time.quantile", 0.9)]
    assert "sojourn_time.quantile" in warning(answer, "simulated")


def test_a_model_too_large_for_its_exact_method_is_simulated():
    model = Queue(Bmap.from_poisson(4), Gamma(3, 1), 6, approximate=True)
    with limited(Limits(max_phases=5)):
        result = solve_queue(model)
    bounds = result.interval("waiting_time.mean", None)
    assert bounds.low < solve_queue(model).waiting_time.mean < bounds.high


@pytest.mark.parametrize(
    ("arrival", "service", "servers", "max_work"),
    [
        (Bmap.from_poisson(16), Gamma(3, 1), 20, 2e9),
        (Bmap.from_mmpp([[0, 1], [1, 0]], [80, 100]), Deterministic(1), 100, 2e9),
    ],
    ids=["M/E3/c", "MAP/D/c"],
)
@pytest.mark.usefixtures("short_runs")
def test_a_chain_near_the_limit_of_work_leaves_the_time_to_a_run(arrival, service, servers, max_work):
    with limited(Limits(max_work=max_work)):
        exact, result = (solve_queue(Queue(arrival, service, servers, approximate=each)) for each in (False, True))
    bounds = result.interval("waiting_time.mean", None)
    assert (exact.exact, result.exact) == (True, False)
    assert bounds.low < exact.waiting_time.mean < bounds.high


@pytest.mark.parametrize(("max_phases", "fit"), [(100, "an Erlang law of 2 stages"), (20, "an exponential law")])
@pytest.mark.usefixtures("short_runs")
def test_a_law_of_too_many_phases_is_fitted_with_fewer(max_phases, fit):
    with limited(Limits(max_phases=max_phases)):
        result = solve_queue(Queue(Bmap.from_poisson(30), Gamma(4, 1), 40, capacity=100, approximate=True))
    assert 0 < result.loss_probability < 1e-6
    (note,) = result.late_notes()
    assert fit in note.message and "loss_probability" in note.message


@pytest.mark.usefixtures("short_runs")
def test_a_fitted_loss_under_a_heavy_tail_is_said_to_be_low():
    answer = queue(poisson(1), lognormal(1, 1.5), servers=2, capacity=300, approximate=True)
    assert "may be far too low" in warning(answer, "fitted_law")


@pytest.mark.usefixtures("short_runs")
def test_a_fitted_variance_that_may_be_infinite_is_said_to_be():
    answer = queue(poisson(1.2), pareto(2.5, 0.6), servers=2, approximate=True)
    assert "true variances may be infinite" in warning(answer, "fitted_law")
