"""/v1/port: which method gives which figure, and what the answer says of it."""

import json
import math

import numpy as np
import pytest

from schemas.examples import examples
from solvers import Bmap, Flow, ModelError, Port, solve_port
from solvers.numerics.inversion.fourier import FourierSeries
from solvers.ports.ample_buffer import busy_period_bound
from solvers.simulation.meter import Meter, metered
from tests.hunt.coverage.trials import figure
from tests.support import attempt, close, codes, lognormal, poisson, quantiles, renewal, solve, tails

VOICE = {"name": "voice", "arrival": poisson(1000), "bytes": [200]}
DATA = {"name": "data", "arrival": poisson(300), "bytes": [64, 576, 1500], "weights": [7, 4, 1]}
BULK = {"name": "bulk", "arrival": poisson(450), "bytes": [1500]}
PORT = {"bits_per_second": 1e7, "flows": [VOICE, DATA, BULK]}
PRIORITY = PORT | {"scheduler": "priority"}
SHORT = 2_000_000


def cobham():
    """The mean waits of `PRIORITY`."""
    byte = 8 / 1e7
    loads = [1000 * 200 * byte, 300 * (7 * 64 + 4 * 576 + 1500) / 12 * byte, 450 * 1500 * byte]
    rest = (1000 * 200**2 + 300 * (7 * 64**2 + 4 * 576**2 + 1500**2) / 12 + 450 * 1500**2) * byte**2 / 2
    return [rest / (1 - sum(loads[:index])) / (1 - sum(loads[: index + 1])) for index in range(3)]


def port(body, effort=SHORT):
    """The answer, and the effort of its runs."""
    with metered(meter := Meter(effort)):
        return solve("port", body), meter.effort


def waits(answer):
    return [flow["waiting_time"]["mean"] for flow in answer["flows"]]


def bounds(answer, measure, at=None):
    return next((e["low"], e["high"]) for e in answer["intervals"] if (e["measure"], e["at"]) == (measure, at))


def calls(sources, size=200, period=0.02, name="calls"):
    return {"name": name, "arrival": {"type": "periodic", "sources": sources, "period": period}, "bytes": [size]}


def test_priority_with_an_unlimited_buffer_is_exact():
    answer, effort = port(PRIORITY)
    assert waits(answer) == close(cobham())
    assert (answer["exact"], answer["warnings"], "intervals" in answer, effort) == (True, [], False, 0)


@pytest.mark.parametrize("scheduler", ["priority", "drr"])
def test_exact_losses_stand_beside_simulated_delays(scheduler):
    finite = PORT | {"buffer_bytes": 6000, "report": {"quantiles": [0.9], "times": [1e-3]}}
    (fifo, _), (answer, effort) = port(finite), port(finite | {"scheduler": scheduler})
    assert effort > 0 and fifo["exact"] and not answer["exact"] and "simulated" in codes(answer)
    for name in ("loss_probability", "utilization", "backlog_bytes"):
        assert answer[name] == fifo[name]
    assert [flow["loss_probability"] for flow in answer["flows"]] == [
        flow["loss_probability"] for flow in fifo["flows"]
    ]
    assert len(answer["intervals"]) == 3 * 2 * 3
    for each in answer["intervals"]:
        assert each["measure"].split(".")[2] in ("waiting_time", "sojourn_time")
        assert each["low"] <= figure(answer, each["measure"], each["at"]) <= each["high"]
    assert waits(answer)[0] < 0.7 * waits(fifo)[0]


def test_one_flow_is_exact_under_every_scheduler():
    alone = PORT | {"flows": [BULK], "buffer_bytes": 4000}
    fifo, drr = port(alone)[0], port(alone | {"scheduler": "drr"})[0]
    assert drr["exact"] and drr["flows"] == fifo["flows"]


def test_the_same_request_gives_the_same_bytes_and_another_seed_does_not():
    first, again, other = (port(PRIORITY | {"simulation": {"seed": seed}}, 500_000)[0] for seed in (1, 1, 2))
    assert json.dumps(first) == json.dumps(again)
    assert waits(first) != waits(other)


