"""pcap and pcapng. Headers of files, sections and interfaces are read here, and packets by the compiled walks."""

import struct
from dataclasses import dataclass

import numpy as np

from service.problems import Refusal
from service.worker.traces.arrays import Integers
from service.worker.traces.arrivals import Arrivals, Pile
from service.worker.traces.faults import Warnings, unreadable
from service.worker.traces.loops import packets
from service.worker.traces.source import Source, Window
from service.worker.words import counted


@dataclass(frozen=True)
class _Variant:
    order: str
    tick: int
    """In nanoseconds."""
    record_header: int
    """The bytes before each packet."""


_IN_MICROSECONDS, _IN_NANOSECONDS, _MODIFIED = 0xA1B2C3D4, 0xA1B23C4D, 0xA1B2CD34
PCAP_MAGICS = {
    struct.pack(f"{order}I", magic): _Variant(order, tick, record_header)
    for order in "<>"
    for magic, tick, record_header in ((_IN_MICROSECONDS, 1000, 16), (_IN_NANOSECONDS, 1, 16), (_MODIFIED, 1000, 24))
}
PCAPNG_MAGIC = struct.pack("<I", packets.SECTION)
_BYTE_ORDERS = {struct.pack(f"{order}I", 0x1A2B3C4D): order for order in "<>"}
_PCAP_HEADER, _SHORTEST_RECORD, _SHORTEST_SECTION, _SHORTEST_INTERFACE = 24, 16, 28, 20
_USUAL_SNAP_LENGTH = 2**18
"""Some programs keep more of a packet than their header says, but none keeps more than this without saying so."""
_END_OF_OPTIONS, _RESOLUTION, _OFFSET = 0, 9, 14
"""The codes of an interface's options."""
_MOST_INTERFACES = 2**12
_DAMAGE = {
    packets.BAD_LENGTH: "a length that cannot be right",
    packets.BAD_TIME: "a time that cannot be right",
    packets.BAD_INTERFACE: "an interface that its section does not describe",
}


def read_capture(source: Source, name: str, warnings: Warnings) -> Arrivals:
    with source.binary() as stream:
        capture = (_Pcap if name == "pcap" else _Pcapng)(Window(stream, 2 * packets.LONGEST_RECORD))
        whole = capture.read()
    count = capture.times.count
    if not count and capture.untimed:
        raise unreadable("No packet has a time: the capture holds only simple packet blocks, which record none.")
    if not count:
        raise unreadable("The capture has no packets." if whole else "The capture is cut short, and has no packets.")
    if not whole:
        warnings.add("cut_short", f"The capture is cut short after packet {count:,}; the last record is left out.")
    if capture.untimed:
        left_out = counted(capture.untimed, "packet")
        warnings.add("untimed_packets", f"Left out: {left_out} with no time, from simple packet blocks.")
    return Arrivals(capture.times.take(), capture.sizes.take(), None, name)


