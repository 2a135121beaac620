"""The course of a queue over time, in the terms of the simulator, and the batches of its replications."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.limits import afford
from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.queues.shared.schedule import Period
from solvers.queues.simulated.plan import least_batch, newest_first, phases_kept, plan_of, source_of
from solvers.queues.simulated.structure import Structure
from solvers.simulation.estimates.rare import HardlyMet
from solvers.simulation.inputs.feed import MergedSource
from solvers.simulation.inputs.source import RenewalPhases, Source, markovian_source, steady_moves
from solvers.simulation.loops.records import Records
from solvers.simulation.meter import allowed_effort
from solvers.simulation.runs.station import Run
from solvers.simulation.runs.station_plan import Plan
from solvers.simulation.statistics.batches import MOST_BATCHES, Batch, Batches, collect, joined
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal
from solvers.traffic.superposition import SimpleArrivals, Superposition, as_bmap, simple_parts

FEWEST_REPLICATIONS = 8192
"""A run with effort left does not end before this, however little its figures vary."""
TOO_FEW = "Too few replications fit within the run's limit of events."
_LOOKS_AT_ONCE = 2**18
"""The length of the loop's log."""
_EFFORT_OF_A_TALLY = 2000
"""Tallying the log for one time takes as long as this many events."""
_ROOM_TO_DOUBLE = 8
"""The first batches take at most one part in this of the effort, as one replication tells its cost only roughly."""
_MOST_PHASES_AS_ONE = 256
"""A sum with up to this many phases can be run as one BMAP."""


def _in_phases(part: SimpleArrivals) -> Bmap:
    bmap = as_bmap(part)
    assert bmap
    return RenewalPhases(bmap.d) if isinstance(part, Renewal) else bmap


@dataclass(frozen=True)
class Course:
    """From `present` customers at time 0. The arrivals start in `phase`, or at a random moment of their equilibrium."""

    queue: Queue
    periods: Sequence[Period]
    present: int
    phase: int | None

    @cached_property
    def structure(self) -> Structure:
        """With the fewest servers of the schedule, under which a burst does the most."""
        return Structure(replace(self.queue, servers=max(min(period.servers for period in self.periods), 1)))

    def missed(self, replications: int, last_time: float, time: float) -> HardlyMet:
        """As in a long run, but a burst can bring no more than arrive by this time at the fastest rate."""
        scale = max(period.arrival_scale for period in self.periods)
        return self.structure.bursts.missed(replications * last_time, self.structure.most_brought(time * scale))

    @property
    def later_arrivals_matter(self) -> bool:
        """Whether those who come after a customer can change its fate."""
        queue = self.queue
        return newest_first(queue) or least_batch(queue) > 1 or queue.setup is not None or queue.retrial is not None

    @cached_property
    def _parts_in_phases(self) -> list[Bmap]:
        assert not isinstance(self.queue.arrival, FiniteSource)
        return [_in_phases(part) for part in simple_parts(self.queue.arrival)]

    @cached_property
    def _as_one(self) -> Bmap | None:
        """Markovian arrivals that need no feed. The loop can then take them along on a visit, and back."""
        if not self.queue.markovian:
            return None
        if len(parts := self._parts_in_phases) == 1:
            return parts[0]
        whole = Superposition(parts)
        return whole.total if self.later_arrivals_matter and whole.phases <= _MOST_PHASES_AS_ONE else None

    @cached_property
    def parts(self) -> Sequence[SimpleArrivals]:
        """The independent parts that the run follows. A finite source stands for one of its members."""
        arrival = self.queue.arrival
        if isinstance(arrival, FiniteSource):
            return [Bmap.from_poisson(arrival.rate)]
        if self._as_one:
            return [self._as_one]
        return self._parts_in_phases if self.queue.markovian else list(simple_parts(arrival))

    @cached_property
    def start(self) -> list[int] | None:
        """The phase of each of `parts` at time 0, if it is given."""
        if self.phase is None or not self.queue.markovian:
            return None
        return Superposition(self.parts).digits(self.phase)

    @cached_property
    def source(self) -> Source | MergedSource:
        if not self.queue.markovian:
            return source_of(self.queue, from_random_time=True)
        whole = Superposition(self._parts_in_phases)
        if not (bmap := self._as_one):
            return MergedSource([whole], [0], phases=phases_kept(whole), start=self.start)
        # The steady moves of a sum are the Kronecker sum of those of its parts.
        steady = np.zeros((1, 1))
        for part in self._parts_in_phases:
            steady = np.kron(steady, np.eye(part.phases)) + np.kron(np.eye(len(steady)), steady_moves(part))
        start = bmap.stationary if self.phase is None else np.eye(1, bmap.phases, self.phase)[0]
        return markovian_source(bmap, start, steady)

    def plan(self, looks: Array) -> Plan:
        """No step follows the last look."""
        plan = plan_of(self.queue, self.source, [period for period in self.periods if period.start <= looks[-1]])
        return replace(plan, looks=looks, rules=plan.rules | {"present_at_start": self.present})

    @property
    def most_present(self) -> float:
        return self.queue.places or math.inf


def replications(
    run: Run, most_effort: int, tally: Callable[[int, Records], Batch], enough: Callable[[Batches], bool]
) -> Batches:
    """Batches of whole replications. tally(look, sightings) gives the sums of one look, under names of its own."""
    looks = len(run.station.looks)

    def next_batch(left: int) -> Batch | None:
        batch: Batch | None = None
        while left:
            count = min(left, max(_LOOKS_AT_ONCE // looks, 1))
            if (log := run.next_sightings(count * looks)) is None:
                return None
            run.state["events"] += _EFFORT_OF_A_TALLY * looks
            sums = {name: own for look in range(looks) for name, own in tally(look, log[look::looks]).items()}
            afford("Simulating at this many times", numbers=MOST_BATCHES * sum(map(len, sums.values())))
            batch = joined(batch, sums) if batch else sums
            left -= count
        return batch

    # Two replications, which are not kept, show how many the first batches can afford. Only the second is whole: it
    # must first read what is left of a feed.
    run.next_sightings(looks)
    before = int(run.state["events"])
    run.next_sightings(looks)
    cost = max(int(run.state["events"]) - before, 1)
    affordable = allowed_effort(most_effort) // (_ROOM_TO_DOUBLE * MOST_BATCHES * cost)
    return collect(next_batch, min(max(affordable, 1), FEWEST_REPLICATIONS // MOST_BATCHES), [], enough)
