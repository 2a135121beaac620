"""Choose the columns of times, sizes and durations: by the options, or else by the header and the cells."""

from dataclasses import dataclass, replace

import numpy as np

from service.problems import Refusal
from service.worker.traces.cells import Cells, Kind, joined, unit_table
from service.worker.traces.faults import Warnings, unreadable
from service.worker.traces.loops import dates
from service.worker.traces.model import ReadingOptions
from service.worker.traces.tables.names import Role, folded, is_count, is_day, is_end, words_of
from service.worker.traces.tables.table import Column, Table
from service.worker.words import counted

_MOST_LISTED = 8
_VALUES = (Kind.NUMBER, Kind.DATETIME)
CLOCKS = (dates.CLOCK, dates.TWO_FIELDS)


@dataclass(frozen=True)
class Choice:
    time: Column
    size: Column | None
    duration: Column | None
    gaps: bool


def choose_columns(table: Table, options: ReadingOptions, warnings: Warnings) -> Choice:
    columns = table.columns
    given = _given_columns(columns, options)
    taken = [column.parts for column in given.values() if column]
    # The cells of a date between spaces are several columns with the same parts, and count as one.
    free = list({column.parts: column for column in columns if column.parts not in taken}.values())

    time = given.get(Role.TIME) or _time_column(free, columns, options)
    free = [column for column in free if column.parts != time.parts]
    size = given[Role.SIZE] if Role.SIZE in given else _by_role(free, Role.SIZE)
    duration = given[Role.DURATION] if Role.DURATION in given else _by_role(free, Role.DURATION)
    free = [column for column in free if column not in (size, duration)]

    numbers = [column for column in free if column.kind is Kind.NUMBER]
    if size is None and Role.SIZE not in given and options.bytes is None:
        has_header = any(column.name for column in columns)
        _warn_of_unused(_resembling(numbers, Role.SIZE) if has_header else numbers, "size", warnings)
    if duration is None and Role.DURATION not in given:
        _warn_of_unused(_resembling(numbers, Role.DURATION), "duration", warnings)
    if counts := [column for column in numbers if is_count(column.name)]:
        advice = "Each row is read as one arrival, so counts for each interval are no trace."
        warnings.add("unused_column", f"Not used: {_listed(counts)}. {advice}")
    if Role.TIME not in given and is_end(time.name):
        advice = "If they tell when each request ended, they are not its arrival."
        warnings.add("assumed_column", f"The arrivals are taken from {time}, as no other has times. {advice}")

    named_as_gaps = time.meaning.role is Role.GAP and time.form != dates.DATED
    gaps = named_as_gaps if options.gaps is None else options.gaps
    if table.has_rows and not gaps:
        time = _with_its_date(time, free, warnings)
    return Choice(time, size, duration, gaps)


def _given_columns(columns: list[Column], options: ReadingOptions) -> dict[Role, Column | None]:
    """Those that the options name. None stands for the name "none"."""
    wishes = {Role.TIME: options.time_column, Role.SIZE: options.size_column, Role.DURATION: options.duration_column}
    given = {role: _find(columns, wish, f"{role.value}_column") for role, wish in wishes.items() if wish is not None}
    taken = [column.parts for column in given.values() if column]
    if len(set(taken)) < len(taken):
        raise unreadable("Two options name the same column.", f"{list(given)[-1].value}_column")
    return given


def _resembling(columns: list[Column], role: Role) -> list[Column]:
    return [column for column in columns if column.meaning.resembles is role]


def _listed(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:_MOST_LISTED])) + (" and more" if len(columns) > _MOST_LISTED else "")


def _find(columns: list[Column], wish: str | int, option: str) -> Column | None:
    """By its number, or by its name: exact, in any case, as the end of a path, or without its unit."""
    text = str(wish).strip()
    if text.isascii() and text.isdigit() and len(text) < 10:
        if not 1 <= int(text) <= len(columns):
            raise unreadable(f"The file has {counted(len(columns), 'column')}, and {option} counts from 1.", option)
        return columns[int(text) - 1]
    named = [column for column in columns if column.name]
    found = (
        [column for column in named if column.name == text]
        or [column for column in named if folded(column.name) == folded(text)]
        or [column for column in named if folded(column.name).endswith(f".{folded(text)}")]
        or [column for column in named if folded(column.name).startswith((f"{folded(text)} (", f"{folded(text)} ["))]
    )
    if len(found) > 1:
        raise unreadable(f"That name fits {_listed(found)}. Give {option} as a number.", option)
    if found:
        return found[0]
    if folded(text) == "none" and option != "time_column":
        return None
    if not named:
        raise unreadable(f"The file has no header that names its columns. Give {option} as a number from 1.", option)
    values = [column for column in columns if column.kind in _VALUES]
    raise unreadable(f"No column has the name given as {option}. Numbers or times are in {_listed(values)}.", option)


