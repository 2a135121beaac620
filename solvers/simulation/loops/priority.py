"""The event loop for classes that share servers by priority. Each class is a place, and the first is served first.

A customer is in its class's line while it waits, and in the calendar while it is served. Of events that fall together,
the ends of services come first, then all arrivals, and only then do the servers choose.

Delays 2i and 2i + 1 of the log are the wait and the sojourn of class i. A place's `servers` are those that serve it.
A customer's `stage` rises in the order of arrival, and is odd if the customer counts in the figures.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.simulation.compiler import compiled, step
from solvers.simulation.loops.calendar import insert, remove
from solvers.simulation.loops.moves import MERGED_MOVE, must_refill, take_move
from solvers.simulation.loops.records import NOBODY, Records, record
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

PURPOSES = 3
GAP, MOVE, SERVICE = range(PURPOSES)
"""The purposes of random numbers. Those of class i are higher by i·`PURPOSES`."""

_SCANNED_PER_EVENT = 4
"""Looking through this many classes or services takes about as long as the rest of a pass."""
_FEED = -2
"""Stands for the class that moves next, if the move is the feed's."""
_POOL = record(floats="gap_left", integers="servers waiting", flags="counted")


class Pool(NamedTuple):
    """What the loop needs besides a `System`: the servers, and the moves of a `Feed`, if some classes come by one.

    `state` has one record. Its `gap_left` is the time to the feed's next move, and `counted` is that of its last.
    """

    state: Records
    merged: Records
    next_move: Integers
    classes: Integers
    """The class of each flow of the feed."""

    @staticmethod
    def of(servers: int, moves: tuple[Records, Integers] | None = None, classes: Sequence[int] = ()) -> "Pool":
        """`moves` are a feed's `merged` and `next_move`."""
        merged, next_move = moves or (np.zeros(1, MERGED_MOVE), np.zeros(1, np.int64))
        state = np.zeros(1, _POOL)
        state["servers"], state["counted"], state["gap_left"] = servers, True, merged[0]["gap"] if moves else math.inf
        return Pool(state, merged, next_move, np.array(classes, np.int64))


@step
def _pace(system: System, index: int) -> int:
    """How fast a class's gap runs out: a finite source counts it once for each idle source."""
    place = system.places[index]
    return int(place.sources - place.present) if place.sources else 1


@step
def _next_move(system: System, pool: Pool) -> tuple[int, float]:
    """The class whose arrivals move next, and the time until then."""
    mover, soonest = _FEED, pool.state[0].gap_left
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
def _move_feed(system: System, pool: Pool) -> None:
    state, own = system.state[0], pool.state[0]
    move = take_move(pool.merged, pool.next_move)
    own.gap_left, own.counted = pool.merged[pool.next_move[0]].gap, move.counted
    state.must_return |= must_refill(pool.merged, pool.next_move)
    if move.batch:
        state.admitting = pool.classes[move.flow]
        system.places[state.admitting].to_admit = move.batch


@step
def _admit(system: System, pool: Pool, index: int) -> None:
    job = enter(system)
    customer = system.customers[job]
    customer.wait, customer.work = -1.0, draw(system, PURPOSES * index + SERVICE)
    customer.stage = 2 * system.state[0].events + pool.state[0].counted
    system.places[index].to_admit -= 1
    pool.state[0].waiting += 1
    join_line(system, index, job)
    change_count(system, index, 1)


@step
def _start_service(system: System, pool: Pool, index: int) -> None:
    state, job = system.state[0], leave_line(system, index)
    customer = system.customers[job]
    if customer.wait < 0:
        wait = state.now - customer.entered
        customer.wait = wait if wait > state.tie else 0.0
    insert(system.calendar, state.scheduled, state.now + customer.work, index, job)
    state.scheduled += 1
    system.places[index].servers += 1
    pool.state[0].waiting -= 1


@step
def _take_off_server(system: System, entry: int) -> None:
    state = system.state[0]
    system.places[system.calendar[entry].kind].servers -= 1
    remove(system.calendar, state.scheduled, entry)
    state.scheduled -= 1


@step
def _interrupt(system: System, pool: Pool, index: int) -> None:
    """The latest arrival of this class in service goes back to the head of its line."""
    state, place, latest, stage = system.state[0], system.places[index], 0, -1
    for entry in range(state.scheduled):
        event = system.calendar[entry]
        if event.kind == index and system.customers[event.job].stage > stage:
            latest, stage = entry, system.customers[event.job].stage
    state.events += state.scheduled // _SCANNED_PER_EVENT
    job = system.calendar[latest].job
    system.customers[job].work, system.customers[job].next = system.calendar[latest].time - state.now, place.head
    if place.head == NOBODY:
        place.tail = job
    place.head = job
    pool.state[0].waiting += 1
    _take_off_server(system, latest)


@step
def _choose_customers(system: System, pool: Pool) -> None:
    """Start services, from the first class on. With no server free, a class may interrupt the `lowest` in service."""
    state, own, lowest = system.state[0], pool.state[0], len(system.places) - 1
    for index in range(len(system.places)):
        while system.places[index].head != NOBODY:
            if state.scheduled == own.servers:
                while lowest > index and not system.places[lowest].servers:
                    lowest -= 1
                if lowest <= index or not state.preempts:
                    return
                _interrupt(system, pool, lowest)
            _start_service(system, pool, index)


@step
def _pass_time(system: System, pool: Pool, span: float) -> None:
    """Time that is not counted is taken off what the counts will be charged with."""
    state, own = system.state[0], pool.state[0]
    state.now += span
    own.gap_left = own.gap_left - span if own.gap_left - span > state.tie else 0.0
    for index in range(len(system.places)):
        place = system.places[index]
        left = place.gap_left - span * _pace(system, index)
        place.gap_left = left if left > state.tie else 0.0
        if own.counted:
            place.serving_time += span * place.servers
        elif place.present:
            place.since += span
    if not own.counted:
        state.skipped -= span


@step
def _time_to_end(system: System) -> float:
    state = system.state[0]
    return max(float(system.calendar[0].time - state.now), 0.0) if state.scheduled else math.inf


@step
def _end_service(system: System) -> None:
    state, index, job = system.state[0], system.calendar[0].kind, system.calendar[0].job
    _take_off_server(system, 0)
    if system.customers[job].stage % 2:
        log_delay(system, 2 * index, system.customers[job].wait)
        log_delay(system, 2 * index + 1, state.now - system.customers[job].entered)
    change_count(system, index, -1)
    leave(system, job)
    if system.places[index].backlogged:
        system.places[index].to_admit, state.admitting = 1, index


@compiled
def run_classes(system: System, pool: Pool) -> None:
    state, own = system.state[0], pool.state[0]
    while may_go_on(system):
        if system.places[state.admitting].to_admit:
            _admit(system, pool, state.admitting)
            continue
        mover, to_move = _next_move(system, pool)
        if own.waiting and to_move > 0 and _time_to_end(system) > state.tie:
            _choose_customers(system, pool)
        to_end = _time_to_end(system)
        is_end = state.scheduled > 0 and to_end <= to_move + state.tie
        _pass_time(system, pool, to_end if is_end else to_move)
        if is_end:
            _end_service(system)
        elif mover == _FEED:
            _move_feed(system, pool)
        else:
            _move_arrivals(system, mover)
