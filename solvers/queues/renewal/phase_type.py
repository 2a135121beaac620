"""G/PH/1, through the ladder heights of Lindley's random walk (Sengupta).

Let the service law have the initial vector α, the sub-generator T and the exit rates t, and let A be an
interarrival time. The wait is the maximum of the walk with steps S − A. Its ascending ladder heights are
phase-type with the same T and a defective initial vector β, where

    β = α·R,    R = E[e^(U·A)],    U = T + t·β.

The wait is their sum, so it is phase-type (β, U), and the sojourn is phase-type (α, U). An arrival finds more
than n present with probability β·R^n·1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.errors import require_stable
from solvers.laws.base import Law
from solvers.laws.composite import sometimes
from solvers.laws.phase_type import PhaseType
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import QueueResult
from solvers.numerics import Array, gth
from solvers.numerics.fixed_point import fixed_point
from solvers.numerics.floats import TINY
from solvers.numerics.roots import crossing
from solvers.numerics.series import Series
from solvers.queues.model import Queue
from solvers.queues.renewal.embedded import count_ratio, interarrival_law, tail_transform_at, unlimited_result
from solvers.queues.shared.exponential_servers import Delays
from solvers.queues.shared.random_interval import IntervalOutcome, over_interval

_WORK_PER_CUBED_PHASE = 1e4
"""The operations charged for the whole iteration, each round of which is a matrix exponential."""
_HEAVY_LOAD = 0.5
"""Above this load β·1 can be near 1, where the plain iteration is slow and 1 − β·1 loses digits."""
_NEAR_POLE = 0.9
"""Once η is this share of the service law's own decay rate, −T − η·I is too near singular to scale β by."""
_LARGEST_MASS = 1 - 1e-9
"""An accelerated iterate can overshoot. It is scaled back to this mass, so that U stays a sub-generator."""


@dataclass(frozen=True)
class _Service:
    """α, T and t."""

    initial: Array
    generator: Array
    exits: Array


@dataclass(frozen=True)
class _LadderHeight:
    """β, and 1 − β·1, which is the probability of not waiting. That is kept apart so that it keeps its digits."""

    initial: Array
    defect: float


def solve_renewal_phase_type(queue: Queue) -> QueueResult:
    interarrival, load = interarrival_law(queue), queue.offered_load
    require_stable(load)
    service = _representation(queue.service)
    decay = _wait_decay(interarrival, queue.service, load)
    if load > _HEAVY_LOAD and decay < _NEAR_POLE * queue.service.decay:
        scaled = _scaling_by_decay(service, decay)
    else:
        scaled = _scaled_under_one
    height = _ladder_height(interarrival, service, scaled)

    outcome = _over_interarrival(interarrival, service, height)
    r = outcome.at_end
    # (I − R)·1 = ∫ e^(Ut)·P(A > t) dt·(−U·1), which subtracts nothing.
    r_deficit = outcome.time_spent @ service.exits * height.defect
    law = _MatrixGeometric(r, r_deficit, gth.inverse(r, r_deficit), lambda: count_ratio(interarrival, decay))
    # At a random time, the last arrival lies a backward recurrence time ago, whose density is λ·P(A > t).
    in_system = law.count(1 - load, service.initial @ outcome.time_spent * queue.arrival.rate)
    found = law.count(height.defect, height.initial)
    return unlimited_result(queue, in_system, found, _delays(service, height))


def _representation(service: Law) -> _Service:
    phases = service.phase_count
    afford("This service law", phases=2 * phases, work=_WORK_PER_CUBED_PHASE * phases**3)
    form = service.phase_type()
    assert form is not None
    initial, generator = form
    return _Service(initial, generator, np.maximum(-generator.sum(axis=1), 0))


