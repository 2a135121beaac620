"""Formats, codings, entity tags, prefixes and origins."""

import gzip
import json

import pytest

from service.http.negotiation import accepts_gzip, read_query
from tests.service.http.metrics import sample
from tests.service.requests import MM1, problem

LONG = MM1 | {"report": {"max_length": 500}}
PLAIN = {"Accept-Encoding": "identity"}


@pytest.mark.parametrize(
    ("accept", "format"),
    [
        ("", "json"),
        ("*/*", "json"),
        ("text/csv", "csv"),
        ("Text/CSV; charset=utf-8", "csv"),
        ("text/csv, */*", "csv"),
        ("text/plain", "text"),
        ("text/*", "text"),
        ("image/svg+xml", "svg"),
        ("application/json;q=0.5, text/csv;q=0.9", "csv"),
        ("text/csv;q=0", "json"),
        ("text/csv;q=high", "json"),
        ("application/xml", "json"),
        ("application/json, text/plain, */*", "json"),
        ("text/plain, */*", "json"),
        ("text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2", "json"),
    ],
)
def test_accept_chooses_the_format(accept, format):
    assert read_query(b"", accept.encode()) == (format, [])
    assert read_query(b"format=svg", accept.encode()) == ("svg", [])


def test_a_format_by_accept_is_that_of_the_query(server):
    response = server.post("queue", MM1, headers={"Accept": "text/csv"})
    assert response.content == server.post("queue?format=csv", MM1).content
    assert response.headers["content-type"].startswith("text/csv")
    assert response.headers["vary"] == "Accept, Accept-Encoding"


def test_long_answers_are_packed_for_callers_that_accept_it(server):
    packed, plain = server.post("queue", LONG), server.post("queue", LONG, headers=PLAIN)
    assert (packed.headers["content-encoding"], plain.headers.get("content-encoding")) == ("gzip", None)
    assert packed.content == plain.content
    assert packed.num_bytes_downloaded < plain.num_bytes_downloaded / 2
    assert packed.headers["etag"] != plain.headers["etag"]
    assert "content-encoding" not in server.post("queue?format=text", MM1).headers
    offers = (b"br, GZIP", b"*", b"gzip;q=0", b"*, gzip;q=0", b"br", b"")
    assert [accepts_gzip(offer) for offer in offers] == [True, True, False, False, False, False]


def test_a_caller_that_has_the_answer_gets_no_body(server):
    packed, plain = (server.post("queue", LONG, headers=headers).headers["etag"] for headers in ({}, PLAIN))
    for tags in (packed, plain, f"W/{packed}", f'"other", {plain}'):
        response = server.post("queue", LONG, headers={"If-None-Match": tags})
        assert (response.status_code, response.content, response.headers["etag"]) == (304, b"", packed)
    assert server.post("queue", MM1, headers={"If-None-Match": packed}).status_code == 200
    assert server.post("queue?format=csv", LONG, headers={"If-None-Match": packed}).status_code == 200


def test_a_gzip_body_is_read_and_held_to_the_limit_unpacked(server):
    body, header = json.dumps(MM1).encode(), {"Content-Encoding": "gzip"}
    for packed in (gzip.compress(body), gzip.compress(body[:9]) + gzip.compress(body[9:])):
        for headers in (header, {}):
            assert server.post("queue", packed, headers=headers).content == server.post("queue", body).content
    bomb = gzip.compress(b" " * 2**24) * 200
    assert "max_body_bytes" in problem(server.post("queue", bomb, headers=header), 413, "too_large")
    assert "cut short" in problem(server.post("queue", gzip.compress(body)[:-9], headers=header), 400, "invalid_json")
    assert "gzip" in problem(server.post("queue", b"x", headers={"Content-Encoding": "br"}), 415, "invalid_json")


def test_a_trailing_slash_is_served_in_place(server):
    assert server.post("queue/", MM1).content == server.post("queue", MM1).content
    assert [server.http.get(path).status_code for path in ("/healthz/", "/docs/", "/workbench")] == [200, 200, 404]


@pytest.mark.parametrize("probe", ["/healthz", "/readyz", "/metrics"])
def test_probes_answer_head(server, probe):
    response = server.http.head(probe)
    assert (response.status_code, response.content) == (200, b"")


def test_a_prefix_works_whether_or_not_the_proxy_takes_it_off(guarded, key):
    answered = 'sojourn_requests_total{route="/v1/queue",status="200"}'
    before = sample(guarded, answered)
    for prefix in ("", "/plan/sojourn"):
        assert guarded.http.post(f"{prefix}/v1/queue", json=MM1, headers=key).is_success
        assert all(guarded.http.get(prefix + path).is_success for path in ("/", "/workbench/main.js", "/readyz"))
        assert "'/plan/sojourn/openapi.json'" in guarded.http.get(f"{prefix}/docs").text
        assert guarded.http.get(f"{prefix}/openapi.json").json()["servers"] == [{"url": "/plan/sojourn"}]
    assert guarded.http.get("/plan/sojourn").headers["location"] == "/plan/sojourn/"
    assert sample(guarded, answered) == before + 2


def test_named_origins_pass_a_preflight_and_read_answers_and_refusals(server, guarded, key):
    friend = {"Origin": "https://plan.example.com"}
    asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization, content-type"}
    preflight = guarded.http.options("/v1/queue", headers=friend | asking)
    assert "authorization" in preflight.headers["access-control-allow-headers"]
    responses = [preflight, *(guarded.post("queue", body, headers=friend | key) for body in (MM1, {}))]
    responses.append(guarded.post("queue", MM1, headers=friend))
    assert [response.status_code for response in responses] == [200, 200, 422, 401]
    assert {response.headers["access-control-allow-origin"] for response in responses} == {friend["Origin"]}
    assert {"ETag", "Retry-After"} <= set(responses[1].headers["access-control-expose-headers"].split(", "))
    stranger = guarded.http.options("/v1/queue", headers={"Origin": "https://other.example.com"} | asking)
    for response in (stranger, server.post("queue", MM1, headers=friend)):
        assert "access-control-allow-origin" not in response.headers
