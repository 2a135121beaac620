"""The law p·e^(Qt) of a banded Markov chain after one span of time, at a cost that does not grow with the span.

The span is cut into a few equal steps, and each applies a Padé approximant of e^z to the generator. The approximant is
L-stable, so a step may be far longer than the time between events (Hairer and Wanner, section IV.4). It is applied as a
product of factors with one pair of complex poles each, as the sum of all its partial fractions would cancel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from solvers.chains.transient.evolution import evolve_sparse, transient_gap
from solvers.numerics import Array
from solvers.numerics.poisson import poisson_reach

_POLES = 12
"""The degree of the denominator. That of the numerator is 2 less, so all roots come in pairs, and the order is 22."""
_FIRST_STEPS = 6
"""A step damps every fast mode by 1e-3 or more, so this many leave nothing of a sudden change."""
_REFINEMENT = 1.5
"""Each try takes this many times the steps of the last, which divides its error by some thousands."""
_TOLERANCE, _FLOOR = 1e-8, 1e-9
"""Two tries agree if they differ by this share of each probability, or of the floor. The finer one is kept."""
_PADDING, _NOISE = 1e-200, 1e-150
"""The first is added to every entry, as a solve would slow to a crawl in a subnormal tail. The second removes it."""
_MOST_EVENTS = 1e11
"""With more events in a span, the poles are lost in the rounding of the generator's diagonal."""

_PRODUCT_OVERHEAD = 5000
"""The fixed cost of a sparse product or of a solve. Costs are in units of one non-zero entry of a sparse product."""
_TRIDIAGONAL_SOLVE = 30
"""The cost of a complex tridiagonal solve, for each state."""
_BAND_SOLVE, _BAND_ENTRY = 60, 2
"""The same for a wider band: for each state, and for each entry of the factors."""
_INVERSION_ENTRY, _INVERSION_OVERHEAD = 24_000, 4e8
"""About what `evolve_sparse` takes for a long span, for each non-zero entry and in all."""
_OPERATIONS_PER_UNIT = 20
"""A dense product does so many operations in the time of one unit, and the limit on work counts those."""
_MOST_BAND_NUMBERS = 2e7
"""The factors for all poles are held at once, and may take 160 MB."""


@dataclass(frozen=True)
class _Factor:
    """constant + 2·Re(residue / (z − pole)), which is 1 at z = 0."""

    constant: float
    residue: complex
    pole: complex


def _upper_roots(degree: int, total: int, sign: int) -> Array:
    """The roots above the real axis of a Padé numerator, or with a `sign` of −1 of a denominator."""
    terms = [sign**j * math.comb(degree, j) / math.perm(total, j) for j in range(degree + 1)]
    roots = np.polynomial.Polynomial(terms).roots()
    upper = roots[roots.imag > 0]
    return np.asarray(upper[np.argsort(upper.imag)])


@cache
def _factors() -> tuple[_Factor, ...]:
    """The pole nearest the real axis has no zeros. Each other one goes with the zeros that mirror it."""
    total = 2 * _POLES - 2
    (lone, *poles), zeros = _upper_roots(_POLES, total, -1), _upper_roots(_POLES - 2, total, 1)
    factors = [_Factor(0.0, abs(lone) ** 2 / (2j * lone.imag), lone)]
    for pole, zero in zip(poles, zeros, strict=True):
        constant = abs(pole / zero) ** 2
        factors.append(_Factor(constant, constant * (pole - zero) * (pole - zero.conjugate()) / (2j * pole.imag), pole))
    return tuple(factors)


def span_work(states: float, entries: float, events: float) -> float:
    """About the work of a span, as the limits count it, if the band is too wide for steps."""
    return _OPERATIONS_PER_UNIT * _general_cost(states + entries, events)


def _general_cost(entries: float, events: float) -> float:
    """That of `evolve_sparse`, which takes the cheaper of uniformization and inversion."""
    uniformization = poisson_reach(events) * (entries + _PRODUCT_OVERHEAD)
    return min(uniformization, _INVERSION_ENTRY * entries + _INVERSION_OVERHEAD)


