"""Separated text and JSON, as programs and people save them."""

import gzip
import json

import numpy as np
import pytest

from service.worker.traces import source
from tests.service.worker.traces.files import codes, lines, milliseconds, read, refused

TIMES, SIZES = [0, 250, 1500, 62125], [64, 1500, 576, 9000]
"""In milliseconds and bytes."""


def table(head, row, mark="."):
    """`row` is a format of t in seconds, c as a clock time, e as an epoch time, b in bytes and n from 1."""
    rows = []
    for number, (time, size) in enumerate(zip(TIMES, SIZES, strict=True), 1):
        seconds, fraction = time // 1000, f"{mark}{time % 1000:03}000"
        clock = f"18:{17 + seconds // 60}:{seconds % 60:02}{fraction}"
        rows.append(
            row.format(t=f"{seconds}{fraction}", c=clock, e=f"{1700158620 + seconds}{fraction}", b=size, n=number)
        )
    return head + lines(*rows)


PLAIN = table("time,bytes\n", "{t},{b}")
RECORDS = [{"time": time / 1000, "bytes": size} for time, size in zip(TIMES, SIZES, strict=True)]
WIRESHARK = '"No.","Time","Source","Destination","Protocol","Length","Info"\n'
PACKET = '"{n}","{t}","10.0.0.1","10.0.0.2","TCP","{b}","443 → 5 [ACK], Seq=1 ""x"", Len=0"'
SAME = {
    "plain": PLAIN,
    "Windows line ends": PLAIN.replace("\n", "\r\n"),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "empty rows": PLAIN.replace("\n", "\n\n,\n  \n"),
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "gzip of UTF-16": gzip.compress(PLAIN.encode("utf-16")),
    "Wireshark": table(WIRESHARK, PACKET),
    "Wireshark with decimal commas": table(WIRESHARK, PACKET, ","),
    "Wireshark with dates": table(WIRESHARK, PACKET.replace("{t}", "2023-11-16 {c}")),
    "Wireshark with clock times": table(WIRESHARK, PACKET.replace("{t}", "{c}"), ","),
    "Wireshark with deltas": table("No.,Time,Delta,Length\n", "{n},{t},0.5,{b}"),
    "tshark": table("frame.time_epoch\tframe.len\n", "{e}\t{b}"),
    "tshark with many fields": table(
        "frame.number,frame.time_relative,frame.time_epoch,frame.time_delta,ip.src,ip.len,frame.cap_len,frame.len\n",
        "{n},{t},{e},0.1,192.168.100.200,40,14,{b}",
    ),
    "tshark's dates": table("frame.time\tframe.len\n", "Nov 16, 2023 {c}000 CET\t{b}"),
    "tshark's dates on Windows": table("frame.time;frame.len\n", "Nov  6, 2023 {c} Mitteleuropäische Zeit;{b}"),
    "tshark's dates between commas": table("frame.time,frame.len\n", "Nov 16, 2023 {c} CET,{b}"),
    "Excel in German": table("Messung vom 16.11.2023;\n;\nZeit [s];Größe\n", "{t};{b}", ",").encode("cp1252"),
    "Excel's Unicode text": table("Time\tSize\n", "{t}\t{b}", ",").encode("utf-16"),
    "a hint of the separator": table("sep=;\ntime;bytes\n", "{t};{b}"),
    "a title with numbers": "Capture of port 7, 10 Gbit/s\nExported,2024-01-01\nRows,4\n\n" + PLAIN,
    "details like the data": table("Start time,0\nRows,4\nname,time,bytes\n", "a,{t},{b}"),
    "a title that names a role": "Arrival times\n" + PLAIN,
    "groups above the names": table("Time,Packet\narrival,bytes\n", "{t},{b}"),
    "Kibana": table('"@timestamp",bytes\n', '"Nov 16, 2023 @ {c}",{b}'),
    "Kibana between tabs": table("@timestamp\tbytes\n", "Nov 16, 2023 @ {c}\t{b}"),
    "timedeltas of pandas": table(",time,size\n", "{n},3 days {c},{b}"),
    "timedeltas between spaces": table("time size\n", "0 days {c} {b}"),
    "a row of units": table("time,size\ns,bytes\n", "{t},{b}"),
    "thousands commas": PLAIN.replace("1500\n", '"1,500"\n').replace("9000", '"9,000"'),
    "thousands points": table("time;bytes\n", "{t};{b}", ",").replace(";1500", ";1.500").replace("9000", "9.000"),
    "thousands spaces": PLAIN.replace("1500\n", "1\u202f500\n").replace("9000", "9\xa0000"),
    "sizes with points": table("time,bytes\n", "{t},{b}.0"),
    "units in the cells": table("time,size\n", "{t} s,{b} B"),
    "padding": table(" Time , Bytes ,\n", ' {t} , "{b}" ,'),
    "single quotes": table("'time','bytes'\n", "'{t}','{b}'"),
    "line breaks in quotes": table("note,time,bytes\n", '"a,\nb",{t},{b}'),
    "apostrophes and inches": table("note,time,bytes\n", "'tis 5\" long,{t},{b}"),
    "comments": "# by hand\n" + PLAIN.replace("\n0.25", "\n# pause, 5\n// more\n0.25"),
    "a comment as header": table("# made by savetxt\n# time bytes\n", "{t} {b}"),
    "a column named #": table("#,time,bytes\n", "#{n},{t},{b}"),
    "pandas": table(",timestamp,size\n", "{n},2023-11-16 {c}+00:00,{b}"),
    "R": table('"time" "bytes"\n', '"{n}" {t} {b}'),
    "aligned": table("   Time (s)   Length (bytes)\n   --------   ------\n", "  {t:>10}   {b:>6}"),
    "Markdown": table("| time | bytes |\n|---|---|\n", "| {t} | {b} |"),
    "a date and a time between spaces": table("time bytes\n", "2023-11-16 {c} {b}"),
    "a date and a time in two columns": table("Time,Bytes,Date\n", "{c},{b},16/11/2023"),
    "a packed date and a time": table("date,time,bytes\n", "20231116,{c},{b}"),
    "IIS": table("#Software: x\n#Fields: date time cs-method sc-bytes\n", "2023-11-16 {c} GET {b}"),
    "Zeek": table("#separator \\x09\n#fields\tts\tuid\torig_bytes\n#types\ttime\tstring\tcount\n", "{e}\tC{n}\t{b}"),
    "a log with other times": table("id,start_time,end_time,bytes\n", "{n},{e},1800000000,{b}"),
    "JSON lines": lines(*map(json.dumps, RECORDS)),
    "JSON lines with strings": table(
        "", '{{"a": "}}\\"", "size": "{b}", "@timestamp": "2023-11-16T{c}Z", "x": [1, 2]}}'
    ),
    "JSON lines with nesting": table("", '{{"ts": {e}, "response": {{"bytes": {b}, "tags": [{{"a": 1}}]}}}}'),
    "JSON with comments": "```json\n// by hand\n" + json.dumps(RECORDS) + "\n```",
    "JSON records": json.dumps(RECORDS, indent=2),
    "JSON records in an object": json.dumps({"tags": [{"a": 1}], "events": RECORDS, "time": 5}),
    "JSON arrays": json.dumps({"bytes": SIZES, "times": [time / 1000 for time in TIMES]}),
    "JSON in UTF-16": json.dumps(RECORDS).encode("utf-16"),
    "tshark's JSON lines": table(
        "", '{{"timestamp": "1700158620000", "layers": {{"frame_time_epoch": ["{e}"], "frame_len": ["{b}"]}}}}'
    ),
    "tshark's JSON": json.dumps(
        [
            {
                "_source": {
                    "layers": {"frame": {"frame.time_epoch": [str(row["time"])], "frame.len": [str(row["bytes"])]}}
                }
            }
            for row in RECORDS
        ]
    ),
}
NUMBERED = {"time_column": 1, "size_column": "2"}
WITH_OPTIONS = {
    "spaces": (table("", "{t} {b}"), NUMBERED),
    "spaces and decimal commas": (table("", "{t} {b}", ","), NUMBERED),
    "commas": (table("", "{e},{b}"), NUMBERED),
    "dates": (table("", "2023-11-16 {c},{b}"), {"size_column": 2}),
    "short names": (table("#t b\n", "{t} {b}"), {"time_column": "t", "size_column": "b"}),
    "unknown names": (table("a,b\n", "{b},{t}"), {"time_column": "B", "size_column": "a"}),
    "no names from pandas": (table(",0,1\n", "{n},{t},{b}"), {"time_column": 2, "size_column": 3}),
    "JSON pairs": (json.dumps([list(row.values()) for row in RECORDS]), NUMBERED),
    "JSON lines of pairs": (table("", "[{t}, {b}]"), NUMBERED),
    "tshark's summary": (
        table("", "  {n} {t} 10.0.0.1 → 10.0.0.2 TCP {b} a b").replace("64 a b", "64 a b 3 d"),
        {"time_column": 2, "size_column": 7},
    ),
    "a web server's log": (
        table("", '10.0.0.1 - - [16/Nov/2023:{c} +0100] "GET / HTTP/1.1" 200 {b}'),
        {"size_column": 7},
    ),
}


