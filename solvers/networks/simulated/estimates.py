"""The figures of a network, from the batches of a run and from its traffic equations.

The traffic equations hold whatever the stations do, so they give an open network's throughputs outright, and a closed
one's up to a factor. They also show what a run has missed: a station, or a whole part of the network, that is seldom
entered but holds its customers long.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.measures.delay import Delay
from solvers.networks.simulated.plan import Layout
from solvers.numerics import Array
from solvers.numerics.floats import TINY
from solvers.simulation.estimates.series import Allowance, KnownDelay, Series, Stretch
from solvers.simulation.runs.system import SystemRun
from solvers.simulation.statistics.batches import Batches
from solvers.simulation.statistics.intervals import Estimate, mean_estimate, ratio_estimate

_CHANCE_WIDTHS = 2
"""Visits within this many half-widths of the expected differ by chance. That is five standard errors."""
_SWING = 1 / 3
"""A closed network's queue that swings over this share of the population is as slow as any can be there."""


@dataclass(frozen=True)
class NetworkEstimates:
    """`whole` has all batches, the warm-up included."""

    layout: Layout
    run: SystemRun
    whole: Batches

    @property
    def _counted(self) -> float:
        """The share of the customers whose delays the run logs."""
        return 1.0

    def _summed(self, names: Sequence[str], entry: int) -> Array:
        """For each batch after the longest warm-up of any station, one entry of the sums, over these series."""
        dropped = max(stretch.batches.dropped for stretch in self._stretches)
        return np.array([sum(batch[name][entry] for name in names) for batch in self.whole.kept[dropped:]])

    @cached_property
    def _durations(self) -> Array:
        return self._summed(["duration"], 0)

    @cached_property
    def _rough_pace(self) -> float:
        """The factor from `visits` to the throughputs, over the whole run and with no interval."""
        if not (self.layout.population and self.whole.kept):
            return 1.0
        return float(sum(self.whole[name][:, 0].sum() for name in self.layout.counts) / self.whole["duration"].sum())

    @cached_property
    def _slacks(self) -> Array:
        """1 − ρ for each station. A closed network's bottleneck holds the rest, and so swings as the runner-up does."""
        loads = self._rough_pace * self.layout.loads
        if not self.layout.population:
            return 1 - loads
        runner_up = np.sort(np.append(loads, 0))[-2]
        least_slack = min(1 / (_SWING * self.layout.population), 1)
        return np.asarray(np.maximum(1 - np.minimum(loads, runner_up), least_slack))

    @property
    def _least_relaxations(self) -> Array:
        """Those that bursts and sizes impose, beyond what exponential stations would have."""
        return np.zeros(len(self.layout.stations))

    @cached_property
    def _stretches(self) -> list[Stretch]:
        """A station with c servers of rate μ relaxes in one service, and 4ρ / (cμ·(1 − ρ)²) more for its queue."""
        servers, rates = np.array([(each.servers, each.service_rate) for each in self.layout.stations]).T
        relaxations = (1 + 4 * (1 - self._slacks) / (servers * self._slacks**2)) / rates
        relaxations = np.maximum(relaxations, self._least_relaxations)
        return [
            Stretch.of(self.run, self.whole, delay, count, relaxation)
            for (delay, count), relaxation in zip(self.layout.counts.items(), relaxations, strict=True)
        ]

    @cached_property
    def _unmet(self) -> Array:
        """For each station, the share of its expected visits that the run lacks or overdid, beyond chance.

        That is all of them where the run tells nothing of the station.
        """
        shares = np.ones(len(self._stretches))
        for index, (name, stretch) in enumerate(zip(self.layout.counts, self._stretches, strict=True)):
            if not stretch.doubt:
                rate = ratio_estimate(self.whole[name][:, 0], self.whole["duration"][:, 0])
                expected = self._counted * self._rough_pace * self.layout.visits[index]
                beyond_chance = abs(rate.value - expected) - _CHANCE_WIDTHS * (rate.high - rate.low) / 2
                shares[index] = min(max(beyond_chance, 0) / (expected + TINY), 1)
        return shares

    @cached_property
    def _absent(self) -> float:
        """The share of time in which a closed network has customers held where the run cannot account for them."""
        return min(float(self._unmet @ self.layout.demands) * self._rough_pace, 1.0) if self.layout.population else 0.0

    @cached_property
    def stations(self) -> dict[str, Series | KnownDelay]:
        """The sojourn and the count of each station."""
        layout, cells = self.layout, self.run.cells
        series: dict[str, Series | KnownDelay] = {}
        for index, (delay, count) in enumerate(layout.counts.items()):
            stretch = self._stretches[index]
            allowance = Allowance(min(float(self._unmet[index] / self._slacks[index]) + self._absent, 1.0))
            if not layout.visits[index]:
                series[delay] = KnownDelay(Delay.of(layout.stations[index].service))
                series[count] = Series(count, cells[count], stretch, allowance, most=0)
                continue
            least = layout.population if np.count_nonzero(layout.visits) == 1 else 0
            series[delay] = Series(delay, cells[delay], stretch, allowance)
            series[count] = Series(count, cells[count], stretch, allowance, least, layout.population or np.inf)
        return series

    @cached_property
    def _doubt(self) -> str:
        """Why no figure of the whole network can be read, if so."""
        return "" if any(not stretch.doubt for stretch in self._stretches) else self._stretches[0].doubt

    @cached_property
    def pace(self) -> Estimate:
        """The factor from `visits` to the throughputs."""
        if not self.layout.population:
            return Estimate.known(1.0)
        if self._doubt:
            return Estimate.unresolved(self._doubt)
        return Allowance(self._absent).applied(
            mean_estimate(self._summed(list(self.layout.counts), 0), self._durations)
        )

    @cached_property
    def _uncounted(self) -> float:
        """About the most customers where the run cannot tell: at each station, those served and ρ / (1 − ρ)."""
        return float(
            np.minimum(self._unmet / self._slacks, 1) @ (self.layout.demands + self.layout.loads / self._slacks)
        )

    def _overall(self, sums: Array, bases: Array, margin: float) -> Estimate:
        return Allowance(down=margin, up=margin).applied(mean_estimate(sums, bases))

    def mean_number(self) -> Estimate:
        """The customers in all of an open network."""
        if self._doubt:
            return Estimate.unresolved(self._doubt)
        return self._overall(self._summed(list(self.layout.counts.values()), 1), self._durations, self._uncounted)

    def time_per_visit(self, stations: int) -> Estimate:
        """The time that a closed network's customers spend at the first so many stations, over the visits to all.

        For all stations that follows from the pace. For some, it is no surer than those of them that hold the time.
        """
        if self._doubt:
            return Estimate.unresolved(self._doubt)
        demands, counts = self.layout.demands[:stations], self.layout.counts
        blind = float(np.minimum(self._unmet / self._slacks, 1)[:stations] @ demands / demands.sum())
        times, visits = self._summed(list(counts.values())[:stations], 1), self._summed(list(counts), 0)
        allowance = Allowance(min(self._absent + blind * (stations < len(counts)), 1.0))
        return allowance.applied(mean_estimate(times, visits))

    def rates_and_shares(self) -> dict[str, Estimate]:
        figures = {}
        for path, visits, load in zip(self.layout.paths, self.layout.visits, self.layout.loads, strict=True):
            figures[f"{path}.throughput"] = self._in_proportion(visits)
            figures[f"{path}.utilization"] = self._in_proportion(load).within(0.0, 1.0)
        return figures

    def _in_proportion(self, factor: float) -> Estimate:
        return self.pace.times(Estimate.known(float(factor))) if factor else Estimate.known(0.0)
