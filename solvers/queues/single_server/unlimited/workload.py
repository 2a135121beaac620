"""The wait in BMAP/G/1 of a customer who finds the server busy or pausing (Lucantoni, 1991).

The workload V is the time until the server could take a new customer, pauses included. Let V(s) be the row vector
E[e^(−sV); V > 0, phase], H(s) the transform of a service, and y the probability of an idle server, by phase.
The matrix form of the Pollaczek-Khinchine equation is

    V(s)·(sI + D(H(s))) = Σ_k y·D_k·(1 − F(s)·H(s)^(k−1)) + v·(1 − P(s)) − y·D

F is the transform of the first service with its set-up. Vacations start at the rates v, and have the transform P.
A customer waits for V, and for those ahead of it in its batch.
"""

import math
from functools import cached_property

import numpy as np

from solvers.laws.atoms import ZERO
from solvers.laws.base import Law, in_chunks, require_order
from solvers.laws.composite import total
from solvers.limits import afford
from solvers.measures.laws.compound import Compound
from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.inversion.kinks import Cutoff, Kinks, merged
from solvers.numerics.inversion.ripples import Ripples
from solvers.numerics.inversion.staircase import BurstSteps
from solvers.numerics.series import Series, moments_of
from solvers.queues.single_server.common.remaining_service import RemainingSums
from solvers.queues.single_server.unlimited.chain import UnlimitedChain
from solvers.traffic.bmap import Bmap

_DOUBLINGS_WITH_PAUSE = 12
"""A queue with a pause has no other method to fall back on, so its inversion may take more terms than is usual."""
_MOST_CHEAP_PHASES = 4
"""That is only up to this many phases, as each term is a linear system of their number."""
_WORK_PER_CUBED_PHASE = 3.0
"""A complex linear system takes about 8/3 of the cube of its size in real operations."""
_NUMBERS_PER_CHUNK = 500_000
"""Points are solved together in arrays of this size: few numpy calls, and only some megabytes each."""
_ATOM_MARGIN = 100
"""An atom of mass p makes the density jump by about p times the event rate. This many times smaller ones are kept."""
_ROUNDING_SHARE = 1e-15
"""Weights of one sign that come to less than this share of all the weights are rounding."""


