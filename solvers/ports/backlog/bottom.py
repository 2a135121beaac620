"""The law just above an empty buffer, where it has kinks that the polynomials of the middle smooth over.

Losses and moments do not feel that, but a tail does. The law is the time spent after landings, and the landings
follow from the law. Each sweep through these two steps, in cells, restores the kinks of one more packet.
"""

import numpy as np
from scipy import fft

from solvers.errors import Inaccurate
from solvers.limits import afford, current_limits
from solvers.numerics import Array
from solvers.numerics.floats import TINY
from solvers.ports.backlog.grid import Grid
from solvers.ports.backlog.pieces import Pieces
from solvers.ports.backlog.top import ADVICE, ARRAYS
from solvers.ports.backlog.traffic import Traffic

TAIL_FLOOR = 1e-12
"""Under this, the error of a tail is relative to the floor."""
_DEPTHS = (4, 5, 6, 8, 10, 12, 16, 24)
"""The cells cover this many of the longest jumps: the fewest above which the polynomials are right."""
DEEPEST = _DEPTHS[-1]
_SETTLED, _SMOOTH = 3e-8, 2e-7
"""The relative error of tails at which the sweeps end; and that of the polynomials where they take over."""
_COPIES = 8
"""A sweep holds the masses this many times over."""
_WORK_PER_NUMBER = 2000
"""A sweep takes as long for each number as this many operations in BLAS."""
_MOST_SWEEPS = 1000


class Rough(Inaccurate):
    """The polynomials are too coarse for a tail. Finer ones may do."""


class Bottom:
    """The same as `Pieces.above`, with the lowest levels in cells."""

    def __init__(self, traffic: Traffic, pieces: Pieces) -> None:
        self._traffic, self._pieces, self._grid = traffic, pieces, Grid(traffic)
        rates = [stream.ahead_rates.sum(axis=0) for stream in traffic.streams]
        self._views = np.column_stack([np.ones(traffic.phases), *rates])
        """How time and each stream's packets weigh the phases."""
        self._floors = TAIL_FLOOR * traffic.stationary @ self._views
        depths = sorted({min(depth, int(pieces.head // traffic.reach)) * traffic.reach for depth in _DEPTHS})
        if not any(self._looks_smooth(depth) and self._sharpen(depth) for depth in depths):
            raise Rough("The law of the backlog has kinks far above 0.")

    def _looks_smooth(self, depth: int) -> bool:
        masses, errors = self._pieces.above(np.array([depth - self._traffic.reach, depth - 1]))
        return bool((errors @ self._views <= _SMOOTH * np.maximum(masses @ self._views, self._floors)).all())

    def _sharpen(self, depth: int) -> bool:
        """Sweep the lowest `depth` bytes, and tell whether the polynomials were right at their top."""
        traffic, grid, pieces = self._traffic, self._grid, self._pieces
        numbers = float(grid.count(depth)) * (grid.rule.order + 1) * traffic.phases
        afford("The law of the backlog just above 0", numbers=_COPIES * numbers / ARRAYS, advice=lambda _: ADVICE)
        count = int(grid.count(depth))
        self._feet, self._widths = grid.edges(np.arange(count)), grid.widths(np.arange(count))
        self._depth, panel = depth, pieces.panel(depth)
        self._beyond, entering = panel.above(np.array([depth]))[0], panel.density(depth)
        masses = self._from_polynomials()
        period = np.arange(int(grid.per_unit))[::-1]
        cells = grid.maps(period, np.zeros((len(traffic.streams), len(period))))
        smooth = tails = self._tails(masses)
        top = -int(grid.count(traffic.reach))
        jumping = _Jumping(traffic, grid, self._fall())
        changes = [np.inf]
        sweep = numbers * (_WORK_PER_NUMBER + 2 * traffic.phases * (grid.rule.order + len(traffic.jumps.rates)))
        for _ in range(int(min(_MOST_SWEEPS, current_limits().max_work / sweep))):
            masses[:0:-1] = cells.masses(jumping.landings(masses)[:0:-1], entering)
            earlier, tails = tails, self._tails(masses)
            changes.append(self._gap(earlier, tails))
            if changes[-1] <= _SETTLED * max(1 - changes[-1] / changes[-2], _SETTLED * _MOST_SWEEPS):
                break
        else:
            raise Rough("The law of the backlog just above 0 did not settle.")
        self._masses = masses[1:, :-1]
        self._above = np.cumsum(np.vstack([self._beyond, self._masses[:0:-1].sum(axis=1)]), axis=0)[::-1]
        return max(self._gap(smooth[top:], tails[top:]), self._gap(smooth[:1], tails[:1])) <= _SMOOTH

    def _fall(self) -> float:
        """About the e-folds by which the tail falls in the longest jump."""
        masses, errors = self._pieces.above(np.array([1, 2]) * float(self._traffic.reach))
        lower, upper = (abs(masses) + errors).sum(axis=1) + TINY
        return float(np.clip(np.log(lower / upper), 0, -np.log(TAIL_FLOOR)))

    def _from_polynomials(self) -> Array:
        """[cell, slot, phase], lowest first, after a cell whose head is the level 0."""
        grid, feet = self._grid, self._feet
        masses = np.zeros((len(feet) + 1, grid.rule.order + 1, self._traffic.phases))
        masses[0, -1] = self._pieces.atom
        for panel in self._pieces.panels_under(self._depth):
            cells = np.arange(feet.searchsorted(panel.foot, side="right") - 1, feet.searchsorted(panel.head))
            shares = grid.sharing(feet[cells], self._widths[cells], panel.rule, panel.foot, panel.width)
            masses[cells + 1, :-1] += shares @ panel.masses
        return masses

    def _tails(self, masses: Array) -> Array:
        """[cell, view]: the mass above each cell's foot."""
        in_cells = np.einsum("csp->cp", masses[:0:-1]) @ self._views
        return np.asarray(np.cumsum(in_cells, axis=0)[::-1] + self._beyond @ self._views)

    def _gap(self, first: Array, second: Array) -> float:
        return float((abs(first - second) / np.maximum(second, self._floors)).max())

    def above(self, levels: Array) -> tuple[Array, Array]:
        first, last = np.searchsorted(levels, [0, self._depth])
        masses, errors = np.zeros((2, len(levels), self._traffic.phases))
        masses[:first] = self._pieces.atom + self._pieces.busy
        if first < last:
            cells = self._feet.searchsorted(levels[first:last], side="right") - 1
            shares = self._grid.rule.shares_above((levels[first:last] - self._feet[cells]) / self._widths[cells])
            masses[first:last] = (shares[:, None] @ self._masses[cells])[:, 0] + self._above[cells]
            errors[first:last] = _SETTLED * TAIL_FLOOR * self._traffic.stationary
        if last < len(levels):
            masses[last:], errors[last:] = self._pieces.above(levels[last:])
        return masses, errors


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
        diagonals = self._rates.diagonal(axis1=1, axis2=2)
        if np.count_nonzero(self._rates) == np.count_nonzero(diagonals):
            self._diagonal = (diagonals.T @ self._spectra)[:, None]

    def landings(self, masses: Array) -> Array:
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
