"""Strings with units: the numbers that they give, and the refusals of those that are wrong or ambiguous."""

import json
import re
from copy import deepcopy
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.examples import examples
from schemas.figures import kind_of_argument, kind_of_figure
from schemas.kinds import Kind
from service.intake.plans import read
from service.intake.units import read_units
from service.intake.units.shapes import Many, Number, Part, Tagged, chosen, part_of
from service.intake.validation import model_hash, validate
from service.jobs import Read
from service.problems import Refusal
from service.routes import ROUTES
from tests.support import PACKETS, SETTINGS, deterministic, exponential, lookup, poisson, solve

QUICK = settings(max_examples=100)
CALLS = {"arrival": poisson("300/30min"), "service": exponential("4min"), "servers": 45}
SLOTTED = {"arrival": {"type": "poisson", "mean": 0.5}}
PORT = {
    "bits_per_second": 1e8,
    "buffer_bytes": 64000,
    "flows": [{"name": "data", "arrival": poisson(100), "bytes": [500, 1500], "weights": [3, 1]}],
    "report": {"times": [1], "quantiles": [0.5]},
}
TIME, FLOW_RATE, BIT_RATE = "report.times.0", "flows.0.arrival.rate", "bits_per_second"
SIZE, SHARE = "buffer_bytes", "report.quantiles.0"


def request(route, body):
    return validate(ROUTES[f"/v1/{route}"], body, SETTINGS)


def digest(route, body):
    return model_hash(route, request(route, body))


def faults(route, body):
    with pytest.raises(Refusal) as refused:
        request(route, body)
    assert (refused.value.problem.status, refused.value.problem.code) == (422, "invalid_model")
    return {error.pointer: error.detail for error in refused.value.problem.errors}


def port_with(path, value):
    body, (parent, _, key) = deepcopy(PORT), path.rpartition(".")
    (lookup(body, parent) if parent else body)[int(key) if key.isdigit() else key] = value
    return body


SPELLINGS = {
    TIME: {
        0.35: ["350ms", " 350 ms ", "350\u00a0ms", "350\u202fms", ".35s", "+0.35 S", "3.5E2 msec", "350 milliseconds"],
        8e-5: ["80us", "80\u00b5s", "80\u03bcs", "80000ns"],
        1: ["1e3ms", "1. s", "1 second"],
        5400: ["1.5h", "90min", "90 Minutes", "0.0625d"],
        0: ["0s", "-0 ms"],
    },
    FLOW_RATE: {
        50: ["50/s", "50 / s", "3000 per minute", "50pps", "50 Hz", "1/20ms", "50 packets/s", "0.3Mbit/s"],
        200 / 3600: ["200/h", "200 calls per hour"],
        300 / 1800: ["300/30min", "300 / 30 min"],
        5000: ["5k/s", "5kpps", "0.005 Mpps", "30M", "30 Mbps", "3.75MB/s"],
    },
    BIT_RATE: {
        1e10: ["10Gbit/s", "10 Gbps", "10G", "10g", "10 Gb/s", "10gbit", "1.25 GBps", "10 gigabits per second"],
        1e9: ["125MB/s", "1G", "1000M", "1e9 bit/s", "1e9bps", "450 GB/h"],
        64000: ["64k", "64kbps", "64 Kbps", "160B/20ms"],
        2**23: ["1MiB/s"],
    },
    SIZE: {
        1500: ["1500B", "1.5kB", "1.5 KB", "1500 bytes", "1500 octets", "12kbit"],
        524288: ["512KiB", "0.5 MiB", "512Ki", "512kiB"],
        512000: ["512kB", "512K"],
        10**9: ["1GB", "1 gigabyte"],
    },
    SHARE: {0.999: ["99.9%", "99.9 %", "99.9 percent"], 0.07: ["7%"], 0.999999999: ["99.9999999%"]},
}


@pytest.mark.parametrize("path", SPELLINGS)
def test_a_spelling_gives_the_hash_of_its_number(path):
    for number, texts in SPELLINGS[path].items():
        for text in texts:
            assert digest("port", port_with(path, text)) == digest("port", port_with(path, number)), text


