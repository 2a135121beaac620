"""The event loop for networks: open or closed, with routes by chance or fixed ones.

A customer goes from stage to stage, and each stage is at a station. With routing by chance there is a stage for each
station, and with fixed routes one for each hop of each flow. Each busy server has one entry in the calendar.

Services are exponential, so under processor sharing and under preemption it need not be known whom a server works
for. When it is done, each of those being served is as likely as any other to be the one who leaves. That does not
hold for a customer who keeps its size from station to station, and those are served in order of arrival.

Delay i of the log is a visit to station i.
"""

import math

from solvers.simulation.compiler import compiled, step
from solvers.simulation.loops import calendar
from solvers.simulation.loops.state import NOBODY
from solvers.simulation.loops.system import (
    System,
    change_count,
    choose_move,
    draw,
    enter,
    join_line,
    leave,
    leave_line,
    log_delay,
    may_go_on,
)

# The purposes of random numbers. A size is a service time over its mean, and the last two are uniform.
GAP, SIZE, ROUTE, LEAVER = range(4)
# The orders of service.
IN_TURN, SHARED, NEWEST_FIRST = range(3)

_SHIFTED_PER_EVENT = 64
"""Moving this many of a station's members takes about as long as one pass of the loop."""
_CACHED_ENTRIES = 4096
"""With more customers than this, a pass waits for memory, and counts as `_SLOW_PASS` passes."""
_SLOW_PASS = 3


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
    log_delay(system, station, state.now - system.customers[job].arrived)
    change_count(system, station, -1)
    if place.present >= place.servers:
        _start_service(system, station, leave_line(system, station) if place.order == IN_TURN else NOBODY)
    return job


@step
def _next_customer(system: System) -> int:
    """Go to the next end of a service or arrival from outside. A newcomer is at the stage after the last."""
    state = system.state[0]
    to_end = max(system.calendar[0].time - state.now, 0.0) if state.scheduled else math.inf
    if state.scheduled and to_end <= state.gap_left:
        state.now += to_end
        state.gap_left -= to_end
        return _end_service(system)
    state.now += state.gap_left
    state.gap_left = draw(system, GAP)
    job = enter(system)
    system.customers[job].stage = len(system.stages)
    if state.keeps_size:
        system.customers[job].work = draw(system, SIZE)
    return job


@step
def _end_trip(system: System, job: int) -> None:
    customer = system.customers[job]
    trip = system.stages[customer.stage].trip
    if trip != NOBODY:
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
