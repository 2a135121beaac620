"""Gather the values of a column under every notation that fits it, until its cells rule all but one out.

1,234 has two readings, and so has 01/02/2024. The cell that tells them apart may be the last of the file.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from service.problems import Refusal
from service.worker.traces.arrays import Bytes, Integers, Mask, Values
from service.worker.traces.arrivals import SECOND, Pile
from service.worker.traces.cells import MARKS, NANOSECONDS, ORDERS, SIZE_SUFFIXES, TIME_SUFFIXES, Cells, unit_table
from service.worker.traces.faults import unreadable
from service.worker.traces.loops import dates
from service.worker.traces.loops.numbers import TOO_LARGE, UNREADABLE
from service.worker.traces.tables.table import Column

_NEGATIVE, _FRACTIONAL, _OTHER_FORM, _OTHER_ZONE = range(TOO_LARGE + 1, TOO_LARGE + 5)
_CAUSES = {
    TOO_LARGE: "is too large",
    _NEGATIVE: "is negative",
    _FRACTIONAL: "is not a whole number of bytes",
    _OTHER_FORM: "is not written like the others, with or without a date or seconds",
    _OTHER_ZONE: "has a time zone that cannot be compared with the first row's; write all with offsets, or in UTC",
}
_LARGEST_SIZE = 2**40


@dataclass(frozen=True)
class Parsed:
    values: Values
    faults: Bytes
    depends: bool
    """Whether another notation might give something else."""


class Collector:
    """Reads one column. `piles` has its values so far, under each notation that has fitted every cell."""

    expected = "a number"
    notation_option = "decimal_mark"
    all_notations: Collection[str] = MARKS

    def __init__(self, column: Column, role: str, notations: Iterable[str]) -> None:
        self.column, self.role = column, role
        self.piles = {notation: Pile() for notation in notations}
        self.depends = False
        """Whether the notation has mattered."""

    def parse(self, cells: Cells, notation: str) -> Parsed:
        raise NotImplementedError

    def faulty(self, cells: Cells) -> Mask:
        """The cells that no notation left can read."""
        faulty = np.ones(len(cells), bool)
        for notation in self.piles:
            if not (faulty := faulty & (self.parse(cells, notation).faults > 0)).any():
                break
        return faulty

    def add(self, cells: Cells, lines: Integers, row_word: str) -> None:
        """Drops each notation that cannot read these cells. If none is left, the one that got furthest is blamed."""
        parsed, first_faults = None, {}
        for notation, pile in self.piles.items():
            if parsed is None or parsed.depends:
                parsed = self.parse(cells, notation)
            self.depends |= parsed.depends
            if parsed.faults.any():
                row = int(np.argmax(parsed.faults > 0))
                first_faults[notation] = row, int(parsed.faults[row])
            else:
                pile.add(parsed.values)
        if len(first_faults) == len(self.piles):
            row, fault = max(first_faults.values())
            raise self._refusal(f"{row_word.capitalize()} {lines[row]}", cells[row : row + 1], fault)
        for notation in first_faults:
            del self.piles[notation]

    def _refusal(self, place: str, cell: Cells, fault: int) -> Refusal:
        subject = f"{place}: the {self.role} in {self.column}"
        option = "time_column" if self.role == "gap" else f"{self.role}_column"
        remedy = "another time_column" if option == "time_column" else f"{option}=none"
        advice = f"Correct it, or give {remedy}."
        if not cell.lengths[0]:
            filling = " The option `bytes` gives a size to empty cells." if self.role == "size" else ""
            return unreadable(f"{subject} is missing. {advice}{filling}", option)
        if fault == TOO_LARGE and self.role != "size":
            option = "duration_unit" if self.role == "duration" else "time_unit"
            return unreadable(f"{subject} is more than 285 years in its unit. Give {option}, such as ms or ns.", option)
        if fault != UNREADABLE:
            return unreadable(f"{subject} {_CAUSES[fault]}. {advice}", option)
        if any(not self.parse(cell, notation).faults[0] for notation in self.all_notations):
            detail = f"{subject} does not fit the {self.notation_option} that was given or that other rows show."
            return unreadable(detail, self.notation_option)
        return unreadable(f"{subject} is not {self.expected}. {advice}", option)


class TimeCollector(Collector):
    """Plain numbers, as nanoseconds if they are times or gaps and as seconds if they are durations."""

    def __init__(self, column: Column, role: str, marks: Iterable[str], unit: str) -> None:
        super().__init__(column, role, marks)
        self.unit, self._units = unit, unit_table(NANOSECONDS[unit], TIME_SUFFIXES)
        if role == "time":
            self.expected = "a number, a date or a clock time like the others"

    def parse(self, cells: Cells, notation: str) -> Parsed:
        found = cells.numbers(notation, self._units)
        values: Values
        if self.role != "time":
            found.faults[(found.wholes < 0) | (found.rests < 0)] = _NEGATIVE
        if self.role == "duration":
            values = (found.wholes + found.rests) / SECOND
        elif self.role == "gap":
            # Parts of a nanosecond are carried on, or equal gaps of 67.2 ns would all lose theirs.
            values = found.wholes + np.diff(np.rint(np.cumsum(found.rests)), prepend=0).astype(np.int64)
        else:
            values = found.wholes + np.rint(found.rests).astype(np.int64)
        return Parsed(values, found.faults, found.depend_on_mark)


class SizeCollector(Collector):
    """Cells are scaled to bits, and then rounded to whole bytes."""

    def __init__(self, column: Column, marks: Iterable[str], if_missing: int | None) -> None:
        super().__init__(column, "size", marks)
        self._bits, self._if_missing = column.meaning.bits, if_missing
        self._units = unit_table(self._bits, {suffix: 8 * size for suffix, size in SIZE_SUFFIXES.items()})
        self.filled_in = False

    def parse(self, cells: Cells, notation: str) -> Parsed:
        found = cells.numbers(notation, self._units)
        sizes = (found.wholes + 4) >> 3  # Bits to the nearest byte, faster than by a division.
        if self._bits == 8:
            # 1.2 KiB is rounded, but 1.2 with no unit after it is a misreading.
            fractional = np.flatnonzero((found.wholes & 7 != 0) | (found.rests != 0))
            without_unit = cells.text[cells.ends[fractional] - 1] <= ord("9")
            found.faults[fractional[without_unit]] = _FRACTIONAL
        found.faults[found.wholes < 0] = _NEGATIVE
        found.faults[sizes > _LARGEST_SIZE] = TOO_LARGE
        if found.faults.any():
            # A web server writes a dash where it sent no body.
            single = np.flatnonzero(cells.lengths == 1)
            found.faults[single[cells.text[cells.starts[single]] == ord("-")]] = 0
            if self._if_missing is not None and (missing := cells.lengths == 0).any():
                sizes[missing], found.faults[missing], self.filled_in = self._if_missing, 0, True
        return Parsed(sizes, found.faults, found.depend_on_mark)


class DatetimeCollector(Collector):
    """Dates and clock times, as nanoseconds in UTC if they have zones. As gaps or durations, they are h:mm:ss."""

    expected = "a date or a clock time like the others"
    notation_option = "date_order"
    all_notations = ORDERS

    def __init__(self, column: Column, role: str, orders: Iterable[str], in_minutes: bool) -> None:
        """`in_minutes` reads 12:30 as minutes and seconds."""
        super().__init__(column, role, orders)
        self.in_minutes = in_minutes
        self._forms = _forms_beside(column.form, in_minutes)
        found = column.sample.any_datetimes()
        self.zone = int(found.zones[np.argmax(found.forms > 0)])
        """Of the first row."""

    def parse(self, cells: Cells, notation: str) -> Parsed:
        found = cells.datetimes(notation)
        values: Values = found.local
        faults = np.zeros(len(cells), np.uint8)
        if self.in_minutes:
            values = np.where(found.forms == dates.TWO_FIELDS, values // 60, values)
        if self.zone < dates.NO_ZONE:
            faults[found.zones >= dates.NO_ZONE] = _OTHER_ZONE
            values = values - np.minimum(found.zones, dates.NO_ZONE) * SECOND
        else:
            faults[found.zones != self.zone] = _OTHER_ZONE
        faults[~np.isin(found.forms, self._forms)] = _OTHER_FORM
        faults[found.forms == dates.NO_DATETIME] = UNREADABLE
        return Parsed(values / SECOND if self.role == "duration" else values, faults, found.depend_on_order)


def _forms_beside(usual: int, in_minutes: bool) -> tuple[int, ...]:
    """The forms that may stand in one column. Programs leave out a time of midnight, and days or hours that are 0."""
    if usual in (dates.TWO_FIELDS, dates.MINUTES) and in_minutes:
        return dates.TWO_FIELDS, dates.MINUTES, dates.CLOCK
    for alike in ((dates.DATE, dates.DATED), (dates.CLOCK, dates.TIMEDELTA)):
        if usual in alike:
            return alike
    return (usual,)
