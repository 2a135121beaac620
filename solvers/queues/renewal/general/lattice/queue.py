"""G/G/1 and G/D/c for two tables of values.

If the values have a common divisor, one lattice is exact. Otherwise three lattices that nearly hold them are solved,
and a figure is given only where they agree.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from solvers.errors import Inaccurate
from solvers.measures.accuracy import LIGHT_FLOOR, TAIL_ERROR
from solvers.measures.count import quantile_tail
from solvers.measures.delay import Delay
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import SAME_TIME
from solvers.numerics.series import sums_beyond
from solvers.queues.renewal.general.counts import CountTails
from solvers.queues.renewal.general.edges import atoms_of
from solvers.queues.renewal.general.lattice.cell_width import common_cell, nearly_common_cells
from solvers.queues.renewal.general.lattice.counts import ByCells
from solvers.queues.renewal.general.lattice.first_steps import first_terms
from solvers.queues.renewal.general.lattice.walk import LatticeWalk, extent_of
from solvers.queues.renewal.general.step import Step

_LATTICE_FLOOR = 1e-9
"""Smaller tails of a count are right to the promised share of this."""
_SAME_CELL = 0.05
"""An atom that is this share of a cell after a time is taken to be at that time, and moved there by the lattice."""
_FIRST_CELLS, _FINER_CELLS = 1_000_000, 7_000_000
"""The cells of the finest lattice that nearly holds the values: at first, and if that is not enough for the mean wait
and the wait probability. They take about one second, and ten."""
_NOISE = 1e-20
"""A smaller tail, as a share of the chance of a wait, is rounding."""
_NEAR, _AROUND = 4, 40
"""Splitting values blurs an atom over the first many cells on each side. The second many show the mass to expect."""
_CLOSE_ENOUGH = TAIL_ERROR / 10
"""Lattices that agree this well on the wait probability need no help from the first steps."""
_NO_DIVISOR = "The values of the laws have no common divisor that is large enough; round them to fewer digits."


def _agreed(what: str, values: Sequence[float], floor: float = 0.0, doubt: float = 0.0) -> float:
    """The value from the finest lattice, if the others agree with it. `doubt` is a further error."""
    if not (error := float(np.ptp(values)) + doubt) <= TAIL_ERROR * max(values[0], floor):
        raise Inaccurate(f"{what} is about {values[0]:.6g}, but could be off by {error:.1g}. {_NO_DIVISOR}")
    return values[0]


class _Tail:
    """P(T > (first + k)·cell) for k = 0, 1, …"""

    def __init__(self, pmf: Array, first: int, cell: float, noise: float) -> None:
        tails = np.minimum(np.maximum.accumulate(sums_beyond(pmf)[::-1])[::-1], 1)
        self.tails, self.first, self.cell = np.where(tails > noise, tails, 0), first, cell

    def _after(self, cells: float) -> float:
        index = min(cells - self.first, len(self.tails) - 1)
        return float(self.tails[int(index)]) if index >= 0 else 1.0

    def stepped(self, time: float) -> float:
        """With the mass of each cell as an atom."""
        return self._after(time / self.cell * (1 + SAME_TIME))

    def smoothed(self, time: float) -> float:
        """With the mass of each cell spread over its width."""
        cells, share = divmod(min(time / self.cell - 0.5, self.first + len(self.tails)), 1)
        return (1 - share) * self._after(cells) + share * self._after(cells + 1)

    def lump(self, time: float) -> float:
        """The mass next to `time` beyond what its surroundings suggest. It may belong on either side."""

        def mass_within(cells: int) -> float:
            return self.smoothed(time - cells * self.cell) - self.smoothed(time + cells * self.cell)

        return max(mass_within(_NEAR) - mass_within(_AROUND) * _NEAR / _AROUND, 0.0)

    def crossing(self, level: float) -> tuple[float, float]:
        """The least time with a tail of at most `level`, stepped and smoothed."""
        cells = self.first + int(np.argmax(self.tails <= level))
        before, after = self._after(cells - 1), self._after(cells)
        share_of_cell = (level - after) / max(before - after, level - after)
        return cells * self.cell, (cells + 0.5 - share_of_cell) * self.cell


class _Distribution:
    """A delay that is `least` with the probability 1 − `beyond_least`, and never less."""

    def __init__(self, tails: list[_Tail], least: float, beyond_least: float) -> None:
        self.tails, self.least, self.beyond_least = tails, least, beyond_least

    def tail(self, time: float) -> float:
        if len(self.tails) == 1:
            return self.tails[0].stepped(time)
        if time <= self.least * (1 + SAME_TIME):
            return self.beyond_least if time >= self.least * (1 - SAME_TIME) else 1.0
        stepped = [each.stepped(time + _SAME_CELL * each.cell) for each in self.tails]
        if np.ptp(stepped) <= TAIL_ERROR * max(stepped[0], LIGHT_FLOOR):
            return stepped[0]
        values = [each.smoothed(time) for each in self.tails]
        return _agreed(f"The tail at {time:.6g}", values, LIGHT_FLOOR, self.tails[0].lump(time))

    def quantile(self, probability: float) -> float:
        level = quantile_tail(probability)
        if self.beyond_least <= level:
            return self.least
        stepped, smoothed = zip(*(each.crossing(level) for each in self.tails), strict=True)
        return _agreed("The quantile", min(stepped, smoothed, key=np.ptp))


class _AgreedCounts:
    """Where the lattices of `queue` disagree on a tail, the finest ones take their place."""

    def __init__(self, queue: "LatticeQueue", at_arrivals: bool) -> None:
        self._at_arrivals = at_arrivals
        self._use(queue)

    def _use(self, queue: "LatticeQueue") -> None:
        self._queue, self.sources = queue, [ByCells(walk, self._at_arrivals) for walk in queue.walks]

    def at_least(self, length: int) -> tuple[Array, Array]:
        values, errors = zip(*(source.at_least(length) for source in self.sources), strict=True)
        spread = np.ptp(values, axis=0)
        if (wrong := spread > TAIL_ERROR * np.maximum(values[0], _LATTICE_FLOOR)).any():
            if self._queue.cells < _FINER_CELLS:
                self._use(LatticeQueue(self._queue.step, _FINER_CELLS))
                return self.at_least(length)
            raise Inaccurate(f"The chance of {wrong.argmax() + 1} or more in the system is in doubt. {_NO_DIVISOR}")
        return values[0], errors[0] + spread

    def mean(self, beyond: int) -> float:
        return _agreed("The mean", [source.mean(beyond) for source in self.sources], _LATTICE_FLOOR)

    def pairs(self, beyond: int) -> float:
        return _agreed("Half of E[N·(N − 1)]", [source.pairs(beyond) for source in self.sources], _LATTICE_FLOOR)


def solve_on_lattice(step: Step) -> "LatticeQueue":
    try:
        return LatticeQueue(step, _FIRST_CELLS)
    except Inaccurate:
        return LatticeQueue(step, _FINER_CELLS)


class LatticeQueue:
    """`error` is the relative error of the wait probability. Lattices that are not exact have up to `cells`.

    If they disagree on that probability or on the mean wait, this raises `Inaccurate`.
    """

    def __init__(self, step: Step, cells: int) -> None:
        self.step, self.cells = step, cells
        self._gap, self._service = atoms_of(step.gap), atoms_of(step.service)
        self.walks = [LatticeWalk(step, self._gap, self._service, width) for width in self._cell_widths()]
        self._mean = _agreed("The mean wait", [walk.cumulant(1) for walk in self.walks])
        self.wait_probability, self.error = self._wait_probability()

    def _cell_widths(self) -> list[float]:
        """One that divides all values, or several that nearly do. A gap that no sojourn outlasts need not fit."""
        extent = extent_of(self.step)
        gaps = self._gap.only(self._gap.at < extent)
        values = np.append(gaps.at, self._service.at)
        if common := common_cell(values, extent):
            return [common]
        masses = np.append(self.step.servers * gaps.mass, self._service.mass)
        return nearly_common_cells(values, masses, extent / self.cells)

    def _wait_probability(self) -> tuple[float, float]:
        """1 − e^(−ν(0, ∞)). Off the lattice, a sum in cell 0 may lie on either side of 0.

        If that matters, the first steps are summed from the values themselves. The sums of later ones lie so densely
        that half of those in cell 0 are above 0.
        """
        masses, doubt = np.array([max(walk.spitzer[1:].sum(), 0.0) for walk in self.walks]), 0.0
        if len(self.walks) > 1 and np.ptp(masses) + self.walks[0].spitzer[0] > _CLOSE_ENOUGH * math.expm1(masses[0]):
            first = first_terms(self.step, self._gap, self._service)
            later = [walk.later_terms(first.terms) for walk in self.walks]
            masses, doubt = first.total + np.array([terms[0] / 2 + terms[1:].sum() for terms in later]), first.ties
        probabilities = [-math.expm1(-mass) for mass in masses]
        doubt *= math.exp(-masses[0])
        probability = _agreed("The wait probability", probabilities, doubt=doubt)
        return probability, (float(np.ptp(probabilities)) + doubt) / probability if probability else 0.0

    @cached_property
    def _variance(self) -> float:
        return _agreed("The variance", [walk.cumulant(2) for walk in self.walks])

    def wait(self) -> Delay:
        def distribution() -> _Distribution:
            tails = [self._tail(walk, walk.wait, 0) for walk in self.walks]
            return _Distribution(tails, 0.0, self.wait_probability)

        return Delay(self._mean, lambda: self._variance, distribution)

    def sojourn(self) -> Delay:
        service, waits = self.step.service, self.wait_probability
        beyond_least = waits if service.fixed else float(1 - (1 - waits) * self._service.mass[0])

        def distribution() -> _Distribution:
            tails = [self._tail(walk, walk.sojourn, int(walk.service.index[0])) for walk in self.walks]
            return _Distribution(tails, service.lower, beyond_least)

        return Delay(self._mean + service.mean, lambda: self._variance + service.variance, distribution)

    def _tail(self, walk: LatticeWalk, pmf: Array, first_cell: int) -> _Tail:
        return _Tail(pmf, first_cell, walk.cell, _NOISE * self.wait_probability)

    def counts(self, at_arrivals: bool) -> CountTails:
        if at_arrivals and len(self.walks) > 1:
            raise Inaccurate(f"It turns on whether arrivals and departures tie. {_NO_DIVISOR}")
        return _AgreedCounts(self, at_arrivals)
