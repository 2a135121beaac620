"""What text and plots need to know of a request, beyond its answer."""

from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from schemas.kinds import Kind
from schemas.planning.requests import BatchRequest
from service.intake.units import Reading, read_units
from service.intake.units.shapes import Number, Part
from service.jobs import Legend
from service.problems import Refusal
from service.routes import JSON_ROUTES, ROUTES, Route

_STATED = (Number(Kind.BIT_RATE), Number(Kind.SIZE))
"""A model's own fields of these kinds are shown with its answer, as a port's speed and buffer are."""
_CHANGED_BY = {"service_speed": "bits_per_second"}
"""The field that a factor changes, whose value in the request is then not that of the answer."""


def legend_of(route: Route, data: dict[str, Any]) -> Legend:
    """`data` is the JSON of a valid request, as it was written."""
    if route.request is BatchRequest:
        return Legend(items=tuple(_of_item(item["route"], item["body"]) for item in data["requests"]))
    reading = read_units(route.request, data)
    vary = data.get("vary")
    return Legend(
        reading.in_seconds,
        reading.varied,
        stated=_stated(reading, vary),
        names=_names(reading.model) if vary else {},
        moves=_moves(reading.model, vary) if vary and data.get("chain") else {},
    )


def _moves(chain: dict[str, Any], vary: str) -> dict[str, str]:
    """The words for `vary` by its path, if it is the rate or the probability of a move between two states."""
    match vary.split("."):
        case ["rates", entry, _]:
            what, ends = "rate", chain["rates"][int(entry)][:2]
        case ["generator" | "transitions" as matrix, row, column]:
            what, ends = "rate" if matrix == "generator" else "probability", [int(row), int(column)]
        case _:
            return {}
    source, target = (_state_name(chain, state) for state in ends)
    return {vary: f"{what} from {source} to {target}"}


def _state_name(chain: dict[str, Any], state: float | str) -> str:
    if isinstance(state, str):
        return state
    return str(chain["states"][int(state)]) if chain.get("states") else f"state {int(state)}"


def _stated(reading: Reading, vary: object) -> dict[str, float]:
    fields = reading.shape.fields if isinstance(reading.shape, Part) else {}
    changed = _CHANGED_BY.get(vary, vary) if isinstance(vary, str) else None
    shown = [name for name, shape in fields.items() if shape in _STATED and name != changed]
    return {name: reading.model[name] for name in shown if reading.model.get(name)}


def legend_of_file(route: Route, options: BaseModel) -> Legend:
    """The times of a file become seconds, whatever they were written in."""
    given = options.model_dump(exclude_none=True)
    return replace(legend_of(route, given), in_seconds=True, loss=given.get("loss"))


def _of_item(path: str, body: Any) -> Legend:
    """An item that is not valid has no figures to label."""
    if path not in JSON_ROUTES or ROUTES[path].request is BatchRequest or not isinstance(body, dict):
        return Legend()
    try:
        return legend_of(ROUTES[path], body)
    except Refusal:
        return Legend()


def _names(model: dict[str, Any]) -> dict[str, str]:
    """The names of the objects in the model's lists, by their paths."""
    names = {}
    for field, members in model.items():
        if isinstance(members, list) and members and isinstance(members[0], dict):
            for index, member in enumerate(members):
                if isinstance(member, dict) and isinstance(member.get("name"), str):
                    names[f"{field}.{index}"] = member["name"]
    return names
