"""Decide how the cells of a column of times or durations are read: as moments, or as numbers in some unit."""

import re
from collections.abc import Sequence

import numpy as np

from service.worker.traces.cells import NANOSECONDS, Kind, unit_table
from service.worker.traces.faults import Warnings, unreadable
from service.worker.traces.loops import dates
from service.worker.traces.model import Floats, ReadingOptions
from service.worker.traces.tables.names import has_unknown_unit
from service.worker.traces.tables.table import Column
from service.worker.traces.tables.tracks import Moments, Times, Track

_EPOCH_SECONDS = (6e8, 2.6e9)
"""From 1989 to 2052."""
_SPREADSHEET_DAYS = (36526, 55000)
"""From 2000 to 2050, as a spreadsheet counts."""
_PACKED_DATE = re.compile(r"(19|20)\d{12}([.,]\d+)?")


def time_track(column: Column, gaps: bool, marks: Sequence[str], options: ReadingOptions, warnings: Warnings) -> Track:
    role, unit = "gap" if gaps else "time", options.time_unit or column.meaning.time_unit
    if column.kind is Kind.MOMENT or (not gaps and unit is None and _is_packed_date(column)):
        return _moments(column, role, unit, options)
    if options.time_unit and column.meaning.time_unit not in (None, options.time_unit):
        said = f"The header of {column} says {column.meaning.time_unit}"
        warnings.add("assumed_unit", f"{said}, but the times are read in {options.time_unit}, as time_unit says.")
    if unit is None and len(sample := _plain_numbers(column)):
        unit = _unit_by_size(sample, gaps, column, warnings)
    return Times(column, role, marks, unit or "s")


def duration_track(
    column: Column, times: Track, marks: Sequence[str], options: ReadingOptions, warnings: Warnings
) -> Track:
    unit = options.duration_unit or column.meaning.time_unit
    if column.kind is Kind.MOMENT:
        return _moments(column, "duration", unit, options)
    if unit is None and len(sample := _plain_numbers(column)):
        unit = options.time_unit
        if unit is None and isinstance(times, Times) and times.unit != "s":
            detail = f"The times are in {times.unit}, but {column} does not say its unit. Give duration_unit."
            raise unreadable(detail, "duration_unit")
        if unit not in (None, "s"):
            advice = "If they are in another unit, give duration_unit."
            warnings.add("assumed_unit", f"The durations in {column} are read in {unit}, like the times. {advice}")
        elif unit is None and (has_unknown_unit(column.name) or not (sample % 1).any()):
            advice = "If they are in another unit, such as ms, give duration_unit."
            warnings.add("assumed_unit", f"The durations in {column} are read as seconds. {advice}")
    return Times(column, "duration", marks, unit or "s")


def _moments(column: Column, role: str, unit: str | None, options: ReadingOptions) -> Moments:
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
    return Moments(
        column,
        role,
        orders,
        in_minutes=column.form == dates.MINUTES or (column.form == dates.TWO_FIELDS and unit == "s"),
    )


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
    if has_unknown_unit(column.name):
        doubt = "are read as seconds, since the unit in their header is not known. For another, give time_unit."
    elif not (sample % 1).any():
        doubt = "are whole numbers, and are read as seconds. If they are in ms, us or ns, give time_unit."
    elif not gaps and _SPREADSHEET_DAYS[0] <= typical <= _SPREADSHEET_DAYS[1]:
        doubt = "are read as seconds. If they are a spreadsheet's dates, which count days, give time_unit=d."
    if doubt:
        warnings.add("assumed_unit", f"The {'gaps' if gaps else 'times'} in {column} {doubt}")
    return "s"
