"""Queues in which nobody can wait or be lost, since the shortest c gaps together are at least the longest service.

Such a queue is G/G/∞, whatever its capacity. Let Φ(y) be the pmf of the number present among a customer who came y
ago and all earlier ones. With A a gap, and z marking one more present,

    Φ(y) = (P(S ≤ y) + z·P(S > y))·E[Φ(y + A)].

An arrival finds E[Φ(A)], and at a random time the count has the law λ·∫ Φ(y)·P(A > y) dy. Φ is built from the
longest service down, in strips as wide as the shortest gap. A departure goes before an arrival at the same time.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from solvers.errors import Unsupported
from solvers.laws.atoms import ZERO
from solvers.laws.base import Law
from solvers.laws.families import Uniform
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import Epochs, QueueResult
from solvers.numerics import Array
from solvers.numerics.integration import gauss
from solvers.numerics.integration.adaptive import Panels, fitted
from solvers.numerics.inversion.kinks import SAME_TIME
from solvers.numerics.series import Series, sums_beyond
from solvers.queues.model import Queue
from solvers.queues.renewal.embedded import interarrival_law
from solvers.queues.renewal.general.edges import NO_ATOMS, NO_SHAPE, Atoms, added, edges_of
from solvers.queues.renewal.general.solve import solve_general
from solvers.queues.renewal.general.step import Step
from solvers.queues.shared.lossless import lossless_result
from solvers.traffic.bmap import Renewal

_TOLERANCE = 1e-12
"""The misfit of Φ on a panel. Smaller probabilities are given as 0."""
_FIRST_PANEL = 1e-9
"""The share of the ages in the panel that starts at 0, which is never split."""
_SMOOTH_AFTER = 6
"""An edge that has been averaged over this many uniform gaps needs no panel to end there."""
_WORK_A_NUMBER = 100.0
"""The operations charged for each number of Φ, in each strip and for each value of the gap."""


def nobody_waits(queue: Queue) -> bool:
    if not isinstance(queue.arrival, Renewal):
        return False
    return Step(queue.arrival.interarrival, queue.service, queue.servers).never_rises


def solve_no_waiting(queue: Queue) -> QueueResult:
    gap, service = interarrival_law(queue), queue.service
    if queue.servers > 1 and service.fixed and not gap.fixed:
        return solve_general(queue)
    busy = min(service.mean / gap.mean, queue.servers)

    @cache
    def laws() -> tuple[Array, Array]:
        if service.upper * (1 - SAME_TIME) <= gap.lower:
            return np.array([max(1 - busy, 0.0), min(busy, 1.0)]), np.ones(1)
        return _Ages(gap, service).laws()

    nobody = Count.of(np.ones(1))
    return lossless_result(
        queue,
        method="nobody waits",
        checks={},
        wait_probability=0.0,
        in_system=_CountWithMean(lambda: laws()[0], busy),
        in_queue=nobody,
        wait=Delay.of(ZERO),
        sojourn=Delay.of(service),
        epochs=lambda: Epochs.alike(Count.of(laws()[1]), nobody),
    )


class _CountWithMean(Count):
    """The mean is known even where the pmf is refused."""

    def __init__(self, pmf: Callable[[], Array], mean: float) -> None:
        super().__init__(lambda _: Series.scalar(pmf()))
        self._mean = mean

    @property
    def mean(self) -> float:
        return self._mean


class _Ages:
    """Φ less its value past the longest service, on panels of age, as [count, panel, node]."""

    def __init__(self, gap: Law, service: Law) -> None:
        edges = edges_of(gap)
        if any(len(shapes) > 1 or not isinstance(shapes[0], Uniform) for shapes in edges if shapes):
            raise Unsupported(
                "Nobody waits, but with several servers and a random service the law of the count is computed only "
                "for gaps that are fixed, discrete, uniform or a mixture of those."
            )
        self.gap, self.service, self._atoms = gap, service, edges.get(NO_SHAPE, NO_ATOMS)
        self._jumps = added([NO_ATOMS, *(atoms for shapes, atoms in edges.items() if shapes)])
        """The jumps of the gap's density."""
        self._strips = int(np.ceil(service.upper * (1 - SAME_TIME) / gap.lower))
        self._nobody = np.eye(self._strips + 1, 1)
        """The pmf of a count of 0, which is Φ past the longest service."""
        zeros = np.zeros((self._strips + 1, 1, gauss.ORDER))
        self._panels = Panels(np.array([service.upper]), np.array([gap.upper]), zeros)

    def _breaks(self) -> Array:
        """The ages at which Φ or P(A > y) is not smooth."""
        latest = np.concatenate([atoms.at for atoms in edges_of(self.service).values()])
        breaks = [latest, self._atoms.at, self._jumps.at, np.linspace(0, self.service.upper, self._strips + 1)]
        breaks.append(np.array([_FIRST_PANEL * self.service.upper]))
        for count in range(self._strips):
            gaps = np.append(self._atoms.at, self._jumps.at if count < _SMOOTH_AFTER else [])
            afford("The ages of those in service", numbers=gauss.ORDER * self._strips * len(latest) * len(gaps))
            breaks.append(latest := self._distinct(np.subtract.outer(latest, gaps).ravel()))
        return self._distinct(np.concatenate(breaks))

    def _distinct(self, ages: Array) -> Array:
        """Those within the longest service, without the ones that differ from another by rounding."""
        ages = Atoms.merged(ages, ages, self.service.upper).at
        return np.asarray(ages[(ages >= 0) & (ages <= self.service.upper)])

    def _earlier(self, ages: Array) -> Array:
        """E[Φ(y + A)]. At a jump Φ has its value from the right."""
        end = self.service.upper
        total = self._nobody * np.ones(len(ages))
        for at, mass in zip(self._atoms.at, self._atoms.mass, strict=True):
            total += mass * self._panels(np.minimum(ages + at + SAME_TIME * end, end))
        for at, jump in zip(self._jumps.at, self._jumps.mass, strict=True):
            total += jump * self._integral_from(np.minimum(ages + at, end))
        return total

    def _integral_from(self, ages: Array) -> Array:
        """The integral of the panels from each age to their end."""
        panels = self._panels
        whole = sums_beyond((panels.coefficients[..., 0] * panels.width).T).T
        panel, points = panels.locate(ages)
        rest = -legendre.legint(panels.coefficients[:, panel], lbnd=1, axis=-1) * panels.width[panel, None] / 2
        return np.asarray(whole[:, panel] + (rest * legendre.legvander(points, gauss.ORDER)).sum(axis=-1))

    def _values(self, ages: Array) -> Array:
        """One step of the recursion: a customer who is still there moves the count up by one."""
        earlier, stays = self._earlier(ages), self.service.survival(ages)
        return np.asarray(earlier * (1 - stays) + np.roll(earlier, 1, axis=0) * stays - self._nobody)

    def laws(self) -> tuple[Array, Array]:
        """The pmf at a random time, and that which arrivals find."""
        breaks, top = self._breaks(), self.service.upper
        numbers = gauss.ORDER * self._strips * len(breaks)
        work = _WORK_A_NUMBER * numbers * (self._strips + len(self._atoms) + len(self._jumps))
        afford("The ages of those in service", numbers=numbers, work=work)
        while True:
            # Φ in a strip reads only the ages that are at least the shortest gap greater.
            edges = breaks[(breaks >= top - self.gap.lower * (1 + _TOLERANCE)) & (breaks <= top)]
            if len(edges) < 2:
                break
            strip = fitted(self._values, edges, lambda _: np.array(_TOLERANCE))
            self._panels, top = Panels.joined([strip, self._panels]), float(edges[0])
        inside = self._panels.nodes[:-1]
        weights = self._panels.weights[:-1] * self.gap.survival(inside) / self.gap.mean
        at_random = self._nobody[:, 0] + (self._panels.values[:, :-1] * weights).sum(axis=(1, 2))
        found = self._earlier(np.zeros(1))[:, 0]
        return np.where(at_random > _TOLERANCE, at_random, 0), np.where(found > _TOLERANCE, found, 0)
