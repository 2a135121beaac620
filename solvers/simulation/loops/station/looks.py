"""Look at a replication at given times, and find out what a customer who came then would meet.

For that the station is copied and the customer, a *visitor*, is offered to it. The loop runs on with the schedule held
still until the visitor is served or gone. Then the copy is put back, so a visit leaves no trace.
"""

import math

from solvers.simulation.compiler import step
from solvers.simulation.loops.moves import move_by_chance
from solvers.simulation.loops.records import Records
from solvers.simulation.loops.station.agenda import any_of
from solvers.simulation.loops.station.customers import enter_phase, idle_sources, offer_batch
from solvers.simulation.loops.station.state import ABANDONED, CHOICE, CUT_OFF, LOST, SERVED, Kept, Station
from solvers.simulation.sampling import draw

SHORT_VISIT = 2000
"""Once a visit was cut off the mean wait is lost, so later visits at that look get only this many passes."""
_PASSES_PER_CUSTOMER = 20
"""A visit gets this many more for each customer that it finds."""
_COPIED_PER_EVENT = 4
"""Copying this many customers there and back takes about as long as one pass of the loop."""


@step
def _copy_records(source: Records, target: Records, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@step
def _copy(source: Station | Kept, target: Station | Kept) -> None:
    state = source.state[0]
    _copy_records(source.state, target.state, 1)
    _copy_records(source.customers, target.customers, state.unused)
    _copy_records(source.calendar, target.calendar, state.scheduled)
    _copy_records(source.timers, target.timers, state.timers)
    _copy_records(source.deadlines, target.deadlines, state.deadlines)


@step
def _end_look(station: Station) -> None:
    state = station.state[0]
    state.looked += 1
    state.next_look += 1
    state.must_restart = state.next_look == len(station.looks)
    state.must_return |= state.looked == len(station.sightings)


@step
def _draw_visitor(station: Station) -> tuple[int, int]:
    """The copies that a visitor stands for, in proportion to the rate of its kind now, and its row of `Visitors`."""
    rules, state, visitors = station.rules[0], station.state[0], station.visitors
    part = visitors.parts[move_by_chance(visitors.moves, visitors.first_move, 0, draw(station, CHOICE)).phase]
    row = part.first_row + state.phase // part.stride % part.phases
    weight = visitors.weights[row] * (idle_sources(station) if rules.sources else 1)
    if rules.silent_start and station.looks[state.next_look] == 0:
        weight = 1.0
    return int(weight + draw(station, CHOICE)), int(row)


@step
def _begin_visit(station: Station, row: int) -> None:
    rules, state = station.rules[0], station.state[0]
    move = move_by_chance(station.visitors.moves, station.visitors.first_move, row, draw(station, CHOICE))
    _copy(station, station.kept)
    state.events += state.unused // _COPIED_PER_EVENT
    passes = station.longest_visit[state.next_look] + _PASSES_PER_CUSTOMER * (state.present + move.batch)
    state.visiting, state.visit_ends = True, state.events + passes
    state.behind_visitor = any_of(station, move.batch)
    if not rules.later_arrivals:
        state.gap_left = math.inf
    elif not rules.fed:
        enter_phase(station, move.phase)
    offer_batch(station, move.batch)


@step
def look(station: Station) -> None:
    rules, state = station.rules[0], station.state[0]
    sighting = station.sightings[state.looked]
    sighting.present, sighting.orbit, sighting.phase = state.present, state.orbit, state.phase * rules.shows_phase
    if rules.visited:
        sighting.copies, row = _draw_visitor(station)
        if sighting.copies:
            _begin_visit(station, row)
            return
    _end_look(station)


@step
def end_visit(station: Station, span: float) -> bool:
    """End a visit if its fate is known, or if it cannot be followed to the next event, which is `span` away."""
    rules, state = station.rules[0], station.state[0]
    sighting, wait = station.sightings[state.looked], station.customers[state.visitor].wait
    if state.lost or state.abandoned:
        sighting.fate = LOST if state.lost else ABANDONED
    elif wait >= 0:
        sighting.fate, sighting.wait = SERVED, wait
    elif state.now + span >= rules.horizon or state.events >= state.visit_ends:
        sighting.fate, sighting.wait = CUT_OFF, min(state.now + span, rules.horizon) - station.looks[state.next_look]
        station.longest_visit[state.next_look] = SHORT_VISIT
    else:
        return False
    events, last_event, must_return = state.events, state.last_event, state.must_return
    _copy(station.kept, station)
    state.events, state.last_event, state.must_return = events, last_event, must_return
    _end_look(station)
    return True
