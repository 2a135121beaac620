"""The busy period of M/G/1, which is the same under every work-conserving discipline."""

from solvers.laws.base import Law
from solvers.measures.delay import Delay
from solvers.measures.laws.interrupted import BusyPeriod
from solvers.measures.results import BusySpell


def poisson_busy_period(service: Law, rate: float) -> BusySpell:
    """Its transform solves B(s) = S(s + λ − λ·B(s)), and it serves 1 / (1 − ρ) customers on average."""
    return BusySpell(Delay.of(BusyPeriod(service, rate, service)), 1 / (1 - rate * service.mean))
