"""Requests that take many solves: dimensioning, sweeps and batches."""

from contextlib import suppress
from copy import deepcopy
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, ValidationError, model_validator

from schemas.base import FILLED, Input, Number, broken
from schemas.measures import Measure, Target
from schemas.queues import QueueRequest
from schemas.slotted import SlottedRequest
from schemas.variation import CannotVary, Model, set_path, varied


class OnModel(Input):
    """A question about one model."""

    queue: QueueRequest | None = None
    """A model as for /v1/queue. The varied field may be left out."""
    slotted: SlottedRequest | None = None
    """Instead of `queue`: a model as for /v1/slotted."""

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if (self.queue is None) == (self.slotted is None):
            raise broken("/queue", "Give either queue or slotted, and not both.")
        return self

    @property
    def kind(self) -> str:
        return "queue" if self.queue else "slotted"

    @property
    def model(self) -> Model:
        model = self.queue or self.slotted
        assert model is not None
        return model


def _with_varied_field(data: Any, handler: ModelWrapValidatorHandler[Any]) -> Any:
    """Validate, standing a value in for the varied field if the model lacks it."""
    try:
        request = handler(data)
    except ValidationError as error:
        if not isinstance(data, dict) or not isinstance(vary := data.get("vary"), str):
            raise
        given = values if isinstance(values := data.get("values"), list) else []
        paths = ["arrival.sources", "arrival.trials"] if vary == "sources" else [vary]
        for path, value in ((path, value) for path in paths for value in [1, *given[:3], *given[-2:]]):
            with suppress(ValueError, TypeError, OverflowError):
                filled = deepcopy(data)
                set_path(filled.get("queue") or filled.get("slotted"), path, value, only_if_absent=True)
                request = handler(filled)
                break
        else:
            raise error
    try:
        varied(request.model, request.vary, 1)
    except CannotVary as error:
        raise broken("/vary", str(error)) from None
    return request


class _Varying(OnModel):
    @model_validator(mode="wrap")
    @classmethod
    def _filled(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Any:
        return _with_varied_field(data, handler)


class DimensionRequest(_Varying):
    """The least resource, or the most traffic, that meets every target."""

    vary: Literal["capacity", "servers", "service_speed", "arrival_scale", "sources"]
    """What to find: the least capacity, servers or speed factor, or the greatest traffic factor or sources."""
    targets: Annotated[list[Target], FILLED]
    """The bounds to meet."""


class SweepRequest(_Varying):
    """Measures of one model over a range of values."""

    vary: Annotated[str, Field(max_length=200, examples=["arrival_scale", "service.scv"])]
    """capacity, servers, service_speed, arrival_scale, sources, or the path of a number in the model."""
    values: Annotated[list[Number], FILLED]
    """The values to try."""
    measures: Annotated[list[Measure], FILLED]
    """What to give at each value."""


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