@pytest.mark.parametrize(
    ("path", "text", "cause"),
    [
        (TIME, "100m", "min for minutes, or ms"),
        (TIME, "5 MS", "ambiguous"),
        (TIME, "1,5 s", "decimal comma"),
        (TIME, "0.35", "without quotes"),
        (TIME, "1h30min", "more than one number"),
        (TIME, "1:30", "minutes and seconds"),
        (TIME, "08:00:00", "time of day"),
        (TIME, "10² s", "unknown unit"),
        (TIME, "fast", "does not start with a number"),
        (TIME, "", "does not start with a number"),
        (TIME, "inf s", "does not start with a number"),
        (TIME, "1500B", "is a size, but a time"),
        (TIME, "50/s", "is a rate, but a time"),
        (TIME, "5k", "prefix and no unit"),
        (TIME, "-5ms", "at least 0, not -0.005"),
        (TIME, "1e40s", "'1e40s' comes to 1e+40"),
        (TIME, "1e999999999999s", "out of range"),
        (TIME, "1e-999999999999s", "out of range"),
        (TIME, "9" * 5000 + "s", "longer than"),
        (FLOW_RATE, "5k", "k/s for packets, or kbit/s for bits"),
        (FLOW_RATE, "50/m", "min for minutes"),
        (FLOW_RATE, "300/0min", "time of 0"),
        (FLOW_RATE, "20ms", "is a time"),
        (FLOW_RATE, "9" * 80 + "e100/1e-100ns", "longer than|comes to|out of range"),
        (BIT_RATE, "100m", "mega is M"),
        (BIT_RATE, "100 mbps", "MB/s for bytes, or Mbit/s for bits"),
        (BIT_RATE, "100 MBPS", "MB/s for bytes, or Mbit/s for bits"),
        (BIT_RATE, "100MB", "is a size, but a bit rate"),
        (BIT_RATE, "50/s", "is a rate, but a bit rate"),
        (SIZE, "5 mb", "MB for bytes, or Mbit for bits"),
        (SIZE, "5 Mb", "MB for bytes, or Mbit for bits"),
        (SIZE, "1 500 B", "more than one number"),
        (SIZE, "1,500B", "thousands separator"),
        (SIZE, "0.1KiB", "whole number is needed here, not 102.4"),
        (SIZE, "40 furlongs", "unknown unit 'furlongs'"),
        (SIZE, "10ms", "is a time, but a size"),
        (SHARE, "150%", "more than 100%"),
        (SHARE, "99ms", "is a time, but a percentage"),
    ],
    ids=lambda value: value[:24],
)
def test_a_wrong_unit_gets_its_pointer_and_cause(path, text, cause):
    ((pointer, detail),) = faults("port", port_with(path, text)).items()
    assert pointer == "/" + path.replace(".", "/")
    assert re.search(cause.replace("+", r"\+"), detail), detail
    assert len(detail) < 300


def test_a_count_takes_no_unit():
    found = faults("queue", CALLS | {"servers": "45", "capacity": "512KiB"})
    assert "without quotes" in found["/servers"]
    assert "/v1/port" in found["/capacity"]


@QUICK
@given(st.integers(1, 10**20), st.integers(-15, 3), st.sampled_from([("ns", -9), ("us", -6), ("ms", -3), ("s", 0)]))
def test_a_time_is_the_number_that_would_be_typed(digits, exponent, unit):
    read = request("port", port_with(TIME, f"{Decimal(digits).scaleb(exponent):f}{unit[0]}"))
    assert read.report.times == [float(f"{digits}e{exponent + unit[1]}")]


@QUICK
@given(
    st.sampled_from(list(SPELLINGS)),
    st.lists(st.sampled_from([*"0019.eE+-/ ,%kKmMGibBsµh\0İK²٣", "ps", "per", "bit", "min", "e99"]), max_size=8),
)
def test_any_string_is_read_or_refused_at_its_place(path, pieces):
    try:
        read = request("port", port_with(path, "1" + "".join(pieces)))
    except Refusal as error:
        assert [each.pointer for each in error.problem.errors] == ["/" + path.replace(".", "/")]
    else:
        assert lookup(read.model_dump(), path) >= 0


