"""How a finite buffer fills while one customer is served."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.counting import CountingSemigroup
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.traffic.admission import Admission
from solvers.traffic.bmap import Bmap

_LAWS_HELD = 4
"""About this many [level, phase] arrays are in memory together during a solve."""


class Buffer:
    """The Markov chain of (level, phase) under arrivals alone. The level is the number in the system.

    The *interior* levels run from 1 to boundary_level − 1. There every batch fits, so only the count of arrivals
    matters, and one power series serves them all. The *boundary* levels run from there to the capacity. Their
    `boundary_size` states are written out, level by level, in the generator `boundary`.

    With an `intensity`, the rates at level n are multiplied by intensity[n], and no level is interior. A buffer whose
    law will be `abridged` is not yet asked to fit in memory.
    """

    def __init__(
        self,
        arrival: Bmap,
        capacity: int,
        complete: bool = False,
        intensity: Array | None = None,
        abridged: bool = False,
    ) -> None:
        self.arrival, self.capacity, self.phases = arrival, capacity, arrival.phases
        self.admission = Admission(arrival.batch_rates, capacity, complete, intensity)
        self.boundary_level = max(self.admission.tight, 1) if intensity is None else 1
        self.boundary_size = (capacity - self.boundary_level + 1) * self.phases
        afford("The top of this buffer", phases=self.boundary_size)
        if not abridged:
            self.afford_levels()
        self.rate = arrival.event_rate * (1.0 if intensity is None else float(intensity.max()))
        """The rate that uniformizes the chain."""

    def afford_levels(self, most: float = math.inf) -> None:
        """Refuse to list the law of every level, or of the `most` that are wanted."""
        afford("Listing the levels of this buffer", numbers=_LAWS_HELD * min(self.capacity + 1, most) * self.phases)

    def shortened(self, capacity: int) -> Buffer:
        """The same buffer with some of its interior levels left out."""
        if capacity == self.capacity:
            return self
        return Buffer(self.arrival, capacity, self.admission.complete, abridged=True)

    def moves(self, level: int) -> Array:
        """The rates out of `level`, as [phase, customers admitted, next phase]."""
        d, intensity = self.arrival.d, self.admission.intensity
        admitted = self.admission.landing(level, np.arange(len(d))) - level
        blocks = np.zeros((int(admitted.max()) + 1, self.phases, self.phases))
        np.add.at(blocks, admitted, d if intensity is None else d * intensity[level])
        return blocks.transpose(1, 0, 2)

    @cached_property
    def boundary(self) -> Array:
        """The generator of the boundary states."""
        matrix = np.zeros((self.boundary_size, self.boundary_size))
        for index, level in enumerate(range(self.boundary_level, self.capacity + 1)):
            rates, first = self.moves(level).reshape(self.phases, -1), index * self.phases
            matrix[first : first + self.phases, first : first + rates.shape[1]] = rates
        return gth.generator(matrix)

    def semigroup(self, length: int, terminal: MatrixSemigroup, timer: slice | None = None) -> CountingSemigroup:
        """The arrivals during a service: counted in the interior, to at most `length` terms, and then in `terminal`.

        The states of `terminal` begin with the boundary ones. If a `timer` is given, those states of `terminal`
        integrate over time the probability of each count, by phase.
        """
        d, phases, interior = self.arrival.d, self.phases, self.boundary_level - 1
        entries = np.zeros((self.arrival.largest_batch, phases, terminal.size))
        for room in range(min(len(entries), interior)):
            # With `room` interior levels above it, a larger batch than that lands in the boundary.
            landing = d[room + 1 :].transpose(1, 0, 2).reshape(phases, -1)
            entries[room, :, : landing.shape[1]] = landing
        if timer is not None:
            entries[0, :, timer] = np.eye(phases)
        return CountingSemigroup(d, max(min(length, interior), 1), entries, terminal, self.boundary_size)

    def outcomes(self, counts: Array, exits: Array, terminal: Array) -> Callable[[int], Array]:
        """For a service that starts at a level, the law just before its end, as [phase, states from that level on].

        The arguments are the parts of an element of `semigroup`, and may have leading axes in common.
        """
        phases, size, length = self.phases, self.boundary_size, counts.shape[-3]
        side_by_side = counts.swapaxes(-3, -2).reshape(*counts.shape[:-3], phases, -1)

        def from_level(level: int) -> Array:
            distance = self.boundary_level - level
            if distance > length:
                return side_by_side
            if distance > 0:
                in_interior, in_boundary = side_by_side[..., : distance * phases], exits[..., distance - 1, :, :size]
                return np.concatenate([in_interior, in_boundary], axis=-1)
            first = (level - self.boundary_level) * phases
            return terminal[..., first : first + phases, first:size]

        return from_level

    def derivative(self, law: Array) -> Array:
        """law·Q for the generator Q of the chain, on [..., level, phase] arrays that are 0 at level 0."""
        result, edge = np.zeros_like(law), self.boundary_level
        if edge > 1:
            for size, block in enumerate(self.arrival.d):
                if block.any():
                    result[..., 1 + size : edge + size, :] += law[..., 1:edge, :] @ block
        in_boundary = law[..., edge:, :]
        result[..., edge:, :] += (in_boundary.reshape(*law.shape[:-2], -1) @ self.boundary).reshape(in_boundary.shape)
        return result

    def step(self, law: Array) -> Array:
        """One step of the uniformized chain."""
        return np.asarray(law + self.derivative(law) / self.rate)
