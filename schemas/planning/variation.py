"""A model with one thing changed, for dimensioning and sweeps."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from schemas.base import Input, Paced
from schemas.kinds import Kind
from schemas.loss import LossRequest
from schemas.multiclass import MulticlassRequest
from schemas.networks import LinksRequest, NetworkRequest
from schemas.planning.dependents import change
from schemas.planning.paths import NoSuchNumber, follow, is_index, number_in, put, split_station, without_leading_zeros
from schemas.ports import PortRequest
from schemas.priority import PriorityRequest
from schemas.queues import QueueRequest
from schemas.slotted import FixedCount, ModulatedCount, SlottedRequest, TabulatedCount
from schemas.transient import TransientRequest

FACTORS = ("service_speed", "arrival_scale")
NAMED = ("capacity", "servers", *FACTORS, "sources")
_COUNTED_BY = {"binomial": "trials", **dict.fromkeys(("on_off", "periodic", "finite_source", "modulated"), "sources")}
"""For each type of arrivals that has sources, the field that counts them."""
_PLACES_SHOWN = 5


@dataclass(frozen=True)
class Variable:
    """What `vary` names in one model. `given` is its value there, or None if it is left out."""

    name: str
    path: str
    """Where it sits in the model. A factor sits nowhere, and has its name here."""
    given: float | None = 1.0
    whole: bool = False
    least: float = 0.0
    most: float = math.inf
    kind: Kind | None = None

    @property
    def is_factor(self) -> bool:
        return self.name in FACTORS

    @property
    def field(self) -> str:
        """The last step of the path that is not an index or the name of a station."""
        fields, _ = split_station(self.path)
        return next(step for step in reversed(fields.split(".")) if not is_index(step))

    def is_within(self, part: str) -> bool:
        return f"{self.path}.".startswith(f"{part}.")


def variable_in(model: Input, vary: str) -> Variable:
    """Raises NoSuchNumber if the model has no such thing to change."""
    if vary in FACTORS:
        _require_scalable(model, vary)
        return Variable(vary, vary)
    path = _path_of(model, vary)
    given, declared = number_in(model, path, NAMED if _arrivals(model) else ())
    in_steps = declared.kind is Kind.TIME and model.clock(vars(model)) == "steps"
    fields, station = split_station(path)
    path = ".".join([*without_leading_zeros(fields.split(".")), *station])
    whole = declared.types == (int,) or in_steps
    return Variable(vary, path, given, whole, declared.least, declared.most, declared.kind)


def varied(model: Input, vary: str, value: float, bit_rates: Sequence[str] = ()) -> dict[str, Any]:
    """The JSON of `model` with `vary` at `value`. It is yet to be validated. `bit_rates` is as in `change`."""
    data, variable = model.model_dump(), variable_in(model, vary)
    if variable.name == "service_speed" and isinstance(model, PortRequest):
        data["bits_per_second"] *= value
    elif variable.is_factor:
        for path, part in _scaled_parts(model, variable.name).items():
            *steps, last = path.split(".")
            follow(data, steps)[int(last) if is_index(last) else last] = part.faster(value).model_dump()
        if variable.name == "service_speed" and data.get("bulk"):
            data["bulk"]["per_customer"] /= value
    else:
        if variable.name == "servers" and keeps_no_waiting_room(model):
            put(data, "capacity", value)
        change(data, variable.path, value, bit_rates)
    return data


def keeps_no_waiting_room(model: Input) -> bool:
    """Whether this is a loss system, whose capacity follows its servers when they are varied."""
    return isinstance(model, QueueRequest) and model.capacity == model.servers and not getattr(model, "schedule", None)


def is_staffing(model: Input, vary: str) -> bool:
    """Whether dimensioning finds the servers of every step of a schedule."""
    return vary == "servers" and isinstance(model, TransientRequest) and bool(model.schedule)


def varies_capacity(model: Input, vary: str) -> bool:
    return vary == "capacity" or (vary == "servers" and keeps_no_waiting_room(model))


def places_of_sources(data: Any, path: str = "") -> Iterator[str]:
    """Each path in a model's JSON at which sources are counted, whether the number is there or not."""
    if isinstance(data, list) and data and isinstance(data[0], dict):
        for index, entry in enumerate(data):
            yield from places_of_sources(entry, f"{path}{index}.")
    elif isinstance(data, dict):
        if isinstance(kind := data.get("type"), str) and kind in _COUNTED_BY:
            yield path + _COUNTED_BY[kind]
        for name in ("flows", "classes", "arrival", "components"):
            yield from places_of_sources(data.get(name), f"{path}{name}.")


