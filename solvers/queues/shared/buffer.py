"""How a finite buffer fills while one customer is served."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.counting import CountingSemigroup
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.traffic.admission import Admission
from solvers.traffic.bmap import Bmap


class Buffer:
    """Below level `top` every batch fits and only the count of arrivals matters. The levels from
    `top` to the capacity are states of their own, with the generator `boundary`.
    """

    def __init__(self, arrival: Bmap, capacity: int, complete: bool = False, intensity: Array | None = None) -> None:
        self.arrival, self.capacity, self.phases = arrival, capacity, arrival.phases
        self.admission = Admission(arrival.batch_rates, capacity, complete, intensity)
        self.top = max(self.admission.tight, 1) if intensity is None else 1
        self.boundary_size = (capacity - self.top + 1) * self.phases
        afford("The top of this buffer", phases=self.boundary_size, numbers=4 * (capacity + 1) * self.phases)
        self.rate = arrival.event_rate * (1.0 if intensity is None else float(intensity.max()))

    def moves(self, level: int) -> Array:
        """The rates from `level` to each level from there on, as [phase, level, phase]."""
        d, intensity = self.arrival.d, self.admission.intensity
        landing = self.admission.landing(level, np.arange(len(d))) - level
        blocks = np.zeros((int(landing.max()) + 1, self.phases, self.phases))
        np.add.at(blocks, landing, d if intensity is None else d * intensity[level])
        return blocks.transpose(1, 0, 2)

    @cached_property
    def boundary(self) -> Array:
        matrix = np.zeros((self.boundary_size, self.boundary_size))
        for index, level in enumerate(range(self.top, self.capacity + 1)):
            rates, start = self.moves(level).reshape(self.phases, -1), index * self.phases
            matrix[start : start + self.phases, start : start + rates.shape[1]] = rates
        return gth.generator(matrix)

    def semigroup(
        self, length: int, tilt: float, terminal: Array | None = None, sizes: list[int] | None = None
    ) -> CountingSemigroup:
        """The arrivals during a service. `terminal` may add states after the boundary ones."""
        d, phases = self.arrival.d, self.phases
        states = MatrixSemigroup(self.boundary if terminal is None else terminal, sizes, rate=self.rate, tilt=tilt)
        exits = np.zeros((len(d) - 1, phases, states.size))
        for distance in range(min(len(exits), self.top - 1)):
            landed = d[distance + 1 :].transpose(1, 0, 2).reshape(phases, -1)
            exits[distance, :, : landed.shape[1]] = landed
        return CountingSemigroup(d, max(min(length, self.top - 1), 1), exits, states, self.boundary_size)

    def outcomes(self, counts: Array, exits: Array, terminal: Array) -> Callable[[int], Array]:
        """For a service that starts at a level, the law at its end over the states from that level on.

        The arguments are the parts of an element of `semigroup`, and may have leading axes in common.
        """
        phases, size, length = self.phases, self.boundary_size, counts.shape[-3]
        wide = counts.swapaxes(-3, -2).reshape(*counts.shape[:-3], phases, -1)

        def from_level(level: int) -> Array:
            distance = self.top - level
            if distance > length:
                return wide
            if distance > 0:
                return np.concatenate([wide[..., : distance * phases], exits[..., distance - 1, :, :size]], axis=-1)
            return terminal[..., -distance * phases : (1 - distance) * phases, -distance * phases : size]

        return from_level

    def flux(self, law: Array) -> Array:
        """law·Q for the generator Q of arrivals, on [..., level, phase] arrays that are 0 at level 0."""
        result = np.zeros_like(law)
        if self.top > 1:
            for size, block in enumerate(self.arrival.d):
                if block.any():
                    result[..., 1 + size : self.top + size, :] += law[..., 1 : self.top, :] @ block
        boundary = law[..., self.top :, :]
        result[..., self.top :, :] += (boundary.reshape(*law.shape[:-2], -1) @ self.boundary).reshape(boundary.shape)
        return result

    def step(self, law: Array) -> Array:
        """One uniformized step of the arrivals."""
        return np.asarray(law + self.flux(law) / self.rate)
