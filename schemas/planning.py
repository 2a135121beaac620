"""Requests that take many solves: dimensioning, sweeps and batches."""

import re
from contextlib import suppress
from copy import deepcopy
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, ValidationError, model_validator

from schemas.base import FILLED, Input, NonNegative, Number, broken, unknown
from schemas.queues import QueueRequest
from schemas.slotted import SlottedRequest
from schemas.variation import CannotVary, Model, set_path, varied

_EPOCHS = [f"epochs.{epoch}{part}" for epoch in ("departure", "batch_arrival", "arrival") for part in ("", ".in_queue")]
_COUNTS = ["number_in_system", "number_in_queue", *_EPOCHS]
_DELAYS = ["waiting_time", "sojourn_time", "busy_period"]
_MEASURES = [
    *("arrival_rate", "throughput", "offered_load", "utilization", "loss_probability", "wait_probability"),
    *(f"{name}.{part}" for name in _COUNTS + _DELAYS for part in ("mean", "variance", "tail", "quantile")),
    *(f"{name}.{part}" for name in _COUNTS for part in ("pmf", "decay_rate")),
    "busy_period.customers_served",
]


class Measure(Input):
    """One number of a result."""

    measure: Annotated[str, Field(max_length=100, examples=["loss_probability", "sojourn_time.quantile"])]
    """The path of a number in the result, or a path that ends in `.tail`, `.quantile` or `.pmf`."""
    at: NonNegative | None = None
    """The argument of a `.tail`, `.quantile` or `.pmf`."""

    @model_validator(mode="after")
    def _known(self) -> Self:
        entry = re.fullmatch(r"(.*\.(?:pmf|tail))\.([0-9]{1,9})", self.measure)
        if entry and self.at is None and entry[1].rpartition(".")[0] in _COUNTS:
            self.measure, self.at = entry[1], float(entry[2])
        if self.measure not in _MEASURES:
            raise broken(
                "/measure", ", ".join(unknown("measure", self.measure, _MEASURES).split(", ")[:14]) + ", and more."
            )
        kind = self.measure.rpartition(".")[2]
        if (self.at is not None) != (kind in ("tail", "quantile", "pmf")):
            raise broken("/at", f"{self.measure} {'needs' if self.at is None else 'takes no'} `at`.")
        if kind == "quantile" and not 1e-6 <= (self.at or 0) < 1:
            raise broken("/at", "A quantile is taken at a probability from 1e-6 to below 1, such as 0.999.")
        if kind == "pmf" and self.at != int(self.at or 0):
            raise broken("/at", "A pmf is taken at a whole number.")
        return self

    @property
    def label(self) -> str:
        return self.measure if self.at is None else f"{self.measure}({self.at:.15g})"


class Target(Measure):
    """A bound on a measure."""

    at_most: NonNegative
    """The greatest value that is acceptable."""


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
