"""Any open arrivals as one list of moves for a loop to read, with each customer marked by its flow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array
from solvers.simulation.inputs.source import EVEN_CHANCE, UNIT_GAP, RestOfGap, markovian_source
from solvers.simulation.inputs.spells import Spells, timetable
from solvers.simulation.loops import merging
from solvers.simulation.loops.calendar import EVENT
from solvers.simulation.loops.moves import MERGED_MOVE, MOVE_OF_PHASE, STEP
from solvers.simulation.loops.records import Records
from solvers.simulation.sampling import BLOCK, Draws, has_atoms
from solvers.traffic.bmap import Bmap, Renewal
from solvers.traffic.paced import PacedOnOff, Periodic
from solvers.traffic.superposition import OpenArrivals, SimpleArrivals, simple_parts

_OWN_SEED = 2**31
"""The purpose whose stream gives the feed its seed. No loop has so many, so the two share no random numbers."""
_NUMBERS_PER_EMITTER = (merging.EMITTER.itemsize + EVENT.itemsize) // 8
_LEVELS_PER_EVENT = 2
"""Sifting through this many levels of the calendar takes about as long as one pass of a loop."""
_PAST_THE_HORIZON = 1 + 1e-6
"""Moves are listed this far, so that rounding cannot keep one at the horizon itself from a loop."""


@dataclass(frozen=True)
class MergedSource:
    """The arguments of a `Feed` for one queue.

    Flows with the same number in `groups` are tallied together. `phases` is 1 unless the phase of the sum is kept.
    """

    flows: Sequence[OpenArrivals]
    groups: Sequence[int]
    spells: Spells | None = None
    phases: int = 1
    start: Sequence[int] | None = None


class Feed:
    """The moves of independent `flows`. Each starts at a random moment of its equilibrium.

    merged[next_move[0]] is always the next move, so its `gap` can be read ahead. A loop takes it with `take_move`,
    and returns for a `refill` when `must_refill` says so. The same seed gives the same moves, whatever the loop does.

    With a `horizon` the moves end there with an infinite gap, and start again from a time 0, for a replication.
    `start` is then the phase of each simple part at that time, if it is not to be drawn. `steps` scale the arrivals.
    """

    def __init__(
        self,
        flows: Sequence[OpenArrivals],
        seed: int,
        spells: Spells | None = None,
        horizon: float = math.inf,
        start: Sequence[int] | None = None,
        steps: Records | None = None,
    ) -> None:
        self._parts = [part for flow in flows for part in simple_parts(flow)]
        self._spells, self._moves_made = spells, 0
        tables = _Tables(self._parts, start)
        emitters = tables.emitters([index for index, flow in enumerate(flows) for _ in simple_parts(flow)])
        emitters["redrawn"] &= spells is not None
        own_seed = int(np.random.SeedSequence(seed, spawn_key=(_OWN_SEED,)).generate_state(1, np.uint64)[0])
        self.draws = Draws(tables.laws, own_seed)
        self.gap_purposes = range(merging.FIRST_RENEWAL, len(tables.laws), 2)
        """The purposes of `draws` that are gaps of renewal processes."""
        self.merged: Records = np.zeros(BLOCK, MERGED_MOVE)
        self.next_move = np.zeros(1, dtype=np.int64)
        state = np.zeros(1, merging.STATE)
        state["horizon"] = horizon * _PAST_THE_HORIZON
        if spells:
            state["settle"], state["hold"], state["silence"] = spells.settle, spells.hold, spells.silence
        self._merger = merging.Merger(
            state=state,
            emitters=emitters,
            calendar=np.zeros(len(emitters) + 1, EVENT),
            blocks=self.draws.blocks,
            taken=self.draws.taken,
            steps=np.zeros(0, STEP) if steps is None else steps,
            mean_stay=np.concatenate(tables.mean_stay),
            steady=np.concatenate(tables.steady),
            first_move=np.array(tables.first_move, dtype=np.int64),
            moves=np.concatenate(tables.moves).astype(MOVE_OF_PHASE),
            merged=self.merged,
        )
        self._fill()

    def refill(self) -> None:
        """Write new moves, if the loop has asked for them."""
        if self.next_move[0] == len(self.merged) - 1:
            self.merged[0], self.next_move[0] = self.merged[-1], 0
            self._merger.state["written"] = 1
            self._set_back_clock()
            self._fill()

    def _fill(self) -> None:
        state = self._merger.state[0]
        while state["written"] < len(self.merged):
            self.draws.refill()
            state["must_return"] = False
            merging.merge(self._merger)
        self._moves_made += len(self.merged)

    def _set_back_clock(self) -> None:
        """Make the present time 0, so that a long run loses no digits of its gaps.

        It takes a step for each emitter, so with very many it is done only once they have each had a move.
        """
        state, calendar = self._merger.state[0], self._merger.calendar
        if state["horizon"] == math.inf and self._moves_made % max(len(calendar), BLOCK) < BLOCK:
            now = state["now"]
            calendar["time"] -= now
            for name in ("now", "next_stage", "sending_ends", "next_spell"):
                state[name] -= now

    @property
    def effort(self) -> int:
        """The work so far, in passes of a loop."""
        levels = len(self._merger.emitters).bit_length()
        return self._moves_made * (1 + levels // _LEVELS_PER_EVENT) + self.draws.numbers_used

    @property
    def timetabled(self) -> bool:
        """Whether an arrival can fall together with another event."""
        return any(
            has_atoms(part.interarrival) if isinstance(part, Renewal) else not isinstance(part, Bmap)
            for part in self._parts
        )

    @property
    def memory(self) -> float:
        """The least time that a batch must span, or else batches could agree just because they share their offsets."""
        if np.count_nonzero(self._merger.emitters["kind"] != merging.MARKOVIAN) < 2:
            return 0.0
        return max(self._spells.length if self._spells else 0.0, *map(_time_to_forget, self._parts))

    @property
    def move_rate(self) -> float:
        """About how many moves there are in a unit of time."""
        redraws = self._merger.emitters["redrawn"].sum() / self._spells.length if self._spells else 0.0
        return float(redraws + sum(map(_move_rate, self._parts)))


def _move_rate(part: SimpleArrivals) -> float:
    if isinstance(part, Bmap):
        return float(part.stationary @ -part.d[0].diagonal())
    return part.rate + (part.sources / (part.mean_on + part.mean_off) if isinstance(part, PacedOnOff) else 0.0)


def _time_to_forget(part: SimpleArrivals) -> float:
    """How long a nearly periodic source keeps its offset: until chance has moved it by about 1/2π of its period."""
    if isinstance(part, PacedOnOff):
        radians_off = math.tau * part.peak_rate * part.mean_off
        return part.mean_on * (1 + 1 / radians_off / radians_off)
    if isinstance(part, Renewal) and not timetable(part):
        gap = part.interarrival
        return 2 * gap.mean * (gap.mean / math.tau) ** 2 / gap.variance if gap.variance else math.inf
    return 0.0


def strides_of(parts: Sequence[SimpleArrivals]) -> list[int]:
    """What a step of each part's phase adds to that of the sum, which is followed only if an integer can hold it."""
    sizes = [part.phases if isinstance(part, Bmap) else 1 for part in parts]
    if math.prod(sizes) > np.iinfo(np.int64).max:
        return [0] * len(sizes)
    return [math.prod(sizes[index + 1 :]) for index in range(len(sizes))]


