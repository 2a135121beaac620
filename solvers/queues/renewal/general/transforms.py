"""log E[e^(−sT)] along a vertical line.

`Law.transform` is right to rounding of 1. A walk needs more: where waits are rare, a tiny transform of the gap meets
a huge one of the service. So these are logarithms, and each is right relative to its value at Re s.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from solvers.laws.atoms import Discrete
from solvers.laws.base import Law
from solvers.laws.composite import Mixture, Sum
from solvers.laws.density import Density
from solvers.laws.families import Gamma, Uniform, Weibull
from solvers.numerics import Array
from solvers.numerics.atom_sums import sum_of_atoms
from solvers.numerics.floats import TINY
from solvers.numerics.integration.adaptive import Tabulated
from solvers.numerics.integration.quadrature import PanelTransform, gauss_nodes

_NEAR_ONE = 0.5
"""Where |s|·mean is under this, the transform may be close to 1, and its distance from 1 is what matters."""
_NEGLIGIBLE_PANEL = 42.0
"""−log of the share of the heaviest panel, 6e-19, under which a panel of a density is left out."""
_TILT_A_PANEL = 4.0
"""The most that rate·x may change on a panel, so that e^(−rate·x) is a polynomial there to rounding."""
_LEAST_MASS, _MOST_HALVINGS = 1e-16, 200
"""A density that is unbounded at 0 gets more panels there until this mass is left, or it has this many."""
_TABLE_TOLERANCE = 1e-13
"""The misfit allowed in the table of a transform. The error is about a tenth of it."""
_FLAT_PHASE = 1e-3
"""A transform is one polynomial up to the frequency at which the longest time has turned by this many radians."""
_KEPT_TILTS = 32
"""Tilted densities that are kept. One queue uses a few lines for each density in its laws."""


def log_transform(law: Law, s: Array) -> Array:
    """log E[e^(−sT)] on any branch, for complex s that share their real part."""
    return np.asarray(log_transform_past_least(law, s) - s * law.lower)


def log_transform_past_least(law: Law, s: Array) -> Array:
    """The same for T − lower."""
    if isinstance(law, Sum):
        return np.asarray(log_transform_past_least(law.first, s) + log_transform_past_least(law.second, s))
    if isinstance(law, Mixture):
        return _log_of_mixture(law, s)
    if isinstance(law, Discrete):
        return log_of_atoms(law.values - law.lower, law.masses, s)
    if isinstance(law, Uniform):
        heavier_end, z = (0.0, s * law.width) if s[0].real >= 0 else (law.width, -s * law.width)
        return np.asarray(_log(-special.expm1(-z) / z) - s * heavier_end)
    if isinstance(law, Gamma) or (isinstance(law, Weibull) and law.shape == 1):
        return np.asarray(-law.shape * special.log1p(s / law.decay))
    if isinstance(law, Density):
        return _tilted(law, float(s[0].real)).log_transform(s.imag)
    return np.asarray(_log(law.transform(s)) + s * law.lower)


def _log_of_mixture(law: Mixture, s: Array) -> Array:
    """The parts are added up relative to the largest, so that none overflows."""
    logs = np.empty((len(law.parts), len(s)), dtype=complex)
    for row, (weight, part) in enumerate(law.parts):
        logs[row] = math.log(weight) + log_transform_past_least(part, s) - s * (part.lower - law.lower)
    largest = logs.real.max(axis=0)
    return np.asarray(largest + _log(np.exp(logs - largest).sum(axis=0)))


def log_transform_at(law: Law, s: float) -> float:
    """`log_transform` at one real point."""
    return float(log_transform(law, np.array([complex(s)]))[0].real)


def log_transform_near_one(law: Law, s: Array) -> Array:
    """`log_transform`, with small values right to their own size. It costs more where s is small."""
    logs = log_transform(law, s)
    near = (abs(s) * law.mean < _NEAR_ONE) & (abs(np.exp(np.minimum(logs.real, 1)) - 1) < _NEAR_ONE)
    if near.any():
        logs[near] = special.log1p(-s[near] * law.tail_transform(s[near]))
    return logs


def log_of_atoms(at: Array, mass: Array, s: Array) -> Array:
    """log Σ mass·e^(−s·at), for rising `at`."""
    heavier_end = at[0] if s[0].real >= 0 else at[-1]
    return np.asarray(_log(sum_of_atoms(at - heavier_end, mass, s)) - s * heavier_end)


def _log(values: Array) -> Array:
    return np.asarray(np.log(np.where(values == 0, TINY, values).astype(complex)))


class _TiltedDensity:
    """The density of T − lower times e^(−rate·x), scaled to a mass of 1. `log_mass` is the log of the mass it had."""

    def __init__(self, law: Density, rate: float) -> None:
        self.law, self.rate = law, rate
        self.edges = self._edges_that_matter()
        nodes, weights = gauss_nodes(self.edges)
        self.log_mass = float(special.logsumexp(self._log_density(nodes), b=weights))

    def _log_density(self, x: Array) -> Array:
        return np.asarray(self.law.log_density(x + self.law.lower) - self.rate * x)

    def _edges_that_matter(self) -> Array:
        edges = self.law.edges - self.law.lower
        if edges[0] > 0:
            below = edges[0] * 0.5 ** np.arange(_MOST_HALVINGS, 0, -1)
            edges = np.append(below[self.law.cdf(2 * below) > _LEAST_MASS], edges)
        while True:
            at_edges = self._log_density(edges)
            size = np.maximum(at_edges[:-1], at_edges[1:]) + np.log(np.diff(edges))
            kept = np.flatnonzero(size > size.max() - _NEGLIGIBLE_PANEL)
            edges = edges[kept[0] : kept[-1] + 2]
            wide = abs(self.rate) * np.diff(edges) > _TILT_A_PANEL
            finer = np.union1d(edges, (edges[:-1] + edges[1:])[wide] / 2)
            if len(finer) == len(edges):
                return np.asarray(edges)
            edges = finer

    @cached_property
    def _table(self) -> Tabulated:
        integral = PanelTransform(self.edges, lambda x: np.exp(self._log_density(x) - self.log_mass))
        finest = _FLAT_PHASE / self.edges[-1]
        return Tabulated(lambda frequency: integral(1j * frequency), finest, lambda _: np.array(_TABLE_TOLERANCE))

    def log_transform(self, frequencies: Array) -> Array:
        if not frequencies.any():
            return np.full(len(frequencies), self.log_mass, dtype=complex)
        values = self._table(abs(frequencies))
        return np.asarray(self.log_mass + _log(np.where(frequencies < 0, values.conj(), values)))


_tilted = lru_cache(maxsize=_KEPT_TILTS)(_TiltedDensity)