def in_units(shape, data, clock="time"):
    """The same request, with a unit on every number that can take one."""
    shape = chosen(shape, data)
    if isinstance(shape, Part):
        return {key: in_units(shape.fields[key], item, shape.clock(data) or clock) for key, item in data.items()}
    if isinstance(shape, Many) and isinstance(data, list):
        return [in_units(shape.each, item, clock) for item in data]
    units = {Kind.BIT_RATE: (-6, "Mbit/s"), Kind.SIZE: (-3, "kB"), Kind.SHARE: (2, "%")}
    if clock == "time":
        units |= {Kind.TIME: (3, "ms")} | dict.fromkeys((Kind.RATE, Kind.ARRIVAL_RATE, Kind.MATRIX_ENTRY), (-3, "/ms"))
    if isinstance(shape, Number) and shape.kind in units and type(data) in (int, float):
        exponent, unit = units[shape.kind]
        return f"{Decimal(repr(data)).scaleb(exponent)}{unit}"
    return data


@pytest.mark.parametrize(
    "example", [example for example in examples() if "vary" not in example.body], ids=lambda example: example.name
)
def test_every_example_keeps_its_hash_in_units(example):
    route = example.route.removeprefix("/v1/")
    written = in_units(part_of(ROUTES[example.route].request), example.body)
    assert digest(route, written) == digest(route, example.body)


def test_every_field_that_is_named_like_a_quantity_is_marked():
    unmarked, seen = set(), set()

    def visit(shape, name):
        if isinstance(shape, Number) and shape.kind is None:
            unmarked.add(name)
        elif isinstance(shape, Many):
            visit(shape.each, name)
        elif isinstance(shape, Tagged):
            for part in shape.parts.values():
                visit(part, name)
        elif isinstance(shape, Part) and shape not in seen:
            seen.add(shape)
            for key, field in shape.fields.items():
                visit(field, key)

    for route in ROUTES.values():
        visit(part_of(route.request), "")
    assert "servers" in unmarked
    assert [name for name in unmarked if re.search("time|rate|second|byte|probabilit|period|weight", name)] == []


def test_the_answer_is_that_of_plain_numbers():
    plain = {"arrival": poisson(1 / 6), "service": exponential(240), "servers": 45}
    assert solve("queue", CALLS | {"report": {"times": ["0.05h"], "quantiles": ["99.9%"]}}) == solve(
        "queue", plain | {"report": {"times": [180], "quantiles": [0.999]}}
    )


def test_a_plain_request_is_not_walked(monkeypatch):
    monkeypatch.setattr("service.intake.validation.read_units", None)
    assert request("port", PORT).buffer_bytes == 64000


def test_a_bare_time_or_rate_beside_a_unit_is_ambiguous():
    found = faults("queue", CALLS | {"arrival": poisson(0.1), "report": {"times": [0, 20, "1s"]}})
    assert list(found) == ["/arrival/rate", "/report/times/1"]
    assert "/service/mean has one" in found["/arrival/rate"]
    mmpp = {"type": "mmpp", "generator": [[-1, 1], [2, -2]], "rates": [0, 5]}
    assert list(faults("queue", CALLS | {"arrival": mmpp})) == ["/arrival/rates/1"]
    assert list(faults("chain/finite", {"generator": [["-1/h", "1/h"], [0, 0]], "initial": [1, 0], "times": [5]})) == [
        "/times/0"
    ]


def test_where_the_two_may_mix():
    mmpp = {"type": "mmpp", "generator": [[-1, 1], [2, -2]], "rates": [0, "5/s"]}
    assert request("queue", CALLS | {"arrival": mmpp}).arrival.generator == [[-1, 1], [2, -2]]
    framed = {"type": "sum", "components": [deterministic("10us"), PACKETS]}
    assert request("queue", {"arrival": poisson(100), "service": framed}).arrival.rate == 100
    flows = [{"name": "10G", "route": ["1G"], "packets_per_second": 5}]
    links = {"links": [{"name": "1G", "bits_per_second": "1G"}], "flows": flows, "mean_packet_bytes": "1kB"}
    assert request("network/links", links | {"report": {"times": ["1ms"]}}).flows[0].route == ["1G"]
    assert request("queue", {"arrival": poisson(1), "service": exponential(0.5), "report": {"quantiles": ["99%"]}})


