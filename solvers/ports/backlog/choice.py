"""The choice between the two methods: a buffer all in cells, or cells over a middle of elements.

Cells need no estimate of their error, but cost in proportion to the buffer. A middle costs its logarithm, and is solved
with ever more nodes until two solutions agree.
"""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.errors import Inaccurate, TooLarge
from solvers.limits import afford
from solvers.measures.accuracy import COUNT_FLOOR
from solvers.measures.results import TOLERANCE, gap
from solvers.numerics import Array
from solvers.numerics.gth import Trapped
from solvers.ports.backlog.cells import top
from solvers.ports.backlog.cells.blocks import Blocks
from solvers.ports.backlog.cells.descent import Descent
from solvers.ports.backlog.elements.links import Links
from solvers.ports.backlog.elements.middle import Middle, Resolution, resolutions
from solvers.ports.backlog.law.equilibrium import LEAST_SIGNAL, Equilibrium
from solvers.ports.backlog.passage import closed
from solvers.ports.backlog.traffic import FEWER_PHASES, Traffic

SHORT = 5
"""A buffer of up to this many of the longest jumps has kinks all through, and is best solved in cells."""
RAREST = 1e-150
"""Packets that are admitted more rarely than this find levels that the solution may have left out."""
CHEAP = 2e9
"""So few operations are not worth saving."""
AGREED = TOLERANCE / 3
"""When two resolutions differ by this, the finer is well within the promised accuracy."""
_CLOSELY_AGREED = AGREED / 10
"""Kinks slow the convergence in a buffer short enough for cells. So there it goes on to this, while that is cheap."""
_STEEP = 30
"""A mode with this many e-folds in the longest jump is too fast for a polynomial. More top cells let it die."""
_USUAL_RESOLUTIONS = 3
"""Few ports need more."""
_KEPT_NUMBERS = 1e7
"""A middle of up to this many numbers is kept for other buffers."""


@dataclass(frozen=True)
class Solution:
    """An equilibrium, with each stream's rate of loss as the descent found it. The ascent finds it again."""

    equilibrium: Equilibrium
    lost: Array
    error: float | None = None
    """How far the resolution before it differed. It is None for a buffer that is all cells."""
    resolved: Array | bool = True
    """Whether each stream's loss can be told from its error. One under the floor may not."""