class Workload(Law):
    """The law of that wait, by its transform. `rate` is the rate of the customers who have it.

    They are all customers, or those of one flow. Their `ahead_rates` are as in `Bmap`.
    """

    def __init__(self, chain: UnlimitedChain, ahead_rates: Array | None = None) -> None:
        self.ahead_rates = chain.arrival.ahead_rates if ahead_rates is None else ahead_rates
        self.chain, self.arrival, self.service = chain, chain.arrival, chain.service
        self.occupancy = chain.occupancy(1)
        if chain.pause and chain.arrival.phases <= _MOST_CHEAP_PHASES:
            self.doublings = _DOUBLINGS_WITH_PAUSE

    @cached_property
    def rate(self) -> float:
        return float(self._occupied @ self.ahead_rates.sum(axis=0))

    @property
    def decay(self) -> float:
        return self.chain.decay.rate

    @cached_property
    def _occupied(self) -> Array:
        """P(V > 0), by phase."""
        return np.asarray(np.sum([stage.during.total()[0] for stage in self.occupancy.stages], axis=0))

    @cached_property
    def _idle_moves(self) -> Array:
        """−y·D. P(V > 0) + y is stationary for D, so either part gives it, and the smaller has less rounding."""
        mostly_idle = self._occupied.sum() < 1 / 2
        return np.asarray((self._occupied if mostly_idle else -self.occupancy.idle) @ self.arrival.generator)

    @cached_property
    def _first_work(self) -> Law:
        """The law of F."""
        first, setup = self.chain.first_service, self.chain.queue.setup
        return total([first, setup]) if setup else first

    @cached_property
    def _vacation_rates(self) -> Array:
        """v."""
        if self.chain.queue.vacation is None:
            return np.zeros(self.arrival.phases)
        (vacation,) = self.occupancy.pauses
        return np.asarray(vacation.starts.head[0, 0])

    def moment(self, order: int) -> float:
        require_order(order, highest=2)
        return float(self._moments[order - 1])

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """The wait is the remainder R of the stage under way, and M whole services. So

        E W = E M·E S + E R,    E W² = E M·E S² + E M(M − 1)·(E S)² + 2·E S·E[M·R] + E R².
        """
        service, stages = self.service, self.occupancy.stages
        in_batch = Series(self.ahead_rates[:, :, None])
        by_law = {law: _remaining_sums(self.arrival, self.ahead_rates, law) for law in {stage.law for stage in stages}}
        first = second = 0.0
        for stage in stages:
            _, ahead, pairs_ahead = (stage.during @ in_batch).moments().ravel()
            # Those ahead either came during the stage, or were waiting when it started.
            sums, by_waiting = (RemainingSums(*row) for row in stage.starts.moments(2)[:, 0] @ by_law[stage.law])
            first += ahead * service.mean + sums.time
            second += ahead * service.moment(2) + 2 * pairs_ahead * service.mean**2
            second += 2 * service.mean * (sums.time_by_ahead + by_waiting.time) + 2 * sums.half_square
        finite = self.chain.finite_moments
        return first / self.rate if finite > 0 else math.inf, second / self.rate if finite > 1 else math.inf

    def tail_transform(self, s: Array) -> Array:
        phases = self.arrival.phases
        afford("The delay with this many phases", work=_WORK_PER_CUBED_PHASE * len(s) * phases**3)
        values = in_chunks(self._transform, s, _NUMBERS_PER_CHUNK // (phases * phases + len(self.arrival.d)))
        return np.asarray((1 - values) / s)

    def _transform(self, s: Array) -> Array:
        """Solve the equation divided by s. Each (1 − transform)/s is a tail transform, and needs no subtraction."""
        arrival = self.arrival
        tail = self.service.tail_transform(s)
        # Column j holds H^j in `powers`, and (1 − H^(j+1))/s in `batch_tails`.
        powers = (1 - s * tail)[:, None] ** np.arange(arrival.largest_batch)
        batch_tails = tail[:, None] * np.cumsum(powers, axis=1)
        entering = self._entering_work(s, tail, batch_tails - tail[:, None] * powers)
        matrices = np.eye(arrival.phases) - np.tensordot(batch_tails, arrival.d[1:], 1)
        workload = self._solve_with_phase_moves(s, matrices, entering)
        return np.asarray((workload * (powers @ self.ahead_rates)).sum(axis=1) / self.rate)

    def _entering_work(self, s: Array, service_tail: Array, others_tails: Array) -> Array:
        """The right side over s, without its term in D. Column j of `others_tails` is (1 − H^j)/s."""
        first_tail = service_tail if self._first_work is self.service else self._first_work.tail_transform(s)
        opening_tails = first_tail[:, None] + (1 - s * first_tail)[:, None] * others_tails
        entering = opening_tails @ (self.occupancy.idle @ self.arrival.d[1:])
        if self.chain.pause and self._vacation_rates.any():
            entering = entering + np.outer(self.chain.pause.tail_transform(s), self._vacation_rates)
        return np.asarray(entering)

    def _solve_with_phase_moves(self, s: Array, matrices: Array, entering: Array) -> Array:
        """V(s) from V·(matrices + D/s) = entering − y·D/s, as [s, phase]."""
        left = matrices + self.arrival.generator / s[:, None, None]
        right = entering + self._idle_moves / s[:, None]
        # The sum of the equations has no D in it, and so no pole at s = 0. It replaces that of the likeliest phase.
        replaced = int(np.argmax(self.arrival.stationary))
        left[:, :, replaced], right[:, replaced] = matrices.sum(axis=2), entering.sum(axis=1)
        return np.linalg.solve(left.swapaxes(1, 2), right[:, :, None])[:, :, 0]

    def ripples(self) -> Ripples | None:
        service, arrival = self.service, self.arrival
        if service.exponential:
            return None
        fastest = float(arrival.ahead_rates[0].max())
        with np.errstate(all="ignore"):
            return BurstSteps(service.transform, service.mean, fastest, arrival.largest_batch)

    def kinks(self, cutoff: Cutoff) -> Kinks:
        """The density of V rises at 0 by the rate at which V ends, and falls at each atom of the work that starts it.

        The services ahead in a customer's own batch move each such jump to the right.
        """
        if cutoff.slope == math.inf:
            return merged([], cutoff)
        arrival, idle, vacations = self.arrival, self.occupancy.idle, self._vacation_rates
        atoms = Cutoff(cutoff.time, cutoff.slope / (_ATOM_MARGIN * arrival.event_rate), math.inf)
        in_batch = self.ahead_rates / self.rate
        after_first_work = np.zeros(2 * arrival.largest_batch)
        for others, rates in enumerate(idle @ arrival.d[1:]):
            after_first_work[others : others + len(in_batch)] += in_batch @ rates
        found = self._density_jumps(-1.0, self._first_work, after_first_work, atoms)
        found += self._density_jumps(1.0, ZERO, in_batch @ (vacations - idle @ arrival.d[0]), atoms)
        if self.chain.pause and vacations.any():
            found += self._density_jumps(-1.0, self.chain.pause, in_batch @ vacations, atoms)
        return merged(found, cutoff)

    def _density_jumps(self, sign: float, start: Law, weights: Array, cutoff: Cutoff) -> list[Kinks]:
        """Jumps of sign·weights[n] at the atoms of `start` plus n services. A `Compound` takes one sign at a time."""
        found, least = [], _ROUNDING_SHARE * float(abs(weights).sum())
        for side in (1, -1):
            part = np.maximum(side * weights, 0)
            if part.sum() > least:
                atoms = Compound(self.service, part, start).kinks(cutoff)
                found.append(Kinks.steps(atoms.at, sign * side * part.sum() * atoms.mass))
        return found


def _remaining_sums(arrival: Bmap, ahead_rates: Array, law: Law) -> Array:
    """The `RemainingSums` over the customers who come in one time of `law`, as [phase at its start, sum].

    Only those who came in the same time count as ahead. The sums are columns of E[e^(XT)], where X follows the
    phase, the phase times the arrivals so far, and five integrals over time, each of one before it.
    """
    phases = arrival.phases
    phase, phase_by_count = slice(0, phases), slice(phases, 2 * phases)
    customers, customers_by_ahead, remaining, remaining_by_ahead, half_square = range(2 * phases, 2 * phases + 5)
    customer_rates, ahead_in_batch = moments_of(ahead_rates, 2)
    matrix = np.zeros((half_square + 1, half_square + 1))
    matrix[phase, phase] = matrix[phase_by_count, phase_by_count] = arrival.generator
    matrix[phase, phase_by_count] = moments_of(arrival.d, 2)[1]
    matrix[phase, customers] = customer_rates
    matrix[phase, customers_by_ahead] = ahead_in_batch
    matrix[phase_by_count, customers_by_ahead] = customer_rates
    matrix[customers, remaining] = 1
    matrix[customers_by_ahead, remaining_by_ahead] = 1
    matrix[remaining, half_square] = 1
    semigroup = MatrixSemigroup(matrix, [phases, phases, 2, 2, 1], rate=arrival.event_rate)
    return semigroup.square(law.exponentiate(semigroup))[phase, remaining:]