def test_reading_losses_starts_no_run():
    flows = [Flow("a", Bmap.from_poisson(1000), [200]), Flow("b", Bmap.from_poisson(450), [1500])]
    with metered(meter := Meter(SHORT)):
        result = solve_port(Port(flows, 1e7, 6000, "drr"))
        assert result.flows[1].loss_probability > 0 < result.backlog_bytes.quantile(0.9)
        assert result.interval("flows.1.loss_probability", None) is result.interval("flows.7.sojourn_time.mean", None)
        assert (result.exact, meter.runs) == (True, [])
        interval = result.interval("flows.0.waiting_time.mean", None)
    assert interval.low < result.flows[0].waiting_time.mean < interval.high
    assert (result.exact, len(meter.runs)) == (False, 1)
    with pytest.raises(ModelError, match="probability must be"):
        result.flows[0].waiting_time.quantile(99)


def test_an_ample_buffer_gets_the_delays_of_an_unlimited_one():
    report = {"report": {"quantiles": [0.999], "times": [0.01]}}
    (unlimited, _), (answer, effort) = port(PRIORITY | report), port(PRIORITY | report | {"buffer_bytes": 300_000})
    assert (effort, answer["exact"], codes(answer)) == (0, False, {"ample_buffer"})
    for flow, same in zip(answer["flows"], unlimited["flows"], strict=True):
        assert flow["sojourn_time"] == same["sojourn_time"]
    assert bounds(answer, "flows.2.waiting_time.mean") == close((cobham()[2],) * 2, 3e-6)


def test_the_bound_on_busy_periods_holds_for_m_d_1():
    """A busy period serves n with Borel's probability, and they come at the rate λ·(1 − ρ)."""
    decay, log_constant = busy_period_bound(Port([Flow("", Bmap.from_poisson(0.8), [1])], 8))
    served = np.arange(1, 5000)
    borel = np.exp((served - 1) * np.log(0.8 * served) - 0.8 * served - [math.lgamma(n + 1) for n in served])
    longer = 0.8 * 0.2 * np.cumsum(borel[::-1])[::-1]
    assert (longer <= np.exp(log_constant - decay * served)).all()
    assert decay > 0.4 * (0.8 - 1 - math.log(0.8))


def test_a_loss_of_one_in_a_hundred_million_is_too_much_for_the_proof():
    answer, effort = port(PRIORITY | {"buffer_bytes": 40_000}, 10**5)
    assert 1e-9 < answer["loss_probability"] < 1e-7 and effort > 0 and "ample_buffer" not in codes(answer)


def test_a_loss_that_a_run_cannot_see_is_null_and_bounded():
    answer, _ = port(PORT | {"buffer_bytes": 100_000, "simulation": {}})
    assert answer["loss_probability"] is None and "unresolved" in codes(answer)
    low, high = bounds(answer, "loss_probability")
    assert low == 0 < high < 0.01


def test_calls_that_cannot_overflow_lose_nothing_and_wait_as_in_n_d_d_1():
    body = {"bits_per_second": 640_000, "buffer_bytes": 1200, "flows": [calls(4), calls(2, name="more")]}
    answer, _ = port(body | {"report": {"times": [0.00125]}})
    assert (answer["loss_probability"], answer["utilization"]) == (0, close(0.75))
    for flow in answer["flows"]:
        assert [flow["waiting_time"]["mean"], *tails(flow["waiting_time"])] == close(
            [0.00135955810547, 0.4424371719], 1e-6
        )
    low, high = bounds(port(body | {"simulation": {}})[0], "flows.0.waiting_time.mean")
    assert low < 0.00135955810547 < high < 1.1 * low


def test_periodic_flows_may_fill_the_link_exactly():
    answer, _ = port({"bits_per_second": 12_800, "flows": [calls(8, period=1)], "simulation": {}})
    low, high = bounds(answer, "flows.0.waiting_time.mean")
    assert answer["utilization"] == close(1) and low < 0.1403136253357 < high < 1.1 * low


