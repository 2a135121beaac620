"""The law of the backlog in time, and as each stream's admitted packets find it and leave it."""

import math
import weakref
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.errors import ModelError
from solvers.measures.accuracy import LIGHT_FLOOR, TAIL_ERROR
from solvers.numerics import Array
from solvers.ports.backlog.cells.top import TopLaw
from solvers.ports.backlog.elements.pieces import Pieces
from solvers.ports.backlog.elements.slabs import POWERS, shifting
from solvers.ports.backlog.law.bottom import DEEPEST, Bottom, Rough
from solvers.ports.backlog.traffic import Sizes, Traffic

LEAST_SIGNAL = 100
"""A figure under its floor that is not this many times its error is given as 0."""


@dataclass(frozen=True)
class Seen:
    """A stream's rates of lost packets and of admitted bytes, and the levels just before and after an admission."""

    lost: float
    carried: float
    before: "Levels"
    after: "Levels"


class Equilibrium:
    """The law is in `pieces` up to some level, and in `top` from there to `buffer`. Either may be missing."""

    def __init__(self, traffic: Traffic, buffer: float, pieces: Pieces | None, top: TopLaw | None) -> None:
        self.traffic, self.buffer, self.pieces, self.top = traffic, buffer, pieces, top
        self._bottom: Bottom | ModelError | None = None
        """It is built when a tail first needs it. A refusal is remembered too, as every law would meet it."""

    @cached_property
    def heads(self) -> Array:
        """The level of the head of each top cell, and last that of the lowest one's foot."""
        return self.buffer - self.top.grid.edges(np.arange(len(self.top.masses) + 1)) if self.top else np.zeros(0)

    def in_pieces_above(self, levels: Array) -> tuple[Array, Array]:
        """[level, phase]: the mass of the pieces above each of some rising levels, and its error."""
        assert self.pieces
        if self.pieces.foot or not ((levels > 0) & (levels < DEEPEST * self.traffic.reach)).any():
            return self.pieces.above(levels)
        if self._bottom is None:
            try:
                self._bottom = Bottom.of(self.traffic, self.pieces)
            except ModelError as error:
                self._bottom = error
        if isinstance(self._bottom, ModelError):
            raise self._bottom
        return self._bottom.above(levels)

    @cached_property
    def busy(self) -> Array:
        """The chance of a backlog above the lowest level, by phase."""
        in_cells = self.top.masses[:, :-1].sum(axis=(0, 1)) if self.top else 0
        return np.asarray(in_cells + (self.pieces.busy if self.pieces else 0))

    @property
    def idle(self) -> Array:
        """The chance of the lowest level, by phase."""
        if self.pieces:
            return self.pieces.atom
        assert self.top
        return np.asarray(self.top.masses[-1, -1])

    @cached_property
    def in_time(self) -> "Levels":
        """The law at a random time."""
        cells = self.top.masses.sum(axis=2) if self.top else None
        return Levels(self, np.zeros(1), np.ones((1, self.traffic.phases)), cells)

    @cached_property
    def seen(self) -> list[Seen]:
        """For each stream."""
        return [self._seen_by(index) for index in range(len(self.traffic.streams))]

    def _seen_by(self, index: int) -> Seen:
        """A packet finds the level at which its batch came, raised by those ahead of it that were admitted."""
        stream = self.traffic.streams[index]
        lost, carried, before, after = _offered_in_cells(self.top, index) if self.top else (0.0, 0.0, None, None)
        if not self.pieces:
            nothing = np.zeros(0), np.zeros((0, self.traffic.phases))
            return Seen(lost, carried, Levels(self, *nothing, before), Levels(self, *nothing, after))
        packets = float(stream.packet_rates @ (self.pieces.atom + self.pieces.busy))
        return Seen(
            lost,
            carried + packets * stream.sizes.mean,
            Levels(self, *_raised(stream.totals[:-1], stream.ahead_rates), before),
            Levels(self, *_raised(stream.totals[1:], stream.ahead_rates), after),
        )


def _offered_in_cells(top: TopLaw, index: int) -> tuple[float, float, Array, Array]:
    """The fields of `Seen` for a stream's batches that come in the cells, with the levels as [cell, slot]."""
    stream, steps, cells = top.grid.traffic.streams[index], top.grid.steps[index], np.arange(len(top.masses))
    dropping = steps.above(cells)[:, None]
    found = after = np.zeros(top.masses.shape[:2])
    # Horner's rule over the packets ahead in a batch, each of which is either dropped or raises the level.
    for rates in stream.ahead_rates[::-1]:
        found = top.masses @ rates + dropping * found + after
        after = steps.added_to(found[::-1])[::-1]
    fitting_bytes = np.append(0, np.cumsum(stream.sizes.values * steps.shares))[steps.count_up_to(cells)]
    lost, carried = float((dropping * found).sum()), float(found.sum(axis=1) @ fitting_bytes)
    return lost, carried, found * steps.up_to(cells)[:, None], after


