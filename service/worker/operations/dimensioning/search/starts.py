"""The axis for each thing that can vary: its ends, which way it points at first, and where to start on it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from schemas.kinds import Kind
from schemas.planning.paths import follow
from schemas.planning.requests import DimensionRequest
from schemas.planning.variation import NAMED, Variable, keeps_no_waiting_room, places_of_sources
from schemas.ports import MOST_BYTES, PortRequest
from schemas.queues import Bulk, QueueRequest
from schemas.transient import TransientRequest
from service.worker.operations.dimensioning.axis import Axis
from service.worker.operations.dimensioning.budget import may_be_simulated
from service.worker.operations.laws import build_law
from service.worker.operations.planners.base import Planner
from service.worker.operations.ports import build_port
from solvers.errors import ModelError
from solvers.ports.structure import Structure

_WIDEST_FACTOR = 1e15
"""A number that is not whole is sought within this ratio of its start, which keeps the rates inside what a request may
hold."""
_LONGEST_LEAP = 100
"""A number given by its path changes by at most this factor at once. Time scales far apart make a solve slow."""
_FIRST_LOAD = 0.7
"""A factor starts where it gives this load: safely stable, and near most designs."""
_USUAL_LOADS = 0.3, 0.9
"""Any other number starts where it was given, or is doubled or halved until the load is between these."""
_MOST_DOUBLINGS = 100
"""Enough to go from 1 to any number that a request may hold."""
_LEAST_GAIN = 1e-3
"""A doubling that changes a load that is too high by less than this share shows that it will stay so."""
_FIRST_FACTOR_STEP = 0.3
"""In the logarithm. One step from the first load stays under a load of 1."""
_FIRST_LOAD_OF_SOURCES = 0.6
"""Sources are bursty, so at first they fill only this share of what the other traffic leaves."""
_MOST_FIRST_PHASES = 33
"""Where each source adds phases, the search starts with so many in all flows together, which is quick to solve."""
_FIRST_SHARE = 0.25
"""The first step in a whole number, as a share of the start."""
_FIRST_WAITING_ROOM = 20
"""The places to start with, and to step by. By then a loss falls almost geometrically, so it extrapolates well."""
_JUST_UNDER = 1 - 1e-9
"""Keeps a start on the near side of a limit, through the rounding of its logarithm."""
_TRAFFIC = ("sources", "trials", "population", "erlangs", "arrival_rate", "arrival_scale")
"""Of these the most is wanted, in a model that has no load to show it."""
LoadAt = Callable[[float], float | None]


def axis_for(request: DimensionRequest, planner: Planner[Any], limit: int) -> Axis:
    """`limit` is the largest count that a request may hold."""

    def load_at(value: float) -> float | None:
        return planner.load(request.model_at(value))

    model, variable = request.model, request.variable
    if variable.is_factor:
        return _factor(load_at(1) or _FIRST_LOAD, seeks_most=variable.name == "arrival_scale")
    if variable.path == "capacity":
        return _capacity(model, limit)
    if variable.name == "servers" and (erlangs := load_at(1)) is not None:
        return _servers(model, erlangs, limit)
    if isinstance(model, PortRequest) and variable.path == "buffer_bytes":
        return _buffer(request, model)
    if variable.field in ("sources", "trials") and (axis := _sources(request, load_at, limit)):
        return axis if variable.name in NAMED else replace(axis, reversible=True)
    if isinstance(model, QueueRequest) and model.bulk and variable.is_within("bulk") and variable.whole:
        return _batch(model, model.bulk, variable, load_at, limit)
    if isinstance(model, QueueRequest) and variable.path == "bulk.linger":
        # The exact method may end at the shortest service. From there a search goes on only if it must.
        shortest = build_law(model.service, "/service", []).lower
        variable = replace(variable, given=_JUST_UNDER * shortest or variable.given)
    return _any_number(_bounded(variable, model, limit), load_at)


def _factor(load: float, seeks_most: bool) -> Axis:
    start, reach = math.log(load / _FIRST_LOAD), math.log(_WIDEST_FACTOR)
    return Axis(start - reach, start + reach, start, _FIRST_FACTOR_STEP, whole=False, seeks_most=seeks_most)


def _capacity(model: Any, limit: int) -> Axis:
    least = getattr(model, "servers", 1)
    if isinstance(model, TransientRequest):
        least = max(least, model.initial.number_in_system, *(step.servers or 0 for step in model.schedule or []))
    return Axis(least, limit, least + _FIRST_WAITING_ROOM, _FIRST_WAITING_ROOM, whole=True, levels_off=True)


def _servers(model: Any, erlangs: float, limit: int) -> Axis:
    """Start with the fewest that are stable, and step by the square-root staffing rule.

    A run so near a load of 1 is long and tells little, so a simulated search starts one step higher.
    """
    bounded = isinstance(model, QueueRequest) and not keeps_no_waiting_room(model)
    most = (model.capacity or limit) if bounded else limit
    step = math.ceil(math.sqrt(erlangs))
    start = int(erlangs) + 1 + (step if may_be_simulated(model) else 0)
    # The capacity of a loss system follows its servers, and must hold those present at the start.
    present = model.initial.number_in_system if isinstance(model, TransientRequest) and not bounded else 0
    return Axis(max(present, 1), most, max(start, present), step, whole=True, levels_off=True)


def _batch(model: QueueRequest, bulk: Bulk, variable: Variable, load_at: LoadAt, limit: int) -> Axis:
    """The minimum stays within the size. Batches that can take all who are there gain nothing from a larger size."""
    if variable.field == "minimum":
        most = bulk.size if bulk.linger is not None else min(bulk.size, model.capacity or bulk.size)
        return replace(_any_number(replace(variable, most=most), load_at), capped=True)
    return replace(_any_number(replace(variable, least=bulk.minimum, most=limit), load_at), levels_off=True)


def _buffer(request: DimensionRequest, port: PortRequest) -> Axis:
    """It counts in its largest packets as a capacity does in places. A flow has delays only once a packet fits."""
    unlimited = replace(build_port(port, []), buffer_bytes=None)
    sizes = [flow.size.values for flow in unlimited.flows]
    least = max((int(sizes[each.member or 0].min()) for each in request.targets if each.is_of_a_delay), default=1)
    largest = max(int(values.max()) for values in sizes)
    on_loss = any(target.subject == "loss_probability" and target.at_least is None for target in request.targets)
    # Paced flows may have a buffer that they cannot fill. No run could show that a small loss is met there.
    most = math.ceil(min(request.variable.most, Structure(unlimited).most_backlog if on_loss else math.inf))
    room = min(_FIRST_WAITING_ROOM * largest, most)
    return Axis(least, most, room, room, whole=True, levels_off=True, reversible=not on_loss, grain=largest)


def _sources(request: DimensionRequest, load_at: LoadAt, limit: int) -> Axis | None:
    """None if sources do not add to a load. The most are wanted, so efforts are their negated number."""
    with_one, with_two = load_at(1), load_at(2)
    if with_one is None or with_two is None or with_two <= with_one:
        return None
    load_of_each = with_two - with_one
    spare_load = 1 - (with_one - load_of_each)
    other_phases = _phases_of_sources(request.model.model_dump())
    adds_phases = other_phases.pop(request.variable.path, None) is not None
    most_at_first = _MOST_FIRST_PHASES // math.prod(other_phases.values()) - 1 if adds_phases else limit
    sources = max(min(int(_FIRST_LOAD_OF_SOURCES * spare_load / load_of_each), most_at_first), 1)
    return Axis(-limit, -1, -sources, max(int(sources * _FIRST_SHARE), 1), whole=True, seeks_most=True)


def _phases_of_sources(model: dict[str, Any]) -> dict[str, int]:
    """For the path of each number of sources that add phases, the fewest phases that they have."""
    arrivals = {path: follow(model, path.split(".")[:-1]) for path in places_of_sources(model)}
    return {path: each["sources"] + 1 for path, each in arrivals.items() if each["type"] in ("on_off", "modulated")}


def _bounded(variable: Variable, model: Any, limit: int) -> Variable:
    """A count is held to the limit and a packet to its buffer, and any number keeps its sign."""
    most = min(variable.most, limit) if variable.whole and variable.kind is not Kind.SIZE else variable.most
    if isinstance(model, PortRequest) and variable.field == "bytes":
        most = model.buffer_bytes or most
    if (variable.given or 0) < 0:
        return replace(variable, most=0.0)
    return replace(variable, least=max(variable.least, 0), most=most)


def _any_number(variable: Variable, load_at: LoadAt) -> Axis:
    """The most is wanted of what adds to the load, and the least of anything else, until trials show otherwise."""
    given = min(max(variable.given or 1, variable.least), variable.most)
    start, adds_load = _usual_start(variable, given, load_at)
    if variable.whole:
        step = max(int(start * _FIRST_SHARE), 1)
        axis = Axis(int(variable.least), int(variable.most), int(start), step, whole=True, reversible=True)
    else:
        axis = _logarithmic(variable, abs(start))
    axis = replace(axis, capped=variable.most == 1 or (variable.field == "bytes" and variable.most < MOST_BYTES))
    return axis.reversed() if adds_load or variable.field in _TRAFFIC else axis


def _logarithmic(variable: Variable, size: float) -> Axis:
    smallest, largest = sorted((abs(variable.least), abs(variable.most)))
    return Axis(
        least=math.log(max(smallest, size / _WIDEST_FACTOR)),
        most=math.log(min(largest, size * _WIDEST_FACTOR)),
        start=math.log(size),
        step=_FIRST_FACTOR_STEP,
        whole=False,
        reversible=True,
        longest_stride=math.log(_LONGEST_LEAP),
        lowest=variable.least,
        highest=variable.most,
    )


def _usual_start(variable: Variable, value: float, load_at: LoadAt) -> tuple[float, bool]:
    """A value with a usual load if there is one, and whether the load grows with the size of the value."""

    def load(at: float) -> float | None:
        with suppress(ModelError, ValidationError):
            return load_at(at) if variable.least <= at <= variable.most else None
        return None

    def times(at: float, factor: float) -> float:
        return math.floor(at * factor) if variable.whole else at * factor

    half, now, double = load(times(value, 1 / 2)), load(value), load(times(value, 2))
    loads = [each for each in (half, now, double) if each is not None]
    if now is None or len(loads) < 2 or math.isclose(loads[0], loads[-1]):
        return value, False
    low, high = _USUAL_LOADS
    adds_load, too_high = loads[-1] > loads[0], now > high
    factor = 2 if adds_load != too_high else 1 / 2
    walked = value
    for _ in range(_MOST_DOUBLINGS):
        is_usual = now <= high if too_high else now >= low
        then = None if is_usual else load(times(walked, factor))
        if then is None or (not too_high and then > high):
            break
        if abs(then - now) < _LEAST_GAIN * now and (too_high or not adds_load):
            # The load has levelled off short of the usual ones. If it is merely low, the given value will do.
            return (walked if too_high else value), adds_load
        walked, now = times(walked, factor), then
    return walked, adds_load