@pytest.mark.parametrize("name", SAME | WITH_OPTIONS)
def test_one_trace_saved_in_many_ways(name):
    content, options = WITH_OPTIONS.get(name) or (SAME[name], {})
    reading = read(content, **options)
    assert (milliseconds(reading), reading.sizes.tolist(), reading.durations) == (TIMES, SIZES, None)
    assert reading.warnings == ()


BARE = {
    "points": table("", "{t}"),
    "commas": table("", "{t}", ","),
    "commas under a name": lines("time", 0, "0,25", "1,5", "62,125"),
    "an unknown name": table("x\n", "{t}"),
    "an index": table(",x\n", "{n},{t}"),
    "exponents": lines("0E-9", "2.5e-1", "+1.5E+00", ".62125e2"),
    "negative times": lines(-1, -0.75, 0.5, 61.125),
    "milliseconds by the header": lines("Time (ms)", *TIMES),
    "milliseconds glued to the name": lines("timems", *TIMES),
    "days by the header": lines("time [d]", *(time / 86_400_000 for time in TIMES)),
    "milliseconds by the units": lines("time,x", "ms,", *(f"{time},1" for time in TIMES)),
    "mixed units": lines("0s", "250ms", "1500000µs", "62.125 s"),
    "dates": table("", "2023-11-16 {c}"),
    "dates with decimal commas": table("", "2023-11-16 {c}", ","),
    "a program's log": table("", "2023-11-16 {c} INFO done", ",").replace("INFO done", "WARN was slow", 1),
    "a system's log": table("", "Nov 16 {c} host started"),
    "counts of tokens": table("TIMESTAMP,ContextTokens,GeneratedTokens,input_length\n", "2023-11-16 {c},{b},{n},{b}"),
    "JSON with fields left empty": '{"times": [0, 0.25, 1.5, 62.125], "bytes": null, "durations": [], "duration": 9}',
    "JSON lines with nulls": table("", '{{"time": {t}, "bytes": null}}'),
    "a JSON array": json.dumps([time / 1000 for time in TIMES]),
}


