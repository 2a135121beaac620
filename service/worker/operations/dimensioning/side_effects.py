"""Warn where a value meets its targets at a cost that none of them looks at."""

from contextlib import suppress

from schemas.planning.measures import Measure, Target
from schemas.planning.requests import DimensionRequest
from service.worker.operations.dimensioning.trials import Trials
from service.worker.operations.dimensioning.written import first_few
from service.worker.operations.planners.solutions import Solution
from solvers.errors import ModelError, Note, Unresolved

_HEAVY_LOSS = 0.05
"""Nobody plans for a flow to lose this much without saying so."""
_SHOW_LOSS = ("loss_probability", "throughput", "carried_erlangs")
_SHOW_ABANDONMENT = ("abandon_probability", "service_level", "throughput")


def side_effects(trials: Trials, effort: float) -> list[Note]:
    solution = trials.solved(effort)
    if solution is None:
        return []
    return _dropped_flows(trials.request, solution) + unwatched_abandonment(trials.request, solution)


def unwatched_abandonment(request: DimensionRequest, solution: Solution) -> list[Note]:
    """Patience keeps waits and counts short, however few are served."""
    watched = any(target.subject in _SHOW_ABANDONMENT for target in request.targets)
    if watched or not getattr(request.model, "patience", None):
        return []
    try:
        share = solution.for_target(Target(measure="abandon_probability", at_most=_HEAVY_LOSS))
    except ModelError:
        return []
    message = (
        f"The targets are met, but {'up to ' if request.transient else ''}{100 * share:.3g}% leave unserved. "
        "Delays count only those who are served. Add a target on abandon_probability or service_level."
    )
    return [Note("heavy_loss", message)] if share >= _HEAVY_LOSS else []


def _dropped_flows(request: DimensionRequest, solution: Solution) -> list[Note]:
    """A port keeps any bound on delay by dropping packets, and spares small packets by shutting out large ones.

    A link of a loss network does the same for narrow calls.
    """
    if request.port:
        group = "flows"
        advice = "Delays count only the packets that get in. Add a target on the loss_probability of each flow"
    elif request.loss:
        group, advice = "classes", "Add a target on the loss_probability of each class"
    else:
        return []
    watched = {target.member for target in request.targets if target.subject in _SHOW_LOSS}
    # A target on the whole loss belongs to no member. Under it, only those who lose everything are named.
    least_named = 1 if None in watched else _HEAVY_LOSS
    heavy = []
    for index, flow in enumerate(getattr(request.model, group)):
        with suppress(Unresolved):
            loss = solution.read(Measure(measure=f"{group}.{index}.loss_probability")) or 0.0
            if index not in watched and loss >= least_named:
                heavy.append(f"{flow.name!r} loses {100 * loss:.3g}%")
    if not heavy:
        return []
    return [Note("heavy_loss", f"The targets are met, but {first_few(heavy)}. {advice} that must get through.")]
