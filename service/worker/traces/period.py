"""The options `from` and `to`: the part of a trace to keep."""

import re
from dataclasses import dataclass
from math import ceil

import numpy as np

from schemas.kinds import Kind
from service.intake.units.spelling import Unreadable, quantity
from service.worker.traces.arrays import Integers
from service.worker.traces.arrivals import DAY, SECOND, Clock
from service.worker.traces.cells import Cells
from service.worker.traces.faults import unreadable
from service.worker.traces.loops import dates
from service.worker.traces.model import ReadingOptions

_EPOCH_TIMES = 10**8 * SECOND
"""Times past this count from 1970, and no offset is as long."""
_GRACE = 60 * SECOND
"""A trace whose first arrival is at 09:00:02 starts at 09:00, and not just after it."""
_PLAIN = re.compile(r"[+-]?[0-9.]+([eE][+-]?[0-9]+)?")
_LOST_PLUS = re.compile(r"(?<=:\d\d)([.,]\d+)? (\d\d:\d\d|0\d[03]0)$")
"""A query turns the plus sign of a zone into a space."""


def kept_period(times: Integers, clock: Clock, options: ReadingOptions) -> slice:
    """Which of the sorted times are at or after `from`, and before `to`."""
    span = _Span(int(times[0]), int(times[-1]), clock)
    start = span.first if options.start is None else span.bound(options.start, "from", span.first - _GRACE)
    end = span.last + 1 if options.end is None else span.bound(options.end, "to", start + 1)
    if options.start is not None and options.end is not None and end <= start:
        raise unreadable("`to` must be later than `from`.", "to")
    low, high = (int(np.searchsorted(times, min(max(bound, span.first), span.last + 1))) for bound in (start, end))
    if high - low < 2 or times[low] == times[high - 1]:
        raise unreadable(
            "`from` and `to` leave no two arrivals at different times. They stand for "
            f"{(start - span.first) / SECOND:.9g} s and {(end - span.first) / SECOND:.9g} s after the first arrival, "
            f"and the trace lasts {(span.last - span.first) / SECOND:.9g} s.",
            "to" if options.start is None else "from",
        )
    return slice(low, high)


@dataclass(frozen=True)
class _Span:
    first: int
    last: int
    clock: Clock

    def bound(self, text: str, option: str, earliest: int) -> int:
        """The time that `from` or `to` stands for. A clock time is the first from `earliest` that the clock shows."""
        text = text.strip()
        if _PLAIN.fullmatch(text) and text.count(".") < 2:
            return self._offset(text, option, plain=True)
        cell = Cells.of([_LOST_PLUS.sub(r"\1+\2", text)])
        readings = []
        for order, shift in self.clock.shifts:
            found = cell.datetimes(order)
            form, time = found.forms[0], int(found.local[0])
            if form == dates.TIMEDELTA:
                return time if self.first < _EPOCH_TIMES else self.first + time
            if form == dates.NO_DATETIME:
                continue
            time -= self._zone(int(found.zones[0]), option)
            if form in (dates.DATE, dates.DATED, dates.YEARLESS):
                readings.append(self._date(time - shift, form, option))
            else:
                readings.append(self._next(time, earliest, option))
        if not readings:
            return self._offset(text, option, plain=False)
        return min(readings, key=lambda time: abs(time - self.first))

    def _offset(self, text: str, option: str, plain: bool) -> int:
        """So long after the first arrival. In a file of epoch times, a number as large as those is one of them."""
        try:
            seconds = quantity(f"{text} s" if plain else text, Kind.TIME).value
        except Unreadable:
            raise unreadable(
                f"`{option}` is an offset from the first arrival, such as 3600, 90min or 1h, or a date or a clock "
                "time, such as 2024-01-31T14:00:00 or 14:00.",
                option,
            ) from None
        if seconds < 0:
            raise unreadable(f"`{option}` counts from the first arrival, so it cannot be negative.", option)
        if self.first >= _EPOCH_TIMES and seconds * SECOND >= _EPOCH_TIMES:
            in_files_unit = plain and seconds * SECOND > 2 * self.last
            return ceil(seconds * (self.clock.unit if in_files_unit else SECOND))
        return self.first + ceil(seconds * SECOND)

    def _zone(self, zone: int, option: str) -> int:
        """The nanoseconds by which a bound's clock is ahead. With no zone of its own, it is on the file's clock."""
        if zone == dates.NO_ZONE or (zone > dates.NO_ZONE and self.clock.zone is None):
            return self.clock.zone or 0
        if zone > dates.NO_ZONE or self.clock.zone is None:
            raise unreadable(f"`{option}` and the file's times are not in known time zones. Give it none.", option)
        return zone * SECOND

    def _date(self, time: int, form: int, option: str) -> int:
        if self.first < _EPOCH_TIMES < time or self.clock.yearless != (form == dates.YEARLESS):
            raise unreadable(
                f"`{option}` is a date, but the file has no dates like it. Give an offset such as 1h, or a clock time.",
                option,
            )
        return time

    def _next(self, time_of_day: int, earliest: int, option: str) -> int:
        """A time past the trace's end stands for the day before, if that makes more sense."""
        zone = self.clock.zone or 0
        if time_of_day + zone > DAY and self.first < _EPOCH_TIMES:
            return time_of_day
        time = earliest + (time_of_day - earliest) % DAY
        past_last_day = (time + zone - 1) // DAY > (self.last + zone) // DAY
        just_before_start = option == "from" and self.first - (time - DAY) < time - self.last
        on_first_day = (time - DAY + zone) // DAY == (self.first + zone) // DAY
        return time - DAY if past_last_day or (just_before_start and on_first_day) else time
