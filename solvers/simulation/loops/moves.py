"""The moves of arrivals and of routing, as tables for the loops.

A table has a row for each phase, and row i is moves[first_move[i] : first_move[i + 1]]. A `Feed` lists instead the
moves that do happen, in order.
"""

from solvers.simulation.compiler import step
from solvers.simulation.loops.records import Records, record
from solvers.simulation.sampling import Integers

MOVE_OF_PHASE = record(floats="up_to", integers="phase batch")
"""A move of the arrivals. It is taken if a uniform number is under `up_to`, and over that of the move before."""

MERGED_MOVE = record(floats="gap", integers="batch flow phase", flags="counted is_first")
"""A move of a `Feed`. It comes `gap` after the one before, and brings `batch` customers of one `flow`, or nobody.

Its customers, and the time until the next move, belong in the figures only if it is `counted`. `phase` is that of
the sum after the move. A move that `is_first` has no gap, and stands for time 0.
"""

STEP = record(floats="start scale", integers="servers")
"""A step of a schedule. The first starts at time 0, and the last never does."""


@step
def pace(steady: float, scale: float) -> float:
    """How fast the clock of a phase runs, if all but the `steady` share of its moves come `scale` times as often."""
    return steady + (1 - steady) * scale


@step
def scaled_chance(chance: float, steady: float, scale: float) -> float:
    """Turn a uniform number into one that picks among the moves of such a phase by their new rates."""
    share = chance * pace(steady, scale)
    return share if share < steady else steady + (share - steady) / scale


@step
def has_choice(first_move: Integers, row: int) -> bool:
    """Whether a row has several moves. If not, no random number is spent on it."""
    return bool(first_move[row + 1] > first_move[row] + 1)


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