def _raised(totals: list[Sizes], rates: Array) -> tuple[Array, Array]:
    """The bytes by which a level is raised, and [bytes, phase]: how often, if by totals[j] at rates[j]."""
    shifts = np.unique(np.concatenate([total.values for total in totals]))
    weights = np.zeros((len(shifts), rates.shape[1]))
    for total, row in zip(totals, rates, strict=True):
        weights[np.searchsorted(shifts, total.values)] += np.outer(total.shares, row)
    return shifts.astype(float), weights


class Levels:
    """A measure on levels: the pieces, raised by shifts[s] with weights[s, phase], and masses [cell, slot] on top."""

    def __init__(self, whole: Equilibrium, shifts: Array, weights: Array, cells: Array | None) -> None:
        self._whole: Equilibrium = weakref.proxy(whole)
        """It holds this measure. A circle would keep its slabs in memory until the next collection."""
        self._shifts, self._weights, self._cells = shifts, weights, cells

    def _moments_from(self, origin: float) -> Array:
        """Those of the level less `origin`, of the orders 0, 1 and 2. They are not divided by the total."""
        whole, moments = self._whole, np.zeros(POWERS)
        if whole.pieces:
            weighted = self._weights @ whole.pieces.moments_from(origin).T
            moments += np.einsum("spq,sq->p", shifting(self._shifts), weighted)
        if whole.top and self._cells is not None:
            depths = np.append(1 - whole.top.grid.rule.nodes, 0)
            widths = whole.top.grid.widths(np.arange(len(self._cells)))
            distances = (whole.heads[:-1] - origin)[:, None] - widths[:, None] * depths
            moments += [(self._cells * distances**power).sum() for power in range(POWERS)]
        return moments

    @cached_property
    def _moments(self) -> Array:
        return self._moments_from(0)

    @property
    def total(self) -> float:
        return float(self._moments[0])

    @property
    def mean(self) -> float:
        return float(self._moments[1] / self._moments[0])

    @cached_property
    def variance(self) -> float:
        """It is taken about the nearer end of the buffer, so that little cancels."""
        near_top = self._whole.top and self.mean > self._whole.buffer / 2
        total, first, second = self._moments_from(self._whole.buffer) if near_top else self._moments
        return max(float(second / total - (first / total) ** 2), 0.0)

    @cached_property
    def atoms(self) -> Array:
        """The levels that may have a chance of their own, in rising order."""
        if self._whole.pieces or self._cells is None:
            return self._shifts
        return np.asarray(self._whole.heads[:-1][self._cells[:, -1] > 0][::-1])

    @cached_property
    def highest(self) -> float:
        """A level with no mass above it."""
        whole = self._whole
        if self._cells is not None and len(used := np.flatnonzero(self._cells.any(axis=1))):
            return float(whole.heads[used[0]])
        return whole.pieces.head + float(self._shifts[-1]) if whole.pieces else math.inf

    @cached_property
    def _above_cells(self) -> Array:
        assert self._cells is not None
        return np.append(0, np.cumsum(self._cells.sum(axis=1)))

    def tail(self, level: float) -> float:
        """The share of the measure above a level."""
        whole, mass, error = self._whole, 0.0, 0.0
        if whole.pieces:
            masses, errors = whole.in_pieces_above(level - self._shifts[::-1])
            mass, error = (float((part * self._weights[::-1]).sum()) for part in (masses, errors))
        if whole.top and self._cells is not None and level < whole.buffer:
            cell = len(whole.heads) - 1 - int(np.searchsorted(whole.heads[::-1], level, side="right"))
            mass += self._above_cells[cell]
            if cell < len(self._cells):
                head, foot = whole.heads[cell : cell + 2]
                shares = whole.top.grid.rule.shares_above(np.array([(level - foot) / (head - foot)]))[0]
                mass += shares @ self._cells[cell, :-1] + self._cells[cell, -1]
        if error > TAIL_ERROR * max(mass, LIGHT_FLOOR * self.total):
            raise Rough(f"The tail at {level:.6g} bytes is about {mass / self.total:.3g}, but not to six digits.")
        return min(float(mass / self.total), 1.0) if mass > LEAST_SIGNAL * error else 0.0
