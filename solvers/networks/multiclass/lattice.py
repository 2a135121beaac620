"""Convolutions over the lattice of populations, with one axis for each class. Nothing is subtracted."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dtbtrs

from solvers.numerics import Array
from solvers.numerics.poisson import poisson_pmf

_FLOOR = 1e-200
"""Added to the law of those in delays. It is lost in any sum that matters, and no tail sinks to subnormal numbers."""
_SO_FAR, _TWICE = range(2)
"""A wave holds two laws for each server: that with the servers up to it, and that with all of them and it again."""


def through_fast_servers(delayed: Sequence[Array], loads: Array, corner: tuple[int, ...]) -> Array:
    """The law H of the customers in delays and at single servers, and the same with each server taken twice.

    delayed[r] is the law of class r in delays, and `loads` is [server, class]. Entry 0 of the result is H, and entry
    k + 1 has server k twice. Each is given on a `corner` that counts down from the far end of the lattice.

    Adding a server to a law g gives h(n) = (1 − Σ_r u_r)·g(n) + Σ_r u_r·h(n − e_r). Along the last axis that is a
    bidiagonal system. The rows are taken in *waves* of equal total, each of which needs only the one before.
    """
    shape, servers = tuple(map(len, delayed[:-1])), len(loads)
    rows = np.indices(shape, np.int32).reshape(len(shape), -1) if shape else np.zeros((0, 1), np.int32)
    starts = reduce(np.multiply.outer, delayed[:-1], np.ones(())).ravel()
    from_the_end = np.array(shape, np.int32)[:, None] - 1 - rows
    in_corner = np.asarray((from_the_end < np.array(corner[:-1])[:, None]).all(axis=0))
    places_in_corner = _strides(corner[:-1]) @ from_the_end
    result = np.zeros((servers + 1, int(in_corner.sum()), corner[-1]))
    end_of_row = slice(None, -corner[-1] - 1, -1)
    before = np.zeros((2, servers, 1, len(delayed[-1])))
    for wave, behind in _waves(rows, shape):
        # The last row stays 0, and stands behind those on an edge of the lattice.
        now = np.zeros((2, servers, len(wave) + 1, len(delayed[-1])))
        law = np.outer(starts[wave], delayed[-1]) + _FLOOR
        for server, load in enumerate(loads):
            law = now[_SO_FAR, server, :-1] = _with_server(law, load, before[_SO_FAR, server], behind)
        for server, load in enumerate(loads):
            now[_TWICE, server, :-1] = _with_server(law, load, before[_TWICE, server], behind)
        kept = np.flatnonzero(in_corner[wave])
        result[0, places_in_corner[wave[kept]]] = law[kept, end_of_row]
        result[1:, places_in_corner[wave[kept]]] = now[_TWICE][:, kept, end_of_row]
        before = now
    return result.reshape(servers + 1, *corner)


def _strides(shape: tuple[int, ...]) -> Array:
    """What one step along each axis adds to the flat index of an array of this shape."""
    return np.cumprod((*shape, 1)[::-1])[::-1][1:]


def _waves(rows: Array, shape: tuple[int, ...]) -> Iterator[tuple[Array, Array]]:
    """The numbers of the rows of each wave, and by axis the place in the wave before of the row behind each, or −1."""
    totals, strides = rows.sum(axis=0), _strides(shape)[:, None]
    order, places = np.argsort(totals, kind="stable"), np.zeros(len(totals), int)
    for start, stop in pairwise([0, *np.cumsum(np.bincount(totals))]):
        wave = order[start:stop]
        places[wave] = np.arange(len(wave))
        yield wave, np.where(rows[:, wave] > 0, places[np.maximum(wave - strides, 0)], -1)


def _with_server(law: Array, load: Array, before: Array, behind: Array) -> Array:
    """h on the rows of one wave, from g as `law`, the server's u as `load`, and h on the wave `before`."""
    total: Array = (1 - load.sum()) * law
    for axis in np.flatnonzero(load[:-1]):
        term = before[behind[axis]]
        term *= load[axis]
        total += term
    if not load[-1]:
        return total
    band = np.full((2, total.shape[1]), -load[-1], order="F")
    return np.asarray(dtbtrs(band, total.T, uplo="L", diag="U", overwrite_b=1)[0].T)


def pool_alone(weights: Array, loads: Array, corner: tuple[int, ...]) -> Array:
    """The law of a pool: independent Poisson counts with the means `loads`, weighted by their total."""
    counts = [np.arange(length) for length in corner]
    poisson = reduce(np.multiply.outer, map(poisson_pmf, counts, loads))
    totals = reduce(np.add.outer, counts)
    return np.asarray(poisson * np.append(weights, 0.0)[np.minimum(totals, len(weights))])


def with_pool(law: Array, weights: Array, loads: Array) -> Array:
    """The convolution of `law` with `pool_alone`, for each row of `weights`. It adds one customer at a time."""
    total = float(loads.sum())
    terms = weights * poisson_pmf(np.arange(weights.shape[1]), total)
    result = np.multiply.outer(terms[:, 0], law)
    for column in terms.T[1:]:
        fewer, law = law, np.zeros_like(law)
        for axis in np.flatnonzero(loads):
            law.swapaxes(0, axis)[1:] += loads[axis] / total * fewer.swapaxes(0, axis)[:-1]
        for sums, term in zip(result, column, strict=True):
            sums += term * law
    return np.asarray(result)
