"""From a file to a reading: find its format, read it, put it in order, and keep the part that was asked for."""

from pathlib import Path

import numpy as np

from service.worker.traces.arrays import Integers
from service.worker.traces.arrivals import LONGEST_SPAN, SECOND, Arrivals
from service.worker.traces.captures import read_capture
from service.worker.traces.doubts import ENOUGH_TO_JUDGE, warn_of_doubts
from service.worker.traces.faults import Warnings, unreadable
from service.worker.traces.formats import Format, format_of
from service.worker.traces.model import Reading, ReadingOptions
from service.worker.traces.period import kept_period
from service.worker.traces.source import Source
from service.worker.traces.tables.json.tables import json_table
from service.worker.traces.tables.reading import read_table
from service.worker.traces.tables.text.separated import SeparatedTable
from service.worker.words import counted

_OF_TABLES = (
    "time_column", "size_column", "duration_column", "gaps", "time_unit", "duration_unit", "date_order", "decimal_mark"
)  # fmt: skip
_SHUFFLED = 0.2
"""Gaps step back from one row to the next about half of the time, and less if many are equal."""
_SKEWED = 0.3
"""The mean of shuffled times is near half of the largest, and the mean of gaps is far below it."""


def read(path: Path, options: ReadingOptions, most_bytes: int) -> Reading:
    source, warnings = Source(path, most_bytes), Warnings()
    arrivals = _arrivals(source, options, warnings)
    if source.cut_short and not warnings.has("cut_short"):
        warnings.add("cut_short", "The gzip is cut short; what it holds up to there is read.")
    _check_times(arrivals.times)
    _sort(arrivals, warnings)
    whole = options.start is None and options.end is None
    kept = slice(None) if whole else kept_period(arrivals.times, arrivals.clock, options)
    times, sizes, durations = arrivals.times[kept], arrivals.sizes, arrivals.durations
    start = int(times[0]) - int(arrivals.times[0])
    times -= times[0]
    if sizes is not None:
        sizes = sizes[kept]
    elif options.bytes is not None:
        sizes = np.full(len(times), options.bytes, np.int64)
    warn_of_doubts(times, sizes, start, warnings)
    described = f"gzip of {arrivals.source}" if source.gzipped else arrivals.source
    durations = None if durations is None else durations[kept]
    return Reading(times, sizes, durations, tuple(warnings), described, start)


def _arrivals(source: Source, options: ReadingOptions, warnings: Warnings) -> Arrivals:
    found = format_of(source)
    if found is Format.JSON:
        return read_table(json_table(source), options, warnings)
    if found is Format.TEXT:
        return read_table(SeparatedTable(source, options, warnings), options, warnings)
    if unused := [name for name in (*_OF_TABLES, "bytes") if getattr(options, name)]:
        warnings.add("unused_option", f"A capture has its own times and sizes. Not used: {', '.join(unused)}.")
    return read_capture(source, found.value, warnings)


def _check_times(times: Integers) -> None:
    if len(times) < 2:
        raise unreadable(f"The file has {counted(len(times), 'arrival')}, and a rate needs at least 2.")
    span = int(times.max()) - int(times.min())
    if not span:
        raise unreadable(f"All {len(times):,} arrivals have the same time, so they have no rate.")
    if span > LONGEST_SPAN:
        raise unreadable("The times span more than 285 years. Check them, and time_unit.", "time_unit")


def _sort(arrivals: Arrivals, warnings: Warnings) -> None:
    """In place, and arrivals at one time keep their order."""
    times = arrivals.times
    back = np.flatnonzero(times[1:] < times[:-1])
    if not len(back):
        return
    like_gaps = arrivals.may_be_gaps and len(back) >= _SHUFFLED * len(times) and times.min() >= 0
    if like_gaps and len(times) >= ENOUGH_TO_JUDGE and times.mean() < _SKEWED * times.max():
        raise unreadable(
            f"The numbers look like gaps between arrivals: {len(back):,} of {len(times):,} are less than the one "
            "before. Give gaps=true if they are gaps, or gaps=false if they are times out of order.",
            "gaps",
        )
    furthest = (times[back] - times[back + 1]).max() / SECOND
    warnings.add(
        "out_of_order",
        f"The times step back at {counted(len(back), 'place')}, by up to {furthest:.3g} s, first at arrival "
        f"{back[0] + 2:,}. They are put in order." + (" If they are gaps, give gaps=true." if like_gaps else ""),
    )
    order = np.argsort(times, kind="stable")
    for values in (times, arrivals.sizes, arrivals.durations):
        if values is not None:
            values[:] = values[order]
