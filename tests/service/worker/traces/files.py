"""Read bytes or text as a trace file."""

import tempfile
from pathlib import Path

import pytest

from service.problems import Refusal
from service.worker.traces import ReadingOptions, read_trace


def read(content, most_bytes=2**30, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(path, ReadingOptions(**options), most_bytes)


def refused(content, **options):
    with pytest.raises(Refusal) as caught:
        read(content, **options)
    return caught.value.problem


def milliseconds(reading):
    return (reading.nanoseconds / 10**6).tolist()


def codes(reading):
    return [warning.code for warning in reading.warnings]


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)
