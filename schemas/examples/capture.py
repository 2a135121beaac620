"""A made-up capture to try: `python3 -m schemas.examples.capture > capture.pcap`. It needs no other package."""

import heapq
import random
import struct
import sys
from collections.abc import Iterator
from itertools import islice

_PACKETS = 200_000
_SOURCES = 8
_MEAN_ON, _MEAN_OFF, _PEAK_RATE = 0.02, 0.08, 1000
"""Each source sends about 20 packets in a burst, ten times a second."""
_SIZES, _WEIGHTS = (64, 576, 1500), (2, 1, 5)
_START_SECONDS = 1_700_000_000
_MICROSECONDS = 10**6
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 14, 1)
"""pcap 2.4 in microseconds, of Ethernet frames that are cut off after their 14 bytes of header."""
_RECORD = struct.Struct("<IIII14x")
_KEPT_BYTES = 14


def _on_off(chance: random.Random) -> Iterator[float]:
    """The times of one source's packets."""
    end = 0.0
    while True:
        time = end + chance.expovariate(1 / _MEAN_OFF)
        end = time + chance.expovariate(1 / _MEAN_ON)
        while (time := time + chance.expovariate(_PEAK_RATE)) < end:
            yield time


def capture(packets: int = _PACKETS) -> bytes:
    """About 13 Mbit/s of bursty traffic. The bytes are the same each time."""
    times = heapq.merge(*(_on_off(random.Random(source)) for source in range(_SOURCES)))
    sizes = random.Random(_SOURCES).choices(_SIZES, _WEIGHTS, k=packets)
    stamps = (divmod(round(time * _MICROSECONDS), _MICROSECONDS) for time in islice(times, packets))
    return _FILE_HEADER + b"".join(
        _RECORD.pack(_START_SECONDS + seconds, fraction, _KEPT_BYTES, size)
        for (seconds, fraction), size in zip(stamps, sizes, strict=True)
    )


if __name__ == "__main__":
    sys.stdout.buffer.write(capture())
