"""pcap, pcapng and gzip."""

import gzip
import io
import struct
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest

from service.worker.traces import source
from tests.captures import EPOCH, block, interface, packet, pcap, pcapng, poisson_packets, section, untimed_packet
from tests.service.worker.traces.files import codes, read, refused

TIMES, SIZES = poisson_packets(200)
PCAP, PCAPNG = pcap(TIMES, SIZES), pcapng(TIMES, SIZES)


def assert_holds(reading, times=TIMES, sizes=SIZES):
    assert reading.nanoseconds.tolist() == (times - times[0]).tolist()
    assert reading.sizes.tolist() == sizes.tolist()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kept", [0, 14, 1500])
def test_captures_keep_nanoseconds_and_the_length_on_the_wire(order, kept):
    assert_holds(read(pcap(TIMES, SIZES, order, kept=kept)))
    assert_holds(read(pcap(TIMES, SIZES, order, nanoseconds=False, kept=kept)), TIMES // 1000 * 1000)
    assert_holds(reading := read(pcapng(TIMES, SIZES, order, kept)))
    assert (reading.warnings, reading.durations, reading.source) == ((), None, "pcapng")


def test_the_modified_pcap_has_longer_records():
    records = (struct.pack("<4I8x", second, 5, 0, 60) for second in (1, 3))
    reading = read(struct.pack("<IHHiIII", 0xA1B2CD34, 2, 4, 0, 0, 0, 1) + b"".join(records))
    assert reading.nanoseconds.tolist() == [0, 2 * 10**9]


def test_each_interface_has_its_clock_and_each_section_its_interfaces():
    first = section() + interface() + interface(resolution=0x80 + 10) + interface(resolution=12, offset=100)
    first += packet(100_000_001, 61) + packet(101 * 1024 + 512, 62, on=1) + packet(2 * 10**12 + 7000, 63, on=2)
    second = section(">") + interface(">", resolution=3, offset=-1) + block(0xBAD, b"custom", ">")
    second += packet(104_000, 64, ">") + block(2, struct.pack(">HH4I", 0, 9, 0, 105_000, 0, 65), ">")
    reading = read(first + second)
    assert (reading.nanoseconds + 1000).tolist() == [1000, 1_500_000_000, 2_000_000_007, 3 * 10**9, 4 * 10**9]
    assert reading.sizes.tolist() == [61, 62, 63, 64, 65]


def test_captures_joined_by_cat_are_one():
    assert_holds(read(pcap(TIMES[:90], SIZES[:90]) + pcap(TIMES[90:], SIZES[90:], ">")))


def test_packets_are_sorted_and_ties_keep_their_order():
    times = np.tile([EPOCH + 5, EPOCH], 50)
    reading = read(pcap(times, 100 + np.arange(100)))
    assert reading.sizes.tolist() == [*range(101, 200, 2), *range(100, 200, 2)]
    assert "out_of_order" in codes(reading)


@pytest.mark.parametrize("capture, record", [(PCAP, 30), (PCAPNG, 48)], ids=["pcap", "pcapng"])
def test_a_last_record_that_is_cut_short_gets_a_warning(capture, record):
    for cut in [capture[:-missing] for missing in range(1, record)] + [capture[:-record] + bytes(5000)]:
        assert_holds(reading := read(cut), TIMES[:-1], SIZES[:-1])
        assert codes(reading) == ["cut_short"]


def test_packets_with_no_time_are_left_out_with_a_warning():
    assert_holds(reading := read(PCAPNG + untimed_packet(60)))
    assert codes(reading) == ["untimed_packets"]


def test_a_wrong_clock_gets_a_warning():
    assert codes(read(pcap([0, *TIMES], [60, *SIZES]))) == ["time_jump"]


def test_options_of_tables_are_not_dropped_in_silence():
    assert_holds(reading := read(PCAP, gaps=True, bytes=100))
    assert "gaps, bytes" in reading.warnings[0].message


def replaced(data, at, word):
    return data[:at] + struct.pack("<I", word) + data[at + 4 :]


def zipped(name):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, "1\n2\n")
    return buffer.getvalue()


