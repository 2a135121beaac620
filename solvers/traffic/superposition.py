"""The sum of independent BMAPs, with each arrival marked by the component that it came from."""

from collections.abc import Sequence
from functools import cached_property
from math import prod

import numpy as np

from solvers.limits import afford
from solvers.numerics import Array
from solvers.traffic.bmap import Bmap


class Superposition:
    """Phases run in lexicographic order, so that of the last component changes fastest."""

    def __init__(self, components: Sequence[Bmap]) -> None:
        self.components = list(components)
        self.phases = prod(component.phases for component in components)
        afford("This sum of arrivals", phases=self.phases)

    def marked(self, index: int) -> Array:
        """[batch size, phase, next phase]: the rates of one component's moves, in the phases of the sum."""
        before = prod(component.phases for component in self.components[:index])
        own = self.components[index]
        after = self.phases // (before * own.phases)
        return np.array([np.kron(np.kron(np.eye(before), block), np.eye(after)) for block in own.d])

    @cached_property
    def total(self) -> Bmap:
        """All arrivals, without their marks."""
        largest_batch = max(component.largest_batch for component in self.components)
        d = np.zeros((largest_batch + 1, self.phases, self.phases))
        for index, component in enumerate(self.components):
            d[: component.largest_batch + 1] += self.marked(index)
        return Bmap(d)
