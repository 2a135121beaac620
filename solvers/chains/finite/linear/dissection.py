"""An order of elimination that keeps a sparse chain sparse. It depends only on which states are linked.

First go rounds of states whose elimination adds next to no links, which is all of a line or a tree. What is left is
the *core*. It is cut in two by a separator, and so are the halves: nested dissection (George, 1973).
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

from solvers.chains.finite.budget import PER_CALL, PER_ENTRY
from solvers.chains.finite.model import part_of, without_diagonal
from solvers.limits import current_limits
from solvers.numerics import Array

_LEAF = 128
"""So many states are eliminated as one dense block. Smaller blocks would cost more in calls than they save."""
_DENSE = 0.1
"""So are any that have this share of all possible links."""
_FEW_NEIGHBOURS = 3
"""Eliminating a state with so many neighbours links at most as many pairs as it unlinks."""
_LEAST_ROUND = 0.02
"""The rounds end with one that takes less than this share of the states."""
_HUB = 10
"""A state with this many times the mean number of neighbours brings all states close, and hides every separator."""
_LEAST_SIDE = 0.25
"""The share of the states that a cut leaves on either side, where there is such a cut."""
_ARRAYS_KEPT = 3
"""The blocks of an elimination may together be as large as this many arrays of the limit `max_numbers`."""
_CALLS_PER_FRONT = 40
_CALLS_PER_CUT = 180
_PASSES_PER_CUT = 8
_PASSES_PER_FRONT = 2
"""The calls into numpy, and the passes over the links or the block, that finding a cut and eliminating a front take."""


def thinning_rounds(moves: csr_array) -> tuple[list[Array], csr_array]:
    """For each round, a mask of the remaining states that it takes, no two of them linked. Then the core's links."""
    rounds, links, chance = [], _pattern(moves), np.random.default_rng(0)
    while not _is_one_block(size := links.shape[0], links.nnz):
        outward, inward = np.diff(links.indptr), np.bincount(links.indices, minlength=size)
        neighbours = np.diff(csr_array(links + links.T).indptr)
        added, removed = inward * outward.astype(float), inward + outward
        cheap = (neighbours <= _FEW_NEIGHBOURS) | (added <= removed)
        # The turns are random, but states with no way in or out come first.
        turns = chance.permutation(size) + size * (added > 0)
        taken = unlinked_among(links, np.where(cheap, turns, np.inf))
        if not taken.any():
            break
        rounds.append(taken)
        own, rest = np.flatnonzero(taken), np.flatnonzero(~taken)
        links = _pattern(part_of(links, rest, rest) + part_of(links, rest, own) @ part_of(links, own, rest))
        if len(own) < _LEAST_ROUND * size:
            break
    return rounds, links


def unlinked_among(links: csr_array, turns: Array) -> Array:
    """A mask of the states whose turn is finite, and comes before that of each neighbour. The finite turns differ."""
    (sources, targets), taken = links.nonzero(), np.isfinite(turns)
    taken[np.where(turns[sources] < turns[targets], targets, sources)] = False
    return np.asarray(taken)


def _pattern(matrix: csr_array) -> csr_array:
    entries = matrix.tocoo()
    return without_diagonal(entries.row, entries.col, np.ones(entries.nnz), matrix.shape[0])


def _is_one_block(states: int, links: int) -> bool:
    return states <= _LEAF or links >= _DENSE * states**2


@dataclass(frozen=True)
class Front:
    """States that are eliminated together, and the later ones that they are linked to by then.

    `children` is the number of earlier fronts that hand their new links on to this one.
    """

    own: Array
    border: Array
    children: int

    @property
    def numbers(self) -> int:
        return len(self.own) * (len(self.own) + 2 * len(self.border))

    @property
    def work(self) -> float:
        own, border = len(self.own), len(self.border)
        products = 2.0 * own * (own**2 + own * border + border**2)
        return products + _PASSES_PER_FRONT * PER_ENTRY * (own + border) ** 2 + _CALLS_PER_FRONT * PER_CALL


class _TooWide(Exception):
    """The elimination would pass a limit."""


