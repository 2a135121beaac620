"""Set a station up for the compiled loops, keep it supplied, and turn its logs into batches."""

import numpy as np

from solvers.numerics import Array
from solvers.simulation.loops.calendar import EVENT
from solvers.simulation.loops.moves import MERGED_MOVE
from solvers.simulation.loops.records import UNLIMITED, Records
from solvers.simulation.loops.station import state as layout
from solvers.simulation.loops.station.looks import SHORT_VISIT
from solvers.simulation.loops.station.state import Kept, Station
from solvers.simulation.meter import allowed_effort, count_run
from solvers.simulation.runs.logs import DelaySums, lengthened
from solvers.simulation.runs.station_plan import Plan
from solvers.simulation.sampling import BLOCK, Draws
from solvers.simulation.statistics.batches import Batch
from solvers.simulation.statistics.cells import Cells, CountCells, DelayCells, coarseness_for

DELAYS = {"waiting_time": layout.WAIT, "sojourn_time": layout.SOJOURN, "busy_period": layout.BUSY_PERIOD}
COUNTS = {
    "number_in_system": layout.IN_TIME,
    "number_in_queue": layout.IN_TIME + layout.WAITING,
    "epochs.departure": layout.AT_DEPARTURE,
    "epochs.departure.in_queue": layout.AT_DEPARTURE + layout.WAITING,
    "epochs.batch_arrival": layout.AT_BATCH,
    "epochs.batch_arrival.in_queue": layout.AT_BATCH + layout.WAITING,
    "epochs.arrival": layout.AT_ARRIVAL,
    "epochs.arrival.in_queue": layout.AT_ARRIVAL + layout.WAITING,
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
_JOINT_NUMBERS, _FEWEST_JOINT_LEVELS = 2**14, 32
"""The joint law of the count and the phase has this many entries, or with very many phases this many counts."""
_FINE_GROUPS = 16
"""Up to this many groups of flows have the finest cells. More of them share the same memory, in wider cells."""
_EFFORT_OF_LONG_VISITS = 0.01
"""If one visit at each look is followed as far as it may be, their passes are this share of the effort."""
_EFFORT_PER_GROUP = 300
"""Reading the log for one group takes as long as this many events."""


def wait_of_group(group: int) -> str:
    return f"groups.{group}.waiting_time"


class Run:
    """A station under way, until its `effort` is `most_effort`."""

    def __init__(self, plan: Plan, seed: int, most_effort: int) -> None:
        self._loop, self._most_effort = plan.loop, allowed_effort(most_effort)
        self.feed, self.draws = plan.feed(seed), Draws(plan.all_laws, seed)
        self.phases, self.groups = plan.phases, np.array(plan.groups, dtype=np.int16)
        self.station = self._empty_station(plan)
        self.state = self.station.state[0]

        groups, scale = int(self.groups.max()) + 1, plan.service.mean
        self._group_waits = [wait_of_group(group) for group in range(groups)] if groups > 1 else []
        coarseness = coarseness_for(groups, _FINE_GROUPS)
        self._delay_cells = {name: DelayCells(scale) for name in DELAYS}
        self._delay_cells |= {name: DelayCells(scale, coarseness) for name in self._group_waits}
        self._count_cells = {name: CountCells() for name in COUNTS}
        self.cells: dict[str, Cells] = {**self._delay_cells, **self._count_cells}
        count_run(lambda: self.effort)

    def _empty_station(self, plan: Plan) -> Station:
        source, state = plan.table, np.zeros(1, layout.STATE)
        state["must_restart"], state["last_move"] = True, UNLIMITED
        longest_visit = int(_EFFORT_OF_LONG_VISITS * self._most_effort / max(len(plan.looks), 1))
        copied = _FIRST_ROOM if plan.rules.get("visited") else 0
        log = BLOCK + int(plan.rules["bulk"])
        joint_levels = max(_JOINT_NUMBERS // self.phases, _FEWEST_JOINT_LEVELS) if self.phases > 1 else 1
        return Station(
            rules=plan.all_rules(self.feed),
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
            merged=self.feed.merged if self.feed else np.zeros(0, MERGED_MOVE),
            next_move=self.feed.next_move if self.feed else np.zeros(1, dtype=np.int64),
            steps=plan.steps,
            looks=plan.looks,
            sightings=np.zeros(0, layout.SIGHTING),
            visitors=plan.visitors,
            longest_visit=np.full(len(plan.looks), max(longest_visit, SHORT_VISIT), dtype=np.int64),
            kept=Kept(
                state=state.copy(),
                customers=np.zeros(copied, layout.CUSTOMER),
                calendar=np.zeros(copied, EVENT),
                timers=np.zeros(copied, EVENT),
                deadlines=np.zeros(copied, EVENT),
            ),
            delays=np.zeros((len(DELAYS), log)),
            flow_served=np.zeros(log, dtype=np.int64),
            by_flow=np.zeros((len(layout.TALLIES), len(self.groups))),
            levels=np.zeros((layout.LEVEL_ROWS, _FIRST_ROOM + 1)),
            by_phase=np.zeros((joint_levels, self.phases)),
        )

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
        """Double each array that is half full, unless dropping void deadlines leaves it under a quarter full."""
        for name, used in _GROWING.items():
            if 2 * self.state[used] >= (room := len(getattr(self.station, name))):
                if name == "deadlines":
                    self._drop_void_deadlines()
                if 4 * self.state[used] >= room:
                    self._lengthen(name, 2 * room)
        if self.station.levels.shape[1] <= (room := len(self.station.customers)):
            self.station = self.station._replace(levels=lengthened(self.station.levels, room + 1))

    def _lengthen(self, name: str, length: int) -> None:
        station, kept = self.station, self.station.kept
        if len(copy := getattr(kept, name)):
            kept = kept._replace(**{name: lengthened(copy, length)})
        longer = lengthened(getattr(station, name), length)
        self.station = station._replace(kept=kept, **{name: longer})

    def _drop_void_deadlines(self) -> None:
        """Those of patient customers would pile up in a line that never empties. A sorted list is a heap too."""
        deadlines, customers = self.station.deadlines[: self.state["deadlines"]], self.station.customers
        gives_up_at, overdue_at = customers["gives_up_at"][deadlines["job"]], customers["overdue_at"][deadlines["job"]]
        still_due = np.where(deadlines["kind"] == layout.GIVES_UP, gives_up_at, overdue_at)
        live = deadlines[still_due == deadlines["time"]]
        deadlines[: len(live)] = live[np.argsort(live["time"], kind="stable")]
        self.state["deadlines"] = len(live)
        self.state["events"] += len(deadlines)

    def next_batch(self, moves: int) -> Batch | None:
        """The sums over this many more moves of the arrivals, or None if the run ends first."""
        state = self.state
        state["last_move"] = state["moves"] + moves
        delays = DelaySums(self._delay_cells)
        while state["moves"] < state["last_move"]:
            if not self.go_on():
                return None
            self._read_log(delays)
        self._set_back_clock()
        return delays.by_name() | self._read_counts()

    def _read_log(self, delays: DelaySums) -> None:
        state, log = self.state, self.station.delays
        for name, row in DELAYS.items():
            delays.add(name, log[row, : state["busy_periods" if row == layout.BUSY_PERIOD else "served"]])
        if self._group_waits:
            groups = self.groups[self.station.flow_served[: state["served"]]]
            delays.add_mixed(self._group_waits, groups, log[layout.WAIT])
            state["events"] += _EFFORT_PER_GROUP * len(self._group_waits)
        state["served"] = state["busy_periods"] = 0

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

    def _set_back_clock(self) -> None:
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
