"""The delays of a batch that finds the server idle, and their mixture with those of the other customers."""

from typing import NamedTuple

import numpy as np

from solvers.laws.base import Law
from solvers.laws.composite import mixture
from solvers.measures.laws.compound import Compound
from solvers.numerics import Array


class Customers(NamedTuple):
    """Customers who share one law of delay, and the rate at which they come."""

    delay: Law
    rate: float


def idle_arrivals(service: Law, found: Array, after: Law) -> list[Customers]:
    """Customers with n of their batch ahead come at the rate found[n], and are delayed by n services and `after`.

    A delay that is just `after`, or just one service, stands by itself, so that its tail needs no inversion.
    """
    groups = [Customers(after, float(found[0]))]
    if not after.upper and len(found) > 1:
        groups.append(Customers(service, float(found[1])))
    if found[len(groups) :].any():
        others = np.append(np.zeros(len(groups)), found[len(groups) :])
        groups.append(Customers(Compound(service, others, after), float(others.sum())))
    return groups


def overall_delay(groups: list[Customers]) -> Law:
    """The delay of a customer drawn from all the groups."""
    return mixture([group.delay for group in groups], [group.rate for group in groups])
