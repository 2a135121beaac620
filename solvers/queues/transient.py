"""A queue over time, from a given start."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solvers.chains.transient import evolve_sparse, invert_probabilities, transient_gap
from solvers.errors import ModelError, Unsupported
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.results import passed
from solvers.numerics import Array, gth
from solvers.numerics.kinks import Cutoff, Kinks
from solvers.numerics.poisson import poisson_reach
from solvers.queues.admission import Admission
from solvers.queues.buffer import Buffer
from solvers.queues.model import Queue
from solvers.queues.renewal_transform import PreemptiveRepeat, WorkConserving
from solvers.queues.server_pool import ServerPool
from solvers.queues.tilting import Decay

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


def _general(queue: Queue, capacity: int, present: int, phases: Array, times: Sequence[float]) -> Laws:
    buffer = Buffer(queue.full_bmap, capacity)
    system = (PreemptiveRepeat if queue.options else WorkConserving)(buffer, queue.service, Decay())
    start = np.zeros((capacity + 1, buffer.phases))
    start[present] = phases

    def transform(s: Array) -> Array:
        parts = [system.occupancy(s[low : low + 192], start) for low in range(0, len(s), 192)]
        law = np.concatenate(parts)
        if not queue.options:
            # The last level takes the rest, so that a buffer too small shows there.
            law[:, -1, 0] = 1 / s - law.sum(axis=(1, 2)) if abs(s[0]) * queue.service.mean > 1e-3 else 0
        return law.reshape(len(s), -1)

    def kinks(cutoff: Cutoff) -> Kinks:
        if cutoff.time > 2000 * (present + 1) * queue.service.mean and queue.offered_load < 0.9:
            return Kinks.atoms(np.zeros(0), np.zeros(0))
        found = system.kinks(start, cutoff)
        return Kinks(found.at, found.mass.reshape(len(found), start.size), found.slope.reshape(len(found), start.size))

    laws = [invert_probabilities(transform, time, kinks) if time else (start, 0.0) for time in times]
    return [(law.reshape(start.shape), error) for law, error in laws]


def _without_limit(queue: Queue, solve: Callable[[int], Laws], present: int, time: float) -> Laws:
    """Use a buffer that no arrivals can fill by `time`, or double it until that changes nothing."""
    arrival = queue.full_bmap
    fastest = float(arrival.batch_rates.sum(axis=0).max())
    enough = present + arrival.largest_batch * (poisson_reach(fastest * time, 36) + 1) + 1
    excess = (
        float(np.arange(len(arrival.d)) @ arrival.batch_rates @ _phases(queue, None, True))
        - queue.servers / queue.service.mean
    )
    capacity = present + 32 * arrival.largest_batch + queue.servers + int(min(max(excess, 0) * time, 1e15))
    smaller: Laws = []
    while 2 * capacity < enough:
        laws = solve(capacity)
        if smaller:
            gaps = [
                transient_gap(np.pad(old, ((0, len(new) - len(old)), (0, 0))), new)
                for (old, _), (new, _) in zip(smaller, laws, strict=True)
            ]
            if max(gaps) < 3e-7:
                return [(law, max(error, change)) for (law, error), change in zip(laws, gaps, strict=True)]
        smaller, capacity = laws, 2 * capacity
    return solve(max(enough, queue.servers))


def _phases(queue: Queue, phase: int | None, any_class: bool = False) -> Array:
    arrival = queue.full_bmap
    if phase is None:
        return gth.stationary(arrival.generator) if any_class else arrival.stationary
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
        solver, method = _markov, "uniformization, or Laplace inversion for long times"
    elif simple and (
        queue.single_arrivals if queue.options == ("lcfs_preemptive_repeat",) else queue.markovian and not queue.options
    ):
        solver, method = _general, "Markov renewal equations at service starts, by Laplace inversion"
    else:
        raise Unsupported(
            f"There is no transient method for {queue.kendall}. The nearest that work are BMAP/PH/c/K (a phase-type "
            "service law), BMAP/G/1 (one server, no capacity) and MAP/G/1 with lcfs_preemptive_repeat."
        )
    if queue.capacity is not None and present > queue.capacity:
        raise ModelError(f"The start is above the capacity {queue.capacity}.", "/initial/number_in_system")
    phases = _phases(queue, phase)

    def solve(capacity: int) -> Laws:
        return solver(queue, capacity, present, phases, times)

    laws = solve(queue.capacity) if queue.capacity else _without_limit(queue, solve, present, max(times))
    checks = {
        "error_estimate": max(error for _, error in laws),
        "total_probability": max(abs(float(law.sum()) - 1) for law, _ in laws),
    }
    points = [Count.of(law.sum(axis=1), lambda _, law=law: law) for law, _ in laws]  # type: ignore[misc]
    return TransientResult(queue.kendall, method, passed(checks, 1e-6), points)
