"""A model with one thing changed, for dimensioning and sweeps."""

from typing import Any

from schemas.base import Paced, unknown
from schemas.queues import QueueRequest
from schemas.slotted import BinomialCount, FixedCount, ModulatedCount, SlottedRequest, TabulatedCount

Model = QueueRequest | SlottedRequest
NAMED = ("capacity", "servers", "service_speed", "arrival_scale", "sources")


class CannotVary(ValueError):
    """The model has no such thing to change."""


def set_path(data: Any, path: str, value: float, only_if_absent: bool = False) -> None:
    """Put a number at a dotted path in a model given as JSON."""
    keys = path.split(".")
    for depth, key in enumerate(keys):
        if isinstance(data, list) and key.isascii() and key.isdigit() and int(key) < len(data):
            index: Any = int(key)
        elif isinstance(data, dict) and (key in data or (only_if_absent and depth == len(keys) - 1)):
            index = key
        else:
            known = [*data, *(NAMED if depth == 0 else ())] if isinstance(data, dict) else []
            raise CannotVary(unknown("field", key, known) if known else f"The model has nothing at {path!r}.")
        if depth < len(keys) - 1:
            data = data[index]
    present = data.get(index) if isinstance(data, dict) else data[index]
    if isinstance(present, bool | str | list | dict):
        raise CannotVary(f"{path!r} is not a number in the model.")
    if present is None or not only_if_absent:
        data[index] = int(value) if value == int(value) and abs(value) < 1e18 else value


def _scalable(part: Paced) -> bool:
    if isinstance(part, ModulatedCount):
        return all(_scalable(law) or law == FixedCount(type="fixed", value=0) for law in part.counts)
    return not isinstance(part, FixedCount | TabulatedCount) and getattr(part, "type", "") != "dbmap"


def _other_way_to_scale(name: str, part: Paced | None) -> str:
    if name == "service" and isinstance(part, FixedCount):
        return " For a fixed count, vary servers."
    return " For these arrivals, vary sources." if name == "arrival" and isinstance(part, ModulatedCount) else ""


def path_of(model: Model, vary: str) -> str:
    """Where a named whole number sits in this model."""
    if vary == "sources":
        if isinstance(model.arrival, BinomialCount):
            return "arrival.trials"
        if not hasattr(model.arrival, "sources"):
            types = "modulated or binomial" if isinstance(model, SlottedRequest) else "on_off or finite_source"
            raise CannotVary(f"sources needs arrivals of type {types}.")
        return "arrival.sources"
    if vary == "servers" and getattr(model, "discipline", None) == "infinite_server":
        raise CannotVary("Under infinite_server everyone has a server. To vary servers, leave the discipline out.")
    if vary == "servers" and isinstance(model, SlottedRequest):
        if not isinstance(model.service, FixedCount):
            raise CannotVary("In a slotted model, servers is the value of a `fixed` service count.")
        return "service.value"
    return vary


def keeps_no_waiting_room(model: Model) -> bool:
    """Whether this is a loss system, whose capacity follows its servers when they are varied."""
    return isinstance(model, QueueRequest) and model.capacity == model.servers


def varies_capacity(model: Model, vary: str) -> bool:
    return vary == "capacity" or (vary == "servers" and keeps_no_waiting_room(model))


def varied(model: Model, vary: str, value: float) -> dict[str, Any]:
    """The JSON of `model` with `vary` at `value`. It is yet to be validated."""
    if vary in ("service_speed", "arrival_scale"):
        changes = {}
        for name in ("arrival",) if vary == "arrival_scale" else ("service", "first_service"):
            part = getattr(model, name, None)
            if name != "first_service" and (part is None or not _scalable(part)):
                raise CannotVary(
                    f"{vary} needs a count with a rate in {name}: poisson, mixed_poisson, binomial, or modulated "
                    f"from those.{_other_way_to_scale(name, part)}"
                )
            changes[name] = part and part.faster(value)
        return model.model_copy(update={name: part for name, part in changes.items() if part}).model_dump()
    data = model.model_dump()
    if vary == "servers" and keeps_no_waiting_room(model):
        set_path(data, "capacity", value)
    set_path(data, path_of(model, vary), value)
    if vary.endswith((".mean", ".rate")):
        _keep_one_of_mean_and_rate(data, vary)
    return data


def _keep_one_of_mean_and_rate(data: Any, path: str) -> None:
    *parents, given = path.split(".")
    for key in parents:
        data = data[int(key) if isinstance(data, list) else key]
    if data.get("type") == "exponential":
        data["rate" if given == "mean" else "mean"] = None
