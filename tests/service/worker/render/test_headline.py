"""A headline, and the line under it in the workbench, never say more than the numbers do."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.kinds import Kind
from service.intake.units.spelling import quantity
from service.jobs import Legend
from service.worker.render import render
from service.worker.render.answer import Answer
from service.worker.render.headline import headline, title
from service.worker.render.quantities import found_value, safely_rounded, to_the_byte
from tests.support import exponential, poisson, solve

FEWEST_SERVERS = {
    "queue": {"arrival": poisson(1.5), "service": exponential(1)},
    "vary": "servers",
    "targets": [{"measure": "waiting_time.mean", "at_most": 0.5}],
}


def view(answer):
    return json.loads(render("view", json.dumps(answer).encode()))


def warned(*codes):
    return [{"code": code, "message": code} for code in codes]


@pytest.mark.parametrize(
    ("value", "kind", "up", "shown"),
    [
        (524288, Kind.SIZE, True, "512 KiB"),
        (524289, Kind.SIZE, True, "513 KiB"),
        (1.2399e8, Kind.BIT_RATE, False, "123 Mbit/s"),
        (0.3, None, True, "0.3"),
    ],
)
def test_a_headline_rounds_to_the_side_that_meets_the_targets(value, kind, up, shown):
    assert safely_rounded(value, kind, up) == shown


@given(st.integers(1024, 10**11))
def test_no_spelling_of_a_buffer_is_less_than_the_buffer(size):
    exact, rough = found_value(size, Kind.SIZE, up=True).removesuffix(")").split(" (")
    assert exact == f"{size} B"
    for text in (rough, to_the_byte(size).partition(" or ")[2].replace(",", "")):
        assert size <= quantity(text, Kind.SIZE).value <= 1.1 * size


@pytest.mark.parametrize(
    ("value", "up", "shown"),
    [(1.00000001, True, "1.000001"), (1.99999999, False, "1.999999"), (123456789, True, "123456789")],
)
def test_a_found_value_is_not_rounded_past_its_target(value, up, shown):
    assert found_value(value, None, up) == shown


@pytest.mark.parametrize(
    ("model", "replay", "lossless", "shown"),
    [
        (2048, 1024, 0, "2 KiB"),
        (1024, 2048, 0, "2 KiB by the replay"),
        (None, 2048, 0, "2 KiB by the replay"),
        (1024, None, 512, "1 KiB"),
        (1024, None, 2048, "2 KiB or more, by the replay"),
        (None, None, 2048, "No buffer was found"),
    ],
)
def test_a_trace_s_headline_is_no_buffer_that_the_trace_itself_overflows(model, replay, lossless, shown):
    answer = {
        "validation": {},
        "buffer_bytes": {"model": model, "replay": replay},
        "lossless_buffer_bytes": lossless,
        "warnings": [],
    }
    assert headline(Answer.of(answer, Legend())) == shown


def test_the_wait_of_the_others_is_no_bound_on_that_of_an_overloaded_class():
    classes = [{"name": name, "arrival": poisson(0.6), "service": exponential(1)} for name in ("high", "low")]
    assert view(solve("priority", {"classes": classes}))["headline"] == "No figure for the mean wait (low)"


@pytest.mark.parametrize(
    ("of_the_search", "of_the_result", "words", "exact"),
    [
        ({}, {}, "Exact.", True),
        ({}, {"exact": False, "warnings": warned("fitted_law")}, "Approximate", False),
        ({}, {"exact": False, "intervals": [], "warnings": warned("simulated")}, "This value is exact", True),
        (
            {},
            {"exact": False, "intervals": [], "warnings": warned("simulated", "fitted_law")},
            "Partly simulated",
            False,
        ),
        ({"interval": {"low": 3, "high": 4}}, {"exact": False, "intervals": []}, "between 3 and 4", False),
        ({"interval": {"low": 3, "high": None}}, {}, "only that the value is at least 3", False),
    ],
)
def test_a_search_says_how_sure_its_value_is(of_the_search, of_the_result, words, exact):
    answer = solve("dimension", FEWEST_SERVERS)
    shown = view(answer | of_the_search | {"result": answer["result"] | of_the_result})
    assert words in shown["how"]
    assert shown["exact"] is exact


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([{"measures": [1]}, {"measures": None}], "exact"),
        ([{"measures": [1]}, {"measures": [1], "exact": False, "intervals": []}], "simulated"),
        ([{"measures": None}], "with no point solved"),
    ],
)
def test_a_sweep_is_as_sure_as_its_least_sure_point(points, words):
    assert title(Answer.of({"vary": "servers", "points": points}, Legend())) == f"Sweep of servers, {words}"


def test_labels_are_words_and_names_stay_as_they_are():
    classes = [{"name": "a_b.c<=d", "arrival": poisson(0.5), "service": exponential(1)}]
    shown = view(solve("priority", {"classes": classes}))
    assert shown["headline"].startswith("Mean wait 1 (a_b.c<=d)")
    assert [row[0] for row in shown["figures"][1]["rows"]][:2] == ["a_b.c<=d: waiting time", "a_b.c<=d: sojourn time"]
