"""Decide how the cells of a column are read: as datetimes, or as numbers in some unit. Any guess gets a warning."""

import re
from collections.abc import Sequence

import numpy as np

from service.worker.traces.arrays import Floats
from service.worker.traces.cells import NANOSECONDS, Kind, unit_table
from service.worker.traces.faults import Warnings, unreadable
from service.worker.traces.loops import dates
from service.worker.traces.model import ReadingOptions
from service.worker.traces.tables.collectors import Collector, DatetimeCollector, SizeCollector, TimeCollector
from service.worker.traces.tables.table import Column

_EPOCH_SECONDS = (6e8, 2.6e9)
"""From 1989 to 2052."""
_SPREADSHEET_DAYS = (36526, 55000)
"""From 2000 to 2050, as a spreadsheet counts."""
_PACKED_DATE = re.compile(r"(19|20)\d{12}([.,]\d+)?")


def time_collector(
    column: Column, gaps: bool, marks: Sequence[str], options: ReadingOptions, warnings: Warnings
) -> Collector:
    role, unit = "gap" if gaps else "time", options.time_unit or column.meaning.time_unit
    if column.kind is Kind.DATETIME or (not gaps and unit is None and _is_packed_date(column)):
        return _datetimes(column, role, unit, options)
    if options.time_unit and column.meaning.time_unit not in (None, options.time_unit):
        said = f"The header of {column} says {column.meaning.time_unit}"
        warnings.add("assumed_unit", f"{said}, but the times are read in {options.time_unit}, as time_unit says.")
    if unit is None and len(sample := _plain_numbers(column)):
        unit = _unit_by_size(sample, gaps, column, warnings)
    elif unit and not options.time_unit and column.meaning.odd_unit:
        _warn_of_odd_unit(column, role, unit, "For another, give time_unit.", warnings)
    return TimeCollector(column, role, marks, unit or "s")


def duration_collector(
    column: Column, times: Collector, marks: Sequence[str], options: ReadingOptions, warnings: Warnings
) -> Collector:
    unit = options.duration_unit or column.meaning.time_unit
    if column.kind is Kind.DATETIME:
        return _datetimes(column, "duration", unit, options)
    if unit is None and len(sample := _plain_numbers(column)):
        unit = _unit_of_durations(sample, column, times, options, warnings)
    elif unit and not options.duration_unit and column.meaning.odd_unit:
        _warn_of_odd_unit(column, "duration", unit, "For another, give duration_unit.", warnings)
    return TimeCollector(column, "duration", marks, unit or "s")


def size_collector(column: Column, marks: Sequence[str], options: ReadingOptions, warnings: Warnings) -> SizeCollector:
    meaning = column.meaning
    if len(_plain_numbers(column)):
        unit = {1: "bits", 8: "bytes"}.get(meaning.bits, f"units of {meaning.bits // 8:,} bytes")
        if meaning.odd_unit or meaning.time_unit:
            _warn_of_odd_unit(column, "size", unit, "For another, write it in the header, as kB or kbit.", warnings)
        elif meaning.may_be_bits:
            warnings.add(
                "assumed_unit",
                f"The sizes in {column} are read in {unit}, but the small b in their header may mean bits, and sizes "
                "8 times smaller. Write bit or B in its place.",
            )
    return SizeCollector(column, marks, options.bytes)


def _warn_of_odd_unit(column: Column, role: str, unit: str, advice: str, warnings: Warnings) -> None:
    doubt = "though their header seems to give a unit that is not known"
    warnings.add("assumed_unit", f"The {role}s in {column} are read in {unit}, {doubt}. {advice}")


def _unit_of_durations(
    sample: Floats, column: Column, times: Collector, options: ReadingOptions, warnings: Warnings
) -> str:
    """Where neither their option nor their header gives one."""
    unit = options.time_unit
    if unit is None and isinstance(times, TimeCollector) and times.unit != "s":
        detail = f"The times are in {times.unit}, but {column} does not say its unit. Give duration_unit."
        raise unreadable(detail, "duration_unit")
    if unit not in (None, "s"):
        advice = "If they are in another unit, give duration_unit."
        warnings.add("assumed_unit", f"The durations in {column} are read in {unit}, like the times. {advice}")
    elif column.meaning.odd_unit or (unit is None and not (sample % 1).any()):
        advice = "If they are in another unit, such as ms, give duration_unit."
        warnings.add("assumed_unit", f"The durations in {column} are read as seconds. {advice}")
    return unit or "s"


def _datetimes(column: Column, role: str, unit: str | None, options: ReadingOptions) -> DatetimeCollector:
    if role != "time" and column.form in (dates.DATE, dates.DATED, dates.YEARLESS):
        raise unreadable(f"There are dates in {column}, not {role}s.", "gaps" if role == "gap" else "duration_column")
    if column.form == dates.TWO_FIELDS and unit not in ("s", "min") and not _shows_hours(column):
        option = "duration_unit" if role == "duration" else "time_unit"
        raise unreadable(
            f"The {role}s in {column} have one colon, so they may be hours and minutes, or minutes and seconds. "
            f"Give the unit of the last part: {option}=min or {option}=s.",
            option,
        )
    orders = [options.date_order] if options.date_order else ["dmy", "mdy"]
    in_minutes = column.form == dates.MINUTES or (column.form == dates.TWO_FIELDS and unit == "s")
    return DatetimeCollector(column, role, orders, in_minutes)


def _shows_hours(column: Column) -> bool:
    return bool(re.search(r"\bhh?:mm\b", column.name, re.IGNORECASE))


def _is_packed_date(column: Column) -> bool:
    """Such as 20240131143000, which is too large for an epoch in ms and too small for one in µs."""
    return column.form == dates.DATED and all(map(_PACKED_DATE.fullmatch, column.sample[:10].strings()))


def _plain_numbers(column: Column) -> Floats:
    """The first cells that are numbers with no unit of their own, roughly."""
    readings = [column.sample.numbers(mark, unit_table(1, {})) for mark in ("point", "comma")]
    best = min(readings, key=lambda found: np.count_nonzero(found.faults))
    return np.compress(best.faults == 0, best.wholes + best.rests)


def _unit_by_size(sample: Floats, gaps: bool, column: Column, warnings: Warnings) -> str:
    """The unit in which the times would be a recent date if they count from 1970, or else seconds."""
    typical = float(np.median(sample))
    for unit in () if gaps else ("s", "ms", "us", "ns"):
        if _EPOCH_SECONDS[0] <= typical * NANOSECONDS[unit] / NANOSECONDS["s"] <= _EPOCH_SECONDS[1]:
            if unit != "s":
                warnings.add(
                    "assumed_unit",
                    f"The times in {column} are too large for seconds, and are read as {unit} since 1970. "
                    "If they count something else, give time_unit.",
                )
            return unit
    doubt = None
    if column.meaning.odd_unit:
        doubt = "are read as seconds, since the unit in their header is not known. For another, give time_unit."
    elif not (sample % 1).any():
        doubt = "are whole numbers, and are read as seconds. If they are in ms, us or ns, give time_unit."
    elif not gaps and _SPREADSHEET_DAYS[0] <= typical <= _SPREADSHEET_DAYS[1]:
        doubt = "are read as seconds. If they are a spreadsheet's dates, which count days, give time_unit=d."
    if doubt:
        warnings.add("assumed_unit", f"The {'gaps' if gaps else 'times'} in {column} {doubt}")
    return "s"
