"""The wait of a customer who comes during a set-up, a vacation or a first service, in a finite buffer."""

import math
from functools import cached_property

import numpy as np

from solvers.laws.atoms import Discrete
from solvers.laws.base import Law, require_order
from solvers.laws.composite import total
from solvers.measures.laws.compound import Compound
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import Cutoff, Kinks, merged
from solvers.numerics.series import sums_beyond
from solvers.queues.single_server.common.remaining_service import RemainingService, remaining_service
from solvers.queues.single_server.finite.opening import FiniteOpening, StageMet
from solvers.queues.single_server.finite.service import counting_only

_UNSEEN_SHARE = 1e-22
"""The share of the customers that may be left out. It is far under the error of the least tail that is reported."""


class RemainingStage(RemainingService):
    """What is left of the stage. Its law is not that of the services after it, so its end is no end of a service."""

    saw_toothed = True

    @staticmethod
    def of(opening: FiniteOpening, met: StageMet) -> "RemainingStage":
        """For the customers who matter to a tail. The loss needs far rarer stages, and far more levels."""
        found = met.found
        ahead = int(np.count_nonzero(sums_beyond(found) > _UNSEEN_SHARE * found.sum())) + 1
        buffer = met.buffer.shortened(min(met.buffer.capacity, ahead + 2 * met.buffer.arrival.largest_batch + 1))
        buffer = counting_only(buffer, met.buffer.admission.rates)
        lead = remaining_service(buffer, opening.law, met.starts[: buffer.capacity + 1], 0.0, ahead)
        stage = RemainingStage(lead.service, buffer, lead.found, lead.weights)
        stage.listable = isinstance(opening.law, Discrete)
        return stage

    def slopes(self, first: int) -> Array:
        """The density rises by the customers who come as the stage ends."""
        return np.where(np.arange(len(self.found)) < first, 0.0, self.found @ self.weights[: self.steps])


class OpeningWait(Compound):
    """The rest of the stage, n services with a probability proportional to found[n], and `after`."""

    def __init__(self, service: Law, found: Array, after: Law, stage: RemainingStage) -> None:
        super().__init__(service, found[: len(stage.found)], after, stage)
        self._stage = stage

    @cached_property
    def decay(self) -> float:
        return min(self.law.decay, self.after.decay, self._stage.service.decay)

    def moment(self, order: int) -> float:
        """The mean, roughly: a search for a quantile starts from it."""
        require_order(order, highest=1)
        return super().moment(order) + self._stage.service.mean / 2

    def kinks(self, cutoff: Cutoff) -> Kinks:
        """The density also falls by those who come as the stage starts, after each atom of it and their services."""
        at_start = self._stage.found[:, 0] / self.total
        if cutoff.slope == math.inf or not at_start.any():
            return super().kinks(cutoff)
        whole_stage = Compound(self.law, at_start, total([self._stage.service, self.after]))
        atoms = whole_stage.kinks(Cutoff(cutoff.time, cutoff.slope / whole_stage.total, math.inf))
        return merged([super().kinks(cutoff), Kinks.steps(atoms.at, -whole_stage.total * atoms.mass)], cutoff)
