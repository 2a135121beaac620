"""Set a system of several places up for its loop, keep it supplied, and turn its logs into batches."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from solvers.errors import TooLarge
from solvers.laws.base import Law
from solvers.numerics import Array
from solvers.simulation.loops import system as layout
from solvers.simulation.loops.calendar import EVENT
from solvers.simulation.loops.records import NOBODY, Records
from solvers.simulation.loops.system import System
from solvers.simulation.meter import allowed_effort, count_run
from solvers.simulation.runs.logs import DelaySums, lengthened
from solvers.simulation.sampling import BLOCK, Draws, Integers
from solvers.simulation.statistics.batches import MOST_BATCHES, Batch
from solvers.simulation.statistics.cells import Cells, CountCells, DelayCells, coarseness_for

MOST_SERIES = 1024
"""The most counts and delays of one run. Each takes time and memory in every batch."""
_FINE_DELAYS = 64
"""Up to this many delays have the finest cells. More of them share the same memory, in wider cells."""
_MOST_PRESENT = 2**21
"""A run ends when this many customers are present. A closed network may have a few less."""
_MOST_LEVELS = 2**24
"""The most entries of `levels`: the number of places, times the longest line. With `members` they take 200 MB."""
_FIRST_ROOM = 256
_FIRST_BATCH = 8192
"""The fewest passes in a batch."""
_PASSES_PER_SERIES = 512
"""With this many passes in a batch for each series, the loop takes about as long as reading the series does."""
_LOG_PER_DELAY = 1024
"""Entries of the log for each delay, which hide the cost of the call that reads them."""
_EFFORT_PER_SERIES = 1000
"""What it costs to read one count or delay at the end of a batch."""
_EFFORT_PER_PASS = 4
"""A pass and the random numbers that it takes, at most, roughly."""


@dataclass(frozen=True)
class SystemPlan:
    """`counts` names the count of each place, and `delays` gives each delay of the log its name and rough size.

    `laws` is by purpose, and `start` has the fields of `STATE` that are not 0. The arrays are those of `System`.
    """

    loop: Callable[[System], None]
    counts: Sequence[str]
    delays: Mapping[str, float]
    laws: Sequence[Law | None]
    start: Mapping[str, float]
    places: Records
    first_move: Integers
    moves: Records
    mean_stay: Array = field(default_factory=lambda: np.zeros(0))
    stages: Records = field(default_factory=lambda: np.zeros(0, layout.STAGE))


def require_room(series: int, places: int, population: int, pointer: str) -> None:
    """Refuse a system with too many counts and delays, or whose population cannot be held."""
    if series > MOST_SERIES:
        raise TooLarge(f"A simulation keeps up to {MOST_SERIES} counts and delays, and this has {series}.", pointer)
    if population > (most := _most_room(places) - 2):
        raise TooLarge(f"A simulation of {places} stations holds up to {most} customers.", "/population")


def _most_room(places: int) -> int:
    return min(_MOST_PRESENT, _MOST_LEVELS // places)


class SystemRun:
    """A system under way, until its events and random numbers come to `most_effort`.

    A batch has each count and delay as (Σ weight, Σ weight·x, Σ weight·x²), and as a histogram under `name.cells`.
    It also has its `duration`, and the `serving_time` of each place.
    """

    def __init__(self, plan: SystemPlan, seed: int, most_effort: int) -> None:
        self.plan, self.draws, self._most_effort = plan, Draws(plan.laws, seed), allowed_effort(most_effort)
        state, places = np.zeros(1, layout.STATE), plan.places.copy()
        for name, value in {"free": NOBODY, **plan.start}.items():
            state[name] = value
        places["head"] = NOBODY
        self.state, log = state[0], max(BLOCK, _LOG_PER_DELAY * len(plan.delays))
        self.system = System(
            state=state,
            places=places,
            customers=np.zeros(_FIRST_ROOM, layout.CUSTOMER),
            calendar=np.zeros(_FIRST_ROOM, EVENT),
            blocks=self.draws.blocks,
            taken=self.draws.taken,
            first_move=plan.first_move,
            moves=plan.moves,
            mean_stay=plan.mean_stay,
            stages=plan.stages,
            members=np.zeros((len(places), _FIRST_ROOM), dtype=np.int32),
            levels=np.zeros((len(places), _FIRST_ROOM)),
            delays=np.zeros(log),
            kinds=np.zeros(log, dtype=np.int16),
        )
        coarseness = coarseness_for(len(plan.delays), _FINE_DELAYS)
        self._delay_cells = {name: DelayCells(scale, coarseness) for name, scale in plan.delays.items()}
        self._count_cells = {name: CountCells() for name in plan.counts}
        self.cells: dict[str, Cells] = {**self._delay_cells, **self._count_cells}
        self.overflowed = False
        self.latest = 0.0
        """The highest reading of the clock so far, which tells how finely it has measured."""
        count_run(lambda: int(self.state["events"]) + self.draws.numbers_used)

    @property
    def first_batch(self) -> int:
        """Passes that give every series some samples and every customer a turn, and leave effort for all batches."""
        wanted = max(_FIRST_BATCH, _PASSES_PER_SERIES * len(self.cells), int(self.plan.places["to_admit"].sum()))
        return min(wanted, self._most_effort // (_EFFORT_PER_PASS * MOST_BATCHES))

    def next_batch(self, passes: int) -> Batch | None:
        """The sums over this many more passes of the loop, or None if the run ends first."""
        state = self.state
        state["last_event"] = state["events"] + passes
        delays = DelaySums(self._delay_cells)
        while state["events"] < state["last_event"]:
            if not self._go_on():
                return None
            if 2 * state["logged"] > len(self.system.delays) or state["events"] >= state["last_event"]:
                delays.add_mixed(list(self._delay_cells), self.system.kinds[: state["logged"]], self.system.delays)
                state["logged"] = 0
        self._most_effort -= _EFFORT_PER_SERIES * len(self.cells)
        return delays.by_name() | self._read_counts()

    def _go_on(self) -> bool:
        """Let the loop run until it needs something. False if the run is over."""
        self._make_room()
        if self.overflowed or self.state["events"] + self.draws.numbers_used >= self._most_effort:
            return False
        self.draws.refill()
        self.state["must_return"] = False
        self.plan.loop(self.system)
        self.latest = max(float(self.state["now"]), self.latest)
        if self.state["unused"] <= BLOCK:
            self._set_back_clock()
        return True

    def _make_room(self) -> None:
        """Double the arrays of customers, and those by count, if they are full."""
        system = self.system
        if self.state["unused"] == (room := len(system.customers)):
            self.overflowed = room >= _MOST_PRESENT
            room = min(2 * room, _MOST_PRESENT)
            system = system._replace(
                customers=lengthened(system.customers, room), calendar=lengthened(system.calendar, room)
            )
        if system.places["present"].max() + 1 == (room := system.levels.shape[1]):
            self.overflowed |= room >= _most_room(len(system.places))
            room = min(2 * room, _most_room(len(system.places)))
            system = system._replace(members=lengthened(system.members, room), levels=lengthened(system.levels, room))
        self.system = system

    def _set_back_clock(self) -> None:
        """Make the present time 0, so that a long run loses no digits of its delays."""
        system, state = self.system, self.state
        now, customers = state["now"], system.customers[: state["unused"]]
        customers["entered"] -= now
        customers["arrived"] -= now
        system.calendar["time"][: state["scheduled"]] -= now
        system.places["since"] -= now * (system.places["present"] > 0)
        state["skipped"] += now
        state["now"] = 0.0

    def _read_counts(self) -> dict[str, Array]:
        self._set_back_clock()
        places, levels, duration = self.system.places, self.system.levels, float(self.state["skipped"])
        # Each place is charged with the time since its count last changed, as in `change_count`.
        levels[np.arange(len(places)), places["present"]] += duration * (places["present"] == 0) - places["since"]
        sums = {"duration": np.array([duration]), "serving_time": places["serving_time"].copy()}
        for (name, cells), weights in zip(self._count_cells.items(), levels, strict=True):
            sums[f"{name}.cells"], sums[name] = cells.tally(weights)
        levels[:] = places["since"] = places["serving_time"] = self.state["skipped"] = 0
        return sums