@pytest.mark.parametrize("name", BARE)
def test_times_alone(name):
    reading = read(BARE[name])
    assert (milliseconds(reading), reading.sizes, reading.warnings) == (TIMES, None, ())


WARNED = {
    "a total": (PLAIN + "Total,11140\n", "skipped_rows"),
    "a total with a time": (table("name,time,bytes\n", "a,{t},{b}") + "Total,63.875,11140\n", "skipped_rows"),
    "a footer": (PLAIN + "4 packets captured\n(4 rows)\n", "skipped_rows"),
    "a code fence": (f"```csv\n{PLAIN}```\n", "skipped_rows"),
    "a row with no time": (PLAIN.replace("\n0.25", "\n,7\n0.25"), "skipped_rows"),
    "a spreadsheet's error": (PLAIN.replace("\n0.25", "\n#N/A,7\n0.25"), "skipped_rows"),
    "the header again": (PLAIN.replace("\n1.5", "\n\ufefftime,bytes\n1.5"), "skipped_rows"),
    "a record with no time": ('{"index": {}}\n' + SAME["JSON lines"], "skipped_rows"),
    "a row cut between cells": (PLAIN + "63.1", "cut_short"),
    "a row cut after a separator": (PLAIN + "63.1,", "cut_short"),
    "a row cut in quotes": (SAME["Wireshark"] + '"5","63.0","a","b","TCP","15', "cut_short"),
    "an epoch cut short": (table("bytes,time\n", "{b},{e}") + "64,17001", "cut_short"),
    "a date cut short": (table("bytes,time\n", "{b},2023-11-16T{c}Z") + "64,2023-11-16T18:1", "cut_short"),
    "a gzip cut in a number": (gzip.compress(f"{PLAIN}63,15".encode())[:-8], "cut_short"),
    "a cut record": (SAME["JSON lines"] + '{"time": 63, "bytes": 15', "cut_short"),
    "a cut array of records": (json.dumps(RECORDS)[:-1], "cut_short"),
    "separators in the last text": (table("time,bytes,info\n", "{t},{b},a").replace("64,a", "64,a,b"), "uneven_rows"),
    "separators in every last text": (table("No.,time,bytes,info\n", "{n},{t},{b},a, b"), "uneven_rows"),
    "counts for each interval": (table("time,bytes,packets\n", "{t},{b},7"), "unused_column"),
    "a latency": (table("time,bytes,latency\n", "{t},{b},0.5"), "unused_column"),
    "days that are only numbered": (table("day,time,bytes\n", "1,{c},{b}"), "unused_column"),
    "dates of six digits": (table("date,entry,bytes\n", "990101,{c},{b}"), "unused_column"),
    "the times of the ends": (table("end_time,bytes\n", "2023-11-16 {c},{b}"), "assumed_column"),
    "an unknown unit in the row of units": (table("time,bytes\nps,B\n", "{t},{b}"), "assumed_unit"),
    "a factor on the unit": (table("time (10 s),bytes\n", "{t},{b}"), "assumed_unit"),
    "an unknown unit": (table("time (ps),bytes\n", "{t},{b}"), "assumed_unit"),
    "newest first": (lines("time,bytes", *PLAIN.split()[:0:-1]), "out_of_order"),
}


