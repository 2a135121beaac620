"""A quick stand-in for the wait in MAP/G/1, with its derivatives, which steers the fit.

The transform of the service time is replaced by its Padé approximant of order (1, 1), which keeps two moments. The
queue then has the algebra of MAP/M/1. With μ = 2·E[S]/E[S²], C = μ·D1 and A = D0 + D1 − C, R is the least solution of
C + R·(A − μ) + μ·R² = 0. An arrival waits longer than x with the probability π·R·e^(−μ·(1 − R)·x)·D1·1 / load.
Time is counted in mean service times.
"""

from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array

_GRID = np.concatenate([[0.0], np.geomspace(0.1, 1e9, 45)])
"""Times that bracket a quantile."""
_NEWTON_STEPS = 3
_SAME_MODE = 1e-6
"""Between modes this close, relatively, a divided difference is a derivative."""
_LEAST_TAIL = 1e-30


@dataclass(frozen=True)
class Process:
    """A MAP with a rate of 1. rates[0] holds the moves that bring nothing, with a diagonal of 0, and rates[1] is D1."""

    rates: Array
    generator: Array
    stationary: Array
    fundamental: Array
    """(1·π − Q)⁻¹, by which π changes with the generator Q."""

    @staticmethod
    def scaled_from(rates: Array) -> "Process":
        moves = rates.sum(axis=0)
        generator = moves - np.diag(moves.sum(axis=1))
        stationary = np.linalg.solve((1 - generator).T, np.ones(len(moves)))
        rate = stationary @ rates[1].sum(axis=1)
        return Process(rates / rate, generator / rate, stationary, np.linalg.inv(stationary - generator / rate))

    @property
    def phases(self) -> int:
        return len(self.stationary)

    @property
    def arrival_rates(self) -> Array:
        return np.asarray(self.rates[1].sum(axis=1))

    def slopes(self, by_generator: Array, by_arrivals: Array) -> Array:
        """[..., matrix, phase, next phase]: derivatives by the logarithms of the rates, all rescaled to a rate of 1.

        The arguments are the derivatives by the entries of Q and of D1, taken as free of each other.
        """
        free = self._by_logarithms(by_generator, by_arrivals)
        by_rate = np.outer(self.stationary, self.fundamental @ self.arrival_rates)
        rate_slopes = self._by_logarithms(by_rate, self.stationary[:, None])
        return np.asarray(free - free.sum(axis=(-3, -2, -1), keepdims=True) * rate_slopes)

    def _by_logarithms(self, by_generator: Array, by_arrivals: Array) -> Array:
        by_moves = by_generator - by_generator.diagonal(axis1=-2, axis2=-1)[..., None]
        return np.asarray(np.stack([by_moves, by_moves + by_arrivals], axis=-3) * self.rates)


