"""How a busy period of BMAP/G/1/K opens when a set-up, a vacation or a first service comes before the usual services.

That time is the *stage*. The buffer fills in it as it does in a service, so a pause counts as the service of a phantom
customer, in a buffer with one more place. `unlimited.openings` has the formulas for each kind. The stage touches only
the levels that its own arrivals reach, so it is worked out in a buffer that short.
"""

from dataclasses import dataclass

import numpy as np

from solvers.laws.base import Law
from solvers.numerics import Array, gth
from solvers.numerics.series.abridged import Moments
from solvers.queues.model import Queue
from solvers.queues.shared.one_server.buffer import Buffer
from solvers.queues.shared.one_server.decay import arrivals_within, find_decay
from solvers.queues.single_server.common.remaining_service import RemainingSums
from solvers.queues.single_server.finite.service import counting_only, idle_period, one_service

_SPARE_BATCHES = 3
"""The short buffer has room for this many batches more than matter, so that its top turns nobody away."""


@dataclass(frozen=True)
class StageMet:
    """The stage in equilibrium, as the customers that `buffer` counts meet it. Levels include the phantom."""

    buffer: Buffer
    starts: Array
    time: Array
    """The rate at which it starts and the time that it spends, as [level, phase]."""
    remaining: RemainingSums

    @property
    def found(self) -> Array:
        """The rate of admitted customers, by the number of whole services ahead."""
        return self.buffer.admission.admitted(self.time[:, None])[1:, 0]


class FiniteOpening:
    """Each array has a first axis for the phase in which the system empties, and is then [level, phase] or [phase].

    `present` is the law as the first of the usual services starts, and `left` that after a first service.
    """

    def __init__(self, queue: Queue, capacity: int) -> None:
        arrival, complete = queue.bmap, queue.batch_admission == "complete"
        self.setup, self.first_service, vacation = queue.setup, queue.first_service, queue.vacation
        law = vacation.duration if vacation else self.setup or self.first_service
        assert law
        self.law: Law = law
        self.decay = find_decay(arrival, queue.service, law)
        self.phantoms = 0 if self.first_service else 1
        reach = arrivals_within(arrival, law, self.decay) + _SPARE_BATCHES * arrival.largest_batch
        self.levels = min(capacity, reach)
        self.buffer = Buffer(arrival, self.levels + self.phantoms, complete)
        self._one = one_service(self.buffer, law, self.decay)

        self.idle_time, first_batch = idle_period(Buffer(arrival, self.levels, complete))
        self._starts = np.eye(arrival.phases)[:, None] if vacation else first_batch[:, 1 - self.phantoms :]
        """The law as the stage starts, from level 1 on: with the phantom alone, or with the first batch."""
        after, nothing = self._after_stage(), np.zeros_like(first_batch[:, :1])
        self.present, self.left = (nothing, after) if self.first_service else (after, nothing)
        if vacation:
            nobody, self.present[:, 0] = after[:, 0].copy(), 0
            self._end_vacations(vacation.policy == "multiple", nobody, first_batch)

    def _after_stage(self) -> Array:
        """The number in the system once the phantom, or the first customer, has left."""
        phases = self.buffer.phases
        after = np.zeros((phases, self.buffer.capacity * phases))
        for left in range(self._starts.shape[1]):
            outcome = self._one.outcome(left + 1)
            after[:, left * phases :][:, : outcome.shape[1]] += self._starts[:, left] @ outcome
        return after.reshape(phases, -1, phases)

    def _end_vacations(self, multiple: bool, nobody: Array, first_batch: Array) -> None:
        """A server that comes back to nobody leaves again, or waits for a batch."""
        if multiple:
            taken = gth.inverse(nobody, self.present.sum(axis=(1, 2)))
            self._starts, self.idle_time = taken[:, None], np.zeros_like(nobody)
            self.present = np.tensordot(taken, self.present, 1)
        else:
            self.present[:, : first_batch.shape[1]] += np.tensordot(nobody, first_batch, 1)
            self.idle_time = nobody @ self.idle_time

    def met(self, emptying: Array, rates: Array | None = None) -> StageMet:
        """When the system empties at these rates by phase. With `rates`, only the batches of one flow count."""
        buffer = self.buffer if rates is None else counting_only(self.buffer, rates)
        one = self._one if rates is None else one_service(buffer, self.law, self.decay)
        starts = np.zeros((buffer.capacity + 1, buffer.phases))
        starts[1 : self._starts.shape[1] + 1] = np.tensordot(emptying, self._starts, 1)
        during = one.during(buffer, starts, np.arange(len(starts)), Moments.none(buffer.phases))
        return StageMet(buffer, starts, during.time, during.remaining)
