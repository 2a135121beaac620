"""Targets: both kinds of bound, which way helps, and the slips that people make in them."""

import math

import pytest

from tests import support
from tests.service.worker.operations.dimensioning.questions import at_least, at_most
from tests.support import attempt, close, codes, deterministic, exponential, pareto, poisson, queue, solve

MM1 = {"arrival": poisson(0.5), "service": exponential(1)}
CALLS = {"arrival": poisson(50 / 180), "service": exponential(180)}
TERMINALS = {"arrival": {"type": "finite_source", "sources": 300, "rate": 0.005}, "service": exponential(1)}
PACKETS = {"arrival": {"type": "poisson", "mean": 0.5}}


def question(model, vary, *targets):
    return {"queue" if "service" in model else "slotted": model, "vary": vary, "targets": list(targets)}


def service_level(erlangs, servers, capacity, time):
    """M/M/c/K with a mean service of 1. One who finds n present needs n − c + 1 departures, at the rate c."""
    weights = [1.0]
    for present in range(1, capacity + 1):
        weights.append(weights[-1] * erlangs / min(present, servers))
    departures = [math.exp(-servers * time) * (servers * time) ** k / math.factorial(k) for k in range(capacity)]
    in_time = [1 - sum(departures[: max(present - servers + 1, 0)]) for present in range(capacity)]
    return sum(weight * share for weight, share in zip(weights, in_time, strict=False)) / sum(weights)


@pytest.mark.parametrize("capacity", [3, 4, 9])
def test_the_service_level_counts_lost_customers_as_misses(capacity):
    answer = queue(poisson(2.5), exponential(1), servers=3, capacity=capacity, report={"times": [0, 0.7]})
    assert answer["service_level"] == [
        {"time": time, "probability": close(service_level(2.5, 3, capacity, time), 1e-6)} for time in (0, 0.7)
    ]


def test_a_target_is_echoed_with_the_bound_that_it_gave():
    answer = solve("dimension", question(CALLS, "servers", at_least("service_level", 0.8, 20)))
    assert (answer["value"], codes(answer["result"])) == (56, set())
    level = close(service_level(50, 56, 170, 20 / 180), 1e-5)
    assert answer["targets"] == [{"measure": "service_level", "at": 20, "at_least": 0.8, "value": level}]


@pytest.mark.parametrize(
    ("model", "vary", "targets", "value"),
    [
        (MM1, "capacity", [at_least("throughput", 0.49)], 5),
        (MM1, "service_speed", [at_least("number_in_system.pmf", 0.9, 0)], 5.0),
        # ρ(1 − ρ) ≥ 0.24 from a load of 0.6 down to 0.4.
        (MM1, "service_speed", [at_least("number_in_system.pmf", 0.24, 1)], 0.5 / 0.6),
        (MM1, "arrival_scale", [at_least("throughput", 0.6), at_most("waiting_time.mean", 3)], 1.5),
        (CALLS, "servers", [at_least("utilization", 0.85), at_least("service_level", 0.8, 20)], 56),
        (CALLS | {"capacity": 1}, "servers", [at_most("loss_probability", 0.01)], 64),
        (TERMINALS, "capacity", [at_most("loss_probability", 0)], 300),
        (
            MM1 | {"service": deterministic(1), "capacity": 4},
            "service_speed",
            [at_most("waiting_time.tail", 0, 2)],
            1.5,
        ),
    ],
)
def test_the_search_finds_which_way_helps(model, vary, targets, value):
    answer = solve("dimension", question(model, vary, *targets))
    assert (answer["value"], codes(answer["result"])) == (close(value, 1e-8), set())


