"""The chain of the classes, as levels that count the last one, with each other class's line cut at some length.

A state within a level is (lines, phases, servers), in lexicographic order. Without preemption a line holds those who
wait, and `servers` tells how many serve each kind of customer. With preemption a line holds all of its class that are
present, and who is served follows from that.

A *cell* is one choice of the lengths of all cut lines, and a *mix* is one of the numbers of servers for all kinds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse

from solvers.limits import afford
from solvers.numerics import Array
from solvers.traffic.occupancy import occupancies

Sparse: TypeAlias = sparse.csr_array
_WORK_PER_BAND_ENTRY, _FILLED_SHARE = 2.0, 0.2
"""Sparse elimination takes about the first times states·band², and fills the second share of the band."""
_WORK_PER_UNKNOWN = 8e5
"""The iteration takes as long for each of its unknowns as so many operations in dense products would."""
_COPIES = 60
"""The accelerated iteration keeps about this many copies of its unknowns."""
_PAST_EVERY_LIMIT = 10**60
"""A count of states is capped at this, so that its powers are still floats."""


@dataclass(frozen=True)
class Line:
    """A class: the blocks D_0 and D_1 of its arrivals, and the kind of its services."""

    d: Array
    kind: int

    @property
    def phases(self) -> int:
        return int(self.d.shape[1])


@dataclass(frozen=True)
class Pool:
    """Services of kind i end at rates[i]. The servers that `lines` leave go to an overloaded class of kind `filler`."""

    lines: Sequence[Line]
    rates: Sequence[float]
    servers: int
    preemptive: bool
    filler: int | None = None


def _kron(*factors: Array | Sparse | int) -> Sparse:
    """The Kronecker product, in which a number stands for the identity of that size.

    It is taken in one go, since on a small chain scipy's products of pairs cost more than the solve.
    """
    rows, columns, values, shape = np.zeros(1, int), np.zeros(1, int), np.ones(1), (1, 1)
    for factor in factors:
        own_rows, own_columns, own_values, (height, width) = _entries(factor)
        rows = np.add.outer(rows * height, own_rows).ravel()
        columns = np.add.outer(columns * width, own_columns).ravel()
        values = np.outer(values, own_values).ravel()
        shape = shape[0] * height, shape[1] * width
    return Sparse((values, (rows, columns)), shape=shape)


def _entries(factor: Array | Sparse | int) -> tuple[Array, Array, Array, tuple[int, ...]]:
    """The rows, columns and values of the entries that a factor holds, and its shape."""
    if isinstance(factor, int | np.integer):
        size = int(factor)
        return np.arange(size), np.arange(size), np.ones(size), (size, size)
    if isinstance(factor, np.ndarray):
        rows, columns = factor.nonzero()
        return rows, columns, factor[rows, columns], factor.shape
    return np.repeat(np.arange(factor.shape[0]), np.diff(factor.indptr)), factor.indices, factor.data, factor.shape


def _moves(sources: Array, targets: Array, rates: Array | float, size: int) -> Sparse:
    return Sparse((rates * np.ones(len(sources)), (sources, targets)), shape=(size, size))


class States:
    """The moves of a level that repeats, and those of the *boundary*: the states below, which end with a level."""

    def __init__(self, pool: Pool, cuts: Sequence[int]) -> None:
        self.pool = pool
        self.grid = [cut + 1 for cut in cuts]
        """How many lengths each cut line can have."""
        self.phase_sizes = [line.phases for line in pool.lines]
        kinds = 1 if pool.preemptive else len(pool.rates)
        self.cells, self.phases = math.prod(self.grid), math.prod(self.phase_sizes)
        self.mixes = math.comb(pool.servers + kinds - 1, kinds - 1)
        self.size = self.cells * self.phases * self.mixes
        self._afford(kinds)
        self.lengths = np.indices(self.grid).reshape(len(cuts), self.cells)
        """[line, cell]."""

    def _afford(self, kinds: int) -> None:
        """From the returns of a level, the states of the boundary, and the width of their band."""
        pool, huge = self.pool, _PAST_EVERY_LIMIT
        size, inner = float(min(self.size, huge)), float(min(self.phases * self.mixes, huge))
        band = size / max([*self.grid, 1 if kinds == 1 else (pool.servers + 1) / (kinds - 1)])
        if pool.preemptive:
            returns = inner * min(math.comb(pool.servers + len(self.grid) - 1, len(self.grid)), huge)
            below, wide = size * pool.servers, min(size, band * pool.servers)
        else:
            returns, below, wide = inner, size + inner * pool.servers / kinds, max(band, inner / 2)
        filled = _FILLED_SHARE * below * wide
        afford(
            f"The chain of these classes on {pool.servers} servers",
            numbers=max(filled, returns * max(_COPIES * size, below)),
            work=_WORK_PER_BAND_ENTRY * below * wide**2 + _WORK_PER_UNKNOWN * size * returns,
        )

    def _phase_moves(self, index: int, block: int) -> Sparse:
        """D_0 without its diagonal, or D_1, of one line, on the joint phases."""
        before, after = math.prod(self.phase_sizes[:index]), math.prod(self.phase_sizes[index + 1 :])
        return _kron(before, np.maximum(self.pool.lines[index].d[block], 0), after)

    @cached_property
    def _quiet(self) -> Sparse:
        return Sparse(sum(self._phase_moves(index, 0) for index in range(len(self.pool.lines))))

    def _step(self, index: int, change: int, rates: Array | float = 1.0) -> Sparse:
        """One more or one fewer in a line. A customer who comes to a full one is lost."""
        lengths, cells = self.lengths[index], np.arange(self.cells)
        moved = np.clip(lengths + change, 0, self.grid[index] - 1) - lengths
        return _moves(cells, cells + moved * math.prod(self.grid[index + 1 :]), rates, self.cells)

    def room(self, index: int) -> Array:
        """With preemption: the servers that the classes before this one leave, in each cell."""
        return np.asarray(np.maximum(self.pool.servers - self.lengths[:index].sum(axis=0), 0))

    @cached_property
    def busy(self) -> Array:
        """Without preemption: [mix, kind], for all mixes of busy servers. Those with none idle come last."""
        mixes = occupancies(self.pool.servers, len(self.pool.rates) + 1)
        return np.asarray(mixes[np.argsort(-mixes[:, -1], kind="stable"), :-1])

    @cached_property
    def _starts(self) -> list[Sparse]:
        """For each kind, the moves between mixes by which an idle server starts on it."""
        places = {mix.tobytes(): place for place, mix in enumerate(self.busy)}
        some_idle = np.arange(len(self.busy) - self.mixes)
        starts = []
        for one_more in np.eye(len(self.pool.rates), dtype=self.busy.dtype):
            targets = np.array([places[mix.tobytes()] for mix in self.busy[some_idle] + one_more])
            starts.append(_moves(some_idle, targets, 1.0, len(places)))
        return starts

    @cached_property
    def _ends(self) -> Sparse:
        """The moves between mixes by which a service ends."""
        by_kind = zip(self.pool.rates, self.busy.T, self._starts, strict=True)
        return Sparse(sum(starts.T.multiply(rate * busy[:, None]) for rate, busy, starts in by_kind))

    def _swap(self, kind: int) -> Sparse:
        """A service ends, and one of this kind starts."""
        return Sparse((self._ends @ self._starts[kind])[-self.mixes :, -self.mixes :])

    @cached_property
    def _nobody_waits(self) -> Sparse:
        return _moves(np.zeros(1, int), np.zeros(1, int), 1.0, self.cells)

    @cached_property
    def local(self) -> Sparse:
        """The moves within a level: those of the phases, and the arrivals and services of the cut lines."""
        moves = _kron(self.cells, self._quiet, self.mixes)
        for index, line in enumerate(self.pool.lines[:-1]):
            moves += _kron(self._step(index, 1), self._phase_moves(index, 1), self.mixes)
            if self.pool.preemptive:
                served = np.minimum(self.lengths[index], self.room(index))
                moves += _kron(self._step(index, -1, self.pool.rates[line.kind] * served), self.phases)
            else:
                is_next = (self.lengths[index] > 0) & ~self.lengths[:index].any(axis=0)
                moves += _kron(self._step(index, -1, is_next), self.phases, self._swap(line.kind))
        return moves

    @cached_property
    def up(self) -> Sparse:
        """The arrivals of the last class."""
        return _kron(self.cells, self._phase_moves(len(self.grid), 1), self.mixes)

    @cached_property
    def down(self) -> Sparse:
        """Its departures, or without preemption the starts of its services."""
        if self.pool.preemptive:
            states = np.arange(self.size)
            return _moves(states, states, self._departure_rates(self.pool.servers, states), self.size)
        return self._start_if_nobody_waits(self.pool.lines[-1].kind)

    def _departure_rates(self, levels: Array | int, states: Array) -> Array:
        """With preemption: those of the last class, in these states of these levels."""
        room = np.repeat(self.room(len(self.grid)), self.phases)[states]
        return np.asarray(self.pool.rates[self.pool.lines[-1].kind] * np.minimum(levels, room))

    def _start_if_nobody_waits(self, kind: int) -> Sparse:
        return _kron(self._nobody_waits, self.phases, self._swap(kind))

    @cached_property
    def boundary(self) -> Sparse:
        if self.pool.preemptive:
            return self._levels_with_room()
        if self.pool.filler is not None:
            return self.local + self._start_if_nobody_waits(self.pool.filler)
        return self._idle_states_and_first_level()

    def _levels_with_room(self) -> Sparse:
        """With preemption: the levels at which the last class has fewer customers than there are servers."""
        servers = self.pool.servers
        moves = _kron(servers, self.local) + _kron(Sparse(sparse.eye(servers, k=1, format="csr")), self.up)
        above_zero = np.arange(self.size, servers * self.size)
        departures = self._departure_rates(*np.divmod(above_zero, self.size))
        return moves + _moves(above_zero, above_zero - self.size, departures, moves.shape[0])

    def _idle_states_and_first_level(self) -> Sparse:
        """Without preemption: the (phase, mix) with an idle server, and then the level where the last line is empty."""
        idle, full = slice(-self.mixes), slice(-self.mixes, None)
        first_cell = np.eye(1, self.cells)

        def starting(targets: slice) -> Sparse:
            by_line = [
                _kron(self._phase_moves(index, 1), self._starts[line.kind][idle, targets])
                for index, line in enumerate(self.pool.lines)
            ]
            return Sparse(sum(by_line))

        within = starting(idle) + _kron(self.phases, self._ends[idle, idle])
        within += _kron(self._quiet, len(self.busy) - self.mixes)
        filling = _kron(first_cell, starting(full))
        freeing = _kron(first_cell.T, self.phases, self._ends[full, idle])
        return Sparse(sparse.bmat([[within, filling], [freeing, self.local]], format="csr"))

    def in_level(self, index: int) -> Array:
        """How many of a class each state of a level holds, apart from those that the level counts."""
        counts = np.zeros((self.cells, self.phases, self.mixes), dtype=int)
        if index < len(self.grid):
            counts += self.lengths[index][:, None, None]
        if not self.pool.preemptive:
            counts += self.busy[-self.mixes :, self.pool.lines[index].kind]
        return counts.ravel()

    def in_boundary(self, index: int) -> Array:
        """How many of a class each state of the boundary holds."""
        if self.pool.preemptive:
            return np.add.outer(np.arange(self.pool.servers) * (index == len(self.grid)), self.in_level(index)).ravel()
        with_idle = self.busy[: -self.mixes if self.pool.filler is None else 0, self.pool.lines[index].kind]
        return np.concatenate([np.tile(with_idle, self.phases), self.in_level(index)])

    @property
    def boundary_phases(self) -> Array:
        """The joint phase of each state of the boundary."""
        in_level = np.arange(self.size) // self.mixes % self.phases
        if self.pool.preemptive:
            return np.tile(in_level, self.pool.servers)
        with_idle = len(self.busy) - self.mixes if self.pool.filler is None else 0
        return np.concatenate([np.repeat(np.arange(self.phases), with_idle), in_level])
