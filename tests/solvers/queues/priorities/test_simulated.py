"""Simulated priorities, against the exact answers, against chains, and against timetables worked out by hand."""

from itertools import product

import pytest

from solvers.simulation.meter import Meter, metered
from tests.hunt.coverage.systems import draw_system
from tests.hunt.coverage.trials import LEAST_COVERAGE, short_runs, solved_model, trial
from tests.oracles.chain import Chain
from tests.solvers.queues.priorities.support import BOTH, SHORT, request
from tests.solvers.queues.simulated.parts import QUICK, intervals
from tests.support import (
    BMAP,
    MAP,
    attempt,
    close,
    codes,
    deterministic,
    exponential,
    pareto,
    poisson,
    queue,
    renewal,
    solve,
    uniform,
)

SLICE = (0, 2, 12, 20, 25)
"""Priorities of the hunt whose runs are short."""
EFFORT = 2_000_000
"""Enough for a run that would otherwise go on to its limit, where only its first figures matter."""
UNIT = exponential(1)


@pytest.fixture(autouse=True, scope="module")
def _short_runs():
    with short_runs():
        yield


def simulated(*classes, **more):
    return solve("priority", request(*classes, **QUICK | more))


def sources(count, rate):
    return {"type": "finite_source", "sources": count, "rate": rate}


def holds(answer, measure, truth):
    low, high = intervals(answer)[measure, None]
    return low <= truth <= high < 1.3 * low


def test_a_slice_of_the_hunt_for_coverage():
    with metered(Meter(EFFORT)):
        trials = [trial(seed, *solved_model(seed, draw_system)) for seed in SLICE]
    held = [holds for each in trials for _, holds in each.held]
    assert [fault for each in trials for fault in each.faults] == []
    assert sum(held) >= LEAST_COVERAGE * len(held) > 40


