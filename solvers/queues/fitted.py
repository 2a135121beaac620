"""A queue with phase-type laws of the same moments, which supplies the figures that a simulation cannot resolve.

A law of n phases has a squared coefficient of variation (scv) of at least 1 / n. So the number of phases that
the chain can afford limits how regular a fitted law can be.
"""

import math
from collections.abc import Iterator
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
"""One phase would match only the mean, so two are tried first even where they are past `_AFFORDABLE_STATES`."""
_MOST_INTERARRIVAL_PHASES = 10
"""Arrival phases multiply the states of a level, so they get fewer, which leaves room for the servers."""
_AFFORDABLE_STATES = 500
"""The states in one level that a fit aims to stay under. The time to solve grows with their cube."""


def fitted_queues(queue: Queue) -> Iterator[tuple[Queue, list[str]]]:
    """`queue` with phase-type laws only, and words for each law that was replaced.

    Each is cruder than the last, for when that one is too large to solve.
    """
    general_patience = queue.patience is not None and not queue.patience.exponential
    if set(queue.options) - {"patience", "speeds"} or general_patience or isinstance(queue.arrival, FiniteSource):
        raise Unsupported(
            "Fitted laws help only with open arrivals, and no options but speeds or exponential patience."
        )
    changes: list[str] = []
    if isinstance(queue.arrival, Renewal) and not queue.arrival.interarrival.phase_count:
        interarrival, words = _fitted(queue.arrival.interarrival, "interarrival", _MOST_INTERARRIVAL_PHASES)
        queue, changes = replace(queue, arrival=Renewal(interarrival)), [words]
    own_phases = queue.service.phase_count
    if own_phases and changes:
        yield queue, changes
    for phases in (_service_phases(queue.bmap.phases, queue.servers), 1):
        if not 0 < own_phases <= phases:
            service, words = _fitted(queue.service, "service", phases)
            yield replace(queue, service=service), [*changes, words]


def _service_phases(arrival_phases: int, servers: int) -> int:
    """The most phases that keep a level of BMAP/PH/c affordable."""
    phases = _MOST_SERVICE_PHASES
    while phases > _FEWEST_SERVICE_PHASES and arrival_phases * occupancy_count(servers, phases) > _AFFORDABLE_STATES:
        phases -= 1
    return phases


def _fitted(law: Law, role: str, phases: int) -> tuple[Law, str]:
    """A fit of at most `phases` phases, and words that say so."""
    if law.variance == math.inf:
        raise Unsupported(f"The {role} law has an infinite variance, which no phase-type law can match.")
    scv = law.variance / law.mean**2
    fitted_scv = max(scv, 1 / phases) if phases > 1 else 1.0
    fit, words = fit_moments(law.mean, fitted_scv, law.moment(3))
    if fitted_scv != scv:
        words += f", whose scv is {fitted_scv:.3g}"
    return fit, f"the {role} law (mean {law.mean:.6g}, scv {scv:.4g}) is replaced by {words}"
