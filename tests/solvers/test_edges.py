"""Sizes, shapes and corners that random models seldom reach."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import solvers
from schemas.examples import examples
from solvers.queues.table import METHODS
from tests.oracles import precise
from tests.support import (
    MAP,
    PACKETS,
    attempt,
    deterministic,
    erlang,
    exponential,
    fixed,
    gamma,
    lognormal,
    pareto,
    poisson,
    quantiles,
    queue,
    renewal,
    solve,
    tails,
    uniform,
)

ROUTER = examples()[0].body


def close(value, tolerance=1e-9):
    return pytest.approx(value, rel=tolerance, abs=0)


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def test_the_readme_example():
    answer = solve("queue", ROUTER)
    figures = [answer["loss_probability"], answer["number_in_system"]["mean"], answer["waiting_time"]["mean"]]
    assert figures == close([1.4560e-5, 7.5740, 0.01301], 5e-5)
    assert answer["model"] == "MMPP(31)/G/1/200"


def test_a_loss_far_below_1e_minus_200():
    assert queue(poisson(0.5), erlang(1, 1), capacity=900)["loss_probability"] == close(0.5**901)
    two_phases = {"type": "mmpp", "generator": [[-1, 1], [2, -2]], "rates": [0.5, 0.5]}
    assert queue(two_phases, exponential(1), capacity=900)["loss_probability"] == close(0.5**901)


def test_a_capacity_of_100_000_near_a_load_of_1():
    two_phases = {"type": "mmpp", "generator": [[-1, 1], [2, -2]], "rates": [0.9999, 0.9999]}
    loss = 0.0001 * 0.9999**100_000 / (1 - 0.9999**100_001)
    assert queue(two_phases, exponential(1), capacity=100_000)["loss_probability"] == close(loss)


@pytest.mark.parametrize("capacity", [None, 100_000])
def test_100_000_servers(capacity):
    offered, servers = 99_700, 100_000
    with mp.workdps(30):
        blocking = mp.exp(servers * mp.log(offered) - offered - mp.loggamma(servers + 1))
        blocking /= mp.gammainc(servers + 1, offered, regularized=True)
        waiting = blocking / (1 - (1 - blocking) * offered / servers)
    answer = queue(poisson(offered), exponential(1), servers=servers, capacity=capacity)
    assert answer["loss_probability" if capacity else "wait_probability"] == close(
        float(blocking if capacity else waiting)
    )


def test_a_closed_network_of_thousands_is_the_finite_source_queue():
    stations = [
        {"name": "cpu", "service_rate": 1, "servers": 100},
        {"name": "users", "service_rate": 0.02, "discipline": "infinite_server"},
    ]
    network = solve(
        "network/closed",
        {"stations": stations, "routing": [[0, 1], [1, 0]], "population": 5000, "report": {"times": [2]}},
    )
    alone = queue(
        {"type": "finite_source", "sources": 5000, "rate": 0.02}, exponential(1), servers=100, report={"times": [2]}
    )
    station = network["stations"][0]
    assert station["number_in_system"]["pmf"] == close(alone["number_in_system"]["pmf"])
    assert (station["throughput"], *tails(station["sojourn_time"])) == close(
        (alone["throughput"], *tails(alone["sojourn_time"]))
    )


@pytest.mark.parametrize("time", [0.000256, 0.002304, 0.006, 0.00856, 0.012, 0.0600001])
def test_the_wait_behind_a_packet_mix_at_its_kinks(time):
    assert tails(queue(poisson(100), PACKETS, report={"times": [time]})["waiting_time"]) == close(
        [precise.wait_tail_with_atoms(100, PACKETS, time)], 1e-6
    )


def test_the_sojourn_jumps_at_a_fixed_service_time():
    sojourn = queue(
        poisson(0.3), deterministic(0.3), report={"times": [0.3 - 1e-9, 0.1 + 0.2], "quantiles": [0.5, 0.91]}
    )["sojourn_time"]
    assert tails(sojourn) == close([1, 0.09])
    assert quantiles(sojourn) == [0.3, 0.3]


@pytest.mark.parametrize("unit", [1, 0.25, 4096])
@pytest.mark.parametrize("capacity", [None, 150])
def test_the_busy_period_of_m_d_1_follows_borel(unit, capacity):
    n = np.arange(1, 3000)
    beyond = np.cumsum((stats.poisson.pmf(n - 1, 0.7 * n) / n)[::-1])[::-1]
    times = [1, 2, 10.5, 100]
    report = {"busy_period": True, "times": [time * unit for time in times], "quantiles": [0.99]}
    busy = queue(poisson(0.7 / unit), deterministic(unit), capacity=capacity, report=report)["busy_period"]
    assert tails(busy) == close([beyond[int(time)] for time in times], 1e-6)
    assert quantiles(busy) == [np.argmax(beyond <= 0.01) * unit]


@pytest.mark.parametrize("unit", [1, 1e-6, 1e4])
def test_a_preempted_fixed_service_ends_at_its_jumps(unit):
    """It ends on time only if it finds the system empty and nobody of the higher class comes."""
    classes = [
        {"name": name, "arrival": poisson(0.3 / unit), "service": deterministic(length * unit)}
        for name, length in (("high", 0.5), ("low", 2))
    ]
    report = {"times": [time * unit for time in (2, 2.5 - 1e-8, 2.5)]}
    first, before, at = tails(
        solve("priority", {"classes": classes, "preemption": "resume", "report": report})["classes"][1]["sojourn_time"]
    )
    assert first == close(1 - 0.25 * math.exp(-0.6), 1e-6)
    assert before - at == close(0.25 * 0.6 * math.exp(-0.75), 1e-5)


def test_m_d_1_over_time_follows_crommelin():
    """One service later, all who waited and all who came are present."""
    times, arrivals = [0.25, 1.25, 2.25, 7, 8], stats.poisson.pmf(np.arange(61), 0.9)
    request = {"arrival": poisson(0.9), "service": deterministic(1), "initial": {"number_in_system": 2}, "times": times}
    laws = [
        np.array(point["number_in_system"]["pmf"])
        for point in solve("queue/transient", request | {"report": {"max_length": 60}})["points"]
    ]
    for earlier, later in ((0, 1), (1, 2), (3, 4)):
        waiting = np.append(laws[earlier][:2].sum(), laws[earlier][2:])
        assert laws[later] == pytest.approx(np.convolve(waiting, arrivals)[:61], abs=1e-12)


def test_a_very_rare_burst_is_not_lost_in_rounding():
    """The same service as a gamma law for the transform, and as phases for uniformization."""
    arrival = {"type": "mmpp", "generator": [[-1e-12, 1e-12], [0.01, -0.01]], "rates": [0.3, 1.5]}
    model = solvers.Queue(solvers.Bmap.from_mmpp(arrival["generator"], arrival["rates"]), solvers.Gamma(2, 1))
    by_phases = next(method for method in METHODS if method.name == "BMAP/PH/c/K").solve(model).sojourn_time
    assert tails(queue(arrival, gamma(2, 1), report={"times": [30, 200]})["sojourn_time"]) == close(
        [by_phases.tail(30), by_phases.tail(200)], 1e-6
    )


@pytest.mark.parametrize(("shape", "nulls"), [(1.5, 2), (2, 2), (2.5, 1), (3, 1), (3.5, 0)])
def test_infinite_moments_are_null_with_a_warning(shape, nulls):
    answer = queue(MAP, pareto(shape, 0.2), report={"times": [0.5]})
    for name in ("number_in_system", "waiting_time"):
        assert [answer[name]["mean"], answer[name]["variance"]].count(None) == nulls
    assert ("infinite_moment" in codes(answer)) == bool(nulls)
    assert answer["number_in_system"]["decay_rate"] is None
    assert 0 < tails(answer["waiting_time"])[0] < answer["wait_probability"]


def test_a_transient_phase_keeps_its_column():
    arrival = {"type": "mmpp", "generator": [[-1, 1], [0, 0]], "rates": [9, 0.5]}
    assert queue(arrival, erlang(1, 1), report={"by_phase": True})["number_in_system"]["by_phase"][2] == close(
        [0, 0.125]
    )


def test_rounding_is_repaired_with_a_warning():
    answer = queue({"type": "batch_poisson", "batch_rate": 0.25, "batch_probabilities": [0.333333] * 3}, exponential(1))
    assert (answer["utilization"], codes(answer)) == (close(0.5), {"rounding_repaired"})


@pytest.mark.parametrize("scv", [0, 0.01, 0.3, 1, 7])
def test_two_moments_give_the_mean_wait_and_say_that_they_were_fitted(scv):
    answer = queue(poisson(0.5), {"type": "moments", "mean": 1, "scv": scv})
    assert (answer["waiting_time"]["mean"], answer["exact"], codes(answer)) == (
        close((1 + scv) / 2),
        False,
        {"fitted_law"},
    )


def test_an_approximation_says_what_was_fitted_and_only_then():
    answer = queue(renewal(lognormal(0.5, 2)), deterministic(1), servers=3, approximate=True)
    assert not answer["exact"]
    assert [warning["message"].split()[1] for warning in answer["warnings"]] == ["interarrival", "service"]
    assert queue(poisson(0.5), lognormal(1, 2), approximate=True)["exact"]


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"servers": 2}, "approximate"),
        ({"discipline": "lcfs"}, "Poisson arrivals"),
        ({"setup": exponential(1), "capacity": 5}, "no capacity"),
        ({"setup": exponential(1), "first_service": exponential(1)}, "no setup"),
        ({"bulk": {"size": 2}, "servers": 2, "approximate": True}, "no bulk"),
    ],
)
def test_no_option_is_silently_ignored(options, advice):
    problem = attempt("queue", {"arrival": MAP, "service": gamma(0.5, 1), **options})
    assert problem["code"] == "unsupported_model"
    assert advice in problem["detail"]


def test_a_report_item_that_a_model_cannot_give_is_null():
    answer = queue(poisson(1), exponential(1), servers=2, report={"busy_period": True, "service_times": [1]})
    assert (answer["busy_period"], answer["service_in_progress"], codes(answer)) == (None, None, {"unavailable"})


def test_overloaded_low_classes_leave_the_high_ones_answered():
    classes = [
        {"name": name, "arrival": poisson(rate), "service": exponential(1)}
        for name, rate in (("high", 0.5), ("low", 2))
    ]
    answer = solve("priority", {"classes": classes})
    assert answer["classes"][0]["waiting_time"]["mean"] == close(2)
    assert (answer["classes"][1]["waiting_time"], answer["classes"][1]["utilization"], codes(answer)) == (
        None,
        0.5,
        {"unstable_class"},
    )


def test_overload_over_a_long_time_grows_at_the_net_rate():
    count = solve("queue/transient", {"arrival": poisson(2), "service": exponential(1), "times": [2000]})["points"][0][
        "number_in_system"
    ]
    assert count["mean"] == close(2001, 1e-6)


def test_a_burst_at_the_start_is_not_lost_to_a_small_buffer():
    arrival = {"type": "mmpp", "generator": [[-1, 1], [0, 0]], "rates": [80, 0.01]}
    request = {"arrival": arrival, "service": exponential(1), "initial": {"phase": 0}, "times": [110]}
    unlimited, vast = (solve("queue/transient", request | {"capacity": room})["points"][0] for room in (None, 2800))
    assert unlimited["number_in_system"]["mean"] == close(vast["number_in_system"]["mean"], 1e-6)
    assert unlimited["number_in_system"]["mean"] > 15


def test_an_atom_at_the_shortest_service_has_left_by_then():
    service = {"type": "mixture", "weights": [1, 3], "components": [deterministic(1), uniform(4, 5)]}
    request = {"arrival": poisson(1e-9), "service": service, "initial": {"number_in_system": 1}, "times": [0.9, 1]}
    assert [point["number_in_system"]["mean"] for point in solve("queue/transient", request)["points"]] == close(
        [1, 0.75], 1e-6
    )


def test_a_periodic_source_ends_the_tail_with_exact_zeros():
    frame = {
        "type": "modulated",
        "transitions": np.roll(np.eye(4), 1, axis=1).tolist(),
        "counts": [fixed(3), *[fixed(0)] * 3],
    }
    answer = solve("slotted", {"arrival": frame, "report": {"max_length": 4, "quantiles": [0.999], "by_phase": True}})
    assert answer["number_in_system"]["tail"] == close([0.75, 0.5, 0.25, 0, 0])
    assert answer["number_in_system"]["by_phase"][3] == close([0.25, 0, 0, 0])
    assert (answer["number_in_system"]["decay_rate"], quantiles(answer["sojourn_time"])) == (None, [3])


@pytest.mark.parametrize("counts", [[1], [2, 0], [0, 3, 0]])
def test_a_full_but_bounded_slotted_queue_is_stable(counts):
    cycle = {
        "type": "modulated",
        "transitions": np.roll(np.eye(len(counts)), 1, axis=1).tolist(),
        "counts": list(map(fixed, counts)),
    }
    answer = solve("slotted", {"arrival": cycle})
    assert (answer["utilization"], answer["number_in_system"]["mean"]) == close((1, (1 + max(counts)) / 2))


def test_a_tail_that_falls_in_steps_has_no_decay_rate():
    count = solve(
        "slotted", {"arrival": {"type": "counts", "probabilities": [0.8, 0, 0, 0, 0.2]}, "service": fixed(2)}
    )["number_in_system"]
    assert count["decay_rate"] is None
    assert count["pmf"][5] == 0 < count["pmf"][6]


def test_a_structured_chain_may_have_a_smaller_level_0():
    """M/E2/1, with no service phase while it is empty."""
    blocks = {"-1": [[0, 0], [2, 0]], "0": [[-2.5, 2], [0, -2.5]], "1": [[0.5, 0], [0, 0.5]]}
    boundary = [{"0": [[-0.5]], "1": [[0.5, 0]]}, blocks | {"-1": [[0], [2]]}]
    answer = solve(
        "chain/structured", {"time": "continuous", "blocks": blocks, "boundary": boundary, "report": {"g": True}}
    )
    assert (answer["level"]["mean"], answer["g"]) == (close(0.875), [[1, 0], [1, 0]])


def test_a_chain_in_steps_and_one_with_two_endings():
    answer = solve(
        "chain/finite",
        {"transitions": [[1, 0, 0], [0.25, 0.5, 0.25], [0, 0, 1]], "initial": [0, 1, 0], "times": [2, 1e20]},
    )
    assert [point["probabilities"] for point in answer["points"]] == [[0.375, 0.25, 0.375], close([0.5, 0, 0.5])]
    assert answer["stationary"] is None


STATIONS = [{"name": "a", "service_rate": 3, "arrival_rate": 1}, {"name": "b", "service_rate": 0.5}]
LINKS = {"links": [{"name": "ab", "bits_per_second": 1e6}], "mean_packet_bytes": 500}


@pytest.mark.parametrize(
    ("route", "body", "code", "named"),
    [
        ("network/open", {"stations": STATIONS, "routing": [[0, 1], [0, 0]]}, "unstable", "'b'"),
        (
            "network/open",
            {"stations": STATIONS, "routing": [[0, 0.1], [0, 1]]},
            "invalid_model",
            "never leave the network from 'b'",
        ),
        (
            "network/links",
            LINKS | {"flows": [{"name": "f", "route": ["ba"], "packets_per_second": 1}]},
            "invalid_model",
            "'ba'",
        ),
        (
            "network/links",
            LINKS | {"flows": [{"name": "f", "route": ["ab"], "packets_per_second": 250}]},
            "unstable",
            "'ab'",
        ),
        ("chain/birth-death", {"birth": [2], "death": [1], "repeat": True}, "unstable", "death rate"),
        (
            "chain/finite",
            {"generator": [[-1, 1.5], [1, -1]]},
            "invalid_model",
            "Row 0 of the generator should come to 0, but is off by +0.5",
        ),
        (
            "chain/structured",
            {"time": "discrete", "blocks": {"-2": [[1]]}, "boundary": [{"0": [[1]]}]},
            "invalid_model",
            "levels 0 to 1",
        ),
        ("queue", {"arrival": poisson(1), "service": erlang(12, 1), "servers": 500}, "too_large", "max_phases"),
        ("queue", {"arrival": poisson(1), "service": deterministic(0)}, "invalid_model", "takes no time"),
        (
            "slotted",
            {"arrival": fixed(1), "service_slots": {"type": "poisson", "mean": 1}},
            "invalid_model",
            "at least one slot",
        ),
    ],
)
def test_a_refusal_names_its_cause(route, body, code, named):
    problem = attempt(route, body)
    assert problem["code"] == code
    assert named in problem["detail"]


def test_the_python_api():
    result = solvers.solve_queue(solvers.Queue(solvers.Bmap.from_poisson(0.5), solvers.Exponential(1)))
    assert result.sojourn_time.quantile(0.99) == close(2 * math.log(100))
    assert result.number_in_system.quantile(0.75) == 1
    assert all(getattr(solvers, name).__doc__ for name in solvers.__all__)


def test_a_transient_phase_keeps_its_column_under_an_approximation():
    arrival = {"type": "mmpp", "generator": [[-1, 1, 0], [0, -1, 1], [0, 1, -1]], "rates": [9, 0.5, 0.5]}
    model = solvers.Queue(
        solvers.Bmap.from_mmpp(arrival["generator"], arrival["rates"]), solvers.Gamma(0.5, 1), 2, approximate=True
    )
    count = solvers.solve_queue(model).number_in_system
    assert count.by_phase(2)[1] == close([0, count.pmf(2)[1] / 2, count.pmf(2)[1] / 2])
