"""Read dates and clock times as nanoseconds since 1970, or since midnight."""

from typing import NamedTuple

import numpy as np

from service.worker.traces.arrays import Bytes, Integers
from solvers.simulation.compiler import compiled, step

NO_DATETIME, DATE, DATED, YEARLESS, CLOCK, TWO_FIELDS, MINUTES, TIMEDELTA = range(8)
"""The forms of a cell:

DATE        2024-01-31              CLOCK       12:30:05
DATED       2024-01-31 12:30:05     TWO_FIELDS  12:30, read as hours and minutes
YEARLESS    Jan 31 12:30:05         MINUTES     30:05.2
                                    TIMEDELTA   2 days 12:30:05
"""
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = range(3)
NO_ZONE = 2**20
"""A zone is its offset in seconds, or this, or a hash of its name, which is larger."""
LEAP_YEAR = 2000
"""Stands in where the year is not written."""

_ZERO, _NINE, _A, _M, _Z, _PLUS, _MINUS, _COLON, _POINT, _COMMA, _SLASH, _SPACE, _AT = b"09amz+-:.,/ @"
_PUNCTUATION = tuple(b" -/.:_[]()")
_LOWER_CASE = 0x20
_BILLION = 10**9
_HOUR = 3600 * _BILLION
_FIRST_YEAR, _LAST_YEAR = 1700, 2250
"""As nanoseconds since 1970, these fit in 64 bits."""
_MOST_DAYS = 99_999
_CENTURY_TURNS = 69
"""A year of two digits is in the 1900s from this one on, as in POSIX."""
_DAYS_BEFORE_1970 = 719_469
"""From the last day of February in the year 0."""
_PACKED_CLOCK, _PACKED_DATE, _PACKED_BOTH = 6, 8, 14
"""The digits of hhmmss, of yyyymmdd, and of the two together."""
_DAMAGED = -1
_HASH_BASE, _HASH_MASK = 131, 2**55 - 1


def _stems(words: str) -> tuple[int, ...]:
    return tuple(int.from_bytes(word.encode()) for word in words.split())


_MONTHS = _stems("jan feb mar apr may jun jul aug sep oct nov dec")
_FILLERS = _stems("t at st nd rd th mon tue wed thu fri sat sun")
_UNIVERSAL = _stems("z utc gmt")
_AM, _PM, _DAY = _stems("am pm day")
_MONTH_DAYS = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


class _Date(NamedTuple):
    """The numbers of a date, in the order in which they were written."""

    first: int
    second: int
    third: int
    fields: int
    """How many were written, or `_DAMAGED`."""
    month: int
    """From 1 if it was written as a name, and otherwise 0."""


class _Clock(NamedTuple):
    nanoseconds: int
    form: int
    end: int


class _Suffix(NamedTuple):
    """What follows a clock time."""

    sound: bool
    half: int
    """`_AM`, `_PM` or 0."""
    zone: int
    year: int
    """Some formats put it last. Otherwise it is 0."""


@step
def _is_digit(text: Bytes, at: int, end: int) -> bool:
    return at < end and _ZERO <= text[at] <= _NINE


