"""Asking for a simulation, and the intervals that it gives."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from schemas.base import Input, Output, as_percentage, broken
from schemas.kinds import Kind


class Simulation(Input):
    """Simulate in place of the exact method. The same request always gives the same answer."""

    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = 0
    """Picks the random numbers. Runs with one seed meet the same customers."""
    precision: Annotated[float, Field(strict=True, gt=0, lt=1), Kind.SHARE] = 0.01
    """Run until the mean time in the system is known to within this share: 0.01 is ±1%. For a queue over time, it
    is the mean number present."""

    @model_validator(mode="before")
    @classmethod
    def _not_in_percent(cls, data: Any) -> Any:
        precision = data.get("precision") if isinstance(data, dict) else None
        if isinstance(precision, int | float) and not isinstance(precision, bool) and 1 <= precision < 100:
            raise broken("/precision", f"The precision is a share under 1.{as_percentage(precision)}")
        return data


class Interval(Output):
    """The 99% interval of a simulated figure. A figure that is null may still have one."""

    measure: str
    """The path of the figure in the answer, such as `waiting_time.mean` or `sojourn_time.quantile`."""
    at: float | None
    """The probability of a quantile, or the time of a tail or of a service level."""
    low: float
    """The lower end."""
    high: float
    """The upper end."""
