"""Seeded fuzzing. FUZZ_EXAMPLES=200 makes it a hundred times as long; `make fuzz` also has numba check every index."""

import csv
import gzip
import io
import json
import os
import random
from datetime import datetime, timedelta

import numpy as np
import pytest

from service.problems import Refusal
from service.worker.traces import source
from tests.captures import interface, packet, pcap, pcapng, poisson_packets, section
from tests.service.worker.traces.files import read
from tests.service.worker.traces.test_dates import FILES
from tests.service.worker.traces.test_tables import BARE, SAME, WITH_OPTIONS

ROUNDS = range(int(os.environ.get("FUZZ_EXAMPLES", 2)))
SECRET = "hunter2"
TIMES, SIZES = poisson_packets(8)
SAMPLES = [
    content.encode() if isinstance(content, str) else content
    for content in (*SAME.values(), *BARE.values(), *FILES.values(), *(pair[0] for pair in WITH_OPTIONS.values()))
]
CAPTURES = [
    pcap(TIMES, SIZES, payload=SECRET.encode()),
    pcap(TIMES, SIZES, ">", nanoseconds=False),
    pcapng(TIMES, SIZES, payload=SECRET.encode()) + section(">") + interface(">", 0x94, 5) + packet(2**50, 60, ">"),
]
PIECES = [*(bytes([byte]) for byte in b"\"',;\t \n\r[]{}:.-+e#\\\0\xff"), b"9" * 25, b"e999", b"\xff" * 4, bytes(4)]
OPTIONS = {
    "time_column": [1, 2, "time", "0", ""],
    "size_column": [1, 2, "none"],
    "duration_column": [2, 3],
    "gaps": [True, False],
    "time_unit": ["ns", "s", "d"],
    "duration_unit": ["ms"],
    "bytes": [100],
    "date_order": ["mdy", "ymd"],
    "decimal_mark": ["point", "comma"],
    "start": ["0.1", "18:17", "2023-11-16", "1e99", "", ".", "99999:00:00", "1700-01-01"],
    "end": ["1h", "00:00Z", "Nov 16 19:00:00", "2250-01-01"],
}


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([0, 1, 1, 2, 5])):
        at, other = rng.randrange(len(data) + 1), rng.choice(SAMPLES)
        piece = rng.choice([rng.choice(PIECES), rng.randbytes(1), b"", data[at : at + 40], other[rng.randrange(30) :]])
        data[at : at + rng.choice([0, 1, len(piece), len(piece), 30, len(data)])] = piece
    return bytes(data)


@pytest.mark.parametrize("seed", ROUNDS)
def test_a_damaged_file_is_read_or_refused(monkeypatch, seed):
    rng, outcomes = random.Random(seed), set()
    for _ in range(90):
        content = damaged(rng, rng.choice(rng.choice([SAMPLES, SAMPLES, CAPTURES])))
        if rng.random() < 0.1:
            content = damaged(rng, gzip.compress(content, mtime=0))
        options = {name: rng.choice(values) for name, values in OPTIONS.items() if rng.random() < 0.06}
        monkeypatch.setattr(source, "WINDOW", rng.choice([32, 2**16]))
        try:
            reading = read(content, **options)
        except Refusal as refusal:
            said = refusal.problem.detail
            outcomes.add(refusal.problem.status)
        else:
            said, times = f"{reading.warnings} {reading.source}", reading.nanoseconds
            assert times[0] == 0 < times[-1] and (np.diff(times) >= 0).all()
            for values in (reading.sizes, reading.durations):
                assert values is None or (
                    len(values) == len(times) and (values >= 0).all() and np.isfinite(values).all()
                )
            outcomes.add(200)
        assert SECRET not in said and "10.0.0" not in said
    assert outcomes == {200, 422}


def written(rng, times, sizes):
    """A table in a random dialect, by the standard library's writers. `times` are in microseconds."""
    mark, start = rng.choice(".,"), datetime(2023, 12, 31, 23, 59, 50)
    picture = rng.choice(["%Y-%m-%dT%H:%M:%S.%fZ", "%d/%m/%Y %H:%M:%S.%f", "%m/%d/%y %I:%M:%S.%f %p", "%H:%M:%S.%f"])
    spell = rng.choice(
        [
            lambda time: f"{time // 10**6}{mark}{time % 10**6:06}",
            lambda time: f"{1700000000 + time // 10**6:_}{mark}{time % 10**6:06}".replace("_", ".,"[mark == "."]),
            lambda time: f"{time / 10**6:.12e}".replace(".", mark),
            lambda time: str(1700000000 * 10**9 + 1000 * time),
            lambda time: (start + timedelta(microseconds=time)).strftime(picture).replace(".", mark),
        ]
    )
    notes = [SECRET, "a, b; c", 'say "1"', "two\nlines", "größe", "5 6", "it's", "10.0.0.1"]
    columns = [("Time", map(spell, times)), ("Length", sizes), ("No.", range(len(times)))]
    columns = [*columns[: rng.choice([2, 3])], *[("Info", [rng.choice(notes) for _ in times])][: rng.choice([0, 1])]]
    rng.shuffle(columns)
    names, rows = [name for name, _ in columns], list(zip(*(cells for _, cells in columns), strict=True))
    if mark == "." and rng.random() < 0.2 and "," not in spell(0):
        return "".join(json.dumps(dict(zip(names, row, strict=True))) + "\n" for row in rows)
    quoting, ending = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n"])
    writer = csv.writer(text := io.StringIO(), delimiter=rng.choice(",;\t| "), quoting=quoting, lineterminator=ending)
    writer.writerows([*rng.choice([[], [["Port 7"], []], [["Exported", "2024-01-01"]]]), names, *rows])
    return text.getvalue()


@pytest.mark.parametrize("seed", ROUNDS)
def test_a_table_in_any_dialect_is_read_exactly(monkeypatch, seed):
    rng = random.Random(seed)
    for _ in range(25):
        times = sorted(rng.sample(range(20 * 10**6), rng.choice([2, 3, 10, 70])))
        sizes = [rng.randrange(40, 1501) for _ in times]
        text = written(rng, times, sizes)
        content = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        monkeypatch.setattr(source, "WINDOW", rng.choice([32, 2**16]))
        reading = read(rng.choice([content, gzip.compress(content)]))
        assert reading.nanoseconds.tolist() == [1000 * (time - times[0]) for time in times], text
        assert reading.sizes.tolist() == sizes, text
