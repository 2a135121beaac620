"""G/M/c and G/M/c/K, through the chain embedded at arrivals (Daigle, chapters 5 and 7).

Between two arrivals the system is a pure death process. The number that arrivals find rises by at most
one, so the chain is written in the room that they find. That falls by at most one, as `solve_levels` needs.
"""

import math
from dataclasses import dataclass

import numpy as np

from solvers.chains.levels.elimination import solve_levels
from solvers.errors import require_stable
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.results import QueueResult
from solvers.numerics import Array
from solvers.numerics.exponentials.counting import CountingSemigroup
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.poisson import UNDERFLOW, poisson_reach
from solvers.numerics.roots import crossing
from solvers.queues.model import Queue
from solvers.queues.renewal.embedded import METHOD, count_ratio, interarrival_law, tail_transform_at, unlimited_result
from solvers.queues.shared.exponential_servers import exponential_delays, finite_result

_TIME_EMPTY = -1
"""The column of a `_death_process` that holds the time spent empty. The columns before it are its states."""
_WORK_PER_ENTRY = 20.0
"""The operations charged for one entry of one row in the elimination of a finite buffer."""
_ROWS_UNTIL_SETTLED = 50
"""The elimination is expected to settle within this many times the width of a row, and skips the levels after."""


def solve_renewal_exponential(queue: Queue) -> QueueResult:
    return _unlimited(queue) if queue.capacity is None else _finite(queue, queue.capacity)


def _departure_rates(queue: Queue) -> Array:
    """The rate of departures with c, c − 1, …, 1 busy servers."""
    return np.arange(queue.servers, 0, -1) / queue.service.mean


def _death_process(rates: Array) -> MatrixSemigroup:
    """States left one after another at these rates; then the empty system, and its time integral."""
    afford("This number of servers with general arrivals", phases=len(rates))
    matrix = np.diag(np.append(rates, 1.0), 1)
    return MatrixSemigroup(matrix, [len(rates) + 1, 1], tilt=math.inf)


def _at_random_times(queue: Queue, found: Array, time_empty: float) -> Array:
    """The law at a random time, from the law that arrivals find and the mean time empty between two of them.

    Each level is crossed upward as often as downward: λ·found[n − 1] = min(n, c)·μ·p_n.
    """
    departure_rates = np.minimum(np.arange(1, len(found) + 1), queue.servers) / queue.service.mean
    return np.asarray(queue.arrival.rate * np.append(time_empty, found / departure_rates))


def _unlimited(queue: Queue) -> QueueResult:
    """From c on, arrivals find a geometric law of ratio σ, and the wait is exponential at the rate η = c·μ·(1 − σ)."""
    interarrival, service = interarrival_law(queue), queue.service
    require_stable(queue.offered_load)
    full_rate = queue.servers / service.mean
    decay = _wait_decay(interarrival, full_rate)
    ratio, complement = count_ratio(interarrival, decay), decay / full_rate
    by_idle_servers, time_empty = _idle_servers_found(queue, decay)
    wait_probability = float(by_idle_servers[0])
    found = np.append(by_idle_servers[:0:-1], wait_probability * complement)
    return unlimited_result(
        queue,
        in_system=Count.geometric(_at_random_times(queue, found, time_empty), ratio, complement),
        found=Count.geometric(found, ratio, complement),
        delays=exponential_delays(wait_probability, 1 / decay, service),
    )


def _wait_decay(interarrival: Law, full_rate: float) -> float:
    """The root η in (0, c·μ) of η = c·μ·(1 − E[e^(−η·A)]). Dividing by η removes the root at 0."""
    return crossing(lambda rate: 1 - full_rate * tail_transform_at(interarrival, rate), full_rate / 2, full_rate)


