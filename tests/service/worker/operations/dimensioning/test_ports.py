"""Dimensioning and sweeps on a port."""

import math

import numpy as np
import pytest

from solvers.errors import TooLarge
from solvers.ports.backlog import Buffers
from tests.hunt.families.planning import least_buffers, losses_at_every_buffer
from tests.hunt.judge import judge
from tests.service.worker.operations.dimensioning.questions import at_least, at_most, first_remark, question, swept
from tests.support import attempt, close, codes, poisson, solve

SMALL = {"name": "small", "arrival": poisson(1), "bytes": [8]}
LARGE = {"name": "large", "arrival": poisson(1), "bytes": [50]}
PORT = {"bits_per_second": 800, "flows": [SMALL, LARGE]}
HALF = SMALL | {"arrival": poisson(0.32), "bytes": [25]}
COARSE = PORT | {"flows": [HALF, LARGE]}
"""The same load in sizes with a large common divisor, which is quicker to solve."""
BURSTS = LARGE | {"arrival": {"type": "on_off", "mean_on": 1, "mean_off": 9, "peak_rate": 1.5}}
ROUGH = {"simulation": {"precision": 0.05}}


def loss(flow, bound):
    return at_most(f"flows.{flow}.loss_probability", bound)


def dimension(port, vary, *targets):
    return solve("dimension", question("port", port, vary, *targets))


@pytest.mark.parametrize(
    ("speed", "bounds"), [(800, (3e-3, 1)), (800, (0.02, 1)), (800, (0.03, 0.3)), (400, (0.02, 1)), (400, (1, 0.25))]
)
def test_the_least_buffer_and_the_larger_ones_that_miss_are_those_of_a_scan(speed, bounds):
    port = PORT | {"bits_per_second": speed}
    met = np.all(losses_at_every_buffer(port) <= bounds, axis=1)
    answer = dimension(port, "buffer_bytes", *(loss(flow, bound) for flow, bound in enumerate(bounds) if bound < 1))
    least = met.argmax() + 1
    misses = np.flatnonzero(~met[least:]) + least + 1
    warnings = [each["message"] for each in answer["result"]["warnings"] if each["code"] == "not_monotone"]
    assert (answer["value"], len(warnings)) == (least, min(len(misses), 1))
    if warnings:
        assert f": {misses[0]} misses" in warnings[0]
        assert not met[-1] or f"From {misses[-1] + 1} on" in warnings[0]


@pytest.mark.parametrize(
    "targets",
    [[at_most("loss_probability", 1e-12), loss(1, 1e-9)], [at_least("flows.1.throughput", 0.999)]],
)
def test_a_long_buffer_is_found_to_the_byte_with_one_solve(targets, monkeypatch):
    solves, whole_solve = [], Buffers.solve
    monkeypatch.setattr(Buffers, "solve", lambda self, buffer: solves.append(buffer) or whole_solve(self, buffer))
    value = dimension(COARSE, "buffer_bytes", *targets)["value"]
    assert solves == [value]
    short, enough = (
        [
            each.get("at_least", 0) <= figure <= each.get("at_most", 1)
            for each, figure in zip(targets, point["measures"], strict=True)
        ]
        for point in swept("port", COARSE, "buffer_bytes", [value - 1, value], *targets)
    )
    assert (all(short), all(enough)) == (False, True)


def test_a_target_on_the_delay_of_large_packets_rules_out_the_dip_that_shuts_them_out():
    met = losses_at_every_buffer(PORT)[:, 0] <= 0.02
    answer = dimension(PORT, "buffer_bytes", loss(0, 0.02), at_most("flows.1.waiting_time.mean", 9))
    assert met[:49].any()
    assert answer["value"] == 50 + met[49:].argmax()


