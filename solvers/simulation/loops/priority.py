"""The event loop for classes that share one server by priority. Each class is a place, and the first is served first.

A customer stays at the head of its line until it leaves, and holds the work that is left. Of events that fall together,
the end of a service comes first, then all arrivals, and only then does the server choose.

Delays 2i and 2i + 1 of the log are the wait and the sojourn of class i.
"""

import math

from solvers.simulation.compiler import compiled, step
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

PURPOSES = 3
GAP, MOVE, SERVICE = range(PURPOSES)
"""The purposes of random numbers. Those of class i are higher by i·`PURPOSES`."""

_SCANNED_PER_EVENT = 4
"""Looking through this many classes takes about as long as the rest of a pass."""


@step
def _pace(system: System, index: int) -> int:
    """How fast a class's gap runs out: a finite source counts it once for each idle source."""
    place = system.places[index]
    return int(place.sources - place.present) if place.sources else 1


@step
def _next_move(system: System) -> tuple[int, float]:
    """The class whose arrivals move next, and the time until then."""
    mover, soonest = NOBODY, math.inf
    for index in range(len(system.places)):
        pace = _pace(system, index)
        if pace and system.places[index].gap_left < soonest * pace:
            mover, soonest = index, system.places[index].gap_left / pace
    system.state[0].events += len(system.places) // _SCANNED_PER_EVENT
    return mover, soonest


@step
def _move_arrivals(system: System, index: int) -> None:
    place = system.places[index]
    move = choose_move(system, place.phase, PURPOSES * index + MOVE)
    place.phase, place.to_admit = move.phase, move.batch
    place.gap_left = draw(system, PURPOSES * index + GAP) * system.mean_stay[move.phase]
    system.state[0].admitting = index


@step
def _admit(system: System, index: int) -> None:
    job = enter(system)
    customer = system.customers[job]
    customer.wait, customer.work = -1.0, draw(system, PURPOSES * index + SERVICE)
    system.places[index].to_admit -= 1
    join_line(system, index, job)
    change_count(system, index, 1)


@step
def _choose_class(system: System) -> None:
    state = system.state[0]
    for index in range(len(system.places)):
        if system.places[index].present:
            customer = system.customers[system.places[index].head]
            if customer.wait < 0:
                wait = state.now - customer.entered
                customer.wait = wait if wait > state.tie else 0.0
            state.serving = index
            return


@step
def _pass_time(system: System, span: float) -> None:
    state = system.state[0]
    state.now += span
    for index in range(len(system.places)):
        left = system.places[index].gap_left - span * _pace(system, index)
        system.places[index].gap_left = left if left > state.tie else 0.0
    if state.serving != NOBODY:
        place = system.places[state.serving]
        place.serving_time += span
        system.customers[place.head].work -= span


@step
def _end_service(system: System) -> None:
    state = system.state[0]
    index, state.serving = state.serving, NOBODY
    job = leave_line(system, index)
    log_delay(system, 2 * index, system.customers[job].wait)
    log_delay(system, 2 * index + 1, state.now - system.customers[job].entered)
    change_count(system, index, -1)
    leave(system, job)
    if system.places[index].backlogged:
        system.places[index].to_admit, state.admitting = 1, index


@compiled
def run_priority(system: System) -> None:
    state = system.state[0]
    while may_go_on(system):
        if system.places[state.admitting].to_admit:
            _admit(system, state.admitting)
            continue
        mover, to_move = _next_move(system)
        if to_move > 0 and (state.serving == NOBODY or state.preempts):
            _choose_class(system)
        to_end = math.inf if state.serving == NOBODY else system.customers[system.places[state.serving].head].work
        is_end = state.serving != NOBODY and to_end <= to_move + state.tie
        _pass_time(system, to_end if is_end else to_move)
        if is_end:
            _end_service(system)
        else:
            _move_arrivals(system, max(mover, 0))
