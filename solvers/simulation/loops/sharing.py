"""The event loop for processor sharing: each of n jobs is served at the speed min(1, working servers / n).

All jobs gain service at one speed, so one number, the attained service, tells how far each has come. A job is entered
in the calendar at the attained service that will complete it. No customer has a server of its own, so the servers
set up and take their vacations together, when the system is empty. They fail one by one.
"""

import math

from solvers.simulation.compiler import compiled, step
from solvers.simulation.loops import calendar
from solvers.simulation.loops.customers import (
    admit,
    depart,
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
    NOBODY,
    REPAIR,
    REPAIR_ENDS,
    SERVICE_ENDS,
    SETUP,
    SETUP_ENDS,
    UPTIME,
    VACATION,
    VACATION_ENDS,
    Station,
    draw,
)


@step
def _set_timer(station: Station, purpose: int, kind: int) -> None:
    state = station.state[0]
    calendar.insert(station.timers, state.timers, state.now + draw(station, purpose), kind, NOBODY)
    state.timers += 1
    state.paused |= kind != REPAIR_ENDS
    state.must_return |= state.timers == len(station.timers)


@step
def _start_service(station: Station, is_first: bool) -> None:
    state = station.state[0]
    job = take_job(station)
    work = draw(station, FIRST_SERVICE) if is_first and station.rules[0].first_service else station.customers[job].work
    calendar.insert(station.calendar, state.scheduled, state.attained + work, SERVICE_ENDS, job)
    state.scheduled += 1
    state.must_return |= state.scheduled == len(station.calendar)


@step
def _open(station: Station) -> None:
    """At time 0 service is under way, or else the servers have just run out of work."""
    rules, state = station.rules[0], station.state[0]
    state.to_open = 0
    if state.waiting:
        _start_service(station, False)
    elif rules.vacations:
        _set_timer(station, VACATION, VACATION_ENDS)


@step
def _end_service(station: Station) -> None:
    state = station.state[0]
    job = station.calendar[0].job
    calendar.remove(station.calendar, state.scheduled, 0)
    state.scheduled -= 1
    depart(station, job)
    if state.present == 0 and station.rules[0].vacations:
        _set_timer(station, VACATION, VACATION_ENDS)


@step
def _end_timer(station: Station) -> None:
    state = station.state[0]
    kind = station.timers[0].kind
    calendar.remove(station.timers, state.timers, 0)
    state.timers -= 1
    if kind == REPAIR_ENDS:
        state.broken -= 1
        return
    state.paused = False
    if kind == SETUP_ENDS:
        _start_service(station, True)
    elif station.rules[0].more_vacations and not state.waiting:
        _set_timer(station, VACATION, VACATION_ENDS)


@step
def _advance(station: Station) -> None:
    """Go to the first of the end of a service, a timer, a failure and a move of the arrivals."""
    rules, state = station.rules[0], station.state[0]
    at_work = min(rules.servers - state.broken, state.scheduled)
    speed = at_work / state.scheduled if at_work else 0.0
    to_end = max(station.calendar[0].time - state.attained, 0.0) / speed if at_work else math.inf
    to_timer = max(station.timers[0].time - state.now, 0.0) if state.timers else math.inf
    # Uptimes are exponential, so the time to the next failure may be drawn anew after each event.
    to_failure = draw(station, UPTIME) / at_work if rules.fails and at_work else math.inf
    to_event, to_move = min(to_end, to_timer, to_failure), until_move(station)
    is_event = to_event <= to_move + rules.tie
    span = to_event if is_event else to_move
    if look_before(station, span):
        # The look has used up the knowledge that nothing fails before it, so time must pass up to it.
        span = max(station.looks[state.next_look - 1] - state.now, 0.0)
        pass_time(station, span, at_work)
        state.attained += span * speed
        return
    pass_time(station, span, at_work)
    state.attained += span * speed
    if not is_event:
        move_arrivals(station)
    elif span == to_end:
        _end_service(station)
    elif span == to_timer:
        _end_timer(station)
    else:
        state.broken += 1
        _set_timer(station, REPAIR, REPAIR_ENDS)


@compiled
def run_sharing(station: Station) -> None:
    rules, state = station.rules[0], station.state[0]
    while may_go_on(station):
        must_set_up = rules.setup and not state.busy
        if state.must_restart:
            restart(station)
        elif state.to_admit:
            admit(station, 0 if state.paused or must_set_up else state.waiting)
        elif state.to_open:
            _open(station)
        elif state.paused or not state.waiting:
            _advance(station)
        elif must_set_up:
            _set_timer(station, SETUP, SETUP_ENDS)
        else:
            _start_service(station, not state.busy)
