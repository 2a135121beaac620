"""python -m tests.benchmarks.fitting [--peer PYTHON] [--traces FOLDER]: the cost of a fit, and its errors."""

import argparse
import tempfile
import time
import tracemalloc
from functools import cache
from pathlib import Path

import numpy as np

from schemas.examples.capture import capture
from service.worker.traces import ReadingOptions, read_trace
from solvers import Deterministic, Queue, solve_queue
from solvers.traces.solve import fit_trace
from solvers.traces.trace import Trace
from tests.benchmarks import peers

MILLION = 10**6
GIB = 2**30
PUBLIC = {
    "Bellcore": ("bellcore-aug89-gaps.txt.gz", ReadingOptions(gaps=True)),
    "DEC": ("dec-pkt-1-udp-gaps.txt.gz", ReadingOptions(gaps=True)),
    "Azure, conversation": ("azure-llm-2023-conv.csv", ReadingOptions()),
    "Azure, code": ("azure-llm-2023-code.csv", ReadingOptions()),
    "Mooncake": ("mooncake-conversation.jsonl.gz", ReadingOptions(time_unit="ms")),
    "Video": ("xr-video.txt.gz", ReadingOptions(time_column=1, size_column=2)),
}
LOADS = np.linspace(0.3, 0.8, 26)
"""Each lies midway between two loads of the fit."""


def _read(path, options):
    reading = read_trace(path, options, GIB)
    return Trace(reading.nanoseconds, reading.sizes)


@cache
def _million():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.pcap")
        path.write_bytes(capture(MILLION))
        return _read(path, ReadingOptions())


def _timed_fit(trace):
    fit_trace(Trace(np.arange(10)))  # This loads the compiled loop.
    started = time.process_time()
    fit = fit_trace(trace)
    return fit, time.process_time() - started


@cache
def peer_seconds(python):
    """The time of LINE's KPC fit to the million packets of the example capture."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "gaps.npy")
        np.save(path, np.diff(_million().nanoseconds) / 1e9)
        return peers.ask(python, "line_fit", str(path))


def rows(python=None):
    """Rows of what was compared, the figure, and the target."""
    trace = _million()
    _, one = _timed_fit(trace)
    yield "the fit to a million packets, with its validation: seconds", one, "about 3"
    if python:
        yield "LINE's KPC fit against that fit", peer_seconds(python) / one, "at least 5"
    turns = np.arange(10)[:, None] * (trace.nanoseconds[-1] + 1)
    longer = Trace((turns + trace.nanoseconds).ravel(), np.tile(trace.sizes, 10))
    yield "the fit to ten million packets against one million: time", _timed_fit(longer)[1] / one, "at most 12"
    tracemalloc.start()
    fit_trace(longer)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield "the fit to ten million packets: MB beside the trace", peak / 1e6, "under 800"


def _ratios(trace, arrival, load):
    """Model over replay, for the mean wait and the 99% quantile. The replay here is Lindley's recursion, unrolled."""
    service = load / trace.arrival_rate
    walk = service * np.arange(trace.count) - trace.nanoseconds / 1e9
    waits = walk - np.minimum.accumulate(walk)
    model = solve_queue(Queue(arrival, Deterministic(service))).waiting_time
    return model.mean / waits.mean(), model.quantile(0.99) / np.quantile(waits, 0.99, method="inverted_cdf")


def print_errors(folder):
    """The table of docs/reference/methods/traces.md, for those of the public traces that the folder holds."""
    print("| trace | arrivals | phases | largest batch | mean wait | 99% quantile | `halves_ratio` | seconds |")
    print("|---" * 8 + "|")
    for name, (file, options) in PUBLIC.items():
        if not Path(folder, file).exists():
            print(f"| {name} | {file} is missing |")
            continue
        trace = _read(Path(folder, file), options)
        fit, seconds = _timed_fit(trace)
        ratios = np.array([_ratios(trace, fit.arrival, load) for load in LOADS])
        spans = " | ".join(f"{column.min():.2f} to {column.max():.2f}" for column in ratios.T)
        model = f"{fit.arrival.phases} | {fit.arrival.largest_batch}"
        print(f"| {name} | {trace.count:,} | {model} | {spans} | {fit.validation.halves_ratio:.1f} | {seconds:.1f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", help="a Python that has line-solver")
    parser.add_argument("--traces", help="print the errors on the public traces in this folder instead")
    arguments = parser.parse_args()
    if arguments.traces:
        print_errors(arguments.traces)
    else:
        for what, value, target in rows(arguments.peer):
            print(f"| {what} | {value:.3g} | {target} |", flush=True)
