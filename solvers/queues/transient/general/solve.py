"""BMAP/G/1 over time, and MAP/G/1 with LCFS preemptive repeat (Breuer).

The starts of services form a Markov renewal process. Its equations are solved cell by cell in time where the
service times lie on a lattice, and otherwise in Laplace transforms, which are inverted at each time.
"""

import math
from collections.abc import Sequence

import numpy as np

from solvers.chains.transient.evolution import invert_probabilities
from solvers.errors import Inaccurate
from solvers.laws.atoms import Deterministic
from solvers.laws.base import Law
from solvers.measures.accuracy import TRANSIENT_ERROR
from solvers.numerics import Array
from solvers.numerics.inversion.kinks import NO_KINKS, Cutoff, Kinks
from solvers.queues.model import Queue
from solvers.queues.shared.one_server.buffer import Buffer
from solvers.queues.shared.one_server.decay import Decay
from solvers.queues.shared.one_server.service_cells import service_cells
from solvers.queues.shared.one_server.service_starts import PreemptiveRepeat, WorkConserving
from solvers.queues.transient.general.buffer_size import GROWTH, buffer_sizes, grow_until_settled
from solvers.queues.transient.general.lattice import follow, reaches
from solvers.queues.transient.state import Snapshot, Start

_CERTAIN = 1 - 1e-14
"""A probability above this is 1 but for rounding."""
_EXTRA_LEVELS = 8
"""What is added to the safe buffer each time that the lattice method, whose test for a leak is strict, rejects it."""
_POINTS_AT_ONCE = 192
"""The transform is computed for this many points at a time, to bound its memory. A first inversion needs so many."""


def solve_general(queue: Queue, start: Start, times: Sequence[float]) -> list[Snapshot]:
    service = queue.service
    snapshots = {0.0: Snapshot(start.law(start.present), 0.0)}
    # Before the shortest service can end, any law acts as a fixed time that is longer still.
    early = [time for time in times if time <= service.lower and service.sf(time).value > _CERTAIN]
    if early:
        snapshots |= _on_lattice(queue, Deterministic(2 * service.lower), start, early)
    snapshots |= _on_lattice(queue, service, start, times)
    for time in sorted(set(times) - snapshots.keys()):
        snapshots[time] = _by_inversion(queue, start, time)
    return [snapshots[time] for time in times]


def _restarts(queue: Queue) -> bool:
    return queue.discipline == "lcfs_preemptive_repeat"


def _on_lattice(queue: Queue, service: Law, start: Start, times: Sequence[float]) -> dict[float, Snapshot]:
    """The laws at those of `times` that the lattice of `service` reaches, if it has one."""
    arrival = queue.full_bmap
    lattice = service_cells(service, arrival.event_rate)
    if lattice is None:
        return {}
    reached = [time for time in times if time > 0 and reaches(lattice, time)]
    if not reached:
        return {}
    sizes = buffer_sizes(queue, start, max(reached))
    trial, safe = sizes.first, sizes.safe
    while (laws := follow(arrival, lattice, start.law(min(trial, safe)), reached, _restarts(queue))) is None:
        if trial >= safe:
            safe += _EXTRA_LEVELS
        trial = int(GROWTH * trial)
    return {time: Snapshot(law, abs(float(law.sum()) - 1)) for time, law in zip(reached, laws, strict=True)}


def _by_inversion(queue: Queue, start: Start, time: float) -> Snapshot:
    """Rough inversions find the size of the buffer. The last of them stands, if it is accurate and nothing jumps."""
    sizes = buffer_sizes(queue, start, time)
    sufficient = grow_until_settled(sizes, lambda capacity: [_invert(queue, start.law(capacity), time, rough=True)])
    (snapshot,) = sufficient.snapshots
    if snapshot.error > TRANSIENT_ERROR or _has_atoms(queue.service, Cutoff(math.inf, 0.0, math.inf)):
        snapshot = _invert(queue, start.law(sufficient.capacity), time, rough=False)
    return snapshot.with_error(sufficient.change)


def _has_atoms(service: Law, cutoff: Cutoff) -> bool:
    return bool(service.kinks(cutoff).mass.any())


def _invert(queue: Queue, initial: Array, time: float, rough: bool) -> Snapshot:
    """The law at one time, in a buffer with the levels of the [level, phase] law `initial`.

    A rough inversion takes only the first terms of the series, and does not correct for jumps and kinks.
    """
    discipline = PreemptiveRepeat if _restarts(queue) else WorkConserving
    system = discipline(Buffer(queue.full_bmap, len(initial) - 1), queue.service, Decay())

    def transform(s: Array) -> Array:
        groups = [s[low : low + _POINTS_AT_ONCE] for low in range(0, len(s), _POINTS_AT_ONCE)]
        return np.concatenate([system.occupancy(group, initial) for group in groups]).reshape(len(s), -1)

    def kinks(cutoff: Cutoff) -> Kinks:
        """Kinks that are too many to list may be left out, but not jumps.

        Jumps come only from atoms in the services of the busy period under way at the start.
        """
        try:
            found = system.kinks(initial, cutoff)
        except Inaccurate:
            if initial[1:].any() and _has_atoms(queue.service, cutoff):
                raise
            return NO_KINKS
        flat = (len(found), initial.size)
        return Kinks(found.at, found.mass.reshape(flat), found.slope.reshape(flat))

    law, error = invert_probabilities(transform, time, None if rough else kinks)
    return Snapshot(law.reshape(initial.shape), error)
