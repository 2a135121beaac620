"""The stationary law of BMAP/G/1/K, from the chain embedded at departures.

A departure leaves 0 to K − 1 customers behind. With A_k = P(k arrivals in a service), a matrix over the phases, the
chain has the M/G/1 type (Daigle, section 7.3), cut off at the capacity K:

    from n ≥ 1 to n − 1 + k:   A_k, until batches stop fitting
    from 0:                    Σ_j (−D0)⁻¹·D_j·(the row of level j)

The law at a random time is the time that the services and idle periods spend at each level, over their total time.
"""

from dataclasses import dataclass

import numpy as np

from solvers.chains.levels import solve_levels
from solvers.laws.base import Law
from solvers.numerics import Array, gth
from solvers.queues.shared.buffer import Buffer
from solvers.queues.shared.decay import Decay
from solvers.queues.single_server.finite_service import OneService, one_service
from solvers.queues.single_server.remaining_service import RemainingSums


@dataclass(frozen=True)
class FiniteChain:
    """A solved finite buffer. The arrays are [level, phase], and rates and sums are per unit of time."""

    buffer: Buffer
    service: Law
    decay: Decay
    law: Array
    """The law at a random time."""
    departures: Array
    """The rate of departures that leave n behind."""
    starts: Array
    """The rate of services that start with n present."""
    first_starts: Array
    """The same for the services that open a busy period, up to the largest batch."""
    remaining: RemainingSums
    """Over the admitted customers who find a service under way."""


def solve_finite_chain(buffer: Buffer, service: Law, decay: Decay) -> FiniteChain:
    """`decay` is that of the unlimited queue, and says how many arrivals in one service matter."""
    one = one_service(buffer, service, decay)
    idle_time, first_batch = _idle_period(buffer)
    departures = _law_at_departures(one, first_batch)
    starts = _service_starts(departures, first_batch)
    time, remaining = one.integrate(starts)
    time[0] = departures[0] @ idle_time
    between_departures = time.sum()
    departure_rates = departures / between_departures
    return FiniteChain(
        buffer,
        service,
        decay,
        law=time / between_departures,
        departures=departure_rates,
        starts=starts / between_departures,
        first_starts=np.tensordot(departure_rates[0], first_batch, 1),
        remaining=RemainingSums(*(part / between_departures for part in remaining)),
    )


def _idle_period(buffer: Buffer) -> tuple[Array, Array]:
    """The mean time in each phase, (−D0)⁻¹, and the batch that ends it, (−D0)⁻¹·D_j as [phase, j, next phase]."""
    moves = buffer.moves(0)
    idle_time = gth.inverse(moves[:, 0], moves[:, 1:].sum(axis=(1, 2)))
    first_batch = np.tensordot(idle_time, moves, 1)
    first_batch[:, 0] = 0
    return idle_time, first_batch


def _law_at_departures(one: OneService, first_batch: Array) -> Array:
    """The stationary vector of the embedded chain, as [level, phase]."""
    capacity, phases, outcome = one.buffer.capacity, one.buffer.phases, one.outcome

    def row(level: int) -> tuple[int, Array]:
        if level == 0:
            return 0, _row_of_empty_system(one, first_batch)
        return (level - 1) * phases, outcome(level)

    boundary_out_of_reach = range(1, one.buffer.boundary_level - one.length)
    return solve_levels(np.full(capacity, phases), row, 1, boundary_out_of_reach).reshape(capacity, phases)


def _row_of_empty_system(one: OneService, first_batch: Array) -> Array:
    """A first batch of j starts a service at level j, whose departure leaves j − 1 or more."""
    phases, sizes = one.buffer.phases, range(1, first_batch.shape[1])
    by_first_state = {(size - 1) * phases: first_batch[:, size] @ one.outcome(size) for size in sizes}
    row = np.zeros((phases, max(first + part.shape[1] for first, part in by_first_state.items())))
    for first, part in by_first_state.items():
        row[:, first : first + part.shape[1]] += part
    return row


def _service_starts(departures: Array, first_batch: Array) -> Array:
    """A service starts at each departure that leaves somebody, and with the first batch after each other one."""
    starts = np.vstack([departures, np.zeros(departures.shape[1])])
    starts[0] = 0
    starts[: first_batch.shape[1]] += np.tensordot(departures[0], first_batch, 1)
    return starts
