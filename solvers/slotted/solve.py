"""The measures of a slotted queue (Daigle, chapters 5 and 7; Kim, Chae and Lee)."""

import math
from collections.abc import Callable
from functools import cache, reduce
from operator import add

import numpy as np

from solvers.chains.drain import Drain, drain_moments
from solvers.measures.count import Count, Growing
from solvers.measures.delay import Delay, InSlots
from solvers.measures.results import Epochs, QueueResult, Seen, gap, passed
from solvers.numerics import Array
from solvers.numerics.series import Series, convolve
from solvers.numerics.steps import Steps, gathered
from solvers.slotted.backlog import Backlog
from solvers.slotted.model import SlottedQueue

Joint = Callable[[int], Series]
"""A law of a number, jointly with the phase of the service."""


class _Views:
    """What arrivals make of the backlog. Each law keeps the service phase, for the delays."""

    def __init__(self, backlog: Backlog) -> None:
        self.backlog, self.admission = backlog, backlog.admission
        self.present, self.admitted = Growing(self._present), Growing(self._admitted)

    def met(self, length: int) -> Series:
        """The backlog as [level, service phase, arrival phase]."""
        law = self.backlog.law(length)
        shape = (-1, self.backlog.arrival.size, self.backlog.service.size)
        return Series(law.head.reshape(shape), None if law.far is None else law.far.reshape(shape)).transposed()

    def _present(self, length: int) -> Series:
        met, counts, admission = self.met(length), self.backlog.counts, self.admission
        if admission is None:
            return (met @ counts).transposed()
        law = convolve(met.head[: admission.tight], counts.head, admission.capacity + 1)[:, :, 0]
        for level in range(admission.tight, admission.capacity + 1):
            np.add.at(
                law, admission.landing(level, np.arange(len(counts.head))), counts.head[:, :, 0] @ met.head[level].T
            )
        return Series(law[:, None])

    def _admitted(self, length: int) -> Series:
        """The rate of admitted packets that have n ahead."""
        met, counts = self.met(length), self.backlog.counts
        if self.admission:
            return Series(self.admission.admitted(met.head)[:, None])
        return (met @ Series(counts.tails(), None if counts.far is None else counts.far[1:])).transposed()

    def lost(self) -> Series:
        lost = self.admission.lost(self.met(1).head) if self.admission else np.zeros((1, self.backlog.service.size))
        return Series(lost[:, None])

    def batches(self, length: int) -> Series:
        return self.met(length).times(self.backlog.counts.tails()[0]).transposed()

    def by_phase(self, length: int) -> Array:
        backlog = self.backlog
        met = self.met(length).head[:length].sum(axis=1)
        joint, levels = np.zeros((length, backlog.queue.arrival.phases)), np.arange(len(met))
        for count, matrix, phases in backlog.arrival.blocks():
            landing = levels + count
            if (admission := self.admission) is not None:
                landing = np.where(
                    landing <= admission.capacity, landing, levels if admission.complete else admission.capacity
                )
            kept = landing < length
            np.add.at(joint, (landing[kept, None], backlog.lasting[phases]), met[kept] @ matrix)
        return joint

    def waiting(self, joint: Joint) -> Joint:
        """Those of a number who will not be in service in the next slot."""
        service = self.backlog.service
        if self.backlog.queue.service_slots is not None:
            return lambda length: joint(length + 1).lowered(1)

        def lowered(length: int) -> Series:
            law = joint(length + service.highest)
            return reduce(add, [law.times(matrix.sum(axis=1)).lowered(count) for count, matrix, _ in service.blocks()])

        return lowered


def _tail(needs: Joint, service: Steps, count: Count) -> Callable[[int], float]:
    """P(the departures in `needs` take more than a number of slots)."""
    if len(service.change) > 1:
        return Drain(needs, service)
    ahead = count.derived(lambda length: needs(length).shifted(1))
    return lambda slots: ahead.tail_at(slots * service.highest)


