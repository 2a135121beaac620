"""The law p(t) = p(0)·e^(Qt) of a large, sparse Markov chain at given times.

Short times are done by uniformization (Daigle, section 3.3.2), whose cost grows with the time. Long ones
invert the Laplace transform p(0)·(sI − Q)⁻¹, whose cost does not.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from solvers.errors import Inaccurate
from solvers.limits import afford
from solvers.measures.accuracy import TRANSIENT_ERROR, TRANSIENT_FLOOR
from solvers.numerics import Array
from solvers.numerics.inversion.fourier import FIRST_TERMS, FourierSeries
from solvers.numerics.inversion.kinks import NO_KINKS, Cutoff, Kinks
from solvers.numerics.poisson import poisson_pmf, poisson_reach

_POISSON_LOG_ODDS = 70
"""Uniformization drops the Poisson tail past e^(−70), about 4e-31, so far smaller probabilities are right too."""
_PRODUCT_OVERHEAD = 4000
"""The fixed cost of one sparse product. This and the next two are in units of the cost of one non-zero entry."""
_FACTORISATION_PER_ENTRY = 60
"""The cost of a complex sparse LU factorisation for each non-zero entry."""
_FACTORISATION_OVERHEAD = 1e6
"""The fixed cost of building and factorising one sparse matrix."""
_EXPECTED_POINTS = 400
"""The points of the transform that an inversion is expected to need: about the first terms, doubled once."""
_OPERATIONS_PER_ENTRY = 5e3
"""What a factorisation counts against the limit on work, for each non-zero entry. It allows for fill-in."""
_MOST_EVENTS = 1e13
"""Past this many events, s is lost in the rounding of sI − Q, so the chain must have settled by then."""
_SETTLING_DIVISOR = 8
"""Whether it has is judged against the time divided by this, at which a chain that still moves looks different."""

_SADDLE = 0.7
"""The saddle point of the inversion, times the time. For a constant function, with the transform 1/s, it is 1."""
_NOISE = 1e-14
"""The rounding error of an inverted probability. Smaller values are reported as 0, and smaller jumps ignored."""
_LEAST_BEND = 1e-12
"""A kink is ignored if its change of slope, kept up for the whole time, moves a probability by less than this."""
_MOST_TERMS = 128 * FIRST_TERMS
"""The series is given up after seven doublings, each of which costs as much as all the terms before it."""


def evolve_sparse(generator: sparse.csr_array, start: Array, times: Sequence[float]) -> list[tuple[Array, float]]:
    """The law at each time, with its relative error."""
    rate = float(-generator.diagonal().min()) or 1.0
    jumps = sparse.csr_array((sparse.eye_array(len(start)) + generator / rate).T)
    results: dict[float, tuple[Array, float]] = {}
    law, reached = start, 0.0
    for time in sorted(set(times)):
        events = rate * (time - reached)
        if _prefers_inversion(events, jumps.nnz):
            results[time] = _by_inversion(_resolvent(generator, start), time, rate)
        else:
            law, reached = _by_uniformization(jumps, law, events), time
            results[time] = (law / law.sum(), abs(float(law.sum()) - 1))
    return [results[time] for time in times]


def _prefers_inversion(events: float, entries: int) -> bool:
    uniformization = events * (entries + _PRODUCT_OVERHEAD)
    inversion = _EXPECTED_POINTS * (_FACTORISATION_PER_ENTRY * entries + _FACTORISATION_OVERHEAD)
    return uniformization > inversion


def _by_uniformization(jumps: sparse.csr_array, vector: Array, events: float) -> Array:
    """Σ_n P(Poisson(events) = n)·jumps^n·vector, where `jumps` is the transpose of I + Q / rate."""
    total = np.zeros_like(vector)
    for weight in poisson_pmf(np.arange(poisson_reach(events, _POISSON_LOG_ODDS)), events):
        if weight:
            total += weight * vector
        vector = jumps @ vector
    return total


def _by_inversion(transform: Callable[[Array], Array], time: float, rate: float) -> tuple[Array, float]:
    horizon = min(time, _MOST_EVENTS / rate)
    law, error = invert_probabilities(transform, horizon)
    if horizon < time:
        earlier, _ = invert_probabilities(transform, horizon / _SETTLING_DIVISOR)
        error = max(error, transient_gap(earlier, law))
    return law, error


def _resolvent(generator: sparse.csr_array, start: Array) -> Callable[[Array], Array]:
    """The function that gives start·(sI − Q)⁻¹, one row for each s."""
    transposed, identity = sparse.csc_array(generator.T), sparse.eye_array(len(start), format="csc")

    def solve(s: Array) -> Array:
        work = _OPERATIONS_PER_ENTRY * len(s) * transposed.nnz
        afford("The chain over this time", numbers=2 * len(s) * len(start), work=work)
        return np.array([splu(sparse.csc_array(point * identity - transposed)).solve(start + 0j) for point in s])

    return solve


def transient_gap(first: Array, second: Array) -> float:
    """The largest difference, relative to the probability or to the least one that is promised."""
    return _relative(abs(first - second), second)


def _relative(errors: Array, law: Array) -> float:
    return float((errors / np.maximum(law, TRANSIENT_FLOOR)).max())


def invert_probabilities(
    transform: Callable[[Array], Array], time: float, kinks: Callable[[Cutoff], Kinks] | None = lambda _: NO_KINKS
) -> tuple[Array, float]:
    """A probability vector at `time` from its Laplace transform, and its relative error.

    `kinks` lists the jumps of the law and of its slope. If it is None the result is a rough one, from
    the first terms alone.
    """

    def scaled(s: Array, centre: float) -> Array:
        values = transform(s)
        # The probabilities sum to 1, which restores the scale that is lost when s is tiny.
        return np.asarray(values * (np.exp(s * centre) / (s * values.sum(axis=1)))[:, None])

    series = FourierSeries(scaled, time, _SADDLE / time)
    if kinks is None:
        law, errors = series.evaluate(time, NO_KINKS)
        return np.where(law > _NOISE, law, 0.0), _relative(errors, law)
    known = kinks(Cutoff(time + series.reach, _NOISE, _LEAST_BEND / time))
    while True:
        law, errors = series.evaluate(time, known)
        error = _relative(errors, law)
        if error <= TRANSIENT_ERROR:
            return np.where(law > errors + _NOISE, law, 0.0), error
        if len(series.s) >= _MOST_TERMS:
            raise Inaccurate(f"The law at time {time:g} could be off by {error:.1g}, relatively.")
        series.double()