def test_two_periodic_sources_lose_as_their_offsets_say():
    """With room for one, a packet is lost if the other source began within a sending time before it."""
    answer, _ = port({"bits_per_second": 16_000, "buffer_bytes": 200, "flows": [calls(2, period=1)]})
    low, high = bounds(answer, "loss_probability")
    assert low < 0.1 < high < 1.2 * low


def test_a_source_that_never_catches_up_with_itself_never_waits():
    answer, _ = port(PORT | {"flows": [calls(1) | {"bytes": [64, 1500]}]}, 10**6)
    assert waits(answer) == [0]


def test_paced_calls_with_priority_wait_at_most_for_each_other_and_one_packet():
    answer, _ = port(PRIORITY | {"flows": [calls(3), BULK], "report": {"times": [1.51e-3, 1.53e-3]}}, 10**6)
    assert tails(answer["flows"][0]["waiting_time"]) == [None, 0]


@pytest.mark.parametrize("scheduler", ["priority", "drr"])
def test_a_packet_that_fills_the_buffer_never_waits(scheduler):
    answer, _ = port(PORT | {"buffer_bytes": 1500, "scheduler": scheduler}, 10**6)
    bulk = answer["flows"][2]
    assert (bulk["waiting_time"]["mean"], bulk["sojourn_time"]["mean"]) == (0, close(1.2e-3))


def test_a_flow_that_a_flood_shuts_out_has_no_delays():
    flood = VOICE | {"arrival": poisson(1e8), "bytes": [10]}
    answer, effort = port(PORT | {"flows": [flood, BULK], "buffer_bytes": 3000})
    assert (answer["flows"][1]["loss_probability"], answer["flows"][1]["sojourn_time"], effort) == (close(1), None, 0)


def test_a_renewal_flow_is_simulated_without_being_asked():
    flow = VOICE | {"arrival": renewal(lognormal(2.5e-4, 2))}
    answer, _ = port(PORT | {"flows": [flow]})
    exact = solve("queue", {"arrival": flow["arrival"], "service": {"type": "deterministic", "value": 1.6e-4}})
    low, high = bounds(answer, "flows.0.waiting_time.mean")
    assert not answer["exact"] and low < exact["waiting_time"]["mean"] < high < 1.1 * low


@pytest.mark.parametrize("more", [{}, {"simulation": {}}, {"scheduler": "drr"}])
def test_a_flow_that_never_fits_loses_all_and_has_no_delays(more):
    answer, _ = port(PORT | {"buffer_bytes": 1499} | more, 10**6)
    bulk = answer["flows"][2]
    assert (bulk["loss_probability"], bulk["throughput"], bulk["waiting_time"]) == (close(1), 0, None)
    assert answer["flows"][0]["waiting_time"]["mean"] > 0
    nothing, _ = port(PORT | {"buffer_bytes": 63, "report": {"quantiles": [0.9]}} | more)
    assert (nothing["loss_probability"], nothing["utilization"], quantiles(nothing["backlog_bytes"])) == (1, 0, [0])


def test_a_plot_gets_a_curve_for_the_backlog_and_for_each_flow():
    answer, _ = port(PORT | {"buffer_bytes": 6000, "report": {"plot": True}})
    curve = answer["backlog_bytes"]["tail"]
    assert curve[0] == {"bytes": 0, "probability": close(answer["utilization"], 1e-6)} and curve[-1]["bytes"] <= 6000
    assert all(len(flow["sojourn_time"]["tail"]) > 20 for flow in answer["flows"])


def test_the_first_example_answers_the_planners_question():
    answer, _ = port(next(each.body for each in examples() if each.name == "voice-video-data"))
    losses = [flow["loss_probability"] for flow in answer["flows"]]
    assert losses == close([6.435253055664e-07, 6.727683456754e-05, 4.31215308831e-06], 1e-8)
    assert quantiles(answer["flows"][0]["sojourn_time"]) == close([144e-6], 0.02)