def _idle_servers_found(queue: Queue, decay: float) -> tuple[Array, float]:
    """The law of the number of idle servers that an arrival finds, and the mean time empty between arrivals.

    A geometric number of waiting customers clears in an exponential time, so all levels above c act as one
    state, which is left at the rate `decay`. With that state first, an arrival that finds k servers idle
    starts the death process in state k, and state k + 1 has k servers idle.
    """
    states = queue.servers + 1
    process = _death_process(np.append(decay, _departure_rates(queue)))
    outcomes = process.square(interarrival_law(queue).exponentiate(process))[:states]
    still_waiting, moves = outcomes[:, 0], outcomes[:, 1:_TIME_EMPTY].copy()
    moves[:, 0] += still_waiting

    def row(idle: int) -> tuple[int, Array]:
        first = max(idle - 1, 0)
        return first, moves[idle : idle + 1, first:]

    law = solve_levels(np.ones(states, dtype=int), row)
    return law, float(law @ outcomes[:, _TIME_EMPTY])


@dataclass(frozen=True)
class _Departures:
    """What one interarrival time does to a finite buffer, by the number of places that are free at its start."""

    waiting_room: int
    """K − c."""
    while_all_busy: Array
    """The law of the number of departures if the servers never run out of work, as far as it can reach."""
    from_waiting: Array
    """Row q − 1 is for a start with q waiting: P(nobody waits and k servers are idle), then the time empty."""
    from_idle: Array
    """The same columns, where row k is for a start with nobody waiting and k idle servers."""

    @property
    def reach(self) -> int:
        return len(self.while_all_busy)

    def law(self, free: int) -> Array:
        """The law of the number of departures."""
        waiting = self.waiting_room - free
        if waiting > len(self.while_all_busy):
            return self.while_all_busy
        if waiting > 0:
            return np.append(self.while_all_busy[:waiting], self.from_waiting[waiting - 1, :_TIME_EMPTY])
        idle = -waiting
        return self.from_idle[idle, idle:_TIME_EMPTY]

    def time_empty(self, free: int) -> float:
        waiting = self.waiting_room - free
        if waiting > len(self.while_all_busy):
            return 0.0
        row = self.from_waiting[waiting - 1] if waiting > 0 else self.from_idle[-waiting]
        return float(row[_TIME_EMPTY])


def _departures(queue: Queue, capacity: int) -> _Departures:
    """Departures are Poisson at the rate c·μ until nobody waits, and then follow the death process."""
    interarrival, servers = interarrival_law(queue), queue.servers
    full_rate, waiting_room = servers / queue.service.mean, capacity - servers
    process = _death_process(_departure_rates(queue))
    reach = max(min(waiting_room, poisson_reach(full_rate * interarrival.horizon(math.inf), UNDERFLOW)), 1)
    rows = min(capacity, _ROWS_UNTIL_SETTLED * reach)
    afford("This buffer with this tail of interarrival times", work=_WORK_PER_ENTRY * rows * reach)
    poisson = np.array([[[-full_rate]], [[full_rate]]])
    into_process = full_rate * np.eye(1, process.size)[None]
    semigroup = CountingSemigroup(poisson, reach, into_process, process, servers + 1)
    counts, from_waiting, from_idle = semigroup.parts(interarrival.exponentiate(semigroup))
    return _Departures(waiting_room, counts[:, 0, 0], from_waiting[:, 0], from_idle)


def _finite(queue: Queue, capacity: int) -> QueueResult:
    """The level is the number of free places that an arrival finds. It takes one of them, if there is one."""
    departures = _departures(queue, capacity)

    def row(free: int) -> tuple[int, Array]:
        left_free = max(free - 1, 0)
        return left_free, departures.law(left_free)[None]

    # With fewer free places than this, no server falls idle before the next arrival, so the rows repeat.
    first_idling = departures.waiting_room - departures.reach
    by_free = solve_levels(np.ones(capacity + 1, dtype=int), row, 1, range(1, first_idling))
    time_empty = sum(
        by_free[free] * departures.time_empty(max(free - 1, 0)) for free in range(max(first_idling, 0), capacity + 1)
    )
    found = by_free[::-1]
    return finite_result(queue, _at_random_times(queue, found[:-1], time_empty), found * queue.arrival.rate, METHOD)