@pytest.mark.parametrize("name", WARNED)
def test_what_is_left_out_gets_a_warning(name):
    content, code = WARNED[name]
    reading = read(content)
    assert (milliseconds(reading), reading.sizes.tolist(), codes(reading)) == (TIMES, SIZES, [code])


REFUSED = [
    (table("", "{t} {b}"), {}, "/time_column", "column 1, column 2"),
    (lines("0,5", "1,5", "2,25"), {}, "/time_column", "decimal_mark=comma"),
    (table("time,timestamp\n", "{t},{e}"), {}, "/time_column", '"time"), column 2 ("timestamp")'),
    (table("user,port\n", "x,{b}"), {}, "/time_column", "column 2"),
    (table("when,ContextTokens\n", "soon,{b}"), {}, "/time_column", "column 2"),
    (table("time,ContextTokens\n", "soon,{b}"), {}, "/time_column", "Row 2"),
    (table("time,bytes_in,bytes_out\n", "{t},{b},{b}"), {}, "/size_column", "size_column=none"),
    (PLAIN, {"time_column": "when"}, "/time_column", '"time"'),
    (PLAIN, {"size_column": 3}, "/size_column", "2 columns"),
    (PLAIN, {"time_column": 1, "size_column": "time"}, "/size_column", "same column"),
    (PLAIN.replace("0.250000", "about 1"), {}, "/time_column", "Row 3"),
    (PLAIN.replace("0.250000", "NaN"), {}, "/time_column", "Row 3"),
    (PLAIN.replace("62.125000", "inf"), {}, "/time_column", "Row 5"),
    (PLAIN.replace("0.000000", "0.0x"), {}, "/time_column", "Row 2"),
    (lines("0.0x", 1.5, 2.5, 3.5), {}, "/time_column", "Row 1"),
    (PLAIN.replace("576", ""), {}, "/size_column", 'Row 4: the size in column 2 ("bytes") is missing'),
    (PLAIN.replace("576", "-1"), {}, "/size_column", "negative"),
    (PLAIN.replace("576", "57.6"), {}, "/size_column", "whole number"),
    (PLAIN.replace("576", "1.576"), {}, "/decimal_mark", "thousands"),
    (table("time,bytes\n", "{t},{b}", ","), {}, "", "Row 2 has more or fewer cells"),
    (PLAIN.replace("576", "1,576"), {}, "", "Row 4 has more or fewer cells"),
    (table("time,bytes,note\n", "{t},{b},x").replace("1500", "1,500"), {}, "", "Row 3 has more or fewer cells"),
    (table("time,bytes,note\n", "{c},{b},x", ","), {}, "", "Row 2 has more or fewer cells"),
    (table("time,bytes,note\n", "{t},{b},x").replace("64,x", '64,"x'), {}, "", "Row 2"),
    (table('"time,bytes"\n', '"{n},{b}"'), {}, "", "outer quotes"),
    (lines("time", "1,234", "2,345"), {}, "/decimal_mark", "thousands"),
    (lines("time;x", "0,5;1", "0.7;1", "0,9;1"), {}, "/decimal_mark", "Row 3"),
    (lines(1, -2, 3), {"gaps": True}, "/time_column", "Row 2: the gap in column 1 is negative"),
    (lines(5e10, 6e10), {}, "/time_unit", "285 years"),
    (lines(1700000000000, 1700000000001), {"time_unit": "s"}, "/time_unit", "285 years"),
    (lines("time_ms,duration", "1,5", "2,5"), {}, "/duration_unit", "in ms"),
    ("time,bytes\n", {}, "", "no rows of data"),
    (lines('{"time": 1}', '{"time" 2}', '{"time": 3}'), {}, "", "Line 2 is not valid JSON"),
    (lines('{"time": [1]}', '{"time": [2, 3]}'), {}, "", "more than one value"),
    ('{"times": [1, 2, 3], "bytes": [1, 2]}', {}, "/size_column", "3 arrivals, but 2 sizes"),
    ('{"times": [1, 2, 3], "bytes": 1500}', {}, "/bytes", "in the query"),
    ('{"times": [1, 2, 3], "gaps": true}', {}, "/gaps", "in the query"),
    ('{"times": [1, null, 3]}', {}, "/time_column", "Item 2"),
    ('{"times": [1, [2], 3]}', {}, "", "Item 2"),
    ('{"times": [1, 2, 3', {}, "", "cut short"),
    ('{"times": []}', {}, "", "arrivals"),
    ("started\n" + SAME["JSON lines"], {}, "", "Line 1 is not valid JSON"),
    (table("time,bytes\n", ",{b}"), {"time_column": 1}, "/time_column", "No row has a time"),
    ("0.1, 0.2, 0.3", {}, "", "a row of its own"),
    ("{}", {}, "", "arrivals"),
    ("[" * 100, {}, "", "nested"),
]


