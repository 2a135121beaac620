"""What the loops share: customers arrive, stand in line and leave, and time passes."""

import math

from solvers.simulation.compiler import step
from solvers.simulation.loops.state import (
    AT_ARRIVAL,
    AT_BATCH,
    AT_DEPARTURE,
    BUSY_PERIOD,
    FIRST_GAP,
    FIRST_PHASE,
    GAP,
    IN_TIME,
    MOVE,
    NOBODY,
    SERVICE,
    SOJOURN,
    WAIT,
    Records,
    Station,
    draw,
    move_by_chance,
    must_refill,
    take_move,
)
from solvers.simulation.sampling import BLOCK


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
    has_choice = station.first_move[phase + 1] > station.first_move[phase] + 1
    return move_by_chance(station.moves, station.first_move, phase, draw(station, purpose) if has_choice else 0.0)


@step
def _take_from_feed(station: Station) -> Records:
    state = station.state[0]
    move = take_move(station.merged, station.next_move)
    state.must_return |= must_refill(station.merged, station.next_move)
    state.phase, state.flow, state.counting = move.phase * station.rules[0].shows_phase, move.flow, move.counted
    state.gap_left = station.merged[station.next_move[0]].gap
    return move


@step
def restart(station: Station) -> None:
    """Go to time 0, where the customers present at the start are about to be let in.

    A feed is first read to its own time 0, one move in each pass.
    """
    rules, state = station.rules[0], station.state[0]
    if not rules.fed:
        state.phase, state.counting = _choose_move(station, len(station.mean_stay), FIRST_PHASE).phase, True
        state.gap_left = draw(station, FIRST_GAP) * station.mean_stay[state.phase]
    elif not _take_from_feed(station).is_first:
        return
    state.now = state.attained = 0.0
    state.present = state.waiting = state.unused = state.scheduled = state.timers = state.next_look = 0
    state.serving = state.setting_up = state.broken = state.just_left = 0
    state.head = state.tail = state.free = NOBODY
    state.must_restart = state.busy = state.paused = False
    state.to_admit = state.room_in_batch = rules.present_at_start
    state.to_open = rules.servers if rules.vacations else min(rules.servers, rules.present_at_start)
    state.idle = rules.servers - state.to_open


@step
def until_move(station: Station) -> float:
    """The time to the next move of the arrivals."""
    rules, state = station.rules[0], station.state[0]
    if rules.sources == 0:
        return float(state.gap_left)
    return state.gap_left / (rules.sources - state.present) if state.present < rules.sources else math.inf


@step
def look_before(station: Station, span: float) -> bool:
    """Log the state if a look is due before the next event, which is `span` away. A look follows events at its time."""
    state = station.state[0]
    if len(station.looks) == 0 or station.looks[state.next_look] + station.rules[0].tie >= state.now + span:
        return False
    sighting = station.sightings[state.looked]
    sighting[0], sighting[1] = state.present, state.phase
    state.looked += 1
    state.next_look += 1
    state.must_restart = state.next_look == len(station.looks)
    state.must_return |= state.looked == len(station.sightings)
    return True


@step
def pass_time(station: Station, span: float, servers_at_work: int) -> None:
    rules, state = station.rules[0], station.state[0]
    if state.counting:
        for ahead in range(state.just_left):
            station.levels[AT_DEPARTURE, state.present + ahead] += 1
            station.levels[AT_DEPARTURE + 1, state.waiting] += 1
        station.levels[IN_TIME, state.present] += span
        station.levels[IN_TIME + 1, state.waiting] += span
        station.by_phase[min(state.present, len(station.by_phase) - 1), state.phase] += span
        state.serving_time += span * servers_at_work
    state.just_left = 0
    state.now += span
    state.gap_left -= span * (rules.sources - state.present if rules.sources else 1)
    if state.gap_left <= rules.tie:
        state.gap_left = 0.0