def test_slots_and_steps_take_no_unit_of_time():
    assert "slots" in faults("slotted", SLOTTED | {"report": {"times": ["2ms"]}})["/report/times/0"]
    chain = {"transitions": [["90%", "10%"], [0.5, 0.5]], "initial": ["100%", 0]}
    assert request("chain/finite", chain | {"times": [3]}).transitions[0] == [0.9, 0.1]
    assert "steps" in faults("chain/finite", chain | {"times": ["3s"]})["/times/0"]
    frames = {"type": "mixed_poisson", "rate": "50/s", "duration": deterministic("10ms")}
    assert request("slotted", {"arrival": frames, "report": {"times": [3]}}).report.times == [3]
    assert list(faults("slotted", {"arrival": frames | {"rate": 50}})) == ["/arrival/rate"]


def test_weights_are_all_percentages_or_none():
    assert request("port", port_with("flows.0.weights", ["70%", "30%"])).flows[0].weights == [0.7, 0.3]
    assert list(faults("port", port_with("flows.0.weights", ["70%", 30]))) == ["/flows/0/weights/1"]
    flows = [PORT["flows"][0] | {"name": name, "share": share} for name, share in (("a", "70%"), ("b", 30))]
    assert list(faults("port", PORT | {"scheduler": "drr", "flows": flows})) == ["/flows/1/share"]


@pytest.mark.parametrize("weights", [[7, 3], [0.7, 0.3], ["70%", "30%"]])
def test_a_bit_rate_becomes_packets_by_the_mean_size(weights):
    mmpp = {"type": "mmpp", "generator": [[-1, 1], [2, -2]], "rates": ["6.4Mbit/s", 7]}
    arrival = {"type": "superposition", "components": [poisson("64kbit/s"), mmpp]}
    flow = {"name": "data", "arrival": arrival, "bytes": [500, "1.5kB"], "weights": weights}
    steady, bursty = request("port", PORT | {"flows": [flow]}).flows[0].arrival.components
    assert (steady.rate, bursty.rates) == (10, [1000, 7])


@pytest.mark.parametrize(
    "sizes", [{"bytes": []}, {"bytes": [0, 0]}, {"weights": [0, 0]}, {"weights": [1]}, {"bytes": 5}]
)
def test_a_bit_rate_needs_sizes_and_the_refusal_points_to_them(sizes):
    flow = PORT["flows"][0] | {"arrival": poisson("1M")} | sizes
    assert list(faults("port", PORT | {"flows": [flow]})) == [f"/flows/0/{name}" for name in sizes]


def test_a_bit_rate_stands_only_where_single_packets_come():
    assert "port's flow" in faults("queue", CALLS | {"arrival": poisson("2Mbit/s")})["/arrival/rate"]
    batches = {"type": "batch_poisson", "batch_rate": "2Mbit/s", "batch_probabilities": [0.5, 0.5]}
    assert list(faults("port", port_with("flows.0.arrival", batches))) == ["/flows/0/arrival/batch_rate"]


@pytest.mark.parametrize(
    ("path", "figure", "argument"),
    [
        ("flows.0.sojourn_time.quantile", Kind.TIME, Kind.SHARE),
        ("waiting_time.tail", Kind.SHARE, Kind.TIME),
        ("busy_period.mean", Kind.TIME, None),
        ("busy_period.customers_served", None, None),
        ("sojourn_time.variance", None, None),
        ("service_level", Kind.SHARE, Kind.TIME),
        ("backlog_bytes.quantile", Kind.SIZE, Kind.SHARE),
        ("backlog_bytes.tail", Kind.SHARE, Kind.SIZE),
        ("number_in_system.quantile", None, Kind.SHARE),
        ("number_in_system.tail", Kind.SHARE, None),
        ("number_in_system.decay_rate", Kind.FACTOR, None),
        ("flows.1.throughput", Kind.RATE, None),
        ("stationary.2", Kind.SHARE, None),
        ("", None, None),
    ],
)
def test_the_kind_of_a_measure(path, figure, argument):
    assert (kind_of_figure(path), kind_of_argument(path)) == (figure, argument)


def dimension(**target):
    return {"queue": CALLS, "vary": "servers", "targets": [target]}