@pytest.mark.parametrize(
    "content, options, pointer, words", REFUSED, ids=[f"{n}{row[2]}" for n, row in enumerate(REFUSED)]
)
def test_a_refusal_names_the_cause_and_the_option(content, options, pointer, words):
    problem = refused(content, **options)
    assert (problem.status, problem.errors[0].pointer) == (422, pointer), problem.detail
    assert words in problem.detail


def test_a_last_cell_that_may_be_cut_is_read_with_a_warning():
    reading = read(lines("time,bytes", *(f"{n}.5,{500 + n}" for n in range(9))) + "9.5,5")
    assert (reading.sizes[-1], codes(reading)) == (5, ["cut_short"])


def test_rows_like_data_above_a_header_are_not_dropped_in_silence():
    assert codes(read(lines("0.5,a", "0.7,b", "time,name", "1.5,c", "2.5,d"))) == ["skipped_rows"]


def test_the_decimal_mark_comes_from_the_option_another_column_or_a_late_row(monkeypatch):
    assert milliseconds(read(lines("time", "1,234", "2,345"), decimal_mark="comma")) == [0, 1111]
    assert milliseconds(read(lines("time", "1,234", "2,345"), decimal_mark="point")) == [0, 1111000]
    assert milliseconds(read(lines("1,5", "2,25"), decimal_mark="comma")) == [0, 750]
    assert milliseconds(read(lines("time\tduration", "1,234\t0,5", "2,345\t1"))) == [0, 1111]
    monkeypatch.setattr(source, "WINDOW", 256)
    assert milliseconds(read(lines("time", *(f"1.{n:03}" for n in range(500)), "1.500,5")))[-1] == 500_500


@pytest.mark.parametrize("unit, digits", [("ms", 13), ("us", 16), ("ns", 19)])
def test_an_epoch_in_a_finer_unit_is_not_read_as_seconds(unit, digits):
    content = lines(*(17 * 10 ** (digits - 2) + step for step in (1, 2, 8)))
    guessed, told = read(content), read(content, time_unit=unit)
    assert guessed.nanoseconds.tolist() == told.nanoseconds.tolist() == [n * 10 ** (19 - digits) for n in (0, 1, 7)]
    assert (codes(guessed), codes(told)) == (["assumed_unit"], [])


