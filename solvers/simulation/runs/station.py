"""Set a station up for the compiled loops, keep it supplied, and turn its logs into batches."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.simulation.inputs.feed import Feed, MergedSource
from solvers.simulation.inputs.source import Source, markovian_source
from solvers.simulation.inputs.visitors import no_visitors
from solvers.simulation.loops.calendar import EVENT
from solvers.simulation.loops.station import state as layout
from solvers.simulation.loops.station.looks import SHORT_VISIT
from solvers.simulation.loops.station.state import UNLIMITED, Kept, Records, Station, Visitors
from solvers.simulation.meter import allowed_effort, count_run
from solvers.simulation.sampling import BLOCK, Draws, has_atoms
from solvers.simulation.statistics.batches import Batch
from solvers.simulation.statistics.cells import SAME, Cells, CountCells, DelayCells
from solvers.traffic.bmap import Bmap

DELAYS = {"waiting_time": layout.WAIT, "sojourn_time": layout.SOJOURN, "busy_period": layout.BUSY_PERIOD}
COUNTS = {
    "number_in_system": layout.IN_TIME,
    "number_in_queue": layout.IN_TIME + 1,
    **{
        f"epochs.{epoch}{part}": row + offset
        for epoch, row in (
            ("departure", layout.AT_DEPARTURE),
            ("batch_arrival", layout.AT_BATCH),
            ("arrival", layout.AT_ARRIVAL),
        )
        for offset, part in enumerate(("", ".in_queue"))
    },
    "orbit": layout.IN_ORBIT,
    "batch_size": layout.IN_BATCH,
}
"""A batch has each of `DELAYS` and `COUNTS` as (Σ weight, Σ weight·x, Σ weight·x²), and as a histogram under
`name.cells`. It also has each of `_TOTALS`, `by_phase` as a flat [n, phase] array, and each of `TALLIES` by group of
flows, such as `groups.lost`. With several groups it has each one's wait."""
_TOTALS = ("offered", "lost", "abandoned", "serving_time", "abandoned_time")
_GROWING = {"customers": "unused", "calendar": "scheduled", "timers": "timers", "deadlines": "deadlines"}
"""The arrays that grow as they fill, each with the field of the state that counts its entries."""

MOST_PRESENT = 2**20
"""A run ends when this many customers are present or in the orbit, which keeps it within some 400 MB."""
_FIRST_ROOM = BLOCK
_JOINT_NUMBERS = 2**14
"""The most entries of the joint law of the count and the phase."""
_FINE_GROUPS = 16
"""Up to this many groups of flows have the finest cells. More of them share the same memory, in wider cells."""
_EFFORT_OF_LONG_VISITS = 0.01
"""If one visit at each look is followed as far as it may be, their passes are this share of the effort."""
_EFFORT_PER_GROUP = 300
"""Reading the log for one group takes as long as this many events."""


def wait_of_group(group: int) -> str:
    return f"groups.{group}.waiting_time"


def steps_of(periods: Sequence[tuple[float, float, int]]) -> Records:
    """`Station.steps`, from the start, the factor on the arrivals and the servers of each."""
    return np.array([*periods, (math.inf, 0.0, 0)], dtype=layout.STEP)


@dataclass(frozen=True)
class Plan:
    """A station to simulate. `laws` is by purpose, and `rules` has the fields of `RULES` that are not 0."""

    loop: Callable[[Station], None]
    source: Source | MergedSource
    laws: dict[int, Law | None]
    rules: dict[str, float]
    steps: Records
    speeds: Array = field(default_factory=lambda: np.ones(1))
    looks: Array = field(default_factory=lambda: np.zeros(0))
    visitors: Visitors = field(default_factory=no_visitors)

    @property
    def scaled(self) -> bool:
        return bool((self.steps["scale"][:-1] != 1).any())

    @property
    def has_ties(self) -> bool:
        """Whether events may fall together even if no arrival has a set time."""
        service, patience = self.laws[layout.SERVICE], self.laws.get(layout.PATIENCE)
        lingers = self.rules.get("linger", math.inf) < math.inf
        return lingers or any(has_atoms(law) for law in (patience, service if len(self.looks) else None) if law)

    def feed(self, seed: int) -> Feed | None:
        """That of a replication reaches to its last look, or as far as a visit may."""
        if not isinstance(merged := self.source, MergedSource):
            return None
        horizon = self.rules["horizon"] if len(self.looks) else math.inf
        horizon = self.looks[-1] if len(self.looks) and horizon == math.inf else horizon
        return Feed(merged.flows, seed, merged.spells, horizon, merged.start, self.steps if self.scaled else None)


def _lengthened(array: Array, length: int) -> Array:
    """With zeros added along the last axis."""
    longer = np.zeros((*array.shape[:-1], length), dtype=array.dtype)
    longer[..., : array.shape[-1]] = array
    return longer


