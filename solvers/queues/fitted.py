"""A queue with phase-type laws of the same moments, which supplies the figures that a simulation cannot resolve.

A law of n phases has a squared coefficient of variation (scv) of at least 1 / n. So the number of phases that
the chain can afford limits how regular a fitted law can be.
"""

import math
from dataclasses import replace

from solvers.errors import Unsupported
from solvers.laws.base import Law
from solvers.laws.fitting import fit_moments
from solvers.queues.model import Queue
from solvers.traffic.bmap import FiniteSource, Renewal
from solvers.traffic.occupancy import occupancy_count

_MOST_SERVICE_PHASES = 20
"""This reaches an scv of 0.05. More phases would fit a fixed time better, and make the chain larger."""
_FEWEST_SERVICE_PHASES = 2
"""One phase would match only the mean, so two are used even where they are past `_AFFORDABLE_STATES`."""
_MOST_INTERARRIVAL_PHASES = 10
"""Arrival phases multiply the states of a level, so they get fewer, which leaves room for the servers."""
_AFFORDABLE_STATES = 500
"""The states in one level that a fit aims to stay under. The time to solve grows with their cube."""


def with_fitted_laws(queue: Queue) -> tuple[Queue, list[str]]:
    """`queue` with phase-type laws only, and words for each law that was replaced."""
    if queue.options or isinstance(queue.arrival, FiniteSource):
        raise Unsupported("Fitted laws help only under first come, first served with open arrivals and no options.")
    changes: list[str] = []
    if isinstance(queue.arrival, Renewal):
        interarrival, changes = _fitted(queue.arrival.interarrival, "interarrival", _MOST_INTERARRIVAL_PHASES)
        queue = replace(queue, arrival=Renewal(interarrival))
    service, service_changes = _fitted(queue.service, "service", _service_phases(queue.bmap.phases, queue.servers))
    if not changes + service_changes:
        raise Unsupported("Its laws are phase-type already.")
    return replace(queue, service=service, approximate=False), changes + service_changes


def _service_phases(arrival_phases: int, servers: int) -> int:
    """The most phases that keep a level of BMAP/PH/c affordable."""
    phases = _MOST_SERVICE_PHASES
    while phases > _FEWEST_SERVICE_PHASES and arrival_phases * occupancy_count(servers, phases) > _AFFORDABLE_STATES:
        phases -= 1
    return phases


def _fitted(law: Law, role: str, phases: int) -> tuple[Law, list[str]]:
    """`law` itself if it is phase-type, or else a fit of at most `phases` phases and words that say so."""
    if law.phase_count:
        return law, []
    if law.variance == math.inf:
        raise Unsupported(f"The {role} law has an infinite variance, which no phase-type law can match.")
    scv, least_scv = law.variance / law.mean**2, 1 / phases
    fit, words = fit_moments(law.mean, max(scv, least_scv), law.moment(3))
    if scv < least_scv:
        words += f", whose scv is {least_scv:.3g}"
    return fit, [f"the {role} law (mean {law.mean:.6g}, scv {scv:.4g}) is replaced by {words}"]
