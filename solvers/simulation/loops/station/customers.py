"""What the loops share: customers arrive, are let in or turned away, give up and leave."""

import math

from solvers.simulation.compiler import step
from solvers.simulation.loops import calendar
from solvers.simulation.loops.moves import has_choice, move_by_chance, must_refill, scaled_chance, take_move
from solvers.simulation.loops.records import NOBODY, Records, give_back, take_record
from solvers.simulation.loops.station.agenda import set_timer
from solvers.simulation.loops.station.line import begin_waiting, stop_waiting
from solvers.simulation.loops.station.state import (
    ABANDONED,
    AT_ARRIVAL,
    AT_BATCH,
    BLOCKED,
    BUSY_PERIOD,
    FIRST_GAP,
    FIRST_PHASE,
    GAP,
    GIVES_UP,
    LINGER_ENDS,
    LOST,
    MOVE,
    OFFERED,
    RETRIES,
    RETRY_CHANCE,
    RETRY_DELAY,
    SERVICE,
    SOJOURN,
    UPTIME,
    WAIT,
    WAITING,
    Station,
)
from solvers.simulation.sampling import BLOCK, draw


@step
def may_go_on(station: Station) -> bool:
    """Count a pass of the loop, unless Python must first draw numbers, read the log or make room."""
    state = station.state[0]
    if state.must_return or state.events >= state.last_event or state.moves >= state.last_move:
        return False
    state.events += 1
    return True


@step
def _choose_move(station: Station, phase: int, purpose: int) -> Records:
    chance = 0.0
    if has_choice(station.first_move, phase):
        chance = draw(station, purpose)
        if station.rules[0].scaled:
            chance = scaled_chance(chance, station.steady[phase], station.state[0].scale)
    return move_by_chance(station.moves, station.first_move, phase, chance)


@step
def _take_from_feed(station: Station) -> Records:
    state = station.state[0]
    move = take_move(station.merged, station.next_move)
    state.must_return |= must_refill(station.merged, station.next_move)
    state.phase, state.flow, state.counting = move.phase, move.flow, move.counted and len(station.looks) == 0
    state.gap_left = station.merged[station.next_move[0]].gap
    return move


@step
def restart(station: Station) -> None:
    """Go to time 0, where the customers present at the start are about to be let in.

    A feed is first read to its own time 0, one move in each pass. A run with looks counts nobody but its visitors.
    """
    rules, state = station.rules[0], station.state[0]
    if not rules.fed:
        state.phase = _choose_move(station, len(station.mean_stay), FIRST_PHASE).phase
        state.gap_left = draw(station, FIRST_GAP) * station.mean_stay[state.phase]
        state.counting = len(station.looks) == 0
    elif not _take_from_feed(station).is_first:
        return
    state.now = state.attained = 0.0
    state.present = state.waiting = state.interrupted = state.overdue = state.orbit = state.unused = 0
    state.scheduled = state.timers = state.deadlines = state.setting_up = state.broken = state.just_left = 0
    state.head = state.tail = state.free = state.sent_back = state.behind_visitor = NOBODY
    state.must_restart = state.busy = state.paused = False
    state.next_look, state.next_step = 0, 1
    state.scale, state.servers = station.steps[0].scale, station.steps[0].servers
    state.uptime_left = draw(station, UPTIME) if rules.fails else math.inf
    state.to_admit = state.room_in_batch = rules.present_at_start
    state.to_open = state.servers if rules.vacations else min(state.servers, rules.present_at_start)
    state.idle = state.servers - state.to_open


@step
def idle_sources(station: Station) -> int:
    state = station.state[0]
    return int(max(station.rules[0].sources - state.present - state.orbit, 0))


@step
def enter_phase(station: Station, phase: int) -> None:
    state = station.state[0]
    state.phase, state.gap_left = phase, draw(station, GAP) * station.mean_stay[phase]


@step
def offer_batch(station: Station, size: int) -> None:
    """The loop goes on to `admit` each of its customers."""
    rules, state = station.rules[0], station.state[0]
    room = rules.capacity - state.present
    state.to_admit, state.room_in_batch = size, 0 if rules.whole_batches and size > room else room
    if size and state.counting:
        station.levels[AT_BATCH, state.present] += 1
        station.levels[AT_BATCH + WAITING, state.waiting] += 1


