"""The law just above an empty buffer, where it has kinks that the polynomials of the middle smooth over.

Losses and moments do not feel that, but a tail does. The law is the time spent after landings, and the landings
follow from the law. Each sweep through these two steps, in cells, restores the kinks of one more packet.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from solvers.errors import Inaccurate
from solvers.limits import afford, current_limits
from solvers.measures.accuracy import LIGHT_FLOOR
from solvers.numerics import Array
from solvers.numerics.floats import TINY
from solvers.ports.backlog.cells.grid import Grid
from solvers.ports.backlog.cells.top import ADVICE, ARRAYS
from solvers.ports.backlog.elements.pieces import Pieces
from solvers.ports.backlog.traffic import Traffic, only_diagonal

_DEPTHS = (4, 5, 6, 8, 10, 12, 16, 24)
"""The cells cover this many of the longest jumps: the fewest above which the polynomials are right."""
DEEPEST = _DEPTHS[-1]
_SETTLED = 3e-8
"""The relative error of tails at which the sweeps end."""
_SMOOTH = 2e-7
"""That of the polynomials where they take over."""
_COPIES = 8
"""A sweep holds the masses this many times over."""
_WORK_PER_NUMBER = 2000
"""A sweep takes as long for each number as this many operations in BLAS."""
_MOST_SWEEPS = 1000


class Rough(Inaccurate):
    """The polynomials are too coarse for a tail. Finer ones may do."""


@dataclass(frozen=True)
class Bottom:
    """The law in `pieces`, with its lowest `depth` bytes in cells, which are listed from 0 up."""

    pieces: Pieces
    grid: Grid
    depth: int
    feet: Array
    widths: Array
    masses: Array
    """[cell, node, phase]."""
    beyond: Array
    """[cell, phase]: the mass above each cell."""

    @staticmethod
    def of(traffic: Traffic, pieces: Pieces) -> "Bottom":
        """With the least depth above which the polynomials are right."""
        grid, judge = Grid(traffic), _Judge(traffic)
        longest = int(pieces.head // traffic.reach)
        for depth in sorted({min(jumps, longest) * traffic.reach for jumps in _DEPTHS}):
            highest_jump = np.array([depth - traffic.reach, depth - 1])
            if judge.is_smooth(*pieces.above(highest_jump)) and (bottom := _Sweeps(pieces, grid, judge, depth).run()):
                return bottom
        raise Rough("The law of the backlog has kinks far above 0.")

    def above(self, levels: Array) -> tuple[Array, Array]:
        """As `Pieces.above`."""
        traffic = self.grid.traffic
        first, last = np.searchsorted(levels, [0, self.depth])
        masses, errors = np.zeros((2, len(levels), traffic.phases))
        masses[:first] = self.pieces.atom + self.pieces.busy
        if first < last:
            cells = self.feet.searchsorted(levels[first:last], side="right") - 1
            shares = self.grid.rule.shares_above((levels[first:last] - self.feet[cells]) / self.widths[cells])
            masses[first:last] = (shares[:, None] @ self.masses[cells])[:, 0] + self.beyond[cells]
            errors[first:last] = _SETTLED * LIGHT_FLOOR * traffic.stationary
        if last < len(levels):
            masses[last:], errors[last:] = self.pieces.above(levels[last:])
        return masses, errors


class _Judge:
    """Errors are judged in each *view* of the law: that in time, and that of each stream's packets."""

    def __init__(self, traffic: Traffic) -> None:
        self.views = np.column_stack([np.ones(traffic.phases), *(stream.packet_rates for stream in traffic.streams)])
        """[phase, view]: the weights of the phases."""
        self._floors = LIGHT_FLOOR * traffic.stationary @ self.views

    def is_smooth(self, masses: Array, errors: Array) -> bool:
        return bool((errors @ self.views <= _SMOOTH * np.maximum(masses @ self.views, self._floors)).all())

    def gap(self, first: Array, second: Array) -> float:
        """The largest relative difference of two tables of tails, as [cell, view]."""
        return float((abs(first - second) / np.maximum(second, self._floors)).max())


