"""Set priority classes up for their loop.

Each class draws its own arrivals. If one is a sum or is paced, all open classes come by one `Feed` instead, which
also draws the offsets of periodic sources anew from time to time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.queues.priorities.classes import PriorityClass
from solvers.simulation.inputs.feed import Feed
from solvers.simulation.inputs.source import Source, finite_source, markovian_source, move_table, renewal_source
from solvers.simulation.inputs.spells import Spells
from solvers.simulation.loops import priority
from solvers.simulation.loops.station import state
from solvers.simulation.loops.system import PLACE, System
from solvers.simulation.runs.system import SystemPlan, SystemRun
from solvers.simulation.sampling import has_atoms
from solvers.simulation.statistics.cells import SAME
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal
from solvers.traffic.superposition import OpenArrivals

_PASSES_PER_MOVE = 3
"""A move of the arrivals, the admission of its customer, and the end of that customer's service."""


@dataclass(frozen=True)
class Sharing:
    """The first `stable` classes have an equilibrium, and the next one takes what they leave of the servers."""

    classes: Sequence[PriorityClass]
    stable: int
    preemptive: bool
    servers: int

    @property
    def running(self) -> Sequence[PriorityClass]:
        """The stable classes, and without preemption the next one, always backlogged."""
        return self.classes[: self.stable if self.preemptive else self.stable + 1]

    @property
    def fed(self) -> dict[int, OpenArrivals]:
        """The arrivals of the classes that come by a feed."""
        arrivals = [member.alone.arrival for member in self.classes[: self.stable]]
        if all(isinstance(arrival, Bmap | Renewal | FiniteSource) for arrival in arrivals):
            return {}
        return {index: arrival for index, arrival in enumerate(arrivals) if not isinstance(arrival, FiniteSource)}


def has_fixed_gaps(member: PriorityClass) -> bool:
    return isinstance(member.arrival, Renewal) and has_atoms(member.arrival.interarrival)


class PriorityRun(SystemRun):
    """The classes under way, until their events and random numbers come to `most_effort`."""

    def __init__(self, sharing: Sharing, seed: int, most_effort: int) -> None:
        fed = sharing.fed
        self.feed = None
        if fed:
            flows, services = list(fed.values()), [sharing.classes[index].service for index in fed]
            others = [member for index, member in enumerate(sharing.running) if index not in fed]
            pause = max((member.service.mean for member in others), default=0.0)
            self.feed = Feed(flows, seed, Spells.of(flows, services, sharing.servers, pause))
        moves = (self.feed.merged, self.feed.next_move) if self.feed else None
        self._pool, self._feed_effort = priority.Pool.of(sharing.servers, moves, list(fed)), 0
        super().__init__(self._plan(sharing), seed, most_effort)

    @property
    def first_batch(self) -> int:
        """Batches that shared the offsets of their sources could agree for that reason alone."""
        passes = _PASSES_PER_MOVE * self.feed.memory * self.feed.move_rate if self.feed else 0
        return max(super().first_batch, int(min(passes, self._most_effort)))

    def _loop(self, system: System) -> None:
        if self.feed:
            self.feed.refill()
            self._most_effort -= self.feed.effort - self._feed_effort
            self._feed_effort = self.feed.effort
        priority.run_classes(system, self._pool)

    def _plan(self, sharing: Sharing) -> SystemPlan:
        """The phases of all classes are numbered in one row.

        Each class starts with a move out of a phase of its own, which brings nobody and picks the first real phase.
        """
        classes = sharing.running
        silent = [*sharing.fed, *range(sharing.stable, len(classes))]
        sources = [_source(member, index in silent) for index, member in enumerate(classes)]
        # Class i has the phases from firsts[i] on, of which the last is its start.
        firsts = np.cumsum([0, *(len(source.mean_stay) + 1 for source in sources)])
        _, moves = move_table([source.moves for source in sources])
        moves["phase"] += np.repeat(firsts[:-1], [len(source.moves) for source in sources])
        moves_per_phase = np.concatenate([np.diff(source.first_move) for source in sources])
        places = np.zeros(len(classes), PLACE)
        places["phase"] = firsts[1:] - 1
        places["sources"] = [source.sources for source in sources]
        places["gap_left"][silent] = math.inf
        places["backlogged"][sharing.stable :] = True
        places["to_admit"][sharing.stable :] = sharing.servers
        timetabled = any(map(has_fixed_gaps, classes)) or (self.feed is not None and self.feed.timetabled)
        laws = [
            {priority.GAP: source.gap, priority.MOVE: source.laws[state.MOVE], priority.SERVICE: member.service}
            for member, source in zip(classes, sources, strict=True)
        ]
        shortest = min(min(member.service.mean, 1 / member.rate) for member in classes)
        return SystemPlan(
            loop=self._loop,
            counts=[f"classes.{index}.number_in_system" for index in range(len(classes))],
            delays={
                f"classes.{index}.{delay}": member.service.mean
                for index, member in enumerate(classes)
                for delay in ("waiting_time", "sojourn_time")
            },
            laws=[each[purpose] for each in laws for purpose in range(priority.PURPOSES)],
            start={
                "preempts": sharing.preemptive,
                "admitting": len(classes) - 1,
                "tie": SAME * shortest if timetabled else 0.0,
            },
            places=places,
            first_move=np.cumsum(np.append(0, moves_per_phase), dtype=np.int64),
            moves=moves,
            mean_stay=np.concatenate([np.append(source.mean_stay, 0.0) for source in sources]),
        )


def _source(member: PriorityClass, silent: bool) -> Source:
    """A class that is fed or backlogged never draws from its own."""
    arrival = member.alone.arrival
    if isinstance(arrival, FiniteSource) and not silent:
        return finite_source(arrival)
    if isinstance(arrival, Renewal) and not silent:
        return renewal_source(arrival, False)
    bmap = arrival if isinstance(arrival, Bmap) and not silent else Bmap.from_poisson(member.rate)
    return markovian_source(bmap, bmap.stationary)
