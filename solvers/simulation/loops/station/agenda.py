"""Enter the events of a station in its `calendar` and `timers`, and take them out again."""

from solvers.simulation.compiler import step
from solvers.simulation.loops import calendar
from solvers.simulation.loops.station.state import CHOICE, SERVICE_ENDS, Station
from solvers.simulation.sampling import draw


@step
def begin_work(station: Station, job: int) -> None:
    """All jobs in service gain work at one speed, so one number, the attained service, tells how far each has come."""
    state = station.state[0]
    calendar.insert(station.calendar, state.scheduled, state.attained + station.customers[job].work, SERVICE_ENDS, job)
    state.scheduled += 1
    state.must_return |= state.scheduled == len(station.calendar)


@step
def stop_work(station: Station, entry: int) -> int:
    """The job of this entry of the calendar. Its `work` becomes what is left."""
    state, (time, _, job) = station.state[0], calendar.entry_of(station.calendar, entry)
    station.customers[job].work = time - state.attained
    calendar.remove(station.calendar, state.scheduled, entry)
    state.scheduled -= 1
    return job


@step
def set_timer(station: Station, purpose: int, kind: int, job: int) -> None:
    state = station.state[0]
    calendar.insert(station.timers, state.timers, state.now + draw(station, purpose), kind, job)
    state.timers += 1
    state.must_return |= state.timers == len(station.timers)


@step
def stop_timer(station: Station, entry: int) -> int:
    """The job of this timer."""
    state, (_, _, job) = station.state[0], calendar.entry_of(station.timers, entry)
    calendar.remove(station.timers, state.timers, entry)
    state.timers -= 1
    return job


@step
def any_of(station: Station, count: int) -> int:
    """A random number under `count`."""
    return min(int(draw(station, CHOICE) * count), count - 1)


@step
def stop_any_timer(station: Station, kind: int, count: int) -> int:
    """Stop a random one of the `count` timers of this kind, and give its job."""
    entry, to_pass = -1, any_of(station, count)
    while to_pass >= 0:
        entry += 1
        to_pass -= station.timers[entry].kind == kind
    return stop_timer(station, entry)
