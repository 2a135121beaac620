"""How large a finite buffer must be to stand in for an unlimited one up to a given time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.chains.transient.evolution import transient_gap
from solvers.numerics import Array, gth
from solvers.numerics.poisson import poisson_reach
from solvers.queues.model import Queue
from solvers.queues.transient.state import Snapshot, Start
from solvers.traffic.bmap import Bmap

GROWTH = 1.6
"""The factor from one trial buffer to the next. A larger one needs fewer trials, and overshoots further."""
_WORTH_A_TRIAL = 1.5
"""A trial is skipped unless the safe buffer is this many times larger, since that one needs no second solve."""
_SETTLED = 5e-7
"""Two buffers whose laws are this close count as unlimited. It is half the error that an answer may have."""
_OVERFLOW_LOG_ODDS = 33
"""Arrivals overflow the safe buffer with probability under e^−33, about 5e-15, even if nobody is served."""
_SPARE_BATCHES = 32
"""The room, in largest batches, that the first trial leaves for the fluctuations of a stable queue."""
_DEVIATIONS = 9
"""The room that it leaves above the mean growth of an overloaded queue, in standard deviations of Poisson arrivals."""
_MOST_GROWTH = 1e15
"""Keeps the growth over a vast time a number that floats count exactly. Any buffer near it is refused."""
_RARE_PHASE = 1e-9
"""An arrival phase with a smaller share of time in the long run counts as transient."""
_NEGLIGIBLE_START = 1e-13
"""A start in such phases is ignored if it is less likely than this, which is under the error of any probability."""
_BURST_MEANS = 30
"""The room for a burst from those phases, in multiples of its mean. An exponential tail leaves e^−30 beyond it."""
_AFFORDABLE_LEVELS = 1500
"""Under a heavy-tailed service law, a safe buffer below this size is solved at once, without trials."""


@dataclass(frozen=True)
class BufferSizes:
    first: int
    """The capacity to try first."""
    safe: int
    """A capacity that the arrivals all but surely cannot fill in the time."""


@dataclass(frozen=True)
class Sufficient:
    """A buffer that is large enough, and its laws."""

    capacity: int
    snapshots: list[Snapshot]
    change: float
    """How far they are from the laws of the trial before, or 0 for the safe buffer."""


def grow_until_settled(sizes: BufferSizes, solve: Callable[[int], list[Snapshot]]) -> Sufficient:
    """Call solve(capacity) on growing buffers, until two agree or the safe one is as cheap."""
    capacity = sizes.first
    smaller: list[Snapshot] = []
    while _WORTH_A_TRIAL * capacity < sizes.safe:
        snapshots = solve(capacity)
        if smaller:
            change = max(_change(old.law, new.law) for old, new in zip(smaller, snapshots, strict=True))
            if change < _SETTLED:
                return Sufficient(capacity, snapshots, change)
        smaller, capacity = snapshots, int(GROWTH * capacity)
    return Sufficient(sizes.safe, solve(sizes.safe), 0.0)


def _change(smaller: Array, larger: Array) -> float:
    return transient_gap(np.pad(smaller, ((0, len(larger) - len(smaller)), (0, 0))), larger)


def buffer_sizes(queue: Queue, start: Start, time: float) -> BufferSizes:
    arrival = queue.full_bmap
    fastest = float(arrival.batch_rates.sum(axis=0).max())
    most_batches = poisson_reach(fastest * time, _OVERFLOW_LOG_ODDS) + 1
    safe = start.present + arrival.largest_batch * most_batches + 1
    # One long service of a heavy-tailed law can gather every arrival, unless arrivals interrupt it.
    if queue.service.decay == 0 and not queue.options and safe < _AFFORDABLE_LEVELS:
        first = safe
    else:
        first = start.present + _SPARE_BATCHES * arrival.largest_batch + queue.servers + _growth(queue, start, time)
    return BufferSizes(first, max(safe, queue.servers))


def _growth(queue: Queue, start: Start, time: float) -> int:
    """How far overload can raise the queue by `time`: in the long run, and in a burst at the start."""
    arrival, service_rate = queue.full_bmap, queue.servers / queue.service.mean
    rates = np.arange(len(arrival.d)) @ arrival.batch_rates
    # One row for each closed class of phases. The arrivals may end up in the one with the highest rate.
    long_run = np.array([gth.stationary(arrival.generator, states) for states in gth.closed_classes(arrival.generator)])
    rate = float((long_run @ rates).max())
    growth = min(max(rate - service_rate, 0) * time, _MOST_GROWTH)
    rare = long_run.max(axis=0) < _RARE_PHASE
    if start.phases[rare].sum() > _NEGLIGIBLE_START:
        # Such a burst could fill two small buffers and drain from both alike, so that they agree and are wrong.
        # A burst of more than can be served in the time leaves them full, which does show.
        burst = _mean_burst(arrival, start, rare, np.maximum(rates[rare] - service_rate, 0))
        growth += min(_BURST_MEANS * burst, service_rate * time)
    if rate > service_rate:
        growth += _DEVIATIONS * math.sqrt(rate * time)
    return int(growth)


def _mean_burst(arrival: Bmap, start: Start, rare: Array, excess_rates: Array) -> float:
    """The mean excess of arrivals over service until the phase first leaves the `rare` ones."""
    moves = arrival.generator[rare]
    fundamental = gth.inverse(moves[:, rare], moves[:, ~rare].sum(axis=1))
    return float(start.phases[rare] @ fundamental @ excess_rates)
