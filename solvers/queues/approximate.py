"""Queues with no exact method, solved with phase-type laws of the same moments.

A law of n phases has a squared coefficient of variation (scv) of at least 1 / n. So the number of phases that
the chain can afford limits how regular a fitted law can be.
"""

import math
from dataclasses import replace

from solvers.errors import Note, Unsupported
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


def can_approximate(queue: Queue) -> bool:
    return not queue.options and not isinstance(queue.arrival, FiniteSource)


def with_fitted_laws(queue: Queue) -> tuple[Queue, list[Note]]:
    """`queue` with phase-type laws only, and a note for each law that was replaced."""
    notes: list[Note] = []
    if isinstance(queue.arrival, Renewal):
        interarrival, notes = _fitted(queue.arrival.interarrival, "interarrival", _MOST_INTERARRIVAL_PHASES)
        queue = replace(queue, arrival=Renewal(interarrival))
    service, service_notes = _fitted(queue.service, "service", _service_phases(queue.bmap.phases, queue.servers))
    return replace(queue, service=service), notes + service_notes


def _service_phases(arrival_phases: int, servers: int) -> int:
    """The most phases that keep a level of BMAP/PH/c affordable."""
    phases = _MOST_SERVICE_PHASES
    while phases > _FEWEST_SERVICE_PHASES and arrival_phases * occupancy_count(servers, phases) > _AFFORDABLE_STATES:
        phases -= 1
    return phases


def _fitted(law: Law, role: str, phases: int) -> tuple[Law, list[Note]]:
    """`law` itself if it is phase-type, or else a fit of at most `phases` phases and a note that says so."""
    if law.phase_count:
        return law, []
    if law.variance == math.inf:
        raise Unsupported(f"The {role} law has an infinite variance, which no phase-type law can match.")
    scv, least_scv = law.variance / law.mean**2, 1 / phases
    fit, words = fit_moments(law.mean, max(scv, least_scv), law.moment(3))
    message = f"The {role} law (mean {law.mean:.6g}, scv {scv:.4g}) was replaced by {words}."
    if scv < least_scv:
        message += f" Its scv is {least_scv:.3g}, since more phases are too many here, so delays are overstated."
    return fit, [Note("fitted_law", message + " The result is approximate, most of all in the far tail.")]
