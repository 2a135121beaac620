"""How long a run keeps the offsets of periodic sources before it draws new ones.

Offsets are drawn once, and every figure is a mean over them. So a run is cut into *spells*, each with offsets of its
own. Around a change of offsets the arrivals can crowd as no periodic sources could, so only the middle of a spell is
counted. Its ends are fixed times that do not depend on the run, which leaves the figures without bias.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

from solvers.errors import LOAD_ROUNDING
from solvers.laws.base import Law
from solvers.simulation.sampling import has_atoms
from solvers.traffic.bmap import Bmap, Renewal
from solvers.traffic.paced import Periodic
from solvers.traffic.superposition import OpenArrivals, SimpleArrivals, simple_parts

_COUNTED_PER_END = 2
"""The counted part over each uncounted end. A longer one wastes less of the run, and draws fewer offsets."""
_CLEARINGS = 10
"""The queue has forgotten some work after this many times the mean time that the servers take to catch up on it."""
_DROWNING = 20
"""It has also forgotten it once chance has added this many times its square to the variance of the work."""
_LONG_SERVICE = 10
"""A service of a law with no end is taken to last at most this many means."""
_GAPS_TO_FORGET = 50
"""A renewal process that starts anew has its usual bursts again after this many of its longest gaps."""
_MOST_PERIODS = 1000
"""Two periods whose ratio is no fraction with a denominator up to this have no common multiple worth waiting for."""
_LONGEST = 1e290
"""Stands for a spell that no run will see the end of."""


def timetable(part: SimpleArrivals) -> Periodic | None:
    """Periodic sources that send as often, if the arrivals keep to a timetable whose offset they never forget."""
    if isinstance(part, Renewal) and part.interarrival.upper < math.inf and has_atoms(part.interarrival):
        return Periodic(1, part.interarrival.mean)
    return part if isinstance(part, Periodic) else None


@dataclass(frozen=True)
class Spells:
    """A spell is `settle` not counted, `hold` counted, `settle` not counted, and a `silence` in which nobody comes."""

    settle: float
    hold: float
    silence: float = 0.0

    @property
    def length(self) -> float:
        return 2 * self.settle + self.hold + self.silence

    @staticmethod
    def of(
        flows: Sequence[OpenArrivals], services: Sequence[Law], speed: float = 1.0, pause: float = 0.0
    ) -> Spells | None:
        """Spells for flows with these laws of service, or None if no offsets need to be drawn again.

        The servers together do `speed` units of service in a unit of time. `pause` is the mean of any time besides a
        service for which they keep customers waiting, such as a set-up.
        """
        parts = [(part, law) for flow, law in zip(flows, services, strict=True) for part in simple_parts(flow)]
        timed = [(periodic, law) for part, law in parts if (periodic := timetable(part))]
        if sum(periodic.sources for periodic, _ in timed) < 2:
            return None
        # Under priorities, the first flows may nearly fill the servers while all together overload them.
        loads = list(accumulate(part.rate * law.mean / speed for part, law in parts))
        slack = max(min(abs(1 - load) for load in loads), LOAD_ROUNDING)
        periods = [periodic.period for periodic, _ in timed]
        all_at_once = sum(periodic.sources * law.mean for periodic, law in timed) / speed
        one_service = max(min(law.upper, _LONG_SERVICE * law.mean) for law in services) + _LONG_SERVICE * pause

        if not pause and loads[-1] <= 1 + LOAD_ROUNDING and all(_is_even(part) and law.fixed for part, law in parts):
            # With no chance, nothing would drown what a change leaves behind, and at a load of 1 nothing would clear
            # it. So the system is left to empty. It is then as ever after one busy period, or a round of each server.
            settle = min(all_at_once / slack + one_service, _common_period(periods) * (1 + speed))
            return Spells.around(settle, all_at_once + one_service)

        # A change of offsets leaves a surplus of work, which is forgotten once it is cleared or drowned in noise. The
        # queue must then see as far back as its sources can affect it, and each renewal process must settle too.
        surplus = math.sqrt(sum(periodic.sources * law.mean**2 for periodic, law in timed)) / speed
        noise = sum(_variance_rate(part, law) for part, law in parts) / speed**2 if surplus else 0.0
        forgetting = min(_CLEARINGS * surplus / slack, _DROWNING * surplus**2 / noise if noise else math.inf)
        looking_back = min(_CLEARINGS * all_at_once / slack, max(periods))
        restarting = max(_GAPS_TO_FORGET * _longest_random_gap(part) for part, _ in parts)
        return Spells.around(forgetting + looking_back + one_service + restarting)

    @staticmethod
    def around(settle: float, silence: float = 0.0) -> Spells:
        """Spells with uncounted ends of this length."""
        settle = min(settle, _LONGEST)
        return Spells(settle, _COUNTED_PER_END * settle, silence)


def _is_even(part: SimpleArrivals) -> bool:
    return isinstance(part, Periodic) or (isinstance(part, Renewal) and part.interarrival.fixed)


def _longest_random_gap(part: SimpleArrivals) -> float:
    return part.interarrival.upper if isinstance(part, Renewal) and timetable(part) and not _is_even(part) else 0.0


def _variance_rate(part: SimpleArrivals, service: Law) -> float:
    """About the least that chance adds to the variance of the work in a unit of time.

    A BMAP counts only if it sends at Poisson times. Rare long services count for little, as a spell seldom has one.
    """
    modulated = isinstance(part, Bmap) and (part.phases == 1 or part.ladder is not None)
    return part.rate * (min(service.variance, service.mean**2) + modulated * service.mean**2)


def _common_period(periods: Sequence[float]) -> float:
    """The least common multiple, or infinity."""
    shortest, multiple = min(periods), 1
    for period in set(periods):
        ratio = Fraction(period / shortest).limit_denominator(_MOST_PERIODS)
        multiple = math.lcm(multiple, ratio.numerator)
        if multiple > _LONGEST or not math.isclose(ratio, period / shortest, rel_tol=LOAD_ROUNDING):
            return math.inf
    return shortest * multiple
