"""BMAP/G/1/K and the finite-source M/G/1, through the chain embedded at departures."""

import math
from functools import cache, cached_property

import numpy as np

from solvers.chains.levels import solve_levels
from solvers.laws.atoms import ZERO
from solvers.laws.base import Law
from solvers.laws.composite import mixture
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.delay import Continuous, Delay
from solvers.measures.laws.compound import Compound
from solvers.measures.results import QueueResult, gap, passed
from solvers.numerics import Array, gth
from solvers.numerics.series import convolve, moments_of, sums_beyond
from solvers.queues.model import Queue
from solvers.queues.shared.buffer import Buffer
from solvers.queues.shared.decay import Decay, afford_phases, arrivals_within, find_decay
from solvers.queues.single_server.busy_period import finite_busy_period
from solvers.queues.single_server.idle_arrivals import idle_delays
from solvers.queues.single_server.supplementary import RemainingService, service_in_progress
from solvers.traffic.bmap import Bmap, FiniteSource

_EXTRAS = 3
"""Integrals for the wait: of the remaining service, of that times the number ahead, of its square."""


class FiniteBuffer:
    """`departures`, `starts` and `law` are [level, phase] arrays: the rates at which departures
    leave n behind and at which services start with n present, and the law at a random time."""

    def __init__(self, buffer: Buffer, service: Law, decay: Decay) -> None:
        self.buffer, self.service, self.decay = buffer, service, decay
        phases, capacity = buffer.phases, buffer.capacity
        length = min(arrivals_within(buffer.arrival, service, decay), buffer.top)
        afford(
            "This buffer with this tail of service times", work=2.0 * min(capacity, 50 * length) * length * phases**3
        )
        semigroup = buffer.semigroup(length, decay.rate, *self._integrators())
        semigroup.exits[0, :, -phases - _EXTRAS : -_EXTRAS] = np.eye(phases)
        counts, self.exits, self.terminal = semigroup.parts(service.exponentiate(semigroup))
        outcome = buffer.outcomes(counts, self.exits, self.terminal)

        waking = buffer.moves(0)
        idling = gth.inverse(waking[:, 0], waking[:, 1:].sum(axis=(1, 2)))
        first_starts = np.tensordot(idling, waking, 1)

        def row(level: int) -> tuple[int, Array]:
            if level:
                return (level - 1) * phases, outcome(level)
            parts = [first_starts[:, size] @ outcome(size) for size in range(1, waking.shape[1])]
            matrix = np.zeros((phases, max(index * phases + part.shape[1] for index, part in enumerate(parts))))
            for index, part in enumerate(parts):
                matrix[:, index * phases : index * phases + part.shape[1]] += part
            return 0, matrix

        repeats = range(1, buffer.top - semigroup.length)
        departures = solve_levels(np.full(capacity, phases), row, 1, repeats).reshape(capacity, phases)
        starts = np.vstack([departures, np.zeros(phases)])
        starts[: waking.shape[1]] += np.tensordot(departures[0], first_starts, 1)
        starts[0] = 0
        law, remaining = self._spread(starts)
        law[0] = departures[0] @ idling
        cycle = law.sum()
        self.departures, self.starts, self.law = departures / cycle, starts / cycle, law / cycle
        self.remaining = remaining / cycle
        self.first_starts = np.tensordot(self.departures[0], first_starts, 1)
        self.first_starts[0] = 0

    def _integrators(self) -> tuple[Array, list[int]]:
        """The boundary states, then their integrals over time, then the same for the counted levels."""
        buffer, phases, size = self.buffer, self.buffer.phases, self.buffer.boundary_size
        sizes = [size, size, 2, 1, phases, 2, 1]
        matrix = np.zeros((sum(sizes),) * 2)
        matrix[:size, :size], matrix[:size, size : 2 * size] = buffer.boundary, np.eye(size)
        for index, level in enumerate(range(buffer.top, buffer.capacity + 1)):
            admitted = sums_beyond(buffer.moves(level).sum(axis=2).T)
            rows = slice(size + index * phases, size + (index + 1) * phases)
            matrix[rows, 2 * size] = admitted.sum(axis=0)
            matrix[rows, 2 * size + 1] = (level - 1 + np.arange(len(admitted))) @ admitted
        matrix[-phases - _EXTRAS : -_EXTRAS, -_EXTRAS:-1] = moments_of(buffer.arrival.ahead_rates, 2).T
        matrix[2 * size, 2 * size + 2] = matrix[-_EXTRAS, -1] = 1
        return matrix, sizes

    def _spread(self, starts: Array) -> tuple[Array, Array]:
        """Spread each service over its duration: the time spent at each level, and the `_EXTRAS`."""
        buffer, size = self.buffer, self.buffer.boundary_size
        top, split = buffer.top, 2 * size + _EXTRAS
        counted = convolve(starts[:top, None], self.exits[:, :, split:], top)[:, 0]
        near = starts[top - 1 : 0 : -1][: len(self.exits)]
        boundary = np.tensordot(near, self.exits[: len(near), :, size:split], 2)
        boundary = boundary + starts[top:].ravel() @ self.terminal[:size, size:split]
        extras = boundary[size:] + counted[:, -_EXTRAS:].sum(axis=0)
        extras[1] += counted[1:, -_EXTRAS] @ np.arange(top - 1)
        return np.vstack([counted[:, :-_EXTRAS], boundary[:size].reshape(-1, buffer.phases)]), extras

    def _found(self, levels: slice) -> Array:
        law = np.zeros_like(self.law)
        law[levels] = self.law[levels]
        return self.buffer.admission.admitted(law[:, None])[:, 0]

    @cached_property
    def found_idle(self) -> Array:
        """The rate of admitted customers who find no service under way, by the number ahead."""
        return self._found(slice(0, 1))[: self.buffer.arrival.largest_batch]

    @cached_property
    def found_busy(self) -> Array:
        """The rate of the other admitted customers, by the number of whole services ahead."""
        return self._found(slice(1, None))[1:]

    def wait_moments(self) -> tuple[float, float]:
        """The mean and the variance of the wait, from the remaining service and the number ahead."""
        service, (rest, rest_by_ahead, half_square) = self.service, self.remaining
        ahead = np.append(self.found_busy, 0)
        ahead[: len(self.found_idle)] += self.found_idle
        rate, index = ahead.sum(), np.arange(len(ahead))
        count = float(ahead @ index / rate)
        spread = float(ahead @ (index - count) ** 2 / rate) * service.mean**2 + (
            count * service.variance if count else 0
        )
        covariance = (rest_by_ahead - count * rest) / rate
        variance = spread + 2 * service.mean * covariance + 2 * half_square / rate - (rest / rate) ** 2
        finite = service.variance < math.inf or not self.found_busy.any()
        return float(count * service.mean + rest / rate), float(max(variance, 0)) if finite else math.inf

    @cached_property
    def _lead(self) -> RemainingService:
        return RemainingService(self.buffer, self.service, self.starts, self.decay.rate)

    def busy_delay(self, after: Law) -> Law:
        """The wait of a customer who finds a service under way, and then `after`."""
        return Compound(self.service, self.found_busy, after, self._lead)

    def delay(self, after: Law) -> Law:
        parts, weights = idle_delays(self.service, self.found_idle, after)
        if self.found_busy.any():
            parts, weights = [*parts, self.busy_delay(after)], [*weights, float(self.found_busy.sum())]
        return mixture(parts, weights)