def _path_of(model: Input, vary: str) -> str:
    """Where a named whole number sits in this model."""
    if vary == "sources" and _arrivals(model):
        return _only_sources(model)
    if vary in ("capacity", "servers") and isinstance(model, LossRequest | MulticlassRequest | NetworkRequest):
        path = "links.0.capacity" if isinstance(model, LossRequest) else "stations.0.servers"
        raise NoSuchNumber(f"In a network, give the path of the number, such as {path}.")
    if vary == "capacity" and isinstance(model, PortRequest):
        raise NoSuchNumber("A port has no capacity. For its buffer, vary buffer_bytes. Its speed is bits_per_second.")
    if vary == "servers" and getattr(model, "discipline", None) == "infinite_server":
        raise NoSuchNumber("Under infinite_server everyone has a server. To vary servers, leave the discipline out.")
    if vary == "servers" and isinstance(model, SlottedRequest):
        if not isinstance(model.service, FixedCount):
            raise NoSuchNumber("In a slotted model, servers is the value of a `fixed` service count.")
        return "service.value"
    return vary


def _only_sources(model: Input) -> str:
    places = list(places_of_sources(model.model_dump()))
    if not places:
        if isinstance(model, SlottedRequest):
            raise NoSuchNumber("sources needs arrivals of type modulated or binomial.")
        other = "periodic" if isinstance(model, PortRequest) else "finite_source"
        raise NoSuchNumber(f"sources needs arrivals of type on_off or {other}.")
    if len(places) > 1:
        raise NoSuchNumber(f"Several arrivals have sources. Give the path of one: {', '.join(places[:_PLACES_SHOWN])}.")
    return places[0]


def _arrivals(model: Input) -> dict[str, Paced]:
    """The arrivals of a model, by their paths."""
    if isinstance(model, PortRequest):
        return {f"flows.{index}.arrival": flow.arrival for index, flow in enumerate(model.flows)}
    if isinstance(model, LinksRequest):
        arrivals = {f"flows.{index}.arrival": flow.arrival for index, flow in enumerate(model.flows) if flow.arrival}
        return {**arrivals} if len(arrivals) == len(model.flows) else {}
    if isinstance(model, PriorityRequest):
        return {f"classes.{index}.arrival": each.arrival for index, each in enumerate(model.classes)}
    if isinstance(model, LossRequest):
        return {f"classes.{index}": each for index, each in enumerate(model.classes)}
    if isinstance(model, MulticlassRequest):
        return {f"classes.{index}": each for index, each in enumerate(model.classes) if each.arrival_rate}
    return {"arrival": model.arrival} if isinstance(model, QueueRequest | SlottedRequest) else {}


def _scaled_parts(model: Input, factor: str) -> dict[str, Paced]:
    """What `arrival_scale` or `service_speed` makes faster, by its paths."""
    if factor == "arrival_scale":
        return _arrivals(model)
    if isinstance(model, PriorityRequest):
        return {f"classes.{index}.service": each.service for index, each in enumerate(model.classes)}
    return {name: part for name in ("service", "first_service") if (part := getattr(model, name, None))}


def _require_scalable(model: Input, factor: str) -> None:
    has_no_service = isinstance(model, LossRequest | MulticlassRequest | LinksRequest)
    if not _arrivals(model) or (factor == "service_speed" and has_no_service):
        raise NoSuchNumber(f"This model has no arrivals or service for {factor} to scale. Give the path of a number.")
    if isinstance(model, SlottedRequest):
        name, part = ("arrival", model.arrival) if factor == "arrival_scale" else ("service", model.service)
        if part is None or not _scalable(part):
            raise NoSuchNumber(
                f"{factor} needs a count with a rate in {name}: poisson, mixed_poisson, binomial, or modulated "
                f"from those.{_other_way_to_scale(name, part)}"
            )


def _scalable(part: Paced) -> bool:
    if isinstance(part, ModulatedCount):
        return all(_scalable(law) or law == FixedCount(type="fixed", value=0) for law in part.counts)
    return not isinstance(part, FixedCount | TabulatedCount) and getattr(part, "type", "") != "dbmap"


def _other_way_to_scale(name: str, part: Paced | None) -> str:
    if name == "service" and isinstance(part, FixedCount):
        return " For a fixed count, vary servers."
    return " For these arrivals, vary sources." if name == "arrival" and isinstance(part, ModulatedCount) else ""