def _delays(backlog: Backlog, positions: Joint, counts: tuple[Count, Count], throughput: float) -> tuple[Delay, Delay]:
    """The wait and the sojourn of packets that have n ahead with probability positions[n]."""
    service, own, (in_system, in_queue) = backlog.service, backlog.queue.service_slots, counts

    def before_service(length: int) -> Series:
        """The departures that a packet still needs when it could first be served, or has had one slot."""
        if own is not None:
            return positions(length + 1).shifted(-1)
        law = positions(length + service.highest)
        blocks = [(count, gathered(matrix, phases, service.size)) for count, matrix, phases in service.blocks()]
        return reduce(add, [law.shifted(-count).times(block) for count, block in blocks])

    needs = Growing(before_service)
    waiting = cache(lambda: _tail(needs, service, in_system))

    @cache
    def variance() -> float:
        if in_system.variance == math.inf:
            return math.inf
        first, triangle = drain_moments(needs, service)
        return max(2 * triangle - first - first * first, 0.0)

    def sojourn() -> InSlots:
        if own is not None:
            return InSlots(_tail(positions, service, in_system))
        return InSlots(lambda slots: waiting()(slots - 1) if slots else 1.0)

    own_variance = Count(lambda _: own.series(0.0, 2000)).variance if own else 0.0
    return (
        Delay(in_queue.mean / throughput, variance, lambda: InSlots(waiting())),
        Delay(in_system.mean / throughput, lambda: variance() + own_variance, sojourn),
    )


def solve_slotted(queue: SlottedQueue) -> QueueResult:
    """Solve a slotted queue in equilibrium. Times are in slots."""
    backlog = Backlog(queue)
    views, service, offered = _Views(backlog), backlog.service, queue.arrival.mean
    geometric = queue.capacity is None and 0 < backlog.log_z < math.inf
    in_system = Count(
        views.present,
        lambda: math.exp(-backlog.log_z) if geometric and backlog.pairs.net.period() == 1 else None,
        finite_moments=2 if queue.capacity else queue.arrival.finite_moments - 1,
        by_phase=views.by_phase,
    )
    admitted, lost = float(views.admitted(1).total().sum()), float(views.lost().total().sum())
    throughput = admitted if queue.capacity else offered
    positions = Growing(lambda length: views.admitted(length) * (1 / admitted))
    in_queue = in_system.derived(backlog.law) if queue.service_slots is None else in_system.lowered(1)
    wait, sojourn = _delays(backlog, positions, (in_system, in_queue), throughput)
    more = views.present(service.highest).cut(service.highest).tails()[:, 0]
    served = float((more * service.by_change().tails()[:-1, :, 0]).sum())
    checks = {
        "flow_balance": gap(served, admitted),
        "arrival_rate": gap(admitted + lost, offered),
        "total_probability": gap(float(views.present(1).total().sum()), 1.0),
    }

    def epochs() -> Epochs:
        laws: list[Joint] = [
            positions,
            lambda length: views.batches(length) * (1 / float(views.batches(1).total().sum())),
            lambda length: (views.admitted(length) + views.lost()) * (1 / (admitted + lost)),
        ]
        return Epochs(*(Seen(in_system.derived(law), in_system.derived(views.waiting(law))) for law in laws))

    return QueueResult(
        method="level-by-level elimination"
        if queue.capacity
        else "Wiener-Hopf factorisation with Ramaswami's recursion",
        accuracy=passed(checks),
        arrival_rate=offered,
        throughput=throughput,
        offered_load=backlog.load,
        utilization=min(throughput / queue.server.mean, 1.0),
        loss_probability=lost / offered,
        wait_probability=wait.tail(0),
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=wait,
        sojourn_time=sojourn,
        epochs=cache(epochs),
        model=queue.kendall,
        family="slotted",
        in_slots=True,
    )
