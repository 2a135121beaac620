"""The figures of a port, from the batches of a run and from what the model says that the run should have met.

Under priority, a flow is *sheltered* from those below it. They hold it up by one packet at most, so their part in its
wait is in proportion to the packets that they get sent, however slow their bursts are. The run's rate of those packets
is compared with the true one, and the intervals are widened by the ratio.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.numerics import Array
from solvers.ports.figures import DELAYS
from solvers.ports.model import Port
from solvers.ports.simulated.leeway import Leeway, PortSeries
from solvers.ports.simulated.run import PortRun
from solvers.ports.simulated.unmet import Hazards, Missed
from solvers.simulation.estimates.readings import Readings
from solvers.simulation.estimates.series import RELAXATIONS, UNSETTLED, Allowance, Stretch
from solvers.simulation.statistics.batches import FEWEST_BATCHES, Batches, judged
from solvers.simulation.statistics.intervals import FEWEST_SIGHTINGS, Estimate, Resolution, share_estimate, sightings

_SELDOM = "Too few of its packets were sent in the run."
_SMALL_LOSS = 0.01
"""A flow that loses more than this depends on the lower flows through the buffer, and is not sheltered."""
_FAIR_RATE = 2.0
"""Nor is it sheltered from a flow whose true rate could be over this factor above its rate in the run."""
_SLOW_SHARE = 0.01
"""With this much of the lower flows hardly met, it is their slow bursts that make the batches correlated."""


@dataclass(frozen=True)
class PortEstimates:
    """`whole` has all batches, the warm-up included. `exact_losses` are those of the flows, where they are known."""

    hazards: Hazards
    run: PortRun
    whole: Batches
    exact_losses: Sequence[float] | None = None

    @property
    def port(self) -> Port:
        return self.hazards.port

    @cached_property
    def duration(self) -> float:
        return float(self.whole["duration"].sum())

    def _missed_in(self, duration: float) -> list[Missed]:
        """What the hazards say, and the long gaps that this run has not drawn."""
        feed = self.run.feed
        long_gaps = Missed(feed.draws.unseen_share(feed.gap_purposes))
        return [each + long_gaps for each in self.hazards.missed_in(duration)]

    @cached_property
    def _missed(self) -> list[Missed]:
        return self._missed_in(self.duration)

    @property
    def blind(self) -> float:
        """The share of the long run that this run has hardly met."""
        return self._missed[-1].share

    @property
    def blind_at_the_end(self) -> float:
        """The same if the run goes on to its limit."""
        return self._missed_in(self.duration / self.run.progress)[-1].share

    def _stretch(self, name: str, watched: list[str], flows: int, may_drift: bool = False) -> Stretch:
        """The part of the run that tells of `name`, which the first so many flows hold up.

        It starts where the `watched` series have settled. With `may_drift` it counts even if they never do.
        """
        batches = judged(self.whole.kept, watched)
        if self.run.link.overflowed or len(batches.kept) < FEWEST_BATCHES:
            return Stretch(batches, 0.0, UNSETTLED)
        packets = batches[name][:, 0]
        is_long = batches["duration"].sum() >= RELAXATIONS * self.hazards.relaxation(flows)
        if sightings(packets) < FEWEST_SIGHTINGS:
            doubt = _SELDOM
        else:
            doubt = "" if is_long and (batches.settled or may_drift) else UNSETTLED
        return Stretch(batches, float(packets.sum()), doubt)

    @cached_property
    def _of_backlog(self) -> Stretch:
        return self._stretch("backlog_seen", ["backlog_seen"], len(self.port.flows))

    @cached_property
    def _backlog(self) -> PortSeries:
        missed, stretch = self._missed[-1], self._of_backlog
        time, held, _ = (1.0, 0.0, 0.0) if stretch.doubt else stretch.batches["backlog_bytes"].sum(axis=0)
        shift = missed.stretch * held / time if time else 0.0
        return PortSeries(
            "backlog_bytes",
            self.run.cells["backlog_bytes"],
            stretch,
            Allowance(missed.share, shift, missed.backlog + shift),
            most=self.hazards.structure.most_backlog,
            leeway=Leeway(stretch=1 + missed.stretch),
        )

    def _lost_share(self, lost: Array, offered: Array, least: float) -> Estimate:
        """The sums are by batch. The share `least` is lost for its size alone."""
        if self.hazards.structure.never_overflows or least == 1:
            return Estimate.known(least)
        if self._of_backlog.doubt:
            return Estimate.unresolved(self._of_backlog.doubt, least, 1.0)
        resolution = Resolution(max(self._backlog.grain, 1 / max(offered.sum(), 1)), self.blind)
        return share_estimate(lost, offered, resolution).within(least, 1.0)

    @cached_property
    def losses(self) -> list[Estimate]:
        if self.exact_losses is not None:
            return [Estimate.known(loss) for loss in self.exact_losses]
        lost, offered = self._counts(self._of_backlog.batches, "lost", "offered")
        oversize = self.hazards.structure.oversize_share
        return [self._lost_share(lost[:, index], offered[:, index], oversize(index)) for index in range(len(lost.T))]

    def _counts(self, batches: Batches, *names: str) -> list[Array]:
        """Each as [batch, flow], even if there is no batch."""
        return [batches[name].reshape(-1, len(self.port.flows)) for name in names]

    def _shelter(self, index: int, batches: Batches) -> Leeway | None:
        """How far the lower flows' part in this flow's wait may be off. None if it is not sheltered from them."""
        lost, offered = (counts.sum(axis=0) for counts in self._counts(batches, "lost", "offered"))
        if (lost > _SMALL_LOSS * offered)[: index + 1].any():
            return None
        fewer = more = 1.0
        duration = float(batches["duration"].sum())
        for lower in range(index + 1, len(self.port.flows)):
            if self.port.fitting_sizes[lower] and not self.hazards.is_mild(lower):
                # The packets that the flow offers in such a time in the long run, over those that this run sent.
                ratio = self.port.flows[lower].arrival.rate * duration / max(offered[lower] - lost[lower], 1)
                fewer = min(fewer, ratio * (1 - self.losses[lower].high))
                more = max(more, min(ratio * (1 - self.losses[lower].low), 1 + self.blind / self.hazards.loads[lower]))
        fewer *= 1 - max(loss.high for loss in self.losses[: index + 1])
        return Leeway(max(fewer, 1 - self.blind), more) if more <= _FAIR_RATE else None

    def _outlook(self, index: int) -> tuple[Stretch, Missed, Leeway]:
        """The stretch that tells of a flow's delays, what it has hardly met, and the leeway for lower flows."""
        name, flows = f"flows.{index}.sojourn_time", len(self.port.flows)
        if self.port.scheduler == "priority" and index + 1 < flows:
            if self.port.offered_load > 1:
                # Until the buffer has filled, other packets are sent than in the long run.
                stretch = self._stretch(name, [name, "backlog_seen"], index + 1)
            else:
                has_slow_lower = self.blind - self._missed[index].share >= _SLOW_SHARE
                stretch = self._stretch(name, [name], index + 1, may_drift=has_slow_lower)
            if not stretch.doubt and (leeway := self._shelter(index, stretch.batches)):
                own = self._missed[index]
                return stretch, Missed(own.share, own.backlog, self._missed[-1].stretch), leeway
        return self._stretch(name, [name, "backlog_seen"], flows), self._missed[-1], Leeway()

    @cached_property
    def _stuck(self) -> Array:
        """The flows with a packet that has waited for much of the run. Their longest waits were never logged."""
        return np.asarray(self.run.link.longest_waits() * FEWEST_BATCHES > self.duration)

    def _allowance(self, index: int, stretch: Stretch, missed: Missed, leeway: Leeway) -> Allowance:
        """How far the interval of a flow's mean delay must be widened for what the run has hardly met."""
        if stretch.doubt:
            return Allowance()
        own = self.hazards.among_own(index, self.duration, stretch.customers)
        wait = float(stretch.batches[f"flows.{index}.waiting_time"][:, 1].sum()) / stretch.customers
        added = self.hazards.added_wait(index, missed) + own.backlog / self.port.bytes_per_second
        return Allowance((missed + own).share, wait * (1 - leeway.least), added + wait * (leeway.most - 1))

    def _delays(self, index: int) -> list[PortSeries]:
        if not (size := self.port.fitting_sizes[index]):
            return []
        stretch, missed, shelter = self._outlook(index)
        if self._stuck[index]:
            stretch = Stretch(stretch.batches, stretch.customers, UNSETTLED)
        leeway = Leeway(shelter.fewer, shelter.more, 1 + missed.stretch)
        allowance = self._allowance(index, stretch, missed, leeway)
        shortest = size.lower / self.port.bytes_per_second
        longest_wait, longest = self.hazards.structure.longest_delays(index, size)
        wait, sojourn = (f"flows.{index}.{delay}" for delay in DELAYS)
        return [
            PortSeries(wait, self.run.cells[wait], stretch, allowance, 0.0, longest_wait, leeway=leeway),
            PortSeries(sojourn, self.run.cells[sojourn], stretch, allowance, shortest, longest, leeway=leeway),
        ]

    def _utilization(self) -> Estimate:
        """The load that is not lost. In overload the idle time tells it better."""
        port = self.port
        if port.offered_load > 1 and not self.hazards.structure.never_overflows:
            return self._backlog.read("tail", 0.0)
        lost, offered = self._counts(self._of_backlog.batches, "lost_bytes", "offered")
        oversize = sum(
            flow.arrival.rate * float(flow.size.masses @ (flow.size.values * (flow.size.values > port.room)))
            for flow in port.flows
        )
        offered_bytes = offered @ np.array([flow.size.mean for flow in port.flows])
        share = self._lost_share(lost.sum(axis=1), offered_bytes, oversize / port.bytes_per_second / port.offered_load)
        return share.complement().times(Estimate.known(port.offered_load)).within(0.0, 1.0)

    def _figures(self) -> dict[str, Estimate]:
        """The losses, the throughputs and the utilization, by their names in the answer."""
        rates = np.array([flow.arrival.rate for flow in self.port.flows])
        oversize = np.average(
            [self.hazards.structure.oversize_share(index) for index in range(len(rates))], weights=rates
        )
        lost, offered = self._counts(self._of_backlog.batches, "lost", "offered")
        figures = {
            "loss_probability": self._lost_share(lost.sum(axis=1), offered.sum(axis=1), float(oversize)),
            "utilization": self._utilization(),
        }
        for index, (rate, loss) in enumerate(zip(rates.tolist(), self.losses, strict=True)):
            figures[f"flows.{index}.loss_probability"] = loss
            figures[f"flows.{index}.throughput"] = loss.complement().times(Estimate.known(rate))
        return figures

    def readings(self) -> Readings:
        """Only the delays, if the losses are exact."""
        series = {each.name: each for index in range(len(self.port.flows)) for each in self._delays(index)}
        if self.exact_losses is not None:
            return Readings(series, {})
        return Readings(series | {"backlog_bytes": self._backlog}, self._figures())
