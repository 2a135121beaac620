"""BMAP/PH/c and BMAP/PH/c/K."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from solvers.chains.drain import drain_moments
from solvers.chains.levels import solve_levels
from solvers.chains.repeating import RepeatingChain
from solvers.errors import require_stable
from solvers.laws.atoms import ZERO
from solvers.laws.base import Law
from solvers.laws.composite import mixture
from solvers.laws.compound import Compound
from solvers.laws.families import Exponential
from solvers.limits import afford
from solvers.measures.count import Count, Growing
from solvers.measures.delay import Continuous, Delay
from solvers.measures.results import Epochs, QueueResult, Seen, gap, passed
from solvers.numerics import Array
from solvers.numerics.inversion import Estimate
from solvers.numerics.poisson import poisson_reach
from solvers.numerics.roots import crossing
from solvers.numerics.series import Series
from solvers.numerics.steps import Steps
from solvers.queues.admission import Admission
from solvers.queues.model import Queue
from solvers.queues.server_pool import ServerPool

_METHOD = "Markov chain with the servers counted by phase"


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
            work=len(s) * (8.0 * size**2 * (2 * size + 4 * len(needs)) + 2e3 * len(needs)),
        )
        chunk = max(1, 2_000_000 // size**2)
        parts = [self._scaled(s[low : low + chunk] + 0j, time) for low in range(0, len(s), chunk)]
        return np.asarray((np.exp(s * time) - np.concatenate(parts) * self.after.transform(s)) / s)

    def _scaled(self, s: Array, time: float) -> Array:
        """Powers of the one-departure transform, with their scale kept apart so none overflows."""
        shifted = np.multiply.outer(s, np.eye(len(self.outflow))) + self.outflow - self.changing
        departure = np.linalg.solve(shifted, self.finishing[None] + 0j)
        vector, log_scale = np.ones((len(s), len(self.outflow), 1), complex), s * time
        result = np.zeros(len(s), complex)
        for start in range(0, len(self.needs), 8):
            partial = np.zeros(len(s), complex)
            for weights in self.needs[start : start + 8]:
                vector = departure @ vector
                partial += vector[:, :, 0] @ weights
            result += np.exp(np.log(partial + 1e-320) + log_scale)
            norm = abs(vector).max(axis=(1, 2)) + 1e-300
            vector, log_scale = vector / norm[:, None, None], log_scale + np.log(norm)
        return result


class _Queueing(Law):
    """The delay of a customer who has to wait. Each time takes only the places in line that bear on it."""

    def __init__(self, pool: ServerPool, service: Law, needs: Callable[[int], Series], after: Law, mean: float) -> None:
        self.needs, self.mean = needs, mean + after.mean
        self.fastest = pool.servers * float(pool.exits.max())

        @cache
        def up_to(length: int, skipped: int) -> Law:
            law = needs(length).cut(length)
            rows = np.vstack([law.head[:, 0], law.beyond()[0]])
            rows[:skipped] = 0
            if service.exponential:
                return Compound(Exponential(service.mean / pool.servers), np.append(0, rows), after)
            return _Completions(pool, service, rows, after, self.mean)

        self.up_to = up_to

    decay = 1.0

    def moment(self, order: int) -> float:
        return self.mean

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        if time <= 0:
            return Estimate(1.0)
        length, total = 32, float(self.needs(1).total().sum())
        unreachable = poisson_reach(self.fastest * time, 30)
        while (
            length < unreachable and self.needs(length).cut(length).beyond()[0].sum() > 1e-9 * max(floor, 1e-20) * total
        ):
            length *= 2
        estimate = self.up_to(length, 0).sf(time, floor)
        if estimate.error <= 2e-7 * max(estimate.value, floor):
            return estimate
        return min(estimate, self._without_short_waits(time, floor, length), key=lambda found: found.error)

    def _without_short_waits(self, time: float, floor: float, length: int) -> Estimate:
        """Leave out places in line that cannot wait this long, whose rounding hides a rare burst."""
        tails, skipped = self.needs(length).summed().tails().ravel(), 1
        whole = float(self.needs(1).total().sum())
        while 2 * skipped < length and self._bound(2 * skipped, time) < 1e-9 * floor:
            skipped *= 2
        share = float(tails[skipped - 1]) / whole
        if share == 0:
            return Estimate(0.0, self._bound(skipped, time))
        value, error = self.up_to(length, skipped).sf(time, min(floor / share, 1.0))
        return Estimate(share * value, share * error + self._bound(skipped, time))

    def _bound(self, places: int, time: float) -> float:
        """Chernoff's bound on the delay of the first places in line."""
        law = self.up_to(places - 1, 0) if places > 1 else self.up_to(1, 0)
        rates = law.decay * np.linspace(0.1, 0.95, 12)
        with np.errstate(all="ignore"):
            return float(np.nanmin(abs(law.scaled_tail_transform(-rates, time)) * rates + np.exp(-rates * time)))


def _queue_decay(queue: Queue) -> float:
    """z > 1 at which arrivals, growing at η, balance c servers: E[e^(η·S/c)] = z."""
    arrival, service = queue.bmap, queue.service

    def excess(log_z: float) -> float:
        growth = service.log_growth(rate / queue.servers) if (rate := arrival.growth(log_z)) > 0 else 0.0
        return 1 - log_z / growth if growth else -1.0

    return math.exp(-crossing(excess, -math.log(queue.offered_load), 600 / arrival.largest_batch))