def solve_finite_buffer(queue: Queue) -> QueueResult:
    service, capacity = queue.service, queue.places or 1
    if isinstance(queue.arrival, FiniteSource):
        afford("This number of sources", phases=2 * capacity)
        idle_sources = queue.arrival.sources - np.arange(capacity + 1.0)
        buffer = Buffer(Bmap.from_poisson(queue.arrival.rate), capacity, intensity=idle_sources)
        decay = Decay(0.0, math.inf)
    else:
        afford_phases(queue.bmap)
        buffer = Buffer(queue.bmap, capacity, queue.batch_admission == "complete")
        decay = find_decay(queue.bmap, service)
    solved = FiniteBuffer(buffer, service, decay)
    law, admission = solved.law, buffer.admission
    pmf, left = law.sum(axis=1), solved.departures.sum(axis=1)
    admitted, lost = admission.admitted(law[:, None])[:, 0], float(admission.lost(law[:, None]).sum())
    throughput, busy = float(left.sum()), float(pmf[1:].sum())
    offered = throughput + lost
    in_system = Count.of(pmf, lambda _: law)
    in_queue = in_system.lowered(1)
    wait, variance = solved.wait_moments()

    checks = {
        "flow_balance": gap(float(admitted.sum()), throughput),
        "utilization": gap(busy, throughput * service.mean),
        "epoch_relation": gap(admitted + 1e-40, left + 1e-40),
        "littles_law": gap(wait * throughput, in_queue.mean),
    }
    if admission.intensity is None:
        checks["arrival_rate"], offered = gap(offered, queue.bmap.rate), queue.bmap.rate
    return QueueResult(
        method="embedded Markov chain, eliminated level by level",
        accuracy=passed(checks),
        arrival_rate=offered,
        throughput=throughput,
        offered_load=offered * service.mean,
        utilization=busy,
        loss_probability=lost / offered,
        wait_probability=float(admitted[1:].sum() / admitted.sum()),
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=Delay(wait, lambda: variance, lambda: Continuous(solved.delay(ZERO))),
        sojourn_time=Delay(
            wait + service.mean, lambda: variance + service.variance, lambda: Continuous(solved.delay(service))
        ),
        epochs=cache(lambda: admission.epochs(law, left, 1)),
        busy_period=lambda: finite_busy_period(buffer, service, decay, solved.first_starts, throughput),
        service_in_progress=lambda time, length: service_in_progress(buffer, service, solved.starts, time, length),
    )