def _time_column(free: list[Column], columns: list[Column], options: ReadingOptions) -> Column:
    """By its name, or else as the only column of datetimes, or else as the only column that can be the times."""
    values = [column for column in free if column.kind in _VALUES]
    datetimes = [column for column in values if _has_points_in_time(column)]
    times, gaps = _named_times(free, datetimes), _named(free, Role.GAP)
    named = (gaps or times) if options.gaps else (times or gaps)
    found = named or datetimes or _unnamed(values, free)

    # A column of dates alone gives way to one with the time of day.
    if any(column.form in (*CLOCKS, dates.DATED) for column in found):
        found = [column for column in found if column.form != dates.DATE]
    elif [column.form for column in found] == [dates.DATE]:
        found = [column for column in datetimes if column.form in CLOCKS] or found
    # tshark writes one time in several ways.
    for way in ("epoch", "relative"):
        found = [column for column in found if {"frame", way} <= set(words_of(column.name))] or found
    if len(found) != 1:
        raise _which_time(found or values, columns)
    return found[0]


def _has_points_in_time(column: Column) -> bool:
    """A timedelta is more often a length of time, so only its name can make it the times of arrival."""
    return column.kind is Kind.DATETIME and column.meaning.role is not Role.DURATION and column.form != dates.TIMEDELTA


def _named_times(free: list[Column], datetimes: list[Column]) -> list[Column]:
    """Those with names for times, but for any that another column has a better claim than."""
    times = _named(free, Role.TIME)
    if any(column.form in CLOCKS for column in datetimes):
        times = [column for column in times if column in datetimes or not is_day(column.name)]
    if any(column.meaning.plain for column in times):
        return times
    # A name such as request_time may be of a length of time, so it counts for less than a date does.
    if with_datetimes := [column for column in times if column in datetimes]:
        return with_datetimes
    return [] if any(column.form == dates.DATED for column in datetimes) else times


def _named(columns: list[Column], role: Role) -> list[Column]:
    """Those with plain names if there are any. A column of times is never passed over for being unreadable."""
    found = [column for column in columns if column.meaning.role is role]
    readable = [column for column in found if column.kind in _VALUES]
    plain = [column for column in found if column.meaning.plain and column.kind is not Kind.EMPTY]
    if role is Role.TIME:
        return [column for column in plain if column in readable] or plain or readable
    return [column for column in plain if column in readable] or readable or plain


def _unnamed(values: list[Column], free: list[Column]) -> list[Column]:
    """Numbers whose name says nothing are the times if nothing else in the file can be."""
    if not any(column.name for column in free):
        return values
    others = [column for column in free if column.kind is not Kind.EMPTY and column.meaning.role is None]
    if len(others) > 1:
        others = [column for column in others if not _counts_rows(column.sample)]
    return others if len(others) == 1 and others[0] in values and others[0].meaning.resembles is None else []


def _counts_rows(cells: Cells) -> bool:
    found = cells.numbers("point", unit_table(1, {}))
    return not found.faults.any() and not found.rests.any() and bool((np.diff(found.wholes) == 1).all())


def _which_time(candidates: list[Column], columns: list[Column]) -> Refusal:
    if not candidates:
        return unreadable("No column is left that holds numbers, dates or clock times.", "time_column")
    if len(candidates) > 2 and all(len(column.sample) == 1 for column in candidates):
        return unreadable("The file has one row of data. Put each arrival on a row of its own.")
    detail = f"It is not plain which column has the times of arrival: {_listed(candidates)}. Give time_column"
    if any(column.name for column in columns):
        return unreadable(f"{detail}, as a name or a number.", "time_column")
    pair = " If each row is one number with a decimal comma, give decimal_mark=comma." if len(columns) == 2 else ""
    return unreadable(f"{detail}, and size_column for any sizes, as numbers from 1.{pair}", "time_column")


def _by_role(free: list[Column], role: Role) -> Column | None:
    found, option = _named(free, role), f"{role.value}_column"
    if len(found) > 1:
        detail = f"The {role.value}s may be in {_listed(found)}. Give {option}, or {option}=none to use none."
        raise unreadable(detail, option)
    return found[0] if found else None


def _warn_of_unused(alike: list[Column], role: str, warnings: Warnings) -> None:
    if alike:
        warnings.add("unused_column", f"Not used: {_listed(alike)}. If {role}s are there, give {role}_column.")


def _with_its_date(time: Column, free: list[Column], warnings: Warnings) -> Column:
    """A clock time and a date may have a column each."""
    named_days = [column for column in free if is_day(column.name) and column.kind is not Kind.EMPTY]
    # 20240131 is a number too, so it needs its name.
    days = [c for c in free if c.form == dates.DATE and (c.kind is Kind.DATETIME or c in named_days)]
    clocks = [column for column in free if column.kind is Kind.DATETIME and column.form in CLOCKS]
    if time.kind is not Kind.DATETIME:
        return time
    if time.form in CLOCKS and days:
        day, clock = min(days, key=lambda column: abs(column.number + 1 / 2 - time.number)), time
    elif time.form == dates.DATE and len(clocks) == 1:
        day, clock = time, clocks[0]
    else:
        if time.form in CLOCKS and named_days:
            advice = "The clock times are read without it. If there are several days, write each as 2024-01-31."
            warnings.add("unused_column", f"Not used: {named_days[0]}, which holds no dates that are read. {advice}")
        return time
    shared = min(len(day.sample), len(clock.sample))
    sample = joined([day.sample[:shared], clock.sample[:shared]])
    return replace(clock, parts=day.parts + clock.parts, sample=sample, date=day)
