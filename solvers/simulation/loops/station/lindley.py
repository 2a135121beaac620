"""One server, first come first served, single renewal arrivals and nothing else: Lindley's recursion.

A customer waits for the work that it finds, so no calendar is needed. From the same random numbers this loop logs
what the loop for servers would, in about half the time.
"""

from solvers.simulation.compiler import compiled, step
from solvers.simulation.loops.station.customers import restart
from solvers.simulation.loops.station.state import (
    AT_ARRIVAL,
    AT_BATCH,
    AT_DEPARTURE,
    BUSY_PERIOD,
    GAP,
    IN_TIME,
    SERVICE,
    SOJOURN,
    WAIT,
    WAITING,
    Station,
)
from solvers.simulation.sampling import BLOCK


@step
def _add(station: Station, row: int, present: int, weight: float) -> None:
    station.levels[row, present] += weight
    station.levels[row + WAITING, max(present - 1, 0)] += weight


@compiled
def run_lindley(station: Station) -> None:
    """The calendar serves as a list: entries `first` up to `end` hold the times at which those present leave.

    Delays are logged on arrival, when they are already known.
    """
    state, tie, leaving = station.state[0], station.rules[0].tie, station.calendar
    if state.must_restart:
        restart(station)
    gaps, works = station.blocks[GAP, station.taken[GAP] :], station.blocks[SERVICE, station.taken[SERVICE] :]
    # As many customers come as the random numbers, the log, the batch and the list allow.
    count = min(BLOCK - max(station.taken[GAP], station.taken[SERVICE], state.served), state.last_move - state.moves)
    count = min(count, min(len(leaving), len(station.customers)) - state.scheduled)
    now, gap, first, end, serving_time = state.now, state.gap_left, 0, state.scheduled, 0.0
    for customer in range(count):
        arrival = now + gap
        # The departures before this arrival.
        while first < end and leaving[first].time <= arrival + tie:
            span = max(leaving[first].time - now, 0.0)
            _add(station, IN_TIME, end - first, span)
            serving_time += span
            now, first = now + span, first + 1
            _add(station, AT_DEPARTURE, end - first, 1.0)
        # The arrival, which waits for the last departure or else opens a busy period.
        span = arrival - now if arrival - now > tie else 0.0
        _add(station, IN_TIME, end - first, span)
        _add(station, AT_BATCH, end - first, 1.0)
        _add(station, AT_ARRIVAL, end - first, 1.0)
        if first < end:
            serving_time += span
            now += span
            wait = leaving[end - 1].time - now
        else:
            station.delays[BUSY_PERIOD, state.busy_periods] = now - state.busy_since
            state.busy_periods += state.busy
            state.busy = True
            now = state.busy_since = wait = 0.0  # A small clock keeps the digits of short times.
            first = end = 0
        station.delays[WAIT, state.served + customer] = wait
        station.delays[SOJOURN, state.served + customer] = wait + works[customer]
        leaving[end].time = now + wait + works[customer]
        end += 1
        state.unused = max(state.unused, end - first)
        gap = gaps[customer] * station.mean_stay[0]

    for place in range(end - first):
        leaving[place].time = leaving[first + place].time
    state.now, state.gap_left, state.scheduled, state.present = now, gap, end - first, end - first
    state.serving_time += serving_time
    station.taken[GAP] += count
    station.taken[SERVICE] += count
    state.served += count
    state.moves += count
    state.offered += count
    state.admitted += count
    state.events += 2 * count