def _wait_decay(interarrival: Law, service: Law, load: float) -> float:
    """The positive root η of E[e^(η·S)]·E[e^(−η·A)] = 1, in tail transforms, which have no root at 0."""

    def excess(rate: float) -> float:
        of_interarrival = tail_transform_at(interarrival, rate)
        return tail_transform_at(service, -rate) * (1 - rate * of_interarrival) / of_interarrival - 1

    return crossing(excess, (1 - load) / service.mean, service.decay)


def _scaled_under_one(vector: Array) -> _LadderHeight:
    initial = vector * min(1.0, _LARGEST_MASS / (vector.sum() + TINY))
    return _LadderHeight(initial, float(1 - initial.sum()))


def _scaling_by_decay(service: _Service, decay: float) -> Callable[[Array], _LadderHeight]:
    """−η is an eigenvalue of U, which fixes the scale of β: the direction in which the iteration is slowest.

    With M = (−T − η·I)⁻¹ the condition is β·M·t = 1, and then 1 − β·1 = η·β·M·1.
    """
    resolvent = np.linalg.inv(-service.generator - decay * np.eye(len(service.initial)))

    def scaled(vector: Array) -> _LadderHeight:
        initial = vector / (vector @ resolvent @ service.exits)
        return _LadderHeight(initial, decay * float((initial @ resolvent).sum()))

    return scaled


def _ladder_height(interarrival: Law, service: _Service, scaled: Callable[[Array], _LadderHeight]) -> _LadderHeight:
    """Iterate β = α·R(β), from the β that Poisson arrivals would give."""

    def step(vector: Array) -> Array:
        return np.asarray(service.initial @ _over_interarrival(interarrival, service, scaled(vector)).at_end)

    guess = service.initial @ np.linalg.inv(-service.generator) / interarrival.mean
    return scaled(fixed_point(step, guess, "the ladder heights"))


def _wait_moves(service: _Service, height: _LadderHeight) -> Array:
    """U = T + t·β. Its users rebuild the diagonal from the exit rates t·(1 − β·1)."""
    return np.asarray(service.generator + np.outer(service.exits, height.initial))


def _over_interarrival(interarrival: Law, service: _Service, height: _LadderHeight) -> IntervalOutcome:
    """R = E[e^(U·A)], and the integral of e^(Ut) over A."""
    exits, fastest = service.exits * height.defect, -service.generator.min()
    return over_interval(interarrival, _wait_moves(service, height), exits, rate=fastest, tilt=math.inf)


@dataclass(frozen=True)
class _MatrixGeometric:
    """Counts with P(N > n) = v·R^n·1 for some row v."""

    r: Array
    deficit: Array
    """(I − R)·1."""
    fundamental: Array
    """(I − R)⁻¹."""
    ratio: Callable[[], float]
    """The largest eigenvalue of R."""

    def count(self, at_zero: float, first: Array) -> Count:
        return Count(lambda length: self._series(at_zero, first, length), self.ratio)

    def _series(self, at_zero: float, first: Array, length: int) -> Series:
        """P(N = n) = v·R^(n−1)·(I − R)·1. Each binomial moment of the remainder has one more factor R·(I − R)⁻¹."""
        r, rows = self.r, [first]
        for _ in range(length):
            rows.append(rows[-1] @ r)
        remainder = rows.pop()
        once = remainder @ r @ self.fundamental
        twice = once @ r @ self.fundamental
        pmf = np.append(at_zero, np.array(rows) @ self.deficit)
        return Series.scalar(pmf, np.array([remainder.sum(), once.sum(), twice.sum()]))


def _delays(service: _Service, height: _LadderHeight) -> Delays:
    generator = gth.generator(_wait_moves(service, height), service.exits * height.defect)
    wait_probability = float(height.initial.sum())
    # If nobody waits, β is 0 and cannot be scaled to a law. Any vector then serves, as it has no weight.
    if_delayed = PhaseType(height.initial if wait_probability else service.initial, generator)
    wait = sometimes(if_delayed, wait_probability, height.defect)
    return Delays(wait_probability, Delay.of(wait), Delay.of(PhaseType(service.initial, generator)))