@step
def move_arrivals(station: Station) -> None:
    """The arrivals change phase, bring a batch, or both."""
    state = station.state[0]
    if state.present + state.timers + len(station.looks) == 0:
        state.now = state.attained = 0.0  # A small clock keeps the digits of short times.
    state.moves += 1
    if station.rules[0].fed:
        size = _take_from_feed(station).batch
    else:
        move = _choose_move(station, state.phase, MOVE)
        enter_phase(station, move.phase)
        size = move.batch
    offer_batch(station, size)


@step
def _tally(station: Station, row: int, index: int) -> bool:
    """Count a customer for its flow, if it belongs in the figures."""
    flow = station.customers[index].flow
    if flow != NOBODY:
        station.by_flow[row, flow] += 1
    return bool(flow != NOBODY)


@step
def _let_in(station: Station, index: int) -> None:
    state, customer = station.state[0], station.customers[index]
    customer.arrived, customer.serial = state.now, state.admitted
    state.admitted += 1
    state.present += 1
    begin_waiting(station, index, NOBODY if station.rules[0].newest_first else state.tail)


@step
def _turn_away(station: Station, index: int) -> None:
    """A customer who finds no room joins the orbit, or is lost."""
    state, chance = station.state[0], station.rules[0].retry_chance
    if chance and draw(station, RETRY_CHANCE) < chance:
        state.orbit += 1
        set_timer(station, RETRY_DELAY, RETRIES, index)
    else:
        state.lost += _tally(station, LOST, index)
        give_back(state, station.customers, index)


@step
def admit(station: Station, free_places: int) -> None:
    """Let in the next customer of a batch, or turn it away. `free_places` of those in line are about to start service.

    One who is turned away draws its work too, so that those after it get the same work whatever the capacity.
    """
    state = station.state[0]
    index = take_record(state, station.customers)
    customer = station.customers[index]
    customer.work, customer.flow = draw(station, SERVICE), NOBODY
    state.to_admit -= 1
    if state.counting:
        customer.flow = state.flow
        state.offered += 1
        station.by_flow[OFFERED, state.flow] += 1
        station.levels[AT_ARRIVAL, state.present] += 1
        starting = free_places if station.rules[0].minimum == 1 else 0
        station.levels[AT_ARRIVAL + WAITING, max(state.waiting - starting, 0)] += 1
    elif state.to_admit == state.behind_visitor:
        customer.flow, customer.wait, state.visitor, state.behind_visitor = state.flow, -1.0, index, NOBODY
    if state.room_in_batch:
        state.room_in_batch -= 1
        _let_in(station, index)
    else:
        _tally(station, BLOCKED, index)
        _turn_away(station, index)


@step
def retry(station: Station, index: int) -> None:
    state = station.state[0]
    state.orbit -= 1
    if state.present < station.rules[0].capacity:
        _let_in(station, index)
    else:
        _turn_away(station, index)


@step
def _end_busy_period_if_empty(station: Station) -> None:
    state = station.state[0]
    if state.present == 0 and state.busy:
        station.delays[BUSY_PERIOD, state.busy_periods] = state.now - state.busy_since
        state.busy_periods += state.counting_busy
        state.busy = False
        state.must_return |= state.busy_periods >= BLOCK


@step
def meet_deadline(station: Station) -> None:
    """At the first deadline a customer gives up or becomes overdue, unless it has left the line."""
    state, (time, kind, index) = station.state[0], calendar.entry_of(station.deadlines, 0)
    calendar.remove(station.deadlines, state.deadlines, 0)
    state.deadlines -= 1
    customer = station.customers[index]
    if kind == LINGER_ENDS and customer.overdue_at <= time:
        customer.overdue_at, customer.overdue = math.inf, True
        state.overdue += 1
    elif kind == GIVES_UP and customer.gives_up_at <= time:
        stop_waiting(station, index)
        if _tally(station, ABANDONED, index):
            state.abandoned += 1
            state.abandoned_time += state.now - customer.arrived
        state.present -= 1
        give_back(state, station.customers, index)
        _end_busy_period_if_empty(station)


@step
def depart(station: Station, job: int) -> None:
    state = station.state[0]
    while job != NOBODY:
        customer = station.customers[job]
        station.delays[WAIT, state.served] = customer.wait
        station.delays[SOJOURN, state.served] = state.now - customer.arrived
        station.flow_served[state.served] = customer.flow
        state.served += customer.flow != NOBODY
        state.present -= 1
        state.just_left += 1
        give_back(state, station.customers, job)
        job = customer.companion
    _end_busy_period_if_empty(station)
    state.must_return |= state.served >= BLOCK
