"""A queue over time, from a given start."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solvers.chains.transient import evolve_sparse, invert_probabilities, transient_gap
from solvers.errors import Inaccurate, ModelError, Unsupported
from solvers.laws.atoms import Deterministic
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.results import passed
from solvers.numerics import Array, gth
from solvers.numerics.inversion.kinks import NO_KINKS, Cutoff, Kinks
from solvers.numerics.poisson import poisson_reach
from solvers.queues.model import Queue
from solvers.queues.shared.buffer import Buffer
from solvers.queues.shared.decay import Decay
from solvers.queues.shared.server_pool import ServerPool
from solvers.queues.shared.service_starts import PreemptiveRepeat, WorkConserving
from solvers.queues.transient.lattice import Lattice, follow
from solvers.traffic.admission import Admission

Laws = list[tuple[Array, float]]
"""For each time, the [level, phase] law and its error."""


@dataclass(frozen=True)
class TransientResult:
    model: str
    method: str
    accuracy: dict[str, float]
    points: list[Count]


def _markov(queue: Queue, capacity: int, present: int, phases: Array, times: Sequence[float]) -> Laws:
    arrival, servers = queue.full_bmap, min(queue.servers, capacity)
    pool = ServerPool(arrival, queue.service, servers)
    afford("This queue over this time", numbers=(8 + len(times)) * capacity * pool.size(servers))
    admission = Admission(arrival.batch_rates, capacity, queue.batch_admission == "complete")
    starts = np.append(0, np.cumsum(pool.sizes(capacity + 1)))
    repeats, entries = range(servers + 1, admission.tight), []
    for level in (
        *range(min(repeats.start + 1, capacity + 1)),
        *range(max(repeats.stop, repeats.start + 1), capacity + 1),
    ):
        first, matrix = pool.row(level, starts, admission)
        rows, columns = np.nonzero(matrix)
        shifts = np.arange(len(repeats) if level in repeats else 1)[:, None] * len(matrix)
        afford("This queue over this time", numbers=4 * len(shifts) * len(rows))
        entries.append(
            (np.tile(matrix[rows, columns], len(shifts)), rows + starts[level] + shifts, columns + first + shifts)
        )
    rates, sources, targets = (np.concatenate([part.ravel() for part in parts]) for parts in zip(*entries, strict=True))
    moves = sparse.csr_array((rates, (sources, targets)), (starts[-1], starts[-1]))
    start = np.zeros(starts[-1])
    start[starts[present] : starts[present + 1]] = np.outer(pool.starting(0, min(present, servers)), phases).ravel()
    laws = evolve_sparse(sparse.csr_array(moves - sparse.diags_array(moves.sum(axis=1))), start, times)
    return [
        (np.add.reduceat(law.reshape(-1, arrival.phases), starts[:-1] // arrival.phases), error) for law, error in laws
    ]


def _inverted(queue: Queue, start: Array, time: float, rough: bool) -> tuple[Array, float]:
    """The law at one time, in a buffer of the size of `start`."""
    system = (PreemptiveRepeat if queue.options else WorkConserving)(
        Buffer(queue.full_bmap, len(start) - 1), queue.service, Decay()
    )

    def transform(s: Array) -> Array:
        return np.concatenate([system.occupancy(s[low : low + 192], start) for low in range(0, len(s), 192)]).reshape(
            len(s), -1
        )

    def kinks(cutoff: Cutoff) -> Kinks:
        """Jumps come only from customers present at the start, and die out with their busy period."""
        try:
            found = system.kinks(start, cutoff)
        except Inaccurate:
            if start[1:].any() and queue.service.kinks(cutoff).mass.any():
                raise
            return NO_KINKS
        return Kinks(found.at, found.mass.reshape(len(found), start.size), found.slope.reshape(len(found), start.size))

    law, error = invert_probabilities(transform, time, None if rough else kinks)
    return law.reshape(start.shape), error


def _general(queue: Queue, present: int, phases: Array, times: Sequence[float]) -> Laws:
    arrival = queue.full_bmap

    def start(capacity: int) -> Array:
        return np.outer(np.arange(capacity + 1) == present, phases)

    laws = {0.0: (start(present), 0.0)}
    # Before the shortest service can end, any law acts as a fixed time that is longer still.
    early = [time for time in times if time <= queue.service.lower and queue.service.sf(time).value > 1 - 1e-14]
    for service, chosen in ((Deterministic(2 * queue.service.lower), early), (queue.service, times)):
        lattice = Lattice.find(service, arrival.event_rate)
        if lattice and (near := [time for time in chosen if time and lattice.reaches(time)]):
            capacity, enough = _capacities(queue, present, phases, max(near))
            while (found := follow(arrival, lattice, start(min(capacity, enough)), near, bool(queue.options))) is None:
                capacity, enough = int(1.6 * capacity), enough + 8 * (capacity >= enough)
            laws |= {time: (law, abs(float(law.sum()) - 1)) for time, law in zip(near, found, strict=True)}
    for time in sorted(set(times) - laws.keys()):

        def rough(capacity: int, time: float = time) -> Laws:
            return [_inverted(queue, start(capacity), time, rough=True)]

        capacity, ((law, error),), change = _sufficient(queue, rough, present, phases, time)
        if error > 1e-6 or queue.service.kinks(Cutoff(math.inf, 0.0, math.inf)).mass.any():
            law, error = _inverted(queue, start(capacity), time, rough=False)
        laws[time] = (law, max(error, change))
    return [laws[time] for time in times]


def _capacities(queue: Queue, present: int, phases: Array, time: float) -> tuple[int, int]:
    """A buffer to try first, and one that no arrivals can fill by `time`."""
    arrival = queue.full_bmap
    fastest = float(arrival.batch_rates.sum(axis=0).max())
    enough = present + arrival.largest_batch * (poisson_reach(fastest * time, 33) + 1) + 1
    rates, speed = np.arange(len(arrival.d)) @ arrival.batch_rates, queue.servers / queue.service.mean
    shares = np.array([gth.stationary(arrival.generator, states) for states in gth.closed_classes(arrival.generator)])
    rate, rare = float((shares @ rates).max()), shares.max(axis=0) < 1e-9
    growth = min(max(rate - speed, 0) * time, 1e15)
    if phases[rare].sum() > 1e-13:
        # A burst from a rare start could fill two small buffers and drain from both alike, unseen.
        moves = arrival.generator[rare]
        stays = gth.inverse(moves[:, rare], moves[:, ~rare].sum(axis=1))
        growth += min(30 * float(phases[rare] @ stays @ np.maximum(rates[rare] - speed, 0)), speed * time)
    first = (
        present + 32 * arrival.largest_batch + queue.servers + int(growth + 9 * math.sqrt(rate * time) * (rate > speed))
    )
    # One long service of a heavy-tailed law can gather every arrival.
    heavy = queue.service.decay == 0 and not queue.options and enough < 1500
    return enough if heavy else first, max(enough, queue.servers)


def _sufficient(
    queue: Queue, solve: Callable[[int], Laws], present: int, phases: Array, time: float
) -> tuple[int, Laws, float]:
    """Grow the buffer until that changes nothing. Returns its size, its laws, and the last change."""
    capacity, enough = _capacities(queue, present, phases, time)
    smaller: Laws = []
    while 1.5 * capacity < enough:
        laws = solve(capacity)
        pairs = zip(smaller, laws, strict=False)
        gaps = [transient_gap(np.pad(old, ((0, len(new) - len(old)), (0, 0))), new) for (old, _), (new, _) in pairs]
        if gaps and max(gaps) < 5e-7:
            return capacity, laws, max(gaps)
        smaller, capacity = laws, int(1.6 * capacity)
    return enough, solve(enough), 0.0


def _markovian(queue: Queue, present: int, phases: Array, times: Sequence[float]) -> Laws:
    if queue.capacity:
        return _markov(queue, queue.capacity, present, phases, times)
    _, laws, change = _sufficient(
        queue, lambda capacity: _markov(queue, capacity, present, phases, times), present, phases, max(times)
    )
    return [(law, max(error, change)) for law, error in laws]


def _phases(queue: Queue, phase: int | None) -> Array:
    arrival = queue.full_bmap
    if phase is None:
        return arrival.stationary
    if phase >= arrival.phases:
        raise ModelError(f"The arrivals have phases 0 to {arrival.phases - 1}.", "/initial/phase")
    return np.eye(1, arrival.phases, phase).ravel()


def solve_transient(
    queue: Queue, times: Sequence[float], present: int = 0, phase: int | None = None
) -> TransientResult:
    """The number in the system at each time, from `present` customers whose services start afresh.

    The arrival phase starts at `phase`, or in equilibrium.
    """
    simple = queue.servers == 1 and queue.capacity is None
    if (
        queue.markovian
        and not queue.options
        and queue.service.phase_count
        and (not simple or queue.service.phase_count <= 30)
    ):
        solver, method = _markovian, "uniformization, or Laplace inversion for long times"
    elif simple and (
        queue.single_arrivals if queue.options == ("lcfs_preemptive_repeat",) else queue.markovian and not queue.options
    ):
        solver, method = _general, "Markov renewal equations at service starts"
    else:
        raise Unsupported(
            f"There is no transient method for {queue.kendall}. The nearest that work are BMAP/PH/c/K (a phase-type "
            "service law), BMAP/G/1 (one server, no capacity) and MAP/G/1 with lcfs_preemptive_repeat."
        )
    if queue.capacity is not None and present > queue.capacity:
        raise ModelError(f"The start is above the capacity {queue.capacity}.", "/initial/number_in_system")
    laws = solver(queue, present, _phases(queue, phase), times)
    checks = {
        "error_estimate": max(error for _, error in laws),
        "total_probability": max(abs(float(law.sum()) - 1) for law, _ in laws),
    }
    points = [Count.of(law.sum(axis=1), lambda _, law=law: law) for law, _ in laws]  # type: ignore[misc]
    return TransientResult(queue.kendall, method, passed(checks, 1e-6), points)
