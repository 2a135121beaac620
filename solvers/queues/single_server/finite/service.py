"""One service in a finite buffer: where it ends, how long it spends at each level, and what its arrivals find.

All three come from one expectation E[e^(XS)]. X is the generator Q of the arrivals into the buffer, followed by
*integrators*: states that have no exit and take nothing from the states that feed them. With one such block,

    X = [[Q, I], [0, 0]]    gives    e^(Xt) = [[e^(Qt), ∫_0^t e^(Qu) du], [0, I]].

Feeding that integral, times the rate of arrivals, to a further integrator sums the time t − u that each arrival
finds left. One more sums (t − u)²/2.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.counting import CountingSemigroup, Parts
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.series import moments_of, sums_beyond
from solvers.numerics.series.abridged import Moments
from solvers.numerics.series.sliding import product
from solvers.queues.shared.one_server.buffer import Buffer
from solvers.queues.shared.one_server.decay import Decay, arrivals_within
from solvers.queues.single_server.common.remaining_service import RemainingSums
from solvers.queues.single_server.finite import two_ends

_LEVELS_TO_SETTLE = 50
"""For its price, the elimination is taken to settle within this many times the most arrivals in one service."""


class _Integrators:
    """The columns of X, from `first` on, that integrate over a set of `states` states.

    They hold the time in each state, and then the three `RemainingSums`.
    """

    def __init__(self, first: int, states: int) -> None:
        self.time = slice(first, first + states)
        self.remaining, self.remaining_by_ahead, self.half_square = range(self.time.stop, self.time.stop + 3)
        self.sums = slice(self.remaining, self.half_square + 1)
        self.columns = slice(first, self.half_square + 1)
        self.block_sizes = [states, 2, 1]
        """The diagonal blocks of X, none of whose states feeds another of the same block."""


class _Layout:
    """The states of X beside the counts: the boundary states, their integrators, and those of the interior."""

    def __init__(self, buffer: Buffer) -> None:
        self.states = slice(0, buffer.boundary_size)
        self.boundary = _Integrators(self.states.stop, buffer.boundary_size)
        self.interior = _Integrators(self.boundary.columns.stop, buffer.phases)
        self.size = self.interior.columns.stop
        self.block_sizes = [buffer.boundary_size, *self.boundary.block_sizes, *self.interior.block_sizes]


class InService(NamedTuple):
    """Totals over the services that start at some rates."""

    time: Array
    """The time spent at each listed level, as [level, phase]."""
    time_in_middle: Moments
    """That at the levels of a long buffer which are not listed."""
    remaining: RemainingSums


@dataclass(frozen=True)
class OneService:
    """E[e^(XS)]. The words interior and boundary are those of `Buffer`.

    outcome(n) is the law just before the end of a service that starts at level n, as [phase, states from n on].
    Counts of `length` arrivals or more are negligible, or reach the boundary.
    """

    buffer: Buffer
    layout: _Layout
    length: int
    outcome: Callable[[int], Array]
    from_interior: Array
    """[k, phase, column]. The columns of the boundary are for a start k levels under the last interior one. The
    integrators of the interior are for the time at which k customers have come, from any start."""
    from_boundary: Array
    """[state, column], for a start at a boundary state."""

    def during(self, buffer: Buffer, starts: Array, levels: Array, starts_in_middle: Moments) -> InService:
        """For services that start at the [row, phase] rates `starts`. Row n of `buffer` stands for levels[n].

        Each set of integrators holds the time in each state, and after it the three `RemainingSums`.
        """
        phases, edge = buffer.phases, buffer.boundary_level
        # Level n of the interior is reached from a start at n − k by k arrivals.
        kernel = self.from_interior[:, :, self.layout.interior.columns]
        interior, middle = product(starts[:edge, None], kernel, edge)[:, 0], starts_in_middle.spread(kernel)
        time_in_boundary, sums_in_boundary = np.split(self._boundary_integrators(starts, edge), [buffer.boundary_size])
        time, time_by_ahead, half_square = sums_in_boundary + interior[:, phases:].sum(axis=0) + middle.sums[0, phases:]

        # R times the number waiting is still to be added. The interior's integrators know no level, and the boundary's
        # only those of the buffer that they were made for.
        remaining_by_row, remaining_in_middle = interior[:, phases], middle.columns(phases, phases + 1)
        by_waiting = remaining_by_row[1:] @ (levels[1:edge] - 1) + remaining_in_middle.lowered(1).first
        by_waiting += RemainingSums(*sums_in_boundary).time * (levels[-1] - self.buffer.capacity)
        return InService(
            time=np.vstack([interior[:, :phases], time_in_boundary.reshape(-1, phases)]),
            time_in_middle=middle.columns(0, phases),
            remaining=RemainingSums(time, time_by_ahead + by_waiting, half_square),
        )

    def _boundary_integrators(self, starts: Array, edge: int) -> Array:
        """They are fed by the services that start a little under the boundary, and by those that start in it."""
        columns = self.layout.boundary.columns
        nearest_first = starts[edge - 1 : 0 : -1][: len(self.from_interior)]
        from_below = np.tensordot(nearest_first, self.from_interior[: len(nearest_first), :, columns], 2)
        return np.asarray(from_below + starts[edge:].ravel() @ self.from_boundary[self.layout.states, columns])


def one_service(buffer: Buffer, service: Law, decay: Decay) -> OneService:
    length = min(arrivals_within(buffer.arrival, service, decay), buffer.boundary_level)
    if length >= buffer.boundary_level or buffer.capacity > two_ends.longest(buffer.arrival, decay, length):
        afford_elimination(buffer, decay, length)
    layout = _Layout(buffer)
    if buffer.arrival.largest_batch == 1 and length < buffer.boundary_level:
        parts = _from_counts(buffer, layout, service, decay, length)
    else:
        parts = _with_boundary(buffer, layout, service, decay, length)
    return OneService(buffer, layout, len(parts.counts), buffer.outcomes(*parts), parts.exits, parts.terminal)


def _with_boundary(buffer: Buffer, layout: _Layout, service: Law, decay: Decay, length: int) -> Parts:
    terminal = MatrixSemigroup(_generator(buffer, layout), layout.block_sizes, rate=buffer.rate, tilt=decay.rate)
    semigroup = buffer.semigroup(length, terminal, timer=layout.interior.time)
    return semigroup.parts(service.exponentiate(semigroup))


def _from_counts(buffer: Buffer, layout: _Layout, service: Law, decay: Decay, length: int) -> Parts:
    """The same from an X of half the width, for single arrivals whose counts are taken to their end.

    The boundary is then the full buffer, which admits nobody. A service reaches it from k levels under the last
    interior one if more than k customers come, so its columns are sums of the interior's.
    """
    integrators = _Integrators(0, buffer.phases)
    size = integrators.columns.stop
    matrix = np.zeros((size, size))
    _connect(matrix, integrators, *_interior_rates(buffer))
    terminal = MatrixSemigroup(matrix, integrators.block_sizes, rate=buffer.rate, tilt=decay.rate)
    semigroup = CountingSemigroup(buffer.arrival.d, length, np.eye(buffer.phases, size)[None], terminal, overflow=0)
    counts, integrals, _ = semigroup.parts(service.exponentiate(semigroup))

    from_interior = np.zeros((length, buffer.phases, layout.size))
    from_boundary = np.zeros((buffer.phases, layout.size))
    from_interior[:, :, layout.interior.columns] = integrals
    for columns, by_count in ((layout.states, counts), (layout.boundary.time, integrals[:, :, integrators.time])):
        beyond = from_interior[:, :, columns] = sums_beyond(by_count)
        from_boundary[:, columns] = by_count[0] + beyond[0]
    return Parts(counts, from_interior, from_boundary)


def _generator(buffer: Buffer, layout: _Layout) -> Array:
    """X on the states of `layout`."""
    matrix = np.zeros((layout.size, layout.size))
    matrix[layout.states, layout.states] = buffer.boundary
    matrix[layout.states, layout.boundary.time] = np.eye(buffer.boundary_size)
    _connect(matrix, layout.boundary, *_boundary_rates(buffer))
    _connect(matrix, layout.interior, *_interior_rates(buffer))
    return matrix


def _connect(matrix: Array, integrators: _Integrators, customers: Array, ahead: Array) -> None:
    """Let the time in each state feed the three sums, at these rates of customers and of services ahead of them."""
    matrix[integrators.time, integrators.remaining] = customers
    matrix[integrators.time, integrators.remaining_by_ahead] = ahead
    matrix[integrators.remaining, integrators.half_square] = 1


def _boundary_rates(buffer: Buffer) -> tuple[Array, Array]:
    """By boundary state, the rate of admitted customers, and that of the whole services ahead of them."""
    customers, ahead = [], []
    for level in range(buffer.boundary_level, buffer.capacity + 1):
        by_place_in_batch = buffer.admission.entering(level)
        customers.append(by_place_in_batch.sum(axis=0))
        ahead.append((level - 1 + np.arange(len(by_place_in_batch))) @ by_place_in_batch)
    return np.concatenate(customers), np.concatenate(ahead)


def _interior_rates(buffer: Buffer) -> tuple[Array, Array]:
    """By phase, the rate of customers, and that of the others ahead of them in their batch."""
    customers, ahead = moments_of(sums_beyond(buffer.admission.rates)[:-1], 2)
    return customers, ahead


def counting_only(buffer: Buffer, rates: Array) -> Buffer:
    """The same buffer, filled by all arrivals, whose `admission` counts only the customers of these batches."""
    twin = copy(buffer)
    twin.admission = replace(buffer.admission, rates=rates)
    return twin


def idle_period(buffer: Buffer) -> tuple[Array, Array]:
    """The mean time in each phase, (−D0)⁻¹, and the batch that ends it, (−D0)⁻¹·D_j as [phase, j, next phase]."""
    moves = buffer.moves(0)
    idle_time = gth.inverse(moves[:, 0], moves[:, 1:].sum(axis=(1, 2)))
    first_batch = (idle_time @ moves.reshape(buffer.phases, -1)).reshape(moves.shape)
    first_batch[:, 0] = 0
    return idle_time, first_batch


def afford_elimination(buffer: Buffer, decay: Decay, length: int) -> None:
    """Eliminating a level multiplies a row of `length` blocks. Refuse that before the blocks are computed."""
    levels, phases = min(buffer.capacity, _LEVELS_TO_SETTLE * length), buffer.phases

    def advice(share: float) -> str:
        # A buffer shorter than `length` also shortens the row.
        fitting = levels * share
        capacity = int(fitting if fitting >= length else math.sqrt(fitting * length))
        if (joined := two_ends.longest(buffer.arrival, decay, length)) < buffer.capacity:
            capacity = max(capacity, joined)
        if not (fewer := int(phases * share ** (1 / 3))):
            return f"A capacity of {capacity} would fit."
        return f"A capacity of {capacity} would fit, and so would {fewer} phases in place of these {phases}."

    afford("This buffer with this tail of service times", work=2.0 * levels * length * phases**3, advice=advice)