@pytest.mark.parametrize("form", ["{}\n{}\n", '{{"times": [{}, {}]}}', '{{"t": {}}}\n{{"t": {}}}'])
def test_an_epoch_keeps_its_nanoseconds(form):
    assert read(form.format("1700000000.000000001", "1.700000000000000004e9")).nanoseconds.tolist() == [0, 3]


def test_numbers_that_may_not_be_seconds_get_a_warning():
    assert codes(read(lines(*TIMES))) == codes(read(lines(45246.5001, 45246.5002))) == ["assumed_unit"]
    assert milliseconds(read(lines(45246.5, 45246.75), time_unit="d")) == [0, 6 * 3600 * 1000]


def test_sparse_dates_of_a_spreadsheet_and_whole_durations_get_a_warning():
    assert codes(read(lines("date", 45246.5, 45247.25, 45290.75))) == ["assumed_unit"]
    for name in ("duration_ticks", "duration (10 ms)"):
        assert codes(read(lines(f"time,{name}", "0.5,2.5", "1.5,3.5"))) == ["assumed_unit"]
    assert codes(read(lines("time,duration", "0.5,250", "1.5,31"))) == ["assumed_unit"]


def test_a_packed_date_tells_the_day_of_a_clock_time():
    assert milliseconds(read(lines("date,time", "20240131,09:00:00", "20240202,09:00:00"))) == [0, 2 * 86_400_000]


def test_times_and_sizes_that_are_hardly_those_of_arrivals_get_a_warning():
    times = np.random.default_rng(1).exponential(0.1, 200).cumsum()
    assert codes(read(lines(*times.round()), time_unit="s")) == ["coarse_clock"]
    assert codes(read(lines(*times.round(3)))) == codes(read(lines(*times.repeat(5)))) == []
    assert codes(read(lines("time,value", *(f"09:{minute:02}:00,7" for minute in range(60))))) == ["even_times"]
    totals = (f"{time},{1500 * count}" for count, time in enumerate(times))
    assert codes(read(lines("time,total_bytes", *totals))) == ["rising_sizes"]


def test_gaps():
    assert milliseconds(read(lines(0.25, 1.25, 60.625), gaps=True)) == TIMES
    assert milliseconds(read(lines("interarrival_ms", 250, 1250, 60625))) == TIMES
    assert milliseconds(read(lines("frame.time_delta", 0, 0.25, 1.25, 60.625))) == TIMES
    assert milliseconds(read(json.dumps({"times": [0.25, 1.25, 60.625], "bytes": SIZES}), gaps=True)) == TIMES
    reading = read(lines("gap,bytes", "9,64", "0.25,1500", "1.25,576", "60.625,9000"))
    assert (milliseconds(reading), reading.sizes.tolist()) == (TIMES, SIZES)
    assert read("6.72e-8\n" * 1000, gaps=True).nanoseconds[-1] == 67200


def test_gaps_and_times_are_not_taken_for_each_other_in_silence():
    gaps = np.random.default_rng(1).exponential(size=200)
    assert refused(lines(*gaps)).errors[0].pointer == "/gaps"
    assert refused(lines(*(f"00:00:{gap:09.6f}" for gap in gaps))).errors[0].pointer == "/gaps"
    assert codes(read(lines(*gaps), gaps=False)) == ["out_of_order"]
    assert codes(read(lines(*np.random.default_rng(1).permutation(gaps.cumsum())))) == ["out_of_order"]
    assert codes(read(lines(*gaps.cumsum()), gaps=True)) == ["rising_gaps"]


@pytest.mark.parametrize(
    "name, cells, options",
    [
        ("duration", (0.5, 90), {}),
        ("service_time_ms", (500, 90000), {}),
        ("duration", (500, 90000), {"duration_unit": "ms"}),
        ("duration", ("500ms", "1.5min"), {}),
        ("Talk time", ("0:00:00.5", "0:01:30"), {}),
        ("duration", ("0:00.5", "1:30"), {"duration_unit": "s"}),
        ("duration", ("0 days 00:00:00.500000", "0 days 00:01:30"), {}),
        ("latency", (0.5, 90), {"duration_column": "latency"}),
    ],
)
def test_durations_are_seconds_and_follow_their_rows(name, cells, options):
    reading = read(lines(f"time,{name}", f"2.5,{cells[1]}", f"1.5,{cells[0]}"), **options)
    assert reading.durations.tolist() == [0.5, 90]