class Stepper:
    """A chain with the rates[i] from sources[i] to targets[i]. Repeated moves add up, and loops are ignored."""

    def __init__(self, states: int, sources: Array, targets: Array, rates: Array) -> None:
        moving = (sources != targets) & (rates > 0)
        self.states = states
        self._sources, self._targets, self._rates = sources[moving], targets[moving], rates[moving]
        self._outflow = np.bincount(self._sources, self._rates, states).astype(float)
        self._fastest = float(self._outflow.max())
        jumps = self._targets - self._sources
        self._up, self._down = int(jumps.max(initial=1)), -int(jumps.min(initial=-1))

    def work(self, time: float) -> float:
        """About what `after` takes, as the limits count it."""
        return _OPERATIONS_PER_UNIT * min(self._general_cost(time), self._first_cost)

    def after(self, law: Array, time: float) -> tuple[Array, float]:
        """The law after `time`, and its relative error. Steps are taken while they cost less than the general way."""
        if not time * self._fastest:
            return law, 0.0
        budget = self._general_cost(time)
        if self._first_cost < budget and time * self._fastest < _MOST_EVENTS:
            steps = _FIRST_STEPS
            coarse = self._in_steps(law, time, steps)
            while (budget := budget - self._cost(steps)) > 0:
                steps = math.ceil(_REFINEMENT * steps)
                fine = self._in_steps(law, time, steps)
                change = abs(fine - coarse)
                if (change <= _TOLERANCE * np.maximum(fine, _FLOOR)).all():
                    return np.where(fine > change + _NOISE, fine, 0.0), transient_gap(coarse, fine)
                coarse = fine
        return evolve_sparse(self._generator, law, [time])[0]

    def _general_cost(self, time: float) -> float:
        return _general_cost(self.states + len(self._rates), time * self._fastest)

    @property
    def _tridiagonal(self) -> bool:
        """LAPACK's routines for these need three states at least."""
        return self._up == self._down == 1 and self.states > 2

    @property
    def _rows(self) -> int:
        """The rows of LAPACK's band storage, with those that pivoting fills."""
        return 2 * self._up + self._down + 1

    @property
    def _first_cost(self) -> float:
        if not self._tridiagonal and _POLES * self._rows * self.states > _MOST_BAND_NUMBERS:
            return math.inf
        return self._cost(_FIRST_STEPS) + self._cost(math.ceil(_REFINEMENT * _FIRST_STEPS))

    def _cost(self, steps: int) -> float:
        """A factorisation counts as a solve, and one more for each diagonal that it eliminates."""
        per_state = _TRIDIAGONAL_SOLVE if self._tridiagonal else _BAND_SOLVE + _BAND_ENTRY * self._rows
        return _POLES / 2 * (steps + 1 + self._up) * (per_state * self.states + _PRODUCT_OVERHEAD)

    @cached_property
    def _generator(self) -> sparse.csr_array:
        moves = sparse.csr_array((self._rates, (self._sources, self._targets)), (self.states, self.states))
        return sparse.csr_array(moves - sparse.diags_array(self._outflow))

    @cached_property
    def _band(self) -> Array:
        """The transpose of the generator, in band storage."""
        diagonal = self._up + self._down
        places = (diagonal + self._targets - self._sources) * self.states + self._sources
        band = np.bincount(places, self._rates, self._rows * self.states).reshape(self._rows, self.states)
        band[diagonal] = -self._outflow
        return band

    def _solver(self, step: float, pole: complex) -> Callable[[Array], Array]:
        """The function from p to p·(step·Q − pole)⁻¹."""
        if self._tridiagonal:
            _, above, diagonal, below = step * self._band
            *parts, _ = lapack.zgttrf(below[:-1], diagonal - pole, above[1:])
            return lambda law: lapack.zgttrs(*parts, law)[0]
        band = np.asfortranarray(step * self._band, dtype=complex)
        band[self._up + self._down] -= pole
        factors, pivots, _ = lapack.zgbtrf(band, self._up, self._down, overwrite_ab=True)
        return lambda law: lapack.zgbtrs(factors, self._up, self._down, law, pivots)[0]

    def _in_steps(self, law: Array, time: float, steps: int) -> Array:
        solvers = [(factor, self._solver(time / steps, factor.pole)) for factor in _factors()]
        for _ in range(steps):
            for factor, solve in solvers:
                law = factor.constant * law + solve(2 * factor.residue * law + _PADDING).real
        return np.asarray(law / law.sum())