REFUSED = {
    "is empty": b"",
    "has no packets": PCAP[:24],
    "cut short, and has no packets": PCAPNG[:20],
    "1 arrival,": PCAP[:54],
    "same time": pcap([EPOCH] * 3, [60] * 3),
    "No packet has a time": section() + interface() + untimed_packet(60),
    "after 2 packets has a length": replaced(PCAP, 24 + 60 + 8, 10**6),
    "after 2 packets has a time": replaced(PCAP, 24 + 60 + 4, 2 * 10**9),
    "after 199 packets has a length": replaced(PCAPNG, len(PCAPNG) - 4, 44),
    "an interface that": PCAPNG + section() + packet(EPOCH, 60),
    "after 0 packets has a time": section() + interface(resolution=0) + packet(EPOCH, 60),
    "gzip is damaged": replaced(gzip.compress(PCAP), 200, 0),
    "xlsx": zipped("[Content_Types].xml"),
    "zip archive": zipped("trace.csv"),
    "tar archive": gzip.compress(tarfile.TarInfo("trace.csv").tobuf()),
    "zstd": b"\x28\xb5\x2f\xfd" + bytes(20),
    "form upload": b'--x\r\nContent-Disposition: form-data; name="file"\r\n\r\n1\n2\n',
    "no format that is read": np.random.default_rng(1).bytes(5000),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(cause):
    problem = refused(REFUSED[cause])
    assert (problem.status, problem.code) == (422, "invalid_model")
    assert cause in problem.detail


def test_gzip_of_several_members_with_padding_and_twice_over():
    assert_holds(read(gzip.compress(PCAP[:1001]) + gzip.compress(b"") + gzip.compress(PCAP[1001:]) + bytes(99)))
    assert_holds(read(gzip.compress(gzip.compress(PCAPNG))))


def test_a_gzip_that_is_cut_short_gives_what_it_has():
    packed = gzip.compress(PCAP)
    assert_holds(reading := read(packed[:-8]))
    assert codes(reading) == ["cut_short"]
    count = len((reading := read(packed[: len(packed) // 2])).sizes)
    assert_holds(reading, TIMES[:count], SIZES[:count])
    assert count > 50
    assert codes(reading) == ["cut_short"]


@pytest.mark.parametrize("piece", [b"\0", b"1\n", b" "])
def test_a_gzip_that_expands_past_the_limit_is_refused_before_it_is_parsed(piece):
    bomb = gzip.compress(piece * 2**20) * 500
    tracemalloc.start()
    problem = refused(bomb, most_bytes=2 * 10**7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (problem.status, problem.code) == (413, "too_large")
    assert peak < 5 * 10**6


def test_a_gzip_that_declares_too_much_is_refused_but_not_one_that_is_cut_short():
    packed = gzip.compress(pcap(*poisson_packets(80_000)), compresslevel=1)
    assert refused(packed, most_bytes=10**6).code == "too_large"
    assert "cut_short" in codes(read(packed[:-8], most_bytes=3 * 10**6))


def test_the_limit_is_exact():
    assert_holds(read(gzip.compress(PCAP), most_bytes=len(PCAP)))
    assert refused(gzip.compress(PCAP), most_bytes=len(PCAP) - 1).code == "too_large"


@pytest.mark.parametrize("window", [7, 64, 1001])
def test_records_may_lie_across_windows_or_be_longer(monkeypatch, window):
    monkeypatch.setattr(source, "WINDOW", window)
    assert_holds(read(pcap(TIMES, SIZES, kept=1500)))
    assert_holds(read(gzip.compress(pcapng(TIMES[:99], SIZES[:99]) + pcapng(TIMES[99:], SIZES[99:], ">", 1500))))
