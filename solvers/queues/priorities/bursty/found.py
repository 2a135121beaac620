"""The work V that is in the way of a class: its own, that of the higher classes, and the rest of a lower service.

Let y be the probability that V is 0, and v_l the rate at which services of a lower class l start, both by the phase
of the class and those above it. The lower services act as vacations, so the row vector V(s) = E[e^(−sV); phase] obeys

    V(s)·(sI + D(s)) = s·y + Σ_l v_l·(1 − B_l(s)).

While none of the classes' work is present, the server is idle or in a lower service, so y + Σ_l v_l·T_l = `free`.
That gives the v_l one after another, from the lowest class up. Under preemption there are none.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.numerics.roots import crossing
from solvers.queues.priorities.bursty.cut_out import CutOut
from solvers.queues.priorities.bursty.mix import Mix
from solvers.queues.priorities.bursty.triangular import TIME, Triangular


@dataclass(frozen=True)
class LowerService:
    """The services of a lower class. `starts` is v_l."""

    law: Law
    starts: Array


@dataclass(frozen=True)
class WorkFound:
    """`idle` is y, and `busy` is π − y."""

    cut_out: CutOut
    idle: Array
    busy: Array
    lower: Sequence[LowerService] = ()

    @property
    def mix(self) -> Mix:
        return self.cut_out.mix

    @property
    def laws(self) -> list[Law]:
        return [source.service for source in self.mix.sources] + [service.law for service in self.lower]

    def has_moment(self, order: int) -> bool:
        """Whether E[V^order] is finite."""
        return all(law.moment(order + 1) < math.inf for law in self.laws)

    def expect(self, source: Array, right: Triangular) -> Array:
        """E[source[phase]·e^(right·V)].

        V is a sum of ladder heights, whose kernel has the total Γ, after a first one that is 0 or a lower service's.
        `CutOut.extended` sums over any number of them, and nothing is subtracted.
        """
        joined, phases = self.cut_out.extended(source, right), self.mix.phases
        result = self.idle @ joined.matrix[:phases, phases:]
        for service in self.lower:
            result += service.starts @ joined.during(service.law, self.cut_out.rate)[:phases, phases:]
        return np.asarray(result)

    @cached_property
    def mean(self) -> float:
        """E V."""
        source = np.outer(np.ones(self.mix.phases), [1.0, 0.0])
        return float(self.expect(source, TIME)[1])

    @cached_property
    def decay(self) -> float:
        """The rate r at which the work that arrives grows as fast as it is done, unless a service's tail is slower."""
        slowest = min(law.decay for law in self.laws)
        if slowest == 0:
            return 0.0
        guess = (1 - self.mix.load) / self.mix.residual_work
        return crossing(lambda rate: self.mix.growth(rate) / rate - 1, guess, slowest)


def with_preemption(cut_outs: Sequence[CutOut]) -> list[WorkFound]:
    """cut_outs[k] is that of the classes up to k."""
    return [WorkFound(cut_out, cut_out.free, cut_out.occupied) for cut_out in cut_outs]


def without_preemption(cut_outs: Sequence[CutOut], overloaded: Law | None) -> list[WorkFound]:
    """`overloaded` is the service of the first class after these, which takes all the time that they leave."""
    last = cut_outs[-1]
    if overloaded:
        filler = LowerService(overloaded, last.free / overloaded.mean)
        found = [WorkFound(last, np.zeros_like(last.free), last.mix.stationary, [filler])]
    else:
        found = with_preemption([last])
    for cut_out in cut_outs[-2::-1]:
        found.append(_one_class_up(found[-1], cut_out))
    return found[::-1]


def _one_class_up(below: WorkFound, cut_out: CutOut) -> WorkFound:
    """The last class of `below` becomes a lower one. Its v_l is all that y + Σ_l v_l·T_l = `free` leaves unknown."""

    def without_last_phase(vector: Array) -> Array:
        return np.asarray(vector.reshape(cut_out.mix.phases, -1).sum(axis=1))

    source = below.mix.sources[-1]
    idle, busy = without_last_phase(below.idle), without_last_phase(below.busy)
    lower = [LowerService(service.law, without_last_phase(service.starts)) for service in below.lower]
    # The two differences are equal. That of the smaller terms has the smaller rounding.
    in_lower_service = np.where(cut_out.free < busy, cut_out.free - idle, busy - cut_out.occupied)
    for service in lower:
        in_lower_service -= service.starts @ cut_out.service(service.law).time
    starts = np.maximum(np.linalg.solve(cut_out.service(source.service).time.T, in_lower_service), 0)
    # A class whose load is lost in the rounding of the others' is served whenever they are away.
    starts = starts if starts.any() else cut_out.free
    own = LowerService(source.service, starts * source.arrival.rate / starts.sum())
    return WorkFound(cut_out, idle, busy, [own, *lower])
