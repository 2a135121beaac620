"""Cells: stretches of levels so short that no packet's fate, and no kink of the law, lies inside one."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from math import factorial

import numpy as np

from solvers.numerics import Array
from solvers.ports.backlog.polynomials import Rule, products, rule_of
from solvers.ports.backlog.traffic import Sizes, Traffic

_WIDEST = 4.0
"""The most e-folds by which anything changes across a cell. A wider one is split."""
_ERROR_AT_ENDS, _ERROR_INSIDE = 1e-12, 1e-7
"""The error for each e-fold at the ends of a cell, which give losses and moments; and inside it, which gives tails."""
_LEAST_ORDER = 2
_CELLS_AT_ONCE = 1000
_KEPT_NUMBERS = 5e6
"""The room for the maps of cells that may be met again."""


@dataclass(frozen=True)
class CellMaps:
    """The maps of a run of cells, highest first, stacked. Where they repeat, a stack may hold one period.

    They give a cell's solution at its nodes, from a forcing there and from its foot; and at its head, from its foot.
    """

    rule: Rule
    from_nodes: Array
    from_foot: Array
    through: Array

    def masses(self, landed: Array, entering: Array) -> Array:
        """[cell, slot, phase]: the time until a jump or the lowest foot, after landings and entries from above."""
        count, phases = len(landed), len(entering)
        at_nodes = landed[:, :-1].reshape(count, -1)
        heads = landed[:, -1].copy()
        heads[0] += entering
        heads[1:] += _each_times(at_nodes, self.from_foot)[:-1]
        self._carry_down(heads)
        at_nodes = at_nodes + (self.rule.at_head[:, None] * heads[:, None]).reshape(count, -1)
        masses = np.zeros(landed.shape)
        masses[:, :-1] = _each_times(at_nodes, self.from_nodes).reshape(count, -1, phases)
        return masses

    def _carry_down(self, heads: Array) -> None:
        """Add to each head what comes through the cells above it. Like cells are passed 1, 2, 4, … at a time."""
        if len(self.through) > 1:
            for cell, through in zip(range(len(heads) - 1), cycle(self.through)):
                heads[cell + 1] += heads[cell] @ through
            return
        through, stride = self.through[0], 1
        while stride < len(heads):
            heads[stride:] += heads[:-stride] @ through
            stride *= 2
            if stride < len(heads):
                through = through @ through


def _each_times(rows: Array, stack: Array) -> Array:
    """Each row times its own matrix, where the stack repeats."""
    by_place = rows.reshape(-1, len(stack), rows.shape[1]).transpose(1, 0, 2)
    return np.asarray((by_place @ stack).transpose(1, 0, 2).reshape(len(rows), -1))


@dataclass(frozen=True)
class _Division:
    """Each span between two cuts has so many equal `parts`, of which the outer two are halved so often."""

    parts: Array
    halvings: Array
    event_rate: float
    """That of the events that matter all through a cell."""
    rule: Rule

    @property
    def counts(self) -> Array:
        """The cells in each span."""
        return np.asarray(self.parts + 2 * self.halvings)


class Grid:
    """Cells counted from one end of the buffer. They repeat with the sizes' common divisor, so a size is whole cells.

    Each period is cut at every one of `residues`, so that a buffer with such a remainder ends between two cells.
    """

    def __init__(self, traffic: Traffic, residues: Array | None = None, even: bool = False) -> None:
        """Unless they must be `even`, cells halve towards each cut where phases change far faster than packets come."""
        self.traffic = traffic
        ends = np.union1d([0, traffic.unit], [] if residues is None else residues)
        self._ends, self._spans = ends[:-1], np.diff(ends)
        division = self._evenly()
        if not even and (graded := self._graded(division)).counts.sum() < division.counts.sum():
            division = graded
        self._parts, self._halvings = division.parts, division.halvings
        self.event_rate, self.rule = division.event_rate, division.rule
        self.per_unit = float(division.counts.sum())
        """The cells in one period."""
        self._starts = np.cumsum(division.counts) - division.counts
        """The cells of a period that lie before each cut."""
        self._maps: dict[tuple[float, ...], tuple[Array, ...]] = {}

    def _evenly(self) -> _Division:
        rate = self.traffic.event_rate
        parts = self._parts_for(rate)
        folds = float((self._spans / parts).max()) * self._steepness(rate)
        return _Division(parts, np.zeros(len(parts)), rate, _rule_for(folds))

    def _graded(self, even: _Division) -> _Division:
        """A fast change of phase matters only just after a cut, so only there are cells as narrow as the even ones."""
        parts = np.maximum(self._parts_for(self.traffic.batch_rate), 2)
        halvings = np.ceil(np.log2(np.maximum(even.parts / parts, 1)))
        # With an odd order, what a cell passes on of a mode too fast for it stays positive.
        return _Division(parts, halvings, self.traffic.batch_rate, rule_of(_rule_for(_WIDEST).order | 1))

    def _steepness(self, event_rate: float) -> float:
        """A bound on the e-folds in a byte: events end a stay, and under a light load the law falls fast by itself."""
        mean_size = self.traffic.load / float(self.traffic.rates.sum())
        return event_rate + (1 - math.log(min(self.traffic.load, 1))) / mean_size

    def _parts_for(self, event_rate: float) -> Array:
        return np.asarray(np.ceil(self._spans * self._steepness(event_rate) / _WIDEST))

    @property
    def even(self) -> bool:
        return not self._halvings.any()

    @cached_property
    def _widths(self) -> Array:
        """Those of one period."""
        if self.even:
            return np.repeat(self._spans / self._parts, self._parts.astype(int))
        widths = []
        for span, parts, halvings in zip(self._spans, self._parts, self._halvings, strict=True):
            falling = 0.5 ** np.append(np.arange(1, halvings + 1), halvings)
            widths.append(span / parts * np.concatenate([falling[::-1], np.ones(int(parts) - 2), falling]))
        return np.concatenate(widths)

    @cached_property
    def _offsets(self) -> Array:
        """Where each cell of a period starts. The cuts are set exactly."""
        offsets = np.cumsum(self._widths) - self._widths
        offsets[self._starts.astype(int)] = self._ends
        return np.asarray(offsets)

    def count(self, distance: Array | int) -> Array:
        """The cells within `distance` bytes, which must end at a cut. It is a float, as it may be past all limits."""
        periods, residue = np.divmod(distance, self.traffic.unit)
        return np.asarray(periods * self.per_unit + self._starts[np.searchsorted(self._ends, residue)])

    def widths(self, cells: Array) -> Array:
        return np.asarray(self._widths[cells % len(self._widths)])

    def edges(self, cells: Array) -> Array:
        """The bytes from the end of the buffer to the near edge of each cell."""
        periods, place = np.divmod(cells, len(self._widths))
        return np.asarray(periods * float(self.traffic.unit) + self._offsets[place])

    @cached_property
    def steps(self) -> list[Sizes]:
        """The sizes of each stream, in cells."""
        per_unit, unit = int(self.per_unit), self.traffic.unit
        return [Sizes(stream.sizes.values // unit * per_unit, stream.sizes.shares) for stream in self.traffic.streams]

    def drops(self, cells: Array) -> Array:
        """[stream, cell]: the chance that a packet does not fit, in cells counted from the full end."""
        return np.array([steps.above(cells) for steps in self.steps])

    def staying(self, drops: Array) -> Array:
        """[cell, phase, phase]: the moves that leave the backlog as it is, as all of their packets are dropped."""
        moves = self.traffic.hidden
        for stream, chances in zip(self.traffic.streams, drops, strict=True):
            powers = chances[:, None] ** np.arange(1, len(stream.batches) + 1)
            moves = moves + (powers @ stream.batches.reshape(len(stream.batches), -1)).reshape(-1, *moves.shape[-2:])
        return moves

    def maps(self, cells: Array, drops: Array) -> CellMaps:
        """Cells of one width with the same chances of drops share their maps, which are kept for later blocks."""
        rows = np.vstack([self.widths(cells), drops]).T
        keys = [tuple(key) for key in (rows[:1] if (rows == rows[0]).all() else rows).tolist()]
        if len(self._maps) * (self.rule.order * self.traffic.phases) ** 2 > _KEPT_NUMBERS:
            self._maps = {key: self._maps[key] for key in keys if key in self._maps}
        if missing := sorted(set(keys).difference(self._maps)):
            self._maps.update(zip(missing, zip(*self._new_maps(np.array(missing)), strict=True), strict=True))
        stacks = zip(*(self._maps[key] for key in keys), strict=True)
        return CellMaps(self.rule, *(np.array(stack) if len(stack) > 1 else stack[0][None] for stack in stacks))

    def _new_maps(self, keys: Array) -> tuple[Array, Array, Array]:
        """Solve v = foot + ∫(staying·v + forcing) at the nodes, for rows of a width and the chances of drops."""
        rule, phases, count = self.rule, self.traffic.phases, len(keys)
        integrals, size = keys[:, :1, None] * rule.integral, rule.order * phases
        operator = integrals[:, :, None, :, None] * self.staying(keys[:, 1:].T)[:, None, :, None, :]
        inverse = np.linalg.inv(np.eye(size) - operator.reshape(count, size, size)).reshape(count, size, -1, phases)
        from_nodes, from_foot = integrals.transpose(0, 2, 1)[:, None] @ inverse, inverse.sum(axis=2)
        through = rule.at_head @ from_foot.reshape(count, rule.order, -1)
        return from_nodes.reshape(count, size, size), from_foot, through.reshape(count, phases, phases)

    def sharing(self, feet: Array, widths: Array, rule: Rule, foot: float, width: float) -> Array:
        """[cell, node, node]: how masses at the nodes of `rule` on a stretch fall on cells with these feet."""
        shares = np.empty((len(feet), self.rule.order, rule.order))
        for first in range(0, len(feet), _CELLS_AT_ONCE):
            some = slice(first, first + _CELLS_AT_ONCE)
            stretch = np.full_like(feet[some], foot), np.full_like(feet[some], width)
            shares[some] = products(self.rule, (feet[some], widths[some]), rule, stretch)
        return np.asarray(shares / (width * rule.weights))


def _rule_for(folds: float) -> Rule:
    """The fewest nodes for a cell across which a function changes by e^folds.

    At the ends of a cell the error is that of Padé's approximant to the exponential, and inside that of interpolation.
    """
    order = _LEAST_ORDER
    while _pade_error(order, folds) > _ERROR_AT_ENDS or _interpolation_error(order, folds) > _ERROR_INSIDE:
        order += 1
    return rule_of(order)


def _pade_error(order: int, folds: float) -> float:
    """For each e-fold, with the degrees `order` − 1 over `order`."""
    constant = factorial(order) * factorial(order - 1) / (factorial(2 * order) * factorial(2 * order - 1))
    return constant * folds ** (2 * order - 1)


def _interpolation_error(order: int, folds: float) -> float:
    return 2 * (folds / 4) ** order / factorial(order)