class Dissection:
    """`fronts` lists each separator after the two sides that it parts. It is None if the limits do not allow them.

    `work` is that of eliminating them, and `own_work` that of finding them.
    """

    def __init__(self, links: csr_array) -> None:
        self._graph = csr_array(links + links.T)
        self._places = np.full(links.shape[0], -1, dtype=np.int32)
        self._found: list[Front] = []
        self.work = self.numbers = self.own_work = 0.0
        self.fronts: list[Front] | None = self._found
        try:
            if links.shape[0]:
                self._dissect(np.arange(links.shape[0]))
        except _TooWide:
            self.fronts = None

    def _dissect(self, states: Array) -> int:
        """Add the fronts of these states, and tell how many of them still lack a parent."""
        graph, border = self._subgraph(states)
        if _is_one_block(len(states), graph.nnz):
            self._found.append(Front(states, border, 0))
            self._count(self._found[-1])
            return 1
        self.own_work += _CALLS_PER_CUT * PER_CALL + _PASSES_PER_CUT * PER_ENTRY * graph.nnz
        sides = _sides(graph)
        separator = states[sides == 0]
        if len(separator):
            # It is counted before its sides are cut, so that a chain that is too wide is found out early.
            self._count(Front(separator, border, 0))
        children = sum(self._dissect(states[sides == side]) for side in (-1, 1) if (sides == side).any())
        if not len(separator):
            return children
        self._found.append(Front(separator, border, children))
        return 1

    def _count(self, front: Front) -> None:
        self.work += front.work
        self.numbers += front.numbers
        limits, block = current_limits(), (len(front.own) + len(front.border)) ** 2
        if self.work > limits.max_work or max(block, self.numbers / _ARRAYS_KEPT) > limits.max_numbers:
            raise _TooWide

    def _subgraph(self, states: Array) -> tuple[csr_array, Array]:
        """The links among these states, and their other neighbours.

        It reads only their own rows. Slicing the matrix would take a pass over all columns for each cut.
        """
        firsts = self._graph.indptr[states]
        counts = self._graph.indptr[states + 1] - firsts
        bounds = np.append(0, np.cumsum(counts))
        neighbours = self._graph.indices[np.arange(bounds[-1]) + np.repeat(firsts - bounds[:-1], counts)]
        self._places[states] = np.arange(len(states))
        columns = self._places[neighbours]
        self._places[states] = -1
        inside = columns >= 0
        ends = np.append(0, np.cumsum(inside))[bounds].astype(np.int32)
        graph = csr_array((np.ones(ends[-1]), columns[inside], ends), shape=(len(states), len(states)))
        return graph, np.unique(neighbours[~inside])


def _sides(graph: csr_array) -> Array:
    """−1 or 1 for each state, and 0 for those of a separator between the two sides.

    A graph in several pieces needs no separator. Otherwise it is the hubs, or the states at one distance from a far
    state, less those that touch nothing beyond.
    """
    size, degrees = graph.shape[0], np.diff(graph.indptr)
    order = breadth_first_order(graph, int(degrees.argmin()), return_predecessors=False)
    if len(order) < size:
        _, pieces = connected_components(graph, directed=False)
        sizes = np.bincount(pieces)
        first_half = np.cumsum(sizes) - sizes / 2 < size / 2
        return np.where(first_half[pieces], -1, 1)
    if (hubs := degrees > _HUB * degrees.mean()).any():
        return np.where(hubs, 0, 1)
    levels = dijkstra(graph, indices=order[-1], unweighted=True).astype(int)
    cut = _narrowest_level(np.bincount(levels))
    sides = np.sign(levels - cut)
    if (sides > 0).any():
        sides[(sides == 0) & (graph @ (sides > 0) == 0)] = -1
    return np.asarray(sides)


def _narrowest_level(widths: Array) -> int:
    """Of the levels at each distance from a far state, the narrowest for the states that it cuts off."""
    up_to = np.cumsum(widths)
    smaller_side = np.minimum(up_to - widths, up_to[-1] - up_to)
    fair = np.flatnonzero(smaller_side >= _LEAST_SIDE * up_to[-1])
    if not len(fair):
        return int(np.searchsorted(up_to, up_to[-1] / 2))
    return int(fair[(widths[fair] / smaller_side[fair]).argmin()])