def test_sizes_by_the_options_and_in_other_units():
    assert read(BARE["points"], bytes=100).sizes.tolist() == [100] * 4
    assert read(PLAIN, bytes=100, size_column="none").sizes.tolist() == [100] * 4
    assert read(PLAIN.replace("576", ""), bytes=576).sizes.tolist() == SIZES
    assert codes(read(PLAIN, bytes=100)) == ["unused_option"]
    assert read(lines("time,size (KiB)", "0.5,1.5", "1,2")).sizes.tolist() == [1536, 2048]
    assert read(lines("time,Bytes/s", "0.5,60", "1,70")).sizes is None
    assert read(lines("time,bits", "0.5,512", "1,12000")).sizes.tolist() == [64, 1500]


@pytest.mark.parametrize(
    "name, bytes_in_8",
    [
        ("size (kbit)", 1000),
        ("size_kbits", 1000),
        ("Length [k bits]", 1000),
        ("size (Mibit)", 2**20),
        ("sizeKB", 8000),
        ("SIZE_KB", 8000),
        ("kiloBytes", 8000),
        ("K bytes", 8000),
        ("size (kiB)", 8192),
        ("MBytes", 8 * 10**6),
        ("size (GB)", 8 * 10**9),
        ("size (B)", 8),
        ("bytes (payload)", 8),
    ],
)
@pytest.mark.parametrize("options", [{}, {"size_column": 2}])
def test_a_plain_unit_of_size_is_converted(name, bytes_in_8, options):
    reading = read(lines(f"time,{name}", "0.5,8", "1,16"), **options)
    assert (reading.sizes.tolist(), codes(reading)) == ([bytes_in_8, 2 * bytes_in_8], [])


@pytest.mark.parametrize(
    "head, bytes_in_8, words",
    [
        ("time,size (Kb)", 8000, "small b"),
        ("time,size_kb", 8000, "small b"),
        ("time,Mb", 8 * 10**6, "small b"),
        ("time,size [Kib]", 8192, "small b"),
        ("time,size (b)", 8, "small b"),
        ("time,size\ns,Kb", 8000, "small b"),
        ("time,bytes (x1000)", 8, "not known"),
        ("time,bytes_k", 8, "not known"),
        ("time,size (flits)", 8, "not known"),
        ("time,length_words", 8, "not known"),
        ("time,kbit/s", 1000, "not known"),
    ],
)
def test_a_doubtful_unit_of_size_gets_a_warning(head, bytes_in_8, words):
    reading = read(lines(head, "0.5,8", "1,16"), size_column=2)
    assert (reading.sizes[0], codes(reading)) == (bytes_in_8, ["assumed_unit"])
    assert words in reading.warnings[0].message


def test_a_timedelta_is_not_taken_for_the_times_unless_its_name_says_so():
    rows = ("1.5,0 days 00:00:03", "2.5,0 days 00:00:05")
    assert refused(lines("x,wait", *rows)).errors[0].pointer == "/time_column"
    assert milliseconds(read(lines("x,arrival", *rows))) == [0, 2000]


@pytest.mark.parametrize("window", [5, 64, 301])
def test_rows_may_lie_across_windows(monkeypatch, window):
    monkeypatch.setattr(source, "WINDOW", window)
    records = [{"note": 'a"\n,', "time": number / 4, "bytes": number + 1} for number in range(70)]
    text = "note,time,bytes\r\n" + "".join(f'"a""\r\n,",{row["time"]},{row["bytes"]}\r\n' for row in records)
    arrays = {key: [row[key] for row in records] for key in records[0]}
    for content in (text.encode("utf-16"), json.dumps({"rows": records}), json.dumps(arrays)):
        reading = read(content)
        assert (milliseconds(reading), reading.sizes.tolist()) == ([*range(0, 17500, 250)], [*range(1, 71)])
    assert "Row 140:" in refused(text.replace(",70", ",x")).detail


def test_a_first_row_that_may_be_data_is_never_quoted():
    for first in ("secret,words", "time,10.1.2.3", "time,secret@example.com"):
        assert not any(
            word in refused(table(f"{first}\n", "{t},{b}"), time_column="x").detail for word in ("secret", "10.1")
        )