@step
def _number(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """The value of the digits at `at`, of which 14 count at most, and where they end."""
    value, first = 0, at
    while _is_digit(text, at, end):
        if at - first < _PACKED_BOTH:
            value = 10 * value + int(np.int64(text[at])) - _ZERO
        at += 1
    return value, at


@step
def _is_letter(byte: int) -> bool:
    return _A <= byte | _LOWER_CASE <= _Z or byte > 0x7F


@step
def _word(text: Bytes, at: int, end: int, name: int) -> tuple[int, int, int]:
    """A word's first three letters in lower case, the hash `name` extended by all of it, and where it ends."""
    stem, first = 0, at
    while at < end and _is_letter(text[at]):
        letter = int(np.int64(text[at])) | _LOWER_CASE
        if at - first < 3:
            stem = stem << 8 | letter
        name = (name * _HASH_BASE + letter) & _HASH_MASK
        at += 1
    return stem, name, at


@step
def _fraction(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """The nanoseconds after a decimal mark, if one is at `at`."""
    if not (_is_digit(text, at + 1, end) and text[at] in (_POINT, _COMMA)):
        return 0, at
    value, stop = _number(text, at + 1, min(end, at + 10))
    return value * 10 ** (at + 10 - stop), _number(text, stop, end)[1]


@step
def _clock(text: Bytes, hours: int, at: int, end: int) -> _Clock:
    """The clock time whose first colon is at `at`."""
    minutes, stop = _number(text, at + 1, end)
    seconds, form, sound = 0, TWO_FIELDS, stop == at + 3 and minutes < 60
    if _is_digit(text, stop + 1, end) and text[stop] == _COLON:
        at = stop
        seconds, stop = _number(text, at + 1, end)
        form, sound = CLOCK, sound and stop == at + 3 and seconds <= 60
    fraction, after = _fraction(text, stop, end)
    if form == TWO_FIELDS and after > stop:
        hours, minutes, seconds, form = 0, hours, minutes, MINUTES
    return _Clock(((hours * 60 + minutes) * 60 + seconds) * _BILLION + fraction, form if sound else NO_DATETIME, after)


@step
def _packed_clock(text: Bytes, digits: int, at: int, end: int) -> _Clock:
    """The same for hhmmss, whose digits end at `at`."""
    hours, minutes, seconds = digits // 10000, digits // 100 % 100, digits % 100
    fraction, after = _fraction(text, at, end)
    form = CLOCK if minutes < 60 and seconds <= 60 else NO_DATETIME
    return _Clock(((hours * 60 + minutes) * 60 + seconds) * _BILLION + fraction, form, after)


@step
def _offset(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """The seconds of +hh, +hhmm or +hh:mm, or `NO_ZONE`."""
    hours, stop = _number(text, at + 1, end)
    minutes = 0
    if stop == at + 5:
        hours, minutes = hours // 100, hours % 100
    elif _is_digit(text, stop + 1, end) and text[stop] == _COLON:
        minutes, stop = _number(text, stop + 1, end)
    if hours > 14 or minutes > 59:
        return NO_ZONE, stop
    seconds = (hours * 60 + minutes) * 60
    return -seconds if text[at] == _MINUS else seconds, stop


@step
def _days(year: int, month: int, day: int) -> tuple[int, bool]:
    """The days since 1970, and whether there is such a date. Years are counted from March, so leap days come last."""
    if not (_FIRST_YEAR <= year <= _LAST_YEAR and 1 <= month <= 12 and 1 <= day <= _MONTH_DAYS[month - 1]):
        return 0, False
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    years, months = (year, month - 3) if month > 2 else (year - 1, month + 9)
    days = 365 * years + years // 4 - years // 100 + years // 400 + (153 * months + 2) // 5 + day
    return days - _DAYS_BEFORE_1970, leap or month != 2 or day != 29


@step
def _days_of(date: _Date, order: int) -> tuple[int, bool]:
    """As `_days`, once it is settled which number is the year, the month and the day."""
    first, second, third, fields, month = date
    if month and fields == 1:
        return _days(LEAP_YEAR, month, first)
    if fields != (2 if month else 3):
        return 0, False
    if month:
        second, third = month, second
    if first >= _FIRST_YEAR or (order == YEAR_FIRST and third < 100):
        year, month, day = first, second, third
    elif order == MONTH_FIRST and not month:
        year, month, day = third, first, second
    else:
        year, month, day = third, second, first
    if year < 100:
        year += 1900 if year >= _CENTURY_TURNS else 2000
    return _days(year, month, day)


@step
def _month(stem: int) -> int:
    """From 1, or 0 for any other word."""
    for index in range(len(_MONTHS)):
        if _MONTHS[index] == stem:
            return index + 1
    return 0


@step
def _separates(text: Bytes, at: int, end: int, in_date: bool) -> bool:
    """Whether the byte may stand between the parts of a date and a time. Kibana puts @ before the time."""
    if text[at] == _COMMA:
        return at + 1 < end and text[at + 1] == _SPACE
    return in_date if text[at] in (_MINUS, _AT) else text[at] in _PUNCTUATION


@step
def _date_and_clock(text: Bytes, at: int, end: int) -> tuple[_Date, _Clock]:
    """Read up to the end of the clock time, or of the cell if it has none."""
    first = second = third = fields = month = 0
    while at < end:
        if _is_digit(text, at, end):
            value, stop = _number(text, at, end)
            digits, parts = stop - at, fields + (month > 0)
            is_year = digits == 4 and parts == 2  # A web server writes 31/Jan/2024:14:00:00.
            if stop < end and text[stop] == _COLON and digits < _PACKED_CLOCK and not is_year:
                return _Date(first, second, third, fields, month), _clock(text, value, stop, end)
            if digits == _PACKED_CLOCK and parts == 3 and _is_letter(text[at - 1]):
                return _Date(first, second, third, fields, month), _packed_clock(text, value, stop, end)
            if digits == _PACKED_BOTH and parts == 0:
                date, clock = value // 10**_PACKED_CLOCK, value % 10**_PACKED_CLOCK
                return _Date(date // 10000, date // 100 % 100, date % 100, 3, 0), _packed_clock(text, clock, stop, end)
            linked = fields == 0 or month > 0 or text[at - 1] in (_MINUS, _SLASH, _POINT)
            if digits == _PACKED_DATE and parts == 0:
                first, second, third, fields = value // 10000, value // 100 % 100, value % 100, 3
            elif parts == 3 or digits not in (1, 2, 4) or not linked:
                break
            else:
                fields += 1
                first = value if fields == 1 else first
                second = value if fields == 2 else second
                third = value if fields == 3 else third
            at = stop
        elif _is_letter(text[at]):
            stem, _, stop = _word(text, at, end, 0)
            if stem not in _FILLERS:
                if month or not _month(stem):
                    break
                month = _month(stem)
            at = stop
        elif _separates(text, at, end, fields + month > 0):
            at += 1
        else:
            break
    return _Date(first, second, third, fields if at == end else _DAMAGED, month), _Clock(0, DATE, end)


@step
def _whole_days(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """The "2 days" that starts a timedelta of pandas or Python, and where it ends. Without one, 0 and `at`."""
    if at + 4 < end and text[at + 4] == _MINUS:
        return 0, at  # Most cells are ISO dates, whose year need not be read twice.
    days, stop = _number(text, at, end)
    if at < stop < end and text[stop] == _SPACE and days <= _MOST_DAYS:
        stem, _, stop = _word(text, stop + 1, end, 0)
        if stem == _DAY:
            return days, stop
    return 0, at


@step
def _suffix(text: Bytes, at: int, end: int) -> _Suffix:
    half = name = year = 0
    zone = NO_ZONE
    while at < end:
        if text[at] in (_PLUS, _MINUS) and _is_digit(text, at + 1, end):
            zone, at = _offset(text, at, end)
            if zone == NO_ZONE:
                return _Suffix(False, 0, 0, 0)
        elif _is_digit(text, at, end) and not year and text[at - 1] == _SPACE:
            year, at = _number(text, at, end)
            if year < _FIRST_YEAR:
                return _Suffix(False, 0, 0, 0)
        elif text[at] == 0xE2 and at + 2 < end and text[at + 1] == 0x80:
            at += 3  # A narrow space, which some locales put before AM and PM.
        elif _is_letter(text[at]):
            stem, longer, at = _word(text, at, end, name)
            if stem << 8 | _M in (_AM, _PM) and at + 1 < end and text[at + 1] | _LOWER_CASE == _M:
                half, at = stem << 8 | _M, at + 2  # As in p.m.
            elif stem in (_AM, _PM):
                half = stem
            elif stem not in _UNIVERSAL:
                name = longer
            elif zone == NO_ZONE:
                zone = 0
        elif text[at] in _PUNCTUATION:
            at += 1
        else:
            return _Suffix(False, 0, 0, 0)
    return _Suffix(True, half, NO_ZONE + name if zone == NO_ZONE else zone, year)


@compiled
def parse_datetimes(
    text: Bytes, starts: Integers, ends: Integers, order: int, datetimes: Integers, zones: Integers, forms: Bytes
) -> bool:
    """Read each cell as its own clock shows it. The outputs start as zeros. Returns whether `order` may matter."""
    ordered = False
    for cell in range(len(starts)):
        whole_days, at = _whole_days(text, starts[cell], ends[cell])
        date, (time, form, stop) = _date_and_clock(text, at, ends[cell])
        sound, half, zone, year = _suffix(text, stop, ends[cell])
        if at > starts[cell]:
            sound = sound and form == CLOCK and date.fields + date.month + half == 0 and zone == NO_ZONE
            time, form = time + whole_days * 24 * _HOUR, TIMEDELTA
        if year:
            sound = sound and date.month > 0 and date.fields == 1
            date = _Date(date.first, year, 0, 2, date.month)
        if half:
            sound = sound and form != MINUTES and time < 13 * _HOUR
            time = time % (12 * _HOUR) + (12 * _HOUR if half == _PM else 0)
            form = CLOCK if form == TWO_FIELDS else form
        if not sound or date.fields == _DAMAGED or form == NO_DATETIME or (form == DATE and not date.fields):
            continue
        if date.fields or date.month:
            ordered = ordered or (date.first < _FIRST_YEAR and not date.month)
            days, real = _days_of(date, order)
            if not real or form == MINUTES or time > 24 * _HOUR + _BILLION:
                continue
            time += days * 24 * _HOUR
            if date.fields == 1:
                form = YEARLESS
            elif form != DATE:
                form = DATED
        datetimes[cell], zones[cell], forms[cell] = time, zone, form
    return ordered