class Surrogate:
    """`figures` is [load, figure]: the mean wait, and then the times at which its tail falls to each of `tails`."""

    def __init__(self, process: Process, service_scv: float, loads: Array, tails: Array) -> None:
        self._process, self._loads, self._mu = process, loads, 2 / (1 + service_scv)
        self._local = loads[:, None, None] * (process.generator - self._mu * process.rates[1])
        """[load, phase, next phase]: A."""
        self._decays, self._left = self._modes()
        self._right = np.linalg.inv(self._left)
        self._ratios = 1 - self._decays / self._mu
        """[load, mode]: the eigenvalues of R."""
        self._starts, self._ends = process.stationary @ self._right, self._left @ process.arrival_rates
        self._amplitudes = self._starts * self._ratios * self._ends
        """[load, mode]: the tail of the wait at x is the sum of amplitude · e^(−decay · x)."""
        self._quantiles, self._densities = self._find_quantiles(tails)
        self.figures = np.column_stack([(self._amplitudes / self._decays).sum(axis=1).real, self._quantiles])

    def _modes(self) -> tuple[Array, Array]:
        """The roots z with Re z > 0 of u·(μ·Q − z·(A + μ) + z²) = 0, and their rows u, from the companion matrix."""
        process, mu, loads, phases = self._process, self._mu, self._loads[:, None, None], self._process.phases
        companion = np.zeros((len(loads), 2 * phases, 2 * phases))
        companion[:, phases:, :phases] = np.eye(phases)
        companion[:, :phases, phases:] = -mu * loads * process.generator
        companion[:, phases:, phases:] = self._local + mu * np.eye(phases)
        # The root at 0 would blur the slowest mode, so its known vector moves it to −1.
        null = np.ones((len(loads), 2 * phases))
        null[:, :phases] = -companion[:, phases:, phases:].sum(axis=2)
        companion[:, :, phases:] -= null[:, :, None] / phases
        roots, vectors = np.linalg.eig(companion.mT)
        kept, each = np.argsort(roots.real, axis=1)[:, phases:], np.arange(len(loads))[:, None]
        return roots[each, kept], vectors.mT[each, kept, :phases]

    def _terms(self, times: Array) -> Array:
        """[load, time, mode]: the parts of the tail."""
        return np.asarray(self._amplitudes[:, None] * np.exp(-times[..., None] * self._decays[:, None]))

    def _find_quantiles(self, tails: Array) -> tuple[Array, Array]:
        """The quantiles, and the densities there.

        The logarithm of the tail is interpolated on a grid, and then refined by Newton's method within that bracket.
        """
        on_grid = np.log(np.maximum(self._terms(_GRID).sum(axis=2).real, _LEAST_TAIL))
        goals, each = np.log(tails), np.arange(len(on_grid))[:, None]
        after = (on_grid[:, None] <= goals[:, None]).argmax(axis=2)
        before = np.maximum(after - 1, 0)
        low, high, fall = _GRID[before], _GRID[after], on_grid[each, before] - on_grid[each, after]
        times = low + (high - low) * (on_grid[each, before] - goals) / np.where(after, fall, 1)
        for _ in range(_NEWTON_STEPS):
            terms = self._terms(times)
            tail = np.maximum(terms.sum(axis=2).real, _LEAST_TAIL)
            densities = np.maximum((terms * self._decays[:, None]).sum(axis=2).real, _LEAST_TAIL)
            times = np.clip(times + (np.log(tail) - goals) * tail / densities, low, high)
        return times, densities

    def slopes(self) -> Array:
        """[load, figure, matrix, phase, next phase]: the derivatives of `figures`, as in `Process.slopes`.

        Each figure changes as some π·f(R)·D1·1 does. A change of R solves a Sylvester equation, which falls apart into
        one linear system for each mode. Its adjoint gives the derivatives by all rates at once.
        """
        process, mu, left, right = self._process, self._mu, self._left, self._right
        values, differences = self._functions()
        # The right-hand side of the adjoint equation, and its matrix A + μ·R − z for each mode z.
        pulls = self._starts[:, None, :, None] * (differences * self._ends[:, None, None]) @ right.mT[:, None]
        ratio_matrix = ((right * self._ratios[:, None]) @ left).real
        systems = (self._local + mu * ratio_matrix)[:, None] - self._decays[..., None, None] * np.eye(process.phases)
        adjoint = np.linalg.solve(systems, pulls.transpose(0, 2, 3, 1)).transpose(0, 3, 1, 2)
        # Through R, a figure depends on the matrices C and A.
        loads = self._loads[:, None, None, None]
        by_c = -loads * (left.mT[:, None] @ adjoint).real
        by_a = ratio_matrix.mT[:, None] @ by_c
        # It also depends directly on π and on D1·1.
        by_stationary = ((values * self._ends[:, None]) @ right.mT).real
        by_arrival_rates = ((values * self._starts[:, None]) @ left).real
        through_stationary = process.stationary[:, None] * (by_stationary @ process.fundamental.T)[:, :, None]
        return process.slopes(by_a + through_stationary, mu * (by_c - by_a) + by_arrival_rates[..., None])

    def _functions(self) -> tuple[Array, Array]:
        """f at the eigenvalues r of R, as [load, figure, mode], and its divided differences between them.

        For the mean f(r) = r / z, with z = μ·(1 − r). For a quantile x it is r·e^(−z·x), over the density at x.
        """
        decays, ratios, times = self._decays[:, None], self._ratios[:, None], self._quantiles[..., None]
        falls = np.exp(-times * decays) * (times > 0) / self._densities[..., None]
        values = ratios * np.concatenate([1 / decays, falls], axis=1)
        derivatives = np.concatenate([self._mu / decays**2, falls * (1 + self._mu * ratios * times)], axis=1)
        apart = decays[..., None, :] - decays[..., None]
        same = abs(apart) <= _SAME_MODE * abs(decays[..., None])
        differences = self._mu * (values[..., None] - values[..., None, :]) / np.where(same, 1, apart)
        return values, np.where(same, derivatives[..., None], differences)