@step
def move_arrivals(station: Station) -> None:
    """The arrivals change phase, bring a batch, or both."""
    rules, state = station.rules[0], station.state[0]
    if state.present + state.scheduled + state.timers + len(station.looks) == 0:
        state.now = state.attained = 0.0  # A small clock keeps the digits of short times.
    if rules.fed:
        state.to_admit = _take_from_feed(station).batch
    else:
        move = _choose_move(station, state.phase, MOVE)
        state.phase, state.to_admit = move.phase, move.batch
        state.gap_left = draw(station, GAP) * station.mean_stay[move.phase]
    state.moves += 1
    room = rules.capacity - state.present
    state.room_in_batch = 0 if rules.whole_batches and state.to_admit > room else room
    if state.to_admit and state.counting:
        station.levels[AT_BATCH, state.present] += 1
        station.levels[AT_BATCH + 1, state.waiting] += 1


@step
def admit(station: Station, free_places: int) -> None:
    """Let in the next customer of a batch, or lose it. `free_places` of those in line are about to start service.

    A lost customer draws its work too, so that those after it get the same work whatever the capacity.
    """
    state = station.state[0]
    work = draw(station, SERVICE)
    state.to_admit -= 1
    if state.counting:
        state.offered += 1
        station.by_flow[0, state.flow] += 1
        station.levels[AT_ARRIVAL, state.present] += 1
        station.levels[AT_ARRIVAL + 1, max(state.waiting - free_places, 0)] += 1
    if state.room_in_batch == 0:
        state.lost += state.counting
        station.by_flow[1, state.flow] += state.counting
        return
    index = state.free
    if index == NOBODY:
        index = state.unused
        state.unused += 1
        state.must_return |= state.unused == len(station.customers)
    else:
        state.free = station.customers[index].next
    customer = station.customers[index]
    customer.arrived, customer.wait, customer.work, customer.companion = state.now, -1.0, work, NOBODY
    customer.serial, customer.flow = state.admitted, state.flow if state.counting else NOBODY
    state.admitted += 1
    state.room_in_batch -= 1
    state.present += 1
    state.waiting += 1
    join_line(station, index, NOBODY if station.rules[0].newest_first else state.tail)


@step
def join_line(station: Station, job: int, behind: int) -> None:
    """Put a job behind another, or behind `NOBODY` at the head."""
    state, customers = station.state[0], station.customers
    if behind == NOBODY:
        customers[job].next, state.head = state.head, job
    else:
        customers[job].next, customers[behind].next = customers[behind].next, job
    if customers[job].next == NOBODY:
        state.tail = job


@step
def job_size(station: Station, job: int) -> int:
    size = 0
    while job != NOBODY:
        job = station.customers[job].companion
        size += 1
    return size


@step
def take_job(station: Station) -> int:
    """Take from the head of the line an interrupted job, or as many new customers as one service holds."""
    rules, state, customers = station.rules[0], station.state[0], station.customers
    job = last = state.head
    if customers[job].wait >= 0:
        state.head = customers[job].next
        state.waiting -= job_size(station, job)
    else:
        for place in range(rules.bulk):
            if state.head == NOBODY or customers[state.head].wait >= 0:
                break
            if place:
                customers[last].companion = state.head
                last = state.head
            wait = state.now - customers[last].arrived
            customers[last].wait = wait if wait > rules.tie else 0.0
            state.head = customers[last].next
            state.waiting -= 1
    if state.head == NOBODY:
        state.tail = NOBODY
    if not state.busy:
        state.busy, state.busy_since, state.counting_busy = True, state.now, state.counting
    return int(job)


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
        customer.next, state.free = state.free, job
        job = customer.companion
    if state.present == 0:
        station.delays[BUSY_PERIOD, state.busy_periods] = state.now - state.busy_since
        state.busy_periods += state.counting_busy
        state.busy = False
    state.must_return |= max(state.served, state.busy_periods) >= BLOCK
