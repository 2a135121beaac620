"""The fundamental matrix G of BMAP/G/1, and Ramaswami's blocks (Lucantoni, 1991; Daigle, section 7.3).

G[i, j] is the probability that a busy period which one customer begins in phase i ends in phase j. With
A_k = P(k arrivals in a service) it is the stochastic solution of G = Σ A_k·G^k, Daigle's (7.34). For a BMAP that is

    G = E[e^(D[G]·S)],    where D[G] = Σ D_k·G^k.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from solvers.chains.repeating.descent import Descent
from solvers.errors import Inaccurate
from solvers.laws.base import Law
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.counting import ArrivalCounter
from solvers.numerics.fixed_point import fixed_point, relative_change
from solvers.numerics.series.steps import Steps
from solvers.queues.shared.one_server.decay import Decay, arrivals_within
from solvers.queues.single_server.common.g_newton import Found, Newton
from solvers.traffic.bmap import Bmap

_MOST_REDUCED_STATES = 1500
"""Cyclic reduction takes all the A_k for one level of a QBD, at the cube of its size. More blocks are left out."""
_MOST_HIDDEN_ERROR = 1e-9
"""The bound on the relative error that the plain iteration leaves in G. It is for the worst case, and seldom near."""


@dataclass(frozen=True)
class Fundamental:
    """G, with what the arrivals make of it."""

    g: Array
    d_blocks: Array
    """Ramaswami's blocks of the D_k."""
    d_of_g: Array
    """D[G], the generator of the phase when each arrival's busy period is cut out of time."""


def fundamental(arrival: Bmap, service: Law) -> Fundamental:
    g = solve_g(arrival, service)
    d_blocks = ramaswami_blocks(arrival.d, g)
    return Fundamental(g, d_blocks, gth.generator(arrival.d[0] + d_blocks[0] @ g))


def ramaswami_blocks(blocks: Array, g: Array) -> Array:
    """Ā_k = Σ_(j≥k) A_j·G^(j−k) for the blocks A_j, by Horner's rule: a rise of j is followed back down to k.

    The result begins with Ā_1, so its entry k is Ā_(k+1).
    """
    result = np.array(blocks[1:]) if len(blocks) > 1 else np.zeros_like(blocks)
    for index in reversed(range(len(result) - 1)):
        result[index] += result[index + 1] @ g
    return result


def solve_g(arrival: Bmap, service: Law) -> Array:
    """G by Newton's method, and where rounding defeats that, by the far dearer cyclic reduction."""
    if arrival.phases == 1:
        return np.ones((1, 1))
    with suppress(Inaccurate):
        found = Newton(arrival, service).solve()
        return found.g if found.settled else _mended(arrival, service, found)
    needed = arrivals_within(arrival, service, Decay())
    # Besides the blocks that rise, A_0 steps down and A_1 stays.
    length = min(needed, _MOST_REDUCED_STATES // arrival.phases + 2)
    g = _g_from_counts(arrival, service, length)
    return g if length == needed else fixed_point(partial(_iterate, arrival, service), g, "G")


def _mended(arrival: Bmap, service: Law, found: Found) -> Array:
    """A few steps of the plain iteration put the tiny entries right. With long bursts it could hide an error."""
    iterate = partial(_iterate, arrival, service)
    g = fixed_point(iterate, found.g, "G")
    if not relative_change(g, iterate(g)) * found.slowness < _MOST_HIDDEN_ERROR:
        raise Inaccurate("The plain iteration for G is too slow to show its error.")
    return g


def _iterate(arrival: Bmap, service: Law, g: Array) -> Array:
    """E[e^(D[G]·S)], once the rows of `g` are scaled to 1."""
    g = g / g.sum(axis=1, keepdims=True)
    d_of_g = arrival.d[-1]
    for block in arrival.d[-2::-1]:
        d_of_g = block + d_of_g.dot(g)
    return service.advance(d_of_g, arrival.event_rate)


def _g_from_counts(arrival: Bmap, service: Law, length: int) -> Array:
    """The solution of G = Σ A_k·G^k over k < length, by cyclic reduction."""
    counter = ArrivalCounter(arrival.d, length, [], 0.0, orders=0)
    (counts,) = counter.read(service.exponentiate(counter.semigroup))
    by_change = dict(enumerate(counts.head, start=-1))
    return Descent(Steps.from_blocks(by_change)).reduced()
