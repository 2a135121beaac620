"""HTTP on the wire: upgrades, long and slow requests, early refusals and idle connections."""

import json
import socket
import time
import urllib.error
import urllib.request
from contextlib import closing, suppress

import psutil
import pytest

from service.settings import Settings
from tests.processes import RawClient, Server, run, wait_until
from tests.service.requests import MM1

BODY = json.dumps(MM1).encode()
POST = b"POST /v1/queue HTTP/1.1\r\nHost: localhost\r\n"
LENGTH = b"Content-Length: %d\r\n\r\n" % len(BODY)
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n"
OFFER = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABkAAQCAAAAAAIAAAAA\r\n"


@pytest.fixture(scope="module")
def impatient():
    with Server(workers=1, body_timeout_seconds=0.5, keep_alive_seconds=1) as running:
        yield running


def said_before_closing(server, pieces, pause=0.0):
    """Send the pieces for as long as the server takes them, and read until it closes the connection."""
    heard = b""
    with socket.create_connection(("127.0.0.1", server.port), timeout=30) as wire:
        with suppress(ConnectionError):
            for piece in pieces:
                wire.sendall(piece)
                time.sleep(pause)
        with suppress(ConnectionError):
            while data := wire.recv(2**16):
                heard += data
    return heard


@pytest.mark.parametrize(
    "pieces",
    [
        [POST + OFFER + LENGTH + BODY],
        [POST + OFFER + LENGTH, BODY[:10], BODY[10:]],
        [POST + OFFER + CHUNKED, b"%x\r\n%s\r\n" % (len(BODY), BODY), b"0\r\n\r\n"],
        [POST + b"Connection: Upgrade\r\nUpgrade: websocket\r\n" + LENGTH + BODY],
    ],
    ids=["at once", "body later", "chunked", "websocket"],
)
def test_an_offer_to_upgrade_is_declined_and_the_request_answered(server, pieces):
    with closing(RawClient(server.port)) as client:
        for _ in range(2):
            for piece in pieces:
                client.socket.sendall(piece)
                time.sleep(0.05)
            assert client.status() == 200


def test_curl_asking_for_http2_gets_its_answer(server, installed):
    assert json.loads(run(installed("curl"), "-s", "--http2", f"{server.url}/v1/queue", "-d", BODY))["exact"]


@pytest.mark.parametrize(
    "request_bytes",
    [
        POST + b"X-Long: " + b"a" * 2**21 + b"\r\n" + LENGTH + BODY,
        POST + b"X-Many: a\r\n" * 200_000 + LENGTH + BODY,
        b"GET /" + b"a" * 2**21 + b" HTTP/1.1\r\n\r\n",
        POST + CHUNKED + b"%x\r\n%s\r\n0\r\n" % (len(BODY), BODY) + b"X-Trailer: a\r\n" * 200_000 + b"\r\n",
    ],
    ids=["one header", "many headers", "path", "trailers"],
)
def test_megabytes_of_headers_are_refused(server, request_bytes):
    assert said_before_closing(server, [request_bytes])[:12] in (b"HTTP/1.1 431", b"")


def test_long_headers_within_the_limit_are_read(server):
    assert server.post("queue", MM1, headers={"Cookie": "a" * 60_000}).is_success


@pytest.mark.parametrize("request_bytes", [b"\x16\x03\x01\x02\x00", b"CONNECT localhost:1 HTTP/1.1\r\n\r\n"])
def test_what_is_no_request_for_the_service_gets_a_problem(server, request_bytes):
    head, _, body = said_before_closing(server, [request_bytes]).partition(b"\r\n\r\n")
    assert json.loads(body)["status"] == int(head.split()[1]) < 500


def test_a_body_that_stalls_gets_a_timeout(impatient):
    heard = said_before_closing(impatient, [POST + LENGTH + BODY[:10]])
    assert heard.startswith(b"HTTP/1.1 408")
    assert b"body_timeout_seconds" in heard


@pytest.mark.parametrize(
    "opening",
    [
        POST + b"Content-Length: 9000\r\n\r\n",
        POST + b"X-Slow: ",
        b"GET /healthz HTTP/1.1\r\nContent-Length: 9000\r\n\r\n",
    ],
    ids=["body", "headers", "a body that nobody reads"],
)
def test_a_request_that_drips_is_cut_off(impatient, opening):
    drips = iter([opening, *[b" "] * 300])
    said_before_closing(impatient, drips, pause=0.1)
    assert next(drips, None), "the server took every drip"


def test_a_silent_connection_is_closed(impatient):
    assert said_before_closing(impatient, []) == b""


def test_an_idle_connection_is_closed(impatient):
    assert Settings().keep_alive_seconds == 75
    assert said_before_closing(impatient, [POST + LENGTH + BODY]).startswith(b"HTTP/1.1 200")


@pytest.mark.slow
def test_an_idle_connection_outlives_the_five_seconds_that_uvicorn_would_give_it(server):
    with closing(RawClient(server.port)) as client:
        client.send("/v1/queue", BODY)
        assert client.status() == 200
        time.sleep(6)
        client.send("/v1/queue", BODY)
        assert client.status() == 200


def test_a_caller_that_never_reads_its_answer_is_cut_off(impatient):
    body = json.dumps(MM1 | {"arrival": {"type": "poisson", "rate": 0.9999}, "report": {"max_length": 200_000}})
    with closing(RawClient(impatient.port)) as client:
        client.send("/v1/queue", body.encode())
        client.socket.recv(1)
        port, service = client.socket.getsockname()[1], psutil.Process(impatient.process.pid)
        wait_until(lambda: all(held.raddr[1:] != (port,) for held in service.net_connections("tcp")), 30)


def test_early_refusals_reach_a_client_that_sends_all_before_it_reads(guarded, key):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for path, headers, status in (("/v1/queue", {}, 401), ("/v1/queue", key, 413), ("/v1/queues", key, 404)):
        with pytest.raises(urllib.error.HTTPError) as refused:
            opener.open(urllib.request.Request(guarded.url + path, b" " * 20 * 2**20, headers))
        assert refused.value.code == json.load(refused.value)["status"] == status
    endless = iter([POST + b"Content-Length: 9999999999\r\n\r\n", *[b" " * 2**20] * 200])
    said_before_closing(guarded, endless)
    assert next(endless, None), "the server drained without a bound"
