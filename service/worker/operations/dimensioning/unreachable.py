"""Refuse targets that cannot be met, with the cause and the best that can be reached."""

import math

from schemas.measures import DELAYS, Target
from schemas.queues import QueueRequest
from schemas.variation import keeps_no_waiting_room
from service.problems import Refusal, refusal
from service.worker.operations.dimensioning.axis import offered_load
from service.worker.operations.dimensioning.slips import why_always_met, why_unmoved
from service.worker.operations.dimensioning.trials import Trials, score
from service.worker.operations.models import build_queue

_LEAST_SURE_FIGURE = 1e-250
"""A figure that goes from less than this to 0 has underflowed."""
_LEAST_SURE_DELAY_TAIL = 1e-12
"""The same for the tail of a delay, which is given as 0 once it is lost in the error of its inversion."""


def unreachable(trials: Trials, effort: float, why: str) -> Refusal:
    """`effort` is the best that was found."""
    request, value = trials.request, trials.axis.value(effort)
    values = [trials.value(effort, target) for target in request.targets]
    if trials.is_solvable(effort):
        pairs = zip(request.targets, values, strict=True)
        figures = "; ".join(f"{target.label} is {found:.6g} against {target.demand}" for target, found in pairs)
        reached = f"The best that can be reached is at {request.vary} {value:.10g}: {figures}."
    else:
        reached = f"Even at {request.vary} {value:.10g} the model is unstable, or admits nobody."
    best = {"value": value, "measures": [found if found < math.inf else None for found in values]}
    return refusal("unreachable_target", f"{why} {reached}", "/targets", best=best)


def causes(trials: Trials, effort: float) -> str:
    """Sentences on why the targets that are missed at `effort` cannot be met, as far as that is known."""
    found = (_cause(trials, effort, target) for target in trials.missed(effort))
    return "".join(f" {cause}" for cause in dict.fromkeys(found) if cause)


def causes_of_a_long_search(trials: Trials) -> str:
    """Sentences on the targets that cannot stop a search, as they are always met or never."""
    request = trials.request
    found = ((target, why_always_met(target, request) or _overload(trials, target)) for target in request.targets)
    return "".join(f" As to {target.label} {target.demand}: {why}" for target, why in found if why)


def _cause(trials: Trials, effort: float, target: Target) -> str | None:
    request = trials.request
    if not trials.is_solvable(effort):
        return None
    if target.measure == "throughput" and (unmet := _more_than_is_offered(trials, effort, target)):
        return unmet
    return (
        why_unmoved(target, request)
        or _overload(trials, target)
        or _service_alone_is_too_long(trials, target)
        or _heavy_tail(trials, effort, target)
        or _capacity_bounds_the_servers(trials, effort)
        or _no_room_in_the_bound(target)
    )


def _overload(trials: Trials, target: Target) -> str | None:
    """A buffer evens out bursts, but cannot make up for a server that is too slow."""
    model = trials.request.model
    if trials.request.vary != "capacity" or target.measure not in ("loss_probability", "service_level", "throughput"):
        return None
    if model.arrival.type == "finite_source" or getattr(model, "first_service", None):
        return None
    if (load := offered_load(model)) <= 1 or score(target, _best_in_overload(target, load)) <= 0:
        return None
    return (
        f"The offered load is {load:.6g}, so at least {1 - 1 / load:.6g} of the traffic is lost whatever the capacity. "
        "Bring the load under 1 first, with faster service, more servers or less traffic."
    )


def _best_in_overload(target: Target, load: float) -> float:
    return {"loss_probability": 1 - 1 / load, "service_level": 1 / load}.get(target.measure, 0.0)


def _more_than_is_offered(trials: Trials, effort: float, target: Target) -> str | None:
    solved = trials.solved(effort)
    if solved and not trials.axis.seeks_most and (target.at_least or 0) > solved.result.arrival_rate:
        return f"The throughput cannot exceed the arrival rate, which is {solved.result.arrival_rate:.6g}."
    return None


def _service_alone_is_too_long(trials: Trials, target: Target) -> str | None:
    model = trials.request.model
    if target.subject != "sojourn_time" or target.at_most is None or trials.request.vary == "service_speed":
        return None
    mean = f", whose mean is {build_queue(model, []).service.mean:.6g}" if isinstance(model, QueueRequest) else ""
    return f"sojourn_time includes the service itself{mean}. For the time until service starts, bound waiting_time."


def _heavy_tail(trials: Trials, effort: float, target: Target) -> str | None:
    if trials.value(effort, target) == math.inf:
        return f"{target.label} is infinite, because a time law has a heavy tail. Bound a quantile or a tail."
    if target.statistic == "decay_rate" and trials.value(effort, target) == 1:
        return "A time law has a heavy tail, so the tail of the count is not geometric. Bound a quantile or a tail."
    return None


def _capacity_bounds_the_servers(trials: Trials, effort: float) -> str | None:
    model = trials.request.model
    if trials.request.vary != "servers" or not isinstance(model, QueueRequest) or keeps_no_waiting_room(model):
        return None
    if effort != model.capacity:
        return None
    return f"The capacity {model.capacity} counts those in service, so it allows no more servers. Raise it."


def _no_room_in_the_bound(target: Target) -> str | None:
    if not (target.at_most == 0 or (target.is_share and target.at_least == 1)):
        return None
    example = "1e-9" if target.at_least is None else "0.999"
    return f"{target.label} never quite reaches {target.bound:g}. Give a bound with some room, such as {example}."


def met_by_rounding(trials: Trials, effort: float) -> Refusal | None:
    """A refusal if a bound of 0, or of 1 on a share, is met only because the figure rounds to it."""
    short = max((tried for tried in trials.efforts if tried < effort), default=None)
    if short is None:
        return None
    for target in trials.request.targets:
        if trials.has_read(short, target) and _is_lost_in_rounding(target, trials.value(short, target)):
            return unreachable(trials, short, f"The targets are met only by rounding. {_no_room_in_the_bound(target)}")
    return None


def _is_lost_in_rounding(target: Target, value: float) -> bool:
    if target.is_share and target.at_least == 1:
        return 0 < 1 - value < _LEAST_SURE_DELAY_TAIL
    inverted = target.subject in DELAYS and target.statistic == "tail"
    return target.at_most == 0 and 0 < value < (_LEAST_SURE_DELAY_TAIL if inverted else _LEAST_SURE_FIGURE)
