"""Which batch the server takes, given the number q waiting as a service ends.

With no linger, fewer than a are held until they are a. With a linger L that no service is shorter than, a batch is held
only if all who wait came within the last L. Of those cases, a share P(Poisson(λL) = n) has n waiting, and for n < a the
batch that follows has n + 1 customers in law: its first waits L and n more come meanwhile, or its last completes the
minimum and does not wait. Either way the other n wait for uniform times up to L.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from solvers.errors import Inaccurate
from solvers.laws.atoms import Deterministic, Discrete
from solvers.laws.base import Law
from solvers.laws.composite import Sum, total
from solvers.numerics import Array
from solvers.numerics.floats import LEAST
from solvers.numerics.inversion.kinks import SAME_TIME
from solvers.numerics.poisson import poisson_pmf
from solvers.queues.model import Queue

_NEGLIGIBLE_HOLDING = 1e-40
"""A chance of being held that is not known, but is under this, is taken for 0."""


def has_short_linger(queue: Queue) -> bool:
    """Whether the linger, if there is one that matters, is no longer than the shortest service."""
    shortest = queue.service.lower + queue.bulk_per_customer
    return queue.bulk_minimum == 1 or (queue.bulk_linger or 0.0) <= shortest * (1 + SAME_TIME)


@dataclass(frozen=True)
class Rule:
    """λ, S, b, a, d and L. `linger` is 0 for a server that waits for its minimum however long that takes."""

    rate: float
    service: Law
    size: int
    minimum: int
    per_customer: float
    linger: float

    @staticmethod
    def of(queue: Queue) -> "Rule":
        minimum = 1 if queue.bulk_linger == 0 else queue.bulk_minimum
        linger = (queue.bulk_linger or 0.0) if minimum > 1 else 0.0
        return Rule(queue.arrival.rate, queue.service, queue.bulk_size or 1, minimum, queue.bulk_per_customer, linger)

    @cached_property
    def full_service(self) -> Law:
        return total([Deterministic(self.size * self.per_customer), self.service])

    def service_of(self, batches: Array) -> Law:
        """The time of a batch whose size is n with a probability proportional to batches[n]."""
        if not self.per_customer:
            return self.service
        return total([Discrete(self.per_customer * np.arange(len(batches)), batches), self.service])

    def held(self, batches: Array) -> Array:
        """Under a linger, the chance of n < a waiting, all within it, after batches[..., size] that left nobody."""
        longer_by = self.per_customer * np.maximum(np.arange(self.size + 1) - 1, 0)
        return np.asarray(np.multiply.outer(batches @ np.exp(-self.rate * longer_by), self._held_after_one))

    @cached_property
    def _held_after_one(self) -> Array:
        within = poisson_pmf(np.arange(self.minimum), self.rate * self.linger)
        gap = self.rate * (self.linger - self.per_customer)
        log_undisturbed = _log_no_arrival(self.service, self.rate)
        at_most = math.exp(min(math.log(LEAST) + gap, 0.0)) * within.sum()
        if log_undisturbed == -math.inf and at_most > _NEGLIGIBLE_HOLDING:
            raise Inaccurate(
                "So many come within the linger that the chance of a held batch is beyond floating-point numbers. "
                "A service that is a table of times, or a fixed time plus another law, avoids this."
            )
        return np.asarray(math.exp(min(log_undisturbed + gap, 0.0)) * within)

    def taken(self, waiting: Array, before: Array) -> Array:
        """The law of the next batch where it leaves nobody, from that of q up to b. Both are [..., number].

        `before` is the law of the batch that has ended, where that left nobody.
        """
        batches, minimum = waiting.copy(), self.minimum
        if self.linger:
            held = self.held(before)
            batches[..., :minimum] = np.maximum(batches[..., :minimum] - held, 0)
            batches[..., 1 : minimum + 1] += held
            batches[..., 0] = 0
        else:
            batches[..., minimum] += batches[..., :minimum].sum(axis=-1)
            batches[..., :minimum] = 0
        return batches


def _log_no_arrival(law: Law, rate: float) -> float:
    """log E[e^(−rate·T)], which is −inf if that underflows and the law has no better way."""
    if isinstance(law, Discrete):
        return float(logsumexp(-rate * law.values, b=law.masses))
    if isinstance(law, Sum):
        return _log_no_arrival(law.first, rate) + _log_no_arrival(law.second, rate)
    chance = float(law.weights(rate, 1, np.zeros(1))[0, 0].real)
    return math.log(chance) if chance > LEAST else -math.inf
