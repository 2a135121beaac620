"""Cells of text, and the numbers and datetimes in them. A *datetime* is a date, a clock time, or both."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import numpy as np

from service.worker.traces.arrays import Bytes, Floats, Integers, Selection
from service.worker.traces.loops import dates, numbers
from service.worker.traces.loops.rows import SPACE, append_cells

MARKS = {"point": numbers.POINT, "comma": numbers.COMMA}
ORDERS = {"dmy": dates.DAY_FIRST, "mdy": dates.MONTH_FIRST, "ymd": dates.YEAR_FIRST}
NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "min": 60 * 10**9, "h": 3600 * 10**9, "d": 86400 * 10**9}
TIME_SUFFIXES = NANOSECONDS | {"\u00b5s": 10**3, "\u03bcs": 10**3, "sec": 10**9}
SIZE_SUFFIXES = {"B": 1, "bytes": 1, "Bytes": 1, "kB": 10**3, "KB": 10**3, "MB": 10**6, "KiB": 2**10, "MiB": 2**20}
_ZONE_HOURS = {
    "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3,
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
    "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}  # fmt: skip


class Kind(IntEnum):
    EMPTY = 0
    TEXT = 1
    NUMBER = 2
    DATETIME = 3


@dataclass(frozen=True)
class Numbers:
    """Each cell's value is its whole number plus its rest. `faults` has the codes of `loops.numbers`."""

    wholes: Integers
    rests: Floats
    faults: Bytes
    depend_on_mark: bool


@dataclass(frozen=True)
class Datetimes:
    local: Integers
    """In nanoseconds, as each cell's own clock shows them."""
    zones: Integers
    forms: Bytes
    depend_on_order: bool


@dataclass(frozen=True)
class Cells:
    """Cell i is text[starts[i]:ends[i]]."""

    text: Bytes
    starts: Integers
    ends: Integers

    @staticmethod
    def of(strings: Iterable[str]) -> "Cells":
        encoded = [string.encode(errors="replace") for string in strings]
        lengths = np.array([len(cell) for cell in encoded], np.int64)
        ends = np.cumsum(lengths)
        return Cells(np.frombuffer(bytearray(b"".join(encoded)), np.uint8), ends - lengths, ends)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, chosen: Selection) -> "Cells":
        return Cells(self.text, np.ascontiguousarray(self.starts[chosen]), np.ascontiguousarray(self.ends[chosen]))

    @property
    def lengths(self) -> Integers:
        return self.ends - self.starts

    def strings(self) -> list[str]:
        return [decoded(self.text[start:end].tobytes()) for start, end in zip(self.starts, self.ends, strict=True)]

    def numbers(self, mark: str, units: Integers) -> Numbers:
        wholes, rests, faults = np.zeros(len(self), np.int64), np.zeros(len(self)), np.zeros(len(self), np.uint8)
        marked = numbers.parse_numbers(self.text, self.starts, self.ends, MARKS[mark], units, wholes, rests, faults)
        return Numbers(wholes, rests, faults, marked)

    def datetimes(self, order: str) -> Datetimes:
        """Zones with well-known names come as their offsets."""
        found = _datetimes(self, order)
        if (found.zones > dates.NO_ZONE).any():
            for name, offset in _named_zones().items():
                found.zones[found.zones == name] = offset
        return found

    def any_datetimes(self) -> Datetimes:
        """Under the order of dates that reads the most cells."""
        if not (found := self.datetimes("dmy")).depend_on_order:
            return found
        return max(found, self.datetimes("mdy"), self.datetimes("ymd"), key=lambda each: np.count_nonzero(each.forms))

    def kinds(self) -> Bytes:
        """What each cell is under any decimal mark and any order of dates."""
        kinds = np.where(self.lengths > 0, Kind.TEXT, Kind.EMPTY).astype(np.uint8)
        kinds[self.any_datetimes().forms != dates.NO_DATETIME] = Kind.DATETIME
        for mark in MARKS:
            kinds[self.numbers(mark, _ANY_UNIT).faults != numbers.UNREADABLE] = Kind.NUMBER
        return kinds


def decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")


def joined(parts: Sequence[Cells]) -> Cells:
    """The cells of each row as one, with spaces between: a date and its clock time, say. Empty if the last is."""
    if len(parts) == 1:
        return parts[0]
    lengths = np.sum([part.lengths + 1 for part in parts], axis=0)
    starts = np.cumsum(lengths) - lengths
    text, places = np.full(lengths.sum(), SPACE, np.uint8), starts
    for part in parts:
        append_cells(part.text, part.starts, part.ends, text, places)
        places = places + part.lengths + 1
    return Cells(text, starts, np.where(parts[-1].lengths > 0, places - 1, starts))


def unit_table(plain: int, suffixes: dict[str, int]) -> Integers:
    """For `Cells.numbers`: what a plain number is multiplied by, and what one with each suffix is."""
    rows = []
    for name, scale in {"": plain, **suffixes}.items():
        power = len(str(scale)) - len(str(scale).rstrip("0"))  # A power of ten only moves the decimal mark.
        rows.append((int.from_bytes(name.encode()), power, scale // 10**power))
    return np.array(rows, np.int64)


def _datetimes(cells: Cells, order: str) -> Datetimes:
    local, zones = np.zeros((2, len(cells)), np.int64)
    forms = np.zeros(len(cells), np.uint8)
    ordered = dates.parse_datetimes(cells.text, cells.starts, cells.ends, ORDERS[order], local, zones, forms)
    return Datetimes(local, zones, forms, ordered)


@cache
def _named_zones() -> dict[int, int]:
    names = _datetimes(Cells.of(f"00:00:00 {name}" for name in _ZONE_HOURS), "dmy").zones
    return {int(name): 3600 * hours for name, hours in zip(names, _ZONE_HOURS.values(), strict=True)}


_ANY_UNIT = unit_table(1, TIME_SUFFIXES | SIZE_SUFFIXES)
