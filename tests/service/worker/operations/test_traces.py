"""From a capture to a buffer size: the answer of /v1/trace and its formats."""

import csv
from xml.etree import ElementTree

import numpy as np
import pytest

from schemas.examples.capture import capture
from tests.support import close, codes, deterministic, solve

CAPTURE = capture(20_000)
SIZING = "bits_per_second=20Mbit/s&loss=1e-3"
BY_HAND = {"times": [0, 0, 0, 1, 4, 10], "bytes": [100, 100, 100, 100, 200, 100]}


def ask(server, query="", body=CAPTURE):
    response = server.post(f"trace?{query}", body)
    assert response.status_code == 200, response.text
    return response.json()


def test_a_replay_worked_by_hand(server):
    """At 100 B/s the third packet finds 200 B of 250 taken. The others wait 0, 1, 1, 0 and 0 s."""
    answer = ask(server, "bits_per_second=800&buffer_bytes=250", BY_HAND)
    assert answer["summary"] == {
        "count": 6,
        "duration": 10,
        "arrival_rate": 0.5,
        "total_bytes": 700,
        "bits_per_second": close(0.5 * 700 / 6 * 8),
    }
    replay = answer["replay"]
    assert (replay["loss_probability"], replay["peak_backlog_bytes"]) == (close(1 / 6), 200)
    assert replay["waiting_time"] == {
        "mean": close(0.4),
        "quantiles": [{"probability": 0.99, "value": 1}, {"probability": 0.999, "value": 1}],
    }


def test_the_models_are_ready_to_post(server):
    answer = ask(server, "bits_per_second=20M&buffer_bytes=64KiB")
    port = {"bits_per_second": 2e7, "buffer_bytes": 65536, "flows": [answer["flow"]]}
    assert server.post("port", port | {"report": {"quantiles": [0.99, 0.999]}}).json() == answer["predicted"]
    rate, row = answer["summary"]["arrival_rate"], answer["validation"]["rows"][0]
    queue = solve("queue", {"arrival": answer["arrival"], "service": deterministic(row["load"] / rate)})
    assert queue["arrival_rate"] == close(rate)
    assert queue["waiting_time"]["mean"] == close(row["model"]["mean"], 1e-6)


def test_each_buffer_meets_the_loss_and_one_byte_less_does_not(server):
    answer = ask(server, SIZING)
    sizes = answer["buffer_bytes"]
    assert answer["replay"]["buffer_bytes"] == sizes["model"]
    for side, field in (("model", "predicted"), ("replay", "replay")):
        at, below = (ask(server, f"bits_per_second=20M&buffer_bytes={sizes[side] - less}") for less in (0, 1))
        assert at[field]["loss_probability"] <= 1e-3 < below[field]["loss_probability"]


def test_a_loss_too_rare_for_the_trace_rests_on_the_model(server):
    answer = ask(server, "bits_per_second=40Mbit/s&loss=1e-9")
    assert answer["buffer_bytes"]["replay"] is None and "loss_too_rare" in codes(answer)
    assert answer["predicted"]["loss_probability"] <= 1e-9
    lossless = answer["lossless_buffer_bytes"]
    at, below = (ask(server, f"bits_per_second=40M&buffer_bytes={lossless - less}")["replay"] for less in (0, 1))
    assert at["loss_probability"] == 0 < below["loss_probability"]
    table = server.post("trace?bits_per_second=40Mbit/s&loss=1e-9&format=csv", CAPTURE).text
    assert f"replay,lossless_buffer_bytes,,{lossless}" in table.splitlines()


def test_a_link_that_is_too_slow_is_the_first_thing_said(server):
    query = "bits_per_second=5Mbit/s&loss=1e-6"
    assert ask(server, query)["warnings"][0]["code"] == "overload"
    assert server.post(f"trace?{query}&format=text", CAPTURE).text.startswith("The link is too slow for any buffer: ")


@pytest.mark.parametrize("more", ["", "&loss=1%25"])
def test_an_overloaded_link_still_gets_its_replay(server, more):
    answer = ask(server, f"bits_per_second=5Mbit/s{more}")
    assert answer["predicted"] is None and "overload" in codes(answer)
    assert answer["replay"]["waiting_time"]["mean"] > 1


def poisson_trace(sizes):
    """A thousand arrivals a second, with these sizes in random order."""
    rng = np.random.default_rng(0)
    return {"times": rng.exponential(1e-3, len(sizes)).cumsum().tolist(), "bytes": rng.permutation(sizes).tolist()}


def test_an_overloaded_link_may_keep_to_a_loss_by_dropping_its_large_packets(server):
    """A sixth of the bytes must go. That is 4% of the packets, if they are the large ones."""
    answer = ask(server, "bits_per_second=2.4M&loss=0.1", poisson_trace([100] * 4000 + [1400] * 1000))
    assert "overload" not in codes(answer) and answer["predicted"]["loss_probability"] <= 0.1
    assert answer["buffer_bytes"]["model"] == close(answer["buffer_bytes"]["replay"], 0.2)


