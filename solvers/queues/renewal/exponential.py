"""G/M/c, G/M/c/K and G/PH/1, through the chain embedded at arrivals (Daigle, chapters 5 and 7)."""

import math

import numpy as np

from solvers.chains.levels import solve_levels
from solvers.errors import require_stable
from solvers.laws.base import Law
from solvers.laws.composite import sometimes
from solvers.laws.phase_type import PhaseType
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import Epochs, QueueResult, gap, passed
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.counting import CountingSemigroup
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.numerics.poisson import UNDERFLOW, poisson_reach
from solvers.numerics.roots import crossing, fixed_point
from solvers.numerics.series import Series
from solvers.queues.model import Queue
from solvers.queues.shared.exponential_servers import exponential_delays, finite_result
from solvers.traffic.bmap import Renewal

_METHOD = "Markov chain embedded at arrivals"


def _interarrival(queue: Queue) -> Law:
    assert isinstance(queue.arrival, Renewal)
    return queue.arrival.interarrival


def _emptying(rates: Array) -> MatrixSemigroup:
    """States left one after another at these rates; then the empty system, and its time integral."""
    afford("This number of servers with general arrivals", phases=len(rates))
    matrix = np.diag(np.append(rates, 1.0), 1)
    return MatrixSemigroup(matrix, [len(rates) + 1, 1], tilt=math.inf)


def _at_random_times(queue: Queue, found: Array, idle_time: float) -> Array:
    """Arrivals cross each level upward as often as departures cross it downward."""
    leaving = np.minimum(np.arange(1, len(found) + 1), queue.servers) / queue.service.mean
    return np.asarray(queue.arrival.rate * np.append(idle_time, found / leaving))


def _unlimited_result(
    queue: Queue, counts: tuple[Count, Count], waiting: float, delays: tuple[Delay, Delay]
) -> QueueResult:
    (in_system, found), rate, servers = counts, queue.arrival.rate, queue.servers
    checks = {
        "total_probability": gap(float(in_system.series(1).total().sum()), 1.0),
        "utilization": gap(float(in_system.tail(servers).sum()) / servers, queue.offered_load),
        "littles_law": gap(in_system.mean, rate * delays[1].mean),
    }
    return QueueResult(
        method=_METHOD,
        accuracy=passed(checks),
        arrival_rate=rate,
        throughput=rate,
        offered_load=queue.offered_load,
        utilization=queue.offered_load,
        loss_probability=0.0,
        wait_probability=waiting,
        number_in_system=in_system,
        number_in_queue=in_system.lowered(servers),
        waiting_time=delays[0],
        sojourn_time=delays[1],
        epochs=lambda: Epochs.alike(found, found.lowered(servers)),
    )


def _unlimited(queue: Queue) -> QueueResult:
    """Above the servers the law is geometric, so those levels act as one state with a slower exit."""
    interarrival, servers, mean = _interarrival(queue), queue.servers, queue.service.mean
    require_stable(queue.offered_load)
    full = servers / mean
    decay = crossing(lambda rate: 1 - full * float(interarrival.tail_transform(np.array([rate]))[0]), full / 2, full)
    ratio = float(interarrival.weights(decay, 1, np.zeros(1))[0, 0])
    semigroup = _emptying(np.append(decay, np.arange(servers, 0, -1) / mean))
    outcomes = semigroup.square(interarrival.exponentiate(semigroup))[: servers + 1]
    moves = outcomes[:, 1:-1].copy()
    moves[:, 0] += outcomes[:, 0]
    lumped = solve_levels(np.ones(servers + 1, dtype=int), lambda state: _from_state(moves, state))
    waiting, complement = float(lumped[0]), decay / full
    found = np.append(lumped[:0:-1], waiting * complement)
    pmf = _at_random_times(queue, found, float(lumped @ outcomes[:, -1]))
    counts = (Count.geometric(pmf, ratio, complement), Count.geometric(found, ratio, complement))
    return _unlimited_result(queue, counts, waiting, exponential_delays(waiting, 1 / decay, queue.service))


def _from_state(moves: Array, state: int) -> tuple[int, Array]:
    first = max(state - 1, 0)
    return first, moves[state : state + 1, first:]


