"""Read dates and clock times as nanoseconds since 1970, or since midnight."""

import numpy as np
from numpy.typing import NDArray

from solvers.simulation.compiler import compiled, step

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]

NO_MOMENT, DATE, DATED, YEARLESS, CLOCK, TWO_FIELDS, MINUTES = range(7)
"""The forms: 2024-01-31; the same with a time; Jan 31 12:30:05; 12:30:05; 12:30, read as hours; and 30:05.2."""
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = range(3)
NO_ZONE = 2**20
"""A zone is its offset in seconds, or this, or a hash of its name, which is larger."""
LEAP_YEAR = 2000
"""Stands in where the year is not written."""

_ZERO, _NINE, _A, _M, _Z, _PLUS, _MINUS, _COLON, _POINT, _COMMA, _SLASH, _SPACE = b"09amz+-:.,/ "
_PUNCTUATION = tuple(b" -/.:_[]()")
_LOWER_CASE = 0x20
_BILLION = 10**9
_FIRST_YEAR, _LAST_YEAR, _CENTURY_TURNS = 1700, 2250, 69
_HASH_BASE, _HASH_MASK = 131, 2**55 - 1


def _stems(words: str) -> tuple[int, ...]:
    return tuple(int.from_bytes(word.encode()) for word in words.split())


_MONTHS = _stems("jan feb mar apr may jun jul aug sep oct nov dec")
_FILLERS = _stems("t at st nd rd th mon tue wed thu fri sat sun")
_UNIVERSAL = _stems("z utc gmt")
_AM, _PM = _stems("am pm")
_MONTH_DAYS = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


@step
def _is_digit(text: Bytes, at: int, end: int) -> bool:
    return at < end and _ZERO <= text[at] <= _NINE