def test_loss_and_delay_pull_on_the_buffer_from_both_sides():
    least = dimension(PORT, "buffer_bytes", loss(1, 0.01))["value"]
    greatest = dimension(PORT, "buffer_bytes", at_most("flows.0.waiting_time.mean", 0.29))
    assert (greatest["sought"], least < greatest["value"]) == ("greatest", True)
    points = swept("port", PORT, "buffer_bytes", [greatest["value"] + 1], {"measure": "flows.0.waiting_time.mean"})
    assert greatest["targets"][0]["value"] <= 0.29 < points[0]["measures"][0]
    assert dimension(PORT, "buffer_bytes", loss(1, 0.01), at_most("flows.0.waiting_time.mean", 0.29))["value"] == least
    problem = attempt(
        "dimension", question("port", PORT, "buffer_bytes", loss(1, 0.01), at_most("backlog_bytes.mean", 9))
    )
    assert ("pull against each other" in problem["detail"], problem["best"]["value"]) == (True, least)


@pytest.mark.parametrize("given", [{}, {"bits_per_second": 1}, {"bits_per_second": "1G"}])
def test_the_least_speed_is_that_of_pollaczek_and_khinchine(given):
    """At c bytes a second the wait is (8² + 50²) / (2 c (c − 58))."""
    answer = dimension(
        {"flows": PORT["flows"]} | given, "bits_per_second", at_most("flows.0.waiting_time.mean", "100ms")
    )
    assert answer["value"] == close(8 * (29 + math.sqrt(29**2 + 2564 / 0.2)), 1e-8)


def test_the_most_sources_under_targets_on_two_flows():
    port = COARSE | {"buffer_bytes": 400, "flows": [HALF, BURSTS]}
    targets = loss(1, 1e-2), at_most("flows.0.sojourn_time.quantile", 2.5, 0.99)
    points = swept("port", port, "flows.1.arrival.sources", [*range(1, 7)], *targets)
    most = max(point["value"] for point in points if point["measures"][0] <= 1e-2 and point["measures"][1] <= 2.5)
    assert [dimension(port, vary, *targets)["value"] for vary in ("flows.1.arrival.sources", "sources")] == [most] * 2
    assert 1 < most < 6


@pytest.mark.parametrize(
    ("vary", "values", "by_bits", "by_packets"),
    [
        ("flows.0.bytes.0", [10, "50B"], [0.4, 0.4], [0.4, 0.8]),
        ("flows.0.weights.1", [0, 3], [0.4, 0.4], [0.2, 0.5]),
        ("bits_per_second", [400, "1.6kbit/s"], [0.8, 0.2], [0.8, 0.2]),
        ("flows.0.arrival.sources", [1, 4], [0.2, 0.8], [0.2, 0.8]),
    ],
)
def test_a_flow_given_in_bits_keeps_its_bits(vary, values, by_bits, by_packets):
    for peak_rate, loads in (("320bit/s", by_bits), (2, by_packets)):
        arrival = {"type": "on_off", "sources": 2, "mean_on": 1, "mean_off": 1, "peak_rate": peak_rate}
        port = PORT | {"flows": [{"name": "a", "arrival": arrival, "bytes": [10, 30], "weights": [1, 1]}]}
        points = swept("port", port, vary, values, {"measure": "offered_load"})
        assert [point["measures"][0] for point in points] == pytest.approx(loads)


def test_the_largest_packet_at_a_fixed_bit_rate():
    """At a load of 1/2 a packet of s bytes waits s / 200 seconds. At a fixed packet rate it would overload the link."""
    port = PORT | {"flows": [SMALL | {"arrival": poisson("400bit/s")}]}
    assert dimension(port, "flows.0.bytes.0", at_most("flows.0.waiting_time.mean", 1.003))["value"] == 200


def test_only_a_rate_of_packets_can_keep_its_bits():
    body = question("port", PORT, "flows.0.bytes.0", loss(0, 0.1)) | {"keep_bit_rates": ["bits_per_second"]}
    assert attempt("dimension", body)["errors"][0]["pointer"] == "/keep_bit_rates/0"