@pytest.mark.parametrize(("erlangs", "servers", "time"), [(0.3, 1, 1), (0.9, 1, 30), (50, 55, 0.1), (12, 10, 1)])
def test_a_measure_that_first_gains_and_then_loses(erlangs, servers, time):
    model = {"arrival": poisson(erlangs), "service": exponential(1), "servers": servers}
    levels = {capacity: service_level(erlangs, servers, capacity, time) for capacity in range(servers, servers + 60)}
    peak = max(levels.values())
    for bound in (peak - 1e-4, (peak + levels[servers]) / 2):
        answer = solve("dimension", question(model, "capacity", at_least("service_level", bound, time)))
        assert answer["value"] == min(capacity for capacity, level in levels.items() if level >= bound)
    problem = attempt("dimension", question(model, "capacity", at_least("service_level", peak + 1e-4, time)))
    assert problem["best"]["measures"] == [close(peak, 1e-5)]


@pytest.mark.parametrize(
    ("model", "vary", "target", "meant"),
    [
        (CALLS, "servers", at_most("loss_probability", 0.01), '(Erlang B), set "capacity": 1'),
        (CALLS, "servers", at_most("waiting_time.tail", 20, 20), "For 20%, write 0.2."),
        (CALLS, "servers", at_most("wait_probability", 1), "For 1%, write 0.01."),
        (CALLS, "servers", at_most("waiting_time.tail", 300, 0.2), "`at` is 300 and the bound is 0.2"),
        (CALLS, "servers", at_most("utilization", 85), "write 0.85."),
        (CALLS, "servers", at_most("service_level", 0.8, 20), "at_most against at_least"),
        (CALLS, "servers", at_least("waiting_time.mean", 0), "Was at_most meant?"),
        (CALLS, "servers", at_least("throughput", 0.2), "is then the arrival rate"),
        (CALLS | {"capacity": 1}, "servers", at_most("waiting_time.mean", 20), "nobody waits"),
        (MM1 | {"discipline": "processor_sharing"}, "service_speed", at_most("waiting_time.mean", 1), "sojourn_time"),
        (MM1 | {"capacity": 5}, "service_speed", at_most("number_in_system.tail", 0.01, 5), "loss_probability"),
        (MM1 | {"capacity": 5}, "service_speed", at_most("number_in_queue.tail", 0.01, 4), "the 4 waiting places"),
        (MM1 | {"capacity": 5}, "service_speed", at_most("number_in_system.variance", 50), "however slow"),
        (MM1 | {"capacity": 5}, "servers", at_most("number_in_system.decay_rate", 0.5), "loss_probability"),
        (MM1, "capacity", at_most("waiting_time.mean", 0.5), "No target gains from more capacity"),
        (MM1, "arrival_scale", at_most("loss_probability", 0.01), "no capacity"),
        (TERMINALS | {"capacity": 300}, "servers", at_most("loss_probability", 0.01), "holds all 300 sources"),
        (PACKETS, "servers", at_most("loss_probability", 0.01), "the size of the buffer"),
    ],
)
def test_a_target_that_cannot_be_missed_gets_a_warning(model, vary, target, meant):
    warning = solve("dimension", question(model, vary, target))["result"]["warnings"][0]
    assert warning["code"] == "target_always_met"
    assert meant in warning["message"]


def test_an_idle_target_is_named_beside_one_that_binds():
    targets = at_most("loss_probability", 0.01), at_least("service_level", 0.8, 20)
    answer = solve("dimension", question(CALLS, "servers", *targets))
    assert (answer["value"], codes(answer["result"])) == (56, {"target_always_met"})


@pytest.mark.parametrize(
    ("target", "field", "meant"),
    [
        (at_least("service_level", 80, 20), "at_least", "For 80%, write 0.8."),
        (at_least("service_level", 99.9, 20), "at_least", "write 0.999."),
        (at_least("service_level", 120, 0.8), "at_least", "`at` is 120 and the bound is 0.8"),
        (at_least("service_level", 0.8), "at", "needs `at`"),
        (at_most("waiting_time.quantile", 20, 95), "at", "For 95%, write 0.95."),
        ({"measure": "utilization"}, "at_most", "at_most or at_least"),
        (at_least("utilization", 0.5) | {"at_most": 0.9}, "at_least", "two targets"),
    ],
)
def test_a_target_that_fits_no_model_is_refused(target, field, meant):
    (error,) = attempt("dimension", question(CALLS, "servers", target))["errors"]
    assert error["pointer"] == f"/targets/0/{field}"
    assert meant in error["detail"]


