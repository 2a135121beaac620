"""The waits of Poisson classes with one mean service and no preemption, for any number of servers (Davis, 1966).

All servers are busy with Erlang's probability. While they are, they act as one server that is so many times as fast,
so a customer who has to wait finds exponential work, and waits for its delay cycle.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincc

from solvers.errors import FULL_LOAD
from solvers.laws.base import Law
from solvers.laws.composite import sometimes
from solvers.laws.families import Exponential
from solvers.measures.laws.interrupted import BusyPeriod
from solvers.numerics.poisson import poisson_pmf
from solvers.queues.priorities.classes import PriorityClass, load_of


def has_equal_means(classes: Sequence[PriorityClass], stable: int) -> bool:
    one_mean = len({member.service.mean for member in classes}) == 1
    return one_mean and all(member.poisson for member in classes[:stable])


def wait_of(classes: Sequence[PriorityClass], index: int, servers: int) -> Law:
    between_ends = classes[index].service.mean / servers
    wait: Law = Exponential(between_ends / (1 - load_of(classes[: index + 1], servers)))
    if index:
        wait = BusyPeriod(wait, math.fsum(member.rate for member in classes[:index]), Exponential(between_ends))
    return sometimes(wait, _all_busy(load_of(classes, servers), servers))


def _all_busy(load: float, servers: int) -> float:
    """Erlang's C formula."""
    if load >= FULL_LOAD:
        return 1.0
    busy = float(poisson_pmf(np.array(servers), load * servers)) / (1 - load)
    return busy / (busy + float(gammaincc(servers, load * servers)))