class _Capture:
    """Walks over packets, and stops for each header between them."""

    def __init__(self, window: Window) -> None:
        self.window = window
        self.times, self.sizes = Pile(), Pile()
        self.untimed = 0

    def walk(self, at: int, times: Integers, sizes: Integers) -> tuple[int, int, int]:
        """The packets found from `at`, where the walk stopped, and why."""
        raise NotImplementedError

    def header(self, data: memoryview) -> int:
        """Take in the header that `data` starts with. Returns its length, or 0 if `data` holds only a part."""
        raise NotImplementedError

    def read(self) -> bool:
        """Returns whether the file ends where a record does."""
        window = self.window
        while True:
            at, reason = self._read_window()
            if reason != packets.NEEDS_MORE:
                if self._only_zeros_from(at):
                    return False
                raise self.damaged(reason)
            if window.last:
                return at == len(window.data)
            window.advance(at)

    def _read_window(self) -> tuple[int, int]:
        data, at = self.window.data, 0
        times, sizes = np.empty((2, len(data) // _SHORTEST_RECORD + 1), np.int64)
        while True:
            count, at, reason = self.walk(at, times, sizes)
            self.times.add(times[:count].copy())
            self.sizes.add(sizes[:count].copy())
            if reason != packets.AT_HEADER:
                return at, reason
            if not (length := self.header(data[at:].data)):
                return at, packets.NEEDS_MORE
            at += length

    def _only_zeros_from(self, at: int) -> bool:
        """A capture that was stopped by a crash may end in space that was never written."""
        while not self.window.data[at:].any():
            if self.window.last:
                return True
            self.window.advance(len(self.window.data))
            at = 0
        return False

    def damaged(self, reason: int) -> Refusal:
        count = self.times.count + self.untimed
        advice = f" `editcap -r IN OUT 1-{count}` keeps the packets before it." if count else ""
        return unreadable(
            f"The capture is damaged: the record after {counted(count, 'packet')} has {_DAMAGE[reason]}.{advice} "
            "With curl, send a capture by --data-binary, since -d drops bytes."
        )


class _Pcap(_Capture):
    variant: _Variant | None = None
    longest = 0

    def walk(self, at: int, times: Integers, sizes: Integers) -> tuple[int, int, int]:
        if (variant := self.variant) is None:
            return 0, at, packets.AT_HEADER
        big, data = variant.order == ">", self.window.data
        return packets.walk_records(data, at, big, variant.tick, variant.record_header, self.longest, times, sizes)

    def header(self, data: memoryview) -> int:
        if len(data) < _PCAP_HEADER:
            return 0
        if (variant := PCAP_MAGICS.get(bytes(data[:4]))) is None:
            raise self.damaged(packets.BAD_TIME)
        major, snap_length = struct.unpack_from(f"{variant.order}4xH10xI", data)
        if major != 2:
            raise unreadable("The capture's header is damaged, or is of a version of pcap other than 2.")
        self.variant, self.longest = variant, min(max(snap_length, _USUAL_SNAP_LENGTH), packets.LONGEST_RECORD)
        return _PCAP_HEADER


class _Pcapng(_Capture):
    order = "<"
    rates, offsets = np.zeros(0, np.uint64), np.zeros(0, np.int64)

    def walk(self, at: int, times: Integers, sizes: Integers) -> tuple[int, int, int]:
        big, data = self.order == ">", self.window.data
        count, untimed, at, reason = packets.walk_blocks(data, at, big, self.rates, self.offsets, times, sizes)
        self.untimed += untimed
        return count, at, reason

    def header(self, data: memoryview) -> int:
        return self._section(data) if data[:4] == PCAPNG_MAGIC else self._interface(data)

    def _section(self, data: memoryview) -> int:
        """Each section has its own byte order and its own interfaces."""
        if len(data) < _SHORTEST_SECTION:
            return 0
        order = _BYTE_ORDERS.get(bytes(data[8:12]))
        length, major = struct.unpack_from(f"{order or '<'}4xI4xH", data)
        if order is None or major != 1:
            raise unreadable("A section's header is damaged, or is of a version of pcapng other than 1.")
        if length % 4 or not _SHORTEST_SECTION <= length <= packets.LONGEST_RECORD:
            raise self.damaged(packets.BAD_LENGTH)
        if length > len(data):
            return 0
        if data[length - 4 : length] != data[4:8]:
            raise self.damaged(packets.BAD_LENGTH)
        self.order, self.rates, self.offsets = order, self.rates[:0], self.offsets[:0]
        return int(length)

    def _interface(self, data: memoryview) -> int:
        length: int = struct.unpack_from(f"{self.order}4xI", data)[0]
        if length < _SHORTEST_INTERFACE:
            raise self.damaged(packets.BAD_LENGTH)
        if len(self.rates) == _MOST_INTERFACES:
            raise unreadable(f"A section of the capture has more than {_MOST_INTERFACES} interfaces.")
        options = self._options(data[_SHORTEST_INTERFACE - 4 : length - 4])
        resolution, offset = options.get(_RESOLUTION, b"\x06"), options.get(_OFFSET, bytes(8))
        if len(resolution) != 1 or len(offset) != 8:
            raise self.damaged(packets.BAD_LENGTH)
        # A tick is a negative power of 10, or of 2 if the top bit is set.
        binary, exponent = divmod(resolution[0], 0x80)
        if (rate := (2 if binary else 10) ** exponent) >= 2**64:
            raise self.damaged(packets.BAD_TIME)
        self.rates = np.append(self.rates, np.uint64(rate))
        self.offsets = np.append(self.offsets, struct.unpack(f"{self.order}q", offset))
        return length

    def _options(self, data: memoryview) -> dict[int, bytes]:
        options, at = {}, 0
        while at < len(data):
            code, length = struct.unpack_from(f"{self.order}HH", data, at)
            if code == _END_OF_OPTIONS:
                break
            if at + 4 + length > len(data):
                raise self.damaged(packets.BAD_LENGTH)
            options[code] = bytes(data[at + 4 : at + 4 + length])
            at += 4 + length + -length % 4  # Values are padded to four bytes.
        return options
