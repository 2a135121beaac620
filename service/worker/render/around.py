"""What the workbench needs to plot a search: its targets, and a sweep to post around the value that it found."""

from typing import Any

import numpy as np

from schemas.figures import kind_of_argument
from schemas.kinds import Kind
from service.worker.render.answer import Answer
from service.worker.render.plots.over_time import panel_of
from service.worker.render.wording import Json, Wording, of_owner

_POINTS = 9
_SIMULATED_POINTS = 3
_OF_A_BUFFER = (0.25, 1.25)
"""The range, as factors on the value. A loss falls slowly with the buffer, and steeply with anything else."""
_OF_THE_REST = (0.85, 1.15)
_SPELT = {Kind.TIME: "s", Kind.RATE: "/s", Kind.ARRIVAL_RATE: "/s"}
"""A request with units must give one to every time and rate."""


def _spelt(value: float, kind: Kind | None) -> float | str:
    return f"{value!r}{_SPELT[kind]}" if kind in _SPELT else value


def _values(found: float, vary: str, count: int) -> list[Any]:
    factors = _OF_A_BUFFER if vary in ("capacity", "buffer_bytes") else _OF_THE_REST
    low, high = (found * factor for factor in factors)
    if not isinstance(found, int):
        return sorted({found, *np.linspace(low, high, count).tolist()})
    # A small count gets its neighbours on each side.
    low, high = max(min(low, found - count // 2), 1), max(high, found + count // 2)
    return sorted({found, *np.linspace(low, high, count).round().astype(int).tolist()})


def _target(target: Json, wording: Wording) -> Json:
    """`measure` is the label of the axis on which a sweep draws it."""
    owner, measure = wording.member(wording.with_argument(target["measure"], target["at"]))
    bound = target["at_most" if "at_most" in target else "at_least"]
    words = f"target {wording.number(bound, wording.kind(measure), 'g')}"
    return {"measure": measure, "bound": bound, "label": of_owner(owner, words)}


def _of_a_dimensioning(answer: Json, wording: Wording) -> Json:
    values = _values(answer["value"], answer["vary"], _SIMULATED_POINTS if "interval" in answer else _POINTS)
    asked = dict.fromkeys((target["measure"], target["at"]) for target in answer["targets"])
    measures = [{"measure": path, "at": at and _spelt(at, wording.known(kind_of_argument(path)))} for path, at in asked]
    return {
        "sweep": {"values": [_spelt(value, wording.varied) for value in values], "measures": measures},
        "found": answer["value"],
    }


def _of_a_trace(answer: Json, size: int, wording: Wording) -> Json:
    assert wording.legend
    sweep = {
        "port": {"bits_per_second": wording.legend.stated["bits_per_second"], "flows": [answer["flow"]]},
        "vary": "buffer_bytes",
        "values": _values(size, "buffer_bytes", _POINTS),
        "measures": [{"measure": "loss_probability"}],
    }
    return {"sweep": sweep, "found": size}


def targets(answer: Answer) -> list[Json]:
    """The lines to draw. Those of a staffing go on the curves over time, since it has no sweep."""
    wording, given = answer.wording, answer.json.get("targets", [])
    if wording.legend and (loss := wording.legend.loss):
        given = [{"measure": "loss_probability", "at": None, "at_most": loss}]
    if answer.json.get("staffing"):
        lines = [(panel_of(target["measure"]), _target(target, wording)) for target in given]
        return [line | {"measure": panel} for panel, line in lines if panel]
    return [_target(target, wording) for target in given]


def around(answer: Answer) -> Json | None:
    """`sweep` holds the fields to put in the place of a dimensioning's targets, or a whole request for a trace."""
    if answer.is_trace and (size := answer.json.get("buffer_bytes", {}).get("model")):
        return _of_a_trace(answer.json, size, answer.wording)
    if answer.is_search and not answer.json.get("staffing"):
        return _of_a_dimensioning(answer.json, answer.wording)
    return None
