"""The stationary law of a finite chain that steps down few levels at a time.

This is GTH elimination (Grassmann, Taksar and Heyman, 1985) with a level for a pivot. Censor the chain
on the levels from n on, and let U_n be its moves within level n and V_n those to higher levels. With
D_n for the moves from level n down to n − 1,

    [U_(n+1), V_(n+1)] = (the moves from level n + 1 that do not go down) + D_(n+1)·(I − U_n)⁻¹·V_n,
    x_n = x_(n+1)·D_(n+1)·(I − U_n)⁻¹.

The first line is done here, from level 0 up, and the second in `substitution`, from the top down.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.chains.levels.substitution import Ratio, substitute
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.floats import LEAST

Row = Callable[[int], tuple[int, Array]]
"""For a level, the first state that it can move to, and its moves to the states from there on."""

_SEARCH_ZERO_COLUMNS_ABOVE = 40
"""The states in a level above which looking for the zero columns of D can save more time than it takes."""
_SETTLED = 4e-15
"""The relative change in a censored row that rounding alone can cause: about 18 units in the last place."""
FIRST_COMPARISON = 2
"""How many levels into the repeating ones the censored row is first compared with an earlier one."""
_LEAST_COMPARISON_GAP = 4
"""The fewest levels between later comparisons, each of which costs a good part of an elimination step."""
_COMPARISON_GAP_DIVISOR = 4
"""The gap grows by the repeating levels done over this, so a slow drift is not taken for a settled row."""
_LEVELS_TO_SETTLE = 50
"""The repeating levels that the estimate of work counts. The others are expected to be skipped."""
_UNCHECKED_NUMBERS = 5e5
"""The stored numbers up to which the limit on memory is not consulted, which spares small chains a call a level."""


class _Blocks(NamedTuple):
    """The moves from one level: to the level below, and to its own states and all later ones."""

    down: Array
    onward: Array


class _GroupedChain:
    """The chain with `depth` levels taken for one, so that no move goes down more than one level."""

    def __init__(self, sizes: Array, row: Row, depth: int) -> None:
        self.row, self.depth, self.given_levels = row, depth, len(sizes)
        given_starts = np.append(0, np.cumsum(sizes))
        self.starts = np.append(given_starts[:-1:depth], given_starts[-1])
        """The first state of each level, and then the number of states."""

    def levels_within(self, given: range) -> range:
        """The levels that are made of `given` ones only."""
        return range((given.start + self.depth - 1) // self.depth, given.stop // self.depth)

    def blocks(self, level: int) -> _Blocks:
        below, start, stop = self.starts[max(level - 1, 0)], self.starts[level], self.starts[level + 1]
        members = range(level * self.depth, min((level + 1) * self.depth, self.given_levels))
        rows = [self.row(member) for member in members]
        end = max(stop, *(first + moves.shape[1] for first, moves in rows))
        first, matrix = rows[0]
        if len(rows) > 1 or first != below or matrix.shape[1] != end - below:
            matrix = _stacked(rows, stop - start, range(below, end))
        return _Blocks(matrix[:, : start - below], matrix[:, start - below :])


def _stacked(rows: list[tuple[int, Array]], height: int, targets: range) -> Array:
    """The rows under one another, with a column for each of the states in `targets`."""
    matrix, top = np.zeros((height, len(targets))), 0
    for first, moves in rows:
        left = first - targets.start
        matrix[top : top + len(moves), left : left + moves.shape[1]] = moves
        top += len(moves)
    return matrix


def solve_levels(sizes: Array, row: Row, depth: int = 1, repeats: range = range(0)) -> Array:
    """The stationary vector over all states, where level n has sizes[n] states and the moves row(n).

    Moves are rates or probabilities, and none goes down more than `depth` levels. The rows of the
    levels in `repeats` are shifts of one another; once the elimination settles there, it skips to
    their end. Time and memory grow at most linearly in the number of levels.
    """
    chain = _GroupedChain(sizes, row, depth)
    repeating = chain.levels_within(repeats)
    _afford_elimination(np.diff(chain.starts), len(repeating))
    top_row, ratios = _eliminate(chain, repeating)
    reached = substitute(top_vector(top_row), ratios)
    return np.concatenate([reached, np.zeros(chain.starts[-1] - len(reached))])


def _eliminate(chain: _GroupedChain, repeating: range) -> tuple[Array, list[Ratio]]:
    """The censored row [U, V] of the highest level that is reached, and the ratios of the levels below it."""
    ratios: list[Ratio] = []
    censored = chain.blocks(0).onward
    repeated = chain.blocks(repeating.start) if repeating else None
    earlier, compare_at = censored, repeating.start + FIRST_COMPARISON
    level, top, stored = 0, len(chain.starts) - 2, 0
    while level < top:
        size = len(censored)
        within, upward = censored[:, :size], censored[:, size:]
        try:
            fundamental = gth.inverse(within, upward.sum(axis=1))
        except gth.Trapped:
            break  # The chain never gets above this level.
        level += 1
        blocks = repeated if repeated and level in repeating else chain.blocks(level)
        ratio, censored = _censor(blocks, fundamental, upward)
        stored += ratio.left.size
        if stored > _UNCHECKED_NUMBERS:
            afford("Eliminating this many levels", numbers=stored)
        if level == compare_at and level in repeating:
            if settled(earlier, censored):
                ratio = ratio._replace(levels=repeating.stop - level)
                level = repeating[-1]
            earlier, compare_at = censored, next_comparison(level, repeating.start)
        ratios.append(ratio)
    return censored, ratios


def _censor(blocks: _Blocks, fundamental: Array, upward: Array) -> tuple[Ratio, Array]:
    """Cut out the level below `blocks`, given its (I − U)⁻¹ and V. Gives its ratio and the next censored row."""
    size = len(fundamental)
    entered = np.flatnonzero(blocks.down.any(axis=0)) if size > _SEARCH_ZERO_COLUMNS_ABOVE else None
    # Two thin factors are smaller than their product if under half of the states are entered.
    if entered is not None and 2 * len(entered) < size:
        ratio = Ratio(blocks.down[:, entered], fundamental[entered])
        returning = ratio.left @ (ratio.right @ upward)
    else:
        ratio = Ratio(blocks.down @ fundamental)
        returning = ratio.left @ upward
    if blocks.onward.shape[1] > returning.shape[1]:
        censored, narrower = blocks.onward.copy(), returning
    else:
        censored, narrower = returning, blocks.onward
    censored[:, : narrower.shape[1]] += narrower
    return ratio, censored


def top_vector(censored: Array) -> Array:
    """The stationary vector of the top level, on the closed class with the least flow to higher levels."""
    size = len(censored)
    within, exits = censored[:, :size], censored[:, size:].sum(axis=1)
    closed = min(gth.closed_classes(within), key=lambda states: exits[states].sum())
    return gth.stationary(within, closed)


def settled(before: Array, after: Array) -> bool:
    """Whether two censored rows differ by rounding only."""
    return before.shape == after.shape and bool((abs(before - after) <= _SETTLED * after + LEAST).all())


def next_comparison(level: int, first_repeating: int) -> int:
    """The level at which to ask again whether the censored row has settled."""
    return level + _LEAST_COMPARISON_GAP + (level - first_repeating) // _COMPARISON_GAP_DIVISOR


def _afford_elimination(sizes: Array, repeating_levels: int) -> None:
    """A level of m states costs about 3·m³ operations. The largest levels are taken for the skipped ones."""
    cubes = np.sort(sizes.astype(float)) ** 3
    skipped = max(repeating_levels - _LEVELS_TO_SETTLE, 0)
    afford("Eliminating this many levels", numbers=sizes.sum(), work=3 * cubes[: len(cubes) - skipped].sum())
