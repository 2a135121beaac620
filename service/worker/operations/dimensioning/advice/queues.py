"""Advice on the targets of one queue."""

from schemas.planning.measures import Target
from schemas.planning.variation import keeps_no_waiting_room, varies_capacity
from schemas.queues import QueueRequest
from schemas.slotted import SlottedRequest
from schemas.transient import TransientRequest
from service.worker.operations.dimensioning.advice.base import Advice
from service.worker.operations.dimensioning.figures import score
from service.worker.operations.laws import build_law
from service.worker.operations.models import build_queue, build_slotted
from service.worker.operations.planners.queues import QueuePlanner, SlottedPlanner

_SERVED_ON_ARRIVAL = ("infinite_server", "processor_sharing", "lcfs_preemptive_resume", "lcfs_preemptive_repeat")
_UNEVEN_SERVICE = ("first_service", "speeds")
"""With these a small system may serve faster than a full one."""


def _allows(target: Target, most: float) -> bool:
    """Whether the target bounds a count or a delay from above at a level that one of at most `most` never passes."""
    level = target.at_most if target.statistic in ("mean", "quantile") else target.at
    if level is None or target.at_most is None:
        return False
    return level > most if target.statistic == "pmf" else level >= most


class QueueAdvice(Advice[QueueRequest | SlottedRequest]):
    @property
    def takes_any_load(self) -> bool:
        if isinstance(self.model, TransientRequest):
            return True
        return not self._all_retry if self.model.capacity is not None else self._impatient

    @property
    def _impatient(self) -> bool:
        return getattr(self.model, "patience", None) is not None

    @property
    def _all_retry(self) -> bool:
        retrial = getattr(self.model, "retrial", None)
        return retrial is not None and retrial.probability == 1 and self.variable.path != "retrial.probability"

    def why_unmoved(self, target: Target) -> str | None:
        subject, no_loss, no_wait = target.subject, self._why_nobody_is_lost(), self._why_nobody_waits()
        if subject == "loss_probability" and no_loss:
            return f"{no_loss} {self._how_to_have_losses()}"
        if subject in ("blocking_probability", "orbit") and self.model.capacity is None and self.vary != "capacity":
            return "The model has no capacity, so every first try gets in. For busy signals, set one."
        if subject in ("waiting_time", "wait_probability", "abandon_probability") and no_wait:
            return no_wait
        if subject == "number_in_queue" and no_wait and keeps_no_waiting_room(self.model):
            return no_wait
        if subject == "service_level" and no_loss and no_wait:
            return no_wait
        if subject == "throughput" and no_loss and self._fixed_arrival_rate and not self._impatient:
            return f"{no_loss} The throughput is then the arrival rate. To size for speed, bound a delay."
        if subject == "utilization" and getattr(self.model, "discipline", None) == "infinite_server":
            return "Under infinite_server the utilization is 0. For the servers that are busy, bound number_in_system."
        if subject == "arrival_rate" and self._fixed_arrival_rate:
            return f"The arrival rate does not depend on {self.vary}. Was throughput meant?"
        if subject == "offered_load" and self.vary == "capacity" and self._fixed_arrival_rate:
            return "The offered load does not depend on the capacity. Was utilization meant?"
        return None

    def why_out_of_reach(self, target: Target) -> str | None:
        return self._beyond_the_patience(target) or self._beyond_the_batch(target) or self._beyond_the_capacity(target)

    def _beyond_the_patience(self, target: Target) -> str | None:
        model = self.model
        if not isinstance(model, QueueRequest) or not model.patience or self.variable.is_within("patience"):
            return None
        if target.subject != "waiting_time" or not _allows(target, longest := build_law(model.patience, "", []).upper):
            return None
        return f"Nobody who is served has waited over the patience, {longest:.6g}. Bound abandon_probability."

    def _beyond_the_batch(self, target: Target) -> str | None:
        bulk = getattr(self.model, "bulk", None)
        if target.subject == "batch_size" and bulk and self.variable.path != "bulk.size" and _allows(target, bulk.size):
            return f"No batch is larger than bulk.size, {bulk.size}. Was at_least meant?"
        return None

    def _beyond_the_capacity(self, target: Target) -> str | None:
        capacity = self.model.capacity
        is_count = target.subject.startswith("number_in_") or target.steps[0] == "epochs"
        if not is_count or target.at_most is None or capacity is None or varies_capacity(self.model, self.vary):
            return None
        most, limit = self._most_counted(target, capacity)
        if not _allows(target, most) and target.statistic != "decay_rate":
            return None
        if isinstance(self.model, TransientRequest):
            return f"The count never exceeds {limit}. For a full system, bound the pmf at {capacity}."
        return f"The count never exceeds {limit}. For the share that overflows, bound loss_probability."

    def _most_counted(self, target: Target, capacity: int) -> tuple[int, str]:
        """The bound of the target's count, as a number and in words."""
        model, limit = self.model, f"the capacity {capacity}"
        waiting = target.subject.endswith("in_queue") and self.vary != "servers"
        if waiting and isinstance(model, QueueRequest) and not (model.setup or model.vacation or model.bulk):
            return capacity - model.servers, f"the {capacity - model.servers} waiting places within {limit}"
        return capacity, limit

    def why_hopeless(self, target: Target) -> str | None:
        """A buffer evens out bursts, but cannot make up for a server that is too slow, except for a while."""
        model = self.model
        if isinstance(model, TransientRequest):
            return None
        if self.vary != "capacity" or target.measure not in ("loss_probability", "service_level", "throughput"):
            return None
        if model.arrival.type == "finite_source" or any(getattr(model, name, None) for name in _UNEVEN_SERVICE):
            return None
        if target.measure == "loss_probability" and self._impatient:
            return None
        # Here more room is more servers, or a restart may draw a shorter service. So the load bounds nothing.
        if getattr(model, "discipline", None) in ("infinite_server", "lcfs_preemptive_repeat"):
            return None
        load = QueuePlanner().load(model) if isinstance(model, QueueRequest) else SlottedPlanner().load(model)
        if load <= 1:
            return None
        best = {"loss_probability": 1 - 1 / load, "service_level": 1 / load}.get(target.measure, 0.0)
        if score(target, best) <= 0:
            return None
        return (
            f"The offered load is {load:.6g}, so at least {1 - 1 / load:.6g} of the traffic is lost whatever the "
            "capacity. Bring the load under 1 first, with faster service, more servers or less traffic."
        )

    def why_missed(self, target: Target, value: float) -> str | None:
        return (
            self._more_than_is_offered(target)
            or super().why_missed(target, value)
            or self._waits_for_a_batch(target)
            or self._service_alone_is_too_long(target)
            or self._capacity_bounds_the_servers(value)
        )

    @property
    def _fixed_arrival_rate(self) -> bool:
        varies = self.vary == "arrival_scale" or self.variable.is_within("arrival")
        return not varies and self.model.arrival.type != "finite_source"

    def _why_nobody_is_lost(self) -> str | None:
        model = self.model
        if self._all_retry:
            return "Everyone tries again until there is room, so nobody is lost."
        if self.vary == "capacity":
            return None
        if model.capacity is None and self._impatient:
            return "The model has no capacity, so everyone finds room and nobody is lost."
        if model.capacity is None:
            return "The model has no capacity, so everyone waits and nobody is lost."
        fixed_sizes = self.variable.field != "sources" and not varies_capacity(model, self.vary)
        if model.arrival.type == "finite_source" and fixed_sizes and model.capacity >= model.arrival.sources:
            return f"The capacity {model.capacity} holds all {model.arrival.sources} sources, so nobody is lost."
        return None

    def _how_to_have_losses(self) -> str:
        model = self.model
        if not isinstance(model, QueueRequest):
            return "Set capacity to the size of the buffer."
        if self._all_retry:
            return "For the first tries that fail, bound blocking_probability."
        if self._impatient:
            return "For those who give up waiting, bound abandon_probability."
        if model.discipline == "infinite_server":
            return "For a loss system (Erlang B), leave the discipline out, and set capacity equal to servers."
        follows = "; it then follows the servers" if self.vary == "servers" else ""
        return (
            f'For a loss system (Erlang B), set "capacity": {model.servers}, equal to servers{follows}. '
            "For the share that finds every server busy and waits (Erlang C), bound wait_probability."
        )

    def _why_nobody_waits(self) -> str | None:
        model = self.model
        if not isinstance(model, QueueRequest) or model.setup or model.vacation or model.bulk:
            return None
        single_arrivals = model.arrival.type not in ("batch_poisson", "bmap", "superposition")
        # A customer whose server is under repair cannot be preempted.
        held_up = model.breakdowns and model.discipline.startswith("lcfs")
        if model.discipline in _SERVED_ON_ARRIVAL and single_arrivals and not held_up:
            return f"Under {model.discipline} service starts on arrival, so nobody waits. Was sojourn_time meant?"
        if keeps_no_waiting_room(model) and self.vary != "capacity":
            return (
                "The capacity counts those in service and equals the servers, so nobody waits. Bound loss_probability, "
                "or raise the capacity or leave it out."
            )
        return None

    def _more_than_is_offered(self, target: Target) -> str | None:
        model = self.model
        if target.measure != "throughput" or not self._fixed_arrival_rate:
            return None
        if isinstance(model, QueueRequest):
            rate = build_queue(model, []).arrival.rate
        else:
            rate = build_slotted(model, []).arrival.mean
        if (target.at_least or 0) > rate:
            return f"The throughput cannot exceed the arrival rate, which is {rate:.6g}."
        return None

    def _waits_for_a_batch(self, target: Target) -> str | None:
        bulk = getattr(self.model, "bulk", None)
        on_delay = target.is_of_a_delay or target.subject in ("service_level", "wait_probability")
        if not (bulk and bulk.minimum > 1 and on_delay) or self.variable.is_within("bulk"):
            return None
        return f"Even a free server waits for {bulk.minimum} customers. Lower bulk.minimum, or set a short bulk.linger."

    def _service_alone_is_too_long(self, target: Target) -> str | None:
        model = self.model
        if target.subject != "sojourn_time" or target.at_most is None or self.vary.startswith("service"):
            return None
        mean = ""
        if isinstance(model, QueueRequest) and not (model.speeds or (model.bulk and model.bulk.per_customer)):
            mean = f", whose mean is {build_queue(model, []).service.mean:.6g}"
        return f"sojourn_time includes the service itself{mean}. For the time until service starts, bound waiting_time."

    def _capacity_bounds_the_servers(self, servers: float) -> str | None:
        model = self.model
        if self.vary != "servers" or not isinstance(model, QueueRequest) or keeps_no_waiting_room(model):
            return None
        if servers != model.capacity:
            return None
        return f"The capacity {model.capacity} counts those in service, so it allows no more servers. Raise it."
