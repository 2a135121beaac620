"""The delay in BMAP/PH/c of a customer who finds all servers busy."""

from collections.abc import Callable
from functools import cache
from itertools import accumulate

import numpy as np

from solvers.chains.drain import Drain, drain_moments
from solvers.laws.base import Law
from solvers.laws.families import Exponential
from solvers.limits import afford
from solvers.measures.laws.compound import Compound
from solvers.numerics import Array
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.poisson import poisson_pmf, poisson_reach
from solvers.numerics.series import Series
from solvers.numerics.steps import Steps
from solvers.queues.shared.server_pool import ServerPool


class _Completions(Law):
    """The time until n + 1 of the busy servers finish, with weight needs[n, state]; then `after`."""

    def __init__(self, pool: ServerPool, service: Law, needs: Array, after: Law, mean: float) -> None:
        self.changing, self.finishing = pool.saturated()
        self.outflow = np.diag(self.changing.sum(axis=1) + self.finishing.sum(axis=1))
        self.needs, self.after, self.mean = needs / needs.sum(), after, mean
        self._decay = min(pool.servers * service.decay, after.decay)

    @property
    def decay(self) -> float:
        return self._decay

    def moment(self, order: int) -> float:
        return self.mean

    def scaled_tail_transform(self, s: Array, time: float) -> Array:
        size, needs = len(self.outflow), self.needs
        afford(
            "The delay behind this many customers",
            work=len(s) * (8.0 * size**2 * (2 * size + 4 * len(needs)) + 100 * len(needs)),
        )
        chunk = max(1, 2_000_000 // size**2)
        parts = [self._scaled(s[low : low + chunk] + 0j, time) for low in range(0, len(s), chunk)]
        return np.asarray((np.exp(s * time) - np.concatenate(parts) * self.after.transform(s)) / s)

    def _scaled(self, s: Array, time: float) -> Array:
        """Powers of the one-departure transform, with their scale kept apart so none overflows."""
        shifted = np.multiply.outer(s, np.eye(len(self.outflow))) + self.outflow - self.changing
        departure = np.linalg.solve(shifted, self.finishing[None] + 0j)
        size = len(self.outflow)
        block = max(min(48, 1_000_000 // departure.size, len(self.needs) // size), 1)
        powers = np.array(list(accumulate([departure] * block, np.matmul)))
        stacked = np.ascontiguousarray(powers.transpose(0, 2, 1, 3)).reshape(block * size, -1).view(float)
        needs = np.pad(self.needs, ((0, -len(self.needs) % block), (0, 0))).reshape(-1, block * size)
        vector, log_scale, result = np.ones((len(s), size), complex), s * time, np.zeros(len(s), complex)
        for start in range(0, len(needs), 64):
            for row in (needs[start : start + 64] @ stacked).view(complex).reshape(-1, len(s), size):
                result += np.exp(np.log((row * vector).sum(axis=1) + 1e-320) + log_scale)
                vector = (powers[-1] @ vector[:, :, None])[:, :, 0]
                norm = abs(vector).max(axis=1) + 1e-300
                vector, log_scale = vector / norm[:, None], log_scale + np.log(norm)
        return result


class Line:
    """The waiting line. Entry n of needs(length) is the rate, by state of the servers, of customers
    who have n waiting ahead; `rate` is their sum."""

    def __init__(self, pool: ServerPool, service: Law, needs: Callable[[int], Series]) -> None:
        self.pool, self.service, self.needs = pool, service, needs
        self.rate = float(needs(1).total().sum())
        changing, finishing = pool.saturated()
        outflow = changing.sum(axis=1) + finishing.sum(axis=1)
        self.events = float(outflow.max())
        stay = (changing + np.diag(self.events - outflow)) / self.events
        self.steps = Steps.from_blocks({0: stay, 1: finishing / self.events})
        self.drain = cache(lambda: Drain(needs, self.steps))

    def moments(self) -> tuple[float, float]:
        """The wait and its square, summed over the customers of one unit of time."""
        steps, triangle = drain_moments(self.needs, self.steps)
        return steps / self.events, 2 * triangle / self.events**2


class Queueing(Law):
    """The wait in a `Line`, and then `after`, which is no time or the customer's own service."""

    def __init__(self, line: Line, after: Law, mean: float) -> None:
        self.line, self.after, self.mean = line, after, mean + after.mean
        self.up_to = cache(self._up_to)

    @property
    def decay(self) -> float:
        return self.line.service.decay

    def moment(self, order: int) -> float:
        return self.mean

    def _up_to(self, length: int) -> Law:
        """The delay if nobody had more than `length` ahead."""
        line = self.line
        law = line.needs(length).cut(length)
        rows = np.vstack([law.head[:, 0], law.beyond()[0]])
        if line.service.exponential:
            return Compound(Exponential(1 / line.events), np.append(0, rows), self.after)
        return _Completions(line.pool, line.service, rows, self.after, self.mean)

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        """Uniformization subtracts nothing. The transform takes over when its steps are too many."""
        line, length = self.line, 32
        if time <= 0:
            return Estimate(1.0)
        unreachable = poisson_reach(line.pool.servers * float(line.pool.exits.max()) * time, 30)
        unseen = 1e-9 * max(floor, 1e-20) * line.rate
        while length < unreachable and line.needs(length).cut(length).beyond()[0].sum() > unseen:
            length *= 2
        count = poisson_reach(line.events * time, 30)
        if count * (length + 500) > 3e6 + 3e4 * line.steps.size:
            return self.up_to(length).sf(time, floor)
        tails = line.drain().up_to(count, length) / line.rate
        if self.after.upper:
            tails = self._with_own_service(tails)
        return Estimate(min(float(poisson_pmf(np.arange(count), line.events * time) @ tails), 1.0))

    def _with_own_service(self, tails: Array) -> Array:
        """Add the steps of one more service, uniformized at the same rate."""
        pool, events = self.line.pool, self.line.events
        jump = pool.moves / events
        jump += np.diag(1 - jump.sum(axis=1) - pool.exits / events)
        phases = [pool.initial]
        for _ in range(len(tails) - 1):
            phases.append(phases[-1] @ jump)
        ending = np.append(0, np.array(phases) @ pool.exits / events)
        return np.asarray(np.sum(phases, axis=1) + np.convolve(ending, tails)[: len(tails)])