@step
def _number(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """The value of the digits at `at`, of which 14 count at most, and where they end."""
    value, first = 0, at
    while _is_digit(text, at, end):
        if at - first < 14:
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
def _clock(text: Bytes, hours: int, at: int, end: int) -> tuple[int, int, int]:
    """The nanoseconds, the form and the end of a clock time whose first colon is at `at`."""
    minutes, stop = _number(text, at + 1, end)
    seconds, form, sound = 0, TWO_FIELDS, stop == at + 3 and minutes < 60
    if _is_digit(text, stop + 1, end) and text[stop] == _COLON:
        at = stop
        seconds, stop = _number(text, at + 1, end)
        form, sound = CLOCK, sound and stop == at + 3 and seconds <= 60
    fraction, after = _fraction(text, stop, end)
    if form == TWO_FIELDS and after > stop:
        hours, minutes, seconds, form = 0, hours, minutes, MINUTES
    return ((hours * 60 + minutes) * 60 + seconds) * _BILLION + fraction, form if sound else NO_MOMENT, after


@step
def _packed_clock(text: Bytes, digits: int, at: int, end: int) -> tuple[int, int, int]:
    """The same for hhmmss, whose digits end at `at`."""
    hours, minutes, seconds = digits // 10000, digits // 100 % 100, digits % 100
    fraction, after = _fraction(text, at, end)
    form = CLOCK if minutes < 60 and seconds <= 60 else NO_MOMENT
    return ((hours * 60 + minutes) * 60 + seconds) * _BILLION + fraction, form, after


@step
def _offset(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """The seconds of +hh, +hhmm or +hh:mm, or `NO_ZONE`."""
    hours, stop = _number(text, at + 1, end)
    minutes = 0
    if stop == at + 5:
        hours, minutes = hours // 100, hours % 100
    elif _is_digit(text, stop + 1, end) and text[stop] == _COLON:
        minutes, stop = _number(text, stop + 1, end)
    seconds = (hours * 60 + minutes) * 60
    return NO_ZONE if hours > 14 or minutes > 59 else -seconds if text[at] == _MINUS else seconds, stop


@step
def _days(year: int, month: int, day: int) -> tuple[int, bool]:
    """The days since 1970, and whether there is such a date. Years are counted from March, so leap days come last."""
    if not (_FIRST_YEAR <= year <= _LAST_YEAR and 1 <= month <= 12 and 1 <= day <= _MONTH_DAYS[month - 1]):
        return 0, False
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    years, months = (year, month - 3) if month > 2 else (year - 1, month + 9)
    days = 365 * years + years // 4 - years // 100 + years // 400 + (153 * months + 2) // 5 + day
    return days - 719469, leap or month != 2 or day != 29


@step
def _date(first: int, second: int, third: int, fields: int, month: int, order: int) -> tuple[int, bool]:
    """The days since 1970 from the numbers of a date as they were written, and its month if that had a name."""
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
    return _days(year if year >= 100 else year + (1900 if year >= _CENTURY_TURNS else 2000), month, day)


@step
def _before_clock(text: Bytes, at: int, end: int) -> tuple[int, int, int, int, int, int, int, int]:
    """Read up to the end of the clock time, if there is one.

    Returns the date's three numbers, how many were written (-1 for a fault), the month if it has a name, and the
    clock time's nanoseconds, form and end.
    """
    first = second = third = fields = month = 0
    while at < end:
        if _is_digit(text, at, end):
            value, stop = _number(text, at, end)
            digits, whole_date = stop - at, fields + (month > 0) == 3
            ends_date = digits == 4 and fields + (month > 0) == 2
            linked = fields == 0 or month > 0 or text[at - 1] in (_MINUS, _SLASH, _POINT)
            if stop < end and text[stop] == _COLON and digits <= 5 and not ends_date:
                return first, second, third, fields, month, *_clock(text, value, stop, end)
            if digits == 6 and whole_date and _is_letter(text[at - 1]):
                return first, second, third, fields, month, *_packed_clock(text, value, stop, end)
            if digits == 14 and fields + month == 0:
                date, clock = value // 10**6, value % 10**6
                return date // 10000, date // 100 % 100, date % 100, 3, 0, *_packed_clock(text, clock, stop, end)
            if digits == 8 and fields + month == 0:
                first, second, third, fields = value // 10000, value // 100 % 100, value % 100, 3
            elif whole_date or digits not in (1, 2, 4) or not linked:
                break
            else:
                fields += 1
                first = value if fields == 1 else first
                second = value if fields == 2 else second
                third = value if fields == 3 else third
            at = stop
        elif _is_letter(text[at]):
            stem, _, at = _word(text, at, end, 0)
            if stem not in _FILLERS:
                if month or stem not in _MONTHS:
                    return 0, 0, 0, -1, 0, 0, NO_MOMENT, end
                while _MONTHS[month] != stem:
                    month += 1
                month += 1
        elif text[at] in _PUNCTUATION and (fields or month or text[at] != _MINUS):  # noqa: SIM114
            at += 1
        elif text[at] == _COMMA and at + 1 < end and text[at + 1] == _SPACE:
            at += 1
        else:
            break
    return first, second, third, fields if at == end else -1, month, 0, DATE, end


@step
def _after_clock(text: Bytes, at: int, end: int) -> tuple[bool, int, int, int]:
    """Whether the rest is sound, and its AM or PM, its zone, and the year that some formats put last."""
    half = name = year = 0
    zone = NO_ZONE
    while at < end:
        if text[at] in (_PLUS, _MINUS) and _is_digit(text, at + 1, end):
            zone, at = _offset(text, at, end)
            if zone == NO_ZONE:
                return False, 0, 0, 0
        elif _is_digit(text, at, end) and not year and text[at - 1] == _SPACE:
            year, at = _number(text, at, end)
            if year < _FIRST_YEAR:
                return False, 0, 0, 0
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
            return False, 0, 0, 0
    return True, half, NO_ZONE + name if zone == NO_ZONE else zone, year


@compiled
def parse_moments(
    text: Bytes, starts: Integers, ends: Integers, order: int, moments: Integers, zones: Integers, forms: Bytes
) -> bool:
    """Read each cell as its own clock shows it. The outputs start as zeros. Returns whether `order` may matter."""
    ordered, hour = False, 3600 * _BILLION
    for cell in range(len(starts)):
        first, second, third, fields, month, clock, form, at = _before_clock(text, starts[cell], ends[cell])
        sound, half, zone, year = _after_clock(text, at, ends[cell])
        if year:
            sound = sound and month > 0 and fields == 1
            second, fields = year, 2
        if half:
            sound = sound and form != MINUTES and clock < 13 * hour
            clock = clock % (12 * hour) + (12 * hour if half == _PM else 0)
            form = CLOCK if form == TWO_FIELDS else form
        if not sound or fields < 0 or form == NO_MOMENT or (form == DATE and not fields):
            continue
        if fields or month:
            ordered = ordered or (first < _FIRST_YEAR and not month)
            days, real = _date(first, second, third, fields, month, order)
            if not real or form == MINUTES or clock > 24 * hour + _BILLION:
                continue
            clock += days * 24 * hour
            form = YEARLESS if fields == 1 else DATE if form == DATE else DATED
        moments[cell], zones[cell], forms[cell] = clock, zone, form
    return ordered
