"""One server over time, when all service times are multiples of one unit.

The law then jumps and kinks only at those multiples and is smooth between them, so a polynomial
in each cell follows it to rounding. A Fourier series would crawl there, at the round times that
people ask for.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from solvers.laws.atoms import Discrete
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.poisson import poisson_pmf, poisson_reach
from solvers.traffic.bmap import Bmap

_MOST_CELLS = 30_000
_LEAK = 1e-13


@dataclass(frozen=True)
class Lattice:
    """Service j takes cells[j] cells of this width, with probability masses[j]."""

    width: float
    cells: list[int]
    masses: Array

    @staticmethod
    def find(service: Law, event_rate: float) -> "Lattice | None":
        """The lattice of a law, with cells so short that less than one event falls into each."""
        if not isinstance(service, Discrete) or service.lower == 0 or len(service.values) > 50:
            return None
        ratios = [Fraction(value / service.upper).limit_denominator(20_000) for value in service.values]
        if abs(np.array(ratios, dtype=float) * service.upper / service.values - 1).max() > 1e-13:
            return None
        parts = reduce(math.lcm, (ratio.denominator for ratio in ratios))
        parts *= math.ceil(event_rate * service.upper / parts)
        return Lattice(service.upper / parts, [int(ratio * parts) for ratio in ratios], service.masses)

    def reaches(self, time: float) -> bool:
        return time / self.width < _MOST_CELLS


def _collocation(events: float) -> tuple[int, Array]:
    """How many nodes, and Picard steps, a cell of this many events needs; and the nodes in [−1, 1]."""
    count = next(n for n in range(4, 40) if (2 * events) ** n / math.factorial(n) < 1e-14)
    return count, legendre.leggauss(min(count, 11))[0]


def _integrals(nodes: Array, points: Array) -> Array:
    """Row i integrates, over a cell of width 1 up to points[i], the polynomial through the nodes."""
    basis = np.linalg.inv(legendre.legvander(nodes, len(nodes) - 1))
    return np.asarray(legendre.legval(points, legendre.legint(basis, lbnd=-1)).T / 2)


def follow(arrival: Bmap, lattice: Lattice, start: Array, times: Sequence[float], repeat: bool) -> list[Array] | None:
    """The [level, phase] law at each time, or None if it outgrows the levels of `start`.

    States are columns. The law obeys p' = Q·p + (departures, one level down) − departures, and the
    departures are the service starts of a whole number of cells earlier.
    """
    levels, phases, size, width = len(start), arrival.phases, start.size, lattice.width
    count, nodes = _collocation(arrival.event_rate * width)
    work = max(times) / width * len(lattice.cells) * 2.0 * (len(nodes) + 6) * size**2
    afford("This queue over time", numbers=len(lattice.cells) * size**2 + max(lattice.cells) * 12 * size, work=work)
    blocks = [sparse.kron(sparse.eye_array(levels, k=-k), block.T, "csr") for k, block in enumerate(arrival.d)]
    generator = sparse.csr_array(sum(blocks[1:], blocks[0]))
    restarting = sparse.csr_array((generator - blocks[0]).multiply(np.arange(size) < (size if repeat else phases)))
    jump = sparse.eye_array(size) + (blocks[0] if repeat else generator) / arrival.event_rate
    served = [
        mass * _evolved(jump, arrival.event_rate * width * cells)
        for cells, mass in zip(lattice.cells, lattice.masses, strict=True)
    ]
    if size < 200:
        generator, restarting = generator.toarray(), restarting.toarray()
    within, across = width * _integrals(nodes, nodes).T, width * _integrals(nodes, np.ones(1))[0]

    wanted = sorted((int(time / width * (1 + 1e-12)), time) for time in set(times))
    law, laws = start.ravel().copy(), {}
    history: deque[Array] = deque(maxlen=max(lattice.cells))
    for cell in range(wanted[-1][0] + 1):
        # Column 0 is an atom at the start of the cell, and the others are rates at the nodes.
        leaving, lowered = np.zeros((2, size, len(nodes) + 1))
        for cells, matrix in zip(lattice.cells, served, strict=True):
            if cells <= cell:
                leaving += matrix @ history[-cells]
        lowered[:-phases] = leaving[phases:]
        net = lowered - leaving
        law += net[:, 0]
        slopes = net[:, 1:]
        for _ in range(count):
            inside = law[:, None] + slopes @ within
            slopes = net[:, 1:] + generator @ inside
        if cell == 0:
            lowered[:, 0] = law
        lowered[:phases] = 0
        lowered[:, 1:] += restarting @ inside
        history.append(lowered)
        while wanted and wanted[0][0] == cell:
            time = wanted.pop(0)[1]
            laws[time] = law + width * slopes @ _integrals(nodes, np.array([2 * max(time / width - cell, 0) - 1]))[0]
        law = law + slopes @ across
        if cell % 8 == 0 and law[-phases * arrival.largest_batch :].sum() * cell * arrival.event_rate * width > _LEAK:
            return None
    if max(abs(1 - law.sum()) for law in laws.values()) > 1e-11:
        return None
    return [np.where(laws[time] > 1e-14, laws[time], 0).reshape(start.shape) for time in times]


def _evolved(jump: sparse.csr_array, events: float) -> Array:
    power = np.eye(jump.shape[0])
    result = np.zeros_like(power)
    for weight in poisson_pmf(np.arange(poisson_reach(events, 40)), events):
        result += weight * power
        power = jump @ power
    return result
