"""The stationary law of a finite chain that steps down few levels at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.limits import afford
from solvers.numerics import Array, gth

Row = Callable[[int], tuple[int, Array]]
"""For a level, the first state that it can move to, and its moves to the states from there on."""


@dataclass
class _Run:
    """x_n = x_(n+1) @ down @ sojourns, for `count` levels in a row.

    Where a step down lands in few states the factors are kept apart; otherwise `down` is their product.
    """

    down: Array
    sojourns: Array | None
    count: int = 1


def solve_levels(sizes: Array, row: Row, depth: int = 1, repeats: range = range(0)) -> Array:
    """The stationary vector over all states, by block GTH elimination from level 0 up.

    No move goes down more than `depth` levels. The rows of the levels in `repeats` are shifts of
    one another; once the elimination settles there, the rest are powers of one matrix. Time and
    memory grow at most linearly in the number of levels.
    """
    edges = np.append(0, np.cumsum(sizes))[np.append(np.arange(0, len(sizes), depth), len(sizes))]
    groups = len(edges) - 1
    same = range(-(-repeats.start // depth), repeats.stop // depth)
    _afford_elimination(np.diff(edges), len(same))

    def rows_of(group: int) -> tuple[Array, Array]:
        base = edges[max(group - 1, 0)]
        parts = [row(level) for level in range(group * depth, min((group + 1) * depth, len(sizes)))]
        end = max(edges[group + 1], *(first + part.shape[1] for first, part in parts))
        if len(parts) == 1 and parts[0][0] == base and parts[0][1].shape[1] == end - base:
            matrix = parts[0][1]
        else:
            matrix, top = np.zeros((edges[group + 1] - edges[group], end - base)), 0
            for first, part in parts:
                matrix[top : top + len(part), first - base : first - base + part.shape[1]] = part
                top += len(part)
        return matrix[:, : edges[group] - base], matrix[:, edges[group] - base :]

    runs: list[_Run] = []
    carried = rows_of(0)[1]
    group, stored, repeated = 0, 0, rows_of(same.start) if len(same) else None
    checkpoint, check_at = carried, same.start + 2
    while group < groups - 1:
        size = len(carried)
        onward = carried[:, size:]
        try:
            sojourns = gth.inverse(carried[:, :size], onward.sum(axis=1))
        except gth.Trapped:
            break  # The chain never gets above this level.
        group += 1
        down, ahead = repeated if repeated and group in same else rows_of(group)
        if size > 40 and 2 * len(lands := np.flatnonzero(down.any(axis=0))) < size:
            runs.append(_Run(down[:, lands], sojourns[lands]))
            carried = _added(ahead, runs[-1].down @ (sojourns[lands] @ onward))
        else:
            runs.append(_Run(down @ sojourns, None))
            carried = _added(ahead, runs[-1].down @ onward)
        if (stored := stored + 2 * runs[-1].down.size) > 1e6:
            afford("Eliminating this many levels", numbers=stored / 2)
        if group == check_at and group in same:
            if _settled(checkpoint, carried):
                runs[-1].count += same.stop - 1 - group
                group = same.stop - 1
            checkpoint, check_at = carried, group + 4 + (group - same.start) // 4
    vector = _substitute(_top_vector(carried), runs)
    return np.concatenate([vector, np.zeros(edges[-1] - len(vector))])


def _afford_elimination(sizes: Array, repeating: int) -> None:
    cubes = np.sort(sizes.astype(float)) ** 3
    certain = cubes[: len(cubes) - max(repeating - 50, 0)]
    afford("Eliminating this many levels", numbers=sizes.sum(), work=3 * certain.sum())


def _added(first: Array, second: Array) -> Array:
    wide, narrow = (first.copy(), second) if first.shape[1] > second.shape[1] else (second, first)
    wide[:, : narrow.shape[1]] += narrow
    return wide


def _settled(before: Array, after: Array) -> bool:
    return before.shape == after.shape and bool((abs(before - after) <= 4e-15 * after + 1e-290).all())


def _top_vector(carried: Array) -> Array:
    block, exits = carried[:, : len(carried)], carried[:, len(carried) :].sum(axis=1)
    return gth.stationary(block, min(gth.closed_classes(block), key=lambda states: exits[states].sum()))


def _substitute(top: Array, runs: list[_Run]) -> Array:
    """Work back down. Each level keeps its own power of two, so no capacity overflows."""
    pieces, exponents = [top[None]], [np.zeros(1, dtype=np.int64)]
    vector, exponent = top, 0
    for run in reversed(runs):
        vector = vector @ run.down if run.sojourns is None else vector @ run.down @ run.sojourns
        shift = math.frexp(vector.max())[1]
        vector, exponent = np.ldexp(vector, -shift), exponent + shift
        rows, powers = vector[None], np.array([exponent])
        matrix, scale = run.down if run.sojourns is None or run.count == 1 else run.down @ run.sojourns, 0
        while len(rows) < run.count:
            shift = math.frexp(matrix.max())[1]
            matrix, scale = np.ldexp(matrix, -shift), scale + shift
            more = rows[: run.count - len(rows)] @ matrix
            shifts = np.frexp(more.max(axis=1))[1].astype(np.int64)
            rows = np.vstack([rows, np.ldexp(more, -shifts[:, None])])
            powers = np.concatenate([powers, powers[: len(more)] + scale + shifts])
            matrix, scale = matrix @ matrix, 2 * scale
            vector, exponent = rows[-1], int(powers[-1])
        pieces.append(rows[::-1])
        exponents.append(powers[::-1])
    flat = np.concatenate([piece.ravel() for piece in reversed(pieces)])
    widths = np.repeat([piece.shape[1] for piece in reversed(pieces)], [len(piece) for piece in reversed(pieces)])
    every = np.repeat(np.concatenate(exponents[::-1]), widths)
    flat = np.ldexp(flat, np.clip(every - every[flat > 0].max(), -2000, 0))
    return np.asarray(flat / flat.sum())
