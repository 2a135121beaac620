"""The line along which a search moves, and where on it to start.

A search runs over an *effort*, which grows as the system gets more resource or less traffic. It is the varied value
itself for a whole number and its logarithm for a factor, negated where the most traffic is sought.
"""

import math
from dataclasses import dataclass

from schemas.queues import QueueRequest
from schemas.variation import Model, keeps_no_waiting_room, varied
from service.worker.operations.dimensioning.runs import may_be_simulated
from service.worker.operations.models import build_queue, build_slotted

_WIDEST_FACTOR = 1e15
"""A factor is sought within this ratio of its start, which keeps the rates inside what a request may hold."""
_FIRST_LOAD = 0.7
"""A factor starts where it gives this load: safely stable, and near most designs."""
_FIRST_FACTOR_STEP = 0.3
"""In the logarithm. One step from the first load stays under a load of 1."""
_FIRST_LOAD_OF_SOURCES = 0.6
"""Sources are bursty, so their designs have a lower load."""
_MOST_FIRST_SOURCES_WITH_PHASES = 32
"""Where each source adds phases, the search starts with a model that is still quick to solve."""
_FIRST_SHARE_OF_SOURCES = 0.25
"""The first step, as a share of the sources at the start."""
_FIRST_WAITING_ROOM = 20
"""The places to start with, and to step by. By then a loss falls almost geometrically, so it extrapolates well."""
_LEAST_MEAN_COUNT = 1e-30
"""Stands in for a count of 0 in a load. The solver refuses such a model, and says why."""


@dataclass(frozen=True)
class Axis:
    """Efforts run from `least` to `most`. A search tries `start` first, and then moves by about `step`.

    With `levels_off`, every measure tends to a limit as the effort grows, as it does with more room or more servers.
    """

    least: float
    most: float
    start: float
    step: float
    whole: bool
    seeks_most: bool = False
    levels_off: bool = False

    def value(self, effort: float) -> float:
        signed = -effort if self.seeks_most else effort
        return int(signed) if self.whole else math.exp(signed)


def model_at(model: Model, vary: str, value: float) -> Model:
    return type(model).model_validate(varied(model, vary, value))


def offered_load(model: Model) -> float:
    """The work offered over the work that the servers can do. A finite source offers its most, with all idle."""
    if isinstance(model, QueueRequest):
        queue = build_queue(model, [])
        return queue.offered_load * getattr(queue.arrival, "sources", 1) / (queue.bulk_size or 1)
    slotted = build_slotted(model, [])
    return max(slotted.arrival.mean, _LEAST_MEAN_COUNT) / max(slotted.server.mean, _LEAST_MEAN_COUNT)


def axis_for(model: Model, vary: str, limit: int) -> Axis:
    """`limit` is the largest whole number that a request may hold."""
    if vary == "capacity":
        return _capacity(model, limit)
    unit_load = offered_load(model_at(model, vary, 1))
    if vary == "servers":
        return _servers(model, unit_load, limit)
    if vary == "sources":
        return _sources(model, unit_load, limit)
    return _factor(unit_load, seeks_most=vary == "arrival_scale")


def _capacity(model: Model, limit: int) -> Axis:
    least = model.servers if isinstance(model, QueueRequest) else 1
    return Axis(least, limit, least + _FIRST_WAITING_ROOM, _FIRST_WAITING_ROOM, whole=True, levels_off=True)


def _servers(model: Model, erlangs: float, limit: int) -> Axis:
    """Start with the fewest that are stable, and step by the square-root staffing rule.

    A run so near a load of 1 is long and tells little, so a simulated search starts one step higher.
    """
    bounded = isinstance(model, QueueRequest) and not keeps_no_waiting_room(model)
    most = (model.capacity or limit) if bounded else limit
    step = math.ceil(math.sqrt(erlangs))
    start = int(erlangs) + 1 + (step if may_be_simulated(model) else 0)
    return Axis(1, most, start, step, whole=True, levels_off=True)


def _sources(model: Model, load_of_one: float, limit: int) -> Axis:
    most_at_first = _MOST_FIRST_SOURCES_WITH_PHASES if model.arrival.type in ("on_off", "modulated") else limit
    sources = max(min(int(_FIRST_LOAD_OF_SOURCES / load_of_one), most_at_first), 1)
    return Axis(-limit, -1, -sources, max(int(sources * _FIRST_SHARE_OF_SOURCES), 1), whole=True, seeks_most=True)


def _factor(load: float, seeks_most: bool) -> Axis:
    start, reach = math.log(load / _FIRST_LOAD), math.log(_WIDEST_FACTOR)
    return Axis(start - reach, start + reach, start, _FIRST_FACTOR_STEP, whole=False, seeks_most=seeks_most)