class _Tables:
    """The laws to draw from and the moves of the BMAPs, which grow as the emitters are listed."""

    def __init__(self, parts: Sequence[SimpleArrivals], start: Sequence[int] | None) -> None:
        self._parts, self._start = parts, start
        self.laws: list[Law] = [UNIT_GAP, EVEN_CHANCE]
        self.mean_stay: list[Array] = [np.zeros(0)]
        self.steady: list[Array] = [np.zeros(0)]
        self.first_move = [0]
        self.moves: list[Records] = [np.zeros(0, MOVE_OF_PHASE)]

    def emitters(self, flows: Sequence[int]) -> Records:
        """`flows` tells the flow of each part."""
        counts = [part.sources if isinstance(part, Periodic | PacedOnOff) else 1 for part in self._parts]
        renewals = sum(isinstance(part, Renewal) for part in self._parts)
        afford("Simulating these sources", numbers=_NUMBERS_PER_EMITTER * sum(counts) + 2 * BLOCK * renewals)
        emitters = np.zeros(len(self._parts), merging.EMITTER)
        emitters["flow"], emitters["stride"] = flows, strides_of(self._parts)
        for index, part in enumerate(self._parts):
            emitters[index]["redrawn"] = timetable(part) is not None
            for name, value in self._fields(part, index).items():
                emitters[index][name] = value
        return np.repeat(emitters, counts)

    def _fields(self, part: SimpleArrivals, index: int) -> dict[str, float]:
        """Those of the part's `EMITTER`. Its moves or its laws are added to the tables."""
        if isinstance(part, Bmap):
            start = part.stationary if self._start is None else np.eye(1, part.phases, self._start[index])[0]
            source, first = markovian_source(part, start), len(self.first_move) - 1
            self.mean_stay.append(np.append(source.mean_stay, 0))
            self.steady.append(source.steady)
            self.first_move += (self.first_move[-1] + source.first_move[1:]).tolist()
            self.moves.append(source.moves)
            return {"kind": merging.MARKOVIAN, "phase": first, "first_phase": first, "first_row": first + part.phases}
        if isinstance(part, PacedOnOff):
            times = {"period": 1 / part.peak_rate, "mean_on": part.mean_on, "mean_off": part.mean_off}
            return {"kind": merging.PACED, **times}
        if isinstance(part, Periodic):
            return {"kind": merging.PERIODIC, "period": part.period}
        if part.interarrival.fixed:
            return {"kind": merging.PERIODIC, "period": part.interarrival.mean}
        self.laws += [part.interarrival, RestOfGap(part.interarrival)]
        return {"kind": merging.RENEWAL, "purpose": len(self.laws) - 2}
