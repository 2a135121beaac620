"""What to compute beyond the means."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.base import NOT_IN_PERCENT, Flag, Input, Whole
from schemas.kinds import Kind
from schemas.units import Time

LEAST_QUANTILE = 1e-6
QuantileLevel = Annotated[float, Field(strict=True, ge=LEAST_QUANTILE, le=1 - 1e-15), Kind.SHARE]


class Report(Input):
    """What to give beyond the means. An item that a model cannot give is null, with a warning."""

    max_length: Whole | None = None
    """The last n for which a count gives P(N = n) and P(N > n). By default the lists end where the tail is under
    1e-6, and at 20 at the latest, or 100 with patience."""
    times: Annotated[list[Time], Field(fail_fast=True)] | None = None
    """Adds the probability that each delay is longer than these times."""
    quantiles: Annotated[list[QuantileLevel], Field(fail_fast=True), NOT_IN_PERCENT] | None = Field(
        default=None, examples=[["99.9%"]]
    )
    """Adds percentiles of each delay and count: for 99.9%, the least value that 99.9% do not exceed."""
    epochs: Flag = False
    """Adds the counts that departures leave and that arrivals find."""
    by_phase: Flag = False
    """Adds the probability of each number in the system together with each phase of the arrivals."""
    busy_period: Flag = False
    """Adds the busy period: the time from the start of work until the system is empty again."""
    service_times: Annotated[list[Time], Field(fail_fast=True)] | None = None
    """Adds `service_in_progress`: whether the service under way has run, or will run, longer than these times."""
    far_tail: Flag = False
    """Picks `max_length`, where it is not given, so that the tails of counts fall to 1e-12, if that is quick."""
    plot: Flag = False
    """Picks `max_length` and `times`, where they are not given, so that the tails make full curves."""

    @model_validator(mode="after")
    def _empty_is_absent(self) -> Self:
        for name in ("times", "quantiles", "service_times"):
            if getattr(self, name) == []:
                setattr(self, name, None)
        return self
