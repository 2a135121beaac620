"""Settle what the cells have left open: the decimal mark, the order of dates, and the day of a clock time."""

import re
from collections.abc import Sequence

import numpy as np

from service.problems import Refusal
from service.worker.traces.arrays import Integers, Values
from service.worker.traces.arrivals import DAY, HOUR, SECOND, Clock
from service.worker.traces.faults import Warnings, unreadable
from service.worker.traces.loops import dates
from service.worker.traces.tables.collectors import Collector, DatetimeCollector, SizeCollector

_LEAP_DAY = int(np.datetime64(f"{dates.LEAP_YEAR}-02-29", "ns").astype(np.int64))
_DISORDER = 24
"""Rows may be out of order by this part of the clock's round, and still show where it turns."""


def proven_marks(collectors: Sequence[Collector]) -> set[str]:
    """The decimal marks that some column of times or durations can only have."""
    numeric = [collector for collector in collectors if not isinstance(collector, DatetimeCollector | SizeCollector)]
    return {next(iter(collector.piles)) for collector in numeric if collector.depends and len(collector.piles) == 1}


def settled_numbers(collector: Collector, proven: set[str], usual: str | None, warnings: Warnings) -> Values:
    """`proven` are the marks that other columns show, and `usual` is the one that the format implies."""
    if len(collector.piles) > 1 and collector.depends:
        return _under_either_mark(collector, proven, usual, warnings)
    mark, pile = next(iter(collector.piles.items()))
    # That sizes are whole numbers is a reason to read 1.500 as 1500, but too weak a one to stand alone.
    doubtful = isinstance(collector, SizeCollector) and collector.depends and mark == "comma"
    supported = mark in proven or (usual == mark and not proven)
    if doubtful and not supported:
        raise _which_mark(collector)
    return pile.take()


def _under_either_mark(collector: Collector, proven: set[str], usual: str | None, warnings: Warnings) -> Values:
    """Every cell can be read with a decimal point, and with a decimal comma."""
    point, comma = collector.piles["point"].take(), collector.piles["comma"].take()
    differs = point != comma
    if not differs.any() or len(proven) == 1:
        return comma if "comma" in proven else point
    has_only_points = (np.abs(point[differs]) < np.abs(comma[differs])).all()
    if has_only_points:
        if usual == "comma":
            advice = "If they separate thousands, give decimal_mark=comma."
            warnings.add("assumed_mark", f"The points in {collector.column} are read as decimal points. {advice}")
        return point
    if usual == "comma":
        return comma
    raise _which_mark(collector)


def _which_mark(collector: Collector) -> Refusal:
    return unreadable(
        f"The numbers in {collector.column} are like 1,234 or 1.234, where the mark may be decimal or may separate "
        "thousands. Give decimal_mark=point or decimal_mark=comma.",
        "decimal_mark",
    )


def settled_datetimes(collector: DatetimeCollector, warnings: Warnings) -> tuple[Integers, Clock]:
    """Where both orders of day and month fit and give the same gaps, as within one day, either will do."""
    orders = list(collector.piles)
    (first_cell,) = collector.column.sample[:1].strings()
    if collector.depends and len(orders) > 1 and re.match(r"\d\d?\.\d\d?\.", first_cell):
        orders = ["dmy"]  # Nobody puts the month first between points.
    times, shifts = collector.piles[orders[0]].take(), dict.fromkeys(orders, 0)
    if collector.depends and len(orders) > 1 and len(times):
        differences = collector.piles[orders[1]].take() - times
        if np.ptp(differences):
            raise unreadable(
                f"The dates in {collector.column} may have the day or the month first. "
                "Give date_order=dmy or date_order=mdy.",
                "date_order",
            )
        shifts[orders[1]] = int(differences[0])
    form = collector.column.form
    if len(times) and form == dates.YEARLESS and times.min() < _LEAP_DAY <= times.max():
        detail = f"The dates in {collector.column} have no year, and pass the end of a year or of February."
        raise unreadable(f"{detail} Add the year.", "time_column")
    if len(times) and form in (dates.CLOCK, dates.TWO_FIELDS, dates.MINUTES):
        times = _unwound(times, HOUR if collector.in_minutes else DAY, collector, warnings)
    zone = collector.zone * SECOND if collector.zone < dates.NO_ZONE else None
    return times, Clock(zone, tuple(shifts.items()), yearless=form == dates.YEARLESS)


def _unwound(times: Integers, period: int, collector: DatetimeCollector, warnings: Warnings) -> Integers:
    """Clock times start again at midnight, and minutes and seconds on the hour."""
    steps, slack = np.diff(times), period // _DISORDER
    if not period // 2 < np.ptp(times) <= period:
        return times
    back = (steps < -period // 2).astype(np.int64)
    # A log runs forward, with a few rows out of place. Failing that, each step is the shorter way round the clock.
    for forth, direction in ((steps > period - slack, 1), (steps > period // 2, -1)):
        turns = back - forth
        unwound: Integers = times + period * np.concatenate([[0], np.cumsum(turns)])
        if (direction * np.diff(unwound)).min() >= -slack or np.ptp(unwound) <= period // 2:
            if turns.any():
                turn = "midnight" if period == DAY else "the hour"
                message = f"The clock times in {collector.column} are taken to run on past {turn}."
                warnings.add("past_midnight", message)
            return unwound - int(unwound.min()) // period * period
    raise unreadable(
        f"The clock times in {collector.column} are too far out of order to tell which day each is on. "
        "Add the dates, or sort the rows.",
        "time_column",
    )
