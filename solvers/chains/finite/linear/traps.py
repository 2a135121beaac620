"""Small sets of states in which a chain circles for long. They stall an iteration, but are cheap to eliminate."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from solvers.chains.finite.budget import PER_ENTRY, Budget
from solvers.chains.finite.linear.dissection import unlinked_among
from solvers.chains.finite.linear.elimination import Block, eliminate_rounds
from solvers.chains.finite.model import scaled_rows
from solvers.numerics import Array
from solvers.numerics.floats import TINY

_LIKELY = (0.5, 0.05)
"""A trap is held together by jumps that are at least as likely as one of these."""
_MOST_STATES = 64
_MOST_ESCAPE = 0.1
"""The mean chance of leaving a trap in one jump."""
_MOST_GROWTH = 5
"""Traps are eliminated until the chain would have this many times its links."""
_MOST_ROUNDS = 12
_PASSES_PER_ROUND = 30


def without_traps(moves: csr_array, exits: Array, budget: Budget) -> tuple[list[Block], Array, csr_array, Array]:
    """The eliminated blocks, and the states that remain, with their moves and exits."""
    blocks, states, most_links = [], np.arange(len(exits)), _MOST_GROWTH * moves.nnz
    for _ in range(_MOST_ROUNDS):
        budget.spend("Iterating on this chain", _PASSES_PER_ROUND * PER_ENTRY * moves.nnz)
        trapped = _in_a_trap(scaled_rows(moves, 1 / (moves.sum(axis=1) + exits + TINY)))
        taken = unlinked_among(moves, np.where(trapped, np.random.default_rng(0).permutation(len(exits)), np.inf))
        added = np.diff(moves.indptr)[taken] @ np.bincount(moves.indices, minlength=len(exits))[taken]
        if not taken.any() or moves.nnz + added > most_links:
            break
        (block,), moves, exits = eliminate_rounds(moves, exits, [taken])
        blocks.append(replace(block, own=states[taken], border=states[~taken]))
        states = states[~taken]
    return blocks, states, moves, exits


def _in_a_trap(jumps: csr_array) -> Array:
    """A mask of the states in small components, strongly connected by likely jumps, that a jump seldom leaves."""
    entries, trapped = jumps.tocoo(), np.zeros(jumps.shape[0], dtype=bool)
    for least in _LIKELY:
        count, labels = connected_components(jumps > least, connection="strong")
        sizes, sources = np.bincount(labels), labels[entries.row]
        staying = np.bincount(sources, entries.data * (sources == labels[entries.col]), minlength=count) / sizes
        trapped |= ((sizes <= _MOST_STATES) & (staying > 1 - _MOST_ESCAPE))[labels]
    return trapped
