"""Lindley's walk w' = max(w + arrivals − departures, 0), behind slotted, bulk and M/D/c queues."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.chains.repeating.chain import reflected
from solvers.errors import LOAD_ROUNDING
from solvers.limits import afford
from solvers.measures.count import Growing
from solvers.numerics import Array
from solvers.numerics.roots import crossing
from solvers.numerics.series import Series, binomials, moved
from solvers.numerics.series.steps import Steps
from solvers.traffic.slots import Counts, SlotProcess

_JUST_ABOVE_ZERO = 1e-30
"""A generating function that diverges at this log z already is taken to belong to a heavy tail."""
_FIRST_LOG_Z = 0.5
"""Where the search for the root starts. It affects only the number of steps."""
_LARGEST_LOG_Z = 100.0
"""Where the search ends. A tail that falls by more than e^100 a level is treated as one that ends."""
_GROWTH_ROUNDING = 1e-13
"""If the largest net step is 0, the growth tends to 0 from below. This is taken off for log z > 1, so that
rounding does not show a root there."""

_REACH_PER_LEVEL = 4
"""Arrival counts listed for each level asked for. The descent from unlisted counts is known only in the limit."""
_LEAST_REACH_PER_LEVEL = 2
"""The counts are listed anew when they fall under this many for each level asked for."""
_SCALAR_REACH = 32768
"""The counts listed at least, for one phase. It trades the error of that limit against time."""
_MOST_PHASES_SHARING = 8
"""The phases share those counts, to hold the cost down, but the list does not shrink further past this many."""
_REACH_PER_DEPARTURE = 400
"""Counts listed for each departure of a step. A descent nears its limit by its number of steps, not of levels."""


def walk_decay(arrival: SlotProcess, service: SlotProcess) -> float:
    """The root log z ≠ 0 of log E[z^arrivals] + log E[z^(−departures)] = 0, per step in the long run (Cramér's).

    The law of the walk falls like z^(−n). The root is positive if the walk is stable and negative if it
    is overloaded. The result is 0 for a heavy tail or a load of 1, and infinite if the walk cannot go
    far against its drift.
    """
    sign = 1.0 if arrival.mean < service.mean else -1.0

    def growth(log_z: float) -> float:
        """Dividing by log z removes the root at 0."""
        return (arrival.log_growth(sign * log_z) + service.log_growth(-sign * log_z)) / log_z

    def growth_beyond_rounding(log_z: float) -> float:
        return growth(log_z) - (_GROWTH_ROUNDING if log_z > 1 else 0.0)

    if growth(_JUST_ABOVE_ZERO) == math.inf or abs(arrival.mean - service.mean) <= LOAD_ROUNDING * service.mean:
        return 0.0
    root = crossing(growth_beyond_rounding, _FIRST_LOG_Z, _LARGEST_LOG_Z)
    return sign * (root if root < _LARGEST_LOG_Z else math.inf)


@dataclass(frozen=True)
class SlotPairs:
    """Every pair of an arrival count and a service count, over the pairs of phases.

    From a pair of phases i, matrix[i, j] is the probability of arrivals[j] and departures[j] and of entering
    the pair phase[j]. Pairs are numbered arrival phase·service phases + service phase. `net` holds the same
    by arrivals − departures.
    """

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
        net = _with_heavy_tail(Steps.of(matrix, arrivals - departures, phase), arrival, service)
        return SlotPairs(matrix, arrivals, departures, phase, net)


def _with_heavy_tail(net: Steps, arrival: Steps, service: Steps) -> Steps:
    """Carry a heavy tail of arrivals over to the net steps, which are known `service.highest` levels less far."""
    if arrival.far is None:
        return net
    reach, orders = arrival.reach - service.highest, len(arrival.far)
    beyond = net.only(net.change >= reach)
    far = np.array([beyond.weighted(weights) for weights in binomials(beyond.change - reach, orders)])
    for count, block in enumerate(service.dense()):
        far += np.array([np.kron(moment, block) for moment in moved(arrival.far, service.highest - count)])
    return replace(net.only(net.change < reach), far=far, reach=reach)


def reach_for(length: int, phases: int, departures: int) -> int:
    """How far to list a heavy tail of arrivals, for `length` levels and up to `departures` a step."""
    least = _SCALAR_REACH // min(phases, _MOST_PHASES_SHARING)
    return int(max(_REACH_PER_LEVEL * length, least, _REACH_PER_DEPARTURE * departures))


def needs_longer_reach(arrival: Steps, reach: int, length: int) -> bool:
    """Whether `arrival`, asked for with this reach, has a heavy tail that is too short for `length` levels."""
    return arrival.far is not None and _LEAST_REACH_PER_LEVEL * length > reach


class WalkLaws(NamedTuple):
    """The stationary law of the walk, and the law of one step's arrivals."""

    walk: Series
    arrivals: Series


@dataclass(frozen=True)
class _SolvedWalk:
    reach: int
    arrivals: Steps
    law: Growing[Series]


class FixedServiceWalk:
    """The walk with independent arrivals and `served` departures a step."""

    def __init__(self, arrival: SlotProcess, served: int) -> None:
        self.arrival, self.served = arrival, served

    def __call__(self, length: int) -> WalkLaws:
        """Both laws, to at least this length."""
        if needs_longer_reach(self._solved.arrivals, self._solved.reach, length):
            self._solved = self._solve(length)
        return WalkLaws(self._solved.law(length), self._solved.arrivals.by_change())

    @property
    def ratio(self) -> float | None:
        """The decay rate of the walk's law, if that is geometric in the tail."""
        return math.exp(-self._log_z) if 0 < self._log_z < math.inf else None

    @cached_property
    def _service(self) -> Counts:
        return Counts.fixed(self.served)

    @cached_property
    def _log_z(self) -> float:
        return walk_decay(self.arrival, self._service)

    @cached_property
    def _solved(self) -> _SolvedWalk:
        return self._solve(1)

    def _solve(self, length: int) -> _SolvedWalk:
        reach = reach_for(length, 1, self.served)
        arrivals = self.arrival.steps(self._log_z, reach)
        chain = reflected(SlotPairs.of(arrivals, self._service.steps(0, 0)).net)
        return _SolvedWalk(reach, arrivals, Growing(chain.series))