class _Sweeps:
    """Masses are [cell, slot, phase], lowest first, after one more cell whose head is the level 0."""

    def __init__(self, pieces: Pieces, grid: Grid, judge: _Judge, depth: int) -> None:
        self._pieces, self._grid, self._traffic, self._judge, self._depth = pieces, grid, grid.traffic, judge, depth
        self._numbers = float(grid.count(depth)) * (grid.rule.order + 1) * grid.traffic.phases
        afford("The law of the backlog just above 0", numbers=_COPIES * self._numbers / ARRAYS, advice=lambda _: ADVICE)
        cells = np.arange(int(grid.count(depth)))
        self._feet, self._widths = grid.edges(cells), grid.widths(cells)
        element = pieces.element_at(depth)
        self._above_depth, self._coming_down = element.above(np.array([depth]))[0], element.density(depth)

    def run(self) -> Bottom | None:
        """None if the polynomials prove wrong in the highest jump of the cells, or in the whole mass."""
        masses = self._from_polynomials()
        smooth = self._tails(masses)
        sharp = self._settle(masses, smooth)
        gap, highest_jump = self._judge.gap, slice(-int(self._grid.count(self._traffic.reach)), None)
        if not (gap(smooth[highest_jump], sharp[highest_jump]) <= _SMOOTH and gap(smooth[:1], sharp[:1]) <= _SMOOTH):
            return None
        at_nodes = masses[1:, :-1]
        beyond = np.cumsum(np.vstack([self._above_depth, at_nodes[:0:-1].sum(axis=1)]), axis=0)[::-1]
        return Bottom(self._pieces, self._grid, self._depth, self._feet, self._widths, at_nodes, beyond)

    def _settle(self, masses: Array, tails: Array) -> Array:
        """Sweep `masses` in place, and return their last tails."""
        traffic, grid = self._traffic, self._grid
        period = np.arange(int(grid.per_unit))[::-1]
        maps = grid.maps(period, drops=np.zeros((len(traffic.streams), len(period))))
        jumping = _Jumping(traffic, grid, self._fall())
        work = self._numbers * (_WORK_PER_NUMBER + 2 * traffic.phases * (grid.rule.order + len(traffic.jumps.rates)))
        downwards, last_change = slice(None, 0, -1), np.inf
        for _ in range(int(min(_MOST_SWEEPS, current_limits().max_work / work))):
            masses[downwards] = maps.masses(jumping.landings(masses)[downwards], self._coming_down)
            earlier, tails = tails, self._tails(masses)
            change = self._judge.gap(earlier, tails)
            # The changes fall geometrically, so all that are yet to come add up to this one over the gain.
            gain = max(1 - change / last_change, _SETTLED * _MOST_SWEEPS)
            if change <= _SETTLED * gain:
                return tails
            last_change = change
        raise Rough("The law of the backlog just above 0 did not settle.")

    def _fall(self) -> float:
        """About the e-folds by which the tail falls in the longest jump."""
        masses, errors = self._pieces.above(np.array([1, 2]) * float(self._traffic.reach))
        lower, upper = (abs(masses) + errors).sum(axis=1) + TINY
        return float(np.clip(np.log(lower / upper), 0, -np.log(LIGHT_FLOOR)))

    def _from_polynomials(self) -> Array:
        grid, feet = self._grid, self._feet
        masses = np.zeros((len(feet) + 1, grid.rule.order + 1, self._traffic.phases))
        masses[0, -1] = self._pieces.atom
        for element in self._pieces.elements_under(self._depth):
            cells = np.arange(feet.searchsorted(element.foot, side="right") - 1, feet.searchsorted(element.head))
            shares = grid.sharing(feet[cells], self._widths[cells], element.rule, element.foot, element.width)
            masses[cells + 1, :-1] += shares @ element.masses
        return masses

    def _tails(self, masses: Array) -> Array:
        """[cell, view]: the mass above each cell's foot."""
        views = self._judge.views
        in_cells = np.einsum("csp->cp", masses[:0:-1]) @ views
        return np.asarray(np.cumsum(in_cells, axis=0)[::-1] + self._above_depth @ views)


class _Jumping:
    """The convolution of masses with the jumps, by Fourier transforms.

    Their rounding is relative to the largest mass. So they take one longest jump at a time, tilted by `fall` e-folds.
    """

    def __init__(self, traffic: Traffic, grid: Grid, fall: float) -> None:
        self._rates, self._length = traffic.jumps.rates, int(grid.count(traffic.reach))
        self._size = fft.next_fast_len(2 * self._length, real=True)
        afford("The bytes in a batch", numbers=len(self._rates) * self._size)
        self._tilt = np.exp(fall * np.arange(2 * self._length) / self._length)
        kernels = np.zeros((len(self._rates), self._length + 1))
        kernels[:, grid.count(traffic.jumps.sizes).astype(int)] = traffic.jumps.shares
        self._spectra = fft.rfft(kernels * self._tilt[: self._length + 1], self._size)
        self._diagonal = None
        """[phase, 1, frequency]: the spectrum of all jumps, if none of them changes the phase."""
        if only_diagonal(self._rates):
            self._diagonal = (self._rates.diagonal(axis1=1, axis2=2).T @ self._spectra)[:, None]

    def landings(self, masses: Array) -> Array:
        """Both are [cell, slot, phase], lowest first."""
        by_phase = masses.T
        landed = np.zeros(by_phase.shape)
        for start in range(0, len(masses) - 1, self._length):
            spectrum = fft.rfft(by_phase[..., start : start + self._length] * self._tilt[: self._length], self._size)
            reached = landed[..., start : start + 2 * self._length]
            count = reached.shape[-1]
            reached += fft.irfft(self._jumped(spectrum), self._size)[..., :count] / self._tilt[:count]
        return landed.T

    def _jumped(self, spectrum: Array) -> Array:
        if self._diagonal is not None:
            return np.asarray(spectrum * self._diagonal)
        pairs = zip(self._spectra, self._rates, strict=True)
        return np.asarray(sum(kernel * np.tensordot(rates, spectrum, (0, 0)) for kernel, rates in pairs))
