"""The event loop for servers that each take one job at a time, in any order of service and with any options.

Servers are alike, so only their number in each activity is kept. One that serves has an entry in the calendar, and any
other that is not idle has a timer. A pass of the loop does one small thing. What is due at once comes first, and only
then does time pass.
"""

from solvers.simulation.compiler import compiled, step
from solvers.simulation.loops.records import NOBODY
from solvers.simulation.loops.station.agenda import any_of, begin_work, set_timer, stop_any_timer, stop_timer, stop_work
from solvers.simulation.loops.station.clock import advance, speed_of
from solvers.simulation.loops.station.customers import admit, depart, may_go_on, restart
from solvers.simulation.loops.station.line import (
    batch_is_due,
    begin_waiting,
    first_in_turn,
    interrupt,
    renew_work,
    take_job,
)
from solvers.simulation.loops.station.state import (
    FIRST_SERVICE,
    NEW_SERVICE,
    REPAIR,
    REPAIR_ENDS,
    SERVER_FAILS,
    SERVICE,
    SERVICE_ENDS,
    SETUP,
    SETUP_ENDS,
    VACATION,
    VACATION_ENDS,
    Station,
)
from solvers.simulation.sampling import draw

_SCANNED_PER_EVENT = 16
"""Looking through this many entries of the calendar takes about as long as one pass of the loop."""


@step
def _release(station: Station, rested: bool) -> None:
    """A server is free: it takes a job, or else leaves on vacation or falls idle.

    If it is `rested`, as it comes from idleness or a pause, a new job is a first service.
    """
    rules, job = station.rules[0], first_in_turn(station)
    if job != NOBODY:
        is_first = rested and rules.first_service and station.customers[job].wait < 0
        take_job(station, job)
        if is_first:
            renew_work(station, job, FIRST_SERVICE)
        begin_work(station, job)
    elif rules.vacations:
        set_timer(station, VACATION, VACATION_ENDS, NOBODY)
    else:
        station.state[0].idle += 1


@step
def _needs_server(station: Station) -> bool:
    """Whether more may be served than the servers now in set-up will take."""
    state = station.state[0]
    claimed = state.setting_up * station.rules[0].bulk
    return bool(state.waiting > claimed and (state.interrupted > 0 or batch_is_due(station, claimed)))


@step
def _wake_server(station: Station) -> None:
    state = station.state[0]
    state.idle -= 1
    if station.rules[0].setup:
        state.setting_up += 1
        set_timer(station, SETUP, SETUP_ENDS, NOBODY)
    else:
        _release(station, True)


@step
def _report_for_work(station: Station) -> None:
    """A server comes back from vacation, or joins."""
    if station.rules[0].more_vacations and not _needs_server(station):
        set_timer(station, VACATION, VACATION_ENDS, NOBODY)
    else:
        station.state[0].idle += 1


@step
def _oldest_in_service(station: Station, before: int) -> int:
    """The calendar's entry for the job in service that came first, if it came before this serial number."""
    state, oldest, serial = station.state[0], NOBODY, before
    for entry in range(state.scheduled):
        own = station.customers[station.calendar[entry].job].serial
        if own < serial:
            oldest, serial = entry, own
    state.events += state.scheduled // _SCANNED_PER_EVENT
    return oldest


@step
def _displace(station: Station, job: int) -> None:
    """A job loses its server under a preemptive discipline."""
    if station.rules[0].repeats:
        renew_work(station, job, NEW_SERVICE)
    interrupt(station, job)


@step
def _preempt(station: Station) -> bool:
    """Free the server of a job that is older than the first in turn, if there is one."""
    job = first_in_turn(station)
    entry = NOBODY if job == NOBODY else _oldest_in_service(station, station.customers[job].serial)
    if entry != NOBODY:
        _displace(station, stop_work(station, entry))
        station.state[0].to_open += 1
    return entry != NOBODY


@step
def _dismiss_server(station: Station) -> int:
    """Take away an idle server, or else one on vacation, one in set-up, or one with a job. Give that job."""
    state = station.state[0]
    holding = state.scheduled + state.broken
    on_vacation = state.servers - state.idle - state.setting_up - holding
    state.servers -= 1
    if state.idle:
        state.idle -= 1
        return NOBODY
    if on_vacation:
        return stop_any_timer(station, VACATION_ENDS, on_vacation)
    if state.setting_up:
        state.setting_up -= 1
        return stop_any_timer(station, SETUP_ENDS, state.setting_up + 1)
    entry = any_of(station, holding)
    if entry >= state.scheduled:
        state.broken -= 1
        return stop_any_timer(station, REPAIR_ENDS, state.broken + 1)
    if station.rules[0].preempts:
        entry = _oldest_in_service(station, state.admitted)
    return stop_work(station, entry)


@step
def _restaff(station: Station) -> None:
    """One server comes or goes, or one customer of a server that went starts afresh at the head of the line."""
    state = station.state[0]
    if state.sent_back != NOBODY:
        index, customer = state.sent_back, station.customers[state.sent_back]
        state.sent_back, customer.work = customer.companion, draw(station, SERVICE)
        begin_waiting(station, index, NOBODY)
    elif state.servers < state.wanted:
        state.servers += 1
        _report_for_work(station)
    elif state.servers == state.wanted:
        state.restaffing = False
    else:
        job = _dismiss_server(station)
        if job != NOBODY and station.rules[0].preempts:
            _displace(station, job)
        else:
            state.sent_back = job


@step
def _advance(station: Station) -> None:
    state = station.state[0]
    kind = advance(station, state.scheduled, speed_of(station, state.scheduled) if station.rules[0].has_speeds else 1.0)
    if kind == SERVICE_ENDS:
        depart(station, stop_work(station, 0))
        _release(station, False)
    elif kind == SERVER_FAILS:
        state.broken += 1
        set_timer(station, REPAIR, REPAIR_ENDS, stop_work(station, any_of(station, state.scheduled)))
    elif kind == REPAIR_ENDS:
        state.broken -= 1
        begin_work(station, stop_timer(station, 0))
    elif kind == SETUP_ENDS:
        stop_timer(station, 0)
        state.setting_up -= 1
        _release(station, True)
    elif kind == VACATION_ENDS:
        stop_timer(station, 0)
        _report_for_work(station)


@compiled
def run_servers(station: Station) -> None:
    rules, state = station.rules[0], station.state[0]
    while may_go_on(station):
        if state.must_restart:
            restart(station)
        elif state.to_admit:
            admit(station, 0 if rules.setup else min(state.idle, state.waiting) * rules.bulk)
        elif state.to_open:
            state.to_open -= 1
            _release(station, False)
        elif state.restaffing:
            _restaff(station)
        elif state.idle and _needs_server(station):
            _wake_server(station)
        elif not (rules.preempts and state.waiting and _preempt(station)):
            _advance(station)
