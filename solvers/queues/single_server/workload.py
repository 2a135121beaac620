"""The wait in BMAP/G/1 of a customer who finds the server busy or pausing."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag

from solvers.laws.base import Law
from solvers.laws.composite import total
from solvers.limits import afford
from solvers.measures.laws.compound import Compound
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.inversion.kinks import Cutoff, Kinks, merged
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.series import Series, moments_of
from solvers.queues.single_server.unlimited_chain import SingleServer
from solvers.traffic.bmap import Bmap


def _remaining(arrival: Bmap, law: Law) -> Array:
    """For each phase at the start of `law`, sums over the customers who come during it: of the
    time left, of that times the number who came before them, and of half its square."""
    phases, ahead = arrival.phases, moments_of(arrival.ahead_rates, 2)
    matrix = block_diag(arrival.generator, arrival.generator, np.zeros((5, 5)))
    matrix[:phases, phases : 2 * phases] = moments_of(arrival.d, 2)[1]
    matrix[:phases, -5], matrix[: 2 * phases, -4] = ahead[0], ahead[::-1].ravel()
    matrix[-5, -3] = matrix[-4, -2] = matrix[-3, -1] = 1
    semigroup = MatrixSemigroup(matrix, [phases, phases, 2, 2, 1], rate=arrival.event_rate)
    return semigroup.square(law.exponentiate(semigroup))[:phases, -3:]


class Workload(Law):
    """The work in the system, pauses included, solves V(s)·(sI + D(H(s))) = what enters at 0.

    `rate` is the rate of the customers that this law describes.
    """

    def __init__(self, solved: SingleServer) -> None:
        self.solved = solved
        self.doublings = 12 if solved.arrival.phases < 5 and solved.pause else 8
        self.arrival, self.service = solved.arrival, solved.service
        occupancy = solved.occupancy(1)
        self.idle, self.vacations = occupancy.idle, occupancy.vacations
        self.occupied = np.sum([stage.during.total()[0] for stage in occupancy.stages], axis=0)
        self.rate = float(self.occupied @ self.arrival.ahead_rates.sum(axis=0))
        self.first_work = total([solved.first, *([solved.queue.setup] if solved.queue.setup else [])])
        self.moments = self._moments()

    def _moments(self) -> tuple[float, float]:
        solved, service = self.solved, self.service
        ahead, stages = Series(self.arrival.ahead_rates[:, :, None]), solved.occupancy(1).stages
        remaining = {law: _remaining(self.arrival, law) for law in {stage.law for stage in stages}}
        first = second = 0.0
        for stage in stages:
            _, whole, pairs = (stage.during @ ahead).moments().ravel()
            (rest, mixed, half_square), (rest_by_waiting, _, _) = stage.starts.moments(2)[:, 0] @ remaining[stage.law]
            first += whole * service.mean + rest
            second += whole * service.moment(2) + 2 * pairs * service.mean**2
            second += 2 * service.mean * (mixed + rest_by_waiting) + 2 * half_square
        finite = solved.finite_moments
        return first / self.rate if finite > 0 else math.inf, second / self.rate if finite > 1 else math.inf

    def moment(self, order: int) -> float:
        return float(self.moments[order - 1])

    @property
    def decay(self) -> float:
        return self.solved.decay.rate

    def tail_transform(self, s: Array) -> Array:
        phases = self.arrival.phases
        afford("The delay with this many phases", work=3.0 * len(s) * phases**3)
        chunk = max(1, 500_000 // (phases * phases + len(self.arrival.d)))
        values = np.concatenate([self._transform(s[start : start + chunk]) for start in range(0, len(s), chunk)])
        return np.asarray((1 - values) / s)

    def _transform(self, s: Array) -> Array:
        arrival, pause = self.arrival, self.solved.pause
        tail = self.service.tail_transform(s)
        powers = (1 - s * tail)[:, None] ** np.arange(arrival.largest_batch)
        batch_tails = tail[:, None] * np.cumsum(powers, axis=1)
        first = tail if self.first_work is self.service else self.first_work.tail_transform(s)
        opening_tails = first[:, None] + (1 - s * first)[:, None] * (batch_tails - tail[:, None] * powers)
        # Written in tail transforms, the terms that vanish with s are never formed by subtraction.
        entering = opening_tails @ (self.idle @ arrival.d[1:])
        if pause and self.vacations.any():
            entering = entering + np.outer(pause.tail_transform(s), self.vacations)
        matrices = np.eye(arrival.phases) - np.tensordot(batch_tails, arrival.d[1:], 1)
        totals, entering_total = matrices.sum(axis=2), entering.sum(axis=1)
        matrices = matrices + arrival.generator / s[:, None, None]
        drift = self.occupied if self.occupied.sum() < 0.5 else -self.idle
        entering = entering + drift @ arrival.generator / s[:, None]
        # The sum of the equations has no generator in it, and so no pole at s = 0.
        replaced = int(np.argmax(arrival.stationary))
        matrices[:, :, replaced], entering[:, replaced] = totals, entering_total
        work = np.linalg.solve(matrices.swapaxes(1, 2), entering[:, :, None])[:, :, 0]
        return np.asarray((work * (powers @ arrival.ahead_rates)).sum(axis=1) / self.rate)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        """The density of the work jumps where the work that enters at 0 has an atom."""
        if cutoff.slope == math.inf:
            return merged([], cutoff)
        arrival, pause = self.arrival, self.solved.pause
        exact = Cutoff(cutoff.time, cutoff.slope / (100 * arrival.event_rate), math.inf)
        ahead = arrival.ahead_rates / self.rate
        opening = np.zeros(2 * arrival.largest_batch)
        for size, rates in enumerate(self.idle @ arrival.d[1:]):
            opening[size : size + len(ahead)] += ahead @ rates
        parts = [
            (-1.0, self.first_work, opening),
            (1.0, total([]), ahead @ (self.vacations - self.idle @ arrival.d[0])),
        ]
        if pause and self.vacations.any():
            parts.append((-1.0, pause, ahead @ self.vacations))
        found = []
        for sign, start, weights in parts:
            if (scale := float(abs(weights).sum())) > 0:
                for part, flip in ((np.maximum(weights, 0), 1), (np.maximum(-weights, 0), -1)):
                    if part.sum() > 1e-15 * scale:
                        atoms = Compound(self.service, part, start).kinks(exact)
                        found.append(Kinks.steps(atoms.at, sign * flip * part.sum() * atoms.mass))
        return merged(found, cutoff)


class WithFallback(Law):
    """`law`, with a slower form of the same law for the times at which its inversion falls short."""

    def __init__(self, law: Law, slower: Callable[[float], Law]) -> None:
        self.law, self.slower = law, slower
        self.lower, self.variance = law.lower, law.variance

    @property
    def decay(self) -> float:
        return self.law.decay

    def moment(self, order: int) -> float:
        return self.law.moment(order)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        return self.law.kinks(cutoff)

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        estimate = self.law.sf(time, floor)
        if estimate.error > 2e-7 * max(estimate.value, floor):
            return min(estimate, self.slower(floor).sf(time, floor), key=lambda found: found.error)
        return estimate
