"""Identical sources, told apart only by how many are in each phase.

Their counts are a Markov chain by themselves (Kemeny and Snell's lumping), so n sources of m phases need
C(n + m − 1, m − 1) phases and not m^n.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from solvers.numerics import Array
from solvers.traffic.bmap import Bmap
from solvers.traffic.occupancy import occupancies, with_one_more

_SAME_RATE = 1e-15
"""A rate worked out as n / mean and as n · (1 / mean) differs by no more, relatively."""


@dataclass(frozen=True)
class Copies:
    """A BMAP as `count` copies of one `source`. In its phase i, occupancy[i, j] of them are in their phase j."""

    source: Bmap
    count: int
    occupancy: Array

    @staticmethod
    def of(arrival: Bmap) -> Copies:
        """On-off sources come apart into single ones, so that they are counted together with others of their kind."""
        if single := _single_on_off(arrival):
            return Copies(single, arrival.phases - 1, occupancies(arrival.phases - 1, 2))
        sending = arrival.ahead_rates.sum(axis=0)
        if arrival.phases == 2 and sending[0] > sending[1]:
            # With the quieter phase first, the counts make a `Ladder`.
            return Copies(Bmap(arrival.d[:, ::-1, ::-1]), 1, np.eye(2, dtype=int)[::-1])
        return Copies(arrival, 1, np.eye(arrival.phases, dtype=int))

    @property
    def log_arrangements(self) -> Array:
        """For each phase, the logarithm of the number of ways in which the sources can make it."""
        return np.asarray(gammaln(self.count + 1) - gammaln(self.occupancy + 1).sum(axis=1))


def _single_on_off(arrival: Bmap) -> Bmap | None:
    """One of the sources, if `arrival` is several on-off sources."""
    ladder = arrival.ladder
    if not ladder or arrival.phases == 2:
        return None
    on = np.arange(arrival.phases)
    turning_on, turning_off, peak_rate = ladder.up[-2], ladder.down[1], ladder.rates[1]
    expected = [on[::-1] * turning_on, on * turning_off, on * peak_rate]
    if not np.allclose([ladder.up, ladder.down, ladder.rates], expected, rtol=_SAME_RATE, atol=0):
        return None
    return Bmap.from_mmpp([[0, turning_on], [turning_off, 0]], [0, peak_rate])


def counted_blocks(source: Bmap, count: int) -> Array:
    """[batch size, occupancy, next occupancy]: the moves of `count` copies, in the order of `occupancies`."""
    if count == 1 or source.phases == 1:
        return count * source.d
    states, joined = occupancies(count, source.phases), with_one_more(count - 1, source.phases)
    d = np.zeros((len(source.d), len(states), len(states)))
    for phase, following in zip(*np.nonzero(source.d.any(axis=0)), strict=True):
        before, after = joined[:, phase], joined[:, following]
        d[:, before, after] += np.outer(source.d[:, phase, following], states[before, phase])
    return d


def occupancy_index(occupancy: Array, count: int) -> Array:
    """For each row, its place among `occupancies`."""
    places = {tuple(state): place for place, state in enumerate(occupancies(count, occupancy.shape[1]).tolist())}
    return np.array([places[tuple(row)] for row in occupancy.tolist()], dtype=int)
