"""Dimensioning and sweeps on priorities, transients and chains, and on any number in a model."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.base import Output
from schemas.planning.measures import Measure
from schemas.planning.offered import offered_by
from schemas.planning.requests import MODELS, DimensionRequest, SweepRequest
from schemas.queues import QueueRequest
from schemas.results import Delay
from service.worker.operations import planners
from service.worker.operations.dimensioning.search.starts import axis_for
from tests.service.worker.operations.dimensioning.questions import (
    at_least,
    at_most,
    first_remark,
    in_process,
    question,
    swept,
)
from tests.support import MAP, SETTINGS, attempt, close, codes, exponential, lookup, poisson, solve

MM1 = {"arrival": poisson(0.5), "service": exponential(1)}
CLASSES = {"classes": [{"name": name, **MM1, "arrival": poisson(rate)} for name, rate in (("a", 0.2), ("b", 0.3))]}
ON_OFF = {"generator": [[-1, 1], [3, -3]], "initial": [1, 0], "times": [1]}
STEPS = {"transitions": [[0.9, 0.1], [0.4, 0.6]], "initial": [1, 0], "times": [1]}
SURGE = MM1 | {"arrival": poisson(5), "times": [1, 10]}
IMPATIENT = SURGE | {"capacity": 9, "patience": exponential(2)}
PORT = {
    "bits_per_second": 800,
    "buffer_bytes": 90,
    "flows": [{"name": "a", "arrival": poisson(2), "bytes": [10]}, {"name": "b", "arrival": poisson(1), "bytes": [30]}],
}
SUM = MM1 | {"arrival": {"type": "superposition", "components": [poisson(0.1), MAP]}, "capacity": 6}


WAIT = at_most("waiting_time.mean", 2)
GOLDEN_RATE = (1 + math.sqrt(5)) / 4
"""The service rate μ at which λ / (μ (μ − λ)) is 2, for λ = 1/2."""


def failing(rate):
    return MM1 | {"breakdowns": {"rate": rate, "repair": exponential(1)}}


@pytest.mark.parametrize(
    ("kind", "model", "vary", "target", "sought", "value"),
    [
        ("queue", MM1, "arrival.rate", WAIT, "greatest", 2 / 3),
        ("queue", MM1, "service.rate", WAIT, "least", GOLDEN_RATE),
        ("queue", MM1 | {"service": exponential(1e6)}, "service.mean", WAIT, "greatest", 1 / GOLDEN_RATE),
        ("queue", MM1 | {"service": {"type": "lognormal", "mean": 1}}, "service.scv", WAIT, "greatest", 3.0),
        (
            "queue",
            MM1 | {"service": {"type": "erlang", "mean": 1}},
            "service.stages",
            at_most("waiting_time.mean", 0.56),
            "least",
            9,
        ),
        (
            "queue",
            MM1 | {"service": {"type": "phase_type", "initial": [1], "generator": [[-9]]}},
            "service.generator.0.0",
            WAIT,
            "greatest",
            -GOLDEN_RATE,
        ),
        # The answer lies just short of where the law stops being valid.
        (
            "queue",
            MM1 | {"service": {"type": "uniform", "low": 0, "high": 2}},
            "service.low",
            at_least("utilization", 0.99),
            "least",
            1.96,
        ),
        # With r failures in a service, the wait is ((1 + r)² + r) / (1 − r).
        *(
            ("queue", failing(rate), "breakdowns.rate", WAIT, "greatest", (math.sqrt(29) - 5) / 2)
            for rate in (0, 1e-13, 1e7)
        ),
        # Cobham: the second class waits for (λa + λb) / ((1 − λa) (1 − λa − λb)).
        ("priority", CLASSES, "classes.1.arrival.rate", at_most("classes.1.waiting_time.mean", 5), "greatest", 0.6),
        ("priority", CLASSES, "arrival_scale", at_most("classes.0.waiting_time.mean", 1), "greatest", 1 / 0.7),
        ("priority", CLASSES, "service_speed", at_most("classes.1.utilization", 0.1), "least", 3.0),
        ("chain", ON_OFF, "generator.1.0", at_least("stationary.0", 0.999), "least", 999.0),
        ("chain", ON_OFF, "generator.0.1", at_least("stationary.0", 0.999), "greatest", 3 / 999),
        ("chain", ON_OFF, "times.0", at_most("points.0.probabilities.1", 0.2), "greatest", math.log(5) / 4),
        ("chain", ON_OFF, "initial.0", at_least("points.0.probabilities.0", 0.75), "least", 0.75),
        ("chain", STEPS, "transitions.0.1", at_most("stationary.1", 0.5), "greatest", 0.4),
        ("chain", STEPS, "times.0", at_least("points.0.probabilities.1", 0.199), "least", 8),
    ],
)
def test_the_search_finds_which_way_helps(kind, model, vary, target, sought, value):
    answer = solve("dimension", question(kind, model, vary, target))
    assert (answer["sought"], answer["value"], codes(answer["result"])) == (sought, close(value, 1e-8), set())
    assert type(answer["value"]) is type(value)


@pytest.mark.parametrize(
    ("kind", "model", "vary", "targets", "values"),
    [
        ("transient", SURGE, "servers", [at_most("points.1.number_in_system.quantile", 15, 0.99)], range(1, 12)),
        (
            "transient",
            SURGE,
            "initial.number_in_system",
            [at_most("points.0.number_in_system.mean", 19.5), at_least("points.0.number_in_system.mean", 10)],
            range(25),
        ),
        (
            "priority",
            CLASSES,
            "servers",
            [at_most("classes.0.waiting_time.tail", 1e-3, 1), at_most("classes.1.waiting_time.mean", 1e-3)],
            range(1, 7),
        ),
        ("queue", SUM, "capacity", [at_most("flows.1.loss_probability", 0.05)], range(1, 20)),
        ("port", PORT, "flows.1.bytes.0", [at_most("flows.1.loss_probability", 0.01)], range(15, 35)),
    ],
)
def test_a_whole_number_is_that_of_a_scan(kind, model, vary, targets, values):
    def meets(point):
        pairs = zip(targets, point["measures"], strict=True)
        return all(each.get("at_least", 0) <= figure <= each.get("at_most", math.inf) for each, figure in pairs)

    met = [point["value"] for point in swept(kind, model, vary, list(values), *targets) if meets(point)]
    answer = solve("dimension", question(kind, model, vary, *targets))
    # Where targets pull both ways on a number that adds no load, the least is wanted.
    assert answer["value"] == (max(met) if vary.startswith("flows") else min(met))
    assert values[0] < answer["value"] < values[-1]


def test_a_ripple_in_a_model_that_has_no_planner_of_its_own():
    """A chain that nearly alternates is in its second state after an odd number of steps."""
    chain = STEPS | {"transitions": [[0.05, 0.95], [1, 0]], "times": [100]}
    second = {steps: 0.95 / 1.95 * (1 - (-0.95) ** steps) for steps in range(1, 200)}
    answer = solve("dimension", question("chain", chain, "times.0", at_least("points.0.probabilities.1", 0.4)))
    (warning,) = answer["result"]["warnings"]
    assert (answer["value"], warning["code"]) == (1, "not_monotone")
    assert f"From {max(steps for steps, share in second.items() if share < 0.4) + 1} on" in warning["message"]


def written(answer, measure):
    law, _, statistic = measure.measure.rpartition(".")
    if measure.at is None:
        return lookup(answer, measure.measure)
    entry = lookup(answer, f"{law}.quantiles" if statistic == "quantile" else measure.measure)[int(measure.at)]
    return entry["value" if statistic == "quantile" else "probability"] if isinstance(entry, dict) else entry


REPORT = {"times": [0.5], "quantiles": [0.5], "epochs": True, "busy_period": True, "by_phase": True}
OF_OPTIONS = ("abandon_probability", "blocking_probability", "orbit", "batch_size")


@pytest.mark.parametrize(
    ("kind", "route", "model", "vary", "value"),
    [
        ("queue", "queue", SUM | {"report": REPORT | {"service_times": [1]}}, "capacity", 6),
        ("priority", "priority", CLASSES | {"report": REPORT}, "servers", 1),
        ("port", "port", PORT | {"report": REPORT}, "buffer_bytes", 90),
        (
            "transient",
            "queue/transient",
            IMPATIENT | {"report": REPORT},
            "times.1",
            10,
        ),
        ("chain", "chain/finite", ON_OFF | {"until": [1], "report": REPORT}, "generator.0.1", 1),
    ],
)
def test_every_measure_on_offer_is_the_number_in_the_answer(kind, route, model, vary, value):
    answer, expected = solve(route, model), []
    for path, argument in offered_by(MODELS[kind].answer).items():
        measure = Measure(measure=path.replace("*", "0"), at={"NONE": None, "POINT": 0.5, "COUNT": 1}[argument.name])
        try:
            expected.append((measure.model_dump(), written(answer, measure)))
        except (KeyError, TypeError):
            assert "by_phase" in path or path == "backlog_bytes.tail" or measure.subject in OF_OPTIONS
    (point,) = swept(kind, model, vary, [value], *(measure for measure, _ in expected))
    assert point["measures"] == [figure and close(figure, 1e-8) for _, figure in expected]


def test_a_new_field_of_an_answer_is_a_measure():
    class Station(Output):
        name: str
        response_time: Delay

    class Cluster(Output):
        stations: list[Station]
        shares: list[float]

    parts = [f"stations.*.response_time.{part}" for part in ("mean", "variance", "quantile", "tail")]
    assert list(offered_by(Cluster)) == [*parts, "shares.*"]


def test_a_route_needs_no_planner_of_its_own(monkeypatch):
    targets = [at_most("number_in_system.tail", 1e-3, 4), at_most("sojourn_time.quantile", 3, 0.9)]
    targets += [at_least("service_level", 0.9, 1), at_most("busy_period.mean", 2), at_most("waiting_time.tail", 0.1, 2)]
    body = question("queue", MM1 | {"report": {"quantiles": [0.5]}}, "service.rate", *targets)
    usual = solve("dimension", body)
    monkeypatch.delitem(planners._PLANNERS, "queue")
    plain = solve("dimension", body)
    assert [each["value"] for each in plain["targets"]] == pytest.approx([each["value"] for each in usual["targets"]])
    assert plain["result"]["sojourn_time"]["quantiles"] == [
        {"probability": 0.5, "value": close(math.log(2) / (plain["value"] - 0.5), 1e-6)}
    ]


def test_such_a_route_is_asked_only_for_what_the_targets_name():
    model = QueueRequest.model_validate(MM1 | {"report": {"quantiles": [0.1, 0.2], "times": [7]}})
    report = planners.Planner().briefly(model, [Measure(measure="waiting_time.quantile", at=0.9)]).report
    assert (report.quantiles, report.times) == ([0.9], None)


@pytest.mark.parametrize(
    ("kind", "model", "vary", "measure", "pointer", "words"),
    [
        ("port", PORT, "buffer_bytes", "flows.1.loss", "/targets/0/measure", "are: flows.1.loss_probability,"),
        ("port", PORT, "buffer_bytes", "sojourn_time.mean", "/targets/0/measure", "are: flows.0.sojourn_time.mean,"),
        ("port", PORT, "buffer_bytes", "flows.2.throughput", "/targets/0/measure", "from 0 to 1"),
        ("port", PORT, "buffer_bytes", "flows.b.throughput", "/targets/0/measure", "'b' is flows.1"),
        ("port", PORT, "buffer_bytes", "flows.*.throughput", "/targets/0/measure", "from 0 to 1"),
        ("port", PORT, "buffer_bytes", "flows.0.sojourn_time.quantile", "/targets/0/at", "needs `at`"),
        ("port", PORT, "capacity", "utilization", "/vary", "vary buffer_bytes"),
        ("port", PORT, "buffer", "utilization", "/vary", "are: buffer_bytes,"),
        ("port", PORT, "flows.b.bytes.0", "utilization", "/vary", "'b' is flows.1"),
        ("port", PORT, "flows.0.bytes", "utilization", "/vary", "first entry is flows.0.bytes.0"),
        ("port", PORT, "flows.0.arrival", "utilization", "/vary", "flows.0.arrival.rate"),
        ("port", PORT, "scheduler", "utilization", "/vary", "not a number"),
        ("port", PORT, "flows." + "9" * 150, "utilization", "/vary", "from 0 to 1"),
        ("port", PORT | {"simulation": {}}, "simulation.seed", "utilization", "/vary", "only be swept"),
        ("queue", MM1, "capacity", "flows.0.throughput", "/targets/0/measure", "no entries"),
        ("queue", MM1, "capacity", "service_in_progress.0.elapsed_exceeds.1", "/targets/0/measure", "in report"),
        (
            "transient",
            SURGE,
            "servers",
            "points.number_in_system.mean",
            "/targets/0/measure",
            "points.0.number_in_system.mean",
        ),
        ("chain", ON_OFF, "arrival_scale", "stationary.0", "/vary", "path of a number"),
        ("chain", ON_OFF, "times.0", "stationary.2", "/targets/0/measure", "from 0 to 1"),
        ("chain", {"generator": [[-1, 2], [3, -3]]}, "generator.1.0", "stationary.0", "/chain/generator/0", "off by"),
    ],
)
def test_a_wrong_path_gets_its_pointer_and_the_right_one(kind, model, vary, measure, pointer, words):
    (error,) = attempt("dimension", question(kind, model, vary, at_most(measure, 0.5)))["errors"]
    assert error["pointer"] == pointer
    assert words in error["detail"]


@pytest.mark.parametrize("models", [{}, {"port": PORT, "chain": ON_OFF}])
def test_a_question_has_one_model(models):
    assert "Give one model" in attempt("dimension", models | {"vary": "capacity", "targets": [WAIT]})["detail"]


@pytest.mark.parametrize(
    ("kind", "model", "vary", "target", "code", "words"),
    [
        ("chain", ON_OFF, "times.0", at_most("points.0.probabilities.1", 0.3), "target_always_met", "that was tried"),
        ("chain", STEPS, "transitions.0.1", at_most("stationary.1", 20), "target_always_met", "write 0.2"),
        ("chain", ON_OFF, "times.0", at_least("points.0.probabilities.1", 0.3), "unreachable_target", "is 0.25"),
        ("chain", ON_OFF, "times.0", at_least("stationary.1", 80), "invalid_model", "write 0.8"),
        (
            "transient",
            SURGE | {"capacity": 9},
            "servers",
            at_most("points.0.number_in_system.mean", 9),
            "target_always_met",
            "capacity 9",
        ),
        ("priority", CLASSES, "servers", at_most("classes.0.utilization", 85), "target_always_met", "write 0.85"),
        (
            "priority",
            CLASSES,
            "arrival_scale",
            at_most("classes.0.sojourn_time.mean", 0.9),
            "unreachable_target",
            "itself",
        ),
        (
            "priority",
            CLASSES | {"preemption": "resume"},
            "classes.1.arrival.rate",
            at_most("classes.0.waiting_time.mean", 1),
            "unreachable_target",
            "never waits for a later class",
        ),
    ],
)
def test_a_target_that_cannot_be_missed_or_met(kind, model, vary, target, code, words):
    said = first_remark(attempt("dimension", question(kind, model, vary, target)))
    assert said["code"] == code
    assert words in said["message"]


def test_an_overloaded_class_misses_a_lower_bound_too():
    (point,) = swept("priority", CLASSES, "arrival_scale", [3], {"measure": "classes.1.waiting_time.mean"})
    assert (point["measures"], codes(point)) == ([None], {"unstable_class", "unavailable"})
    targets = at_least("classes.1.waiting_time.mean", 1), at_most("classes.0.waiting_time.mean", 100)
    assert solve("dimension", question("priority", CLASSES, "arrival_scale", *targets))["value"] < 2


@given(
    st.sampled_from(["arrival.d0.0.1", "arrival.d0.1.1", "arrival.d1.0.0", "arrival.d1.1.0"]), st.floats(1e-12, 1e12)
)
def test_the_rows_of_a_map_keep_their_sum(vary, size):
    body = {"queue": MM1 | {"arrival": MAP}, "vary": vary, "values": [1], "measures": [{"measure": "utilization"}]}
    value = -size if vary.endswith("d0.1.1") else size
    model = SweepRequest.model_validate(body).json_at(value)
    assert lookup(model, vary) == value
    for quiet, arriving in zip(model["arrival"]["d0"], model["arrival"]["d1"], strict=True):
        assert abs(math.fsum(quiet + arriving)) <= 1e-15 * max(map(abs, quiet))


def test_sweeps_share_no_point_where_the_given_number_shapes_the_others():
    """With a diagonal of 0 the rest of the row follows, and with any other the diagonal does."""
    pipeline = in_process()
    rest, shares = [[1, 0, 0], [1, 0, 0]], []
    for first in ([0, 0.5, 0.5], [0.25, 0.25, 0.5]):
        chain = {"transitions": [first, *rest]}
        (point,) = swept("chain", chain, "transitions.0.1", [0.1], {"measure": "stationary.2"}, pipeline=pipeline)
        shares += point["measures"]
    assert shares == pytest.approx([0.9 / 2, 0.5 / 1.6])


BURSTS = [{"sources": 12, "mean_off": 400, "peak_rate": 0.05}, {"mean_off": 2000, "peak_rate": 0.3}]
BURSTY_CLASSES = {
    "classes": [
        {"name": name, "arrival": {"type": "on_off", "mean_on": 40} | each, "service": exponential(1)}
        for name, each in zip("ab", BURSTS, strict=True)
    ],
    "report": {"max_length": 0},
}
SOURCES, SECOND_WAIT = "classes.1.arrival.sources", at_most("classes.1.waiting_time.mean", 0.6)


def test_the_first_sources_that_are_tried_allow_for_the_phases_of_other_classes():
    """By its load alone the search would start at 13 × 33 phases, which is past the limits."""
    request = DimensionRequest.model_validate(question("priority", BURSTY_CLASSES, SOURCES, SECOND_WAIT))
    axis = axis_for(request, planners.planner_for(request), SETTINGS.max_capacity)
    assert axis.value(axis.start) == 1


@pytest.mark.slow
def test_the_most_sources_beside_another_bursty_class():
    value = solve("dimension", question("priority", BURSTY_CLASSES, SOURCES, SECOND_WAIT))["value"]
    enough, too_many = swept("priority", BURSTY_CLASSES, SOURCES, [value, value + 1], SECOND_WAIT)
    assert enough["measures"][0] <= 0.6 < too_many["measures"][0]
