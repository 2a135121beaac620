"""How the rate of bytes swings with the phases of the flows, alone and together."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from solvers.numerics import Array
from solvers.numerics.floats import TINY
from solvers.ports.model import Flow
from solvers.simulation.estimates.rare import Bursts
from solvers.traffic.bmap import Bmap
from solvers.traffic.paced import PacedOnOff
from solvers.traffic.superposition import SimpleArrivals, simple_parts

_LEVELS = 1024
"""The sum of several rates is reckoned on a grid of so many levels."""
_NEGLIGIBLE = 1e-18
"""No run is long enough for a phase this rare to matter."""


@dataclass(frozen=True)
class Swing:
    """Arrivals that bring rates[i] bytes a second for the share chances[i] of the time.

    `memory` is the integral of the rate's autocorrelation, and `jump` the usual size of its changes.
    """

    chances: Array
    rates: Array
    memory: float = 0.0
    jump: float = 0.0

    @property
    def mean(self) -> float:
        return float(self.chances @ self.rates)

    @property
    def variance(self) -> float:
        return float(self.chances @ (self.rates - self.mean) ** 2)

    @property
    def peak(self) -> float:
        return float(self.rates[self.chances > _NEGLIGIBLE].max())


def swings_of(flow: Flow) -> list[Swing]:
    """One for each simple part of the flow's arrivals."""
    return [_swing(part, flow.size.mean) for part in simple_parts(flow.arrival)]


def _swing(part: SimpleArrivals, size: float) -> Swing:
    if isinstance(part, PacedOnOff):
        return _of_paced_sources(part, size)
    if isinstance(part, Bmap) and (bmap := part.in_the_long_run()).phases > 1:
        return _of_phases(bmap, size)
    return Swing(np.ones(1), np.array([part.rate * size]))


def _of_paced_sources(part: PacedOnOff, size: float) -> Swing:
    """The number that are on is binomial."""
    on = np.arange(part.sources + 1)
    logs = on * math.log(part.mean_on / part.mean_off) - gammaln(on + 1) - gammaln(part.sources - on + 1)
    chances, step = np.exp(logs - logs.max()), part.peak_rate * size
    return Swing(chances / chances.sum(), on * step, 1 / (1 / part.mean_on + 1 / part.mean_off), step)


def _of_phases(bmap: Bmap, size: float) -> Swing:
    chances, moves = bmap.stationary, bmap.generator
    rates = size * np.arange(len(bmap.d)) @ bmap.batch_rates
    excess, changes = rates - chances @ rates, float(chances @ -moves.diagonal())
    # Poisson's equation: the bytes above the mean that are yet to come from each phase.
    surplus = np.linalg.solve(changes * chances - moves, excess)
    memory = abs(chances @ (excess * surplus)) / (chances @ excess**2 + TINY)
    jump = math.sqrt(chances @ (moves * np.subtract.outer(rates, rates) ** 2).sum(axis=1) / changes)
    return Swing(chances, rates, float(memory), jump)


def joint_bursts(flows: Sequence[Sequence[Swing]], bytes_per_second: float) -> Iterator[Bursts]:
    """For the first flow, the first two, and so on: the high levels of the sum of their rates, as kinds of burst.

    Each flow's phases may all be common while the times at which many flows are high together are rare. Where only one
    part swings, its own phases say it all, and there are none.
    """
    step = sum(swing.peak for swings in flows for swing in swings) / _LEVELS
    chances, swinging, steady = np.ones(1), [], 0.0
    for swings in flows:
        for swing in swings:
            if swing.memory:
                swinging.append(swing)
                chances = np.convolve(chances, _on_grid(swing, step))[: 2 * _LEVELS]
            else:
                steady += swing.mean
        if len(swinging) < 2:
            yield Bursts.none()
            continue
        variances = np.array([swing.variance for swing in swinging]) + TINY
        memory, jump = np.average([(swing.memory, swing.jump) for swing in swinging], axis=0, weights=variances)
        yield _high_levels(Swing(chances, steady + step * np.arange(len(chances)), memory, jump), bytes_per_second)


def _on_grid(swing: Swing, step: float) -> Array:
    """Each rate is split between the two levels around it, which keeps the mean."""
    places = np.minimum(swing.rates, swing.peak) / step
    below, above = places.astype(int), places % 1
    return np.bincount(np.append(below, below + 1), np.append(swing.chances * (1 - above), swing.chances * above))


def _high_levels(total: Swing, bytes_per_second: float) -> Bursts:
    """A rate sinks towards its mean by its excess in each `memory`. That tells how long it stays above a level."""
    high = (total.rates > total.mean) & (total.chances > _NEGLIGIBLE)
    chances, rates = total.chances[high], total.rates[high]
    beyond = np.cumsum(chances[::-1])[::-1]
    mean_beyond = np.cumsum((chances * rates)[::-1])[::-1] / beyond
    stays = total.memory * (mean_beyond - rates + total.jump) / (mean_beyond - total.mean) + TINY
    return Bursts(beyond / stays, chances * rates / total.mean, np.maximum(rates - bytes_per_second, 0) * total.memory)