def test_a_target_takes_the_unit_of_its_measure():
    found = solve("dimension", dimension(measure="waiting_time.quantile", at="99.9%", at_most="1.5min"))
    assert (found["value"], found["targets"][0]["at"], found["targets"][0]["at_most"]) == (52, 0.999, 90)
    target = request("dimension", dimension(measure="service_level", at="20s", at_least="80%")).targets[0]
    assert (target.at, target.at_least) == (20, 0.8)
    assert request("dimension", dimension(measure="number_in_queue.tail", at=3, at_most=0.1))


@pytest.mark.parametrize(
    ("target", "field", "cause"),
    [
        ({"measure": "waiting_time.mean", "at_most": 20}, "at_most", "ambiguous"),
        ({"measure": "service_level", "at": 20, "at_least": 0.8}, "at", "ambiguous"),
        ({"measure": "waiting_time.mean", "at_most": "5%"}, "at_most", "but a time"),
        ({"measure": "loss_probability", "at_most": "5ms"}, "at_most", "but a percentage"),
        ({"measure": "waiting_time.variance", "at_most": "5ms"}, "at_most", "does not suit"),
        ({"measure": "waiting_tme.mean", "at_most": "5ms"}, "at_most", "Check that name"),
    ],
)
def test_a_target_in_the_wrong_unit(target, field, cause):
    assert cause in faults("dimension", dimension(**target))[f"/targets/0/{field}"]


def sweep(key, model, vary, values):
    return {key: model, "vary": vary, "values": values, "measures": [{"measure": "loss_probability"}]}


def test_swept_values_take_the_unit_of_what_varies():
    def values(*arguments):
        return request("sweep", sweep(*arguments)).values

    assert values("queue", CALLS, "service.mean", ["3min", "200s"]) == [180, 200]
    assert values("queue", CALLS | {"arrival": {"type": "poisson"}}, "arrival.rate", ["6/min"]) == [0.1]
    assert values("queue", CALLS, "arrival_scale", ["120%", 1]) == [1.2, 1]
    assert values("queue", CALLS, "servers", [50]) == [50]
    assert values("port", PORT, "buffer_bytes", ["1MiB", 9000]) == [2**20, 9000]
    assert values("port", PORT, "flows.0.arrival.rate", ["6Mbit/s", 5]) == [1000, 5]
    assert "ambiguous" in faults("sweep", sweep("queue", CALLS, "service.mean", [3]))["/values/0"]
    assert "`vary`" in faults("sweep", sweep("queue", CALLS, "servers", ["3ms"]))["/values/0"]
    in_percent = port_with("flows.0.weights", ["70%", "30%"])
    assert list(faults("sweep", sweep("port", in_percent, "flows.0.weights.0", [50]))) == ["/values/0"]


def test_a_rate_in_bits_keeps_them_while_the_size_varies():
    model = PORT | {"flows": [{"name": "data", "arrival": poisson("8Mbit/s"), "bytes": [500]}]}
    point = request("sweep", sweep("port", model, "flows.0.bytes.0", ["1kB"])).point(1000)
    assert point["port"]["flows"][0]["arrival"]["rate"] == 1000
    plain = PORT | {"flows": [{"name": "data", "arrival": poisson(2000), "bytes": [500]}]}
    assert len({digest("sweep", sweep("port", each, "buffer_bytes", [9000])) for each in (model, plain)}) == 1


def test_each_item_of_a_batch_has_its_own_units():
    plain = {"arrival": poisson(1 / 6), "service": exponential(240), "servers": 45}
    items = [{"route": "/v1/queue", "body": body} for body in (CALLS, plain, plain | {"service": exponential("4min")})]
    first, second, mixed = read(Read("/v1/batch", json.dumps({"requests": items}).encode()), SETTINGS).items
    assert first.model_hash == second.model_hash
    assert [error.pointer for error in mixed.errors] == ["/arrival/rate"]


def test_the_request_is_left_as_it_was_written():
    """The hash of a batch is taken from its bodies, and must tell a refused item from its plain twin."""
    body = deepcopy(CALLS)
    assert read_units(ROUTES["/v1/queue"].request, body).data["service"]["mean"] == 240
    assert body == CALLS
