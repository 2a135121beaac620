"""Settle what the cells have left open: the decimal mark, the order of dates, and the day of a clock time."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.worker.traces.arrivals import DAY, HOUR, SECOND, Clock
from service.worker.traces.faults import Warnings, unreadable
from service.worker.traces.loops import dates
from service.worker.traces.model import Integers
from service.worker.traces.tables.tracks import Moments, Sizes, Track

_LEAP_DAY = int(np.datetime64(f"{dates.LEAP_YEAR}-02-29", "ns").astype(np.int64))
_DISORDER = 24
"""Rows may be out of order by this part of the clock's round, and still show where it turns."""


def proven_marks(tracks: Sequence[Track]) -> set[str]:
    """The decimal marks that some column of times or durations can only have."""
    numeric = [track for track in tracks if not isinstance(track, Moments | Sizes)]
    return {next(iter(track.piles)) for track in numeric if track.depends and len(track.piles) == 1}


def settled_numbers(track: Track, proven: set[str], usual: str | None, warnings: Warnings) -> NDArray[Any]:
    if len(track.piles) == 1 or not track.depends:
        mark, pile = next(iter(track.piles.items()))
        # That sizes are whole numbers is a reason to read 1.500 as 1500, but too weak a one to stand alone.
        doubtful = isinstance(track, Sizes) and track.depends and mark == "comma"
        if not doubtful or mark in proven or (usual == mark and not proven):
            return pile.take()
    else:
        point, comma = track.piles["point"].take(), track.piles["comma"].take()
        differs = point != comma
        if not differs.any() or len(proven) == 1:
            return comma if "comma" in proven else point
        if (np.abs(point[differs]) < np.abs(comma[differs])).all():
            if usual == "comma":
                advice = "If they separate thousands, give decimal_mark=comma."
                warnings.add("assumed_mark", f"The points in {track.column} are read as decimal points. {advice}")
            return point
        if usual == "comma":
            return comma
    raise unreadable(
        f"The numbers in {track.column} are like 1,234 or 1.234, where the mark may be decimal or may separate "
        "thousands. Give decimal_mark=point or decimal_mark=comma.",
        "decimal_mark",
    )


def settled_moments(track: Moments, warnings: Warnings) -> tuple[Integers, Clock]:
    """Where both orders of day and month fit and give the same gaps, as within one day, either will do."""
    orders = list(track.piles)
    if track.depends and len(orders) > 1 and re.match(r"\d\d?\.\d\d?\.", track.column.sample[:1].strings()[0]):
        orders = ["dmy"]  # Nobody puts the month first between points.
    times, shifts = track.piles[orders[0]].take(), dict.fromkeys(orders, 0)
    if track.depends and len(orders) > 1 and len(times):
        differences = track.piles[orders[1]].take() - times
        if np.ptp(differences):
            raise unreadable(
                f"The dates in {track.column} may have the day or the month first. "
                "Give date_order=dmy or date_order=mdy.",
                "date_order",
            )
        shifts[orders[1]] = int(differences[0])
    form = track.column.form
    if len(times) and form == dates.YEARLESS and times.min() < _LEAP_DAY <= times.max():
        detail = f"The dates in {track.column} have no year, and pass the end of a year or of February. Add the year."
        raise unreadable(detail, "time_column")
    if len(times) and form in (dates.CLOCK, dates.TWO_FIELDS, dates.MINUTES):
        times = _unwound(times, HOUR if track.in_minutes else DAY, track, warnings)
    zone = track.zone * SECOND if track.zone < dates.NO_ZONE else None
    return times, Clock(zone, tuple(shifts.items()), yearless=form == dates.YEARLESS)


def _unwound(times: Integers, period: int, track: Moments, warnings: Warnings) -> Integers:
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
                warnings.add("past_midnight", f"The clock times in {track.column} are taken to run on past {turn}.")
            return unwound - int(unwound.min()) // period * period
    raise unreadable(
        f"The clock times in {track.column} are too far out of order to tell which day each is on. "
        "Add the dates, or sort the rows.",
        "time_column",
    )
