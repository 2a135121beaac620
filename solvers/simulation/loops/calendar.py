"""The events to come, as a binary heap with the earliest at entry 0. The caller keeps the number of entries."""

from typing import Any

import numpy as np

from solvers.simulation.compiler import step

EVENT = np.dtype([("time", "f8"), ("kind", "i4"), ("job", "i4")], align=True)
Calendar = Any
"""An array of `EVENT`."""


@step
def _put(calendar: Calendar, index: int, time: float, kind: int, job: int) -> None:
    entry = calendar[index]
    entry.time, entry.kind, entry.job = time, kind, job


@step
def entry_of(calendar: Calendar, index: int) -> tuple[float, int, int]:
    """Its time, kind and job."""
    entry = calendar[index]
    return entry.time, entry.kind, entry.job


@step
def _move(calendar: Calendar, source: int, target: int) -> None:
    entry = calendar[source]
    _put(calendar, target, entry.time, entry.kind, entry.job)


@step
def insert(calendar: Calendar, hole: int, time: float, kind: int, job: int) -> None:
    """Add an event. `hole` is an unused entry with nothing earlier below it, such as the one after the last."""
    while hole > 0 and calendar[(hole - 1) >> 1].time > time:
        _move(calendar, (hole - 1) >> 1, hole)
        hole = (hole - 1) >> 1
    _put(calendar, hole, time, kind, job)


@step
def remove(calendar: Calendar, size: int, index: int) -> None:
    """Take out one of `size` entries. Its hole sinks to the bottom, and the last entry rises from there."""
    last = size - 1
    while 2 * index + 1 < last:
        child = 2 * index + 1
        child += calendar[child + 1].time < calendar[child].time
        _move(calendar, child, index)
        index = child
    if index < last:
        insert(calendar, index, calendar[last].time, calendar[last].kind, calendar[last].job)
