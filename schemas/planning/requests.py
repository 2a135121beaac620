"""Requests that take many solves: dimensioning, sweeps and batches."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, ModelWrapValidatorHandler, ValidationError, WithJsonSchema, model_validator

from schemas.base import FILLED, Input, Output, broken
from schemas.chain_results import FiniteChainAnswer
from schemas.chains import FiniteChainRequest
from schemas.kinds import Kind
from schemas.loss import LossAnswer, LossRequest
from schemas.multiclass import MulticlassAnswer, MulticlassRequest
from schemas.network_results import ClosedNetworkAnswer, LinksAnswer, OpenNetworkAnswer
from schemas.networks import ClosedNetworkRequest, LinksRequest, OpenNetworkRequest
from schemas.planning.measures import Measure, Target
from schemas.planning.offered import require_offered
from schemas.planning.paths import Declared, NoSuchNumber, follow, number_in, put, steps_of
from schemas.planning.variation import NAMED, Variable, places_of_sources, variable_in, varied
from schemas.ports import PortAnswer, PortRequest
from schemas.priority import PriorityAnswer, PriorityRequest
from schemas.queues import QueueRequest
from schemas.results import QueueAnswer
from schemas.slotted import SlottedRequest
from schemas.transient import TransientAnswer, TransientRequest
from schemas.units import VariedValue

_LONGEST_PATH = 200
Path = Annotated[str, Field(max_length=_LONGEST_PATH)]
_NAME_OR_PATH = WithJsonSchema(
    {
        "anyOf": [{"type": "string", "enum": list(NAMED)}, {"type": "string", "maxLength": _LONGEST_PATH}],
        "examples": ["capacity", "buffer_bytes", "flows.1.arrival.sources"],
    }
)


@dataclass(frozen=True)
class AnsweredBy:
    """Marks the field of a model with the schema of its answer, from which its measures come."""

    answer: type[Output]


class OnModel(Input):
    """A question about one model. A field here is all that a route needs to be dimensioned and swept."""

    queue: Annotated[QueueRequest | None, AnsweredBy(QueueAnswer)] = None
    """One queue, as for /v1/queue. Give one model, under this key or another. Its varied field may be left out."""
    slotted: Annotated[SlottedRequest | None, AnsweredBy(QueueAnswer)] = None
    """A queue in discrete time, as for /v1/slotted."""
    priority: Annotated[PriorityRequest | None, AnsweredBy(PriorityAnswer)] = None
    """Classes that share servers, as for /v1/priority."""
    port: Annotated[PortRequest | None, AnsweredBy(PortAnswer)] = None
    """A switch port, as for /v1/port."""
    transient: Annotated[TransientRequest | None, AnsweredBy(TransientAnswer)] = None
    """A queue over time, as for /v1/queue/transient."""
    chain: Annotated[FiniteChainRequest | None, AnsweredBy(FiniteChainAnswer)] = None
    """A finite Markov chain, as for /v1/chain/finite."""
    open_network: Annotated[OpenNetworkRequest | None, AnsweredBy(OpenNetworkAnswer)] = None
    """An open network, as for /v1/network/open."""
    closed_network: Annotated[ClosedNetworkRequest | None, AnsweredBy(ClosedNetworkAnswer)] = None
    """A closed network, as for /v1/network/closed."""
    links: Annotated[LinksRequest | None, AnsweredBy(LinksAnswer)] = None
    """Flows on fixed routes, as for /v1/network/links."""
    loss: Annotated[LossRequest | None, AnsweredBy(LossAnswer)] = None
    """A loss network, as for /v1/network/loss."""
    multiclass: Annotated[MulticlassRequest | None, AnsweredBy(MulticlassAnswer)] = None
    """A network with several classes, as for /v1/network/multiclass."""

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        given = [key for key in MODELS if getattr(self, key) is not None]
        if len(given) != 1:
            found = f"There are {' and '.join(given)}" if given else "There is none"
            detail = f"Give one model, under one of the keys {', '.join(MODELS)}. {found}."
            raise broken(f"/{given[0] if given else 'queue'}", detail)
        return self

    @property
    def kind(self) -> str:
        return next(key for key in MODELS if getattr(self, key) is not None)

    @property
    def model(self) -> Input:
        model: Input = getattr(self, self.kind)
        return model


@dataclass(frozen=True)
class Schemas:
    """Those of one kind of model."""

    request: type[Input]
    answer: type[Output]


MODELS = {
    key: Schemas(Declared.of(field).types[0], mark.answer)
    for key, field in OnModel.model_fields.items()
    for mark in field.metadata
    if isinstance(mark, AnsweredBy)
}


def _with_varied_field(data: Any, handler: ModelWrapValidatorHandler[Any]) -> Any:
    """Validate, standing a value in for the varied field if the model lacks it. If none helps, the error stands."""
    try:
        return handler(data)
    except ValidationError:
        if path := _varied_and_left_out(data):
            for value in _stand_ins(data):
                with suppress(ValueError, TypeError, OverflowError):
                    filled = deepcopy(data)
                    put(filled, path, value)
                    return handler(filled)
        raise


def _varied_and_left_out(data: Any) -> str | None:
    """The path from the request to the varied field, if the model lacks that."""
    if not isinstance(data, dict) or not isinstance(vary := data.get("vary"), str):
        return None
    key = next((key for key in MODELS if data.get(key)), "")
    paths = places_of_sources(data.get(key)) if vary == "sources" else [vary]
    return next((f"{key}.{path}" for path in paths if _is_left_out(data.get(key), path)), None)


def _stand_ins(data: dict[str, Any]) -> list[Any]:
    """1 suits most fields. Where it does not, a value from either end of a sweep may."""
    values = data.get("values")
    return [1, *values[:3], *values[-2:]] if isinstance(values, list) else [1]


def _is_left_out(model: Any, path: str) -> bool:
    *steps, last = steps_of(path)
    with suppress(LookupError, TypeError, ValueError):
        return isinstance(holder := follow(model, steps), dict) and holder.get(last) is None
    return False


class Varying(OnModel):
    """A question about a model in which one number changes."""

    vary: Annotated[Path, _NAME_OR_PATH]
    """What to change: capacity, servers, service_speed, arrival_scale, sources, or the path of a model's number."""
    keep_bit_rates: Annotated[list[Path], Field(fail_fast=True)] | None = None
    """The paths of a port's rates, such as `flows.1.arrival.rate`, that keep their bits a second when their flow's
    sizes or weights vary. Those written as bit rates are added here. Any other keeps its packets a second."""

    @model_validator(mode="wrap")
    @classmethod
    def _fits_the_model(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Any:
        request: Self = _with_varied_field(data, handler)
        request._check()
        return request

    def _check(self) -> None:
        try:
            variable = self.variable
        except NoSuchNumber as error:
            raise broken("/vary", str(error)) from None
        rates = [self._bit_rate(index, path) for index, path in enumerate(self.keep_bit_rates or [])]
        # Only those of the flow whose sizes vary are kept, so that the others leave the hash alone.
        self.keep_bit_rates = None
        if variable.field in ("bytes", "weights"):
            flow = variable.path.rpartition(f".{variable.field}.")[0]
            self.keep_bit_rates = sorted({rate.path for rate in rates if rate.is_within(flow)}) or None

    def _bit_rate(self, index: int, path: str) -> Variable:
        with suppress(NoSuchNumber):
            if (self.port or self.links) and number_in(self.model, path)[1].kind is Kind.ARRIVAL_RATE:
                return variable_in(self.model, path)
        raise broken(f"/keep_bit_rates/{index}", f"{path!r} is not the path of a rate of packets in a port's flow.")

    @property
    def variable(self) -> Variable:
        return variable_in(self.model, self.vary)

    def json_at(self, value: float) -> dict[str, Any]:
        """The model with the variable at `value`. It is yet to be validated."""
        return varied(self.model, self.vary, value, self.keep_bit_rates or ())

    def model_at(self, value: float) -> Input:
        return type(self.model).model_validate(self.json_at(value))


class DimensionRequest(Varying):
    """The least resource, or the most traffic, that meets every target."""

    targets: Annotated[list[Target], FILLED]
    """What the answer must meet."""

    def _check(self) -> None:
        super()._check()
        if any(map(self.variable.is_within, ("report", "simulation"))):
            raise broken(
                "/vary", f"{self.vary} says how to answer, and is no part of the system. It can only be swept."
            )
        require_offered("/targets", self.targets, self.model, MODELS[self.kind].answer)


class SweepRequest(Varying):
    """Measures of one model over a range of values."""

    values: Annotated[list[VariedValue], FILLED]
    """The values to try."""
    measures: Annotated[list[Measure], FILLED]
    """What to give at each value."""

    def _check(self) -> None:
        super()._check()
        require_offered("/measures", self.measures, self.model, MODELS[self.kind].answer)

    def point(self, value: float | None = None) -> dict[str, Any]:
        """The JSON of the `PointRequest` at `value`, or for the model as it was given."""
        model = self.model.model_dump() if value is None else self.json_at(value)
        if not any(measure.is_tabulated for measure in self.measures):
            model.pop("report", None)
        return {self.kind: model, "measures": [measure.model_dump() for measure in self.measures]}


class PointRequest(OnModel):
    """One point of a sweep."""

    measures: list[Measure]
    """What to give."""


class BatchItem(Input):
    """One request of a batch."""

    route: Annotated[str, Field(max_length=200, examples=["/v1/queue"])]
    """The path of any route but /v1/batch."""
    body: Any
    """The JSON body for that route."""


class BatchRequest(Input):
    """Independent requests, solved side by side."""

    requests: Annotated[list[BatchItem], FILLED]
    """The requests."""
