"""Walks over the records of pcap and the blocks of pcapng. Neither looks at a packet's contents.

`big` tells that the capture's byte order is big-endian.
"""

import numpy as np
from numpy.typing import NDArray

from service.worker.traces.arrays import Bytes, Integers
from solvers.simulation.compiler import compiled, step

NEEDS_MORE, AT_HEADER, BAD_LENGTH, BAD_TIME, BAD_INTERFACE = range(5)
"""Why a walk stopped. A header, of a file, a section or an interface, is left for the caller to read."""
LONGEST_RECORD = 2**27
"""Wireshark's limit too. A longer record is damage."""
SECTION, INTERFACE = 0x0A0D0D0A, 1
SHORTEST_BLOCK = 12
_OLD_PACKET, _SIMPLE_PACKET, _ENHANCED_PACKET = 2, 3, 6
_SHORTEST_PACKET_BLOCK = 32
_RECORD_FRACTION, _RECORD_CAPTURED, _RECORD_ON_WIRE = 4, 8, 12
"""Where the fields of a pcap record lie, after its seconds."""
_BLOCK_LENGTH, _BLOCK_INTERFACE, _BLOCK_HIGH_TICKS, _BLOCK_LOW_TICKS, _BLOCK_CAPTURED, _BLOCK_ON_WIRE = range(4, 28, 4)
"""Where those of a pcapng packet block lie, after its kind. A block ends with its length again."""
_BILLION = 10**9
_MOST_SECONDS = 9 * _BILLION
"""As nanoseconds, they fit in 64 bits."""


@step
def _half(data: Bytes, at: int, big: bool) -> int:
    first, second = np.int64(data[at]), np.int64(data[at + 1])
    return int(first << 8 | second if big else second << 8 | first)


@step
def _word(data: Bytes, at: int, big: bool) -> int:
    first, second = _half(data, at, big), _half(data, at + 2, big)
    return first << 16 | second if big else second << 16 | first


@step
def _starts_file(data: Bytes, at: int) -> bool:
    """Captures that were joined by `cat` have a magic number and version 2.4 where a record would start."""
    big = data[at] == 0xA1
    return _word(data, at, big) >> 16 == 0xA1B2 and _half(data, at + 4, big) == 2 and _half(data, at + 6, big) == 4


@compiled
def walk_records(
    data: Bytes, at: int, big: bool, tick: int, header: int, longest: int, times: Integers, sizes: Integers
) -> tuple[int, int, int]:
    """Read pcap from `at`, where `tick` is in nanoseconds. Returns the packets found, where it stopped, and why."""
    count = 0
    while at + header <= len(data):
        if _starts_file(data, at):
            return count, at, AT_HEADER
        fraction = _word(data, at + _RECORD_FRACTION, big) * tick
        captured, on_wire = _word(data, at + _RECORD_CAPTURED, big), _word(data, at + _RECORD_ON_WIRE, big)
        size = max(captured, on_wire)
        if captured > longest or not 0 < size <= LONGEST_RECORD:
            return count, at, BAD_LENGTH
        if fraction > _BILLION:
            return count, at, BAD_TIME
        if at + header + captured > len(data):
            break
        times[count], sizes[count] = _word(data, at, big) * _BILLION + fraction, size
        count += 1
        at += header + captured
    return count, at, NEEDS_MORE


@compiled
def walk_blocks(
    data: Bytes, at: int, big: bool, rates: NDArray[np.uint64], offsets: Integers, times: Integers, sizes: Integers
) -> tuple[int, int, int, int]:
    """Read pcapng from `at`. Each interface has a rate in ticks a second, and an offset in seconds.

    Returns the packets found, those without a time, where it stopped, and why.
    """
    count = untimed = 0
    while at + SHORTEST_BLOCK <= len(data):
        kind, length = _word(data, at, big), _word(data, at + _BLOCK_LENGTH, big)
        if kind == SECTION:
            return count, untimed, at, AT_HEADER
        if length % 4 or not SHORTEST_BLOCK <= length <= LONGEST_RECORD:
            return count, untimed, at, BAD_LENGTH
        timed = kind in (_ENHANCED_PACKET, _OLD_PACKET)
        if at + length > len(data):
            break
        if _word(data, at + length - 4, big) != length or (timed and length < _SHORTEST_PACKET_BLOCK):
            return count, untimed, at, BAD_LENGTH
        if kind == INTERFACE:
            return count, untimed, at, AT_HEADER
        if timed:
            place = at + _BLOCK_INTERFACE
            interface = _word(data, place, big) if kind == _ENHANCED_PACKET else _half(data, place, big)
            captured, on_wire = _word(data, at + _BLOCK_CAPTURED, big), _word(data, at + _BLOCK_ON_WIRE, big)
            if interface >= len(rates):
                return count, untimed, at, BAD_INTERFACE
            if captured > length - _SHORTEST_PACKET_BLOCK or on_wire > LONGEST_RECORD:
                return count, untimed, at, BAD_LENGTH
            high, low = _word(data, at + _BLOCK_HIGH_TICKS, big), _word(data, at + _BLOCK_LOW_TICKS, big)
            ticks = np.uint64(high) << np.uint64(32) | np.uint64(low)
            rate, offset = rates[interface], offsets[interface]
            seconds = ticks // rate
            if abs(float(seconds) + offset) > _MOST_SECONDS:
                return count, untimed, at, BAD_TIME
            fraction = float(ticks - seconds * rate) * (_BILLION / float(rate))
            times[count] = (np.int64(seconds) + offset) * _BILLION + int(fraction + 0.5)
            sizes[count] = max(captured, on_wire)
            count += 1
        untimed += kind == _SIMPLE_PACKET
        at += length
    return count, untimed, at, NEEDS_MORE
