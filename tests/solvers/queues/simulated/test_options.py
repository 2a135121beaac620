"""Each option, alone and with others, against an answer that shares no code with the simulator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers.simulation.meter import Meter, metered
from tests.hunt.coverage.laws import broken_laws
from tests.hunt.coverage.trials import figure
from tests.hunt.draw import Draw
from tests.oracles import simulator
from tests.oracles.chain import Chain, stationary
from tests.solvers.queues.simulated.parts import (
    BREAKDOWNS,
    BULK,
    FIRST,
    QUICK,
    SETUP,
    SOURCES,
    VACATION,
    VACATIONS,
    assert_near,
    intervals,
    model,
)
from tests.support import (
    BMAP,
    MAP,
    attempt,
    deterministic,
    erlang,
    exponential,
    gamma,
    poisson,
    renewal,
    solve,
    uniform,
)

REPORT = {"quantiles": [0.5, 0.99], "times": [0.5, 4], "epochs": True, "busy_period": True}


@pytest.mark.parametrize(
    "parts",
    [
        *([part] for part in (SETUP, FIRST, VACATIONS, VACATION, BREAKDOWNS)),
        *(
            [{"discipline": name}]
            for name in ("lcfs", "lcfs_preemptive_resume", "processor_sharing", "infinite_server")
        ),
        [{"discipline": "lcfs_preemptive_repeat", "arrival": poisson(0.3)}],
        [{"arrival": BMAP, "capacity": 4, "batch_admission": "complete"}],
        [{"arrival": BMAP, "servers": 2, "capacity": 5, "service": erlang(2, 2)}],
        [{"arrival": SOURCES, "capacity": 4}],
        [{"arrival": {"type": "mmpp", "generator": [[-1, 1], [0, 0]], "rates": [9, 0.5]}}],
        [{"arrival": renewal(uniform(0, 1)), "servers": 3, "service": exponential(1)}],
        [{"arrival": poisson(2), "servers": 3, "service": deterministic(1)}],
    ],
    ids=str,
)
def test_every_figure_agrees_with_the_exact_method(parts):
    request = model(
        *parts, {"report": REPORT | {"busy_period": not any(part in (SETUP, VACATION, VACATIONS) for part in parts)}}
    )
    exact, simulated = solve("queue", request), solve("queue", request | QUICK)
    compared = {key: bounds for key, bounds in intervals(simulated).items() if figure(exact, *key) is not None}
    assert len(compared) > 30
    for key, bounds in compared.items():
        assert_near(bounds, figure(exact, *key))


@pytest.mark.parametrize(
    "parts",
    [
        [BULK, {"arrival": MAP, "servers": 2, "service": gamma(2, 5)}],
        [SETUP, FIRST, BREAKDOWNS, {"arrival": MAP, "capacity": 6}],
        [VACATIONS, BULK, {"discipline": "lcfs", "arrival": SOURCES}],
        [{"discipline": "processor_sharing", "arrival": BMAP, "capacity": 5}],
    ],
    ids=str,
)
def test_combinations_agree_with_the_tests_own_simulator(parts):
    ours, samples = intervals(solve("queue", model(*parts, QUICK))), simulator.simulate(model(*parts), 40_000)
    for name in ("waiting_time", "sojourn_time", "number_in_system"):
        assert_near(ours[f"{name}.mean", None], *simulator.interval(samples[name]))


SERVERS, CAPACITY, RATE, PAUSE, FAILURES = 3, 6, 2.0, 0.7, 0.4


def with_setups(state):
    present, serving, starting = state

    def settled(present, serving, starting):
        return present, serving, max(starting, min(present - serving, SERVERS - serving))

    yield settled(min(present + 1, CAPACITY), serving, starting), RATE
    yield settled(present - 1, serving - (present == serving), starting), serving
    yield settled(present, serving + (present > serving), starting - 1), starting * PAUSE


def with_vacations(state):
    present, serving, _ = state
    yield (min(present + 1, CAPACITY), serving, 0), RATE
    yield (present - 1, serving - (present == serving), 0), serving
    yield (present, min(serving + 1, present), 0), (SERVERS - serving) * PAUSE


def with_breakdowns(sharing):
    def moves(state):
        present, serving, broken = state

        def settled(present, broken):
            return present, min(present, SERVERS - broken) if sharing else min(present, SERVERS) - broken, broken

        yield settled(min(present + 1, CAPACITY), broken), RATE
        yield settled(present - 1, broken), serving
        yield settled(present, broken + 1), serving * FAILURES
        yield settled(present, broken - 1), broken * PAUSE

    return moves


FAILING = {"breakdowns": {"rate": FAILURES, "repair": exponential(1 / PAUSE)}}


@pytest.mark.parametrize(
    ("moves", "options"),
    [
        (with_setups, {"setup": exponential(1 / PAUSE)}),
        (with_vacations, {"vacation": {"policy": "multiple", "duration": exponential(1 / PAUSE)}}),
        (with_breakdowns(False), FAILING),
        (with_breakdowns(False), FAILING | {"discipline": "lcfs_preemptive_resume"}),
        (with_breakdowns(False), FAILING | {"discipline": "lcfs_preemptive_repeat"}),
        (with_breakdowns(True), FAILING | {"discipline": "processor_sharing"}),
    ],
)
def test_options_with_several_servers_mean_what_their_chains_say(moves, options):
    chain = Chain([(0, 0, 0)], moves)
    present, serving, _ = np.array(chain.states).T
    law = stationary(chain.moves.toarray())
    request = {"arrival": poisson(RATE), "service": exponential(1), "servers": SERVERS, "capacity": CAPACITY}
    ours = intervals(solve("queue", request | options | QUICK))
    assert_near(ours["number_in_system.mean", None], law @ present)
    assert_near(ours["utilization", None], law @ serving / SERVERS)
    assert_near(ours["loss_probability", None], law @ (present == CAPACITY))


def any_queue(draw):
    servers, law = draw.pick(1, 1, 2, 5), lambda: draw.pick(draw.light, draw.phase_type)(draw.unit)
    discipline = draw.pick(
        "fcfs", "lcfs", "lcfs_preemptive_resume", "lcfs_preemptive_repeat", "processor_sharing", "infinite_server"
    )
    servers = 1 if discipline == "infinite_server" else servers
    rate = 0.3 * servers / draw.unit
    sources = {"type": "finite_source", "sources": 9, "rate": rate / 9}
    request = {
        "arrival": draw.pick(draw.arrivals(rate), renewal(draw.light(1 / rate)), sources),
        "service": law(),
        "servers": servers,
        "discipline": discipline,
        "batch_admission": draw.pick("partial", "complete"),
        "report": REPORT | {"times": draw.times(), "by_phase": True},
    }
    options = {
        "capacity": servers + 8,
        "first_service": law(),
        "setup": law(),
        "vacation": {"policy": draw.pick("single", "multiple"), "duration": law()},
        "breakdowns": {"rate": 0.2 / draw.unit, "repair": law()},
        "bulk": {"size": 3},
    }
    return request | {name: value for name, value in options.items() if draw.pick(0, 1)}


@settings(max_examples=15)
@given(st.integers(0, 10**6).map(Draw).map(any_queue))
def test_any_combination_is_answered_and_breaks_no_law(request_):
    with metered(Meter(5_000_000)):
        answer = attempt("queue", request_ | QUICK)
    assert "code" not in answer, answer
    assert broken_laws(request_, answer) == []
    assert answer["accuracy"]["littles_law"] < 1e-3
