"""python -m tests.benchmarks.reading [PEER_PYTHON]: the speed and memory of reading traces, by process time."""

import gzip
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from service.worker.traces import ReadingOptions, read_trace, warm_up
from tests.benchmarks import peers
from tests.captures import interface, packet, pcap, poisson_packets, section

MILLION = 10**6
GIB = 2**30


def seconds(path):
    runs = []
    for _ in range(3):
        started = time.process_time()
        read_trace(path, ReadingOptions(), GIB)
        runs.append(time.process_time() - started)
    return min(runs)


def megabytes(path):
    tracemalloc.start()
    read_trace(path, ReadingOptions(), GIB)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def dpkt_seconds(python, path):
    return peers.ask(python, "dpkt_capture", str(path))


def in_pieces(count):
    times, sizes = poisson_packets(count)
    return zip(np.array_split(times, count // 10**5), np.array_split(sizes, count // 10**5), strict=True)


def write_pcap(file, count, kept=64):
    """In microseconds, which dpkt reads fastest."""
    for index, (times, sizes) in enumerate(in_pieces(count)):
        file.write(pcap(times, sizes, nanoseconds=False, kept=kept)[24 if index else 0 :])


def write_pcapng(file, count):
    file.write(section() + interface())
    for times, sizes in in_pieces(count):
        file.write(
            b"".join(
                packet(time // 1000, size, kept=64) for time, size in zip(times.tolist(), sizes.tolist(), strict=True)
            )
        )


def text_writer(head, row, dates=False):
    def write(file, count):
        file.write(head.encode())
        for times, sizes in in_pieces(count):
            spelled = (
                times.astype("M8[ns]").astype(str).tolist()
                if dates
                else [f"{t // 10**9}.{t % 10**9:09}" for t in times.tolist()]
            )
            file.write("".join(map(row.format, spelled, sizes.tolist())).encode())

    return write


write_csv = text_writer("time,bytes\n", "{},{}\n")


def write_gzip(file, count):
    with gzip.open(file, "wb", compresslevel=1) as packed:
        write_csv(packed, count)


CAPTURES = {
    "pcap cut to 64 bytes": write_pcap,
    "pcap with whole packets": lambda file, count: write_pcap(file, count, kept=1500),
    "pcapng cut to 64 bytes": write_pcapng,
}
TEXTS = {
    "CSV with epoch times": write_csv,
    "the same under gzip": write_gzip,
    "Wireshark's CSV with dates": text_writer(
        '"No.","Time","Source","Destination","Protocol","Length","Info"\n',
        '"1","{}","192.0.2.1","192.0.2.2","TCP","{}","443 > 50000 [ACK] Seq=1 Ack=1 Win=512"\n',
        dates=True,
    ),
    "JSON lines": text_writer("", '{{"time": {}, "bytes": {}, "path": "/"}}\n'),
}


def rows(peer=None):
    warm_up()
    with tempfile.TemporaryDirectory() as folder:

        def written(write, count):
            with (path := Path(folder, "trace")).open("wb") as file:
                write(file, count)
            return path

        for name, write in CAPTURES.items() if peer else ():
            path = written(write, MILLION)
            yield (
                f"reading a million packets, {name}: time / dpkt's",
                seconds(path) / dpkt_seconds(peer, path),
                "at most 0.1",
            )
        for name, write in TEXTS.items():
            yield f"reading a million rows, {name}: seconds", seconds(written(write, MILLION)), "at most 2"
        for name, write in (("pcap", write_pcap), ("CSV", write_csv)):
            one, path = seconds(written(write, MILLION)), written(write, 10 * MILLION)
            yield f"reading {name}: time of 10 million arrivals / time of 1 million", seconds(path) / one, "at most 12"
            yield f"reading {name}: MB for 10 million arrivals", megabytes(path), "at most 500"


if __name__ == "__main__":
    for what, value, target in rows(*sys.argv[1:2]):
        print(f"| {what} | {value:.3g} | {target} |", flush=True)