@pytest.mark.parametrize(
    ("change", "vary", "target", "code", "words"),
    [
        ({}, "flows.0.bytes.0", loss(0, 1e-3), "target_always_met", "no buffer_bytes"),
        ({}, "buffer_bytes", loss(0, 5), "target_always_met", "write 0.05"),
        ({}, "buffer_bytes", at_most("flows.0.waiting_time.mean", 9), "target_always_met", "that was tried"),
        (
            {"buffer_bytes": 90},
            "bits_per_second",
            at_most("backlog_bytes.mean", 90),
            "target_always_met",
            "buffer of 90",
        ),
        ({"buffer_bytes": 90}, "flows.0.share", loss(0, 0.5), "target_always_met", '"drr"'),
        ({"buffer_bytes": 90}, "arrival_scale", at_most("flows.0.waiting_time.mean", 20), "unreachable_target", "20ms"),
        ({"buffer_bytes": 40}, "bits_per_second", loss(1, 0.1), "unreachable_target", "larger than the buffer"),
        (
            {"buffer_bytes": 40},
            "bits_per_second",
            at_most("flows.1.waiting_time.mean", 1),
            "unreachable_target",
            "fits",
        ),
        ({"bits_per_second": 232}, "buffer_bytes", loss(1, 0.1), "unreachable_target", "load is 2, so at least 0.5 "),
        ({}, "buffer_bytes", at_least("flows.0.throughput", 2), "unreachable_target", "offers only 1 a second"),
        ({}, "arrival_scale", at_most("flows.1.sojourn_time.mean", 0.4), "unreachable_target", "takes 0.5 s"),
    ],
)
def test_a_target_that_cannot_be_missed_or_met(change, vary, target, code, words):
    said = first_remark(attempt("dimension", question("port", PORT | change, vary, target)))
    assert said["code"] == code
    assert words in said["message"]


def test_an_exact_loss_decides_the_speed_exactly_beside_a_simulated_delay(short_runs):
    port = COARSE | {"buffer_bytes": 200, "scheduler": "drr"}
    alone = dimension(port, "bits_per_second", loss(1, 0.01))
    both = dimension(port, "bits_per_second", loss(1, 0.01), at_most("flows.0.waiting_time.mean", 5))
    assert both["interval"] == {"low": alone["value"], "high": alone["value"]}
    assert ["interval" in each for each in (alone, *both["targets"])] == [False, False, True]


@pytest.mark.parametrize(
    ("change", "vary", "target", "warned"),
    [
        ({}, "buffer_bytes", loss(0, 3e-3), True),
        ({"scheduler": "priority"}, "bits_per_second", at_most("flows.0.waiting_time.mean", 0.1), False),
    ],
)
def test_the_range_from_runs_holds_the_exact_value(short_runs, change, vary, target, warned):
    exact = dimension(PORT | change, vary, target)["value"]
    answer = dimension(PORT | change | ROUGH, vary, target)
    assert answer["interval"]["low"] <= exact <= answer["interval"]["high"] <= 1.3 * answer["interval"]["low"]
    assert ("not_monotone" in codes(answer["result"])) == warned


def test_a_search_backs_off_from_a_model_too_extreme_to_solve(monkeypatch):
    whole_solve = Buffers.solve

    def limited(self, buffer):
        if self.port.flows[0].arrival.rate < 1e-9:
            raise TooLarge("The rates are too far apart.")
        return whole_solve(self, buffer)

    monkeypatch.setattr(Buffers, "solve", limited)
    body = question("port", PORT, "flows.0.arrival.rate", at_most("flows.1.waiting_time.mean", 0.2))
    assert attempt("dimension", body)["best"]["measures"] == [close(0.25, 1e-4)]


def test_a_solve_that_differs_from_the_scan_in_its_last_digits_stays_in_the_dip(monkeypatch):
    losses, exact = losses_at_every_buffer(PORT)[:, 0], Buffers.losses
    monkeypatch.setattr(Buffers, "losses", lambda self, buffers: exact(self, buffers) * (1 - 1e-8))
    assert dimension(PORT, "buffer_bytes", loss(0, losses[29] * (1 - 5e-9)))["value"] == 31


def test_a_dip_of_one_byte_just_before_a_whole_batch_fits():
    assert judge(110, least_buffers).faults == []


def warning(answer, code):
    return " ".join(each["message"] for each in answer["result"]["warnings"] if each["code"] == code)


