"""Sums of arrivals, solved exactly: each flow's figures, the order of the phases, and the limits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.hunt.draw import Draw
from tests.hunt.families import flows
from tests.hunt.families.flows import draw_sum
from tests.hunt.judge import judge
from tests.oracles.flows import multiplied_out, single_server_flow_fields
from tests.support import (
    attempt,
    close,
    codes,
    deterministic,
    erlang,
    exponential,
    lookup,
    on_off,
    poisson,
    queue,
    solve,
    superposition,
    tails,
)

ONE = deterministic(1)
BURSTY = on_off(3, 10, 30, 0.6)
FOURS = {"type": "batch_poisson", "batch_rate": 0.1, "batch_probabilities": [0, 0, 0, 1]}


@pytest.mark.parametrize("family", [flows.flows_at_phase_type_servers, flows.phases_of_a_sum])
@pytest.mark.parametrize("seed", range(5))
def test_a_random_sum_agrees_with_its_full_chain(family, seed):
    verdict = judge(seed, family)
    assert verdict.errors
    assert not verdict.faults


@pytest.mark.parametrize("admission", ["partial", "complete"])
def test_batches_and_bursts_at_a_general_server(admission):
    request = {"arrival": superposition(FOURS, on_off(2, 8, 16, 0.6)), "capacity": 7, "batch_admission": admission}
    request |= {"service": {"type": "discrete", "values": [0.5, 1.5]}, "report": {"times": [0.5, 2.2]}}
    answer, (expected, _) = solve("queue", request), single_server_flow_fields(request, 7)
    for path, value in expected.items():
        assert lookup(answer, path) == close(value, 1e-6 if "tail" in path else 1e-9), path


def test_tiny_losses_keep_their_digits():
    request = {"arrival": superposition(on_off(1, 2, 1e6, 0.3), poisson(0.1)), "service": ONE, "capacity": 38}
    expected, _ = single_server_flow_fields(request | {"report": {}}, 38)
    losses = [flow["loss_probability"] for flow in solve("queue", request)["flows"]]
    assert losses == close([expected[f"flows.{index}.loss_probability"] for index in (0, 1)])
    assert max(losses) < 1e-30


@pytest.mark.parametrize(
    "more",
    [
        {"service": ONE},
        {"service": ONE, "capacity": 10**6},
        {"service": erlang(2, 3), "servers": 3},
        {"service": deterministic(3), "servers": 3},
        {"service": ONE, "setup": exponential(2)},
        {"service": ONE, "vacation": {"policy": "single", "duration": exponential(2)}},
    ],
)
def test_the_flows_make_up_the_whole(more):
    answer = solve("queue", {"arrival": superposition(poisson(0.2), BURSTY), "report": {"times": [2.5]}} | more)

    def figures(part):
        wait = part["waiting_time"]
        return part["throughput"] * np.array([1, wait["mean"], wait["variance"] + wait["mean"] ** 2, *tails(wait)])

    assert sum(map(figures, answer["flows"])) == close(figures(answer), 1e-7)
    assert answer["flows"][0]["waiting_time"]["mean"] < answer["flows"][1]["waiting_time"]["mean"]


def test_a_poisson_flow_at_fixed_servers_waits_as_the_counts_say():
    """It sees time averages, so it waits if it finds all three servers busy."""
    answer = queue(superposition(poisson(0.2), BURSTY), deterministic(3), servers=3, report={"times": [0]})
    assert tails(answer["flows"][0]["waiting_time"]) == close([answer["number_in_system"]["tail"][2]], 1e-6)


@settings(max_examples=10)
@given(st.integers(0, 10**6).map(Draw), st.floats(0.2, 2), st.integers(8, 20))
def test_a_sum_is_its_product_and_its_flows_share_out_the_loss(draw, load, capacity):
    request = {"arrival": draw_sum(draw, load / draw.unit, 12), "service": draw.table(draw.unit), "capacity": capacity}
    request["report"] = {"by_phase": True, "max_length": 3}
    answer, product = solve("queue", request), solve("queue", multiplied_out(request))
    assert np.array(answer["number_in_system"]["by_phase"]) == close(np.array(product["number_in_system"]["by_phase"]))
    lost = sum(flow["arrival_rate"] * flow["loss_probability"] for flow in answer["flows"])
    assert lost / answer["arrival_rate"] == close(product["loss_probability"])


def test_identical_components_are_counted():
    source = on_off(1, 10, 30, 0.06)
    apart = queue(superposition(*[source] * 40), ONE, capacity=20, report={"by_phase": True})
    together = queue(source | {"sources": 40}, ONE, capacity=20)
    assert [flow["loss_probability"] for flow in apart["flows"]] == close([together["loss_probability"]] * 40)
    assert (apart["number_in_system"]["by_phase"], codes(apart)) == (None, {"unavailable"})
    assert "flows" not in together


def test_a_flow_that_sends_only_in_improbable_phases_keeps_them():
    up, down = np.diag(np.arange(70, 0, -1) / 900, 1), np.diag(np.arange(1, 71) / 100, -1)
    generator = up + down - np.diag((up + down).sum(axis=1))
    rare = {"type": "mmpp", "generator": generator.tolist(), "rates": [0] * 70 + [0.5]}
    answer = queue(superposition(rare, poisson(0.5)), exponential(1), capacity=1)
    # It comes only in the last phase, which it nearly always enters from long spells of the Poisson flow alone.
    assert 1 / 3 < answer["flows"][0]["loss_probability"] < 1 / 2
    assert answer["flows"][1]["loss_probability"] == close(1 / 3)


def test_flows_follow_a_cut_of_the_phases():
    """The Poisson flow is lost whenever the buffer is full, and the others as often as they are on then."""
    arrival, report = superposition(poisson(0.3), on_off(70, 20, 180, 0.07)), {"by_phase": True, "max_length": 6}
    answer = queue(arrival, ONE, capacity=6, report=report)
    full = np.array(answer["number_in_system"]["by_phase"][6])
    assert answer["accuracy"]["cut_phases"] > 0
    assert [flow["loss_probability"] for flow in answer["flows"]] == close([full.sum(), full @ np.arange(71) / 7])


@pytest.mark.parametrize("more", [{"service": ONE}, {"service": exponential(1), "servers": 2}])
def test_a_flow_whose_batches_never_fit_is_all_lost(more):
    request = {"arrival": superposition(FOURS, poisson(0.2)), "capacity": 3, "batch_admission": "complete"} | more
    answer, alone = solve("queue", request), solve("queue", request | {"arrival": poisson(0.2)})
    never, other = answer["flows"]
    assert (never["loss_probability"], never["throughput"], never["waiting_time"]["mean"]) == (1, 0, None)
    assert other["loss_probability"] == close(alone["loss_probability"])
    assert other["waiting_time"]["mean"] == close(alone["waiting_time"]["mean"])


def test_transient_phases_get_columns_of_zeros():
    starting = {"type": "mmpp", "generator": [[-1, 1], [0, 0]], "rates": [5, 0.2]}
    answer = queue(superposition(starting, BURSTY), ONE, report={"by_phase": True, "max_length": 1})
    settled = queue(superposition(poisson(0.2), BURSTY), ONE, report={"by_phase": True, "max_length": 1})
    assert answer["number_in_system"]["by_phase"][1] == close([0] * 4 + settled["number_in_system"]["by_phase"][1])
    assert answer["flows"][0]["waiting_time"]["mean"] == close(settled["flows"][0]["waiting_time"]["mean"])


@pytest.mark.parametrize(
    ("components", "words"),
    [
        ([on_off(5, 10 + kind, 20, 0.03) for kind in range(6)], "max_phases"),
        ([on_off(1999, 10 + kind, 20, 1e-6) for kind in range(100)], "max_numbers"),
    ],
)
def test_a_sum_that_is_too_large_is_refused_before_it_is_built(components, words):
    problem = attempt("queue", {"arrival": superposition(*components), "service": ONE})
    assert problem["code"] == "too_large"
    assert words in problem["detail"]


def test_a_phase_beyond_the_sum_is_refused():
    request = {"arrival": superposition(BURSTY, BURSTY), "service": exponential(1), "times": [1]}
    assert "phases 0 to 15" in attempt("queue/transient", request | {"initial": {"phase": 16}})["detail"]


def test_a_flow_that_is_the_whole_traffic_has_its_quantiles():
    answer = queue(superposition(BURSTY), erlang(2, 1), capacity=9, report={"quantiles": [0.9, 0.99]})
    assert answer["flows"][0]["waiting_time"] == answer["waiting_time"]
