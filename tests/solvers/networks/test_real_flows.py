"""Flows over links with real sizes and any arrivals."""

import numpy as np
import pytest

from solvers.simulation.meter import Meter, metered
from tests.support import attempt, close, lookup, poisson, solve

BURSTS = {"type": "on_off", "sources": 3, "mean_on": 0.01, "mean_off": 0.03, "peak_rate": 400}
VIDEO = {"name": "video", "arrival": BURSTS, "bytes": [1000]}
DATA = {"name": "data", "arrival": poisson(500), "bytes": [64, 576, 1500], "weights": [7, 4, 1]}
RUN = {"simulation": {"precision": 0.03}, "report": {"quantiles": [0.99]}}


def links(*speeds):
    return [{"name": name, "bits_per_second": speed} for name, speed in zip("abc", speeds, strict=False)]


def bounds(answer, measure, at=None):
    return next(
        (each["low"], each["high"]) for each in answer["intervals"] if (each["measure"], each["at"]) == (measure, at)
    )


def assert_holds(answer, flow, mean, quantile):
    for part, at, truth in (("mean", None, mean), ("quantile", 0.99, quantile)):
        low, high = bounds(answer, f"flows.{flow}.sojourn_time.{part}", at)
        assert 0.8 * truth < low <= truth * (1 + 1e-9) and truth * (1 - 1e-9) <= high < 1.25 * truth


def test_one_link_is_a_port():
    flows = [flow | {"route": ["a"]} for flow in (VIDEO, DATA)]
    answer = solve("network/links", {"links": links(6e6), "flows": flows} | RUN)
    port = solve("port", {"bits_per_second": 6e6, "flows": [VIDEO, DATA], "report": RUN["report"]})
    for index, flow in enumerate(port["flows"]):
        assert_holds(answer, index, flow["sojourn_time"]["mean"], flow["sojourn_time"]["quantiles"][0]["value"])
    bits = 300 * 8000 + 500 * 8 * 4252 / 12
    assert lookup(answer, "flows.0.assumed_sojourn_time.mean") == close(bits / 800 / (6e6 - bits))
    assert answer["assumed_sojourn_time"]["mean"] == close(bits / 800 / (6e6 - bits))


def test_real_sizes_are_kept_along_a_route_that_another_flow_joins():
    """A packet leaves a link at the max over j ≤ n of (arrival j + the times of sending from j to n)."""

    def exits(arrivals, sending):
        sent = np.cumsum(sending)
        return sent + np.maximum.accumulate(arrivals - (sent - sending))

    rng, count = np.random.default_rng(2), 1_000_000
    bits = 8.0 * rng.choice(DATA["bytes"], count, p=np.array(DATA["weights"]) / 12)
    entries, joining = np.cumsum(rng.exponential(1 / 500, (2, count)), axis=1)
    at_second = np.append(exits(entries, bits / 2.5e6), joining)
    order, ends = np.argsort(at_second), np.zeros(2 * count)
    ends[order] = exits(at_second[order], np.append(bits, rng.exponential(1600, count))[order] / 4e6)
    delays = ends[:count] - entries
    flows = [DATA | {"route": ["a", "b"]}, {"name": "cross", "route": ["b"], "packets_per_second": 500}]
    answer = solve("network/links", {"links": links(2.5e6, 4e6), "flows": flows, "mean_packet_bytes": 200} | RUN)
    assert_holds(answer, 0, delays.mean(), np.quantile(delays, 0.99))


@pytest.mark.parametrize("sources", [1, 8])
def test_periodic_packets_of_one_size_wait_only_at_the_first_of_equal_links(sources):
    voice = {"type": "periodic", "sources": sources, "period": 0.01}
    flows = [{"name": "voice", "arrival": voice, "bytes": [125], "route": ["a", "b", "c"]}]
    answer = solve("network/links", {"links": links(1e6, 1e6, 1e6), "flows": flows} | RUN)
    service = {"type": "deterministic", "value": 0.001}
    first = solve("queue", {"arrival": voice, "service": service, "report": RUN["report"]})["sojourn_time"]
    assert_holds(answer, 0, first["mean"] + 0.002, first["quantiles"][0]["value"] + 0.002)


def test_a_burst_that_no_run_meets_leaves_the_delay_unresolved():
    rare = VIDEO | {"arrival": BURSTS | {"sources": 1, "mean_on": 1e5, "mean_off": 1e8, "peak_rate": 5000}}
    flows = [DATA | {"route": ["a"]}, rare | {"route": ["a"]}]
    with metered(Meter(4_000_000)):
        answer = solve("network/links", {"links": links(6e6), "flows": flows} | RUN)
    assert (lookup(answer, "flows.0.sojourn_time.mean"), answer["sojourn_time"]["mean"]) == (None, None)


@pytest.mark.parametrize(
    ("flow", "code", "pointer"),
    [
        (VIDEO, "unsupported_model", "/flows/0/arrival"),
        (DATA, "unsupported_model", "/flows/0/bytes"),
        (DATA | {"packets_per_second": 5}, "invalid_model", "/flows/0/packets_per_second"),
        (DATA | {"weights": [1]}, "invalid_model", "/flows/0/weights"),
        (DATA | {"bytes": None}, "invalid_model", "/flows/0/bytes"),
        (VIDEO | {"bytes": None}, "invalid_model", "/mean_packet_bytes"),
        (DATA | {"arrival": poisson("7Mbit/s")}, "unstable", "/links/0"),
    ],
)
def test_bad_input_gets_its_pointer(flow, code, pointer):
    problem = attempt("network/links", {"links": links(6e6), "flows": [flow | {"route": ["a"]}]})
    assert (problem["code"], problem["errors"][0]["pointer"]) == (code, pointer)
