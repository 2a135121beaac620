"""The line of those who wait: who is next, when a batch is due, and the deadlines of patience and linger."""

import math

from solvers.simulation.compiler import step
from solvers.simulation.loops import calendar
from solvers.simulation.loops.records import NOBODY
from solvers.simulation.loops.station.state import GIVES_UP, IN_BATCH, LINGER_ENDS, PATIENCE, Station
from solvers.simulation.sampling import draw


@step
def join_line(station: Station, job: int, behind: int) -> None:
    """Put a job behind another, or behind `NOBODY` at the head."""
    state, customers = station.state[0], station.customers
    if behind == NOBODY:
        following, state.head = state.head, job
    else:
        following, customers[behind].next = customers[behind].next, job
    if following == NOBODY:
        state.tail = job
    else:
        customers[following].previous = job
    customers[job].previous, customers[job].next = behind, following


@step
def _leave_line(station: Station, job: int) -> None:
    state, customers = station.state[0], station.customers
    previous, following = customers[job].previous, customers[job].next
    if previous == NOBODY:
        state.head = following
    else:
        customers[previous].next = following
    if following == NOBODY:
        state.tail = previous
    else:
        customers[following].previous = previous


@step
def _add_deadline(station: Station, time: float, kind: int, index: int) -> None:
    """The loop returns with room to spare, as one pass may add two."""
    state = station.state[0]
    calendar.insert(station.deadlines, state.deadlines, time, kind, index)
    state.deadlines += 1
    state.must_return |= state.deadlines + 2 > len(station.deadlines)


@step
def begin_waiting(station: Station, index: int, behind: int) -> None:
    """Put a customer in line, with all its patience. One whose patience ends with its linger is never overdue."""
    rules, state, customer = station.rules[0], station.state[0], station.customers[index]
    customer.wait, customer.companion = -1.0, NOBODY
    state.waiting += 1
    join_line(station, index, behind)
    if rules.has_deadlines:
        customer.gives_up_at, customer.overdue_at, customer.overdue = math.inf, customer.arrived + rules.linger, False
        if rules.impatient:
            customer.gives_up_at = state.now + draw(station, PATIENCE)
            _add_deadline(station, customer.gives_up_at, GIVES_UP, index)
        if customer.overdue_at + rules.tie < customer.gives_up_at:
            _add_deadline(station, customer.overdue_at, LINGER_ENDS, index)


@step
def stop_waiting(station: Station, index: int) -> None:
    """Take out of the line a customer whose service has not begun, and make its deadlines void."""
    state, customer = station.state[0], station.customers[index]
    _leave_line(station, index)
    state.waiting -= 1
    if station.rules[0].has_deadlines:
        customer.gives_up_at = customer.overdue_at = math.inf
        state.overdue -= customer.overdue
        if state.waiting == 0:
            state.deadlines = 0


@step
def job_size(station: Station, job: int) -> int:
    size = 0
    while job != NOBODY:
        job = station.customers[job].companion
        size += 1
    return size


@step
def renew_work(station: Station, job: int, purpose: int) -> None:
    """Give a job the work of a service that is drawn for this purpose."""
    station.customers[job].work = draw(station, purpose) + job_size(station, job) * station.rules[0].per_customer


@step
def interrupt(station: Station, job: int) -> None:
    """Put a job whose service has begun back in a line that has the newest first, by its age."""
    state, customers = station.state[0], station.customers
    behind, following = NOBODY, state.head
    while following != NOBODY and customers[following].serial > customers[job].serial:
        behind, following = following, customers[following].next
        state.events += 1
    join_line(station, job, behind)
    size = job_size(station, job)
    state.waiting += size
    state.interrupted += size


@step
def batch_is_due(station: Station, claimed: int) -> bool:
    """Whether a new service may start, once the first `claimed` customers have been taken."""
    state = station.state[0]
    return bool(state.waiting - state.interrupted - claimed >= station.rules[0].minimum or state.overdue > claimed)


@step
def first_in_turn(station: Station) -> int:
    """The first in line who may be served now, or `NOBODY`. An interrupted job passes those who wait for a batch."""
    state = station.state[0]
    if batch_is_due(station, 0):
        return int(state.head)
    job = state.head if state.interrupted else NOBODY
    while job != NOBODY and station.customers[job].wait < 0:
        job = station.customers[job].next
        state.events += 1
    return int(job)


@step
def _end_wait(station: Station, index: int) -> None:
    wait = station.state[0].now - station.customers[index].arrived
    station.customers[index].wait = wait if wait > station.rules[0].tie else 0.0
    stop_waiting(station, index)


@step
def _gather(station: Station, leader: int) -> None:
    """Give a job as many companions as one service holds. It reaches past interrupted jobs for its minimum."""
    rules, state, customers = station.rules[0], station.state[0], station.customers
    size, last, index = 1, leader, customers[leader].next
    while size < rules.bulk and state.waiting > state.interrupted:
        if customers[index].wait < 0:
            _end_wait(station, index)
            customers[last].companion = index
            size, last = size + 1, index
        elif size >= rules.minimum:
            break
        else:
            state.events += 1
        index = customers[index].next
    customers[leader].work += size * rules.per_customer
    if state.counting:
        station.levels[IN_BATCH, size] += 1


@step
def take_job(station: Station, job: int) -> None:
    """Take the first in turn out of the line: an interrupted job, or a new customer with its companions."""
    state = station.state[0]
    if station.customers[job].wait < 0:
        _end_wait(station, job)
        if station.rules[0].in_batches:
            _gather(station, job)
    else:
        _leave_line(station, job)
        size = job_size(station, job)
        state.waiting -= size
        state.interrupted -= size
    if not state.busy:
        state.busy, state.busy_since, state.counting_busy = True, state.now, state.counting
