"""The law of the backlog w = max(q − c, 0), which a slot's arrivals then meet."""

from dataclasses import replace

import numpy as np

from solvers.chains.levels import solve_levels
from solvers.chains.repeating import reflected
from solvers.chains.walk import SlotPairs, reach_for, walk_decay
from solvers.errors import ModelError, Unsupported, require_stable
from solvers.limits import afford
from solvers.measures.count import Growing
from solvers.numerics import Array
from solvers.numerics.series import Series
from solvers.numerics.steps import Steps, gathered
from solvers.slotted.model import SlottedQueue
from solvers.traffic.admission import Admission
from solvers.traffic.matrices import only_closed_class

_ALIGNED = "Periodic phases keep their offset for ever; give one `dbmap` or one cycle that fixes it."


class Backlog:
    """law(length) is over pairs of an arrival phase and a service phase, transient ones left out."""

    def __init__(self, queue: SlottedQueue) -> None:
        self.queue, server = queue, queue.server
        for process, pointer in ((queue.arrival, "/arrival"), (server, "/service")):
            if process.mean == 0:
                raise ModelError("The count is 0 in every slot.", pointer)
        afford("The phases of arrivals and service together", phases=queue.arrival.phases * server.phases)
        self.load = queue.arrival.mean / server.mean
        self.log_z = walk_decay(queue.arrival, server)
        service = server.steps(max(-self.log_z, 0.0), 4096)
        if service.far is not None:
            raise Unsupported("The service count needs a light tail; give its probabilities as `counts`.", "/service")
        self.service = service.among(only_closed_class(service.total(), "/service", advice=_ALIGNED))
        self.admission: Admission | None = None
        self._list_arrivals(1)
        if capacity := queue.capacity or self._bound():
            law = self._finite(capacity)
            self.law = Growing(lambda _: law)
        else:
            require_stable(self.load)
            self._chain = reflected(self.pairs.net, self._from_empty())
            self.law = Growing(self._unlimited)

    def _list_arrivals(self, length: int) -> None:
        queue = self.queue
        self.reach = (
            queue.capacity + 2 if queue.capacity else reach_for(length, queue.arrival.phases, self.service.highest)
        )
        arrival = queue.arrival.steps(max(self.log_z, 0.0), self.reach)
        self.lasting = only_closed_class(arrival.total(), "/arrival", advice=_ALIGNED)
        self.arrival = arrival.among(self.lasting)
        if queue.capacity and self.arrival.far is not None:
            self.arrival = _overflow_as_counts(self.arrival)
        self.pairs = SlotPairs.of(self.arrival, self.service)
        if self.arrival.size > 1 and self.service.size > 1 and queue.service_slots is None:
            only_closed_class(self.pairs.net.total(), None, "pairs of an arrival phase and a service phase", _ALIGNED)
        self.counts = self.arrival.by_change()

    def _bound(self) -> int | None:
        """A capacity that is never reached, if every cycle of phases brings just what it serves.

        Such a queue is stable at a load of 1, and is taken to have started empty.
        """
        net = self.pairs.net
        if net.far is None and (net.highest <= 0 or (abs(self.load - 1) < 1e-12 and net.period() == 0)):
            return net.size * (net.highest + 1) + self.arrival.highest
        return None

    def _phase_after(self, present: Array) -> Array:
        """A server with `service_slots` does not advance while it has no packet."""
        phase = self.pairs.phase
        return (
            phase if self.queue.service_slots is None else np.where(present, phase, phase - phase % self.service.size)
        )

    def _from_empty(self) -> Steps | None:
        if self.queue.service_slots is None:
            return None
        pairs, net = self.pairs, self.pairs.net
        steps = Steps.of(
            pairs.matrix, np.maximum(pairs.arrivals - pairs.departures, 0), self._phase_after(pairs.arrivals > 0)
        )
        return steps if net.far is None else replace(steps.only(steps.change < net.reach), far=net.far, reach=net.reach)

    def _unlimited(self, length: int) -> Series:
        if self.arrival.far is not None and 2 * length > self.reach:
            self._list_arrivals(length)
            self._chain = reflected(self.pairs.net, self._from_empty())
        return self._chain.series(length)

    def _finite(self, capacity: int) -> Series:
        pairs, size = self.pairs, self.pairs.net.size
        rates = self.counts.head[:, :, 0] * (np.arange(len(self.counts.head)) > 0)[:, None]
        self.admission = admission = Admission(rates, capacity, self.queue.batch_admission == "complete")
        depth = min(max(self.service.highest, 1), capacity)
        width = min(capacity + 1, 2 * depth + self.arrival.highest) * size
        afford(
            "This buffer",
            numbers=max(2 * capacity * size, 3 * depth * size * width),
            work=min(capacity, 200) * 2.0 * depth * size**2 * width,
        )

        def row(level: int) -> tuple[int, Array]:
            present = admission.landing(level, pairs.arrivals)
            states = np.maximum(present - pairs.departures, 0) * size + self._phase_after(present > 0)
            first = int(states.min())
            return first, gathered(pairs.matrix, states - first, int(states.max()) - first + 1)

        repeats = range(depth + 1, admission.tight)
        return Series(solve_levels(np.full(capacity + 1, size), row, depth, repeats).reshape(-1, 1, size))


def _overflow_as_counts(arrival: Steps) -> Steps:
    """Past the capacity only the mean of a count matters, so two neighbouring counts stand for all."""
    assert arrival.far is not None
    mass, excess = arrival.far[0], arrival.far[1] / np.maximum(arrival.far[0], 1e-300)
    matrices, changes, phases = [arrival.matrix], [arrival.change], [arrival.phase]
    for phase in range(arrival.size):
        whole, part = divmod(float(excess[:, phase].max()), 1)
        matrices.append(np.outer(mass[:, phase], [1 - part, part]))
        changes.append(arrival.reach + int(whole) + np.arange(2))
        phases.append(np.full(2, phase))
    return Steps.of(np.hstack(matrices), np.concatenate(changes), np.concatenate(phases))
