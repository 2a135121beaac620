"""Dates, clock times, and the options `from` and `to`."""

from datetime import datetime, timedelta, timezone
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.worker.traces.cells import NANOSECONDS, Cells, unit_table
from tests.captures import EPOCH, pcap
from tests.service.worker.traces.files import codes, lines, read, refused

FORMATS = [
    "%Y-%m-%dT%H:%M:%S.%f%z",
    "%Y/%m/%d %H:%M:%S,%f %z",
    "%d.%m.%Y %H:%M:%S.%f %z",
    "%d-%b-%Y %I:%M:%S.%f %p GMT%z",
    "%B %d, %Y at %I:%M:%S.%f%p %z",
    "[%d/%b/%Y:%H:%M:%S.%f %z]",
    "%a, %d %b %Y %H:%M:%S.%f %z",
    "%a %b %d %H:%M:%S.%f %z %Y",
    "%b %d, %Y @ %H:%M:%S.%f %z",
    "%Y%m%dT%H%M%S.%f%z",
    "%Y%m%d%H%M%S.%f%z",
]


def seconds(content, **options):
    return (read(content, **options).nanoseconds / 10**9).tolist()


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.datetimes(datetime(1701, 1, 1), datetime(2249, 1, 1)), st.integers(-48, 56))
def test_dates_agree_with_the_standard_library(moment, quarters):
    zoned = moment.replace(tzinfo=timezone(timedelta(minutes=15 * quarters)))
    found = Cells.of([zoned.isoformat(), *map(zoned.strftime, FORMATS)]).datetimes("dmy")
    assert found.forms.all()
    assert set(found.local.tolist()) == {(moment - datetime(1970, 1, 1)) // timedelta(microseconds=1) * 1000}
    assert set(found.zones.tolist()) == {900 * quarters}


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.integers(-(10**24), 10**24), st.integers(-45, -20), st.sampled_from(list(NANOSECONDS.values())))
def test_numbers_agree_with_decimal_arithmetic(digits, exponent, unit):
    number = Decimal(digits).scaleb(exponent)
    found = Cells.of([f"{number:f}", f"{number:e}", f"{number:,f}"]).numbers("point", unit_table(unit, {}))
    assert not found.faults.any()
    for whole, rest in zip(found.wholes.tolist(), found.rests.tolist(), strict=True):
        assert abs(whole + Decimal(rest) - number * unit) < 1e-9


@pytest.mark.parametrize(
    "rows, options, expected",
    [
        (["2023-10-29T02:59:59+02:00", "2023-10-29T02:00:00+01:00", "2023-10-29T01:00:01Z"], {}, [0, 1, 2]),
        (["Oct 29, 2023 02:59:59.0 CEST", "Oct 29, 2023 02:00:00.0 CET"], {}, [0, 1]),
        (["2023-12-31 23:59:59", "2024-01-01", "2024-01-01 00:01"], {}, [0, 1, 61]),
        (["11/16/2023 11:59:59 AM", "11/16/2023 12:00:00 PM", "11/17/2023 12:00:00 AM"], {}, [0, 1, 43201]),
        (["01/02/2024 10:00:00", "01/02/2024 10:00:05"], {}, [0, 5]),
        (["12/01/2024 23:59:59", "13/01/2024 00:00:00"], {}, [0, 1]),
        (["1/12/24 23:59:59", "1/13/24 0:00:00"], {}, [0, 1]),
        (["01.02.2024 23:59:59", "02.02.2024 00:00:00"], {}, [0, 1]),
        (["01/02/2024", "02/02/2024"], {"date_order": "dmy"}, [0, 86400]),
        (["01/02/2024", "02/02/2024"], {"date_order": "mdy"}, [0, 31 * 86400]),
        (["45/02/01 0:00", "45/02/02 0:00"], {"date_order": "ymd"}, [0, 86400]),
        (["20231231235959", "20240101000001"], {}, [0, 2]),
        (["23:59:58", "23:59:59.5", "00:00:01"], {}, [0, 1.5, 3]),
        (["23:59:58", "00:00:01", "23:59:59", "00:00:02"], {}, [0, 1, 3, 4]),
        (["00:00:01", "23:59:59", "23:59:58"], {}, [0, 1, 3]),
        (["08:00:00", "21:00:00", "07:00:00", "20:00:00", "01:00:00"], {}, [0, 46800, 82800, 129600, 147600]),
        (["08:00:00", "21:00:00"], {}, [0, 46800]),
        (["23:00:00", "25:00:00"], {}, [0, 7200]),
        (["59:58.5", "59:59.5", "00:00.5"], {}, [0, 1, 2]),
        (["9:30", "9:31"], {"time_unit": "min"}, [0, 60]),
        (["9:30", "9:31"], {"time_unit": "s"}, [0, 1]),
        (["12:30:00 p.m.", "1:30:00 p.m."], {}, [0, 3600]),
        (["0 days 00:00:01", "0 days 23:59:59.5", "2 days 00:00:01"], {}, [0, 86398.5, 172800]),
        (["23:59:59", "1 day, 0:00:01", "2 days, 0:00:01"], {}, [0, 2, 86402]),
        (["0 days 00:00:03", "1 days 00:00:00"], {"gaps": True, "size_column": "none"}, [0, 3, 86403]),
        (["9:30 AM", "1:30 PM"], {}, [0, 14400]),
    ],
)
@pytest.mark.parametrize("head, tail", [("", ""), ("time\tbytes\n", "\t64")])
def test_dates_and_clock_times(rows, options, expected, head, tail):
    assert seconds(head + lines(*(row + tail for row in rows)), **options) == expected


