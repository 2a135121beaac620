"""What to compute beyond the means."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.base import NOT_IN_PERCENT, Flag, Input, Whole
from schemas.kinds import Kind
from schemas.units import Time

QuantileLevel = Annotated[float, Field(strict=True, ge=1e-6, le=1 - 1e-15), Kind.SHARE]


class Report(Input):
    """What to compute. An item that a model cannot give is null, with a warning."""

    max_length: Whole | None = None
    """`pmf` and `tail` hold entries 0 to this. By default, until the tail is under 1e-6: 20 at most, or 100
    with patience."""
    times: Annotated[list[Time], Field(fail_fast=True)] | None = None
    """Adds the tail of each delay at these times."""
    quantiles: Annotated[list[QuantileLevel], Field(fail_fast=True), NOT_IN_PERCENT] | None = None
    """Adds, for each count and delay, the least x with P(X ≤ x) ≥ p."""
    epochs: Flag = False
    """Adds the counts that departures leave and that arrivals find."""
    by_phase: Flag = False
    """Adds the joint law of the number in the system and the arrival phase."""
    busy_period: Flag = False
    """Adds the busy period."""
    service_times: Annotated[list[Time], Field(fail_fast=True)] | None = None
    """Adds `service_in_progress` at these times."""
    far_tail: Flag = False
    """Picks `max_length`, where it is not given, so that the tails of counts fall to 1e-12."""
    plot: Flag = False
    """Picks `max_length` and `times`, where they are not given, so that the tails make full curves."""

    @model_validator(mode="after")
    def _empty_is_absent(self) -> Self:
        for name in ("times", "quantiles", "service_times"):
            if getattr(self, name) == []:
                setattr(self, name, None)
        return self
