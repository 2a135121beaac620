"""GTH elimination of a sparse chain, block by block.

Eliminating a block of states leaves the chain as it is seen outside them. With N for the mean visits within the
block, it gains the moves `inward`·N·`outward`. Each pivot is the sum of what leaves, and so nothing is subtracted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from solvers.chains.finite.linear.dissection import Front
from solvers.chains.finite.model import part_of, scaled_rows, without_diagonal
from solvers.numerics import Array, gth
from solvers.numerics.floats import LEAST


@dataclass(frozen=True)
class Block:
    """The eliminated states `own`, and the later states `border`. The matrices are dense or sparse.

    `visits` is N, `onward` says where the block is left for, and `inward` has the moves into it.
    """

    own: Array
    border: Array
    visits: Array
    onward: Array
    inward: Array


def eliminate_rounds(moves: csr_array, exits: Array, rounds: Sequence[Array]) -> tuple[list[Block], csr_array, Array]:
    """The blocks of these rounds, and the moves and exits of the states that remain."""
    blocks, states = [], np.arange(len(exits))
    for taken in rounds:
        own, rest = np.flatnonzero(taken), np.flatnonzero(~taken)
        outward, inward = part_of(moves, own, rest), part_of(moves, rest, own)
        leaving = outward.sum(axis=1) + exits[own]
        if not leaving.min() > LEAST:
            raise gth.Trapped
        onward = scaled_rows(outward, 1 / leaving)
        blocks.append(Block(states[own], states[rest], diags_array(1 / leaving, format="csr"), onward, inward))
        entries = (part_of(moves, rest, rest) + inward @ onward).tocoo()
        moves = without_diagonal(entries.row, entries.col, entries.data, len(rest))
        exits, states = exits[rest] + inward @ (exits[own] / leaving), states[rest]
    return blocks, moves, exits


def eliminate_fronts(moves: csr_array, exits: Array, fronts: Sequence[Front]) -> list[Block]:
    """The multifrontal method (Duff and Reid, 1983): each front is a dense matrix, summed from its children's."""
    exits, places = exits.copy(), np.zeros(len(exits), dtype=int)
    blocks: list[Block] = []
    handed_on: list[tuple[Array, Array]] = []
    for front, (sources, targets, values) in zip(fronts, _moves_by_front(moves, fronts), strict=True):
        own, border, count = front.own, front.border, len(front.own)
        places[own], places[border] = np.arange(count), count + np.arange(len(border))
        matrix = np.zeros((count + len(border),) * 2)
        matrix[places[sources], places[targets]] = values
        for _ in range(front.children):
            states, added = handed_on.pop()
            matrix[np.ix_(places[states], places[states])] += added
        outward, inward = matrix[:count, count:], matrix[count:, :count].copy()
        visits = gth.inverse(matrix[:count, :count], exits[own] + outward.sum(axis=1))
        onward = visits @ outward
        exits[border] += inward @ (visits @ exits[own])
        handed_on.append((border, matrix[count:, count:] + inward @ onward))
        blocks.append(Block(own, border, visits, onward, inward))
    return blocks


def _moves_by_front(moves: csr_array, fronts: Sequence[Front]) -> list[tuple[Array, Array, Array]]:
    """The sources, targets and values of the moves, each with the front that first eliminates one of its ends."""
    owners = np.zeros(moves.shape[0], dtype=int)
    for number, front in enumerate(fronts):
        owners[front.own] = number
    entries = moves.tocoo()
    first = np.minimum(owners[entries.row], owners[entries.col])
    groups = np.split(np.argsort(first), np.cumsum(np.bincount(first, minlength=len(fronts))))[:-1]
    return [(entries.row[group], entries.col[group], entries.data[group]) for group in groups]


def pass_on(blocks: Sequence[Block], entries: Array) -> None:
    """The first half of solving from the left, in place: what enters a block is passed on to its border."""
    for block in blocks:
        entries[block.border] += entries[block.own] @ block.onward


def count_visits(blocks: Sequence[Block], vector: Array) -> None:
    """The second half: from the last block to the first, the entries into each state give way to its visits."""
    for block in reversed(blocks):
        vector[block.own] = (vector[block.own] + vector[block.border] @ block.inward) @ block.visits


def gather(blocks: Sequence[Block], rewards: Array) -> None:
    """The first half of solving from the right, in place: what is earned within a block is credited to its border."""
    for block in blocks:
        rewards[block.own] = earned = block.visits @ rewards[block.own]
        rewards[block.border] += block.inward @ earned


def add_onward(blocks: Sequence[Block], rewards: Array) -> None:
    """The second half: each block adds what is earned after it is left."""
    for block in reversed(blocks):
        rewards[block.own] += block.onward @ rewards[block.border]
