"""How far the run of a queue can be trusted: whether it has settled, and what it has hardly met."""

from dataclasses import dataclass
from functools import cached_property

from solvers.numerics import Array
from solvers.queues.simulated.plan import WORK
from solvers.queues.simulated.structure import Structure
from solvers.simulation.estimates.rare import HardlyMet
from solvers.simulation.loops.station.state import GAP, PATIENCE
from solvers.simulation.runs.station import Run
from solvers.simulation.statistics.batches import Batches
from solvers.simulation.statistics.intervals import Resolution

FAIR_SAMPLE = 2.0
"""A figure is not given if the moment of the times that drives it is over this factor from its value in the run."""
_UNSETTLED = "The run did not settle within its limit: it holds too few independent stretches to tell anything."
_OTHER_REGIME = (
    "With these speeds the queue has a flowing and a jammed regime. It changes between them too seldom for a run, and "
    "this run has missed one that matters."
)
_LEAST_SLACK = 0.01
"""A backlog is taken to drain at this share of the servers' rate at least. Slower queues show in the correlation."""
_MOST_IN_OTHER_REGIME = 0.05
"""If more of the long run may fall to a regime that the run has missed, nothing is estimated."""
_FEWEST_RELAXATIONS = 100
"""A run of this many relaxation times knows its mean queue to about 35%. A shorter one cannot tell its error."""


@dataclass(frozen=True)
class Review:
    """Nothing but the `doubt` means anything while there is one."""

    structure: Structure
    run: Run
    batches: Batches

    def totals(self, name: str) -> Array:
        """For each batch: a plain sum, or the weight of a delay or a count, which is its number or its time."""
        return self.batches[name][:, 0]

    @cached_property
    def duration(self) -> float:
        return float(self.totals("number_in_system").sum())

    @cached_property
    def served(self) -> float:
        return float(self.batches["sojourn_time"][:, :1].sum())

    @cached_property
    def mean_count(self) -> float:
        mean, _ = self.batches.moments("number_in_system")
        return mean

    @cached_property
    def doubt(self) -> str:
        """Why nothing can be read from the run, if so."""
        if not self.batches.settled or self.run.overflowed or not self.served:
            return _UNSETTLED
        if self.structure.queue.keeps_up_evenly:
            return ""
        if self._other_regime.share > _MOST_IN_OTHER_REGIME:
            return _OTHER_REGIME
        too_short = self.served < _FEWEST_RELAXATIONS * self._relaxation
        return _UNSETTLED if too_short or self._is_filling else ""

    @property
    def _is_filling(self) -> bool:
        """An overloaded queue that has lost nobody is still on its way to being full."""
        structure = self.structure
        must_shed = structure.load > 1 and not (structure.repeats or structure.serves_all or structure.regimes)
        return must_shed and not (self.totals("lost").any() or self.totals("abandoned").any())

    @property
    def _relaxation(self) -> float:
        """The customers in which a long queue forgets its past: 2·E[waiting] / (1 − load), as for Brownian motion.

        A short run near a load of 1 may stay low throughout, and its batches then look independent. A line that
        patience holds back, and an orbit, take about as many customers as twice their variance.
        """
        structure, load, room = self.structure, self.structure.load, self.structure.most_waiting
        waiting, variance = self.batches.moments("number_in_queue")
        if not structure.never_abandons:
            of_line = 2 * variance
        else:
            of_line = min(2 * waiting / (1 - load), room * room) if load < 1 else 0.0
        in_orbit, variance = self.batches.moments("orbit")
        slowed = structure.orbit_may_grow and structure.never_abandons and load < 1
        return max(of_line, 2 * in_orbit / (1 - load) if slowed else 2 * variance)

    @cached_property
    def _other_regime(self) -> HardlyMet:
        regimes = self.structure.regimes
        return regimes.missed(self.duration, self.mean_count) if regimes else HardlyMet()

    @cached_property
    def slack(self) -> float:
        """The share of the servers' rate at which a backlog drains."""
        load = self.structure.load
        return max(1 - load, _LEAST_SLACK) if load < 1 else 1.0

    @cached_property
    def missed(self) -> HardlyMet:
        """Rare bursts and long times, whose effect lasts until their backlog has drained, and another regime."""
        structure, draws, regime = self.structure, self.run.draws, self._other_regime
        bursts = structure.bursts.missed(self.duration, structure.most_present + structure.most_in_orbit)
        # A long time holds only one of the servers.
        long_times = draws.unseen_share(WORK) / structure.queue.servers
        if structure.queue.discipline != "fcfs":
            # Those who are passed over stay for all of their patience.
            long_times += draws.unseen_share([PATIENCE])
        share = (bursts.share + long_times) / self.slack + regime.share
        return HardlyMet(share, bursts.backlog / self.slack + regime.backlog)

    @property
    def missed_wait(self) -> float:
        """What `missed` adds to the mean wait, by Little's law."""
        return self.missed.backlog * self.duration / self.served

    @cached_property
    def missed_time(self) -> float:
        """The share of time that is `missed`, or in long gaps that were never drawn, which customers do not see."""
        feed = self.run.feed
        long_gaps = feed.draws.unseen_share(feed.gap_purposes) if feed else self.run.draws.unseen_share([GAP])
        return self.missed.share + long_gaps

    @property
    def wait_factor(self) -> float:
        """The second moment of the servers' times over that in the run. As in M/G/1, a wait is in proportion to it."""
        return 1.0 if self.structure.infinite_variance else self.run.draws.shortfall(WORK, 2)

    @property
    def lacks_long_times(self) -> bool:
        """Whether the run's times fall short of their third moment, which drives a variance."""
        return self.run.draws.shortfall(WORK, 3) > FAIR_SAMPLE

    @cached_property
    def _grain(self) -> float:
        """One over the number of independent observations: the variance of a mean count over that of the count."""
        grains = [1 / self.totals("epochs.batch_arrival").sum()]
        for name in self.structure.watched:
            times, sums, _ = self.batches[name].T
            mean, variance = self.batches.moments(name)
            if variance > 0:
                grains.append(((sums - mean * times) ** 2).sum() / times.sum() ** 2 / variance)
        return float(max(grains))

    def resolution(self, name: str) -> Resolution:
        """For the shares of the count, delay or sum of this name."""
        in_time = name in ("number_in_system", "number_in_queue", "orbit")
        grain = self._grain
        if name in ("busy_period", "batch_size"):
            grain = max(grain, 1 / max(self.totals(name).sum(), 1))
        return Resolution(grain, self.missed_time if in_time else self.missed.share, self.structure.without_chance)
