"""The arrivals of a BMAP during one interval T: a service, a set-up or a vacation.

Three power series in z, with matrices over the phases for coefficients, come from one matrix exponential:

    the counts           A(z) = E[e^(D(z)·T)]
    Ramaswami's blocks   Ā(z) = E ∫_0^T e^(D(z)·u)·D̄(z)·e^(D[G]·(T − u)) du
    the time by count           E ∫_0^T e^(D(z)·u) du

Here Ā(z) = Σ Ā_(k+1)·z^k, which is the same as A(z) − A[G] = Ā(z)·(zI − G), and D̄ is to D as Ā is to A.
"""

import math
from dataclasses import dataclass

import numpy as np

from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.exponentials.counting import ArrivalCounter
from solvers.numerics.exponentials.semigroup import COUNTING
from solvers.numerics.series import Series
from solvers.queues.shared.one_server.decay import Decay, arrivals_within
from solvers.queues.single_server.common.g_matrix import Fundamental, ramaswami_blocks
from solvers.traffic.bmap import Bmap

_WHOLE_UP_TO_MULTIPLE = 16
"""A series is taken to its end if that is within this multiple of the length asked. Cutting it would carry the
moments of its remainder, which widens every term, and would be done again for each greater length."""
_SPARE_TERMS = 8
"""A cut series runs this much further, since each count of one report asks for a few more terms than the last."""
_WHOLE_UP_TO_STATES = 1500
"""It is also taken to its end if its terms times the phases are no more than this, which is cheap at any length."""
_SHORTEST = 25
"""The terms that the shortest solve needs."""
_BLOCKS_WITH_REMAINDERS, _COPIES = 12, 4
"""The blocks in a term of the three series when they are cut, and the copies held of one that is not banded."""


@dataclass(frozen=True)
class Interval:
    """The three series, and A[G] = Σ A_k·G^k: the phase once the interval is over and all who came in it are served."""

    counts: Series
    blocks: Series
    time_by_count: Series
    cleared: Array

    def blocks_after(self, counts: Series, blocks: Series) -> Series:
        """Ramaswami's blocks of U(z)·A(z), from U(z) and its blocks Ū(z): they are U(z)·Ā(z) + Ū(z)·A[G]."""
        return counts @ self.blocks + blocks.times(self.cleared)


class Intervals:
    """The `Interval` of any law under one BMAP. The longest one of each law is remembered."""

    def __init__(self, arrival: Bmap, fundamental: Fundamental, decay: Decay) -> None:
        self.arrival, self.fundamental, self.decay = arrival, fundamental, decay
        self._known: dict[Law, Interval] = {}

    def of(self, law: Law, length: int) -> Interval:
        """The series to their end, or to at least `length` terms and the moments of the remainder."""
        if law not in self._known or self._known[law].counts.known < length:
            end = arrivals_within(self.arrival, law, self.decay)
            if _cheaper_to_cut(end, length, self.arrival.phases):
                self._known[law] = self._cut(law, length + _SPARE_TERMS)
            else:
                self._known[law] = self._to_the_end(law, end)
        return self._known[law]

    def _cut(self, law: Law, length: int) -> Interval:
        """Ā_k depends on the counts past any cut, so it comes from its integral."""
        outputs = [(self.fundamental.d_blocks, self.fundamental.d_of_g), self._time_output()]
        counter = ArrivalCounter(self.arrival.d, length, outputs, self.decay.rate)
        counts, blocks, time_by_count = counter.read(law.exponentiate(counter.semigroup))
        return self._interval(counts, blocks, time_by_count)

    def _to_the_end(self, law: Law, end: int) -> Interval:
        counter = ArrivalCounter(self.arrival.d, end, [self._time_output()], self.decay.rate, orders=0)
        counts, time_by_count = counter.read(law.exponentiate(counter.semigroup))
        return self._interval(counts, Series(ramaswami_blocks(counts.head, self.fundamental.g)), time_by_count)

    def _time_output(self) -> tuple[Array, Array]:
        """The output of an `ArrivalCounter` that is the plain integral: the source I, and no moves after it."""
        return np.eye(self.arrival.phases)[None], np.zeros_like(self.fundamental.g)

    def _interval(self, counts: Series, blocks: Series, time_by_count: Series) -> Interval:
        return Interval(counts, blocks, time_by_count, cleared=counts.head[0] + blocks.head[0] @ self.fundamental.g)


def afford_intervals(arrival: Bmap, law: Law, decay: Decay) -> None:
    """Refuse, before G is sought, the series that would be refused after it."""
    phases, end = arrival.phases, arrivals_within(arrival, law, decay)
    if _cheaper_to_cut(end, _SHORTEST, phases):
        blocks = _COPIES * _SHORTEST * _BLOCKS_WITH_REMAINDERS
    else:
        blocks = 2 * end * (1 if arrival.ladder else _COPIES)

    def advice(share: float) -> str:
        return f"With this law, {int(phases * math.sqrt(share))} phases would fit in place of these {phases}."

    afford(COUNTING, numbers=blocks * phases**2, advice=advice)


def _cheaper_to_cut(end: int, length: int, phases: int) -> bool:
    return end > max(_WHOLE_UP_TO_MULTIPLE * length, _WHOLE_UP_TO_STATES // phases)
