"""A trace over HTTP: streamed to disk, held to its limits, and always removed."""

import asyncio
import gzip
import socket
from pathlib import Path

import psutil
import pytest

from schemas.examples.capture import capture
from service import spool
from service.http.uploads import Uploads
from service.problems import Refusal
from service.settings import Settings
from tests.processes import Server, wait_until

LIMIT = 2**22
CAPTURE = capture(40)


@pytest.fixture(scope="module")
def replica(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uploads")
    limits = {"max_body_bytes": 2**9, "max_trace_bytes": LIMIT, "max_trace_bytes_in_flight": LIMIT}
    with Server(variables={"TMPDIR": str(folder)}, workers=1, body_timeout_seconds=3, **limits) as server:
        yield server
        wait_until(lambda: not stored(server))
        assert not list(folder.glob("sojourn-trace-*"))


def stored(server):
    """The sizes of the traces that the service has open."""
    sizes = []
    for link in Path(f"/proc/{server.process.pid}/fd").iterdir():
        try:
            sizes += [link.stat().st_size] if "sojourn-trace-" in str(link.readlink()) else []
        except FileNotFoundError:
            continue
    return sizes


def begin_upload(server, announced, sent):
    caller = socket.create_connection(("127.0.0.1", server.port), timeout=60)
    caller.sendall(b"POST /v1/trace HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n" % announced + bytes(sent))
    return caller


def test_a_trace_has_its_own_limit_and_is_cached_by_its_bytes(replica):
    first = replica.post("trace", CAPTURE)
    assert first.json()["summary"]["count"] == 40
    again = replica.http.post("/v1/trace", content=iter([CAPTURE[:5], CAPTURE[5:]]))
    assert (again.headers["cache-status"], again.content) == ("sojourn; hit", first.content)
    assert replica.post("trace", CAPTURE[:-10]).json()["summary"]["count"] == 39
    assert replica.post("queue", CAPTURE).status_code == 413


@pytest.mark.parametrize(
    "body",
    [bytes(LIMIT + 1), iter([bytes(LIMIT), b"1"]), gzip.compress(b"1\n" * LIMIT)],
    ids=["announced", "chunked", "gzip"],
)
def test_a_file_past_the_limit_is_refused(replica, body):
    refused = replica.http.post("/v1/trace", content=body)
    assert (refused.status_code, refused.json()["code"]) == (413, "too_large")
    assert "max_trace_bytes" in refused.json()["detail"]


def test_files_share_the_disk_and_leave_it_when_their_callers_hang_up(replica):
    with begin_upload(replica, LIMIT, LIMIT - 1):
        wait_until(lambda: sum(stored(replica)) > LIMIT / 2)
        refused = replica.post("trace", bytes(LIMIT // 2))
        assert refused.status_code == 503 and "max_trace_bytes_in_flight" in refused.json()["detail"]
    wait_until(lambda: not stored(replica))
    assert replica.post("trace", CAPTURE).status_code == 200


def test_an_upload_that_stalls_is_ended(replica):
    with begin_upload(replica, LIMIT, 100) as caller:
        assert caller.recv(100).startswith(b"HTTP/1.1 408")


def test_a_form_is_told_to_send_the_file_itself(replica):
    refused = replica.http.post("/v1/trace", files={"file": CAPTURE})
    assert refused.status_code == 415 and "--data-binary" in refused.json()["detail"]


def test_the_http_process_loads_no_numpy_for_a_trace(replica):
    assert replica.post("trace?format=text", CAPTURE).status_code == 200
    assert not [each for each in psutil.Process(replica.process.pid).memory_maps() if "numpy" in each.path]


def sending(body):
    async def receive():
        return {"type": "http.request", "body": body}

    return receive


@pytest.mark.parametrize("named", [False, True])
def test_a_shared_file_outlives_its_first_caller(monkeypatch, named):
    if named:
        monkeypatch.setattr(spool, "_own_descriptors", lambda: None)

    async def two_callers():
        uploads = Uploads(Settings())
        first, second = uploads.stored({}, sending(b"1 2 3")), uploads.stored({}, sending(b"1 2 3"))
        upload = await first.__aenter__()
        async with second:
            await first.__aexit__(None, None, None)
            await asyncio.sleep(0.05)
            assert Path(upload.path).read_bytes() == b"1 2 3"
        return upload

    assert not Path(asyncio.run(two_callers()).path).exists()


def test_a_full_disk_is_no_fault_of_the_service(monkeypatch):
    def write(self, piece):
        raise OSError(28, "No space left on device")

    async def call():
        async with Uploads(Settings()).stored({}, sending(b"1 2 3")):
            pass

    monkeypatch.setattr(spool.Spool, "write", write)
    with pytest.raises(Refusal) as refused:
        asyncio.run(call())
    assert refused.value.problem.status == 503 and "No space left" in refused.value.problem.detail
