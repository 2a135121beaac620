"""The law of a large, sparse Markov chain at given times."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from solvers.errors import Inaccurate
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.inversion.fourier import FIRST_TERMS, FourierSeries
from solvers.numerics.inversion.kinks import NO_KINKS, Cutoff, Kinks
from solvers.numerics.poisson import poisson_pmf, poisson_reach

LEAST_PROBABILITY = 1e-6
"""Transient probabilities are right to 1e-6, relatively, down to here."""


def evolve_sparse(generator: sparse.csr_array, start: Array, times: Sequence[float]) -> list[tuple[Array, float]]:
    """The law at each time with its error: by uniformization, or by its transform when that is long."""
    rate = float(-generator.diagonal().min()) or 1.0
    jump = sparse.csr_array((sparse.eye_array(len(start)) + generator / rate).T)
    results, vector, reached = {}, start, 0.0
    for time in sorted(set(times)):
        events = rate * (time - reached)
        if events * (jump.nnz + 4000) > 400 * (60 * jump.nnz + 1e6):
            # Past 1e13 events rounding hides any change, so the chain must have settled by then.
            horizon = min(time, 1e13 / rate)
            results[time] = invert_probabilities(_resolvent(generator, start), horizon)
            if horizon < time:
                earlier = invert_probabilities(_resolvent(generator, start), horizon / 8)[0]
                results[time] = (results[time][0], max(results[time][1], transient_gap(earlier, results[time][0])))
            continue
        total = np.zeros_like(vector)
        for weight in poisson_pmf(np.arange(poisson_reach(events, 70)), events):
            if weight:
                total += weight * vector
            vector = jump @ vector
        vector, reached = total, time
        results[time] = (total / total.sum(), abs(float(total.sum()) - 1))
    return [results[time] for time in times]


def _resolvent(generator: sparse.csr_array, start: Array) -> Callable[[Array], Array]:
    flipped, identity = sparse.csc_array(generator.T), sparse.eye_array(len(start), format="csc")

    def solve(s: Array) -> Array:
        afford("The chain over this time", numbers=2 * len(s) * len(start), work=5e3 * len(s) * flipped.nnz)
        return np.array([splu(sparse.csc_array(point * identity - flipped)).solve(start + 0j) for point in s])

    return solve


def transient_gap(first: Array, second: Array) -> float:
    """The largest difference, relative to the probability or to the least one that is promised."""
    return float((abs(first - second) / np.maximum(second, LEAST_PROBABILITY)).max())


def invert_probabilities(
    transform: Callable[[Array], Array], time: float, kinks: Callable[[Cutoff], Kinks] | None = lambda _: NO_KINKS
) -> tuple[Array, float]:
    """A probability vector at `time` from its Laplace transform, and its relative error.

    Without `kinks` the result is a rough one, from the first terms alone.
    """

    def scaled(s: Array, centre: float) -> Array:
        values = transform(s)
        # The probabilities sum to 1, which restores the scale that is lost when s is tiny.
        return np.asarray(values * (np.exp(s * centre) / (s * values.sum(axis=1)))[:, None])

    series = FourierSeries(scaled, time, 0.7 / time)
    known = kinks(Cutoff(time + series.reach, 1e-14, 1e-12 / time)) if kinks else NO_KINKS
    while True:
        values, errors = series.evaluate(time, known)
        error = float((errors / np.maximum(values, LEAST_PROBABILITY)).max())
        if kinks is None:
            return np.where(values > 1e-14, values, 0.0), error
        if error <= 1e-6:
            break
        if len(series.s) >= 128 * FIRST_TERMS:
            raise Inaccurate(f"The law at time {time:g} could be off by {error:.1g}, relatively.")
        series.double()
    return np.where(values > errors + 1e-14, values, 0.0), error