class Run:
    """A station under way, until its `effort` is `most_effort`."""

    def __init__(self, plan: Plan, seed: int, most_effort: int) -> None:
        service, merged = plan.laws[layout.SERVICE], plan.source if isinstance(plan.source, MergedSource) else None
        assert service
        # A run that is fed has no table of its own, and takes one that it never reads.
        source = plan.source if isinstance(plan.source, Source) else markovian_source(Bmap.from_poisson(1), np.ones(1))
        self.feed = plan.feed(seed)
        self.groups = np.array(merged.groups if merged else [0], dtype=np.int16)
        """For each flow, the group in which it is tallied."""
        laws = plan.laws if merged else plan.laws | source.laws
        self.draws = Draws([laws.get(purpose) for purpose in range(layout.PURPOSES)], seed)
        self._loop, self._most_effort = plan.loop, allowed_effort(most_effort)
        self.phases = merged.phases if merged else len(source.mean_stay)
        rules, state = np.zeros(1, layout.RULES), np.zeros(1, layout.STATE)
        for name, value in plan.rules.items():
            rules[name] = value
        timed = self.feed.timetabled if self.feed else has_atoms(source.gap)
        gap = 1 / sum(flow.rate for flow in merged.flows) if merged else source.gap.mean * source.mean_stay.max()
        rules["tie"] = SAME * min(service.mean, gap) if timed or plan.has_ties else 0.0
        rules["sources"], rules["fed"], rules["shows_phase"] = source.sources, merged is not None, self.phases > 1
        rules["scaled"] = plan.scaled and not merged
        state["must_restart"], state["last_move"] = True, UNLIMITED
        self.state = state[0]
        longest_visit = int(_EFFORT_OF_LONG_VISITS * self._most_effort / max(len(plan.looks), 1))
        room, log = _FIRST_ROOM * int(rules["visited"][0]), BLOCK + int(plan.rules["bulk"])
        self.station = Station(
            rules=rules,
            state=state,
            customers=np.zeros(_FIRST_ROOM, layout.CUSTOMER),
            calendar=np.zeros(_FIRST_ROOM, EVENT),
            timers=np.zeros(_FIRST_ROOM, EVENT),
            deadlines=np.zeros(_FIRST_ROOM, EVENT),
            speeds=plan.speeds,
            blocks=self.draws.blocks,
            taken=self.draws.taken,
            mean_stay=source.mean_stay,
            steady=source.steady,
            first_move=source.first_move,
            moves=source.moves,
            merged=self.feed.merged if self.feed else np.zeros(0, layout.MERGED_MOVE),
            next_move=self.feed.next_move if self.feed else np.zeros(1, dtype=np.int64),
            steps=plan.steps,
            looks=plan.looks,
            sightings=np.zeros(0, layout.SIGHTING),
            visitors=plan.visitors,
            longest_visit=np.full(len(plan.looks), max(longest_visit, SHORT_VISIT), dtype=np.int64),
            kept=Kept(state.copy(), np.zeros(room, layout.CUSTOMER), *(np.zeros(room, EVENT) for _ in range(3))),
            delays=np.zeros((len(DELAYS), log)),
            flow_served=np.zeros(log, dtype=np.int64),
            by_flow=np.zeros((len(layout.TALLIES), len(self.groups))),
            levels=np.zeros((layout.LEVEL_ROWS, _FIRST_ROOM + 1)),
            by_phase=np.zeros((max(_JOINT_NUMBERS // self.phases, 32) if self.phases > 1 else 1, self.phases)),
        )
        self._delay_cells = {name: DelayCells(service.mean) for name in DELAYS}
        groups = int(self.groups.max()) + 1
        self._group_waits = [wait_of_group(group) for group in range(groups)] if groups > 1 else []
        coarseness = max(math.ceil(math.log2(groups / _FINE_GROUPS)), 0)
        self._delay_cells |= {name: DelayCells(service.mean, coarseness) for name in self._group_waits}
        self._count_cells = {name: CountCells() for name in COUNTS}
        self.cells: dict[str, Cells] = {**self._delay_cells, **self._count_cells}
        count_run(lambda: self.effort)

    @property
    def effort(self) -> int:
        """The passes of the loop and the random numbers so far, which each take about the same time."""
        return int(self.state["events"]) + self.draws.numbers_used + (self.feed.effort if self.feed else 0)

    @property
    def overflowed(self) -> bool:
        return bool(self.state["unused"] >= MOST_PRESENT)

    def go_on(self) -> bool:
        """Let the loop run until it needs something. False if the run is over."""
        if (left := self._most_effort - self.effort) <= 0 or self.overflowed:
            return False
        self.state["last_event"] = self.state["events"] + left
        self.draws.refill()
        if self.feed:
            self.feed.refill()
        self._make_room()
        self.state["must_return"] = False
        self._loop(self.station)
        return True

    def _make_room(self) -> None:
        """Double each array that is half full."""
        for name, used in _GROWING.items():
            if 2 * self.state[used] >= (room := len(getattr(self.station, name))):
                if name == "deadlines":
                    self._drop_void_deadlines()
                if 4 * self.state[used] >= room:
                    self._lengthen(name, 2 * room)
        if self.station.levels.shape[1] <= (room := len(self.station.customers)):
            self.station = self.station._replace(levels=_lengthened(self.station.levels, room + 1))

    def _lengthen(self, name: str, length: int) -> None:
        station, kept = self.station, self.station.kept
        if len(copy := getattr(kept, name)):
            kept = kept._replace(**{name: _lengthened(copy, length)})
        longer: Records = _lengthened(getattr(station, name), length)
        self.station = station._replace(kept=kept, **{name: longer})

    def _drop_void_deadlines(self) -> None:
        """Those of patient customers would pile up in a line that never empties. A sorted list is a heap too."""
        deadlines, customers = self.station.deadlines[: self.state["deadlines"]], self.station.customers
        gives_up_at, overdue_at = (customers[name][deadlines["job"]] for name in ("gives_up_at", "overdue_at"))
        live = deadlines[np.where(deadlines["kind"] == layout.GIVES_UP, gives_up_at, overdue_at) == deadlines["time"]]
        deadlines[: len(live)], self.state["deadlines"] = live[np.argsort(live["time"], kind="stable")], len(live)
        self.state["events"] += len(deadlines)

    def _read(self, counter: str) -> int:
        count, self.state[counter] = int(self.state[counter]), 0
        return count

    def next_batch(self, moves: int) -> Batch | None:
        """The sums over this many more moves of the arrivals, or None if the run ends first."""
        state = self.state
        state["last_move"] = state["moves"] + moves
        sums = {name: np.zeros(3) for name in self._delay_cells}
        histograms = {name: np.zeros(len(cells.lowest)) for name, cells in self._delay_cells.items()}
        while state["moves"] < state["last_move"]:
            if not self.go_on():
                return None
            served, busy_periods = self._read("served"), self._read("busy_periods")
            for name, row in DELAYS.items():
                logged = self.station.delays[row, : busy_periods if row == layout.BUSY_PERIOD else served]
                self._delay_cells[name].add(logged, histograms[name], sums[name])
            if self._group_waits:
                self._read_waits_by_group(served, histograms, sums)
        for name, cells in self._delay_cells.items():
            sums[f"{name}.cells"] = cells.trimmed(histograms[name])
        self._turn_back_clock()
        return sums | self._read_counts()

    def _read_waits_by_group(self, served: int, histograms: dict[str, Array], sums: dict[str, Array]) -> None:
        groups = self.groups[self.station.flow_served[:served]]
        in_order = self.station.delays[layout.WAIT, np.argsort(groups, kind="stable")]
        ends = np.cumsum(np.bincount(groups, minlength=len(self._group_waits)))
        for name, waits in zip(self._group_waits, np.split(in_order, ends[:-1]), strict=True):
            self._delay_cells[name].add(waits, histograms[name], sums[name])
        self.state["events"] += _EFFORT_PER_GROUP * len(self._group_waits)

    def _read_counts(self) -> dict[str, Array]:
        station, sums = self.station, {}
        reached = int(self.state["unused"]) + 1
        for name, row in COUNTS.items():
            sums[f"{name}.cells"], sums[name] = self._count_cells[name].tally(station.levels[row, :reached])
        sums["by_phase"] = station.by_phase[:reached].flatten()
        station.levels[:, :reached] = station.by_phase[:reached] = 0
        for name, counts in zip(layout.TALLIES, station.by_flow, strict=True):
            sums[f"groups.{name}"] = np.bincount(self.groups, counts)
        station.by_flow[:] = 0
        for name in _TOTALS:
            sums[name], self.state[name] = np.array([float(self.state[name])]), 0
        return sums

    def _turn_back_clock(self) -> None:
        """Make the present time 0, so that a long run loses no digits of its delays."""
        station, state = self.station, self.state
        now, attained = state["now"], state["attained"]
        for name in ("arrived", "gives_up_at", "overdue_at"):
            station.customers[name][: state["unused"]] -= now
        own_pace = station.rules["shares"][0] or station.rules["has_speeds"][0]
        station.calendar["time"][: state["scheduled"]] -= attained if own_pace else now
        station.deadlines["time"][: state["deadlines"]] -= now
        station.timers["time"][: state["timers"]] -= now
        state["busy_since"] -= now
        state["now"] = state["attained"] = 0.0

    def next_sightings(self, count: int) -> Records | None:
        """This many more looks, or None if the run is over."""
        self.station = self.station._replace(sightings=np.zeros(count, layout.SIGHTING))
        while self.state["looked"] < len(self.station.sightings):
            if not self.go_on():
                return None
        self.state["looked"] = 0
        return self.station.sightings
