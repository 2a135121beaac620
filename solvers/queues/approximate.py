"""Queues with no exact method, solved with phase-type laws of the same moments."""

import math
from dataclasses import replace

from solvers.errors import Note, Unsupported
from solvers.laws.base import Law
from solvers.laws.fitting import fit_moments
from solvers.queues.model import Queue
from solvers.traffic.bmap import FiniteSource, Renewal
from solvers.traffic.occupancy import occupancy_count

_MOST_STAGES = 20
_AFFORDABLE_STATES = 500


def _fitted(law: Law, name: str, stages: int) -> tuple[Law, list[Note]]:
    """`law` itself if it is phase-type, or else a fit of at most `stages` phases."""
    if law.phase_count:
        return law, []
    if law.variance == math.inf:
        raise Unsupported(f"The {name} law has an infinite variance, which no phase-type law can match.")
    scv = law.variance / law.mean**2
    fit, words = fit_moments(law.mean, max(scv, 1 / stages), law.moment(3))
    message = f"The {name} law (mean {law.mean:.6g}, scv {scv:.4g}) was replaced by {words}."
    if scv < 1 / stages:
        message += f" Its scv is {1 / stages:.3g}, since more phases are too many here, so delays are overstated."
    return fit, [Note("fitted_law", message + " The result is approximate, most of all in the far tail.")]


def can_approximate(queue: Queue) -> bool:
    return not queue.options and not isinstance(queue.arrival, FiniteSource)


def with_fitted_laws(queue: Queue) -> tuple[Queue, list[Note]]:
    arrival, notes = queue.arrival, list[Note]()
    if isinstance(arrival, Renewal):
        interarrival, notes = _fitted(arrival.interarrival, "interarrival", _MOST_STAGES // 2)
        arrival = Renewal(interarrival)
    phases = replace(queue, arrival=arrival).bmap.phases
    stages = _MOST_STAGES
    while stages > 2 and phases * occupancy_count(queue.servers, stages) > _AFFORDABLE_STATES:
        stages -= 1
    service, more = _fitted(queue.service, "service", stages)
    return replace(queue, arrival=arrival, service=service), notes + more
