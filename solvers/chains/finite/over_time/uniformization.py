"""Uniformization: the chain jumps by P = I + Q / rate at the events of a Poisson process.

It subtracts nothing, and its work grows with the number of events. Only the range of states that holds any
probability is worked on, which is a small part of a long line with a drift.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from solvers.chains.finite.budget import PER_CALL, PER_ENTRY, Budget
from solvers.chains.finite.model import Subchain
from solvers.chains.finite.over_time.readings import OVER_TIME, Fate, Snapshot
from solvers.numerics import Array
from solvers.numerics.poisson import poisson_pmf, poisson_reach

_LOG_ODDS = 70
"""The Poisson tail past e^(−70), about 4e-31, is dropped."""
_NEGLIGIBLE = 1e-40
"""Probabilities under this are dropped after each stretch of events."""
_STRETCH = 64
"""The events for which one range of states serves."""
_WORK_PER_EVENT = 3 * PER_CALL
_PASSES_PER_EVENT = 2


def event_weights(events: float, log_odds: float) -> tuple[Array, Array]:
    """For a Poisson number N with this mean, P(N = n) and P(N > n), which is the rate times the mean time at n."""
    counts = np.arange(poisson_reach(events, log_odds) + 1)
    chances = poisson_pmf(counts, events) if events else np.eye(1, len(counts))[0]
    return chances[:-1], np.cumsum(chances[::-1])[::-1][1:]


class Uniformization:
    name = "uniformization"

    def __init__(self, subchain: Subchain, budget: Budget) -> None:
        self._subchain, self._budget = subchain, budget
        self._rate = float(subchain.outflows.max()) or 1.0
        self._share = 1.0
        """The share of the states that the last stretch worked on."""
        self._fates = np.zeros((0, 1 + len(subchain.exits)))
        """After each number of events: the probability left, and the chance of each end at the next."""
        self._ahead = self._stretches(subchain.start)
        self._last_time, self._last = 0.0, Snapshot(subchain.start, np.zeros(subchain.size))

    @cached_property
    def _jumps(self) -> csr_array:
        """The transpose of P."""
        subchain = self._subchain
        return csr_array((subchain.moves / self._rate + diags_array(1 - subchain.outflows / self._rate)).T)

    @cached_property
    def _reach(self) -> tuple[Array, Array]:
        """For each state, the lowest that a stretch can lead to from it or above, and the highest from it or below."""
        sources, targets = self._subchain.moves.nonzero()
        lowest, highest = np.arange(self._subchain.size), np.arange(self._subchain.size)
        np.minimum.at(lowest, sources, targets)
        np.maximum.at(highest, sources, targets)
        lowest, highest = np.minimum.accumulate(lowest[::-1])[::-1], np.maximum.accumulate(highest)
        for _ in range(_STRETCH.bit_length() - 1):
            lowest, highest = lowest[lowest], highest[highest]
        return lowest, highest

    def _work(self, events: float, share: float) -> float:
        entries = self._subchain.moves.nnz + (1 + _PASSES_PER_EVENT) * self._subchain.size
        return float(events * (_WORK_PER_EVENT + PER_ENTRY * share * entries))

    def _events_left(self, time: float, whole_law: bool) -> float:
        if whole_law:
            return poisson_reach(self._rate * (time - self._last_time), _LOG_ODDS)
        return max(poisson_reach(self._rate * time, _LOG_ODDS) - len(self._fates), 0)

    def work(self, time: float, whole_law: bool) -> float:
        return self._work(self._events_left(time, whole_law), self._share)

    def least_work(self, time: float, whole_law: bool) -> float:
        return self._work(self._events_left(time, whole_law), 0.0)

    def _stretches(self, law: Array) -> Iterator[tuple[slice, Array]]:
        """A range of states, and the law on it after each of the next events, as [event, state].

        Whoever takes one calls `_charge` first, as a refusal in here would end the generator for good.
        """
        first, (lowest, highest) = 0, self._reach
        states, jumps = slice(0, 0), self._jumps
        while True:
            held = np.flatnonzero(law > _NEGLIGIBLE)
            low, high = (held[0], held[-1]) if len(held) else (0, 0)
            wanted = slice(lowest[first + low], highest[first + high] + 1)
            if wanted != states:
                states, jumps = wanted, self._jumps[wanted, wanted]
            self._share = (states.stop - states.start) / self._subchain.size
            laws = np.zeros((_STRETCH + 1, states.stop - states.start))
            laws[0, held + first - states.start] = law[held]
            for event in range(_STRETCH):
                laws[event + 1] = jumps @ laws[event]
            yield states, laws[:-1]
            first, law = states.start, laws[-1]

    def _charge(self) -> None:
        self._budget.spend(OVER_TIME, self._work(_STRETCH, self._share))

    def fate(self, time: float) -> Fate:
        self._budget.require(OVER_TIME, self.least_work(time, False))
        chances, later = event_weights(self._rate * time, _LOG_ODDS)
        found = [self._fates]
        try:
            for _ in range(len(self._fates), len(chances), _STRETCH):
                self._charge()
                states, laws = next(self._ahead)
                found.append(np.column_stack([laws.sum(axis=1), laws @ self._subchain.exits[:, states].T / self._rate]))
        finally:
            self._fates = np.concatenate(found)
        self._budget.spend(OVER_TIME, _STRETCH * PER_ENTRY * len(chances))
        fates = self._fates[: len(chances)]
        return Fate.exact(float(chances @ fates[:, 0]), later @ fates[:, 1:])

    def snapshot(self, time: float) -> Snapshot:
        """It goes on from the last time, so the times must rise."""
        self._budget.require(OVER_TIME, self.least_work(time, True))
        chances, later = event_weights(self._rate * (time - self._last_time), _LOG_ODDS)
        weights = np.array([chances, later / self._rate])
        sums = np.array([np.zeros(self._subchain.size), self._last.time_in_state])
        stretches = self._stretches(self._last.law)
        for event in range(0, len(chances), _STRETCH):
            self._charge()
            states, laws = next(stretches)
            part = weights[:, event : event + _STRETCH]
            sums[:, states] += part @ laws[: part.shape[1]]
        self._last_time, self._last = time, Snapshot(sums[0], sums[1])
        return self._last