def solve_multi_server(queue: Queue) -> QueueResult:
    arrival, service, servers, capacity = queue.bmap, queue.service, queue.servers, queue.capacity
    phases, pool = arrival.phases, ServerPool(queue.bmap, service, servers)
    admission = None
    if capacity is None:
        require_stable(queue.offered_load)
        sizes = pool.sizes(servers + 1)
        chain = RepeatingChain(pool.repeating(), sizes, lambda level: Steps.from_blocks(pool.blocks(level)))
        lower = chain.lower[:servers]

        def full(length: int) -> Series:
            return chain.upper(length).shifted(1) + Series.of(chain.lower[servers])

    else:
        afford("This capacity", numbers=2 * capacity * pool.size(servers))
        admission = Admission(arrival.batch_rates, capacity, queue.batch_admission == "complete")
        sizes = pool.sizes(capacity + 1)
        starts, rule = np.append(0, np.cumsum(sizes)), admission
        flat = solve_levels(sizes, lambda level: pool.row(level, starts, rule), 1, range(servers + 1, rule.tight))
        lower = np.split(flat[: starts[servers]], starts[1:servers])

        def full(length: int) -> Series:
            return Series(flat[starts[servers] :].reshape(-1, 1, sizes[-1]))

    states = pool.size(servers) // phases
    below = np.array([vector.reshape(-1, phases).sum(axis=0) for vector in lower])[:, None]

    def by_arrival_phase(length: int) -> Series:
        above = full(max(length - servers, 1)).times(np.tile(np.eye(phases), (states, 1)))
        return Series(np.concatenate([below, above.head]), above.far)

    joint = Growing(by_arrival_phase)
    in_system = Count(joint, lambda: None if capacity else _queue_decay(queue), by_phase=lambda n: joint(n).head[:, 0])
    needs = Growing(lambda length: _waiting(pool, lower, full(length), admission))
    if admission:
        law = joint(1).head
        admitted, lost = admission.admitted(law)[:, 0], float(admission.lost(law).sum())
        throughput, served_at_once = float(admitted.sum()), float(admitted[:servers].sum())
        epochs = cache(lambda: rule.epochs(law[:, 0], admitted, servers))
    else:
        ahead = Series(arrival.ahead_rates[:, :, None] / arrival.rate)
        found = in_system.derived(lambda length: joint(length) @ ahead)
        batches = arrival.ahead_rates[0] / (arrival.stationary @ arrival.ahead_rates[0])
        by_batch = in_system.derived(lambda length: joint(length).times(batches))
        lost, throughput, served_at_once = 0.0, arrival.rate, arrival.rate * float(found.pmf(servers).sum())
        epochs = cache(lambda: Epochs(*(Seen(count, count.lowered(servers)) for count in (found, by_batch, found))))

    waiting, in_queue = float(needs(1).total().sum()), in_system.lowered(servers)
    mean, second = _wait_moments(pool, needs, throughput) if waiting > 1e-280 * throughput else (0.0, 0.0)

    def distribution(after: Law) -> Continuous:
        if not mean:
            return Continuous(after)
        queueing = _Queueing(pool, service, needs, after, mean * throughput / waiting)
        return Continuous(mixture([queueing, after], [waiting, served_at_once]))

    busy = float(in_system.tail(servers).sum())
    checks = {
        "flow_balance": gap(busy, throughput * service.mean),
        "arrival_rate": gap(served_at_once + waiting + lost, arrival.rate),
        "littles_law": gap(mean * throughput + 1e-200, in_queue.mean + 1e-200),
    }
    variance = max(second - mean * mean, 0.0)
    return QueueResult(
        method=_METHOD,
        accuracy=passed(checks),
        arrival_rate=arrival.rate,
        throughput=throughput,
        offered_load=queue.offered_load,
        utilization=busy / servers,
        loss_probability=lost / arrival.rate,
        wait_probability=waiting / throughput,
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=Delay(mean, lambda: variance, lambda: distribution(ZERO)),
        sojourn_time=Delay(mean + service.mean, lambda: variance + service.variance, lambda: distribution(service)),
        epochs=epochs,
    )


def _waiting(pool: ServerPool, lower: list[Array], full: Series, admission: Admission | None) -> Series:
    """The rate of admitted customers with n waiting ahead, by the state of the servers.

    A batch that finds servers free fills them first, so its view is that of all servers busy.
    """
    arrival, servers, phases = pool.arrival, pool.servers, pool.arrival.phases
    first = max(servers - arrival.largest_batch + 1, 0)
    filled = [pool.starting(n, servers - n).T @ lower[n].reshape(-1, phases) for n in range(first, servers)]
    states = full.head.shape[2] // phases
    head = np.concatenate([np.reshape(filled, (-1, states, phases)), full.head.reshape(-1, states, phases)])
    if admission:
        rule = (
            Admission(admission.rates, admission.capacity - first, admission.complete)
            if admission.capacity > first
            else None
        )
        found = Series(rule.admitted(head)[:, :, None] if rule else np.zeros((1, states, 1)))
    else:
        law = Series(head, full.beyond().reshape(-1, states, phases))
        found = law @ Series(arrival.ahead_rates[:, :, None])
    found = found.shifted(first - servers)
    return Series(found.head.swapaxes(1, 2), None if found.far is None else found.far.swapaxes(1, 2))


def _wait_moments(pool: ServerPool, needs: Callable[[int], Series], throughput: float) -> tuple[float, float]:
    changing, finishing = pool.saturated()
    outflow = changing.sum(axis=1) + finishing.sum(axis=1)
    rate = float(outflow.max())
    service = Steps.from_blocks({0: (changing + np.diag(rate - outflow)) / rate, 1: finishing / rate})
    steps, triangle = drain_moments(needs, service)
    return steps / (rate * throughput), 2 * triangle / (rate**2 * throughput)