def test_a_speed_that_keeps_a_delay_by_dropping_packets_says_so():
    port, delay = PORT | {"buffer_bytes": 150}, at_most("flows.0.waiting_time.mean", 6)
    answer = dimension(port, "bits_per_second", delay)
    lost = answer["result"]["flows"][1]["loss_probability"]
    assert answer["result"]["offered_load"] > 2
    assert f"'large' loses {100 * lost:.3g}%" in warning(answer, "heavy_loss")
    assert not warning(dimension(port, "bits_per_second", delay, loss(1, 0.2)), "heavy_loss")
    assert not warning(dimension(port, "bits_per_second", delay, at_most("loss_probability", 0.2)), "heavy_loss")


def test_a_buffer_that_spares_one_flow_by_shutting_out_another_says_so():
    assert "'large' loses 100%" in warning(dimension(PORT, "buffer_bytes", loss(0, 0.02)), "heavy_loss")


def test_a_speed_that_only_stability_bounds_says_so():
    port = PORT | {"scheduler": "priority"}
    answer = dimension(port, "bits_per_second", at_most("flows.0.waiting_time.mean", 9))
    assert answer["value"] == close(8 * 58, 1e-6)
    assert "where the load reaches 1" in warning(answer, "target_always_met")
    assert not warning(dimension(port, "bits_per_second", at_most("flows.1.waiting_time.mean", 9)), "target_always_met")


def test_a_delay_that_has_levelled_off_is_refused_at_the_buffer_that_the_loss_needs():
    least = dimension(COARSE, "buffer_bytes", loss(1, 1e-9))["value"]
    targets = loss(1, 1e-9), at_most("flows.0.waiting_time.mean", 0.2)
    problem = attempt("dimension", question("port", COARSE, "buffer_bytes", *targets))
    assert (f"Some need {least} or more" in problem["detail"], problem["best"]["value"]) == (True, least)


def test_the_least_buffer_with_no_loss_holds_a_packet_of_each_periodic_source():
    calls = {"name": "calls", "arrival": {"type": "periodic", "period": 1, "sources": 7}, "bytes": [3]}
    assert dimension({"bits_per_second": 800, "flows": [calls]} | ROUGH, "buffer_bytes", loss(0, 0))["value"] == 21


def test_a_search_that_passes_a_limit_says_how_far_the_targets_held(monkeypatch):
    solved, whole_solve = [], Buffers.solve

    def solve_twice(self, buffer):
        if len(solved) == 2:
            raise TooLarge("Too many phases.")
        solved.append(self.port.flows[1].arrival.phases - 1)
        return whole_solve(self, buffer)

    monkeypatch.setattr(Buffers, "solve", solve_twice)
    port = PORT | {"buffer_bytes": 100, "flows": [SMALL, BURSTS]}
    problem = attempt("dimension", question("port", port, "sources", loss(1, 0.9)))
    assert (problem["code"], f"still hold at sources {max(solved)}." in problem["detail"]) == ("too_large", True)


@pytest.mark.parametrize("flow", ["flows[1].", "/flows/1/"])
def test_a_path_with_brackets_or_slashes_is_told_its_spelling(flow):
    wrong_vary = attempt("dimension", question("port", PORT, f"{flow}share", loss(1, 0.1)))
    wrong_measure = attempt("dimension", question("port", PORT, "buffer_bytes", at_most(f"{flow}throughput", 1)))
    assert "write 'flows.1.share'" in wrong_vary["detail"]
    assert "write 'flows.1.throughput'" in wrong_measure["detail"]


def test_a_search_stops_where_a_measure_levels_off_before_the_time_scales_are_extreme():
    """However short the bursts, the small packets alone wait 0.0035 s, by Pollaczek and Khinchine."""
    port = PORT | {"flows": [SMALL, BURSTS | {"arrival": BURSTS["arrival"] | {"sources": 1}}]}
    target = at_most("flows.0.waiting_time.mean", 0.001)
    problem = attempt("dimension", question("port", port, "flows.1.arrival.mean_on", target))
    assert (problem["code"], problem["best"]["value"] > 1e-10) == ("unreachable_target", True)
    assert problem["best"]["measures"] == [close(0.08**2 / (2 * 0.92), 1e-4)]