@pytest.mark.slow
def test_the_first_example_on_a_faster_link_needs_no_long_series(monkeypatch):
    """The data's far tail then lies a dozen packets out, among hundreds of kinks. The value is that of 49,152 terms."""
    lengths, double = [0], FourierSeries.double
    monkeypatch.setattr(FourierSeries, "double", lambda series: (lengths.append(len(series.s)), double(series))[1])
    flows = [
        Flow("voice", Bmap.from_poisson(5000), [200]),
        Flow("video", Bmap.from_on_off(12, 0.04, 0.12, 1250), [1500]),
        Flow("data", Bmap.from_poisson(7055.5), [64, 576, 1500], [7, 4, 1]),
    ]
    assert solve_port(Port(flows, 2e8, None, "priority")).flows[2].waiting_time.tail(7.083e-4) == close(1.0672e-3, 1e-3)
    assert max(lengths) < 5000


def on_off(sources, **more):
    arrival = {"type": "on_off", "sources": sources, "mean_on": 0.35, "mean_off": 0.65, "peak_rate": 50, **more}
    return {"name": "calls", "arrival": arrival, "bytes": [200]}


@pytest.mark.parametrize(
    ("flows", "warned"),
    [
        ([on_off(4)], True),
        ([on_off(5)], False),
        ([on_off(4, paced=True)], False),
        ([VOICE | {"arrival": poisson(9)}], False),
    ],
)
def test_a_queue_that_comes_of_poisson_times_alone_is_pointed_out(flows, warned):
    answer, _ = port({"bits_per_second": 350_000, "buffer_bytes": 1000, "flows": flows}, 10**5)
    assert ("poisson_peaks" in codes(answer)) == warned


def test_a_bit_rate_that_was_read_as_packets_is_pointed_out():
    finite = PORT | {"buffer_bytes": 6000}
    assert codes(port(finite | {"flows": [BULK | {"arrival": poisson(5e6)}]})[0]) == {"flooded"}
    assert codes(port(finite | {"flows": [BULK | {"arrival": poisson("50Mbit/s")}]})[0]) == set()


def test_a_loss_too_small_for_a_run_of_periodic_flows_comes_with_a_way_to_get_it():
    rare, common = (
        port(PORT | {"buffer_bytes": size, "flows": [calls(20), BULK]}, 10**6)[0] for size in (100_000, 3000)
    )
    assert rare["loss_probability"] is None and "poisson_stand_in" in codes(rare)
    assert "poisson_stand_in" not in codes(common)


def test_a_share_without_round_robin_is_not_ignored_silently():
    assert "unavailable" in codes(port(PORT | {"flows": [VOICE | {"share": 2}]})[0])


@pytest.mark.parametrize(
    ("change", "code", "text"),
    [
        ({"bits_per_second": 1e6}, "unstable", "set buffer_bytes"),
        ({"bits_per_second": 1e6, "simulation": {}}, "unstable", "set buffer_bytes"),
        ({"flows": [VOICE, VOICE]}, "invalid_model", "/flows/1/name"),
        ({"flows": [VOICE | {"bytes": [0]}]}, "invalid_model", "/flows/0/bytes/0"),
        ({"flows": [VOICE | {"weights": [1, 2]}]}, "invalid_model", "/flows/0/weights"),
        ({"flows": [VOICE | {"share": 1}, DATA], "scheduler": "drr"}, "invalid_model", "/flows/1/share"),
        (
            {"flows": [VOICE | {"arrival": {"type": "finite_source", "sources": 2, "rate": 1}}]},
            "invalid_model",
            "/type",
        ),
        (
            {"flows": [VOICE | {"name": str(n), "arrival": poisson(1)} for n in range(513)], "simulation": {}},
            "too_large",
            "/flows",
        ),
    ],
)
def test_a_bad_port_is_refused_with_its_cause(change, code, text):
    problem = attempt("port", PORT | change)
    assert problem["code"] == code and text in json.dumps(problem)


def test_a_port_too_large_for_the_exact_method_is_simulated_only_on_request():
    flows = [on_off(30, mean_on=0.001 * n, mean_off=0.002) | {"name": str(n)} for n in range(1, 5)]
    body = PORT | {"buffer_bytes": 500, "flows": flows}
    assert (problem := attempt("port", body))["code"] == "too_large" and "approximate" in problem["detail"]
    assert port(body | {"approximate": True}, 10**6)[0]["loss_probability"] > 0
