"""Refuse targets that cannot be met, with the cause and the best that can be reached."""

import math

from schemas.measures import DELAYS, Target
from schemas.queues import QueueRequest
from schemas.variation import keeps_no_waiting_room
from service.problems import Refusal, refusal
from service.worker.operations.dimensioning.axis import offered_load
from service.worker.operations.dimensioning.figures import score
from service.worker.operations.dimensioning.slips import why_always_met, why_unmoved
from service.worker.operations.dimensioning.trials import Trials
from service.worker.operations.models import build_queue, build_slotted

_LEAST_SURE_FIGURE = 1e-250
"""A figure that goes from less than this to 0 has underflowed."""
_LEAST_SURE_DELAY_TAIL = 1e-12
"""The same for the tail of a delay, which is given as 0 once it is lost in the error of its inversion."""


def unreachable(trials: Trials, effort: float, why: str) -> Refusal:
    """`effort` is the best that was found."""
    request, value = trials.request, trials.axis.value(effort)
    figures = trials.figures(effort)
    if trials.is_solvable(effort):
        how = "was found" if trials.simulated else "can be reached"
        reached = f"The best that {how} is at {request.vary} {value:.10g}: {'; '.join(map(str, figures))}."
    else:
        reached = f"Even at {request.vary} {value:.10g} the model is unstable, or admits nobody."
    best = {"value": value, "measures": [None if figure.value == math.inf else figure.value for figure in figures]}
    return refusal("unreachable_target", f"{why} {reached}", "/targets", best=best)


def unresolved(trials: Trials) -> Refusal:
    """The targets may well be met, but no run can show it. This names the least effort at which that is so."""
    request, effort = trials.request, min(filter(trials.missed_for_want_of_a_figure, trials.efforts))
    figure = next(figure for figure in trials.figures_read(effort) if figure.score > 0)
    where = f"{request.vary} {trials.axis.value(effort):.10g}"
    detail = f"A simulation cannot show that the target is met. At {where}, {figure}. {figure.doubt}".rstrip()
    if getattr(request.model, "simulation", None):
        detail += ' Leave simulation out, and set "approximate": true if there is no exact method.'
    detail += " Or bound a figure that a run meets more often, such as a quantile or a larger share."
    return refusal("inaccurate", detail, f"/targets/{request.targets.index(figure.target)}")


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
    if target.measure == "throughput" and (unmet := _more_than_is_offered(trials, target)):
        return unmet
    return (
        why_unmoved(target, request)
        or _overload(trials, target)
        or _service_alone_is_too_long(trials, target)
        or _heavy_tail(trials, effort, target)
        or _capacity_bounds_the_servers(trials, effort)
        or _no_room_in_the_bound(target)
    )


def overload(trials: Trials) -> str | None:
    """Why no capacity can meet some target, if the load shows that with no solve."""
    return next(filter(None, (_overload(trials, target) for target in trials.request.targets)), None)


def _overload(trials: Trials, target: Target) -> str | None:
    """A buffer evens out bursts, but cannot make up for a server that is too slow."""
    model = trials.request.model
    if trials.request.vary != "capacity" or target.measure not in ("loss_probability", "service_level", "throughput"):
        return None
    if model.arrival.type == "finite_source" or getattr(model, "first_service", None):
        return None
    # Here more room is more servers, or a restart may draw a shorter service. So the load bounds nothing.
    if getattr(model, "discipline", None) in ("infinite_server", "lcfs_preemptive_repeat"):
        return None
    if (load := offered_load(model)) <= 1 or score(target, _best_in_overload(target, load)) <= 0:
        return None
    return (
        f"The offered load is {load:.6g}, so at least {1 - 1 / load:.6g} of the traffic is lost whatever the capacity. "
        "Bring the load under 1 first, with faster service, more servers or less traffic."
    )


def _best_in_overload(target: Target, load: float) -> float:
    return {"loss_probability": 1 - 1 / load, "service_level": 1 / load}.get(target.measure, 0.0)


def _more_than_is_offered(trials: Trials, target: Target) -> str | None:
    model = trials.request.model
    if trials.axis.seeks_most or model.arrival.type == "finite_source":
        return None
    rate = (
        build_queue(model, []).arrival.rate
        if isinstance(model, QueueRequest)
        else build_slotted(model, []).arrival.mean
    )
    if (target.at_least or 0) > rate:
        return f"The throughput cannot exceed the arrival rate, which is {rate:.6g}."
    return None


def _service_alone_is_too_long(trials: Trials, target: Target) -> str | None:
    model = trials.request.model
    if target.subject != "sojourn_time" or target.at_most is None or trials.request.vary == "service_speed":
        return None
    mean = f", whose mean is {build_queue(model, []).service.mean:.6g}" if isinstance(model, QueueRequest) else ""
    return f"sojourn_time includes the service itself{mean}. For the time until service starts, bound waiting_time."


def _heavy_tail(trials: Trials, effort: float, target: Target) -> str | None:
    if trials.figure(effort, target).value == math.inf:
        return f"{target.label} is infinite, because a time law has a heavy tail. Bound a quantile or a tail."
    if target.statistic == "decay_rate" and trials.figure(effort, target).value == 1:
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
        if trials.has_read(short, target) and _is_lost_in_rounding(target, trials.figure(short, target).value or 0.0):
            return unreachable(trials, short, f"The targets are met only by rounding. {_no_room_in_the_bound(target)}")
    return None


def _is_lost_in_rounding(target: Target, value: float) -> bool:
    if target.is_share and target.at_least == 1:
        return 0 < 1 - value < _LEAST_SURE_DELAY_TAIL
    inverted = target.subject in DELAYS and target.statistic == "tail"
    return target.at_most == 0 and 0 < value < (_LEAST_SURE_DELAY_TAIL if inverted else _LEAST_SURE_FIGURE)
