"""One server over time, under two disciplines: the rows of its Markov renewal equations, and the law of its queue."""

import numpy as np

from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.queues.shared.one_server.decay import arrivals_within
from solvers.queues.shared.one_server.markov_renewal import Rows, ServiceStarts

_UNINTERRUPTED_MEANS = 45
"""A service is followed for this many of the longest mean times to an arrival. About e^(−45) of them last so long."""


class WorkConserving(ServiceStarts):
    """Arrivals wait, and leave the service under way alone. Inside the buffer P_(n, n−1+k)(s) is E[e^(−sS); k come]."""

    def step(self, law: Array) -> Array:
        return self.buffer.step(law)

    def rows(self, s: Array) -> Rows:
        buffer, longest = self.buffer, self._longest_service(s)
        length = arrivals_within(buffer.arrival, self.service, self.decay, longest)
        semigroup = buffer.semigroup(length, MatrixSemigroup(buffer.boundary, rate=buffer.rate, tilt=self.decay.rate))
        by_point = [semigroup.parts(element) for element in self._during_service(semigroup, s, longest)]
        counts, exits, terminal = (np.array(part) for part in zip(*by_point, strict=True))
        width = semigroup.length + buffer.boundary_size // buffer.phases
        return Rows(buffer.outcomes(counts, exits, terminal), width)

    def occupancy(self, s: Array, start: Array) -> Array:
        """Balance each level: p_n·(sI − D0) = start_n + Σ_(k≥1) p_(n−k)·D_k + left_n − left_(n−1).

        left_n is the rate of departures that leave n behind. The buffer stands for an unlimited one, so its last
        level is not balanced and stays at 0.
        """
        starts, d = self.starts(s, start), self.buffer.arrival.d
        until_arrival, law = self._until_arrival(s), np.zeros_like(starts)
        law[:, :1] = starts[:, :1] @ until_arrival
        left = starts - start - self.started_by_arrivals(law)
        left_one_fewer = np.concatenate([np.zeros_like(left[:, :1]), left[:, :-1]], axis=1)
        forcing = start + left - left_one_fewer
        for level in range(1, self.buffer.capacity):
            sizes = min(level, len(d) - 1)
            inflow = forcing[:, level] + np.tensordot(law[:, level - sizes : level], d[sizes:0:-1], 2)
            law[:, level : level + 1] = inflow[:, None] @ until_arrival
        return law


class PreemptiveRepeat(ServiceStarts):
    """Each arrival of a MAP takes the server, and an interrupted customer starts anew (Breuer, section 2).

    An attempt at service ends one level down if it is completed, and one level up if it is interrupted.
    """

    def step(self, law: Array) -> Array:
        return np.asarray(law + law @ self.buffer.arrival.d[0] / self.buffer.rate)

    def started_by_arrivals(self, law: Array) -> Array:
        result = np.zeros_like(law)
        result[..., 1:, :] = law[..., :-1, :] @ self.buffer.arrival.d[1]
        return result

    def _completed(self, s: Array) -> Array:
        """C(s) = E[e^(−sS)·e^(D0·S)], for an attempt that no arrival interrupts."""
        arrival = self.buffer.arrival
        semigroup = MatrixSemigroup(arrival.d[0], leak=arrival.ahead_rates[0], rate=self.buffer.rate)
        longest_mean_gap = float(np.linalg.inv(-arrival.d[0]).sum(axis=1).max())
        longest = min(self._longest_service(s), _UNINTERRUPTED_MEANS * longest_mean_gap)
        return self._during_service(semigroup, s, longest).reshape(-1, arrival.phases, arrival.phases)

    def _under_way(self, s: Array, completed: Array) -> Array:
        """(I − C(s))·(sI − D0)⁻¹, the transform of the probability that an attempt still goes on."""
        return np.asarray((np.eye(self.buffer.phases) - completed) @ self._until_arrival(s))

    def rows(self, s: Array) -> Rows:
        completed = self._completed(s)
        interrupted = self._under_way(s, completed) @ self.buffer.arrival.d[1]
        with_room = np.concatenate([completed, np.zeros_like(completed), interrupted], axis=-1)
        when_full = np.concatenate([completed, interrupted], axis=-1)
        return Rows(lambda level: with_room if level < self.buffer.capacity else when_full, width=3)

    def occupancy(self, s: Array, start: Array) -> Array:
        """The level stays as it is from each start to the next."""
        starts = self.starts(s, start)
        idle = starts[:, :1] @ self._until_arrival(s)
        busy = starts[:, 1:] @ self._under_way(s, self._completed(s))
        return np.concatenate([idle, busy], axis=1)
