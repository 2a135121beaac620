"""Targets that do not ask what their author probably meant, and what to write in their place."""

from schemas.measures import COUNTS, Target
from schemas.planning import DimensionRequest
from schemas.queues import QueueRequest
from schemas.variation import keeps_no_waiting_room, varies_capacity

_SERVED_ON_ARRIVAL = ("infinite_server", "processor_sharing", "lcfs_preemptive_resume", "lcfs_preemptive_repeat")
_TRAFFIC = ("arrival_scale", "sources")


def why_always_met(target: Target, request: DimensionRequest) -> str | None:
    """Why a target that the answer meets could not have been missed, if that is so."""
    if target.at_least == 0:
        return "No measure is below 0. Was at_most meant?"
    if target.is_share and target.at_most is not None and target.at_most >= 1:
        return "It is never above 1." + target.share_meant
    return why_unmoved(target, request) or _why_within_the_capacity(target, request)


def why_unmoved(target: Target, request: DimensionRequest) -> str | None:
    """Why the target's measure is the same at every value of what is varied, if that is so."""
    vary, no_loss, no_wait = request.vary, _why_nobody_is_lost(request), _why_nobody_waits(request)
    if target.measure == "loss_probability" and no_loss:
        return f"{no_loss} {_how_to_have_losses(request)}"
    if target.subject in ("waiting_time", "wait_probability") and no_wait:
        return no_wait
    if target.subject == "number_in_queue" and no_wait and keeps_no_waiting_room(request.model):
        return no_wait
    if target.measure == "service_level" and no_loss and no_wait:
        return no_wait
    if target.measure == "throughput" and no_loss and _fixed_arrival_rate(request):
        return f"{no_loss} The throughput is then the arrival rate. To size for speed, bound a delay."
    if target.measure == "utilization" and getattr(request.model, "discipline", None) == "infinite_server":
        return "Under infinite_server the utilization is 0. For the servers that are busy, bound number_in_system."
    if target.measure == "arrival_rate" and _fixed_arrival_rate(request):
        return f"The arrival rate does not depend on {vary}. Was throughput meant?"
    if target.measure == "offered_load" and vary == "capacity" and _fixed_arrival_rate(request):
        return "The offered load does not depend on the capacity. Was utilization meant?"
    return None


def _fixed_arrival_rate(request: DimensionRequest) -> bool:
    return request.vary not in _TRAFFIC and request.model.arrival.type != "finite_source"


def _why_nobody_is_lost(request: DimensionRequest) -> str | None:
    model, vary = request.model, request.vary
    if vary == "capacity":
        return None
    if model.capacity is None:
        return "The model has no capacity, so everyone waits and nobody is lost."
    fixed_sizes = vary != "sources" and not varies_capacity(model, vary)
    if model.arrival.type == "finite_source" and fixed_sizes and model.capacity >= model.arrival.sources:
        return f"The capacity {model.capacity} holds all {model.arrival.sources} sources, so nobody is lost."
    return None


def _how_to_have_losses(request: DimensionRequest) -> str:
    model = request.model
    if not isinstance(model, QueueRequest):
        return "Set capacity to the size of the buffer."
    if model.discipline == "infinite_server":
        return "For a loss system (Erlang B), leave the discipline out, and set capacity equal to servers."
    follows = "; it then follows the servers" if request.vary == "servers" else ""
    return (
        f'For a loss system (Erlang B), set "capacity": {model.servers}, equal to servers{follows}. '
        "For the share that finds every server busy and waits (Erlang C), bound wait_probability."
    )


def _why_nobody_waits(request: DimensionRequest) -> str | None:
    model = request.model
    if not isinstance(model, QueueRequest) or model.setup or model.vacation or model.bulk:
        return None
    # A customer whose server is under repair cannot be preempted.
    held_up = model.breakdowns and model.discipline.startswith("lcfs")
    if model.discipline in _SERVED_ON_ARRIVAL and _has_single_arrivals(model) and not held_up:
        return f"Under {model.discipline} service starts on arrival, so nobody waits. Was sojourn_time meant?"
    if keeps_no_waiting_room(model) and request.vary != "capacity":
        return (
            "The capacity counts those in service and equals the servers, so nobody waits. Bound loss_probability, "
            "or raise the capacity or leave it out."
        )
    return None


def _has_single_arrivals(model: QueueRequest) -> bool:
    return model.arrival.type not in ("batch_poisson", "bmap")


def _why_within_the_capacity(target: Target, request: DimensionRequest) -> str | None:
    model = request.model
    if target.subject not in COUNTS or target.at_most is None or model.capacity is None:
        return None
    if varies_capacity(model, request.vary):
        return None
    level = target.at_most if target.statistic in ("mean", "quantile") else target.at
    most, limit = model.capacity, f"the capacity {model.capacity}"
    waiting = target.subject.endswith("in_queue") and request.vary != "servers"
    if waiting and isinstance(model, QueueRequest) and not (model.setup or model.vacation):
        most -= model.servers
        limit = f"the {most} waiting places within {limit}"
    beyond = level is not None and (level > most if target.statistic == "pmf" else level >= most)
    if beyond or target.statistic == "decay_rate":
        return f"The count never exceeds {limit}. For the share that overflows, bound loss_probability."
    return None
