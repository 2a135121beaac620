"""Lindley's walk w' = max(w + arrivals − departures, 0), behind slotted, bulk and M/D/c queues."""

import math
from dataclasses import dataclass, replace

import numpy as np

from solvers.chains.repeating import reflected
from solvers.limits import afford
from solvers.measures.count import Growing
from solvers.numerics import Array
from solvers.numerics.roots import crossing
from solvers.numerics.series import Series, binomials, moved
from solvers.numerics.steps import Steps
from solvers.traffic.slots import Counts, SlotProcess


def walk_decay(arrival: SlotProcess, service: SlotProcess) -> float:
    """The log z at which the walk's growth is zero: positive if the walk is stable, negative if it
    is overloaded, 0 for a heavy tail, and infinite if the walk cannot drift the other way at all."""
    sign = 1.0 if arrival.mean < service.mean else -1.0

    def growth(log_z: float) -> float:
        return (arrival.log_growth(sign * log_z) + service.log_growth(-sign * log_z)) / log_z

    if growth(1e-30) == math.inf or abs(arrival.mean - service.mean) <= 1e-12 * service.mean:
        return 0.0
    root = crossing(lambda log_z: growth(log_z) - 1e-13 * (log_z > 1), 0.5, 100.0)
    return sign * (root if root < 100 else math.inf)


@dataclass(frozen=True)
class SlotPairs:
    """Every pair of an arrival count and a service count, over the pairs of phases."""

    matrix: Array
    arrivals: Array
    departures: Array
    phase: Array
    net: Steps

    @staticmethod
    def of(arrival: Steps, service: Steps) -> "SlotPairs":
        size, columns = arrival.size * service.size, len(service.change)
        afford("The phases of arrivals and service together", phases=size, numbers=size * len(arrival.change) * columns)
        matrix = np.kron(arrival.matrix, service.matrix)
        arrivals, departures = np.repeat(arrival.change, columns), np.tile(service.change, len(arrival.change))
        phase = np.add.outer(arrival.phase * service.size, service.phase).ravel()
        return SlotPairs(
            matrix,
            arrivals,
            departures,
            phase,
            _with_far(Steps.of(matrix, arrivals - departures, phase), arrival, service),
        )


def _with_far(net: Steps, arrival: Steps, service: Steps) -> Steps:
    """Carry a heavy tail of arrivals over to the net steps, which are known `highest` levels less far."""
    if arrival.far is None:
        return net
    reach, orders = arrival.reach - service.highest, len(arrival.far)
    outer = net.only(net.change >= reach)
    far = np.array([outer.weighted(weights) for weights in binomials(outer.change - reach, orders)])
    for count, block in enumerate(service.dense()):
        far += np.array([np.kron(moment, block) for moment in moved(arrival.far, service.highest - count)])
    return replace(net.only(net.change < reach), far=far, reach=reach)


def reach_for(length: int, phases: int, service_mean: float) -> int:
    """How far to list a heavy tail of arrivals, so that its remainder is smooth and far away."""
    return int(max(4 * length, 32768 // min(phases, 8), 400 * service_mean))


class FixedServiceWalk:
    """Independent arrivals and `served` departures a step. Calling it gives the laws of the walk
    and of the arrivals, to at least that length."""

    def __init__(self, arrival: SlotProcess, served: int) -> None:
        self.arrival, self.served = arrival, served
        self.log_z = walk_decay(arrival, Counts.fixed(served))
        self.reach = 0
        self._solve(1)

    def _solve(self, length: int) -> None:
        self.reach = reach_for(length, 1, self.served)
        self.steps = self.arrival.steps(self.log_z, self.reach)
        self.walk = Growing(reflected(SlotPairs.of(self.steps, Counts.fixed(self.served).steps(0, 0)).net).series)

    def __call__(self, length: int) -> tuple[Series, Series]:
        if self.steps.far is not None and 2 * length > self.reach:
            self._solve(length)
        return self.walk(length), self.steps.by_change()

    @property
    def ratio(self) -> float | None:
        return math.exp(-self.log_z) if 0 < self.log_z < math.inf else None
