"""Loss networks, against every state in 60 digits, Erlang's formula and the simulator."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from solvers.errors import ModelError
from solvers.networks.loss.model import CallClass
from solvers.networks.loss.solve import solve_loss_network
from solvers.simulation.meter import Meter, metered
from tests.hunt.approximations import only_approximations
from tests.hunt.draw import Draw
from tests.hunt.families import trunks
from tests.hunt.judge import judge
from tests.oracles import calls
from tests.support import attempt, close, codes, lookup, solve


def network(capacities, *classes):
    """Links are named a, b, c…, and each class is (erlangs, units, its links in one string)."""
    return {
        "links": [{"name": name, "capacity": size} for name, size in zip("abcdefgh", capacities, strict=False)],
        "classes": [
            {"name": f"c{index}", "erlangs": erlangs, "units": units, "route": list(route)}
            for index, (erlangs, units, route) in enumerate(classes)
        ],
    }


def losses(request):
    return [each["loss_probability"] for each in solve("network/loss", request)["classes"]]


def erlang_b(servers, erlangs):
    return math.exp(stats.poisson.logpmf(servers, erlangs) - stats.poisson.logcdf(servers, erlangs))


TRIANGLE = network([40, 50, 36], (12, 1, "ab"), (5, 2, "bc"), (3, 4, "ac"), (1.5, 5, "abc"))


@pytest.mark.parametrize("family", [trunks.multirate_link, trunks.loss_network])
def test_random_networks_agree_with_their_states(family):
    assert [fault for seed in range(12) for fault in judge(seed, family).faults] == []


def test_a_link_of_a_million_units():
    """The figures are from the plain recursion in 50 digits."""
    request = network([10**6], (400_000, 1, "a"), (9000, 40, "a"), (230, 1000, "a"))
    assert losses(request) == close([2.760849513774e-05, 0.001105242321181, 0.02817638756295], 1e-11)


@pytest.mark.parametrize(("servers", "erlangs"), [(100_000, 96_000), (100_000, 101_000), (100, 0.2)])
def test_one_width_is_erlangs_formula(servers, erlangs):
    assert losses(network([3 * servers + 2], (erlangs, 3, "a"))) == close([erlang_b(servers, erlangs)], 1e-8)


def test_a_tiny_loss_keeps_its_digits_beside_a_large_one():
    request = network([2000, 600], (900, 1, "a"), (15, 30, "ab"))
    assert losses(request) == close([1.563959011306e-55, 0.04559321558981], 1e-11)


def test_the_few_calls_that_an_overload_admits_keep_their_digits():
    request = network([300], (9000, 1, "a"), (3, 20, "a"), (2, 301, "a"))
    answer = solve("network/loss", request)
    assert 0 < answer["classes"][1]["carried_erlangs"] < 1e-25
    assert answer["classes"][2] == {"name": "c2", "loss_probability": 1, "carried_erlangs": 0}
    for path, value in calls.one_link(request).items():
        assert lookup(answer, path) == close(value)


def test_many_links_with_few_states_are_exact():
    """Forty links have too many combinations of units to number."""
    links = [{"name": str(n), "capacity": 2} for n in range(40)] + [{"name": "hub", "capacity": 3}]
    classes = [{"name": str(n), "erlangs": 0.05, "route": [str(n), "hub"]} for n in range(40)]
    classes += [{"name": f"own {n}", "erlangs": 0, "route": [str(n)]} for n in range(40)]
    answer = solve("network/loss", {"links": links, "classes": classes})
    # The hub's Poisson law, less the states with three calls on one link.
    weights = [1, 2, 2**2 / 2, 2**3 / 6 - 40 * 0.05**3 / 6]
    assert answer["exact"]
    assert answer["classes"][0]["loss_probability"] == close((weights[3] + 0.05**2 / 2) / sum(weights))


def test_too_many_states_take_the_fixed_point_and_other_parts_stay_exact():
    answer = solve(
        "network/loss", network([4000] * 3 + [5], *((1950, 1, pair) for pair in ("ab", "bc", "ac")), (2, 1, "d"))
    )
    passing = math.sqrt(1 - answer["classes"][0]["loss_probability"])
    assert 1 - passing == close(erlang_b(4000, 3900 * passing))
    assert answer["classes"][3]["loss_probability"] == close(erlang_b(5, 2))
    assert (answer["exact"], codes(answer)) == (False, {"independence_assumed"})


@pytest.mark.parametrize("seed", range(6))
def test_the_fixed_point_is_found_in_any_overload(seed):
    draw = Draw(seed)
    request = trunks.loss_request(draw, 4, 9, (200, 220), draw.pick((1, 3), (10, 1e4)))
    with only_approximations():
        answer = solve("network/loss", request)
    assert answer["accuracy"]["fixed_point"] < 1e-10


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_a_wider_call_on_the_same_route_is_lost_no_less(seed):
    request = trunks.loss_request(Draw(seed), 3, 4, (2, 40))
    first = request["classes"][0]
    request["classes"].append(first | {"name": "wider", "units": first["units"] + 1})
    found = losses(request)
    assert 0 <= found[0] <= found[-1] * (1 + 1e-12) <= 1 + 1e-12


def test_a_simulation_covers_the_exact_figures():
    request = TRIANGLE | {"simulation": {"precision": 0.02}}
    exact, answer = solve("network/loss", TRIANGLE), solve("network/loss", request)
    assert len(answer["intervals"]) == 12
    assert all(each["low"] <= lookup(exact, each["measure"]) <= each["high"] for each in answer["intervals"])
    assert (answer["exact"], answer["warnings"]) == (False, [])
    assert answer == solve("network/loss", request)


def test_a_simulation_gives_no_number_for_a_loss_that_it_never_met():
    with metered(Meter(2_000_000)):
        answer = solve("network/loss", network([100, 4], (10, 1, "a"), (1, 5, "b")) | {"simulation": {}})
    assert [each["loss_probability"] for each in answer["classes"]] == [None, 1]
    assert answer["classes"][0]["carried_erlangs"] == 10
    assert "unresolved" in codes(answer)


def test_a_simulation_too_short_for_a_call_to_end_is_refused():
    problem = attempt("network/loss", network([10], (1e9, 1, "a")) | {"simulation": {}})
    assert (problem["code"], problem["errors"][0]["pointer"]) == ("too_large", "/simulation")


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"route": ["a", "x"]}, "/classes/0/route/1"),
        ({"route": ["a", "a"]}, "/classes/0/route/1"),
        ({"route": []}, "/classes/0/route"),
        ({"route": None}, "/classes/0/route"),
        ({"units": 0}, "/classes/0/units"),
        ({"erlangs": -1}, "/classes/0/erlangs"),
        ({"name": "c1"}, "/classes/1/name"),
    ],
)
def test_bad_input_gets_its_pointer(change, pointer):
    first, *others = TRIANGLE["classes"]
    problem = attempt("network/loss", TRIANGLE | {"classes": [first | change, *others]})
    assert (problem["code"], problem["errors"][0]["pointer"]) == ("invalid_model", pointer)


def test_from_python():
    result = solve_loss_network({"trunk": np.int64(5)}, [CallClass("voice", 2)])
    assert result.classes[0].loss_probability == result.loss_probability == close(erlang_b(5, 2))
    with pytest.raises(ModelError, match="unknown"):
        solve_loss_network({"trunk": 5}, [CallClass("voice", 2, route=["other"])])
