"""The arrays that a loop works on. They hold its whole state, so it can return at any pass and go on later."""

from typing import Any, NamedTuple

import numpy as np

from solvers.numerics import Array
from solvers.simulation.compiler import step
from solvers.simulation.sampling import Integers, take

Records = Any
"""An array of one of the record types below, or one record of it. Compiled code reads the fields as attributes."""

NOBODY = -1
UNLIMITED = 2**40
"""Stands for no limit on servers, places or events."""

# The purposes of random numbers.
PURPOSES = 11
GAP, MOVE, SERVICE, FIRST_SERVICE, NEW_SERVICE, SETUP, VACATION, UPTIME, REPAIR, FIRST_GAP, FIRST_PHASE = range(
    PURPOSES
)
# The kinds of event.
SERVICE_ENDS, SERVER_FAILS, REPAIR_ENDS, SETUP_ENDS, VACATION_ENDS = range(5)
# The rows of `Station.levels`. Each is for the number in the system, and the next for the number waiting.
IN_TIME, AT_DEPARTURE, AT_BATCH, AT_ARRIVAL, LEVEL_ROWS = range(0, 10, 2)
# The rows of `Station.delays`.
WAIT, SOJOURN, BUSY_PERIOD = range(3)


def record(floats: str = "", integers: str = "", flags: str = "") -> np.dtype[np.void]:
    kinds = (("f8", floats), ("i8", integers), ("?", flags))
    return np.dtype([(name, kind) for kind, names in kinds for name in names.split()], align=True)


RULES = record(
    floats="tie",
    integers="servers capacity bulk sources present_at_start",
    flags="shares whole_batches newest_first preempts repeats first_service setup vacations more_vacations fails "
    "fed shows_phase",
)
"""What does not change in a run. Events within `tie` of each other fall together. `sources` is 0 for open arrivals.

Arrivals that are `fed` come from `Station.merged`, whose phase is kept if it `shows_phase`.
"""

STATE = record(
    floats="now gap_left busy_since attained serving_time",
    integers="phase flow present waiting head tail free unused scheduled timers "
    "idle serving setting_up broken admitted to_open to_admit room_in_batch just_left next_look "
    "events last_event moves last_move offered lost served busy_periods looked",
    flags="must_return must_restart busy paused counting counting_busy",
)
"""
gap_left               the time to the next move of the arrivals; a finite source counts it once for each idle source
flow, counting         of the last move: whose customers it brings, and whether it belongs in the figures
counting_busy          whether the busy period under way does
head, tail             the ends of the line
free, unused           the list of customer records that were given back, and the first that was never used
scheduled, timers      the entries of `calendar` and of `timers`
idle … broken          servers, by what they do
to_open, to_admit      servers yet to begin at time 0, and customers of a batch yet to be let in or lost
events, moves          passes of the loop and moves of the arrivals; it returns at `last_event` or `last_move`
offered … looked       counts since the log was last read
"""

CUSTOMER = record(floats="arrived wait work", integers="serial next companion flow")
"""A *job* is the customers of one service: a leader, who holds the work left, and a chain of companions.

`serial` rises in the order of arrival, and `next` links the line. `wait` is negative until service first starts.
`flow` is `NOBODY` for a customer who is left out of the figures.
"""

MOVE_OF_PHASE = record(floats="up_to", integers="phase batch")
"""A move of the arrivals. It is taken if a uniform number is under `up_to`, and over that of the move before."""

MERGED_MOVE = record(floats="gap", integers="batch flow phase", flags="counted is_first")
"""A move of a `Feed`. It comes `gap` after the one before, and brings `batch` customers of one `flow`, or nobody.

Its customers, and the time until the next move, belong in the figures only if it is `counted`. `phase` is that of
the sum after the move. A move that `is_first` has no gap, and stands for time 0.
"""


class Station(NamedTuple):
    """One queue under simulation. `rules` and `state` have one record each."""

    rules: Records
    state: Records
    customers: Records
    calendar: Records
    timers: Records
    """Under processor sharing `calendar` runs on attained service, and this holds the events of the clock."""
    blocks: Array
    taken: Integers
    mean_stay: Array
    """For each phase, the factor on a gap."""
    first_move: Integers
    """The moves out of phase i are moves[first_move[i] : first_move[i + 1]]. A last such range picks the start."""
    moves: Records
    merged: Records
    next_move: Integers
    """Those of a `Feed`, which stands in for the three fields above."""
    looks: Array
    """Rising times at which to log the state. After the last, the run starts again. Empty for one long run."""
    sightings: Integers
    """The log of looks, as [entry, (number present, phase)]."""
    delays: Array
    """The log of delays, as [kind, entry]."""
    flow_served: Integers
    """The flow of each wait in that log."""
    by_flow: Array
    """[0, flow] is the number of its customers offered, and [1, flow] of those lost."""
    levels: Array
    """[row, n] is the time spent with n customers, or the number of epochs that saw n."""
    by_phase: Array
    """[n, phase] is the time spent there. The last row takes all higher levels."""


@step
def draw(station: Station, purpose: int) -> float:
    time, low = take(station.blocks, station.taken, purpose)
    if low:
        station.state[0].must_return = True
    return time


@step
def move_by_chance(moves: Records, first_move: Integers, row: int, chance: float) -> Records:
    """The move out of a phase that this uniform number picks."""
    low, high = first_move[row], first_move[row + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if chance < moves[middle].up_to else (middle + 1, high)
    return moves[low]


@step
def take_move(merged: Records, next_move: Integers) -> Records:
    """The next move of a `Feed`."""
    index = next_move[0]
    next_move[0] = index + 1
    return merged[index]


@step
def must_refill(merged: Records, next_move: Integers) -> bool:
    """Whether a `Feed` must be refilled before another move is taken."""
    return bool(next_move[0] + 1 >= len(merged))
