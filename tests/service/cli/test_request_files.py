"""A request file finds its route, and may be YAML."""

import gzip
import json

import pytest
import yaml

from schemas.examples import examples
from schemas.examples.capture import capture
from service.cli.request_files import as_json, route_for
from service.cli.streams import Failure
from tests.support import SETTINGS


def read(text, name="-", encoding="utf-8"):
    return json.loads(as_json(text.encode(encoding), name, SETTINGS))


@pytest.mark.parametrize("example", examples(), ids=lambda example: example.name)
def test_each_example_finds_its_route_and_reads_the_same_as_yaml(example):
    assert route_for(example.text.encode(), SETTINGS).path == example.route
    assert read(yaml.safe_dump(example.body)) == example.body


@pytest.mark.parametrize(
    ("fields", "path"),
    [("bits_per_secnd flows", "/v1/port"), ("arrival servce", "/v1/queue"), ("queue vary targts", "/v1/dimension")],
)
def test_a_slip_is_reported_by_the_route_that_was_meant(fields, path):
    assert route_for(json.dumps(dict.fromkeys(fields.split())).encode(), SETTINGS).path == path


@pytest.mark.parametrize(
    ("body", "path"),
    [
        ({"arrival": {"type": "poisson", "rate": 1}}, "/v1/queue"),
        ({"arrival": {"type": "poisson", "rate": -1}, "servce": {}}, "/v1/queue"),
        ({"arrival": {"type": "poisson", "mean": -1}}, "/v1/slotted"),
        ({"arrival": {"type": "poisson", "mean": 1}, "capcity": 5}, "/v1/slotted"),
    ],
)
def test_routes_with_the_same_fields_are_told_apart_by_what_is_in_them(body, path):
    assert route_for(json.dumps(body).encode(), SETTINGS).path == path


def test_yaml_means_what_it_looks_like():
    text = "# A comment\r\nname: no\r\nloss: 1e-6\r\nday: 2024-05-01\r\nat: 1:30\r\nflows: [&a {size: 010}, *a]\r\n"
    expected = {"name": "no", "loss": 1e-6, "day": "2024-05-01", "at": "1:30", "flows": [{"size": 10}] * 2}
    assert read(text) == read(text, "plan.YML", "utf-16") == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a: 1\na: 2", "line 2, column 1: found duplicate key"),
        ("a:\n\tb: 1", "line 2.*a tab"),
        ("a:\n  b:\xa01\n  c: 2", "line 3.*no-break space"),
        ("a: 1\n---\na: 2", "a single document"),
        ("a: !!bool perhaps", "perhaps"),
        ("a: {type:poisson}", "a space after the colon in 'type:poisson'"),
        ("a: {rate: 1,200/h}", "the comma before '200/h'"),
        ("a: [{mean: 4,5}]", "the comma before '5'"),
        ("a: .nan", "not valid YAML"),
        ("a: !!python/name:os.system", "constructor"),
        ("a: &a [*a]", "Circular"),
        ("a0: &a0 " + "x" * 9999 + "".join(f"\na{n + 1}: &a{n + 1} [*a{n}, *a{n}]" for n in range(50)), "too long"),
    ],
    ids=["twice", "tab", "pasted", "two", "bool", "colon", "thousands", "decimal", "nan", "tag", "circle", "aliases"],
)
def test_bad_yaml_is_refused_with_its_cause(text, words):
    with pytest.raises(Failure, match=words):
        read(text)


@pytest.mark.parametrize("text", ["{a: 1}", "  a : 1", "# b\ra: 1\r", "\n---\n'a': 1"])
def test_yaml_is_known_without_its_ending(text):
    assert read(text) == {"a": 1}


@pytest.mark.parametrize("content", [capture(10), gzip.compress(capture(10)), b"time,bytes\n0,64\n"], ids=range(3))
def test_a_trace_is_sent_to_its_own_command(content):
    with pytest.raises(Failure, match=r"sojourn trace a\.dat"):
        as_json(content, "a.dat", SETTINGS)


def test_empty_input_is_called_so():
    with pytest.raises(Failure, match="Standard input is empty"):
        read("\n")