@pytest.mark.parametrize(
    ("model", "vary", "target", "cause"),
    [
        (MM1 | {"arrival": poisson(1.25)}, "capacity", at_most("loss_probability", 1e-3), "1.25, so at least 0.2 "),
        (MM1 | {"arrival": poisson(1.25)}, "capacity", at_least("service_level", 0.9, 5), "load is 1.25"),
        ({"arrival": {"type": "poisson", "mean": 2}}, "capacity", at_most("loss_probability", 0.1), "load is 2"),
        (MM1, "capacity", at_least("throughput", 0.6), "arrival rate, which is 0.5"),
        (MM1, "servers", at_most("sojourn_time.mean", 0.9), "bound waiting_time"),
        (MM1, "servers", at_least("loss_probability", 0.1), "no capacity"),
        (CALLS | {"capacity": 55}, "servers", at_least("service_level", 0.99, 20), "allows no more servers"),
        (MM1 | {"service": pareto(1.5, 0.2)}, "service_speed", at_most("waiting_time.mean", 1), "heavy tail"),
        (MM1 | {"service": pareto(3, 0.2)}, "service_speed", at_most("number_in_system.decay_rate", 0.5), "heavy"),
        (MM1 | {"capacity": 5}, "arrival_scale", at_most("loss_probability", 5), "For 5%, write 0.05."),
        (MM1, "capacity", at_most("loss_probability", 0), "never quite reaches 0"),
        (MM1 | {"service": deterministic(1)}, "service_speed", at_most("waiting_time.tail", 0, 2), "never quite"),
        (CALLS, "servers", at_least("service_level", 1, 20), "never quite reaches 1"),
        (MM1, "servers", at_least("service_level", 1, 30), "never quite reaches 1"),
    ],
)
def test_an_unreachable_target_names_the_cause(model, vary, target, cause):
    problem = attempt("dimension", question(model, vary, target))
    assert problem["code"] == "unreachable_target"
    assert cause in problem["detail"]


def test_infinitely_many_servers_are_not_overloaded():
    """Erlang B for 5 erlangs is 7.0% with 8 places and 3.7% with 9."""
    model = {"arrival": poisson(5), "service": exponential(1), "discipline": "infinite_server", "approximate": True}
    assert solve("dimension", question(model, "capacity", at_most("loss_probability", 0.05)))["value"] == 9


def test_restarts_can_carry_a_load_over_1():
    """A restart mostly draws the short service, so the server keeps up with an offered load of 1.09."""
    service = {"type": "discrete", "values": [0.1, 10], "weights": [9, 1]}
    model = {"arrival": poisson(1), "service": service, "discipline": "lcfs_preemptive_repeat"}
    targets = at_most("loss_probability", 0.05)
    answer = solve("dimension", question(model | {"simulation": {"precision": 0.1}}, "capacity", targets))
    assert answer["result"]["loss_probability"] < 0.05 < 1 - 1 / answer["result"]["offered_load"]


def test_a_newcomer_waits_for_a_repair_under_preemption():
    breakdowns = {"rate": 0.3, "repair": exponential(1)}
    model = MM1 | {"discipline": "lcfs_preemptive_resume", "breakdowns": breakdowns, "simulation": {"precision": 0.1}}
    answer = solve("dimension", question(model, "servers", at_most("wait_probability", 0.05)))
    assert (answer["value"], codes(answer["result"])) == (2, set())


def test_the_utilization_of_infinitely_many_servers_stops_no_search(monkeypatch):
    """The search ends at a model too large to solve, which a low limit brings nearer."""
    monkeypatch.setattr(support, "SETTINGS", support.SETTINGS.model_copy(update={"max_numbers": 10**5}))
    model = MM1 | {"discipline": "infinite_server"}
    answer = solve("dimension", question(model, "service_speed", at_most("utilization", 0.5)))
    (warning,) = answer["result"]["warnings"]
    assert (warning["code"], "bound number_in_system" in warning["message"]) == ("target_always_met", True)