class Methods:
    """Both methods for one traffic. What does not depend on the buffer is kept for the next one."""

    def __init__(self, traffic: Traffic) -> None:
        self.traffic = traffic
        self.resolutions = resolutions(traffic.phases)
        self._middles: dict[Resolution, Middle] = {}

    @cached_property
    def _links(self) -> Links:
        return Links(self.traffic)

    @cached_property
    def _top(self) -> top.Top:
        """It is one longest jump deep, or two if a steep mode needs that and the limits allow it."""
        reach = self.traffic.reach
        order = self.resolutions[_USUAL_RESOLUTIONS - 1].order
        deeper = top.Top(self.traffic, 2 * reach, order)
        with suppress(TooLarge):
            if self.traffic.fastest_mode * reach > _STEEP and top.fits(deeper.blocks):
                return deeper
        return top.Top(self.traffic, reach, order)

    def _fits(self, resolution: Resolution, buffer: float) -> bool:
        return top.within_limits(resolution.numbers(self.traffic, buffer), resolution.work(self.traffic, buffer))

    @property
    def _flooded(self) -> bool:
        """Whether an overload keeps the backlog in the top cells for good."""
        return self.traffic.load > 1 and self._top.descent.bottomless

    def _has_middle(self, buffer: float) -> bool:
        return buffer >= self._top.depth + 2 * self.traffic.reach

    def _middle(self, resolution: Resolution, buffer: float) -> Middle:
        middle = self._middles.get(resolution) or Middle(self._links, resolution, self._top.forcing)
        if resolution.numbers(self.traffic, buffer) <= _KEPT_NUMBERS:
            self._middles[resolution] = middle
        return middle

    def lost(self, resolution: Resolution, buffer: float) -> Array:
        """Each stream's rate of loss with a long buffer, which need not be whole bytes."""
        if self._flooded:
            return top.lost_under(self._top.descent)
        built = self._middle(resolution, buffer).build(buffer - self._top.depth)
        _, lost = closed(built.stack.excursions())
        return np.asarray(lost[0])

    def _under_top(self, resolution: Resolution, buffer: float) -> tuple[Equilibrium, Array, bool]:
        """The law in the middle alone, the rates of loss, and whether the top is ever reached."""
        stack, foot, reaches_top = self._middle(resolution, buffer).build(buffer - self._top.depth)
        idle, lost = closed(stack.excursions())
        return Equilibrium(self.traffic, buffer, stack.pieces(idle[0], foot), None), lost[0], reaches_top

    def _with_top(self, middle: Equilibrium) -> Equilibrium:
        assert middle.pieces
        highest = middle.pieces.element_at(middle.pieces.head)
        return Equilibrium(self.traffic, middle.buffer, middle.pieces, self._top.law(highest.rule, highest.masses))

    def _in_cells(self, buffer: float) -> Blocks | None:
        """The whole buffer in cells, if the limits allow that."""
        if math.isinf(buffer):
            return None
        try:
            blocks = top.blocks_for(self.traffic, np.array([int(buffer)]))
        except TooLarge:
            return None
        return blocks if top.fits(blocks) else None

    def _afford_middle(self, buffer: float) -> None:
        """It takes two resolutions to estimate the error."""
        second = self.resolutions[1]
        afford(
            "This port",
            work=second.work(self.traffic, buffer),
            numbers=second.numbers(self.traffic, buffer) / top.ARRAYS,
            advice=lambda share: f"About {self.traffic.phases * math.sqrt(share):.0f} phases fit. {FEWER_PHASES}",
        )

    def usable(self, buffer: float) -> list[Resolution]:
        """The resolutions within the limits. It raises `TooLarge` if they are too few."""
        self._afford_middle(buffer)
        return [resolution for resolution in self.resolutions if self._fits(resolution, buffer)]

    def equilibria(self, buffer: float) -> Iterator[Solution]:
        """Ever finer solutions, each of which has the promised accuracy. It raises a `ModelError` if there is none."""
        blocks = self._in_cells(buffer)
        cells_are_best = blocks and (buffer <= SHORT * self.traffic.reach or blocks.work <= CHEAP)
        if not self._has_middle(buffer) or cells_are_best:
            yield self._closed(buffer, top.descended(blocks or top.blocks_for(self.traffic, np.array([int(buffer)]))))
            return
        if not blocks:
            self._afford_middle(buffer)
        if self._flooded:
            yield self._closed(buffer, self._top.descent)
            return
        closest = yield from self._agreeing(buffer, blocks)
        if blocks:
            yield self._closed(buffer, top.descended(blocks))
        elif not closest <= AGREED:
            raise Inaccurate(
                f"No two resolutions of this buffer within the limits agree: the closest differ by {closest:.2g}. "
                "A load very near 1 with a long buffer can cause this, or bursts far above the link's speed."
            )

    def _closed(self, buffer: float, descent: Descent) -> Solution:
        law, lost = top.closed_under(descent)
        return Solution(Equilibrium(self.traffic, buffer, None, law), lost)

    def _agreeing(self, buffer: float, blocks: Blocks | None) -> Generator[Solution, None, float]:
        """The solutions with a middle that agree with the one before, while they cost less than `blocks`.

        Returns the least difference between two of them.
        """
        earlier_figures, earlier_lost, closest = None, np.zeros(()), math.inf
        if blocks and not self._fits(self.resolutions[1], buffer):
            return closest
        for resolution in self.usable(buffer):
            work = resolution.work(self.traffic, buffer)
            if blocks and blocks.work < work:
                break
            try:
                equilibrium, lost, lacks_top = self._under_top(resolution, buffer)
            except Trapped:
                continue
            if lacks_top and self.traffic.load > 1:
                # The middle may hold too little to matter, so it cannot speak for the whole.
                equilibrium, lacks_top = self._with_top(equilibrium), False
            figures = np.append(_figures(equilibrium), lost / self.traffic.rates + COUNT_FLOOR)
            error = math.inf if earlier_figures is None else differing(earlier_figures, figures)
            if error <= (_CLOSELY_AGREED if blocks and work <= CHEAP else AGREED):
                is_resolved = resolved(earlier_lost, lost)
                yield Solution(self._with_top(equilibrium) if lacks_top else equilibrium, lost, error, is_resolved)
            earlier_figures, earlier_lost, closest = figures, lost, min(closest, error)
            # Its slabs are freed before the next, larger ones are built.
            del equilibrium
        return closest


def _figures(equilibrium: Equilibrium) -> Array:
    """The figures of an answer, each raised by its floor."""
    figures = [float(equilibrium.busy.sum()), equilibrium.in_time.mean, equilibrium.in_time.variance]
    for seen, rate in zip(equilibrium.seen, equilibrium.traffic.rates, strict=True):
        figures.append(seen.before.total / rate + COUNT_FLOOR)
        for levels in (seen.before, seen.after):
            figures += [levels.mean, levels.variance] if levels.total > RAREST * rate else [1, 1]
    return np.array(figures)


def resolved(coarser: Array, finer: Array) -> Array:
    """Whether each loss is well above its change from the resolution before."""
    return np.asarray(LEAST_SIGNAL * abs(finer - coarser) <= finer)


def differing(first: Array, second: Array) -> float:
    """The largest relative difference, which is infinite if either has gone astray."""
    error = gap(first, second)
    return error if error >= 0 else math.inf
