"""The waits of a trace, and those of a model, at one server under a given load. They count mean service times."""

from collections.abc import Sequence

import numpy as np

from solvers.laws.atoms import Deterministic, Discrete
from solvers.measures.delay import Delay
from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.queues.solve import solve_queue
from solvers.traces.replay import quantiles, send
from solvers.traces.trace import Trace
from solvers.traffic.bmap import Bmap

LEVEL = 0.99
"""The quantile that is fitted and validated beside the mean."""


def replayed_waits(trace: Trace, load: float, sized: bool = False) -> Array:
    """Every service takes the same time, or if `sized` a time in proportion to the arrival's size."""
    services_per_second = trace.arrival_rate / load
    mean_size = trace.total_bytes / trace.count if sized and trace.total_bytes else 1.0
    waits = send(trace.nanoseconds, trace.sizes if sized else None, services_per_second * mean_size).waits
    waits *= services_per_second
    return waits


def mean_waits_of_halves(trace: Trace, load: float) -> Array:
    """Each half of the arrivals starts empty, at the server that the whole trace would give this load."""
    speed = trace.arrival_rate / load
    return np.array([speed * send(half, None, speed).waits.mean() for half in np.array_split(trace.nanoseconds, 2)])


def replayed_figures(trace: Trace, load: float, levels: Sequence[float] = (LEVEL,), sized: bool = False) -> Array:
    """The mean wait, and then its quantiles."""
    waits = replayed_waits(trace, load, sized)
    return np.array([waits.mean(), *quantiles(waits, levels)])


def model_wait(arrival: Bmap, load: float, sizes: Discrete | None = None) -> Delay:
    service = Deterministic(1.0) if sizes is None else Discrete(sizes.values / sizes.mean, sizes.masses)
    wait = solve_queue(Queue(Bmap(arrival.d * (load / arrival.rate)), service)).waiting_time
    assert wait is not None
    return wait


def model_figures(arrival: Bmap, load: float, sizes: Discrete | None = None) -> Array:
    """The mean wait and its quantile at `LEVEL`."""
    wait = model_wait(arrival, load, sizes)
    return np.array([wait.mean, wait.quantile(LEVEL)])
