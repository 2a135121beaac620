"""Warn where a value meets its targets at a cost that none of them looks at."""

from contextlib import suppress

from schemas.planning.measures import Measure, Target
from schemas.planning.requests import DimensionRequest
from service.worker.operations.dimensioning.trials import Trials
from service.worker.operations.planners.solutions import Solution
from solvers.errors import ModelError, Note, Unresolved

_HEAVY_LOSS = 0.05
"""Nobody plans for a flow to lose this much without saying so."""
_FLOWS_SHOWN = 5
_OF_LOSS = ("loss_probability", "throughput", "carried_erlangs")
_ON_A_PORT = (
    "flows",
    "Delays count only the packets that get in. "
    "Add a target on the loss_probability of each flow that must get through.",
)
_ON_LINKS = "classes", "Add a target on the loss_probability of each class that must get through."
_SEE_LEAVERS = ("abandon_probability", "service_level", "throughput")


def side_effects(trials: Trials, effort: float) -> list[Note]:
    solution = trials.solved(effort)
    if solution is None:
        return []
    return _dropped_flows(trials.request, solution) + unwatched_abandonment(trials.request, solution)


def unwatched_abandonment(request: DimensionRequest, solution: Solution) -> list[Note]:
    """Patience keeps waits and counts short, however few are served."""
    if not getattr(request.model, "patience", None) or any(each.subject in _SEE_LEAVERS for each in request.targets):
        return []
    with suppress(ModelError):
        if (share := solution.for_target(Target(measure="abandon_probability", at_most=_HEAVY_LOSS))) >= _HEAVY_LOSS:
            message = (
                f"The targets are met, but {'up to ' * bool(request.transient)}{100 * share:.3g}% leave unserved. "
                "Delays count only those who are served. Add a target on abandon_probability or service_level."
            )
            return [Note("heavy_loss", message)]
    return []


def _dropped_flows(request: DimensionRequest, solution: Solution) -> list[Note]:
    """A port keeps any bound on delay by dropping packets, and spares small packets by shutting out large ones.

    A link of a loss network does the same for narrow calls.
    """
    if not (request.port or request.loss):
        return []
    group, advice = _ON_A_PORT if request.port else _ON_LINKS
    watched = {each.member for each in request.targets if each.subject in _OF_LOSS}
    heavy = []
    for index, flow in enumerate(getattr(request.model, group)):
        with suppress(Unresolved):
            loss = solution.read(Measure(measure=f"{group}.{index}.loss_probability")) or 0.0
            if index not in watched and loss >= (1 if None in watched else _HEAVY_LOSS):
                heavy.append(f"{flow.name!r} loses {100 * loss:.3g}%")
    if not heavy:
        return []
    losses = ", ".join(heavy[:_FLOWS_SHOWN]) + (", and more" if len(heavy) > _FLOWS_SHOWN else "")
    return [Note("heavy_loss", f"The targets are met, but {losses}. {advice}")]
