"""What can happen in one slot of a slotted queue, as matrices over the recurrent phases."""

from dataclasses import dataclass

import numpy as np

from solvers.chains.repeating.walk import SlotPairs, reach_for, walk_decay
from solvers.errors import ModelError, Unsupported
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.floats import TINY
from solvers.numerics.series import Series
from solvers.numerics.series.steps import Steps
from solvers.slotted.model import SlottedQueue
from solvers.traffic.matrices import only_closed_class

_SERVICE_REACH = 4096
"""How far a service count with no end is listed before its tail counts as heavy. The depth of G grows with it."""
_PERIODIC_ADVICE = "Periodic phases keep their offset for ever; give one `dbmap` or one cycle that fixes it."


@dataclass(frozen=True)
class Slot:
    """The arrivals and the service of a slot, with their transient phases left out."""

    queue: SlottedQueue
    log_z: float
    """The root of `walk_decay`. Counts are listed as far as they matter when weighted by z^count."""
    reach: int
    """How far a heavy tail of arrivals was asked to be listed."""
    arrival: Steps
    arrival_phases: Array
    """The number that each phase of `arrival` has in the queue's arrival process."""
    arrival_counts: Series
    """The law of the number of arrivals, from each phase."""
    service: Steps
    pairs: SlotPairs

    @staticmethod
    def of(queue: SlottedQueue) -> "Slot":
        server = queue.server
        for process, pointer in ((queue.arrival, "/arrival"), (server, "/service")):
            if process.mean == 0:
                raise ModelError("The count is 0 in every slot.", pointer)
        afford("The phases of arrivals and service together", phases=queue.arrival.phases * server.phases)
        log_z = walk_decay(queue.arrival, server)
        return _with_arrivals(queue, log_z, _service_steps(queue, log_z), length=1)

    def listed_for(self, length: int) -> "Slot":
        """The same slot, with a heavy tail of arrivals listed far enough for this many levels."""
        return _with_arrivals(self.queue, self.log_z, self.service, length)

    @property
    def load(self) -> float:
        return self.queue.arrival.mean / self.queue.server.mean

    def phase_after(self, present: Array) -> Array:
        """The phase that each of `pairs` enters, when it has present[j] packets to serve.

        A server with `service_slots` stays in its phase 0 while it has no packet.
        """
        phase = self.pairs.phase
        if self.queue.service_slots is None:
            return phase
        return np.where(present, phase, phase - phase % self.service.size)


def _service_steps(queue: SlottedQueue, log_z: float) -> Steps:
    service = queue.server.steps(max(-log_z, 0.0), _SERVICE_REACH)
    if service.far is not None:
        raise Unsupported("The service count needs a light tail; give its probabilities as `counts`.", "/service")
    return service.among(only_closed_class(service.total(), "/service", advice=_PERIODIC_ADVICE))


def _with_arrivals(queue: SlottedQueue, log_z: float, service: Steps, length: int) -> Slot:
    # With a capacity, the counts up to the first that overflows an empty buffer are all that differ in effect.
    reach = queue.capacity + 2 if queue.capacity else reach_for(length, queue.arrival.phases, service.highest)
    every_phase = queue.arrival.steps(max(log_z, 0.0), reach)
    recurrent = only_closed_class(every_phase.total(), "/arrival", advice=_PERIODIC_ADVICE)
    arrival = every_phase.among(recurrent)
    if queue.capacity and arrival.far is not None:
        arrival = _overflow_as_counts(arrival, arrival.far)
    pairs = SlotPairs.of(arrival, service)
    if arrival.size > 1 and service.size > 1 and queue.service_slots is None:
        only_closed_class(pairs.net.total(), None, "pairs of an arrival phase and a service phase", _PERIODIC_ADVICE)
    return Slot(queue, log_z, reach, arrival, recurrent, arrival.by_change(), service, pairs)


def _overflow_as_counts(arrival: Steps, far: Array) -> Steps:
    """Past the capacity only the mean of a count matters, so two neighbouring counts stand for all of `far`."""
    mass = far[0]
    mean_excess = far[1] / np.maximum(mass, TINY)
    matrices, changes, phases = [arrival.matrix], [arrival.change], [arrival.phase]
    for phase in range(arrival.size):
        whole, fraction = divmod(float(mean_excess[:, phase].max()), 1)
        matrices.append(np.outer(mass[:, phase], [1 - fraction, fraction]))
        changes.append(arrival.reach + int(whole) + np.arange(2))
        phases.append(np.full(2, phase))
    return Steps.of(np.hstack(matrices), np.concatenate(changes), np.concatenate(phases))
