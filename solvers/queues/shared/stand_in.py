"""What the iterations for G, with one class or several, take from a service to set up their stand-in queue."""

from solvers.laws.base import Law
from solvers.numerics.series import moments_of
from solvers.traffic.bmap import Bmap

MOST_VARIABILITY = 50.0
"""A service's second moment counts for at most this many squared means. The rest lies in times too rare to matter."""


def residual_work(arrival: Bmap, service: Law) -> float:
    """E X² / (2·E X), for the work X that a batch brings. It is a scale for guesses, and enters no figure."""
    customers, ahead = moments_of(arrival.ahead_rates, 2) @ arrival.stationary
    second = min(service.moment(2) / service.mean**2, MOST_VARIABILITY)
    return float(service.mean * (second / 2 + ahead / customers))
