"""Arrays of records, in which the loops keep their state, their customers and their events."""

from typing import Any

import numpy as np

from solvers.simulation.compiler import step

Records = Any
"""An array of a type made by `record`, or one record of it. Compiled code reads the fields as attributes."""

NOBODY = -1
"""In place of the index of a record."""
UNLIMITED = 2**40
"""Stands for no limit on servers, places or events."""


def record(floats: str = "", integers: str = "", flags: str = "") -> np.dtype[np.void]:
    """A type with these fields, whose names are parted by spaces."""
    kinds = (("f8", floats), ("i8", integers), ("?", flags))
    return np.dtype([(name, kind) for kind, names in kinds for name in names.split()], align=True)


@step
def take_record(state: Records, records: Records) -> int:
    """The index of a record for a newcomer.

    Those that were given back are linked by their field `next`, from `state.free` on. If there is none, it is the
    first that was never used, `state.unused`.
    """
    index = state.free
    if index == NOBODY:
        index = state.unused
        state.unused += 1
        state.must_return |= state.unused == len(records)
    else:
        state.free = records[index].next
    return int(index)


@step
def give_back(state: Records, records: Records, index: int) -> None:
    records[index].next, state.free = state.free, index