@pytest.mark.parametrize(
    ("second", "servers", "field"),
    [
        ((renewal(uniform(1, 3)), UNIT), 1, "arrival"),
        (({"type": "periodic", "sources": 3, "period": 9}, UNIT), 1, "arrival"),
        ((poisson(0.5), deterministic(1)), 2, "service"),
        ((BMAP, UNIT), 2, "arrival"),
    ],
)
def test_what_has_no_exact_method_is_refused_with_advice_that_works(second, servers, field):
    body = request((poisson(0.1), UNIT), second, servers=servers)
    problem = attempt("priority", body)
    assert (problem["code"], problem["errors"][0]["pointer"]) == ("unsupported_model", f"/classes/1/{field}")
    assert '"approximate": true' in problem["detail"]
    with metered(Meter(EFFORT // 4)):
        answer = solve("priority", body | {"approximate": True})
    assert (answer["exact"], bool(answer["intervals"])) == (False, True)


def test_approximate_leaves_an_exact_answer_exact():
    body = request((BMAP, exponential(0.2)), (poisson(0.1), UNIT))
    assert solve("priority", body | {"approximate": True}) == solve("priority", body)


@BOTH
@pytest.mark.parametrize("count", [2, 3])
def test_several_servers_agree_with_the_exact_answer(preemption, count):
    classes = [(MAP, exponential(0.8)), (poisson(0.6), exponential(2)), (poisson(5), exponential(2))][:count]
    exact = solve("priority", request(*classes, servers=3, preemption=preemption, report=SHORT))
    answer = simulated(*classes, servers=3, preemption=preemption)
    assert [each["utilization"] for each in answer["classes"]] == close([c["utilization"] for c in exact["classes"]])
    for index, name in product((0, 1), ("waiting_time", "sojourn_time", "number_in_system")):
        low, high = intervals(answer)[f"classes.{index}.{name}.mean", None]
        assert low <= exact["classes"][index][name]["mean"] <= high < 2 * low


def test_the_latest_arrival_of_the_lowest_class_is_the_one_interrupted():
    """Any other choice leaves the same counts and mean, and another variance of the sojourn."""
    classes = (poisson(1), UNIT), (poisson(0.3), exponential(3))
    report = {"times": [15], **SHORT}
    exact = solve("priority", request(*classes, servers=3, preemption="resume", report=report))
    answer = simulated(*classes, servers=3, preemption="resume", report=report, simulation={"precision": 0.005})
    low, high = intervals(answer)["classes.1.sojourn_time.tail", 15]
    assert low <= exact["classes"][1]["sojourn_time"]["tail"][0]["probability"] <= high < 1.15 * low


def test_a_periodic_class_is_averaged_over_its_offsets():
    calls = {"type": "periodic", "sources": 6, "period": 8}
    answer = simulated((calls, deterministic(1)), (poisson(0.1), UNIT), preemption="resume")
    alone = queue(calls, deterministic(1))
    assert holds(answer, "classes.0.waiting_time.mean", alone["waiting_time"]["mean"])
    assert holds(answer, "classes.0.number_in_system.mean", 0.75 * alone["sojourn_time"]["mean"])


def test_a_sum_of_arrivals_agrees_with_the_exact_answer():
    classes = (poisson(0.2), UNIT), ({"type": "superposition", "components": [MAP, BMAP]}, exponential(0.2))
    answer, exact = simulated(*classes), solve("priority", request(*classes, report=SHORT))
    for index in (0, 1):
        assert holds(answer, f"classes.{index}.waiting_time.mean", exact["classes"][index]["waiting_time"]["mean"])


def test_sources_with_a_server_each_never_wait():
    calls = {"type": "periodic", "sources": 2, "period": 3}
    answer = simulated((calls, deterministic(1)), (poisson(0.5), UNIT), servers=2, preemption="resume")
    assert answer["classes"][0]["waiting_time"]["mean"] == 0


@pytest.mark.parametrize("arrival", [BMAP, renewal(deterministic(1.6)), sources(4, 0.3)])
def test_with_preemption_the_first_class_is_as_if_alone(arrival):
    answer, alone = simulated((arrival, UNIT), (BMAP, exponential(0.1)), preemption="resume"), queue(arrival, UNIT)
    for name in ("waiting_time", "sojourn_time", "number_in_system"):
        assert holds(answer, f"classes.0.{name}.mean", alone[name]["mean"])


@BOTH
def test_finite_sources_agree_with_their_chain(preemption):
    rates, speeds = (0.2, 0.3), (1, 2)

    def settled(counts, serving):
        first = next((index for index in (0, 1) if counts[index]), None)
        return (*counts, first if serving is None or preemption == "resume" else serving)

    def moves(state):
        *counts, serving = state
        for index in (0, 1):
            if counts[index] < 3:
                more = [n + (i == index) for i, n in enumerate(counts)]
                yield settled(more, serving), rates[index] * (3 - counts[index])
        if serving is not None:
            yield settled([n - (i == serving) for i, n in enumerate(counts)], None), speeds[serving]

    law = Chain([(0, 0, None)], moves).stationary()
    answer = simulated((sources(3, 0.2), UNIT), (sources(3, 0.3), exponential(0.5)), preemption=preemption)
    for index in (0, 1):
        assert holds(answer, f"classes.{index}.number_in_system.mean", sum(p * s[index] for s, p in law.items()))
        assert holds(answer, f"classes.{index}.utilization", sum(p for s, p in law.items() if s[2] == index))


@BOTH
def test_an_overloaded_class_is_null_and_still_holds_up_those_above(preemption):
    classes = (poisson(0.3), UNIT), (poisson(0.9), deterministic(2)), (poisson(0.1), UNIT)
    answer, exact = (
        simulated(*classes, preemption=preemption),
        solve("priority", request(*classes, preemption=preemption)),
    )
    assert answer["classes"][1:] == exact["classes"][1:]
    assert answer["warnings"][:2] == exact["warnings"]
    assert holds(answer, "classes.0.waiting_time.mean", exact["classes"][0]["waiting_time"]["mean"])


@pytest.mark.parametrize(("rate", "overloaded"), [(0.32, False), (0.45, True)])
def test_a_run_tells_whether_a_finite_source_leaves_enough(rate, overloaded):
    """Alone, the sources leave the server idle for 0.385 of the time. If they never waited it would be 0.308."""
    left = 1 - queue(sources(3, 0.3), UNIT)["utilization"]
    answer = simulated((sources(3, 0.3), UNIT), (poisson(rate), UNIT), preemption="resume")
    assert ("unstable_class" in codes(answer), answer["classes"][1]["sojourn_time"] is None) == (overloaded, overloaded)
    assert holds(answer, "classes.1.utilization", left if overloaded else rate)


@pytest.mark.parametrize(("preemption", "sojourns"), [("none", [0.4, 1.2]), ("resume", [0.3, 1.5])])
def test_paced_classes_start_together_and_the_first_wins_a_tie(preemption, sojourns):
    classes = [(renewal(deterministic(gap)), deterministic(work)) for gap, work in ((1, 0.3), (2, 0.9))]
    answer = simulated(*classes, preemption=preemption)
    assert [each["sojourn_time"]["mean"] for each in answer["classes"]] == close(sojourns, 1e-4)
    assert "common_start" in codes(answer)


def test_a_heavy_tail_makes_means_infinite_only_where_it_is_in_the_way():
    classes = (poisson(0.3), UNIT), (poisson(0.02), pareto(1.9, 1))
    assert simulated(*classes)["classes"][0]["waiting_time"]["mean"] is None
    answer = simulated(*classes, preemption="resume")
    assert holds(answer, "classes.0.sojourn_time.mean", 1 / 0.7)
    assert (answer["classes"][1]["sojourn_time"]["mean"], "infinite_moment" in codes(answer)) == (None, True)


def test_a_rare_long_class_that_the_run_never_meets_is_not_overlooked():
    """It makes the first class's mean wait some 14,000."""
    with metered(Meter(EFFORT)):
        answer = simulated((poisson(0.3), UNIT), (poisson(1e-14), exponential(1e9)))
    assert answer["classes"][0]["waiting_time"]["mean"] is None
    assert "unresolved" in codes(answer)


def test_a_wait_too_rare_to_see_is_null_and_never_0():
    member = simulated((poisson(1e-12), UNIT))["classes"][0]
    assert member["waiting_time"]["mean"] is None
    assert member["sojourn_time"]["mean"] == close(1, 0.02)
