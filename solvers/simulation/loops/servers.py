"""The event loop for servers that each take one job at a time, in any order of service and with any options.

Servers are alike, so only their number in each activity is kept, and each one that is not idle has one entry in the
calendar. A pass of the loop does one small thing. What is due at once comes first, and only then does time pass.
"""

import math

from solvers.simulation.compiler import compiled, step
from solvers.simulation.loops import calendar
from solvers.simulation.loops.customers import (
    admit,
    depart,
    job_size,
    join_line,
    look_before,
    may_go_on,
    move_arrivals,
    pass_time,
    restart,
    take_job,
    until_move,
)
from solvers.simulation.loops.state import (
    FIRST_SERVICE,
    NEW_SERVICE,
    NOBODY,
    REPAIR,
    REPAIR_ENDS,
    SERVER_FAILS,
    SERVICE_ENDS,
    SETUP,
    SETUP_ENDS,
    UPTIME,
    VACATION,
    VACATION_ENDS,
    Station,
    draw,
)

_SCANNED_PER_EVENT = 16
"""Looking through this many entries of the calendar takes about as long as one pass of the loop."""


@step
def _schedule(station: Station, span: float, kind: int, job: int) -> None:
    state = station.state[0]
    calendar.insert(station.calendar, state.scheduled, state.now + span, kind, job)
    state.scheduled += 1
    state.must_return |= state.scheduled == len(station.calendar)


@step
def _serve(station: Station, job: int) -> None:
    """Work on a job until it is done or the server fails. Its `work` becomes what will then be left."""
    leader = station.customers[job]
    uptime = draw(station, UPTIME) if station.rules[0].fails else math.inf
    span = min(uptime, leader.work)
    leader.work -= span
    station.state[0].serving += 1
    _schedule(station, span, SERVER_FAILS if leader.work > 0 else SERVICE_ENDS, job)


@step
def _start_service(station: Station, rested: bool) -> None:
    """A server takes the head of the line. If it comes from idleness or a pause, this is a first service."""
    is_new = station.customers[station.state[0].head].wait < 0
    job = take_job(station)
    if rested and is_new and station.rules[0].first_service:
        station.customers[job].work = draw(station, FIRST_SERVICE)
    _serve(station, job)


@step
def _release(station: Station, rested: bool) -> None:
    """A server is free: it takes a job, or else leaves on vacation or falls idle."""
    if station.state[0].waiting:
        _start_service(station, rested)
    elif station.rules[0].vacations:
        _schedule(station, draw(station, VACATION), VACATION_ENDS, NOBODY)
    else:
        station.state[0].idle += 1


@step
def _needs_server(station: Station) -> bool:
    """Whether more are waiting than the servers now in set-up will take."""
    state = station.state[0]
    return bool(state.waiting > state.setting_up * station.rules[0].bulk)


@step
def _wake_server(station: Station) -> None:
    state = station.state[0]
    state.idle -= 1
    if station.rules[0].setup:
        state.setting_up += 1
        _schedule(station, draw(station, SETUP), SETUP_ENDS, NOBODY)
    else:
        _start_service(station, True)


@step
def _oldest_in_service(station: Station) -> int:
    """The calendar's entry for the job in service that came first, if it came before the head of the line."""
    state = station.state[0]
    oldest, serial = NOBODY, station.customers[state.head].serial
    for index in range(state.scheduled):
        event = station.calendar[index]
        if event.kind in (SERVICE_ENDS, SERVER_FAILS) and station.customers[event.job].serial < serial:
            oldest, serial = index, station.customers[event.job].serial
    state.events += state.scheduled // _SCANNED_PER_EVENT
    return oldest


@step
def _preempt(station: Station) -> bool:
    """Give the head of the line the server of an older job, if there is one. That job goes back in line, by its age."""
    state, customers = station.state[0], station.customers
    index = _oldest_in_service(station)
    if index == NOBODY:
        return False
    job, left = station.calendar[index].job, station.calendar[index].time - state.now
    calendar.remove(station.calendar, state.scheduled, index)
    state.scheduled -= 1
    state.serving -= 1
    customers[job].work = draw(station, NEW_SERVICE) if station.rules[0].repeats else customers[job].work + left
    behind = state.head
    while customers[behind].next != NOBODY and customers[customers[behind].next].serial > customers[job].serial:
        behind = customers[behind].next
        state.events += 1
    join_line(station, job, behind)
    state.waiting += job_size(station, job)
    _start_service(station, False)
    return True


@step
def _next_event(station: Station) -> None:
    state = station.state[0]
    kind, job = station.calendar[0].kind, station.calendar[0].job
    calendar.remove(station.calendar, state.scheduled, 0)
    state.scheduled -= 1
    if kind == SERVICE_ENDS:
        state.serving -= 1
        depart(station, job)
        _release(station, False)
    elif kind == SERVER_FAILS:
        state.serving -= 1
        _schedule(station, draw(station, REPAIR), REPAIR_ENDS, job)
    elif kind == REPAIR_ENDS:
        _serve(station, job)
    elif kind == SETUP_ENDS:
        state.setting_up -= 1
        _release(station, True)
    elif station.rules[0].more_vacations and not _needs_server(station):
        _schedule(station, draw(station, VACATION), VACATION_ENDS, NOBODY)
    else:
        state.idle += 1


@compiled
def run_servers(station: Station) -> None:
    """A server's event goes before an arrival at the same time, so a place that is freed then can be taken."""
    rules, state = station.rules[0], station.state[0]
    while may_go_on(station):
        if state.must_restart:
            restart(station)
        elif state.to_admit:
            admit(station, 0 if rules.setup else min(state.idle, state.waiting) * rules.bulk)
        elif state.to_open:
            state.to_open -= 1
            _release(station, False)
        elif state.idle and _needs_server(station):
            _wake_server(station)
        elif not (rules.preempts and state.waiting and _preempt(station)):
            to_move = until_move(station)
            to_event = max(station.calendar[0].time - state.now, 0.0) if state.scheduled else math.inf
            is_event = to_event <= to_move + rules.tie
            span = to_event if is_event else to_move
            if not look_before(station, span):
                pass_time(station, span, state.serving)
                if is_event:
                    _next_event(station)
                else:
                    move_arrivals(station)
