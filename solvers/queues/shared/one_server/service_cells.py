"""Service times that are all multiples of one unit, as packets are of the time of a byte."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from solvers.laws.atoms import Discrete
from solvers.laws.base import Law
from solvers.numerics import Array

_MOST_VALUES = 50
"""Each service time needs a dense matrix, and a product with it in every cell. Longer tables go to inversion."""
_LARGEST_DENOMINATOR = 20_000
"""The most cells in the longest service. Each cell is a pass of a loop, so a finer lattice would not get far."""
_OFF_LATTICE = 1e-13
"""A service time that misses the lattice by no more than this, relatively, does so by rounding."""


class ServiceCells(NamedTuple):
    """Service j takes cells[j] cells of this width, with probability masses[j]. The cells are in rising order."""

    width: float
    cells: list[int]
    masses: Array


def service_cells(service: Law, event_rate: float = 0.0) -> ServiceCells | None:
    """The widest cells that each hold at most one event at this rate on average, or None if the law has no lattice."""
    if not isinstance(service, Discrete) or service.lower == 0 or len(service.values) > _MOST_VALUES:
        return None
    longest = service.upper
    ratios = [Fraction(value / longest).limit_denominator(_LARGEST_DENOMINATOR) for value in service.values]
    if abs(np.array(ratios, dtype=float) * longest / service.values - 1).max() > _OFF_LATTICE:
        return None
    parts = math.lcm(*(ratio.denominator for ratio in ratios))
    parts *= max(math.ceil(event_rate * longest / parts), 1)
    return ServiceCells(longest / parts, [int(ratio * parts) for ratio in ratios], service.masses)
