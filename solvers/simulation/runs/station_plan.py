"""A single queue as the simulator takes it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.simulation.inputs.feed import Feed, MergedSource
from solvers.simulation.inputs.source import Source, poisson_source
from solvers.simulation.inputs.visitors import no_visitors
from solvers.simulation.loops.moves import STEP
from solvers.simulation.loops.records import Records
from solvers.simulation.loops.station.state import PATIENCE, PURPOSES, RULES, SERVICE, Station, Visitors
from solvers.simulation.sampling import has_atoms
from solvers.simulation.statistics.cells import SAME


def steps_of(periods: Sequence[tuple[float, float, int]]) -> Records:
    """`Station.steps`, from the start, the factor on the arrivals and the servers of each."""
    return np.array([*periods, (math.inf, 0.0, 0)], dtype=STEP)


@dataclass(frozen=True)
class Plan:
    """A station to simulate. `laws` is by purpose, and `rules` has the fields of `RULES` that are not 0.

    The arrays are those of `Station`. The loop draws the arrivals of a `Source` itself, and reads those of a
    `MergedSource` from a feed.
    """

    loop: Callable[[Station], None]
    source: Source | MergedSource
    laws: dict[int, Law | None]
    rules: dict[str, float]
    steps: Records
    speeds: Array = field(default_factory=lambda: np.ones(1))
    looks: Array = field(default_factory=lambda: np.zeros(0))
    visitors: Visitors = field(default_factory=no_visitors)

    @property
    def service(self) -> Law:
        law = self.laws[SERVICE]
        assert law
        return law

    @cached_property
    def table(self) -> Source:
        """The arrivals that the loop draws. One that is fed gets a table that it never reads."""
        return self.source if isinstance(self.source, Source) else poisson_source()

    @property
    def phases(self) -> int:
        """Those of the arrivals, or 1 if the run does not tally them."""
        return self.source.phases if isinstance(self.source, MergedSource) else len(self.source.mean_stay)

    @property
    def groups(self) -> Sequence[int]:
        """For each flow, the group in which it is tallied."""
        return self.source.groups if isinstance(self.source, MergedSource) else [0]

    @property
    def all_laws(self) -> list[Law | None]:
        """By purpose, with those of the arrivals that the loop draws."""
        laws = self.laws | self.source.laws if isinstance(self.source, Source) else self.laws
        return [laws.get(purpose) for purpose in range(PURPOSES)]

    @property
    def _is_scaled(self) -> bool:
        return bool((self.steps["scale"][:-1] != 1).any())

    @property
    def _horizon(self) -> float:
        """A replication needs arrivals up to its last look, or as far as a visit may go on. A long run has no end."""
        if not len(self.looks):
            return math.inf
        return self.rules["horizon"] if self.rules["horizon"] < math.inf else float(self.looks[-1])

    def feed(self, seed: int) -> Feed | None:
        merged = self.source
        if not isinstance(merged, MergedSource):
            return None
        steps = self.steps if self._is_scaled else None
        return Feed(merged.flows, seed, merged.spells, self._horizon, merged.start, steps)

    def _has_ties(self, feed: Feed | None) -> bool:
        """Whether two events can fall together: at the set time of an arrival, a deadline or a look."""
        if feed.timetabled if feed else has_atoms(self.table.gap):
            return True
        patience = self.laws.get(PATIENCE)
        has_set_deadlines = self.rules.get("linger", math.inf) < math.inf or bool(patience and has_atoms(patience))
        return has_set_deadlines or (len(self.looks) > 0 and has_atoms(self.service))

    @property
    def _usual_gap(self) -> float:
        if isinstance(self.source, MergedSource):
            return 1 / sum(flow.rate for flow in self.source.flows)
        return float(self.source.gap.mean * self.source.mean_stay.max())

    def all_rules(self, feed: Feed | None) -> Records:
        """`Station.rules`, with those that follow from the arrivals."""
        of_arrivals = {
            "tie": SAME * min(self.service.mean, self._usual_gap) if self._has_ties(feed) else 0.0,
            "sources": self.table.sources,
            "fed": feed is not None,
            "shows_phase": self.phases > 1,
            "scaled": self._is_scaled and feed is None,
        }
        rules = np.zeros(1, RULES)
        for name, value in (self.rules | of_arrivals).items():
            rules[name] = value
        return rules