def _finite(queue: Queue, capacity: int) -> QueueResult:
    """Counted from the full buffer down, the chain steps one level at a time."""
    interarrival, servers = _interarrival(queue), queue.servers
    full = servers / queue.service.mean
    terminal = _emptying(np.arange(servers, 0, -1) / queue.service.mean)
    length = max(min(capacity - servers, poisson_reach(full * interarrival.horizon(math.inf), UNDERFLOW)), 1)
    afford("This buffer with this tail of interarrival times", work=20.0 * min(capacity, 50 * length) * length)
    exits = full * np.eye(1, terminal.size)[None]
    semigroup = CountingSemigroup(np.array([[[-full]], [[full]]]), length, exits, terminal, servers + 1)
    counts, ends, emptying = semigroup.parts(interarrival.exponentiate(semigroup))

    def outcome(free: int) -> tuple[Array, float]:
        """The law of the places that free up before the next arrival, and the time spent empty."""
        queued = capacity - servers - free
        if queued > length:
            return counts[:, 0, 0], 0.0
        if queued > 0:
            return np.append(counts[:queued], ends[queued - 1, 0, :-1]), float(ends[queued - 1, 0, -1])
        return emptying[-queued, -queued:-1], float(emptying[-queued, -1])

    def row(free: int) -> tuple[int, Array]:
        return max(free - 1, 0), outcome(max(free - 1, 0))[0][None]

    by_free = solve_levels(np.ones(capacity + 1, dtype=int), row, 1, range(1, capacity - servers - length))
    near = range(max(capacity - servers - length, 0), capacity + 1)
    idle_time = sum(by_free[free] * outcome(max(free - 1, 0))[1] for free in near)
    found = by_free[::-1]
    return finite_result(queue, _at_random_times(queue, found[:-1], idle_time), found * queue.arrival.rate, _METHOD)


def solve_renewal_exponential(queue: Queue) -> QueueResult:
    return _unlimited(queue) if queue.capacity is None else _finite(queue, queue.capacity)


def solve_renewal_phase_type(queue: Queue) -> QueueResult:
    """The wait is phase-type with generator T + t·β, where β = α·E[e^((T + t·β)·A)] (Sengupta)."""
    interarrival, service, load = _interarrival(queue), queue.service, queue.offered_load
    require_stable(load)
    afford("This service law", phases=2 * service.phase_count, work=1e4 * service.phase_count**3)
    initial, generator = service.phase_type() or (np.ones(1), np.ones((1, 1)))
    size, exits = len(initial), np.maximum(-generator.sum(axis=1), 0)

    def balance(rate: float) -> float:
        clearing = float(interarrival.tail_transform(np.array([rate]))[0])
        return float(service.tail_transform(np.array([-rate]))[0]) * (1 - rate * clearing) / clearing - 1

    decay = crossing(balance, (1 - load) / service.mean, service.decay)
    # The wait's decay rate is an eigenvalue, which fixes the scale of β where iteration is slowest.
    pinned = load > 0.5 and decay < 0.9 * service.decay
    tilted = np.linalg.inv(-generator - decay * np.eye(size)) if pinned else generator

    def settle(start: Array) -> tuple[Array, float]:
        if not pinned:
            start = start * min(1.0, (1 - 1e-9) / (start.sum() + 1e-300))
            return start, float(1 - start.sum())
        start = start / (start @ tilted @ exits)
        return start, decay * float((start @ tilted).sum())

    def over_interarrival(start: Array) -> list[Array]:
        start, free = settle(start)
        timed = np.block([[generator + np.outer(exits, start), np.eye(size)], [np.zeros((size, 2 * size))]])
        semigroup = MatrixSemigroup(
            timed, [size] * 2, leak=np.append(exits * free, np.zeros(size)), rate=-generator.min(), tilt=math.inf
        )
        return np.hsplit(semigroup.square(interarrival.exponentiate(semigroup))[:size], 2)

    guess = initial @ np.linalg.inv(-generator) / interarrival.mean
    start, free = settle(fixed_point(lambda start: initial @ over_interarrival(start)[0], guess, "the ladder heights"))
    r, spread = over_interarrival(start)
    leaving = spread @ exits * free
    beyond = gth.inverse(r, leaving)

    def count(at_zero: float, first: Array) -> Count:
        def series(length: int) -> Series:
            rows = [first]
            for _ in range(length):
                rows.append(rows[-1] @ r)
            far = [rows[-1].sum(), (rows[-1] @ r @ beyond).sum(), (rows[-1] @ r @ beyond @ r @ beyond).sum()]
            return Series.scalar(np.append(at_zero, np.array(rows[:-1]) @ leaving), np.array(far))

        return Count(series, lambda: float(interarrival.weights(decay, 1, np.zeros(1))[0, 0]))

    counts = (count(1 - load, initial @ spread * queue.arrival.rate), count(free, start))
    ladder, waiting = gth.generator(generator + np.outer(exits, start), exits * free), float(start.sum())
    wait = sometimes(PhaseType(start if waiting else initial, ladder), waiting, free)
    return _unlimited_result(queue, counts, waiting, (Delay.of(wait), Delay.of(PhaseType(initial, ladder))))
