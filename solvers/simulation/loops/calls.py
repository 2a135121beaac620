"""Calls on a loss network, with exponential holding times of mean 1.

That is a Markov chain, so no calendar is needed. With n calls in progress and A erlangs offered, one random number
in [0, A + n) picks the class of an arrival or the call that ends, and the clock moves by the mean stay, 1 / (A + n).
"""

from typing import NamedTuple

import numpy as np

from solvers.numerics import Array
from solvers.simulation.compiler import compiled, step


class Calls(NamedTuple):
    """The route of class k is links[first_hop[k] : first_hop[k + 1]]."""

    erlangs_up_to: Array
    """The running sum over the classes."""
    units: Array
    first_hop: Array
    links: Array
    free: Array
    """The units of each link."""
    in_progress: Array
    """The class of each call, in the first `present.sum()` places."""
    present: Array
    offered: Array
    lost: Array
    call_time: Array
    """The integral of `present` over time. Like the last three, it is by class."""

    @staticmethod
    def empty(erlangs: Array, units: Array, first_hop: Array, links: Array, capacities: Array, room: int) -> "Calls":
        """`room` is the most calls that can ever be in progress."""
        return Calls(
            erlangs_up_to=np.cumsum(erlangs),
            units=np.array(units, np.int64),
            first_hop=np.array(first_hop, np.int64),
            links=np.array(links, np.int64),
            free=np.array(capacities, np.int64),
            in_progress=np.zeros(room, np.int64),
            present=np.zeros(len(erlangs), np.int64),
            offered=np.zeros(len(erlangs)),
            lost=np.zeros(len(erlangs)),
            call_time=np.zeros(len(erlangs)),
        )


@step
def _has_room(calls: Calls, member: int) -> bool:
    least = calls.units[member]
    for hop in range(calls.first_hop[member], calls.first_hop[member + 1]):
        least = min(least, calls.free[calls.links[hop]])
    return bool(least == calls.units[member])


@step
def _change(calls: Calls, member: int, change: int, now: float) -> None:
    for hop in range(calls.first_hop[member], calls.first_hop[member + 1]):
        calls.free[calls.links[hop]] -= change * calls.units[member]
    calls.present[member] += change
    calls.call_time[member] -= change * now


@step
def _class_at(calls: Calls, point: float) -> int:
    low, high = 0, len(calls.erlangs_up_to) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if point < calls.erlangs_up_to[middle] else (middle + 1, high)
    return low


@compiled
def run_calls(calls: Calls, uniforms: Array) -> float:
    """One event for each random number. Returns the time that they take."""
    erlangs, count, now = calls.erlangs_up_to[-1], 0, 0.0
    for present in calls.present:
        count += present
    for uniform in uniforms:
        now += 1 / (erlangs + count)
        point = uniform * (erlangs + count)
        if point < erlangs or not count:
            member = _class_at(calls, point)
            calls.offered[member] += 1
            if count < len(calls.in_progress) and _has_room(calls, member):
                _change(calls, member, 1, now)
                calls.in_progress[count] = member
                count += 1
            else:
                calls.lost[member] += 1
        else:
            count -= 1
            place = min(int(point - erlangs), count)
            _change(calls, calls.in_progress[place], -1, now)
            calls.in_progress[place] = calls.in_progress[count]
    for member in range(len(calls.present)):
        calls.call_time[member] += calls.present[member] * now
    return now
