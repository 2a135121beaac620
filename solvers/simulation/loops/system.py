"""The state of a system with several places, and the steps that its loops share.

A *place* is anything with a count and a line of its own: a station, a link, or a class of customers.
"""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from solvers.numerics import Array
from solvers.simulation.compiler import step
from solvers.simulation.loops.moves import has_choice, move_by_chance
from solvers.simulation.loops.records import NOBODY, Records, give_back, record, take_record
from solvers.simulation.sampling import Integers, draw

STATE = record(
    floats="now skipped gap_left tie",
    integers="present free unused scheduled admitting events last_event logged",
    flags="must_return preempts keeps_size",
)
"""
now, skipped           the clock, and the time that was taken off it
gap_left               the time to the next arrival from outside a network
tie                    events this close fall together
free, unused           the list of customer records that were given back, and the first that was never used
admitting              the first place that may have customers to let in
events, logged         passes of the loop, which returns at `last_event`, and entries in the log of delays
"""

PLACE = record(
    floats="since mean_service gap_left serving_time",
    integers="present head tail to_admit servers order phase sources",
    flags="backlogged",
)
"""
since                  when `present` last changed
head, tail             the ends of the line
to_admit               customers who are about to be let in
gap_left … sources     a class has arrivals of its own, as a `Station` has; a station has `servers` and an `order`
backlogged             whether a customer who leaves is replaced at once, as in a line that never runs out
"""

CUSTOMER = record(floats="entered arrived wait work", integers="stage next")
"""A customer `entered` the system, and `arrived` at its place. `wait` is negative until service first starts."""

STAGE = record(integers="place trip")
"""A step on the way through a network. A customer who leaves from it logs its whole trip as the delay `trip`."""


class System(NamedTuple):
    """A system under simulation. `state` has one record."""

    state: Records
    places: Records
    customers: Records
    calendar: Records
    blocks: Array
    taken: Integers
    first_move: Integers
    """The moves out of a phase or a stage i are moves[first_move[i] : first_move[i + 1]]."""
    moves: Records
    mean_stay: Array
    """For each phase of the arrivals, the factor on a gap."""
    stages: Records
    members: npt.NDArray[np.int32]
    """[place, k] is a customer who is there, where the order of service needs no line."""
    levels: Array
    """[place, n] is the time spent with n customers."""
    delays: Array
    """The log of delays."""
    kinds: npt.NDArray[np.int16]
    """For each entry of the log, the number of the delay that it is a sample of."""


@step
def may_go_on(system: System) -> bool:
    """Count a pass of the loop, unless Python must first draw numbers, read the log or make room."""
    state = system.state[0]
    if state.must_return or state.events >= state.last_event:
        return False
    state.events += 1
    return True


@step
def choose_move(system: System, origin: int, purpose: int) -> Records:
    chance = draw(system, purpose) if has_choice(system.first_move, origin) else 0.0
    return move_by_chance(system.moves, system.first_move, origin, chance)


@step
def log_delay(system: System, kind: int, delay: float) -> None:
    """The loop returns with room to spare, as one pass may log two delays."""
    state = system.state[0]
    system.kinds[state.logged], system.delays[state.logged] = kind, delay
    state.logged += 1
    state.must_return |= state.logged + 2 > len(system.delays)


@step
def change_count(system: System, index: int, change: int) -> None:
    """The clock may be set back while a place is empty, so such a spell is timed with what was skipped."""
    state, place = system.state[0], system.places[index]
    system.levels[index, place.present] += state.now + state.skipped * (place.present == 0) - place.since
    place.present += change
    place.since = state.now + state.skipped * (place.present == 0)
    state.must_return |= place.present + 1 == system.levels.shape[1]


@step
def enter(system: System) -> int:
    """The record of a new customer. One who finds nobody sets the clock to 0, which keeps the digits of short times."""
    state = system.state[0]
    if state.present == 0:
        state.skipped += state.now
        state.now = 0.0
    state.present += 1
    job = take_record(state, system.customers)
    system.customers[job].entered = state.now
    return job


@step
def leave(system: System, job: int) -> None:
    state = system.state[0]
    give_back(state, system.customers, job)
    state.present -= 1


@step
def join_line(system: System, index: int, job: int) -> None:
    place = system.places[index]
    system.customers[job].next = NOBODY
    if place.head == NOBODY:
        place.head = job
    else:
        system.customers[place.tail].next = job
    place.tail = job


@step
def leave_line(system: System, index: int) -> int:
    place = system.places[index]
    job = place.head
    place.head = system.customers[job].next
    return int(job)