def test_a_date_keeps_its_nanoseconds():
    content = lines("2023-11-16T18:17:03.000000001Z", "2023-11-16T18:17:03.000000004999Z")
    assert read(content).nanoseconds.tolist() == [0, 3]


def test_passing_midnight_is_said_unless_a_column_of_dates_shows_it():
    assert codes(read(lines("23:59:59", "00:00:01"))) == ["past_midnight"]
    assert seconds(lines("date,time", "2024-01-01,23:59:59", "2024-01-03,00:00:01")) == [0, 86402]


@pytest.mark.parametrize(
    "rows, option, words",
    [
        (["01/02/2024 23:59:59", "02/02/2024 00:00:00"], "date_order", "day or the month"),
        (["13/02/2024 10:00", "02/14/2024 10:00"], "date_order", "Row 3"),
        (["2023-02-28 10:00", "2023-02-29 10:00", "2023-03-01 10:00"], "time_column", "Row 3"),
        (["2023-01-01 10:00Z", "2023-01-01 11:00", "2023-01-01 12:00Z"], "time_column", "time zone"),
        (["2023-01-01 10:00 AAT", "2023-01-01 11:00 ABT"], "time_column", "time zone"),
        (["2023-01-01 10:00:00", "11:00:00", "2023-01-01 12:00:00"], "time_column", "not written like the others"),
        (["Dec 31 23:59:59", "Jan  1 00:00:00"], "time_column", "no year"),
        (["0 days 00:00:01", "-1 days +23:59:59", "0 days 00:00:02"], "time_column", "Row 3"),
        (["0 days 00:00:01", "1 days 12:30", "2 days 00:00:02"], "time_column", "Row 3"),
        (["9:30", "9:31"], "time_unit", "one colon"),
        (["01:00:00", "22:00:00", "15:00:00", "20:00:00", "08:00:00", "03:00:00"], "time_column", "which day"),
    ],
)
def test_what_is_ambiguous_is_refused(rows, option, words):
    problem = refused(lines("time", *rows))
    assert problem.errors[0].pointer == f"/{option}"
    assert words in problem.detail


HOURS = [datetime(2024, 2, 1, 22) + timedelta(hours=hour) for hour in range(6)]
FILES = {
    "zoned": lines("time,bytes", *(f"{time:%FT%T}+01:00,{n}" for n, time in enumerate(HOURS))),
    "local": lines("time,bytes", *(f"{time:%F %T},{n}" for n, time in enumerate(HOURS))),
    "clock": lines("time,bytes", *(f"{time:%T},{n}" for n, time in enumerate(HOURS))),
    "one day": lines("time,bytes", *(f"02/01/2024 1{n}:00:00,{n}" for n in range(6))),
    "epoch": lines("time_ms,bytes", *(f"{EPOCH // 10**6 + n * 3_600_000},{n}" for n in range(6))),
    "timedeltas": lines("time,bytes", *(f"1 days 0{n}:00:00,{n}" for n in range(6))),
    "seconds": lines("time,bytes", *(f"{100.5 + n * 3600},{n}" for n in range(6))),
}


@pytest.mark.parametrize(
    "file, start, end, kept",
    [
        ("seconds", "3600", "3h", [1, 2]),
        ("seconds", "3600.000000001", None, [2, 3, 4, 5]),
        ("seconds", None, "7200.000000001", [0, 1, 2]),
        ("seconds", "4h", "1e30", [4, 5]),
        ("zoned", "2024-02-01 23:00", "2024-02-02T00:30Z", [1, 2, 3]),
        ("zoned", "2024-02-02T03:00:00 02:00", None, [4, 5]),
        ("zoned", "23:00", "01:00", [1, 2]),
        ("local", "2024-02-02", None, [2, 3, 4, 5]),
        ("local", "21:00", "24:00", [0, 1]),
        ("local", "22:00", "23:30", [0, 1]),
        ("clock", "01:00:00", "3:00 AM", [3, 4]),
        ("one day", "2024-02-01 14:00", None, [4, 5]),
        ("one day", "02/01/2024 14:00", None, [4, 5]),
        ("timedeltas", "1 days 01:00:00", "3h", [1, 2]),
        ("epoch", "1700003600", "1700010800000", [1, 2]),
        ("epoch", "2023-11-15T02:00:00Z", None, [4, 5]),
    ],
)
def test_from_and_to(file, start, end, kept):
    reading = read(FILES[file], start=start, end=end)
    assert (reading.sizes.tolist(), reading.start) == (kept, kept[0] * 3600 * 10**9)
    assert reading.nanoseconds.tolist() == [(n - kept[0]) * 3600 * 10**9 for n in kept]


def test_from_and_to_are_exact_in_a_capture():
    capture = pcap([EPOCH + n for n in range(9)], range(60, 69))
    assert read(capture, start="2023-11-14 22:13:20.000000002", end="5ns").sizes.tolist() == [62, 63, 64]


@pytest.mark.parametrize(
    "file, options, option",
    [
        ("seconds", {"start": "soon"}, "from"),
        ("seconds", {"start": "-5"}, "from"),
        ("seconds", {"start": "6h"}, "from"),
        ("seconds", {"start": "2h", "end": "1h"}, "to"),
        ("seconds", {"end": "2024-02-02"}, "to"),
        ("local", {"start": "2024-02-02T00:00Z"}, "from"),
        ("one day", {"start": "20:00"}, "from"),
        ("one day", {"end": "08:00"}, "to"),
    ],
)
def test_a_period_that_makes_no_sense_is_refused(file, options, option):
    assert refused(FILES[file], **options).errors[0].pointer == f"/{option}"
