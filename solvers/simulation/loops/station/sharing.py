"""The event loop for processor sharing: each of n jobs gets the share min(1, working servers / n) of a server.

No customer has a server of its own, so the servers set up and take their vacations together, when no job is in
service. They fail one by one.
"""

from solvers.simulation.compiler import compiled, step
from solvers.simulation.loops.records import NOBODY
from solvers.simulation.loops.station.agenda import any_of, begin_work, set_timer, stop_any_timer, stop_timer, stop_work
from solvers.simulation.loops.station.clock import advance, speed_of
from solvers.simulation.loops.station.customers import admit, depart, may_go_on, restart
from solvers.simulation.loops.station.line import batch_is_due, renew_work, take_job
from solvers.simulation.loops.station.state import (
    FIRST_SERVICE,
    REPAIR,
    REPAIR_ENDS,
    SERVER_FAILS,
    SERVICE_ENDS,
    SETUP,
    SETUP_ENDS,
    VACATION,
    VACATION_ENDS,
    Station,
)


@step
def _pause(station: Station, purpose: int, kind: int) -> None:
    station.state[0].paused = True
    set_timer(station, purpose, kind, NOBODY)


@step
def _may_start(station: Station) -> bool:
    return bool(station.state[0].servers > 0 and batch_is_due(station, 0))


@step
def _start_service(station: Station, is_first: bool) -> None:
    job = station.state[0].head
    take_job(station, job)
    if is_first and station.rules[0].first_service:
        renew_work(station, job, FIRST_SERVICE)
    begin_work(station, job)


@step
def _open(station: Station) -> None:
    """At time 0 service is under way, or else the servers have just run out of work."""
    station.state[0].to_open = 0
    if _may_start(station):
        _start_service(station, False)
    elif station.rules[0].vacations:
        _pause(station, VACATION, VACATION_ENDS)


@step
def _restaff(station: Station) -> None:
    """Idle servers leave first, and then the others at random, one in each pass. The jobs stay in service."""
    state = station.state[0]
    if state.servers <= state.wanted:
        state.servers, state.restaffing = state.wanted, False
        return
    has_idle = state.servers > state.broken + state.scheduled
    if not has_idle and any_of(station, state.servers) < state.broken:
        stop_any_timer(station, REPAIR_ENDS, state.broken)
        state.broken -= 1
    state.servers -= 1


@step
def _advance(station: Station) -> None:
    rules, state = station.rules[0], station.state[0]
    at_work = min(state.servers - state.broken, state.scheduled)
    kind = advance(station, at_work, speed_of(station, at_work) * at_work / state.scheduled if at_work else 0.0)
    if kind == SERVICE_ENDS:
        depart(station, stop_work(station, 0))
        if rules.vacations and not state.scheduled:
            _pause(station, VACATION, VACATION_ENDS)
    elif kind == SERVER_FAILS:
        state.broken += 1
        set_timer(station, REPAIR, REPAIR_ENDS, NOBODY)
    elif kind == REPAIR_ENDS:
        stop_timer(station, 0)
        state.broken -= 1
    elif kind in (SETUP_ENDS, VACATION_ENDS):
        stop_timer(station, 0)
        state.paused = False
        if kind == SETUP_ENDS and _may_start(station):
            _start_service(station, True)
        elif rules.vacations and not _may_start(station) and (kind == SETUP_ENDS or rules.more_vacations):
            _pause(station, VACATION, VACATION_ENDS)


@compiled
def run_sharing(station: Station) -> None:
    rules, state = station.rules[0], station.state[0]
    while may_go_on(station):
        must_set_up = rules.setup and not state.scheduled
        if state.must_restart:
            restart(station)
        elif state.to_admit:
            admit(station, 0 if state.paused or must_set_up else state.waiting)
        elif state.to_open:
            _open(station)
        elif state.restaffing:
            _restaff(station)
        elif state.paused or not _may_start(station):
            _advance(station)
        elif must_set_up:
            _pause(station, SETUP, SETUP_ENDS)
        else:
            _start_service(station, not state.scheduled)
