"""The event loops for networks: open or closed with routes by chance, and packets on fixed routes.

A customer goes from stage to stage, and each stage is at a station. With routing by chance there is a stage for each
station, and with fixed routes one for each hop of each flow. Each busy server has one entry in the calendar.

Services are exponential, so under processor sharing and under preemption it need not be known whom a server works
for. When it is done, each of those being served is as likely as any other to be the one who leaves. That does not
hold for a customer who keeps its size from station to station, and those are served in order of arrival.

Delay i of the log is a visit to station i. A customer whose `wait` is negative does not count, and logs nothing.
"""

import math
from typing import NamedTuple

from solvers.simulation.compiler import compiled, step
from solvers.simulation.loops import calendar
from solvers.simulation.loops.port import Packets
from solvers.simulation.loops.records import NOBODY
from solvers.simulation.loops.system import (
    System,
    change_count,
    choose_move,
    enter,
    join_line,
    leave,
    leave_line,
    log_delay,
    may_go_on,
)
from solvers.simulation.sampling import Integers, draw

# The purposes of random numbers. A size is a service time over its mean, and the last two are uniform.
GAP, SIZE, ROUTE, LEAVER = range(4)
# The orders of service.
IN_TURN, SHARED, NEWEST_FIRST = range(3)

_SHIFTED_PER_EVENT = 64
"""Moving this many of a station's members takes about as long as one pass of the loop."""
_CACHED_ENTRIES = 4096
"""With more customers than this, a pass waits for memory, and counts as `_SLOW_PASS` passes."""
_SLOW_PASS = 3


class Entering(NamedTuple):
    """A block of packets, of which taken[0] have entered, and the first stage of each flow.

    A packet's work is its size in bytes, so the `mean_service` of a link is its time for one byte.
    """

    packets: Packets
    taken: Integers
    first_stages: Integers


@step
def _start_service(system: System, station: int, job: int) -> None:
    state = system.state[0]
    size = system.customers[job].work if state.keeps_size else draw(system, SIZE)
    end = state.now + size * system.places[station].mean_service
    calendar.insert(system.calendar, state.scheduled, end, station, job)
    state.scheduled += 1


@step
def _arrive(system: System, job: int, stage: int) -> None:
    station = system.stages[stage].place
    place, customer = system.places[station], system.customers[job]
    customer.stage, customer.arrived = stage, system.state[0].now
    if place.order != IN_TURN:
        system.members[station, place.present] = job
    if place.present < place.servers:
        _start_service(system, station, job)
    elif place.order == IN_TURN:
        join_line(system, station, job)
    change_count(system, station, 1)


@step
def _take_member(system: System, station: int) -> int:
    """One of those being served, at random: any member, or one of the newest. Under preemption the order is kept."""
    place, members = system.places[station], system.members[station]
    last = place.present - 1
    served = place.present if place.order == SHARED else min(place.present, place.servers)
    position = last - int(draw(system, LEAVER) * served)
    job = members[position]
    if place.order == SHARED:
        members[position] = members[last]
    else:
        for later in range(position, last):
            members[later] = members[later + 1]
        system.state[0].events += (last - position) // _SHIFTED_PER_EVENT
    return int(job)


@step
def _end_service(system: System) -> int:
    """Free the server whose entry is first in the calendar, and return the customer who is done."""
    state = system.state[0]
    station, job = int(system.calendar[0].kind), int(system.calendar[0].job)
    calendar.remove(system.calendar, state.scheduled, 0)
    state.scheduled -= 1
    place = system.places[station]
    if place.order != IN_TURN:
        job = _take_member(system, station)
    if system.customers[job].wait >= 0:
        log_delay(system, station, state.now - system.customers[job].arrived)
    change_count(system, station, -1)
    if place.present >= place.servers:
        _start_service(system, station, leave_line(system, station) if place.order == IN_TURN else NOBODY)
    return job


@step
def _service_ends_next(system: System) -> bool:
    """Move the clock to the next end of a service or arrival from outside, and tell whether it is the former."""
    state = system.state[0]
    to_end = max(system.calendar[0].time - state.now, 0.0) if state.scheduled else math.inf
    ends = state.scheduled > 0 and to_end <= state.gap_left
    passed = to_end if ends else state.gap_left
    state.now += passed
    state.gap_left -= passed
    return bool(ends)


@step
def _next_customer(system: System) -> int:
    """The next who is done with a service, or who comes from outside. A newcomer is at the stage after the last."""
    if _service_ends_next(system):
        return _end_service(system)
    system.state[0].gap_left = draw(system, GAP)
    job = enter(system)
    system.customers[job].stage = len(system.stages)
    return job


@step
def _end_trip(system: System, job: int) -> None:
    customer = system.customers[job]
    trip = system.stages[customer.stage].trip
    if trip != NOBODY and customer.wait >= 0:
        log_delay(system, trip, system.state[0].now - customer.entered)
    leave(system, job)


@compiled
def run_network(system: System) -> None:
    """A pass takes one customer to its next stage. The first passes put a closed network's population in place."""
    state = system.state[0]
    while may_go_on(system):
        if state.admitting < len(system.places):
            stage = state.admitting
            if system.places[stage].to_admit == 0:
                state.admitting += 1
                continue
            system.places[stage].to_admit -= 1
            job = enter(system)
        else:
            job = _next_customer(system)
            stage = choose_move(system, system.customers[job].stage, ROUTE).phase
        if stage == NOBODY:
            _end_trip(system, job)
        else:
            _arrive(system, job, stage)
        state.events += (_SLOW_PASS - 1) * (state.present > _CACHED_ENTRIES)


@step
def _take_packet(system: System, entering: Entering) -> tuple[int, int]:
    """The new customer and its first stage, or `NOBODY` for an entry that only lets its gap pass."""
    packets, index = entering.packets, entering.taken[0]
    entering.taken[0] = index + 1
    if index + 1 < len(packets.gaps):
        system.state[0].gap_left = packets.gaps[index + 1]
    else:
        system.state[0].must_return = True
    if packets.flows[index] == NOBODY:
        return NOBODY, NOBODY
    job = enter(system)
    system.customers[job].work = packets.sizes[index]
    system.customers[job].wait = 0.0 if packets.counts[index] else -1.0
    return job, int(entering.first_stages[packets.flows[index]])


@compiled
def run_links(system: System, entering: Entering) -> None:
    """A pass takes one packet to its next link. The loop returns when the block of packets is used up."""
    state = system.state[0]
    while may_go_on(system):
        if _service_ends_next(system):
            job = _end_service(system)
            stage = int(system.moves[system.customers[job].stage].phase)
        else:
            job, stage = _take_packet(system, entering)
        if stage != NOBODY:
            _arrive(system, job, stage)
        elif job != NOBODY:
            _end_trip(system, job)
        state.events += (_SLOW_PASS - 1) * (state.present > _CACHED_ENTRIES)
