"""Let time pass up to the next event of a station.

Events that fall together come in this order: a deadline, the end of a service, a timer, a failure, a step of the
schedule, a move of the arrivals, and a look. So a place that is freed can be taken by one who comes at that time.
"""

import math

from solvers.simulation.compiler import step
from solvers.simulation.loops.calendar import entry_of
from solvers.simulation.loops.moves import pace
from solvers.simulation.loops.station.agenda import stop_timer
from solvers.simulation.loops.station.customers import idle_sources, meet_deadline, move_arrivals, retry
from solvers.simulation.loops.station.looks import end_visit, look
from solvers.simulation.loops.station.state import (
    ARRIVALS_MOVE,
    AT_DEPARTURE,
    GIVES_UP,
    IN_ORBIT,
    IN_TIME,
    LINGER_ENDS,
    LOOK_IS_DUE,
    NOTHING,
    RETRIES,
    SERVER_FAILS,
    SERVICE_ENDS,
    STEP_BEGINS,
    UPTIME,
    WAITING,
    Station,
)
from solvers.simulation.sampling import draw


@step
def speed_of(station: Station, busy: int) -> float:
    """That of each of this many busy servers."""
    return float(station.speeds[min(busy, len(station.speeds) - 1)])


@step
def _pace_of_arrivals(station: Station) -> float:
    """How fast `gap_left` runs down. A finite source counts it once for each idle source."""
    rules, state = station.rules[0], station.state[0]
    rate = pace(station.steady[state.phase], state.scale) if rules.scaled else 1.0
    return rate * idle_sources(station) if rules.sources else rate


@step
def _time_for(amount: float, rate: float) -> float:
    """The time in which an amount runs down."""
    if rate == 1:
        return amount
    return amount / rate if rate else math.inf


@step
def _first(kind: int, span: float, other_kind: int, other_span: float, tie: float) -> tuple[int, float]:
    """Of two events that are these spans away. The other wins a tie."""
    return (other_kind, other_span) if other_span <= span + tie else (kind, span)


@step
def _next_event(station: Station, at_work: int, speed: float, arrivals_pace: float) -> tuple[int, float]:
    """Its kind, and the time until it comes."""
    state, tie, now = station.state[0], station.rules[0].tie, station.state[0].now
    kind, span = ARRIVALS_MOVE, _time_for(state.gap_left, arrivals_pace)
    if len(station.looks) and not state.visiting:
        kind, span = _first(LOOK_IS_DUE, station.looks[state.next_look] - now, kind, span, tie)
        kind, span = _first(kind, span, STEP_BEGINS, station.steps[state.next_step].start - now, tie)
    if station.rules[0].fails and at_work:
        kind, span = _first(kind, span, SERVER_FAILS, state.uptime_left / at_work, 0.0)
    if state.timers:
        time, own, _ = entry_of(station.timers, 0)
        kind, span = _first(kind, span, own, time - now, tie)
    if at_work:
        kind, span = _first(kind, span, SERVICE_ENDS, _time_for(station.calendar[0].time - state.attained, speed), tie)
    if state.deadlines:
        time, own, _ = entry_of(station.deadlines, 0)
        kind, span = _first(kind, span, own, time - now, tie)
    return kind, max(span, 0.0)


@step
def _tally_time(station: Station, span: float, at_work: int) -> None:
    rules, state = station.rules[0], station.state[0]
    for ahead in range(state.just_left):
        station.levels[AT_DEPARTURE, state.present + ahead] += 1
        station.levels[AT_DEPARTURE + WAITING, state.waiting] += 1
    station.levels[IN_TIME, state.present] += span
    station.levels[IN_TIME + WAITING, state.waiting] += span
    if rules.retry_chance:
        station.levels[IN_ORBIT, state.orbit] += span
    if rules.shows_phase:
        station.by_phase[min(state.present, len(station.by_phase) - 1), state.phase] += span
    state.serving_time += span * at_work


@step
def _pass_time(station: Station, span: float, at_work: int, speed: float, arrivals_pace: float) -> None:
    rules, state = station.rules[0], station.state[0]
    if state.counting:
        _tally_time(station, span, at_work)
    state.just_left = 0
    state.now += span
    state.attained += span * speed
    if rules.fails:
        state.uptime_left -= span * at_work
    state.gap_left -= span * arrivals_pace
    if state.gap_left <= rules.tie:
        state.gap_left = 0.0


@step
def _begin_step(station: Station) -> None:
    state = station.state[0]
    state.scale, state.wanted = station.steps[state.next_step].scale, station.steps[state.next_step].servers
    state.next_step += 1
    state.restaffing = True


@step
def advance(station: Station, at_work: int, speed: float) -> int:
    """Go to the next event, while this many servers serve and each job gains work at `speed`, and give its kind.

    The event of a server is left to the caller, and is still the first in the calendar or among the timers.
    """
    state, arrivals_pace = station.state[0], _pace_of_arrivals(station)
    kind, span = _next_event(station, at_work, speed, arrivals_pace)
    if state.visiting and end_visit(station, span):
        return NOTHING
    _pass_time(station, span, at_work, speed, arrivals_pace)
    if kind == ARRIVALS_MOVE:
        move_arrivals(station)
    elif kind == SERVICE_ENDS:
        return kind
    elif kind in (GIVES_UP, LINGER_ENDS):
        meet_deadline(station)
    elif kind == RETRIES:
        retry(station, stop_timer(station, 0))
    elif kind == SERVER_FAILS:
        # Uptimes are exponential, so one of them serves for all the servers together.
        state.uptime_left = draw(station, UPTIME)
    elif kind == STEP_BEGINS:
        _begin_step(station)
    elif kind == LOOK_IS_DUE:
        look(station)
    return kind
