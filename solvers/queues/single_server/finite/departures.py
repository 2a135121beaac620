"""The chain of BMAP/G/1/K that is embedded at departures, and its stationary law.

A departure leaves 0 to K − 1 customers behind. With A_k = P(k arrivals in a service), a matrix over the phases, the
chain has the M/G/1 type (Daigle, section 7.3), cut off at the capacity K:

    from n ≥ 1 to n − 1 + k:   A_k, until batches stop fitting
    from 0:                    Σ_j (−D0)⁻¹·D_j·(the row of level j), or as a `FiniteOpening` says

In a long buffer, no row reaches from the bottom to the top, and the rows between are shifts of one another.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property

import numpy as np

from solvers.chains.levels.crossings import solve_by_crossings
from solvers.chains.levels.elimination import solve_levels
from solvers.chains.long.chain import LongChain, Rows
from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.series.abridged import Abridged
from solvers.queues.shared.one_server.buffer import Buffer
from solvers.queues.shared.one_server.decay import Decay
from solvers.queues.single_server.finite import two_ends
from solvers.queues.single_server.finite.opening import FiniteOpening
from solvers.queues.single_server.finite.service import afford_elimination, idle_period, one_service

LawOfEnds = Callable[[int, int, int], Abridged]
"""Takes the rows wanted at the head, in the gap and at the top."""
_FAR_REACH = 100
"""Past this reach, and the root of the capacity, listing every level of one phase costs less than joining the ends."""
_RAREST_STEP = 1e-100
"""A quotient divides by the chance of a step down. Above this, its terms stay far from overflow and underflow."""


class Departures:
    """The moves between departures in `buffer`. If that is long, they serve every other long capacity too."""

    def __init__(self, buffer: Buffer, service: Law, decay: Decay, opening: FiniteOpening | None = None) -> None:
        self.one, self.opening = one_service(buffer, service, decay), opening
        self.opening_levels = opening.levels if opening else buffer.arrival.largest_batch
        self.reach = self.one.length + self.opening_levels
        """The levels that the opening of a busy period and one service can rise, and one more."""
        self.idle_time, self.present = (opening.idle_time, opening.present) if opening else idle_period(buffer)
        """By the phase in which the system empties: the time idle, and the law as the first usual service starts."""
        self._service, self._decay = service, decay
        self._joined: dict[int, two_ends.Joined | None] = {}

    def is_long(self, buffer: Buffer) -> bool:
        """Whether no row reaches from level 0 to the boundary."""
        return buffer.boundary_level > self.reach + 1

    def serves(self, buffer: Buffer) -> bool:
        """Whether these moves are those of `buffer` too, under the same law of service."""
        own = self.one.buffer
        if own.admission.complete != buffer.admission.complete or not np.array_equal(own.arrival.d, buffer.arrival.d):
            return False
        if self.is_long(own) and self.is_long(buffer):
            return True
        # Crossings read only the first terms of a row, so they serve any shorter buffer with room for a batch.
        return buffer.arrival.largest_batch < buffer.boundary_level <= own.boundary_level and self._suits_crossings(own)

    def joined(self, buffer: Buffer) -> two_ends.Joined | None:
        """The law under many sources, if it can be had without elimination."""
        capacity = buffer.capacity
        if capacity not in self._joined:
            plain = self.is_long(buffer) and not self.opening
            suits = plain and capacity <= two_ends.longest(buffer.arrival, self._decay, self.one.length)
            self._joined[capacity] = self._two_ends.law(capacity) if suits else None
        return self._joined[capacity]

    @cached_property
    def _two_ends(self) -> two_ends.TwoEnds:
        return two_ends.TwoEnds(self.one.buffer.arrival, self._service, self._blocks_from(1), self.present[:, 1])

    def law(self, buffer: Buffer, eliminate: bool = False) -> LawOfEnds:
        """The stationary law as [level, phase]."""
        if not eliminate and (joined := self.joined(buffer)):
            return lambda *_: Abridged.in_full(joined.law)
        afford_elimination(buffer, self._decay, self.reach if self.opening else self.one.length)
        by_crossings = self._suits_crossings(buffer)
        if self.is_long(buffer) and not by_crossings:
            return LongChain(self._rows, buffer.capacity, self._last_moves).law
        buffer.afford_levels()
        if by_crossings:
            law = solve_by_crossings(self._moves_from(0)[0], self._moves_from(1)[0], buffer.capacity)
        else:
            law = solve_levels(np.full(buffer.capacity, buffer.phases), self._row)
        return lambda *_: Abridged.in_full(law.reshape(buffer.capacity, buffer.phases))

    def _suits_crossings(self, buffer: Buffer) -> bool:
        """Whether one far-reaching row of single numbers serves all levels, with a step down that is not too rare."""
        alike = buffer.admission.intensity is None and (buffer.arrival.poisson or not buffer.admission.complete)
        far = self.reach > _FAR_REACH and self.reach**2 > buffer.capacity
        return buffer.phases == 1 and far and alike and self._moves_from(1)[0, 0] > _RAREST_STEP

    def _row(self, level: int) -> tuple[int, Array]:
        """The first state that `level` can move to, and its moves to the states from there on."""
        return max(level - 1, 0) * self.one.buffer.phases, self._moves_from(level)

    def _moves_from(self, level: int) -> Array:
        return self.one.outcome(level) if level else self._row_of_empty_system()

    def _row_of_empty_system(self) -> Array:
        """A service that starts at level j leaves j − 1 or more."""
        phases, levels = self.one.buffer.phases, range(1, self.present.shape[1])
        left = self.opening.left.reshape(phases, -1) if self.opening else np.zeros((phases, 0))
        ends = [(level - 1) * phases + self.one.outcome(level).shape[1] for level in levels]
        row = np.zeros((phases, max([left.shape[1], *ends])))
        row[:, : left.shape[1]] = left
        for level, end in zip(levels, ends, strict=True):
            row[:, (level - 1) * phases : end] += self.present[:, level] @ self.one.outcome(level)
        return row

    def _blocks_from(self, level: int) -> Array:
        """Its moves as [target level, phase, phase]."""
        phases = self.one.buffer.phases
        return self._moves_from(level).reshape(phases, -1, phases).swapaxes(0, 1)

    @cached_property
    def _rows(self) -> Rows:
        return Rows.of(self._blocks_from(0), self._blocks_from(1))

    @cached_property
    def _last_moves(self) -> Array:
        """The moves of the services that can end in the boundary, to the levels that they then leave behind."""
        buffer = self.one.buffer
        levels = range(buffer.boundary_level - self.one.length, buffer.capacity)
        moves = np.zeros((len(levels), buffer.phases, buffer.boundary_size))
        for rows, level in zip(moves, levels, strict=True):
            in_boundary = self.one.outcome(level)[:, -buffer.boundary_size :]
            rows[:, -in_boundary.shape[1] :] = in_boundary
        return moves.reshape(-1, buffer.boundary_size)


_KEPT: ContextVar[list[Departures] | None] = ContextVar("kept_departures", default=None)
"""Inside `only_capacity_varies`, the latest moves of a long buffer, once there are any."""


@contextmanager
def only_capacity_varies() -> Iterator[None]:
    """Let long buffers inside the block share their work. They must all have the same law of service."""
    token = _KEPT.set([])
    try:
        yield
    finally:
        _KEPT.reset(token)


def departures_in(buffer: Buffer, service: Law, decay: Decay) -> Departures:
    """The moves of `buffer`, or those kept from one that differs only in its capacity."""
    kept = _KEPT.get()
    if kept is None:
        return Departures(buffer, service, decay)
    if kept and kept[0].serves(buffer):
        return kept[0]
    kept.clear()
    kept.append(Departures(buffer, service, decay))
    return kept[0]