def test_a_buffer_that_rounded_sizes_fit_differently_gets_a_warning(server):
    body = poisson_trace([*range(54, 1515), *[66] * 1000])
    answer = ask(server, "bits_per_second=1G&buffer_bytes=50", body)
    assert answer["predicted"]["loss_probability"] < answer["replay"]["loss_probability"] == 1
    assert "sizes_rounded" in codes(answer)
    assert "sizes_rounded" not in codes(ask(server, "bits_per_second=1G&buffer_bytes=9000", body))


def test_a_buffer_under_the_largest_packet_gets_a_warning_for_its_one_drop(server):
    answer = ask(server, "bits_per_second=1G&buffer_bytes=50000", poisson_trace([100] * 4999 + [100_000]))
    assert answer["predicted"]["loss_probability"] < 1e-9 and answer["replay"]["loss_probability"] == 1 / 5000
    assert {"sizes_rounded", "replay_disagrees"} <= set(codes(answer))


def test_durations_become_a_service_law(server):
    answer = ask(server, body={"times": [0, 1, 3, 7], "durations": [0.5, 0.5, 1, 2]})
    assert "flow" not in answer
    queue = solve("queue", {"arrival": answer["arrival"], "service": answer["service"]})
    assert queue["offered_load"] == close(3 / 7)


def test_a_window_keeps_its_own_arrivals(server):
    assert ask(server, "from=1&to=11s", BY_HAND)["summary"]["count"] == 3


def test_spellings_of_one_question_share_a_hash(server):
    spellings = ("bits_per_second=800&gaps=false", "gaps=0&bits_per_second=8e+2", "gaps=No&bits_per_second=100+B/s")
    assert len({ask(server, query, BY_HAND)["model_hash"] for query in spellings}) == 1


@pytest.mark.parametrize(
    ("query", "pointer", "words"),
    [
        ("los=1e-6", "/los", "nearest first, are: loss"),
        ("loss=1e-6", "/bits_per_second", "speed of its link"),
        ("loss=1&bits_per_second=1G", "/loss", "under 1"),
        ("loss=nan&bits_per_second=1G", "/loss", "does not start with a number"),
        ("loss=0.1&buffer_bytes=9&bits_per_second=1G", "/loss", "not both"),
        ("bytes=1.5", "/bytes", "whole number"),
        ("bytes=1&bytes=2", "/bytes", "twice"),
        ("bytes=", "/bytes", "no value"),
        ("gaps=perhaps", "/gaps", "boolean"),
        ("time_unit=sec", "/time_unit", "Unknown value"),
        ("bits_per_second=1G", "/bytes", "needs sizes"),
    ],
)
def test_a_bad_option_is_named(server, query, pointer, words):
    refused = server.post(f"trace?{query}", {"times": [0, 1, 3]})
    assert refused.status_code == 422
    assert refused.json()["errors"][0]["pointer"] == pointer and words in refused.json()["detail"]


def test_a_trace_is_no_item_of_a_batch(server):
    (item,) = server.post("batch", {"requests": [{"route": "/v1/trace", "body": BY_HAND}]}).json()["results"]
    assert item["status"] == 404 and "by itself" in item["body"]["detail"]


def test_the_formats_put_model_and_replay_side_by_side(server):
    sizes = ask(server, SIZING)["buffer_bytes"]
    lines = server.post(f"trace?{SIZING}&format=text", CAPTURE).text.splitlines()
    assert lines[0].startswith("buffer_bytes = ") and lines[2].split() == ["model", "replay"]
    assert max(map(len, lines)) <= 80
    rows = list(csv.reader(server.post(f"trace?{SIZING}&format=csv", CAPTURE).text.splitlines()))
    assert rows[1:3] == [[side, "buffer_bytes", "", str(size)] for side, size in sizes.items()]
    for query, body in ((SIZING, CAPTURE), ("", BY_HAND)):
        words = set(ElementTree.fromstring(server.post(f"trace?{query}&format=svg", body).text).itertext())
        assert {"model", "replay", "P(wait > t)"} <= words


def test_no_content_of_a_file_reaches_an_answer_or_the_log(server):
    rows = "".join(f"{time},10.1.2.3,hunter2,{60 + time}\n" for time in range(8))
    for body in (f"Time,Source,Info,Length\n{rows}", rows, f"Time,Source,Info,Length\nhunter2,{rows}"):
        for query in ("", "time_column=2", "size_column=3"):
            said = server.post(f"trace?{query}", body.encode()).text + server.logged()
            assert "10.1.2.3" not in said and "hunter2" not in said
