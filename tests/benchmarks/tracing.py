"""The whole call for a trace, over HTTP: how it grows, and what it leaves to the HTTP process."""

import struct
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from schemas.examples.capture import capture
from tests.processes import Server

QUESTION = "trace?bits_per_second=20Mbit/s&loss=1e-5"
FILE_HEADER_BYTES = 24
RECORD = np.dtype([("seconds", "<u4"), ("rest", "V26")])


def long_capture(millions):
    """A million packets, played again and again."""
    data = capture(10**6)
    records, copies = np.frombuffer(data, RECORD, offset=FILE_HEADER_BYTES), [data[:FILE_HEADER_BYTES]]
    span = int(records["seconds"][-1] - records["seconds"][0]) + 1
    for turn in range(millions):
        copy = records.copy()
        copy["seconds"] += turn * span
        copies.append(copy.tobytes())
    return b"".join(copies)


def _gibibyte():
    """Whole frames of 1,500 bytes, as a capture with payloads has."""
    data = capture(700_000)
    yield data[:16] + struct.pack("<I", 1500) + data[20:FILE_HEADER_BYTES]
    stamps = np.frombuffer(data, [("time", "V8"), ("rest", "V22")], offset=FILE_HEADER_BYTES)["time"]
    for part in np.array_split(stamps, 700):
        frames = np.zeros(len(part), [("time", "V8"), ("lengths", "<u4", 2), ("payload", "V1500")])
        frames["time"], frames["lengths"] = part, 1500
        yield frames.tobytes()


def _peak_megabytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def _seconds(server, body, question=QUESTION):
    started = time.perf_counter()
    server.http.post(f"/v1/{question}", content=body).raise_for_status()
    return time.perf_counter() - started


def _slowest_probe(server, during):
    call, slowest = threading.Thread(target=during), 0.0
    call.start()
    while call.is_alive():
        started = time.perf_counter()
        server.http.get("/healthz").raise_for_status()
        slowest = max(slowest, time.perf_counter() - started)
        time.sleep(0.02)
    return slowest


def rows(peer_seconds=None):
    """Rows of what was compared, the figure, and the target. `peer_seconds` is the time of LINE's KPC fit."""
    with Server(workers=1, cache_bytes=0) as server:
        (worker,), front = server.workers(), psutil.Process(server.process.pid)
        _seconds(server, capture(10_000))
        one = _seconds(server, long_capture(1))
        yield "a trace of a million packets, with its buffer: seconds", one, ""
        if peer_seconds:
            yield "LINE's KPC fit against that whole call", peer_seconds / one, "at least 5"
        yield "ten million packets against one million: time", _seconds(server, long_capture(10)) / one, "at most 12"
        yield "ten million packets: the worker's peak MB", _peak_megabytes(worker), "under 1500"
        before = _peak_megabytes(front)
        probe = _slowest_probe(server, lambda: _seconds(server, _gibibyte(), "trace"))
        yield "a capture of 1 GiB: MB that the HTTP process grows by", _peak_megabytes(front) - before, "few"
        yield "a capture of 1 GiB: the slowest probe meanwhile, in ms", 1e3 * probe, "under 100"
