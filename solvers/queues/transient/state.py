"""The state of a queue at time 0, and its law at a later time."""

from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array
from solvers.traffic.bmap import Bmap


@dataclass(frozen=True)
class Start:
    """`present` customers whose services start afresh, and the law of the arrival phase."""

    present: int
    phases: Array

    def law(self, capacity: int) -> Array:
        """The start as a [level, phase] law, with levels from 0 to `capacity`."""
        return np.outer(np.arange(capacity + 1) == self.present, self.phases)


@dataclass(frozen=True)
class Snapshot:
    """The [level, arrival phase] law at one time, and an estimate of its relative error."""

    law: Array
    error: float

    def with_error(self, error: float) -> "Snapshot":
        """The same law, with the larger of its own error and this one."""
        return Snapshot(self.law, max(self.error, error))


def typical_ahead_rates(arrival: Bmap, phase_law: Array) -> Array:
    """[j, phase]: the weight of a customer who would come now, with j ahead of it in its batch.

    That is its rate. Where no phase that is possible now brings anybody, one comes alone, in any phase alike.
    """
    rates = arrival.ahead_rates
    return rates if phase_law @ rates[0] > 0 else np.ones_like(rates[:1])
